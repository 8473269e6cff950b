"""Explicit steps by the kernel, in the lab or in a frame that moves: what Python does around it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.compiling import bound
from spectralfp.engines.dynamics import Dynamics, physical_moments
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.engines.survey import WINDOW
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.frames.expansion import Expansion, with_mirrors
from spectralfp.frames.quadrature import FULL_DIGITS
from spectralfp.frames.widening import moving_tail_noise
from spectralfp.stepping.controller import MOST_GROWTH, Counts, StepLimits, report_time
from spectralfp.stepping.explicit import dop853
from spectralfp.stepping.kernel import loop
from spectralfp.stepping.kernel.feedback import Feedback
from spectralfp.stepping.kernel.rings import tables_for
from spectralfp.stepping.kernel.stencil import stencil_for
from spectralfp.terms import MaierSaupe, PhelpsTucker, PrincipalARD, Term
from spectralfp.terms.base import Instant
from spectralfp.terms.motion import Motion, checked, defines

_ENTRIES_PER_CALL = 2e6  # of the state, times steps; so that Ctrl-C is soon heard
_STEP_OVERHEAD = 200  # what a step costs whatever its size, in such entries
_THIN = 1e-4  # a stretch below which a frame is stepped along its own axes
_UNUSED_TERM = 1e-15  # of a series, beside its largest
_SPARE_DIGITS = 1  # of the moments that the terms read, beyond those of a step
_TIE_DIGITS = 11  # near isotropy, the axes of a2 hang on differences of 1e-6 to 1e-9


class CompiledRun:
    """One state on its way. If it has a frame it takes that along; if not, it stays in the lab."""

    def __init__(
        self,
        engine: MatrixEngine,
        dynamics: Dynamics,
        modes: Modes,
        state: Expansion,
        widening: float,
        limits: StepLimits,
        counts: Counts,
    ) -> None:
        self._dynamics, self._modes, self._counts = dynamics, modes, counts
        self._stencil = stencil_for(engine, modes)
        self._work = _work_for(dynamics, modes, state, float(widening))
        self._feedback, self._other_terms = None, None
        if dynamics.is_nonlinear:
            self._feedback, others = _feedback_for(
                dynamics, modes, limits.tol, self._work.is_moving
            )
            self._other_terms = _OtherTerms(others, dynamics, self._feedback, self._work.motion)
        self._clock = clock = np.zeros(1, loop.CLOCK)[0]
        clock["tol"], clock["tie_change"], clock["splits"] = limits
        clock["wanted"], clock["most_growth"] = np.inf, MOST_GROWTH
        clock["condition"], clock["has_landed"] = 1.0, True

    def advance(self, start: float, times: Array) -> Iterator[Expansion]:
        """The state at each of `times`, which lie after `start`."""
        dynamics, clock = self._dynamics, self._clock
        number, clock["span"] = divmod(dynamics.index_at(start), WINDOW)
        spans, steps = self._enter(number)
        clock["elapsed"] = start - spans[clock["span"], 0]
        for time in times:
            while time > spans[-1, 1]:
                self._go(number, steps, spans[-1, 1])
                number, clock["span"], clock["elapsed"] = number + 1, 0, 0.0
                spans, steps = self._enter(number)
            self._go(number, steps, time)
            yield self._expansion()

    def _enter(self, number: int) -> tuple[Array, Callable[[], int]]:
        """The spans of one window, and the kernel's loop on them."""
        window = self._window(number)
        arguments = self._stencil, self._feedback, dop853(), window, self._work, self._clock
        if self._feedback is not None and self._feedback.has_other_terms:
            return window.spans, bound(loop.advance, *arguments)  # it is called at every stage
        return window.spans, partial(loop.advance, *arguments)

    def _go(self, number: int, steps: Callable[[], int], stop: float) -> None:
        """On to `stop`, within the window of this number."""
        clock, status = self._clock, loop.PAUSED
        clock["stop"] = stop
        while status == loop.PAUSED:
            clock["budget"] = 2 + int(_ENTRIES_PER_CALL / (len(self._work.y) + _STEP_OVERHEAD))
            while (status := steps()) == loop.ASKING:
                assert self._other_terms is not None
                self._other_terms.add(number * WINDOW + clock["span"], float(clock["time"]))
            self._counts.steps += int(clock["steps"])
            self._counts.rejected_steps += int(clock["rejected_steps"])
            clock["steps"] = clock["rejected_steps"] = 0
            self._refuse_backward_diffusion(number)
            if status == loop.PAUSED:
                report_time(self._dynamics, clock["time"])
        if status == loop.COLLAPSED:
            raise ConvergenceError(f"the time step collapsed at t = {clock['time']:g}")

    def _refuse_backward_diffusion(self, number: int) -> None:
        """The terms themselves judge what the kernel suspects, and say whose fault it is."""
        suspect, dim = self._work.suspect, self._modes.basis.dim
        if not np.isnan(suspect[0]):
            span = number * WINDOW + int(suspect[0])
            self._dynamics.motion(span, suspect[1], suspect[2:].reshape(dim, dim))
            suspect[0] = np.nan

    def _window(self, number: int) -> loop.Window:
        dynamics, within = self._dynamics, slice(number * WINDOW, (number + 1) * WINDOW)
        spans = np.column_stack([*dynamics.spans.take(within)[:2], dynamics.longest_steps[within]])
        series = dynamics.series(number)
        sizes = np.abs(series).max(axis=2)
        is_used = (sizes > _UNUSED_TERM * sizes.max(axis=1, keepdims=True)).any(axis=0)
        series = series[:, : np.flatnonzero(is_used).max(initial=0) + 1].copy()
        if not self._work.is_moving:
            return loop.Window(spans, series, np.zeros(0))
        noise = moving_tail_noise(Motion.unpacked(dynamics.facts.mean[within]), self._work.widening)
        return loop.Window(spans, series, noise.flatten())

    def _expansion(self) -> Expansion:
        modes, work, frame = self._modes, self._work, None
        if work.is_moving:
            frame = work.axes @ work.y[len(modes) :].reshape(work.axes.shape)
            frame = with_mirrors(frame, modes.mirrors)
        return Expansion(modes.basis, modes.expand(work.y[: len(modes)]), frame)


