"""Fitting a problem to data, and judging the outcome."""

import copy
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from spectralfp import parallel
from spectralfp.arrays import Array, one_of, positive_number, real_number
from spectralfp.errors import AccuracyWarning, InputError, Notice, warn
from spectralfp.fitting.data import RHEOMETER_COLUMNS, Curve, Data, curves_of
from spectralfp.fitting.prediction import Predictor
from spectralfp.fitting.reading import read_data
from spectralfp.fitting.residuals import Comparison
from spectralfp.fitting.result import Fit
from spectralfp.fitting.search import Optimum, Search
from spectralfp.fitting.unknowns import Unknown
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.results.observables import ANGLES
from spectralfp.scattering.shapes import Shapes, one_per_species
from spectralfp.studies.parameters import full_names

_SINGULAR = 1e-5  # a combination of slopes that is smaller is the error of their differences


def fit(
    data: Any,
    problem: Problem | Mixture,
    vary: str | Iterable[str],
    *,
    shape: Shapes | None = None,
    values: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    initial: Any = None,
    method: str | None = None,
    tol: float = 1e-5,
) -> Fit:
    """The parameters with which the exact equation matches the data best, by least squares.

    Whatever casts doubt on them comes as an `AccuracyWarning`, and stays in `Fit.warnings`.
    Under `mpiexec` the ranks share the solves, and each returns the result.

    Args:
        data: A `Data`, the columns of one, a file, or a list of these to fit together.
        problem: The model, with the starting guess.
        vary: The names of the parameters, such as "diffusion", "field.strength", "sigma" or
            "birefringence.scale".
        shape: For patterns, the particle that scatters. Its sizes can vary too.
        values: Values by name, such as a known scale. For what varies, they are guesses.
        bounds: Pairs (low, high) by name, in place of the physical bounds.
        initial: Where time series start that do not say so themselves, as for `Data`.
        method: By default "harmonic", where it covers the model; or "dedalus".
        tol: The solver's tolerance in the search. The result is checked a hundred times finer,
            and the search goes on there if that matters.
    """
    if not isinstance(problem, Problem | Mixture):
        raise InputError(f"fit takes data and then a Problem, not a {type(problem).__name__}")
    if not 1e-10 <= positive_number("tol", tol) <= 1e-3:
        raise InputError(f"the tol of a fit must lie between 1e-10 and 1e-3, not {tol:g}")
    one_of("the method of a fit", method or "harmonic", ("harmonic", "dedalus"))
    sets = _sets(data, initial)
    curves = [curve for one in sets for curve in curves_of(one)]
    if any(curve.column == "intensity" for curve in curves) != (shape is not None):
        raise InputError("patterns, and only they, need a shape such as scattering.Cylinder(...)")
    if shape is not None:
        one_per_species(shape, [part.problem.particle.aspect_ratio for part in species_of(problem)])
    predictor, linear = Predictor(problem, shape, sets, method), _scales_and_offsets(curves)
    unknowns, held = _unknowns(predictor.numbers() | linear, vary, values or {}, bounds or {})
    searched = [unknown for unknown in unknowns.values() if unknown.name not in linear]
    free = [unknown for unknown in unknowns.values() if unknown.name in linear]
    comparison = Comparison(curves, {k: held.pop(k, v) for k, v in linear.items()}, free)
    predictor.posed(held)  # which refuses impossible values
    points = _points(sets)
    asked = {"data": comparison.measured, "problem": problem, "vary": unknowns, "values": held}
    parallel.require_same("fit", asked | {"shape": shape, "tol": tol})
    starts = np.array([(one.flow or problem.flow).start for one in sets])[points["set"] - 1]
    is_at_rest = (points.get("time", np.nan) == starts) | (points.get("shear_rate", 1) == 0)
    search = Search(predictor, comparison, searched, free, held)
    optimum = predictor.led(lambda: search.run(tol, is_at_rest))
    comparison, best = optimum.comparison, predictor.numbers() | held | optimum.values
    for name in optimum.values:
        if re.search(r"field\d*\.angle$", name):  # an axis in the plane has no head or tail
            turn = np.pi * (2 if best[name.replace("angle", "elevation")] else 1)
            optimum.values[name] = (best[name] + turn / 2) % turn - turn / 2
    if left_out := np.count_nonzero(~comparison.counts):
        warn(f"{left_out:,} points are left out, as the model has no value for them", Notice)
    points |= {"column": comparison.columns, "measured": comparison.measured}
    points |= {"error": comparison.errors, "fitted": optimum.match.fitted}
    points["residual"] = np.where(comparison.counts, optimum.match.residuals, np.nan)
    facts = _judged(optimum, unknowns) | {
        "sets": [{"label": one.label, "plane": one.plane} for one in sets],
        "units": {curve.column: curve.unit for curve in curves if curve.unit},
    }
    result = Fit(*predictor.posed(held | optimum.values), facts, points)
    for message in result.warnings:
        warn(message, AccuracyWarning)
    return result


def _sets(data: Any, initial: Any) -> list[Data]:
    if isinstance(data, str | os.PathLike):
        data = read_data(data, initial=initial)
    if isinstance(data, list | tuple) and data:
        return [one for item in data for one in _sets(item, initial)]
    one = copy.copy(data) if isinstance(data, Data) else Data(data)
    one.initial = initial if one.initial is None else one.initial
    return [one]


def _scales_and_offsets(curves: list[Curve]) -> dict[str, float]:
    found: dict[str, float] = {}
    for curve in curves:
        if len(units := {c.unit for c in curves if c.column == curve.column} - {""}) > 1:
            raise InputError(f"{curve.column} is in {' and '.join(sorted(units))}; use one unit")
        found |= {f"{curve.column}.scale": 1.0, f"{curve.column}.offset": 0.0}
    return found


