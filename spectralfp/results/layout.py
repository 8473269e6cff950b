"""How problems and results are laid out in a file. Changing this changes the file format."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.mixture import Mixture, Recipe, guessed_recipe, recipe_of, with_recipe
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, listed_terms
from spectralfp.model.species import Species
from spectralfp.results.densities import FRAME_NAMES
from spectralfp.storage.archive import Archive
from spectralfp.terms import FolgarTucker, MaierSaupe, saved
from spectralfp.terms.profile import Profile

GROUP_PREFIX = "group_"
_AVERAGES = ("error_estimate", "a2", "a4", "cos_2phi", "sin_2phi")
# The variables without which a file of each kind is damaged.
_REQUIRED = {
    "distribution": _AVERAGES,
    "history": (*_AVERAGES, "time"),
    "spectrum": ("eigenvalue_real", "eigenvalue_imag", "error_estimate"),
}
_DIMENSIONS = {
    "a2": ("i", "j"),
    "a4": ("i", "j", "k", "l"),
    "particle_stress": ("i", "j"),
    "director": ("i",),
    "coefficients": ("mode",),
    "coefficients_imag": ("mode",),
    "component_coefficients": ("component", "mode"),
    "frame": ("component", "i", "j"),
    "frame_coefficients": ("component", "mode"),
    "frame_coefficients_imag": ("component", "mode"),
}
_SHORT_CUTS = {
    "interaction": (FolgarTucker, "interaction"),
    "maier_saupe": (MaierSaupe, "strength"),
}


def dimensions(name: str, leading: tuple[str, ...]) -> tuple[str, ...]:
    """The names of a variable's axes."""
    group = ("group",) if name.startswith(GROUP_PREFIX) else ()
    return (*leading, *group, *_DIMENSIONS.get(name.removeprefix(GROUP_PREFIX), ()))


def storable(values: Any) -> Any:
    """An array, unless it is one that lies in a file and is best copied in blocks."""
    return values if getattr(values, "shape", ()) else np.asarray(values)


