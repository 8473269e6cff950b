"""One species over one run, as the engines see it.

Terms declare nothing. What they return is surveyed once, and everything else follows from that:
whether the equation is linear, its symmetries, its scales, and where it is smooth in time.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.spans import Spans, series_of
from spectralfp.engines.survey import WINDOW, Survey, surveyed
from spectralfp.errors import InputError, Notice, warn
from spectralfp.model.piecewise import fit_piecewise
from spectralfp.model.species import Species
from spectralfp.terms import Field, SlowKinetics, Term
from spectralfp.terms.base import BuiltIn
from spectralfp.terms.motion import Conditions, Motion, Reads, total_motion

_TYPICAL_A2 = {2: np.diag([0.8, 0.2]), 3: np.diag([0.7, 0.08, 0.22])}  # of fibres in shear
_FEATURES_IN_A_RUN = 2000
_MAX_SPANS = 20_000_000


class Dynamics:
    """Everything about a run that does not depend on how it is discretised.

    Attributes:
        spans: The intervals on which the motion is smooth. A steady problem has one.
        facts: What the motion is like on each, in a typical ordered state.
        is_constant: For each span, whether the motion stays the same for a given state.
        drift_bounds: For each span, about the greatest |M|.
        diffusion_bounds: For each span, the greatest diffusivity in any direction.
        longest_steps: For each span, a step so short that it cannot overlook how the motion varies.
        mirrors: The axes whose reflection leaves the equation unchanged.
        mean_field: The name of a term that makes the equation nonlinear, if there is one.
        has_slow_kinetics: Whether slow kinetics has to be followed. It changes no steady state,
            but it may decide which states of a mean field are stable.
        has_plain_diffusion: Whether d is the same throughout each span, and is all the diffusion.
    """

    def __init__(self, species: Species, interval: tuple[float, float] | None = None) -> None:
        self.species, self.basis = species, species.basis
        self.typical_a2 = _TYPICAL_A2[species.dim]
        self._is_steady = interval is None
        self._reads: Reads = {}
        self._margin = 0.0  # keeps evaluations on their own side of a jump in time
        self._constant = -1, Motion(np.zeros(0))
        survey = self._surveyed(interval or (0.0, 0.0))
        self.spans, self.facts, self.mirrors = survey.spans, survey.facts, survey.mirrors
        self._require_steady_terms()

        self.has_nonlinear_drift = ("drift", "a2") in self._reads
        self.has_slow_kinetics = species.slowing < 1 and (
            self.has_nonlinear_drift or not self._is_steady
        )
        self.mean_field = SlowKinetics.label if self.has_slow_kinetics else self._reader("a2")
        self.is_nonlinear = self.mean_field is not None
        self.needs_a4 = self.has_slow_kinetics or bool(self._reader("a4"))
        self.needs_field_rates = self.has_slow_kinetics and bool(species.fields)
        self._window = (-1, np.zeros(0))
        if survey.series is not None and not self.is_nonlinear:
            self._window = 0, survey.series

        self.has_tensor = survey.has_tensor
        self.is_constant = (self.facts.change == 0) & self._has_constant_gradient()
        if self._reader("a2"):
            self.is_constant &= not self._reader("time")
            if not all(term.is_objective for term in species.terms):
                self.mirrors = set()  # no sample can prove a symmetry for every a2,
                self.has_tensor |= ("diffusion", "a2") in self._reads  # nor that it gives no C
        self.has_plain_diffusion = not (
            survey.diffusion_varies
            or self.has_tensor
            or species.profile
            or ("diffusion", "a2") in self._reads
        )
        self.longest_steps = np.where(self.is_constant, np.inf, self.facts.longest_step)
        self.drift_bounds, self.diffusion_bounds = self._bounds()
        self.peak_drift = float(self.drift_bounds.max())
        self.peak_diffusion = float(self.diffusion_bounds.max())
        for field in (species.profile, species.potential):
            if field:
                self.mirrors &= self.basis.mirrors_of(field.coefficients)

    def motion(
        self, span: int = 0, time: Any = 0.0, *moments: Array, is_real: bool = True
    ) -> Motion:
        """M, d and C at one or many times in a span.

        `moments` are a2, and then a4 and the field rates where those are needed. Without any, the
        motion is that in a typical ordered state.
        """
        if not moments and self.is_constant[span]:  # Langevin asks at every step
            if self._constant[0] != span:
                middle = (self.spans.left[span] + self.spans.right[span]) / 2
                self._constant = span, self.motion(span, middle, self.typical_a2, is_real=False)
            return self._constant[1]
        reads: Reads = {}
        piece, time = self.spans.piece[span], self.within(span, time)
        at = partial(self.species.motion, piece, time, reads=reads)
        if not moments:
            return at(self.typical_a2, is_real=False)
        try:
            motion = at(*moments, is_real=is_real)
        except (InputError, ArithmeticError, ValueError):
            motion = at(*physical_moments(*moments), is_real=is_real)
        if is_real and not reads.keys() <= self._reads.keys():
            self._note(reads)
        return motion

    def motion_when(self, a2: Array) -> Motion:
        """The motion of a steady problem in a made-up state."""
        return self.motion(0, 0.0, a2, is_real=False)

    def within(self, span: int, time: Any) -> Any:
        """Times, kept so far from the edges of their span that a term sees the right side."""
        if not self._margin:
            return time
        left, right = self.spans.left[span], self.spans.right[span]
        margin = min(self._margin, (right - left) / 2)
        return np.clip(time, left + margin, right - margin)

    @property
    def state_terms(self) -> list[Term]:
        """The terms that must be asked anew for each state. `series` holds all the others."""
        terms = self.species.terms
        own = [term for term in terms if not isinstance(term, BuiltIn)]
        if not self._reader("a2"):
            return []
        # A field's drift is proportional to d, to which a user's term may add.
        fields = [term for term in terms if isinstance(term, Field)] if own else []
        return [*own, *fields, *(t for t in terms if isinstance(t, BuiltIn) and t.reads_state)]

    def series(self, window: int) -> Array:
        """On each span of one window, a Chebyshev series of the packed motion.

        In a nonlinear model it lacks `state_terms` and slow kinetics, and the gradient follows it.
        """
        if self._window[0] != window:
            spans = self.spans.take(slice(window * WINDOW, (window + 1) * WINDOW))
            sample = self._sample_without_state if self.is_nonlinear else self._sample
            self._window = window, series_of(sample(spans))
        return self._window[1]

    def index_at(self, time: float) -> int:
        """The span that holds a time; at an edge, the later one."""
        return int(np.searchsorted(self.spans.left[1:], time, side="right"))

    def between(self, start: float, stop: float) -> Iterator[tuple[int, float, float]]:
        """The spans that make up an interval, each with its own start and stop."""
        span = self.index_at(start)
        while start < stop:
            is_last = span + 1 == len(self.is_constant)
            right = stop if is_last else min(stop, float(self.spans.right[span]))
            yield span, start, right
            span, start = span + 1, right

    def longest_step(self, span: int) -> float:
        """One of `longest_steps`."""
        return float(self.longest_steps[span])

    def mean_motions(self, edges: Array) -> Motion:
        """Roughly the mean motion between each two `edges`, however brief the spans are."""
        knots = np.append(self.spans.left, self.spans.right[-1])
        totals = np.cumsum(np.diff(knots)[:, None] * self.facts.mean, axis=0)
        at_edges = np.column_stack([np.interp(edges, knots, np.append(0, x)) for x in totals.T])
        return Motion.unpacked(np.diff(at_edges, axis=0) / np.diff(edges)[:, None])

    def _reader(self, name: str) -> str | None:
        return next((term for (_, read), term in self._reads.items() if read == name), None)

    def _note(self, reads: Reads) -> None:
        """Take note of what a term reads in a real state, but did not read in the survey."""
        self._reads |= reads
        self._require_steady_terms()
        if not self.needs_a4 and (term := self._reader("a4")):
            raise InputError(f"{term} reads at.a4 only in some states; let it do so in every call")

    def _require_steady_terms(self) -> None:
        if self._is_steady and (term := self._reader("time")):
            raise InputError(f"{term} reads the time, so there is no steady state; use evolve")

    def _surveyed(self, interval: tuple[float, float]) -> Survey:
        species = self.species
        survey = surveyed(self._sample, self._first_spans(*interval), species.dim)
        if self._reader("time") and interval[1] > interval[0]:
            self._margin = 32 * np.spacing(np.abs(interval).max())
            spans = self._first_spans(*interval, self._knots_of_terms(*interval))
            survey = surveyed(self._sample, spans, species.dim)
        has_own_terms = not all(isinstance(term, BuiltIn) for term in species.terms)
        if (survey.has_tensor or has_own_terms) and not self._reader("a2"):
            # With no made-up a2, the sign of the diffusion can be checked.
            survey = surveyed(partial(self._sample, is_real=True), survey.spans, species.dim)
        return survey

    def _first_spans(self, start: float, stop: float, *more_knots: Array) -> Spans:
        flow = self.species.flow
        knots = [flow.knots, *more_knots]
        if flow.frequency and stop > start:  # half periods, from one reversal to the next
            first, last = np.floor(np.array([start, stop]) * flow.frequency / np.pi)
            if last - first > _MAX_SPANS:
                raise InputError(f"{(last - first) / 2:.3g} periods are too many; stop earlier")
            knots.append((np.arange(first, last + 1) + 0.5) * np.pi / flow.frequency)
        inner = np.unique(np.concatenate(knots))
        edges = np.concatenate([[start], inner[(start < inner) & (inner < stop)], [stop]])
        return Spans(edges[:-1], edges[1:], flow.index_at(edges[:-1]))

    def _knots_of_terms(self, start: float, stop: float) -> Array:
        """Where the terms jump, kink or turn in time, found in a gradient that is held fixed."""
        species, name = self.species, str(self._reader("time"))
        gradients = species.flow.series.reshape(-1, 3, 3)
        gradient = species.felt(gradients[np.abs(gradients).sum(axis=(1, 2)).argmax()])
        scales = [term.time_scale for term in species.terms if term.time_scale]
        scale = min(scales, default=(stop - start) / _FEATURES_IN_A_RUN)
        if not scales:
            warn(
                f"{name} reads the time, and nothing is missed that lasts {scale:.2g}; if it has "
                "briefer features, or to silence this, set its attribute time_scale",
                Notice,
            )

        def at(time: float) -> Array:
            now = Conditions(gradient, time, self.typical_a2)
            return total_motion(species.terms, now, self._reads, is_real=False).packed()

        # A brief pulse at the start of a long run is common, so that gets a closer look.
        early = start + 2 * min(scale, (stop - start) / 4)
        stretches = (start, early), (early, stop)
        return np.concatenate([fit_piecewise(name, at, *ends, scale)[0] for ends in stretches])

    def _nodes(self, spans: Spans) -> tuple[Array, Array]:
        """The pieces of the flow and the times at which to sample `spans`."""
        flow, times = self.species.flow, spans.nodes()
        if self._margin:
            margins = np.minimum(self._margin, (spans.right - spans.left) / 2)
            times = times.clip((spans.left + margins)[:, None], (spans.right - margins)[:, None])
        elif not (flow.frequency or flow.series[spans.piece, 1:].any()):
            times = times[:, :1]
        return np.broadcast_to(spans.piece[:, None], times.shape), times

    def _sample(self, spans: Spans, is_real: bool = False) -> Array:
        pieces, times = self._nodes(spans)
        a2, reads = self.typical_a2, self._reads
        return self.species.motion(pieces, times, a2, reads=reads, is_real=is_real).packed()

    def _sample_without_state(self, spans: Spans) -> Array:
        pieces, times = self._nodes(spans)
        gradient = self.species.felt(self.species.flow.gradient(pieces, times))
        left_out = set(map(id, self.state_terms))
        terms = [term for term in self.species.terms if id(term) not in left_out]
        motion = total_motion(terms, Conditions(gradient, times, self.typical_a2), is_real=False)
        return np.concatenate([motion.packed(), gradient.reshape(*times.shape, -1)], axis=-1)

    def _has_constant_gradient(self) -> Array:
        flow = self.species.flow
        if flow.frequency:
            return np.zeros(len(self.spans.left), bool)
        return np.all(flow.series[self.spans.piece, 1:] == 0, axis=(1, 2, 3))

    def _bounds(self) -> tuple[Array, Array]:
        """Those of the drift and of the diffusion, with the fixed fields."""
        drift, diffusion = self.facts.drift, self.facts.diffusion
        if profile := self.species.profile:
            diffusion = diffusion + profile.bounds[1]
        if potential := self.species.potential:
            drift = drift + diffusion * np.ptp(potential.bounds) * potential.degree / 2
        return drift, diffusion


def physical_moments(a2: Array, *others: Array) -> list[Array]:
    """The nearest moments that are positive, as a density's are. A trial step's may not be."""
    if not others:
        return [physical(a2)]
    a4, size = others[0], a2.shape[-1] ** 2
    return [physical(a2), physical(a4.reshape(-1, size, size)).reshape(a4.shape), *others[1:]]


def physical(a2: Array) -> Array:
    """The nearest positive matrices with a trace of 1."""
    values, axes = np.linalg.eigh(np.nan_to_num(a2).clip(-9, 9))
    values = values.clip(1e-12)
    return axes * (values / values.sum())[..., None, :] @ axes.mT