def _work_for(dynamics: Dynamics, modes: Modes, state: Expansion, widening: float) -> loop.Work:
    dim = modes.basis.dim
    axes, frame = np.eye(dim), state.matrix / norm(state.matrix) * np.sqrt(dim)
    if state.frame is not None and state.principal.stretches[-1] < _THIN:
        # Along its own axes, each row of F keeps its digits however short it is.
        axes, stretches, right = state.principal
        frame = stretches[:, None] * right
    y = np.append(modes.select(state.coefficients), frame)
    return loop.Work(
        is_moving=state.frame is not None,
        axes=np.array(axes, order="C"),
        widening=widening,
        y=y,
        trial=np.zeros(len(y)),
        slopes=np.zeros((len(dop853().nodes), len(y))),
        motion=np.zeros((3 if dynamics.is_nonlinear else 2) * dim * dim + 1),
        suspect=np.full(2 + dim * dim, np.nan),
    )


def _feedback_for(
    dynamics: Dynamics, modes: Modes, tol: float, is_moving: bool
) -> tuple[Feedback, list[Term]]:
    """What the kernel needs of the terms that read the state, and those that it does not know."""
    dim, others = modes.basis.dim, []
    coefficients, weights, strength = np.zeros(0), np.zeros(0), 0.0
    for term in dynamics.state_terms:
        if isinstance(term, PhelpsTucker) and not len(coefficients):
            coefficients = np.array(term.b)
        elif isinstance(term, PrincipalARD) and not len(weights):
            weights = term.interaction * np.array(term.weights)
        elif isinstance(term, MaierSaupe):
            strength += term.strength
        else:
            others.append(term)
    digits = int(_SPARE_DIGITS - np.log10(tol))
    if len(weights) or dynamics.has_slow_kinetics:
        digits = max(digits, _TIE_DIGITS)
    second, fourth = modes.basis.moment_weights
    lab_weights = np.vstack([fourth.reshape(dim**4, -1), second.reshape(dim**2, -1)])
    feedback = Feedback(
        lmax=modes.lmax,
        active=modes.active,
        lab_weights=lab_weights[:, modes.active[modes.active < lab_weights.shape[1]]].copy(),
        tables=tables_for(dim, modes.lmax if is_moving else 0),
        digits=min(digits, FULL_DIGITS),
        allowed=with_mirrors(np.ones((dim, dim)), modes.mirrors),
        phelps_tucker=coefficients,
        principal=weights,
        maier_saupe=strength,
        slowing=dynamics.species.slowing,
        has_other_terms=bool(others),
        tie_distances=np.tile([np.inf, 0.0], (dim - 1, 1)),
        a2=np.zeros((dim, dim)),
        a4=np.zeros(dim**4),
    )
    return feedback, others


class _OtherTerms:
    """Asks the terms that the kernel does not know, at one stage, and adds to its motion."""

    def __init__(
        self, terms: list[Term], dynamics: Dynamics, feedback: Feedback, motion: Array
    ) -> None:
        self._dynamics, self._motion = dynamics, motion
        self._diffusions = [term.diffusion for term in terms if defines(term, "diffusion")]
        self._drifts = [term.drift for term in terms if defines(term, "drift")]
        dim = self._dim = len(feedback.a2)
        self._a2, self._a4 = feedback.a2, feedback.a4.reshape((dim,) * 4)
        self._drift, self._tensor = motion[: 2 * dim * dim].reshape(2, dim, dim)
        self._gradient = motion[-dim * dim :].reshape(dim, dim)

    def add(self, span: int, time: float) -> None:
        """Add what they return for the moments that the kernel has measured."""
        a2, a4, before = self._a2, self._a4, self._motion.copy()
        time = float(self._dynamics.within(span, time))
        try:
            self._add(time, a2, a4)
        except (InputError, ArithmeticError, ValueError):
            # This raises the error with the term's name, unless a trial step has only overshot.
            self._dynamics.motion(span, time, a2, a4)
            self._motion[:] = before
            self._add(time, *physical_moments(a2, a4))

    def _add(self, time: float, a2: Array, a4: Array) -> None:
        dim, place = self._dim, 2 * self._dim**2
        at = Instant(self._gradient, a2, time, None, set(), a4)
        for method in self._diffusions:
            if (value := method(at)) is not None:
                if isinstance(value := checked(value, "diffusion", dim), float):
                    self._motion[place] += value
                else:
                    self._tensor += value
        at = Instant(self._gradient, a2, time, self._motion[place], set(), a4)
        for method in self._drifts:
            if (value := method(at)) is not None:
                self._drift += checked(value, "drift", dim)
