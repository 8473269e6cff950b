"""One species over one run, as the engines see it.

Terms declare nothing. What they return is surveyed once, and everything else follows from that:
whether the equation is linear, its symmetries, its scales, and where it is smooth in time.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.spans import Spans, resolved, series_of
from spectralfp.errors import InputError, Notice, warn
from spectralfp.frames.expansion import mirrors_of
from spectralfp.model.piecewise import fit_piecewise
from spectralfp.model.species import Species
from spectralfp.terms.base import BuiltIn
from spectralfp.terms.motion import Motion, Reads, total_motion

WINDOW = 512  # spans that are sampled at once, which keeps the memory flat
_TYPICAL_A2 = {2: np.diag([0.8, 0.2]), 3: np.diag([0.7, 0.08, 0.22])}
_FEATURES_IN_A_RUN = 2000
_MAX_SPANS = 20_000_000


class Dynamics:
    """Everything about a run that does not depend on how it is discretised.

    Attributes:
        spans: The intervals on which the motion is smooth. A steady problem has one.
        is_constant: For each span, whether the motion stays the same for a given a2.
        drift_bounds: For each span, about the greatest |M|.
        diffusion_bounds: For each span, the greatest diffusivity in any direction.
        mirrors: The axes whose reflection leaves the equation unchanged.
    """

    spans: Spans
    is_constant: Array
    drift_bounds: Array
    diffusion_bounds: Array
    mirrors: set[int]
    has_tensor: bool
    _varies: bool  # whether d does, within any span

    def __init__(self, species: Species, interval: tuple[float, float] | None = None) -> None:
        self.species, self.basis = species, species.basis
        self.typical_a2 = _TYPICAL_A2[species.dim]
        self._is_steady = interval is None
        self._reads: Reads = {}
        self._margin = 0.0  # keeps evaluations on their own side of a jump in time
        self._window: tuple[int, Array] = -1, np.zeros(0)
        self._constant = -1, Motion(np.zeros(0))
        self._survey(self._first_spans(*interval or (0.0, 0.0)))
        if interval and self._reader("time") and interval[1] > interval[0]:
            self._margin = 32 * np.spacing(np.abs(interval).max())
            self._survey(self._first_spans(*interval, self._knots_of_terms(*interval)))
        self.mean_field = self._reader("a2")  # the name of a term that makes it nonlinear
        self.is_nonlinear = self.mean_field is not None
        self.has_nonlinear_drift = ("drift", "a2") in self._reads
        self._require_steady_terms()
        if self.is_nonlinear:
            if not all(term.is_objective for term in species.terms):
                # No sample can prove a symmetry for every a2.
                self.has_tensor |= ("diffusion", "a2") in self._reads  # nor that it gives no C
                self.mirrors = set()
            self.is_constant &= not self._reader("time")
        elif self.has_tensor or not all(isinstance(term, BuiltIn) for term in species.terms):
            self._survey(self.spans, is_real=True)  # with no made-up a2, signs can be checked
        # Whether d is the same throughout each span, and all the diffusion that there is.
        self.has_plain_diffusion = not (
            self._varies or self.has_tensor or species.profile or ("diffusion", "a2") in self._reads
        )
        for field in (species.profile, species.potential):
            self.mirrors &= self.basis.mirrors_of(field.coefficients) if field else self.mirrors
        self.peak_drift = float(self.drift_bounds.max())
        self.peak_diffusion = float(self.diffusion_bounds.max())

    def motion(
        self, span: int = 0, time: Any = 0.0, a2: Array | None = None, *, is_real: bool = True
    ) -> Motion:
        """M, d and C at one or many times in a span; without `a2`, for a typical ordered state."""
        if a2 is None and self.is_constant[span]:  # Langevin asks at every step
            if self._constant[0] != span:
                middle = (self.spans.left[span] + self.spans.right[span]) / 2
                self._constant = span, self.motion(span, middle, self.typical_a2, is_real=False)
            return self._constant[1]
        if self._margin:
            left, right = self.spans.left[span], self.spans.right[span]
            margin = min(self._margin, (right - left) / 2)
            time = np.clip(time, left + margin, right - margin)
        reads: Reads = {}
        at = partial(self.species.motion, self.spans.piece[span], time, reads=reads)
        if a2 is None or not is_real:
            return at(self.typical_a2 if a2 is None else a2, is_real=False)
        try:
            motion = at(a2)
        except (InputError, ArithmeticError, ValueError):
            motion = at(_physical(a2))  # a trial step may overshoot, and is then rejected
        if self._is_steady and not reads.keys() <= self._reads.keys():
            self._reads |= reads
            self._require_steady_terms()
        return motion

    def series(self, window: int) -> Array:
        """The packed motion as a Chebyshev series on each span of one window."""
        if self._window[0] != window:
            spans = self.spans.take(slice(window * WINDOW, (window + 1) * WINDOW))
            self._window = window, series_of(self._sample(spans))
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
        """A step short enough that error control cannot overlook how the motion varies."""
        return float(self.longest_steps[span])

    def mean_motions(self, edges: Array) -> Motion:
        """Roughly the mean motion between each two `edges`, however brief the spans are."""
        knots = np.append(self.spans.left, self.spans.right[-1])
        totals = np.cumsum(np.diff(knots)[:, None] * self._means, axis=0)
        at_edges = np.column_stack([np.interp(edges, knots, np.append(0, x)) for x in totals.T])
        return Motion.unpacked(np.diff(at_edges, axis=0) / np.diff(edges)[:, None])

    def _reader(self, name: str) -> str | None:
        return next((term for (_, read), term in self._reads.items() if read == name), None)

    def _require_steady_terms(self) -> None:
        if self._is_steady and (term := self._reader("time")):
            raise InputError(f"{term} reads the time, so there is no steady state; use evolve")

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
            conditions = gradient, self.typical_a2, time, self._reads
            return total_motion(species.terms, *conditions, is_real=False).packed()

        # A brief pulse at the start of a long run is common, so that gets a closer look.
        early = start + 2 * min(scale, (stop - start) / 4)
        stretches = (start, early), (early, stop)
        return np.concatenate([fit_piecewise(name, at, *ends, scale)[0] for ends in stretches])

    def _sample(self, spans: Spans, is_real: bool = False) -> Array:
        flow, times = self.species.flow, spans.nodes()
        if self._margin:
            margins = np.minimum(self._margin, (spans.right - spans.left) / 2)
            times = times.clip((spans.left + margins)[:, None], (spans.right - margins)[:, None])
        elif not (flow.frequency or flow.series[spans.piece, 1:].any()):
            times = times[:, :1]
        pieces = np.broadcast_to(spans.piece[:, None], times.shape)
        motion = self.species.motion(pieces, times, self.typical_a2, self._reads, is_real=is_real)
        return motion.packed()

    def _survey(self, first: Spans, is_real: bool = False) -> None:
        found, sample = [], partial(self._sample, is_real=is_real)
        self.mirrors, self.has_tensor, self._varies = set(range(self.basis.dim)), False, False
        for begin in range(0, len(first.left), WINDOW):
            spans, values = resolved(sample, first.take(slice(begin, begin + WINDOW)))
            motion, series = Motion.unpacked(values), series_of(values)
            self.mirrors &= mirrors_of(motion.drift) & mirrors_of(motion.whole_diffusion())
            noise = motion.diffusion
            self._varies |= bool(series[:, 1:, -1].any())
            if motion.tensor is not None:
                self.has_tensor, noise = True, np.abs(motion.whole_diffusion()).sum(-1).max(-1)
            sizes = np.abs(series).max(axis=-1)
            terms = np.count_nonzero(sizes[:, 1:] > 1e-6 * sizes.max(axis=1, keepdims=True), axis=1)
            even = np.arange(0, series.shape[1], 2)
            found.append(
                (
                    *spans,
                    ~sizes[:, 1:].any(axis=1) & self._has_constant_gradient(spans),
                    np.linalg.norm(motion.drift, axis=(-2, -1)).max(axis=1),
                    noise.max(axis=1),
                    (spans.right - spans.left) * np.minimum(1, 4 / np.maximum(terms, 1)),
                    1 / (1 - even**2) @ series[:, ::2],
                )
            )
            if len(first.left) <= WINDOW >= len(series):
                self._window = 0, series
        columns = list(map(np.concatenate, zip(*found, strict=True)))
        self.spans, self._means = Spans(*columns[:3]), columns[-1]
        self.is_constant, self.drift_bounds, self.diffusion_bounds, steps = columns[3:-1]
        self.longest_steps = np.where(self.is_constant, np.inf, steps)
        if len(steps) > WINDOW:
            self._window = -1, np.zeros(0)
        if profile := self.species.profile:
            self.diffusion_bounds += profile.bounds[1]
        if potential := self.species.potential:
            self.drift_bounds += (
                self.diffusion_bounds * np.ptp(potential.bounds) * potential.degree / 2
            )

    def _has_constant_gradient(self, spans: Spans) -> Array:
        flow = self.species.flow
        return np.all(flow.series[spans.piece, 1:] == 0, axis=(1, 2, 3)) & np.array(
            not flow.frequency
        )


def _physical(a2: Array) -> Array:
    """The nearest second moment that a density could have."""
    values, axes = np.linalg.eigh(np.nan_to_num(a2).clip(-9, 9))
    values = values.clip(1e-12)
    return axes * (values / values.sum())[..., None, :] @ axes.mT
