"""The standard errors of a fit, and all that casts doubt on it."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from spectralfp.arrays import Array
from spectralfp.fitting.causes import flaws_in, likely_causes
from spectralfp.fitting.data import Data
from spectralfp.fitting.misfit import faint_trend, misfit
from spectralfp.fitting.scales import split_set
from spectralfp.fitting.search import Optimum
from spectralfp.fitting.unknowns import Unknown

_SINGULAR = 1e-5  # a combination of slopes that is smaller is the error of their differences
_CLOSE_TIE = 0.8  # a correlation
_WORTH_WIDENING = 1.2  # an error that is off by less changes no conclusion


def judged(
    optimum: Optimum, unknowns: dict[str, Unknown], sets: Sequence[Data]
) -> dict[str, object]:
    """The facts of a `Fit`, but for those of its data."""
    comparison, residuals = optimum.comparison, optimum.match.residuals
    freedom, has_errors = int(comparison.counts.sum()) - len(unknowns), comparison.is_given.any()
    mean_square = float(residuals @ residuals) / max(freedom, 1)
    slopes = np.transpose([optimum.slopes[unknown.name] for unknown in unknowns.values()])
    errors, correlations = _errors(slopes)
    if freedom <= 0 and not has_errors:
        errors[:] = np.inf
    doubts = []
    if short := comparison.short_columns(len(unknowns)):
        doubts.append(
            f"too few points of {', '.join(short)} to tell their noise, which is taken to be as "
            "large as their spread; give more points, or their errors"
        )
    causes, why = flaws_in(optimum, sets), misfit(comparison, optimum.match, freedom)
    if why or causes:
        errors *= max(mean_square, 1.0) ** 0.5
        causes += likely_causes(optimum, sets, has_flaws=bool(causes)) if why else []
        doubts.append(_of_misfit(why, causes))
    elif likeness := faint_trend(comparison, optimum.match):
        # As for noise in which each point remembers this share of the one before.
        factor = np.sqrt(mean_square * (1 + likeness) / (1 - likeness))
        if factor > _WORTH_WIDENING:
            errors *= factor
            doubts.append(
                f"neighbouring residuals are alike, with a correlation of {likeness:.2f}, so the "
                f"standard errors are widened by {factor:.2f}"
            )
    values = {name: float(optimum.values[unknown.name]) for name, unknown in unknowns.items()}
    standard_errors = dict(zip(unknowns, errors.tolist(), strict=True))
    ties = {
        name: dict(zip(unknowns, row, strict=True))
        for name, row in zip(unknowns, correlations.tolist(), strict=True)
    }
    if why:
        searched = [
            n for n, unknown in unknowns.items() if unknown.name not in optimum.match.linear
        ]
        doubts += _of_close_ties(searched, ties)[:1]
    undetermined, on_bound = [], []
    for name, unknown in unknowns.items():
        is_free = _is_undetermined(unknown, standard_errors[name], optimum)
        if (
            bound := _bound_at(unknown, 0 if is_free else standard_errors[name], optimum)
        ) is not None:
            on_bound.append(name)
            doubts.append(
                f"{name} sits on its bound {bound:g}, so its error holds on one side only"
            )
        if is_free:
            undetermined.append(name)
            doubts.append(_of_undetermined(name, values[name], ties[name]))
    if optimum.refusal:
        doubts.append(f"the fit ends beside values that have no solution: {optimum.refusal}")
    elif optimum.gain > 0.25 * max(1.0, float(np.mean(residuals**2))):
        doubts.append("the search stopped short of the best fit; start it again from these values")
    return {
        "values": values,
        "standard_errors": standard_errors,
        "correlations": ties,
        "reduced_chi_square": mean_square if freedom > 0 and has_errors else np.nan,
        "degrees_of_freedom": freedom,
        "noise": comparison.noise(is_relative=False, without=short),
        "relative_noise": comparison.noise(is_relative=True, without=short),
        "fits": not (why or causes),
        "causes": causes,
        "undetermined": undetermined,
        "on_bound": on_bound,
        "warnings": doubts,
    }


def _of_misfit(why: str, causes: list[str]) -> str:
    text = f"the model does not fit: {why or 'some points lie far off'}. "
    text += "The standard errors do not cover that"
    if "chi-square" in why:
        text += ", though they are widened by its root"
    if not causes:
        return text
    return "\n  - ".join([f"{text}. The likely cause{'s' if causes[1:] else ''}:", *causes])


def _of_close_ties(names: list[str], ties: dict[str, dict[str, float]]) -> list[str]:
    """Along such a valley, a small fault of the model moves the best fit far."""
    return [
        f"{first} and {second} make up for each other, so the misfit can move both by many times "
        "their errors; hold one at a known value, or add other rates or planes"
        for first, second in combinations(names, 2)
        if abs(ties[first][second]) > _CLOSE_TIE
    ]


def _of_undetermined(name: str, value: float, ties: dict[str, float]) -> str:
    text = f"{name} is undetermined: the data allow values far from {value:.3g}"
    if others := [other for other, tie in ties.items() if abs(tie) > 0.9 and other != name]:
        text += f", made up for by {' and '.join(others)}, whose errors may not cover that"
    return text


def _is_undetermined(unknown: Unknown, error: float, optimum: Optimum) -> bool:
    value, comparison = optimum.values[unknown.name], optimum.comparison
    if unknown.name not in optimum.match.linear:
        return unknown.is_undetermined(value, error)
    column, _, part = split_set(unknown.name)[1].partition(".")
    if part == "scale":
        return not error < abs(value) / 2
    return not error < np.abs(comparison.measured[comparison.columns == column]).max()


def _bound_at(unknown: Unknown, error: float, optimum: Optimum) -> float | None:
    """The bound that a value sits on, if any. The search keeps a little away from them."""
    value = optimum.values[unknown.name]
    margin = 0 if unknown.name in optimum.match.linear else 2e-3 * unknown.slope(value)
    bound = unknown.low if value - unknown.low < unknown.high - value else unknown.high
    return bound if abs(bound - value) <= max(margin, error / 10) else None


def _errors(slopes: Array) -> tuple[Array, Array]:
    """Standard errors and correlations. What others make up for entirely has an infinite error."""
    norms = np.linalg.norm(slopes, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    squares, axes = np.linalg.eigh((slopes / norms).T @ (slopes / norms))
    is_null = squares < _SINGULAR**2
    is_free = (np.abs(axes[:, is_null]) > 1e-3).any(axis=1)
    axes[np.ix_(~is_free, is_null)] = 0
    covariance = axes / np.maximum(squares, _SINGULAR**2) @ axes.T
    spreads = np.sqrt(covariance.diagonal())
    correlations = np.clip(covariance / np.outer(spreads, spreads), -1, 1)
    return np.where(is_free, np.inf, spreads / norms), correlations
