"""The cases of a sweep: every combination of the values that are listed for some parameters."""

import hashlib
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spectralfp.arrays import real_number
from spectralfp.errors import InputError
from spectralfp.model.mixture import Mixture
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, chosen_diffusion
from spectralfp.results.observables import SCALARS
from spectralfp.solve import identity
from spectralfp.studies.parameters import full_names, numbers_of, with_numbers
from spectralfp.terms import saved

MAX_CASES = 100_000
Lists = Sequence[tuple[str, Any]]
_SHAPES, _NOISES = ("beta", "aspect_ratio"), ("pe", "diffusion")
_OTHER_COLUMNS = (*SCALARS, "lmax", "case", "method", "status", "reason", "relaxation_time")


class Grid:
    """A problem, and the values of some of its parameters by their full names."""

    def __init__(self, base: Problem | Mixture, lists: Lists) -> None:
        if not isinstance(base, Problem | Mixture):
            raise InputError(f"sweep takes a Problem or a Mixture, not a {type(base).__name__}")
        self.base, self._numbers = base, numbers_of(base)
        given = [name for name, _ in lists]
        if "pe" in given and base.flow.is_steady and "pe" not in self._numbers:
            chosen_diffusion(1.0, None, base.flow.rate or 0.0, 0.0)  # it words the refusal
        known = {"pe": math.nan} | self._numbers if not base.flow.is_steady else self._numbers
        names = full_names(given, known)
        self.axes = {n: _values(*item) for n, item in zip(names, lists, strict=True)}
        self._columns = [
            full if full in (*_SHAPES, *_NOISES) or name in _OTHER_COLUMNS else name
            for name, full in zip(given, names, strict=True)
        ]
        self._counts = [len(values) for values in self.axes.values()]
        if not self.axes:
            raise InputError("a sweep needs values to go through: give pe, beta or vary")
        if (total := math.prod(self._counts)) > MAX_CASES:
            raise InputError(f"{total:,} cases are past the limit of {MAX_CASES:,}")

    @classmethod
    def without_problem(cls, lists: Lists, **surroundings: Any) -> "Grid":
        """The lists then have to hold the shape, and the noise unless a term brings that."""
        base = Problem(particle=Spheroid(1), diffusion=1.0, **surroundings)
        grid = cls(base, lists)
        if grid.axes.keys().isdisjoint(_SHAPES):
            Spheroid()  # it words the refusal
        if grid.axes.keys().isdisjoint(_NOISES):
            has_noise = base.interaction or base.terms or "interaction" in grid.axes
            grid = cls(replace(base, diffusion=chosen_diffusion(None, None, 1, has_noise)), lists)
        return grid

    def problem(self, case: int) -> Any:
        """The problem of one case."""
        return with_numbers(self.base, self._values_of(case))

    def widest_values(self) -> dict[str, float]:
        """Those at which each term is at its strongest."""
        widest = {name: max(values, key=abs) for name, values in self.axes.items()}
        return widest | ({"pe": min(self.axes["pe"])} if "pe" in widest else {})

    def widest_problem(self) -> Any:
        """A problem with each term at its strongest. On the way, impossible values are refused."""
        if not self.base.flow.is_steady:
            return self.base  # which the solver refuses
        widest = self.widest_values()
        for name, values in self.axes.items():
            for value in (min(values), max(values)):
                with_numbers(self.base, widest | {name: value})
        return with_numbers(self.base, widest)

    def labels(self, case: int) -> dict[str, float]:
        """The columns that tell which case a row is."""
        own = self._values_of(case)
        values = self._numbers | own
        labels = {name: values.get(name, math.nan) for name in ("beta", "pe", "aspect_ratio")}
        for name in own.keys() & _SHAPES:
            shape = Spheroid(**{name: own[name]})
            labels |= {"beta": shape.beta, "aspect_ratio": shape.aspect_ratio}
        if "pe" not in own and {"rate", "diffusion"} <= values.keys():
            rate, diffusion = abs(values["rate"]), values["diffusion"]
            labels["pe"] = rate / diffusion if diffusion else math.inf
        return labels | dict(zip(self._columns, own.values(), strict=True))

    def cheapest_first(self) -> list[int]:
        """The cost follows the sharpness, which the shape or else the noise limits."""
        rows = map(self.labels, range(math.prod(self._counts)))
        beta, pe = np.nan_to_num([(row["beta"], row["pe"]) for row in rows]).T
        bluntness = (1.0001 - np.abs(beta)) ** 0.5 + np.maximum(pe, 1e-9) ** (-1 / 3)
        return np.argsort(-bluntness, kind="stable").tolist()

    def settings(self) -> dict[str, Any]:
        """All that decides the cases. Lists are summed up, as every row of a CSV repeats this."""
        first = self.base if isinstance(self.base, Problem) else self.base.components[0]
        shapes = [Spheroid(**{n: x}).beta for n in _SHAPES for x in self.axes.get(n, [])]
        pes = self.axes.get("pe", [])
        settings = {
            "beta": _digest(shapes),
            "pe": _digest(pes),
            "shape_count": len(shapes) or 1,
            "pe_count": len(pes) or 1,
            "axes": self._columns,
            "counts": self._counts,
            "dim": first.dim,
            "flow": first.flow.name,
            "gradient": first.flow.gradient().ravel().tolist(),
            "interaction": first.interaction,
            "maier_saupe": first.maier_saupe,
            "problem": identity.digest(identity.facts_of_problem(self.widest_problem())),
        }
        if first.terms:
            names = (saved.described(term, first.dim)[0]["name"] for term in first.terms)
            settings["terms"] = " ".join(re.sub(r"\W", "_", name) for name in names)
        if identity.has_own_terms(self.base):
            settings["own_terms"] = identity.digest(identity.answers_of_own_terms(self._some()))
        if not (shapes and list(self.axes)[1:] == ["pe"] and first is self.base):
            lists = (f"{name} {_digest(values)}" for name, values in self.axes.items())
            settings["cases"] = " by ".join(lists)
        return settings

    def describe(self, case: int) -> str:
        """A case by its values."""
        values = zip(self._columns, self._values_of(case).values(), strict=True)
        return f"the case with {', '.join(f'{name} {value:g}' for name, value in values)}"

    def _some(self) -> list[identity.Stretch]:
        """Cases that stand for all."""
        found = []
        for case in identity.spread_over(math.prod(self._counts)):
            with suppress(InputError):  # that case will fail
                found.append(identity.Stretch(self.problem(case)))
        return found

    def _values_of(self, case: int) -> dict[str, float]:
        places = zip(self.axes.items(), np.unravel_index(case, self._counts), strict=True)
        return {name: values[place] for (name, values), place in places}


def _values(name: str, values: Any) -> list[float]:
    items = np.atleast_1d(np.asarray(values, object))
    if items.ndim != 1 or not len(items):
        raise InputError(f"a sweep needs a flat list of one or more values of {name}")
    return [real_number(name, x, allow_infinite=name.endswith("aspect_ratio")) for x in items]


def _digest(values: list[float]) -> str:
    text = " ".join(f"{value:.12g}" for value in values)
    return text if len(values) <= 5 else f"{values[0]:g} to {values[-1]:g} ({_fingerprint(text)})"


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