def describe(
    kind: str, problem: Problem | Mixture, settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """A file's attributes, and the arrays that its problem needs besides."""
    description, arrays = problem_description(problem)
    attributes = {"kind": kind, "method": settings["method"]}
    return attributes | {
        "problem": json.dumps(description),
        "settings": json.dumps(settings),
    }, arrays


def version_for(species: Sequence[Species]) -> int:
    """The lowest format version that holds these terms: the first has only the two short cuts."""
    terms = [term for part in species for term in part.problem.terms]
    return 1 if all(isinstance(term, FolgarTucker | MaierSaupe) for term in terms) else 2


def problem_description(problem: Problem | Mixture) -> tuple[dict[str, Any], dict[str, Array]]:
    """A problem as strict JSON, with its flow, its fields and its users' terms as arrays."""
    flow, species = problem.flow, []
    arrays = {"flow_knots": flow.knots, "flow_series": pieces_of(flow).series}
    for number, part in enumerate(
        problem.components if isinstance(problem, Mixture) else [problem]
    ):
        aspect_ratio = part.particle.aspect_ratio
        entry: dict[str, Any] = {
            "beta": part.particle.beta,
            "aspect_ratio": aspect_ratio if math.isfinite(aspect_ratio) else None,
            "diffusion": None if callable(part.diffusion) else part.diffusion,
        }
        if isinstance(part.diffusion, Profile):
            arrays[f"diffusion_profile_{number}"] = part.diffusion.coefficients
        # With the listed terms of their kind, as that is all that version 1 can say.
        for name, (kind, size) in _SHORT_CUTS.items():
            entry[name] = sum(
                (getattr(t, size) for t in listed_terms(part) if isinstance(t, kind)), 0.0
            )
        if part.terms:
            entry |= {
                "terms": [],
                "short_cuts": {name: getattr(part, name) for name in _SHORT_CUTS},
            }
        for index, term in enumerate(part.terms):
            description, array = saved.described(term, part.dim)
            entry["terms"].append(description)
            arrays |= {} if array is None else {f"term_{number}_{index}": array}
        species.append(
            entry | ({"weight": problem.weights[number]} if isinstance(problem, Mixture) else {})
        )
    description = {"dim": problem.dim, "flow": flow.name, "rate": flow.rate, "plane": flow.plane}
    description |= {"frequency": flow.frequency}
    description |= {"gradient": flow.gradient().tolist()} if flow.is_steady else {}
    if isinstance(problem, Problem):
        return description | species[0], arrays
    return description | {"components": species, "lognormal": _recipe_description(problem)}, arrays


def _recipe_description(mixture: Mixture) -> dict[str, Any] | None:
    if (recipe := recipe_of(mixture)) is None:
        return None
    return {
        "aspect_ratio": recipe.median.particle.aspect_ratio,
        "diffusion": recipe.median.diffusion,
        "sigma": recipe.sigma,
        "fixed": recipe.fixed,
        "by": recipe.by,
    }


def _stored_recipe(stored: dict[str, Any], mixture: Mixture) -> Recipe | None:
    if "lognormal" not in stored:
        return guessed_recipe(mixture)
    if (kept := stored["lognormal"]) is None:
        return None
    particle = Spheroid(kept["aspect_ratio"])
    median = replace(mixture.components[0], particle=particle, diffusion=kept["diffusion"])
    return Recipe(median, kept["sigma"], kept["fixed"], kept["by"])


def stored_problem(archive: Archive) -> Problem | Mixture:
    """The problem that `describe` wrote."""
    stored, arrays = json.loads(archive.attributes["problem"]), archive.internal
    flow = Flow(
        stored["flow"],
        arrays["flow_knots"],
        arrays["flow_series"],
        stored["rate"],
        stored["plane"],
        stored["frequency"],
    )
    parts = []
    for number, part in enumerate(stored.get("components", [stored])):
        particle = Spheroid(beta=part["beta"])
        if part["aspect_ratio"] is not None:  # both are kept, as neither gives the other exactly
            object.__setattr__(particle, "aspect_ratio", part["aspect_ratio"])
        diffusion = part["diffusion"]
        if diffusion is None:
            diffusion = Profile("D", stored["dim"], arrays[f"diffusion_profile_{number}"])
        terms = {name: part.get("short_cuts", part)[name] for name in _SHORT_CUTS}
        terms["terms"] = [
            saved.restored(description, arrays.get(f"term_{number}_{index}"), stored["dim"])
            for index, description in enumerate(part.get("terms", ()))
        ]
        parts.append(
            Problem(flow=flow, particle=particle, diffusion=diffusion, dim=stored["dim"], **terms)
        )
    if "components" in stored:
        mixture = Mixture(parts, [part["weight"] for part in stored["components"]])
        return with_recipe(mixture, _stored_recipe(stored, mixture))
    return parts[0]


def stored_parts(archive: Archive) -> tuple[Any, dict[str, Any], dict[str, Any], dict[str, Array]]:
    """The problem, settings, record and internal arrays from which a result is rebuilt."""
    record = {name: values for name, (_, values) in archive.variables.items()}
    for name in ("degree", "order", "mode", "group", "component", "eigenmode", *"ijkl"):
        record.pop(name, None)
    kind, densities = archive.attributes["kind"], ["coefficients"]
    if "frame" in record:
        densities = ["frame_coefficients"]
    elif kind != "history":
        record |= {name: archive.internal[name] for name in FRAME_NAMES if name in archive.internal}
    densities += [f"{densities[0]}_imag"] * (kind == "spectrum")
    if missing := [name for name in (*_REQUIRED[kind], *densities) if name not in record]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    settings = json.loads(archive.attributes["settings"])
    return stored_problem(archive), settings, record, archive.internal