def _unknowns(
    known: dict[str, float], vary: Any, values: Mapping[str, float], bounds: Mapping[str, Any]
) -> tuple[dict[str, Unknown], dict[str, float]]:
    """What varies, under the user's own names; and what is held at a new value."""
    known = {k: v for k, v in known.items() if k.removesuffix(".scale") not in ANGLES}
    names = [str(name).strip() for name in (vary.split(",") if isinstance(vary, str) else vary)]
    if not names:
        raise InputError(f"name what is to vary, out of: {', '.join(known)}")
    chosen = dict(zip(names, full_names(names, known), strict=True))
    given = zip(full_names(values, known), values.items(), strict=True)
    held = {full: real_number(*item) for full, item in given}
    full_names(
        {*held, *chosen.values()}, known
    )  # beta must not be held while the aspect ratio varies
    limits = dict(zip(full_names(bounds, known), bounds.values(), strict=True))
    # An instrument's own columns hold a concentration and a solvent, which no problem does.
    added = [
        name
        for name in known
        if name.partition(".")[0] in (*RHEOMETER_COLUMNS, "intensity")
        and name not in (*chosen.values(), *held, "normal_stress.offset")
    ]
    if added:
        warn(f"{' and '.join(added)} will vary too, as no value is given", Notice)
    chosen |= dict(zip(added, added, strict=True))
    if idle := limits.keys() - chosen.values():
        raise InputError(f"{', '.join(sorted(idle))} has bounds, but does not vary")
    unknowns = {
        name: Unknown.of(full, held.pop(full, known[full]), limits.get(full))
        for name, full in chosen.items()
    }
    return unknowns, held


def _points(sets: list[Data]) -> dict[str, Array]:
    curves = [(number, curve) for number, one in enumerate(sets, 1) for curve in curves_of(one)]
    points = {"set": np.concatenate([np.full(len(c.values), number) for number, c in curves])}
    for name in dict.fromkeys(name for _, curve in curves for name in curve.places):
        points[name] = np.concatenate([c.places.get(name, np.nan * c.values) for _, c in curves])
    return points


def _judged(optimum: Optimum, unknowns: dict[str, Unknown]) -> dict[str, Any]:
    comparison, residuals = optimum.comparison, optimum.match.residuals
    freedom, has_errors = int(comparison.counts.sum()) - len(unknowns), comparison.is_given.any()
    reduced = float(residuals @ residuals / freedom) if freedom > 0 and has_errors else np.nan
    errors, correlations = _errors(
        np.transpose([optimum.slopes[u.name] for u in unknowns.values()])
    )
    doubts, undetermined, on_bound = [], [], []
    if freedom <= 0 and not has_errors:
        errors[:] = np.inf
    if short := comparison.short_columns(len(unknowns)):
        doubts.append(
            f"too few points of {', '.join(short)} to tell their noise, which is taken to be as "
            "large as their spread; give more points, or their errors"
        )
    if misfit := comparison.misfit(residuals, freedom):
        errors *= max(float(residuals @ residuals) / max(freedom, 1), 1.0) ** 0.5
        widened = ", though they are widened by its root" * ("chi" in misfit)
        doubts.append(
            f"the model does not fit: {misfit}. The standard errors do not cover that{widened}"
        )
    values = {name: float(optimum.values[unknown.name]) for name, unknown in unknowns.items()}
    for k, (name, unknown) in enumerate(unknowns.items()):
        value, error = values[name], float(errors[k])
        is_free = unknown.is_undetermined(value, error)
        if unknown.name.endswith(".offset"):
            column = comparison.columns == unknown.name.removesuffix(".offset")
            is_free = not error < np.abs(comparison.measured[column]).max()
        margin = 0 if unknown.name in optimum.match.linear else 2e-3 * unknown.slope(value)
        bound = unknown.low if value - unknown.low < unknown.high - value else unknown.high
        if abs(bound - value) <= max(margin, 0 if is_free else error / 10):
            on_bound.append(name)
            doubts.append(
                f"{name} sits on its bound {bound:g}, so its error holds on one side only"
            )
        if is_free:
            undetermined.append(name)
            tied = [n for n, c in zip(unknowns, correlations[k], strict=True) if abs(c) > 0.9]
            others = " and ".join(other for other in tied if other != name)
            doubts.append(
                f"{name} is undetermined: the data allow values far from {value:.3g}"
                + f", made up for by {others}, whose errors may not cover that" * bool(others)
            )
    if optimum.refusal:
        doubts.append(f"the fit ends beside values that have no solution: {optimum.refusal}")
    elif optimum.gain > 0.25 * max(1.0, float(np.mean(residuals**2))):
        doubts.append("the search stopped short of the best fit; start it again from these values")
    noise = zip(
        *(x[~comparison.is_given].tolist() for x in (comparison.columns, comparison.errors)),
        strict=True,
    )
    return {
        "values": values,
        "standard_errors": dict(zip(unknowns, errors.tolist(), strict=True)),
        "correlations": {
            name: dict(zip(unknowns, row, strict=True))
            for name, row in zip(unknowns, correlations.tolist(), strict=True)
        },
        "reduced_chi_square": reduced,
        "degrees_of_freedom": freedom,
        "noise": {column: size for column, size in noise if column not in short},
        "fits": not misfit,
        "undetermined": undetermined,
        "on_bound": on_bound,
        "warnings": doubts,
    }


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
