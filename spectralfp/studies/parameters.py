"""The numbers of a problem under their names, so that sweeps and fits can vary any of them."""

import copy
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from spectralfp.errors import InputError
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.mixture import Mixture, hermite_nodes
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, chosen_diffusion
from spectralfp.terms import Field, MaierSaupe

Numbers = Mapping[str, float]
_SYNONYMS = {
    "shearrate": "rate",
    "spread": "sigma",
    "background": "intensity.offset",
    "volumefraction": "intensity.scale",
    "solventviscosity": "viscosity.offset",
}
_SAME_THING = (("beta", "aspect_ratio"), ("pe", "diffusion"))


def full_names(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """Which of the `known` each name means. A name may leave out what only one of them has."""
    names, known = list(names), list(known)
    found = [_full_name(name, known) for name in names]
    meanings = found
    for first, second in _SAME_THING:
        meanings = [re.sub(rf"\b{first}$", second, name) for name in meanings]
    for k, meaning in enumerate(meanings):
        if meaning in meanings[:k]:
            raise InputError(
                f"{names[meanings.index(meaning)]} and {names[k]} set the same thing; give only one"
            )
    return found


def _full_name(name: str, known: list[str]) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[\s_.-]", "", text).lower()

    def endings(full: str) -> list[str]:
        parts = full.split(".")
        return [plain("".join(parts[k:])) for k in range(len(parts))]

    if name in known:
        return name
    wanted = plain(str(name))
    for text in (wanted, plain(_SYNONYMS.get(wanted, wanted)), wanted + "strength"):
        found = [full for full in known if plain(full) == text]
        if len(found := found or [full for full in known if text in endings(full)]) > 1:
            raise InputError(f"{name} may mean {' or '.join(found)}; give the full name")
        if found:
            return found[0]
    hint = "; a spread needs a log-normal mixture" * (wanted in ("sigma", "spread"))
    raise InputError(f"there is no parameter {name!r} here{hint}. There are: {', '.join(known)}")


def numbers_of(problem: Problem | Mixture) -> dict[str, float]:
    """Every parameter of a problem, by its full name."""
    if isinstance(problem, Problem):
        return _flow_numbers(problem.flow) | _species_numbers(problem)
    if recipe := _recipe_of(problem):
        return numbers_of(recipe[0]) | {"sigma": recipe[1]["sigma"]}
    each = [_species_numbers(part) for part in problem.components]
    found = {k: v for k, v in each[0].items() if all(own.get(k) == v for own in each)}
    for number, (own, weight) in enumerate(zip(each, problem.weights, strict=True), start=1):
        found |= prefixed(f"species{number}", own | {"weight": weight})
    return _flow_numbers(problem.flow) | found


def with_numbers(problem: Any, values: Numbers) -> Any:
    """The problem with other values for some full names. Names that it lacks are passed over."""
    if isinstance(problem, Problem):
        return _changed_problem(problem, values)
    if recipe := _recipe_of(problem):
        median, options = recipe
        options["sigma"] = values.get("sigma", options["sigma"])
        return Mixture.lognormal(_changed_problem(median, values), **options)
    own = [under(f"species{k + 1}", values) for k in range(len(problem.components))]
    parts = zip(problem.components, own, strict=True)
    weights = np.array([mine.get("weight", np.nan) for mine in own])
    others = np.array(problem.weights)[np.isnan(weights)]  # these share what is left
    weights[np.isnan(weights)] = others / (others.sum() or 1) * (1 - np.nansum(weights))
    components = [_changed_problem(part, {**values, **mine}) for part, mine in parts]
    return Mixture(components, weights.tolist())


def label_of(item: object) -> str:
    """What the names of a term's or a shape's numbers begin with, such as phelps_tucker."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(item).__name__).lower()


def attributes_of(item: object) -> dict[str, float]:
    """The numbers that a term or a shape holds. Those of a list count from 1, as in b1."""
    if isinstance(item, Field):
        x, y, z = [*item.axis, 0.0][:3]
        angles = {"angle": math.atan2(y, x), "elevation": math.atan2(z, math.hypot(x, y))}
        return {"strength": item.strength} | angles
    found = {}
    for name, value in _held(item).items():
        if _is_number(value):
            found[name] = float(value)
        elif isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
            found |= {f"{name}{k}": float(x) for k, x in enumerate(value, 1) if _is_number(x)}
    return found


def with_attributes(item: Any, values: Numbers) -> Any:
    """A copy of a term or a shape, with other values for some of `attributes_of`."""
    if not values:
        return item
    now = attributes_of(item) | dict(values)
    if isinstance(item, Field) and values.keys() != {"strength"}:
        flat, angle = math.cos(now["elevation"]), now["angle"]
        axis = [flat * math.cos(angle), flat * math.sin(angle), math.sin(now["elevation"])]
        return Field(axis, now["strength"])
    changes: dict[str, Any] = {}
    for name, old in _held(item).items():
        if name in values:
            changes[name] = values[name]
        elif np.iterable(old) and any(re.fullmatch(rf"{name}\d+", key) for key in values):
            entries = [values.get(f"{name}{k}", x) for k, x in enumerate(old, 1)]
            changes[name] = np.array(entries) if isinstance(old, np.ndarray) else tuple(entries)
    if is_dataclass(item) and changes.keys() <= {f.name for f in fields(item) if f.init}:
        return replace(item, **changes)  # type: ignore[type-var]
    item = copy.copy(item)
    vars(item).update(changes)
    return item


def prefixed(prefix: str, values: Numbers) -> dict[str, float]:
    """The names as those of one part."""
    return {f"{prefix}.{name}": value for name, value in values.items()}


def under(prefix: str, values: Numbers) -> dict[str, float]:
    """The values that belong to one part, under its own names."""
    start = f"{prefix}."
    return {k.removeprefix(start): v for k, v in values.items() if k.startswith(start)}


def _held(item: object) -> dict[str, Any]:
    return {name: value for name, value in getattr(item, "__dict__", {}).items() if name[0] != "_"}


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _flow_numbers(flow: Flow) -> dict[str, float]:
    """A constant gradient has the rate 1, so its rate is a factor."""
    if flow.name == "rest" or (flow.rate is None and flow.name != "constant"):
        return {}
    rate = {"rate": 1.0 if flow.rate is None else flow.rate}
    return rate | ({"frequency": flow.frequency} if flow.frequency else {})


def _term_labels(problem: Problem) -> list[str]:
    labels = list(map(label_of, problem.terms))
    return [
        f"{label}{labels[: k + 1].count(label)}" if labels.count(label) > 1 else label
        for k, label in enumerate(labels)
    ]


def _species_numbers(problem: Problem) -> dict[str, float]:
    found = {"aspect_ratio": problem.particle.aspect_ratio, "beta": problem.particle.beta}
    if not callable(problem.diffusion):
        found["diffusion"] = problem.diffusion
        if rate := abs(_flow_numbers(problem.flow).get("rate", 0.0)):
            found["pe"] = rate / problem.diffusion if problem.diffusion else math.inf
    listed: dict[str, float] = {}
    for label, term in zip(_term_labels(problem), problem.terms, strict=True):
        listed |= prefixed(label, attributes_of(term))
    # A short cut that is not in use leaves its name to the listed term that has it.
    if problem.interaction or not any(name.endswith(".interaction") for name in listed):
        found["interaction"] = problem.interaction
    if problem.maier_saupe or not any(isinstance(term, MaierSaupe) for term in problem.terms):
        found["maier_saupe"] = problem.maier_saupe
    return found | listed


def _changed_problem(problem: Problem, values: Numbers) -> Problem:
    changes: dict[str, Any] = {
        name: values[name] for name in ("diffusion", "interaction", "maier_saupe") if name in values
    }
    flow, of_flow = problem.flow, _flow_numbers(problem.flow)
    if of_flow.keys() & values.keys():
        of_flow = {name: values.get(name, old) for name, old in of_flow.items()}
        plane = {"plane": flow.plane} if flow.plane else {}
        changes["flow"] = (
            flows.constant(of_flow["rate"] * flow.gradient())
            if flow.name == "constant"
            else getattr(flows, flow.name)(**of_flow, **plane)
        )
    if "pe" in values:
        changes["diffusion"] = chosen_diffusion(values["pe"], None, of_flow.get("rate", 0.0), 0.0)
    if shape := {name: values[name] for name in ("beta", "aspect_ratio") if name in values}:
        changes["particle"] = Spheroid(**shape)
    terms = zip(_term_labels(problem), problem.terms, strict=True)
    changes["terms"] = [with_attributes(term, under(label, values)) for label, term in terms]
    return replace(problem, **changes)


def _recipe_of(mixture: Mixture) -> tuple[Problem, dict[str, Any]] | None:
    """The median by volume and the options from which `Mixture.lognormal` makes this, if it does.

    They are read off the species, so a mixture from a file has them too.
    """
    parts, count = mixture.components, len(mixture.components)
    shapes = np.array([part.particle.aspect_ratio for part in parts])
    nodes = hermite_nodes(mixture.weights)
    if nodes is None or callable(parts[0].diffusion) or not 0 < shapes[0] <= shapes[-1] < math.inf:
        return None
    sigma = math.log(shapes[-1] / shapes[0]) / float(nodes[-1] - nodes[0])
    middle = Spheroid(math.sqrt(shapes[0] * shapes[-1]))
    for fixed in ("diameter", "length"):
        options: dict[str, Any] = {"sigma": sigma, "count": count, "fixed": fixed}
        median = replace(parts[0], particle=middle, diffusion=1.0)
        made: list[Any] = list(Mixture.lognormal(median, **options).components)
        diffusion = parts[0].diffusion / made[0].diffusion
        if all(
            math.isclose(part.particle.aspect_ratio, other.particle.aspect_ratio)
            and not callable(part.diffusion)
            and math.isclose(part.diffusion, diffusion * other.diffusion)
            and replace(part, particle=middle, diffusion=1.0) == median
            for part, other in zip(parts, made, strict=True)
        ):
            return replace(median, diffusion=diffusion), options
    return None
