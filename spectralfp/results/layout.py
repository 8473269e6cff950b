"""How problems and results are laid out in a file. Changing this changes the file format."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.model.diffusion import DiffusionProfile
from spectralfp.model.flow import Flow
from spectralfp.model.mixture import Mixture, species_of
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem
from spectralfp.storage.archive import Archive

GROUP_PREFIX = "group_"
_AVERAGES = ("coefficients", "error_estimate", "a2", "a4", "cos_2phi", "sin_2phi")
_MODES = ("coefficients", "coefficients_imag", "eigenvalue_real", "eigenvalue_imag")
# The variables without which a file of each kind is damaged.
REQUIRED = {
    "distribution": _AVERAGES,
    "history": (*_AVERAGES, "time"),
    "spectrum": (*_MODES, "error_estimate"),
}
_DIMENSIONS = {
    "a2": ("i", "j"),
    "a4": ("i", "j", "k", "l"),
    "particle_stress": ("i", "j"),
    "director": ("i",),
    "coefficients": ("mode",),
    "coefficients_imag": ("mode",),
    "component_coefficients": ("component", "mode"),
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


def problem_description(problem: Problem | Mixture) -> tuple[dict[str, Any], dict[str, Array]]:
    """A problem as strict JSON, with its flow and any D(p) as arrays."""
    flow, species = problem.flow, []
    arrays = {"flow_knots": flow.knots, "flow_series": flow._series}
    for number, (part, weight) in enumerate(zip(*species_of(problem), strict=True)):
        aspect_ratio = part.particle.aspect_ratio
        if part._profile:
            arrays[f"diffusion_profile_{number}"] = part._profile.coefficients
        species.append(
            {
                "beta": part.particle.beta,
                "aspect_ratio": aspect_ratio if math.isfinite(aspect_ratio) else None,
                "diffusion": None if part._profile else part.diffusion,
                "interaction": part.interaction,
                "maier_saupe": part.maier_saupe,
            }
            | ({"weight": weight} if isinstance(problem, Mixture) else {})
        )
    description = {"dim": problem.dim, "flow": flow.name, "rate": flow.rate, "plane": flow.plane}
    description |= {"frequency": flow.frequency}
    description |= {"gradient": flow.gradient().tolist()} if flow.is_steady else {}
    return description | (
        {"components": species} if isinstance(problem, Mixture) else species[0]
    ), arrays


def stored_problem(archive: Archive) -> Problem | Mixture:
    """The problem that `describe` wrote."""
    saved, arrays = json.loads(archive.attributes["problem"]), archive.internal
    flow = Flow(
        saved["flow"],
        arrays["flow_knots"],
        arrays["flow_series"],
        saved["rate"],
        saved["plane"],
        saved["frequency"],
    )
    parts = []
    for number, part in enumerate(saved.get("components", [saved])):
        particle = Spheroid(beta=part["beta"])
        if part["aspect_ratio"] is not None:  # both are kept, as neither gives the other exactly
            object.__setattr__(particle, "aspect_ratio", part["aspect_ratio"])
        diffusion = part["diffusion"]
        if diffusion is None:
            diffusion = DiffusionProfile(saved["dim"], arrays[f"diffusion_profile_{number}"])
        terms = {name: part[name] for name in ("interaction", "maier_saupe")}
        parts.append(
            Problem(flow=flow, particle=particle, diffusion=diffusion, dim=saved["dim"], **terms)
        )
    if "components" in saved:
        return Mixture(parts, [part["weight"] for part in saved["components"]])
    return parts[0]


def stored_parts(archive: Archive) -> tuple[Any, dict[str, Any], dict[str, Any], dict[str, Array]]:
    """The problem, settings, record and internal arrays from which a result is rebuilt."""
    record = {name: values for name, (_, values) in archive.variables.items()}
    for name in ("degree", "order", "mode", "group", "component", "eigenmode", *"ijkl"):
        record.pop(name, None)
    settings = json.loads(archive.attributes["settings"])
    return stored_problem(archive), settings, record, archive.internal
