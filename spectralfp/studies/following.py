"""The orientation of one kind of particle along any line, from one initial state."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spectralfp import parallel
from spectralfp.arrays import Array
from spectralfp.errors import InputError, gathered_remarks
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.results.base import contents_of
from spectralfp.results.history import History
from spectralfp.solve import identity
from spectralfp.solve.evolve import evolve_in_parts, planned
from spectralfp.solve.initial import Initial
from spectralfp.solve.options import harmonic_where_possible
from spectralfp.storage.line_log import SHAPES
from spectralfp.terms import saved
from spectralfp.terms.profile import Profile


class Follower:
    """What all lines share. Making it meets whatever is wrong with all of them.

    Attributes:
        first: The initial state, as a history of no length.
    """

    def __init__(self, problem: Problem, initial: Initial, tol: float) -> None:
        self._problem, self._initial = replace(problem, flow=flows.rest()), initial
        self._method = harmonic_where_possible(species_of(problem))
        with parallel.alone(), gathered_remarks():  # each line will say what holds for it
            course = planned(self._problem, [0.0], initial=initial, method=self._method, tol=tol)
            (self.first,) = evolve_in_parts(course)
        self._tol, self._starts = float(tol), course.run.initial

    def fill(self, points: Array, flow: Flow, times: Array) -> None:
        """Set the results in an array of `point_type`, at `times`, which may repeat.

        The initial state is that at the start of the flow. If solving fails, nothing is set.
        """
        times, at_points = np.unique(times, return_inverse=True)
        posed = replace(self._problem, flow=flow)
        course = planned(posed, times, initial=self._initial, method=self._method, tol=self._tol)
        parts = [_observed(history) for history in evolve_in_parts(course)]
        for name in parts[0].keys() & set(points.dtype.names or ()):
            values = np.concatenate([part[name] for part in parts])
            points[name] = (_without_flips(values) if name == "director" else values)[at_points]

    def settings(self, some_flows: Sequence[Flow], has_positions: bool) -> dict[str, object]:
        """All but the lines that decides a result. Users' terms are probed in `some_flows`."""
        problem = self._problem
        order, arrays = self.first.nematic_order[0], identity.arrays_of_starts(self._starts)
        absent = {"position": not has_positions}
        absent["particle_stress"] = not hasattr(self.first, "particle_stress")
        settings: dict[str, object] = {
            "beta": problem.particle.beta,
            "diffusion": _shown(problem.diffusion),
            "dim": problem.dim,
            "interaction": problem.interaction,
            "maier_saupe": problem.maier_saupe,
            "terms": repr([saved.described(term, problem.dim)[0] for term in problem.terms]),
            "problem": identity.digest(identity.facts_of_problem(problem)),
            "initial": f"S = {order:z.4f} #{identity.digest(arrays)}",
            "method": self._method,
            "tol": self._tol,
            "variables": [name for name in SHAPES if not absent.get(name)],
        }
        if identity.has_own_terms(problem):
            stretches = []
            for flow in some_flows:
                with suppress(InputError):  # that line will fail
                    posed = replace(problem, flow=flow)
                    stretches.append(identity.Stretch(posed, flow.start, flow.end))
            settings["own_terms"] = identity.digest(identity.answers_of_own_terms(stretches))
        return settings


def _shown(diffusion: object) -> object:
    if isinstance(diffusion, Profile):
        return f"{diffusion!r} #{identity.digest(diffusion.coefficients)}"
    return diffusion


def _observed(history: History) -> dict[str, Array]:
    """The variables along time; in 2D, with zeros along z."""
    found = {"error_estimate": np.asarray(contents_of(history).record["error_estimate"])}
    for name in ("a2", "nematic_order", "director", "particle_stress"):
        if (values := getattr(history, name, None)) is not None:
            found[name] = np.zeros((len(values), *SHAPES[name]))
            found[name][tuple(map(slice, values.shape))] = values
    return found


def _without_flips(directors: Array) -> Array:
    """Each signed as the last one before it, so that they can be interpolated along the line."""
    known = np.flatnonzero(np.isfinite(directors).all(axis=1))
    turns_round = np.sum(directors[known[1:]] * directors[known[:-1]], axis=1) < 0
    is_flipped = np.cumsum(turns_round) % 2 == 1
    signed = directors.copy()
    signed[known[1:][is_flipped]] *= -1
    return signed + 0.0
