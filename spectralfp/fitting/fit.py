"""Fitting a problem to data."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from spectralfp import parallel
from spectralfp.arrays import Array, one_of, positive_number
from spectralfp.errors import AccuracyWarning, InputError, Notice, warn
from spectralfp.fitting.choice import choose, listed
from spectralfp.fitting.data import SCATTERING_COLUMNS, Curve, Data, curves_of, description_of
from spectralfp.fitting.prediction import Predictor
from spectralfp.fitting.reading import read_data
from spectralfp.fitting.residuals import Comparison
from spectralfp.fitting.result import Fit
from spectralfp.fitting.search import Search
from spectralfp.fitting.units import in_common_units
from spectralfp.fitting.verdict import judged
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.scattering.pixels import WIDTHS
from spectralfp.scattering.shapes import Shapes, one_per_species
from spectralfp.studies.parameters import Parameter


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
    per_set: str | Iterable[str] = (),
    errors: str | None = None,
) -> Fit:
    """The parameters with which the exact equation matches the data best, by least squares.

    Whatever casts doubt on them comes as an `AccuracyWarning`, and stays in `Fit.warnings`.
    Under `mpiexec` the ranks share the solves, and each returns the result.

    Args:
        data: A `Data`, the columns of one, a file, or a list of these to fit together.
        problem: The model, with the starting guess.
        vary: The names of the parameters, such as "diffusion", "field.strength", "sigma" or
            "birefringence.scale". "initial" stands for the measured entries of the a2 at which
            time series start, and "set2.background" for what one set has for itself.
        shape: For scattering, the particle that scatters. Its sizes can vary too.
        values: Values by name, such as a known scale. For what varies, they are guesses.
        bounds: Pairs (low, high) by name, in place of the physical bounds.
        initial: Where time series start that do not say so themselves, as for `Data`.
        method: By default "harmonic", where it covers the model; or "dedalus".
        tol: The solver's tolerance in the search. The result is checked a hundred times finer,
            and the search goes on there if that matters.
        per_set: Scales and offsets of which each set has its own, as in "scale, background".
        errors: For columns that have none: "relative", for a noise in proportion to the signal;
            or its size too, as in "5%". By default the noise is the same at all points.
    """
    if not isinstance(problem, Problem | Mixture):
        raise InputError(f"fit takes data and then a Problem, not a {type(problem).__name__}")
    if not 1e-10 <= positive_number("tol", tol) <= 1e-3:
        raise InputError(f"the tol of a fit must lie between 1e-10 and 1e-3, not {tol:g}")
    one_of("the method of a fit", method or "harmonic", ("harmonic", "dedalus"))
    sets = _sets(data, initial)
    numbers = [number for number, one in enumerate(sets, 1) for _ in curves_of(one)]
    curves = in_common_units([curve for one in sets for curve in curves_of(one)])
    numbered = list(zip(numbers, curves, strict=True))
    _check_shape(shape, curves, problem)
    predictor = Predictor(problem, shape, sets, method)
    parameters, names = predictor.parameters(), predictor.start.spelled_out(listed(vary))
    unknowns, held, linear = choose(
        parameters, numbered, names, listed(per_set), values or {}, bounds or {}
    )
    searched = [unknown for unknown in unknowns.values() if unknown.name not in linear]
    free = [unknown for unknown in unknowns.values() if unknown.name in linear]
    comparison = Comparison(numbered, linear, free, errors)
    predictor.posed(held)  # which refuses impossible values
    points = _points(numbered)
    asked = {"data": comparison.measured, "problem": problem, "vary": unknowns, "values": held}
    parallel.require_same("fit", asked | {"shape": shape, "tol": tol, "errors": errors})
    search = Search(predictor, comparison, searched, free, held)
    optimum = predictor.led(lambda: search.run(tol, _is_at_rest(points, sets, problem)))
    comparison = optimum.comparison
    optimum.values.update(_wrapped_angles(optimum.values, held, parameters))
    if left_out := np.count_nonzero(~comparison.counts):
        warn(f"{left_out:,} points are left out, as the model has no value for them", Notice)
    points |= {"column": comparison.columns, "measured": comparison.measured}
    points |= {"error": comparison.errors, "fitted": optimum.match.fitted}
    points["residual"] = np.where(comparison.counts, optimum.match.residuals, np.nan)
    best = predictor.posed(held | optimum.values)
    facts = judged(optimum, unknowns, sets) | {
        "sets": [description_of(one) for one in sets],
        "units": {curve.column: curve.unit for curve in curves if curve.unit},
        "initial_a2": best.start and [list(row) for row in best.start.a2],
    }
    result = Fit(best.problem, best.shape, facts, points)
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


def _check_shape(shape: Shapes | None, curves: list[Curve], problem: Problem | Mixture) -> None:
    if any(curve.column in SCATTERING_COLUMNS for curve in curves) != (shape is not None):
        raise InputError(
            "intensities and alignment factors, and only they, need a shape such as "
            "scattering.Cylinder(...)"
        )
    if shape is not None:
        one_per_species(shape, [part.problem.particle.aspect_ratio for part in species_of(problem)])


def _points(numbered: Sequence[tuple[int, Curve]]) -> dict[str, Array]:
    points = {"set": np.concatenate([np.full(len(c.values), number) for number, c in numbered])}
    for name in dict.fromkeys(n for _, curve in numbered for n in curve.places if n not in WIDTHS):
        points[name] = np.concatenate([c.places.get(name, np.nan * c.values) for _, c in numbered])
    return points


def _is_at_rest(points: dict[str, Array], sets: list[Data], problem: Problem | Mixture) -> Array:
    """Where no flow has acted yet."""
    starts = np.array([(one.flow or problem.flow).start for one in sets])[points["set"] - 1]
    is_at_rest = points.get("time", np.nan) == starts
    return is_at_rest | (points.get("strain", 1) == 0) | (points.get("shear_rate", 1) == 0)


def _wrapped_angles(
    fitted: dict[str, float], held: dict[str, float], parameters: dict[str, Parameter]
) -> dict[str, float]:
    """The angle of each field, in its first turn. An axis in the plane has no head or tail."""
    best = {name: parameter.value for name, parameter in parameters.items()} | held | fitted
    wrapped = {}
    for name in fitted:
        if name.endswith(".angle") and parameters[name].kind == "angle":
            turn = 2 * np.pi if best[name.removesuffix("angle") + "elevation"] else np.pi
            wrapped[name] = (best[name] + turn / 2) % turn - turn / 2
    return wrapped
