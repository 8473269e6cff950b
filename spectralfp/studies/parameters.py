"""The numbers of a problem under their names, so that sweeps and fits can vary any of them."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from spectralfp.arrays import real_number
from spectralfp.errors import InputError
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.mixture import Mixture, recipe_of
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, chosen_diffusion
from spectralfp.studies.attributes import Numbers as Numbers
from spectralfp.studies.attributes import attributes_of
from spectralfp.studies.attributes import label_of as label_of
from spectralfp.studies.attributes import with_attributes as with_attributes
from spectralfp.terms import MaierSaupe
from spectralfp.terms.base import BuiltIn

Value = TypeVar("Value")


class Parameter(NamedTuple):
    """A number that can vary, with what a search must know of it.

    Attributes:
        kind: A "factor" changes by factors, and never reaches 0. A "noise" does so too, but may
            vanish. For an "angle", or any number of that range, 1 is a large change.
        typical: A size from which to start where the value is 0, if there is one.
    """

    value: float
    low: float = -math.inf
    high: float = math.inf
    kind: Literal["plain", "factor", "noise", "angle"] = "plain"
    typical: float = 0.0


_OF_A_PROBLEM = {
    "rate": Parameter(0, kind="factor"),
    "frequency": Parameter(0, low=0, kind="factor"),
    "aspect_ratio": Parameter(0, low=0, kind="factor"),
    "beta": Parameter(0, low=-1, high=1, kind="angle"),
    "diffusion": Parameter(0, low=0, kind="noise"),
    "pe": Parameter(0, low=0, kind="factor"),
    "interaction": Parameter(0, low=0, kind="noise", typical=0.01),
    "maier_saupe": Parameter(0, low=0, typical=1.0),
    "sigma": Parameter(0, low=0, high=1, typical=0.2),
    "weight": Parameter(0, low=0, high=1),
}
# Only in our own terms does the name of an attribute say what it is.
_OF_BUILT_IN_TERMS = {
    "interaction": _OF_A_PROBLEM["interaction"],
    "angle": Parameter(0, kind="angle"),
    "elevation": Parameter(0, kind="angle"),
    "b": Parameter(0, typical=1e-4),
}
_SYNONYMS = {
    "shearrate": "rate",
    "spread": "sigma",
    "slowkinetics": "slow_kinetics.factor",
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


def parameters_of(problem: Problem | Mixture) -> dict[str, Parameter]:
    """Every parameter of a problem, by its full name."""
    of_flow = _known(_flow_numbers(problem.flow))
    if isinstance(problem, Problem):
        return of_flow | _species_parameters(problem)
    if recipe := recipe_of(problem):
        return parameters_of(recipe.median) | _known({"sigma": recipe.sigma})
    each = [_species_parameters(part) for part in problem.components]
    found = {k: v for k, v in each[0].items() if all(own.get(k) == v for own in each)}
    for number, (own, weight) in enumerate(zip(each, problem.weights, strict=True), start=1):
        found |= prefixed(f"species{number}", own | _known({"weight": weight}))
    return of_flow | found


def parameters_held_by(item: object) -> dict[str, Parameter]:
    """Those of a term or a shape, with the bounds that its `parameter_bounds` declares."""
    found, declared = {}, getattr(item, "parameter_bounds", {})
    for name, value in attributes_of(item).items():
        whole = name if hasattr(item, name) else name.rstrip("0123456789")  # b, for b1
        parameter = Parameter(value)
        if isinstance(item, MaierSaupe):
            parameter = _OF_A_PROBLEM["maier_saupe"]
        elif isinstance(item, BuiltIn):
            parameter = _OF_BUILT_IN_TERMS.get(whole, parameter)
        if (ends := declared.get(name, declared.get(whole))) is not None:
            what = f"the parameter_bounds of {type(item).__name__} for {name}"
            if np.shape(ends) != (2,):
                raise InputError(f"{what} must be a pair (low, high), not {ends!r}")
            low, high = (real_number(what, end, allow_infinite=True) for end in ends)
            parameter = parameter._replace(low=low, high=high)
        found[name] = parameter._replace(value=value)
    return found


def numbers_of(problem: Problem | Mixture) -> dict[str, float]:
    """The values of `parameters_of`."""
    return {name: parameter.value for name, parameter in parameters_of(problem).items()}


def with_numbers(problem: Any, values: Numbers) -> Any:
    """The problem with other values for some full names. Names that it lacks are passed over."""
    if isinstance(problem, Problem):
        return _changed_problem(problem, values)
    if recipe := recipe_of(problem):
        median, sigma = _changed_problem(recipe.median, values), values.get("sigma", recipe.sigma)
        return recipe._replace(median=median, sigma=sigma).mixture(len(problem.components))
    own = [under(f"species{k + 1}", values) for k in range(len(problem.components))]
    parts = zip(problem.components, own, strict=True)
    weights = np.array([mine.get("weight", np.nan) for mine in own])
    others = np.array(problem.weights)[np.isnan(weights)]  # these share what is left
    weights[np.isnan(weights)] = others / (others.sum() or 1) * (1 - np.nansum(weights))
    components = [_changed_problem(part, {**values, **mine}) for part, mine in parts]
    return Mixture(components, weights.tolist())


def prefixed(prefix: str, values: Mapping[str, Value]) -> dict[str, Value]:
    """The names as those of one part."""
    return {f"{prefix}.{name}": value for name, value in values.items()}


def under(prefix: str, values: Numbers) -> dict[str, float]:
    """The values that belong to one part, under its own names."""
    start = f"{prefix}."
    return {k.removeprefix(start): v for k, v in values.items() if k.startswith(start)}


def _known(values: Numbers) -> dict[str, Parameter]:
    return {name: _OF_A_PROBLEM[name]._replace(value=value) for name, value in values.items()}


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


def _species_parameters(problem: Problem) -> dict[str, Parameter]:
    found = {"aspect_ratio": problem.particle.aspect_ratio, "beta": problem.particle.beta}
    if not callable(problem.diffusion):
        found["diffusion"] = problem.diffusion
        if rate := abs(_flow_numbers(problem.flow).get("rate", 0.0)):
            found["pe"] = rate / problem.diffusion if problem.diffusion else math.inf
    listed: dict[str, Parameter] = {}
    for label, term in zip(_term_labels(problem), problem.terms, strict=True):
        listed |= prefixed(label, parameters_held_by(term))
    # A short cut that is not in use leaves its name to the listed term that has it.
    if problem.interaction or not any(name.endswith(".interaction") for name in listed):
        found["interaction"] = problem.interaction
    if problem.maier_saupe or not any(isinstance(term, MaierSaupe) for term in problem.terms):
        found["maier_saupe"] = problem.maier_saupe
    return _known(found) | listed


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
