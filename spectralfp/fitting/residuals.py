"""From predictions to weighted residuals. Scales and offsets are solved for here, unsearched."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import chdtrc

from spectralfp.arrays import Array
from spectralfp.fitting.data import Curve
from spectralfp.fitting.unknowns import Unknown
from spectralfp.results.observables import ANGLES
from spectralfp.studies.parameters import Numbers

PARTS = ("scale", "offset")
_CHANCE, _SIGMAS = 1e-3, 3.1  # how seldom a right model fails each test of the fit
_FINEST_NOISE = 1e-6  # of a column's size; what is left of exact data is the solver's error


class Match(NamedTuple):
    """One prediction, laid over the data."""

    linear: dict[str, float]  # every scale and offset
    fitted: Array
    residuals: Array  # (measured - fitted) / error, and 0 where a point does not count


class Comparison:
    """The measured points, with their errors as given or as last estimated."""

    def __init__(self, curves: Sequence[Curve], linear: Numbers, free: Sequence[Unknown]) -> None:
        self._linear, self._free = dict(linear), {unknown.name: unknown for unknown in free}
        counts = [len(curve.values) for curve in curves]
        self._curve = np.repeat(range(len(curves)), counts)
        self.columns = np.repeat([curve.column for curve in curves], counts)
        self._rows = {curve.column: self.columns == curve.column for curve in curves}
        self.measured = np.concatenate([curve.values for curve in curves])
        self.errors = np.concatenate([curve.errors for curve in curves])
        self.is_given, self.counts = np.isfinite(self.errors), np.ones(sum(counts), bool)
        self._is_angle = np.isin(self.columns, ANGLES)
        self._sizes = np.empty(len(self.measured))
        for rows in self._rows.values():
            values = self.measured[rows]
            size = max(values.std(), 0.1 * np.abs(values).max())
            self._sizes[rows] = size if size > 1e-13 else 1.0  # symmetry leaves a2_xz at rounding
        self.errors = np.where(self.is_given, self.errors, self._sizes)

    def leave_out_undefined(self, prediction: Array, is_at_rest: Array) -> None:
        """An isotropic state has no angle, and a fluid at rest no viscosity, whatever is varied."""
        self.counts = ~np.isnan(prediction[0]) | (self._is_angle & ~is_at_rest)

    def match(self, prediction: Array, linear: Numbers | None = None) -> Match:
        """With the best scales and offsets, unless they are given."""
        found, fitted = dict(linear or self._linear), np.empty(len(self.measured))
        for column, rows in self._rows.items():
            names = [f"{column}.{part}" for part in PARTS]
            if linear is None and self._free.keys() & names:
                usable = rows & self.counts & np.isfinite(prediction[0])
                found |= self._best(names, prediction[:, usable], usable)
            fitted[rows] = [found[name] for name in names] @ prediction[:, rows]
        # Where no axis stands out, an angle is as far off as a random one.
        gaps = self.measured - fitted
        gaps[self._is_angle] = np.nan_to_num(_wrapped(gaps[self._is_angle]), nan=np.pi / 12**0.5)
        return Match(found, fitted, np.where(self.counts, gaps / self.errors, 0.0))

    def slopes(self, prediction: Array, name: str) -> Array:
        """The change of the residuals per unit of a scale or an offset."""
        column, _, part = name.partition(".")
        slopes = np.nan_to_num(prediction[PARTS.index(part)]) / self.errors
        return np.where(self._rows[column] & self.counts, -slopes, 0.0)

    def estimate_noise(self, residuals: Array, unknowns: int) -> bool:
        """Take missing errors from each column's scatter. True if their proportions have moved."""
        before, total = self.errors.copy(), self.counts.sum()
        for rows in self._rows.values():
            rows = rows & ~self.is_given
            if (count := np.count_nonzero(rows & self.counts)) > unknowns:
                squares = np.sum((residuals * before)[rows] ** 2)
                noise = np.sqrt(squares / count * total / (total - unknowns))
                self.errors[rows] = np.maximum(noise, _FINEST_NOISE * self._sizes[rows])
        return bool(np.ptp(np.log(self.errors / before)) > 0.05)

    def is_close(self, residuals: Array, share: float) -> bool:
        """Whether all residuals are within this share of their columns' sizes."""
        return bool((np.abs(residuals * self.errors) < share * self._sizes).all())

    def short_columns(self, count: int) -> list[str]:
        """Those that have no errors, and no more than `count` points."""
        lacking = self.counts & ~self.is_given
        return [name for name, rows in self._rows.items() if 0 < np.sum(rows & lacking) <= count]

    def misfit(self, residuals: Array, freedom: int) -> str:
        """Why chance does not explain these residuals; or "", if it does."""
        total = residuals @ residuals
        if self.is_given.any() and chdtrc(max(freedom, 1), total) < _CHANCE:
            return f"the reduced chi-square is {total / max(freedom, 1):.3g}"
        for column, rows in self._rows.items():
            pairs = (rows & self.counts)[1:] & (np.diff(self._curve) == 0)
            trend = residuals[1:][pairs] @ residuals[:-1][pairs]
            if trend > _SIGMAS * np.sqrt(pairs.sum()) and not self.is_close(residuals * rows, 1e-4):
                return f"the residuals of {column} follow a trend"
        return ""

    def _best(self, names: list[str], basis: Array, rows: Array) -> dict[str, float]:
        is_free, known = [name in self._free for name in names], [self._linear[n] for n in names]
        free = [self._free[name] for name in names if name in self._free]
        target, weights = (
            self.measured[rows] - np.where(is_free, 0, known) @ basis,
            1 / self.errors[rows],
        )
        if not rows.any():
            return {}
        if self._is_angle[rows].any():  # take each angle on the branch nearest to their mean
            mean = np.angle(weights**2 @ np.exp(2j * target)) / 2
            target = mean + _wrapped(target - mean)
        matrix, target = (basis[is_free] * weights).T, target * weights
        size = np.linalg.norm(target) or 1.0
        norms = np.linalg.norm(matrix, axis=0)
        norms = np.where(norms > 0, norms, 1.0)
        bounds = np.array([(unknown.low, unknown.high) for unknown in free]).T
        best = lsq_linear(matrix / norms, target / size, bounds * norms / size, method="bvls").x
        best = np.clip(best * size / norms, *bounds)
        return {unknown.name: value for unknown, value in zip(free, best.tolist(), strict=True)}


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi / 2) % np.pi - np.pi / 2
