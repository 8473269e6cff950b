"""Turn a function of time into Chebyshev pieces whose knots fall on its jumps and kinks."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from spectralfp.arrays import Array
from spectralfp.errors import InputError

MAX_SAMPLES = 1_000_000
_TERMS = 16
_ACCURACY = 1e-12
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))


def fit_piecewise(
    name: str, function: Callable[[float], Array], start: float, stop: float, time_scale: float
) -> tuple[Array, Array]:
    """Knots, and a series (terms, components) between each two, that match `function`."""
    count = max(512, np.ceil(4 * (stop - start) / time_scale))
    if count > MAX_SAMPLES:
        raise InputError(
            f"time_scale {time_scale:g} needs {count:.3g} samples of {name}, past the limit of "
            f"{MAX_SAMPLES:,}; describe brief events with flows.stages or flows.table"
        )
    fitter = _Fitter(function, np.linspace(start, stop, int(count) + 1))
    knots = [start]
    pieces: list[Array] = []
    reach = stop - start
    while knots[-1] < stop:
        if len(pieces) > 4 * count / _TERMS + 1000:
            raise InputError(
                f"{name} changes faster than time_scale {time_scale:g} near t = {knots[-1]:g}, or "
                "is noisy; lower time_scale, or use flows.table"
            )
        right, series = fitter.longest_piece(knots[-1], reach)
        reach = max(2 * (right - knots[-1]), time_scale)
        knots.append(right)
        pieces.append(series)
    return np.array(knots), np.array(pieces)


class _Fitter:
    """Fits pieces, and holds each against a scan that is too fine to miss a feature."""

    def __init__(self, function: Callable[[float], Array], scan: Array) -> None:
        self.function, self.scan = function, scan
        self.scanned = self.values(scan)
        self.size = float(np.abs(self.scanned).max())

    def values(self, times: Array) -> Array:
        return np.array([self.function(float(time)) for time in times])

    def longest_piece(self, left: float, reach: float) -> tuple[float, Array]:
        stop = float(self.scan[-1])
        resolution = 8 * np.spacing(max(abs(self.scan[0]), abs(stop)))
        good, bad = min(left + resolution, stop), np.inf
        best = np.zeros((_TERMS, self.scanned.shape[1]))
        best[0] = self.function(good)
        while good < stop and bad - good > resolution:
            if np.isinf(bad):
                trial, reach = min(left + reach, stop), 2 * reach
            else:
                trial = (good + bad) / 2
            series, ends_smoothly = self.fit(left, trial, resolution)
            if series is not None:
                good, best = trial, series
            elif ends_smoothly and trial - good < good - left:
                break  # no jump or kink lies ahead, so any place will do for the knot
            else:
                bad = trial
        return good, best

    def fit(self, left: float, right: float, resolution: float) -> tuple[Array | None, bool]:
        """The series on an interval if it is accurate, and whether it was at least close."""
        # A jump is located only to `resolution`, so the check starts that far in.
        inner_left = min(left + 2 * resolution, right)
        nodes = np.maximum(left + (right - left) * (_NODES + 1) / 2, inner_left)
        series = _TO_SERIES @ self.values(nodes)
        inside = slice(*np.searchsorted(self.scan, [inner_left, right]))
        ends = np.array([inner_left, right])
        times = np.concatenate([self.scan[inside], ends])
        actual = np.concatenate([self.scanned[inside], self.values(ends)])
        fitted = chebyshev.chebvander(2 * (times - left) / (right - left) - 1, _TERMS - 1) @ series
        self.size = max(self.size, float(np.abs(actual).max()))
        # Rounding of t itself shows in G in proportion to its slope.
        slope = np.abs(series[1:]).max() / (right - left) if right - left > 1e4 * resolution else 0
        allowed = _ACCURACY * self.size + resolution * slope
        tail = np.abs(series[-2:]).max()
        miss = max(np.abs(fitted - actual).max(), tail)
        if miss > allowed:
            return None, bool(miss < 1e4 * allowed and miss < 10 * tail)
        series[np.abs(series) < 1e-14 * self.size] = 0.0  # constant pieces are stepped exactly
        return series, True
