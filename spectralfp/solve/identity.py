"""What makes two runs the same: the one notion by which files resume and ranks agree.

It goes by numbers alone. A user's term counts by what it returns, so its code may be tidied, and
Python upgraded, but a moved switch shows.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import Species, species_of
from spectralfp.parallel.comparison import agree_to_rounding
from spectralfp.results import layout
from spectralfp.terms.base import BuiltIn
from spectralfp.terms.saved import answers_of

Facts = Mapping[str, object]  # arrays, and what JSON holds, by the names that a refusal uses
OWN_TERMS = "what your own terms return"
MAX_PROBED_CASES = 64
_INSTANTS_OF_A_RUN = 2048
_INSTANTS_OF_A_STEADY_STATE = 64
_INSTANTS_IN_ALL = 8192  # a quarter of a second, for a short term
_DIGITS = 9  # on which machines agree


class Stretch(NamedTuple):
    """A problem over the times of a run. A steady state has none."""

    problem: Problem | Mixture
    start: float = 0.0
    stop: float = 0.0


def facts_of_problem(problem: Problem | Mixture) -> dict[str, object]:
    """All that a file keeps of a problem."""
    description, arrays = layout.problem_description(problem)
    description.pop("lognormal", None)  # the species decide, however they were made
    if problem.flow.is_steady:  # the description holds all of it
        arrays = {name: values for name, values in arrays.items() if not name.startswith("flow")}
    if isinstance(problem, Problem):
        description["pe"] = problem.pe
    return description | arrays


def arrays_of_starts(starts: Sequence[Start]) -> dict[str, Array]:
    """The initial state of each species."""
    arrays = {}
    for number, start in enumerate(starts):
        is_listed = start.particles is not None
        arrays[f"initial_{number}"] = start.particles if is_listed else start.state.coefficients
        arrays[f"initial_frame_{number}"] = start.state.frame
    return {name: values for name, values in arrays.items() if values is not None}


def has_own_terms(problem: Problem | Mixture) -> bool:
    """Whether any of its terms is a user's."""
    parts = problem.components if isinstance(problem, Mixture) else [problem]
    return not all(isinstance(term, BuiltIn) for part in parts for term in part.terms)


def answers_of_own_terms(stretches: Sequence[Stretch]) -> Array:
    """Checksums of what users' terms return in these flows, at many times and for many a2."""
    runs = [(part, run) for run in stretches for part in species_of(run.problem)]
    count = min(_INSTANTS_OF_A_RUN, max(_INSTANTS_IN_ALL // (len(runs) or 1), 1))
    return np.array([_checksum(_answers(part, count, run.start, run.stop)) for part, run in runs])


def spread_over(count: int) -> list[int]:
    """Which of so many cases to probe: some at even distances, with the first and the last."""
    places = np.linspace(0, count - 1, min(count, MAX_PROBED_CASES))
    return places.round().astype(int).tolist()


def digest(facts: object) -> str:
    """Eight letters that stand for any nesting of facts, where a file has room for no more."""
    return hashlib.sha256(" ".join(_words(facts)).encode()).hexdigest()[:8]


def differences(saved: Facts, now: Facts) -> list[str]:
    """Each difference, in words."""
    found = {}
    for name in dict.fromkeys([*saved, *now]):
        before, after = saved.get(name), now.get(name)
        if isinstance(before, np.ndarray) or isinstance(after, np.ndarray):
            if not agree_to_rounding(np.asarray(before), np.asarray(after)):
                found[name] = f"{name} differs"
        elif before != after and name == "own_terms":
            found[name] = f"{OWN_TERMS} differs"
        elif before != after:
            found[name] = f"{name} was {before}, and is now {after}"
    if len(found) > 1:
        found.pop("problem", None)  # a digest, which adds nothing to the others
    return list(found.values())


def _answers(species: Species, count: int, start: float, stop: float) -> Array:
    if start == stop:
        count = min(count, _INSTANTS_OF_A_STEADY_STATE)
    times = start + (stop - start) * (np.arange(count) + 0.5) / count
    gradients = species.felt(species.flow.gradient(species.flow.index_at(times), times))
    # From isotropy to alignment, along axes that follow no pattern.
    steps = np.arange(count)[:, None]
    axes = np.sin((steps + 1) * np.sqrt([2.0, 3.0, 5.0])[: species.dim])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    order = (steps[..., None] * (5**0.5 - 1) / 2) % 1
    a2 = order * axes[:, :, None] * axes[:, None] + (1 - order) * np.eye(species.dim) / species.dim
    own = [term for term in species.added if not isinstance(term, BuiltIn)]
    instants = list(zip(gradients, a2, times.tolist(), strict=True))
    return np.array([answers_of(term, *instant) for term in own for instant in instants])


def _checksum(values: Array) -> Array:
    """The logarithm of their size, and a weighted mean in which no change is likely to cancel."""
    flat = np.nan_to_num(np.asarray(values, float).ravel())
    size = np.abs(flat).max(initial=0) or 1.0
    weights = 2 + np.sin(np.arange(len(flat)) ** 1.5)
    return np.array([np.log(size), weights @ (flat / size) / np.sqrt(len(flat) or 1)])


def _words(value: object) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name in sorted(value):
            yield name
            yield from _words(value[name])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _words(item)
    elif isinstance(value, np.ndarray):
        yield str(value.shape)
        yield from (f"{x:z.{_DIGITS}f}" for x in _checksum(value))
    elif isinstance(value, float):
        yield f"{value:z.{_DIGITS}e}"
    else:
        yield repr(value)
