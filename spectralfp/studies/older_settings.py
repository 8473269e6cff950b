"""The settings that releases up to 1.1 saved with sweeps and pathlines, so that theirs resume.

Nothing here may change: not a digit, and not a name that enters a digest.
"""

import copy
import hashlib
import json
import re
from collections.abc import Iterator

import numpy as np

from spectralfp.errors import InputError
from spectralfp.model.mixture import Mixture, guessed_recipe, with_recipe
from spectralfp.model.problem import Problem
from spectralfp.results import layout
from spectralfp.results.history import History
from spectralfp.solve import identity
from spectralfp.solve.identity import Facts
from spectralfp.studies.parameters import with_numbers
from spectralfp.studies.sweep_grid import Grid
from spectralfp.terms import saved
from spectralfp.terms.profile import Profile

_NEWER = ("problem", "own_terms")


def of_sweep(grid: Grid, settings: Facts, stored: Facts) -> Facts:
    """Today's `settings`, as they would stand in `stored`."""
    older = {name: value for name, value in settings.items() if name not in _NEWER}
    if "axes" not in stored:  # release 1.0
        del older["axes"], older["counts"]
    first = grid.base if isinstance(grid.base, Problem) else grid.base.components[0]
    if first.terms:
        described = [saved.described(term, first.dim) for term in first.terms]
        arrays = [array for _, array in described if array is not None]
        text = json.dumps([description for description, _ in described]) + _numbers(arrays)
        older["terms"] = f"{settings['terms']} ({_fingerprint(text)})"
    if "cases" in settings:
        description, by_name = layout.problem_description(grid.base)
        description.pop("lognormal", None)
        arrays = [values for name, values in by_name.items() if "flow" not in name]
        text = json.dumps(description) + _numbers(arrays)
        text = re.sub(r"\d+\.\d{10,}", lambda number: f"{float(number[0]):.10g}", text)
        older["problem"] = _fingerprint(text)
    if isinstance(grid.base, Mixture):
        _require_same_recipe(grid, grid.base)
    return older


def of_pathlines(problem: Problem, first: History, settings: Facts) -> Facts:
    """Today's `settings`, as they would have been saved."""
    older = {name: value for name, value in settings.items() if name not in _NEWER}
    terms = [saved.described(term, problem.dim) for term in problem.terms]
    older["terms"] = f"{repr(terms)[:300]} #{_digest(terms)}"
    if isinstance(problem.diffusion, Profile):
        bounds = "D(p) from {:.4g} to {:.4g}".format(*problem.diffusion.bounds)
        older["diffusion"] = f"{bounds} #{_digest(problem.diffusion)}"
    older["initial"] = f"S = {first.nematic_order[0]:.4f} #{_digest(first.a4[0].round(9))}"
    return older


def _require_same_recipe(grid: Grid, mixture: Mixture) -> None:
    guessed = with_recipe(copy.copy(mixture), guessed_recipe(mixture))
    then, now = (with_numbers(base, grid.widest_values()) for base in (guessed, mixture))
    if len({identity.digest(identity.facts_of_problem(posed)) for posed in (then, now)}) > 1:
        raise InputError(
            "cannot resume this sweep: the release that began it mistook how the mixture was "
            "made, and so solved other mixtures. Start again with overwrite=True"
        )


def _numbers(arrays: list[np.ndarray]) -> str:
    return " ".join(f"{x:.9g}" for array in arrays for x in array.round(9) + 0.0)


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _digest(value: object) -> str:
    return _fingerprint("".join(map(repr, _leaves(value))))


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, float | np.ndarray):
        values = np.asarray(value)
        scale = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
        yield f"{scale:.9g}", ((values / scale).round(9) + 0.0).tobytes()
    elif isinstance(value, int):
        yield int(value)
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _leaves(item)
    elif isinstance(value, dict):
        yield "dict"
        for name in sorted(value):
            yield from _leaves(value[name])
    elif isinstance(value, Profile):
        yield "Profile"
        yield from _leaves({"coefficients": value.coefficients, "dim": value.dim, "symbol": "D"})
        yield "Profile"
    else:
        yield repr(value)
