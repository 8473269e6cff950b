"""Whether chance explains the residuals of a fit, and how badly it fails to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtr

from spectralfp.arrays import Array
from spectralfp.fitting.residuals import Comparison, Match
from spectralfp.results.observables import ANGLES

_CHANCE, _SIGMAS = 1e-3, 3.1  # how seldom a right model fails each test of the fit
# The correlation of neighbouring residuals is the share of them that is no noise. Where chi-square
# vouches for their size, a trend must be the greater part to count.
_TREND_WITH_ERRORS, _TREND_WITHOUT = 0.5, 0.2
_WIDE_MISS, _SMOOTH = 2.0, 0.1  # a factor, and the relative noise beside which it is no chance
MANY_POINTS = 1000
_UNEXPLAINED = 0.2  # of what varies in the data, noise aside
_STRAYS = 0.02  # the share of the points that a flaw of the detector may spoil
_SLIGHT = 10  # times the noise's own chi-square


class _Trend(NamedTuple):
    column: str
    likeness: float  # the correlation of neighbouring residuals
    is_strong: bool


def misfit(comparison: Comparison, match: Match, freedom: int) -> str:
    """Why chance does not explain these residuals; or "", if it does."""
    total = match.residuals @ match.residuals
    if comparison.is_given.any() and chdtrc(max(freedom, 1), total) < _CHANCE:
        return f"the reduced chi-square is {total / max(freedom, 1):.3g}"
    for _, curve, rows, _ in comparison.stretches:
        if curve.column in ANGLES or "qx" in curve.places or comparison.is_given[rows].any():
            continue
        if factor := _wide_miss(curve.values, match.fitted[rows]):
            by = f"a factor of up to {factor:.3g}" if np.isfinite(factor) else "its sign"
            return f"it misses {curve.column} by {by}"
    for trend in _trends(comparison, match):
        if trend.is_strong:
            return f"the residuals of {trend.column} follow a trend"
    return ""


def faint_trend(comparison: Comparison, match: Match) -> float:
    """The greatest correlation of neighbouring residuals that is no chance; else 0."""
    return max((trend.likeness for trend in _trends(comparison, match)), default=0.0)


def is_gross(comparison: Comparison, match: Match) -> bool:
    """Whether much of what varies in the data is left unexplained."""
    residuals, variation = _without_strays(match.residuals), 0.0
    for _, curve, rows, _ in comparison.stretches:
        weights = comparison.errors[rows] ** -2.0
        variation += weights @ (curve.values - np.average(curve.values, weights=weights)) ** 2
    noise = noise_in(comparison, residuals)
    return bool(residuals @ residuals - noise > _UNEXPLAINED * (variation - noise))


def is_slight(comparison: Comparison, match: Match) -> bool:
    """Whether many points follow the fit too closely for it to lie in the wrong valley."""
    residuals = _without_strays(match.residuals)
    is_near_noise = float(residuals @ residuals) < _SLIGHT * noise_in(comparison, residuals)
    return len(residuals) >= MANY_POINTS and is_near_noise and not is_gross(comparison, match)


def _without_strays(residuals: Array) -> Array:
    limit = np.quantile(np.abs(residuals), 1 - _STRAYS)
    return residuals.clip(-limit, limit)


def noise_in(comparison: Comparison, residuals: Array) -> float:
    """The part of chi-square that changes from each point to the next."""
    return float(sum(np.sum(np.diff(residuals[s.rows]) ** 2) for s in comparison.stretches) / 2)


def _trends(comparison: Comparison, match: Match) -> Iterator[_Trend]:
    """Those that chance does not explain."""
    for column in dict.fromkeys(stretch.curve.column for stretch in comparison.stretches):
        own = comparison.columns == column
        runs = [
            match.residuals[rows][comparison.counts[rows]]
            for _, curve, rows, _ in comparison.stretches
            if curve.column == column
        ]
        before, after = (np.concatenate([run[part] for run in runs]) for part in np.s_[:-1, 1:])
        if len(before) < 4 or comparison.is_close(match.residuals * own, 1e-4):
            continue
        likeness = float(before @ after / max((before @ before + after @ after) / 2, 1e-300))
        if comparison.is_given[own].all():
            if before @ after > _SIGMAS * np.sqrt(len(before)):
                yield _Trend(column, likeness, likeness > _TREND_WITH_ERRORS)
            continue
        freedom = len(before) - 1
        if stdtr(freedom, -likeness * np.sqrt(freedom / max(1 - likeness**2, 1e-12))) < _CHANCE:
            yield _Trend(column, likeness, likeness > _TREND_WITHOUT)


def _wide_miss(measured: Array, fitted: Array) -> float:
    """The factor by which a smooth curve of one sign is missed, in two rows running; else 0.

    Its few points may show no trend, and their scatter about the fit passes for their noise.
    """
    if len(measured) < 4 or abs(np.sign(measured).mean()) < 1 or np.abs(measured).max() < 1e-13:
        return 0.0
    with np.errstate(divide="ignore"):
        misses = np.abs(np.log(np.maximum(fitted / measured, 0)))
    is_wide = misses > np.log(_WIDE_MISS)
    if not (is_wide[1:] & is_wide[:-1]).any():
        return 0.0
    # A signal that has decayed into its noise is missed widely too, but is not smooth there.
    bends = np.abs(np.diff(np.log(np.abs(measured)), 2)) / np.sqrt(6)
    near = bends[is_wide[2:] | is_wide[1:-1] | is_wide[:-2]]
    is_smooth = np.median(near) < _SMOOTH and np.median(bends) < _SMOOTH
    return float(np.exp(np.nanmax(misses))) if is_smooth else 0.0
