"""Explicit steps by the compiled kernel, in the lab or in a frame that moves."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import WINDOW, Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import second_moment
from spectralfp.frames.widening import frame_noise
from spectralfp.stepping.ode import RungeKutta
from spectralfp.stepping.stencil import stencil_for
from spectralfp.stepping.stepper import EPSILON, Stepper
from spectralfp.terms.motion import Motion

_BUDGET = 2e7  # entries times steps in one call, so that Ctrl-C is soon heard


class _Tableau(NamedTuple):
    nodes: Array
    stages: Array
    result: Array
    fifth: Array
    third: Array


@cache
def _tableau() -> _Tableau:
    from scipy.integrate import DOP853

    arrays = DOP853.C, DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]
    return _Tableau(*(np.array(array, order="C") for array in arrays))


class CompiledStepper(Stepper):
    """A state that has a frame takes it along. One that has none stays in the lab."""

    def __init__(self, engine: MatrixEngine, dynamics: Dynamics, modes: Modes) -> None:
        from spectralfp.stepping import kernel  # numba takes a while to load

        super().__init__(dynamics, modes)
        self._kernel, (self._stencil, self._places) = kernel, stencil_for(engine, modes)
        self._explicit, self._step = RungeKutta(), np.inf

    def advance(
        self, state: Expansion, start: float, times: Array, tol: float
    ) -> Iterator[Expansion]:
        dim = self.modes.basis.dim
        self._is_moving = state.frame is not None
        self._axes: Array | None = None
        frame = state.matrix / norm(state.matrix) * np.sqrt(dim)
        if state.frame is not None and state.principal.stretches[-1] < 1e-4:
            # Along its own axes, each row of F keeps its digits however short it is.
            self._axes, stretches, right = state.principal
            frame = stretches[:, None] * right
        y = np.append(np.zeros(2 * self._stencil.size), frame if self._is_moving else np.eye(dim))
        y[self._places] = self.modes.select(state.coefficients)
        tol = max(self.step_share * tol, 20 * EPSILON * norm(y))
        follow = self._follow_mean_field if self.dynamics.is_nonlinear else self._follow
        return map(self._expansion, follow(y, start, times, tol))

    def _expansion(self, y: Array) -> Expansion:
        dim = self.modes.basis.dim
        frame = y[-dim * dim :].reshape(dim, dim).copy() if self._is_moving else None
        frame = frame if self._axes is None else self._axes @ frame
        return Expansion(self.modes.basis, self.modes.expand(y[self._places]), frame)

    def _packed(self, motion: Motion, noise: Array) -> Array:
        """What moves the frame, what is left to move φ, the noise, and that of the frame."""
        dim, whole = self.modes.basis.dim, motion.whole_diffusion()
        tensor = 0 * whole if motion.tensor is None else motion.tensor
        matrices = np.stack(
            [motion.drift + (2 - dim) * tensor, -4 * tensor, whole, whole + noise], -3
        )
        if self._axes is not None:
            matrices = self._axes.T @ matrices @ self._axes
        return matrices.reshape(*whole.shape[:-2], -1)

    def _series(self, window: int) -> Array:
        series = self.dynamics.series(window)
        sizes = np.abs(series).max(axis=2)
        is_used = (sizes > 1e-15 * sizes.max(axis=1, keepdims=True)).any(axis=0)
        series = series[:, : np.flatnonzero(is_used).max(initial=0) + 1]
        noise = np.zeros((*series.shape[:2], *[self.modes.basis.dim] * 2))
        noise[:, 0] = frame_noise(Motion.unpacked(series[:, 0]))  # constant within each span
        return self._packed(Motion.unpacked(series), noise)

    def _follow(self, y: Array, start: float, times: Array, tol: float) -> Iterator[Array]:
        dynamics, kernel, done = self.dynamics, self._kernel, 0
        span, budget = dynamics.index_at(start), int(_BUDGET / (len(y) + 200)) + 2
        clock = np.array([span % WINDOW, start - dynamics.spans.left[span], self._step, 1e3])
        for window in range(span // WINDOW, -(-len(dynamics.is_constant) // WINDOW)):
            within = slice(window * WINDOW, (window + 1) * WINDOW)
            spans = np.column_stack(
                [*dynamics.spans.take(within)[:2], dynamics.longest_steps[within]]
            )
            fixed = self._stencil, _tableau(), self._series(window), spans
            while done < len(times):
                stop = min(times[done], spans[-1, 1])
                while status := kernel.advance(
                    *fixed, self._is_moving, y, clock, stop, tol, budget
                ):
                    time = spans[int(clock[0]), 0] + clock[1]
                    if status == kernel.COLLAPSED:
                        raise ConvergenceError(f"the time step collapsed at t = {time:g}")
                    progress.report(f"t = {time:.6g}", (time - start) / (times[-1] - start))
                if stop < times[done]:
                    break
                done, self._step = done + 1, clock[2]
                yield y
            else:
                return
            clock[:2] = 0

    def _follow_mean_field(
        self, y: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        """The terms are Python and need a2, so only the rate is compiled."""
        digits = min(14, int(2 - np.log10(tol)))

        def rate(span: int, time: float, y: Array) -> Array:
            out = np.full(len(y), np.nan)
            if np.abs(y).max() < 1e6:  # else the step is unstable, and will be rejected
                motion = self.dynamics.motion(span, time, second_moment(self._expansion(y), digits))
                packed = self._packed(motion, frame_noise(motion))
                self._kernel.rate(self._stencil, packed, self._is_moving, y.copy(), out)
            return out

        def advance_in(
            span: int, y: Array, left: float, stops: Array, tol: float
        ) -> Iterator[Array]:
            longest = self.dynamics.longest_step(span)
            return self._explicit.advance(partial(rate, span), y, left, stops, tol, longest)

        return self._span_by_span(advance_in, y, start, times, tol)
