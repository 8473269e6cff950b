"""The observables that tables and JSON report, under their stable names."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.results.base import contents_of
from spectralfp.results.observables import ANGLES, SCALARS, Observables
from spectralfp.terms import Term, saved

_FIRST = ("nematic_order", "s", "r", "tilt", "mean_rotation")


def observables(result: Observables) -> dict[str, Any]:
    """Every observable but a4 and Q that applies to a result."""
    names = dict.fromkeys([*_FIRST, *SCALARS, "director", "a2", "particle_stress"])
    found = {name: getattr(result, name, None) for name in names}
    return {name: value for name, value in found.items() if value is not None}


def flattened(values: dict[str, Any]) -> dict[str, Any]:
    """Vectors and symmetric tensors split into columns such as director_x and a2_xy."""
    columns = {}
    for name, value in values.items():
        rank = {"director": 1, "a2": 2, "particle_stress": 2}.get(name, 0)
        if rank == 0:
            columns[name] = value
            continue
        for index in combinations_with_replacement(range(value.shape[-1]), rank):
            columns[f"{name}_{''.join('xyz'[axis] for axis in index)}"] = value[(..., *index)][()]
    return columns


def standard_errors(result: Observables) -> dict[str, Any]:
    """The standard error of each of `observables`; empty unless the method is Langevin."""
    names = observables(result) if result.method == "langevin" else ()
    return {name: result.standard_error(name) for name in names}


def shown_error(settings: Mapping[str, Any], estimate: Any) -> Any:
    """The error that ends a printed number: no finer than `tol`, or part of a standard error."""
    return estimate / 10 if settings["method"] == "langevin" else np.fmax(estimate, settings["tol"])


def errors_of(values: dict[str, Any], error: Any, rate: Any, stress: float = 0.0) -> dict[str, Any]:
    """About how far off each observable may be, given the errors of the moments and the stress."""
    gap = values["s"] - values["r"] if "s" in values else values.get("nematic_order", 1)
    stress = max(stress, np.max(error) * np.abs(values.get("particle_stress", 0)).max())
    errors = dict.fromkeys([*SCALARS, "order_about", "a2"], error)
    errors |= dict.fromkeys(ANGLES, error / np.fmax(values.get("birefringence", 1), error))
    errors |= dict.fromkeys(["tilt", "director"], error / np.fmax(gap, error))
    errors |= {name: stress for name in (*SCALARS, "particle_stress") if "stress" in name}
    errors |= {"mean_rotation": error * rate, "intrinsic_viscosity": stress / np.fmax(rate, 1e-300)}
    return errors | {"relaxation_time": error * values.get("relaxation_time", 0)}


def errors_in(result: Observables, values: dict[str, Any]) -> dict[str, Any]:
    """`errors_of` these observables of a result."""
    flow, time = result.problem.flow, contents_of(result).record.get("time", 0.0)
    rate = max(np.abs(flow.gradient(t)).max() for t in np.ravel(time)[:: 1 + np.size(time) // 200])
    spread = getattr(result, "quadrature_error_estimate", 0)
    error = shown_error(result.settings, result.error_estimate + spread)
    return errors_of(values, error, rate, getattr(result, "stress_error_estimate", 0.0))


def lacks_stress(result: Observables) -> bool:
    """Whether the shape would have a stress, but the model gives none."""
    is_finite = all(part.has_volume for part in contents_of(result).species)
    return is_finite and not hasattr(result, "particle_stress")


def describe_problem(problem: Problem | Mixture) -> str:
    """A problem in one line."""
    flow = problem.flow
    words = [flow.name + (f" in {flow.plane}" if flow.plane else "") + f", {problem.dim}D"]
    words += [f"rate {flow.rate:g}"] if flow.rate not in (None, 0, 1) else []
    words += [f"frequency {flow.frequency:g}"] if flow.frequency else []
    if isinstance(problem, Mixture):
        return ", ".join([*words, f"mixture of {len(problem.components)} species"])
    words.append(
        f"beta {problem.particle.beta:.6g} (aspect ratio {problem.particle.aspect_ratio:.4g})"
    )
    words.append(
        repr(problem.diffusion) if callable(problem.diffusion) else f"D {problem.diffusion:.6g}"
    )
    words += [f"Pe {problem.pe:.6g}"] if problem.pe and problem.diffusion else []
    words += [f"Folgar-Tucker {problem.interaction:g}"] if problem.interaction else []
    words += [f"Maier-Saupe {problem.maier_saupe:g}"] if problem.maier_saupe else []
    return ", ".join([*words, *(_describe_term(term, problem.dim) for term in problem.terms)])


def _describe_term(term: Term, dim: int) -> str:
    def short(value: Any) -> str:
        if isinstance(value, list):
            return f"({', '.join(map(short, value))})"
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    description = saved.described(term, dim)[0]
    values = [f"{name} {short(value)}" for name, value in description.get("parameters", {}).items()]
    return description["name"] + (f" [{', '.join(values)}]" if values else "")
