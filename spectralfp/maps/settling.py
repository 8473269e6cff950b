"""The state at one place: from the inlet, or from so far back that the start does not matter."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, deviator, norm, symmetric
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import InputError, UnsupportedError, gathered_remarks
from spectralfp.fields.space import Space
from spectralfp.maps.line_flow import flow_along
from spectralfp.maps.tracing import Streamline
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.initial import Watson
from spectralfp.model.problem import Problem
from spectralfp.model.species import Species, species_of
from spectralfp.results.distribution import Distribution
from spectralfp.solve.evolve import evolve
from spectralfp.solve.initial import Initial
from spectralfp.solve.options import harmonic_where_possible
from spectralfp.solve.steady import steady
from spectralfp.terms import Field
from spectralfp.terms.base import name_of

DEVELOPED = "developed"
# The shares of tol for the solver, the fit of the gradient, what is left of the start, and tracing.
_SOLVER, _GRADIENT, _START, _TRACING = 0.55, 0.2, 0.2, 0.05
_PROBE_CONCENTRATION = 4.0  # S = 0.56: far from most states, yet cheap to resolve
_PROBE_SAFETY = 4.0  # a true start may lie so many times farther from ours than a probe does
_PROBE_LATENESS = 2 / 3  # a probe has only this share of the line on which to be forgotten
_INLET_REACH = 3.0  # one solve from an inlet this many times farther costs no more than probing
_HOPELESS_FADING, _HOPELESS_STRAIN = 2.0, 100.0  # a line that fades less is solved only that far
_PATIENCE = 32.0  # times the first length; far less if nothing at all is forgotten by then
_NO_SHEAR = 1e-6  # of the greatest gradient along the line
_DOUBTS = {
    "wall": "its line leaves through a wall before the start is forgotten",
    "gap": "its line meets a gap in the field before the start is forgotten",
    "limit": "its line reaches no inlet, and the start is not forgotten",
    "inlet": "the inlet has no one developed state here, and the start is not forgotten",
}


class Found(NamedTuple):
    """A state with three axes, where its line began, and why it may be in doubt."""

    a2: Array
    stress: Array
    error: float
    origin: str
    doubt: str = ""


class Settler:
    """What all places share. Making it meets whatever is wrong with all of them."""

    def __init__(self, space: Space, problem: Problem, initial: Initial, tol: float) -> None:
        self._space, self._problem, self._tol = space, problem, tol
        self._is_developed = isinstance(initial, str) and initial == DEVELOPED
        self._initial = None if self._is_developed else initial
        at_rest, in_shear = (self._dynamics(flow) for flow in (flows.rest(), flows.shear(1.0)))
        species = in_shear.species
        self._method = harmonic_where_possible([species])
        self._thermal = at_rest.peak_diffusion
        self._interaction = max(in_shear.peak_diffusion - at_rest.peak_diffusion, 0.0)
        self._slowing = species.slowing
        self._greatest_gain = 1 / max(1 - problem.particle.beta**2, 1e-12)
        self._is_linear = not in_shear.is_nonlinear
        self._is_plain = self._is_linear and self._initial is None and not _with_own_axes(species)
        if space.symmetry is not None and (names := _with_own_axes(species, space.symmetry)):
            raise UnsupportedError(
                f"{names[0]} may have an axis of its own, which would break the field's symmetry; "
                "give the field in 3D, or set is_objective on a term of yours that has none"
            )
        if problem.dim == 2 and (space.normal != 2 or space.symmetry is not None):
            raise InputError(f"dim 2 needs a planar field in x and y, but this is {space.kind}")
        self._probes = self._made_probes()
        self._first_fading = math.log(_PROBE_SAFETY / (_START * tol)) / _PROBE_LATENESS

    def state_at(self, place: Array) -> Found:
        """The state at a place in the fluid."""
        line = Streamline(self._space, place, self._fading_rate, self._tol)
        if line.is_stagnant and self._is_linear and self._fading_rate(line.gradients)[0]:
            return _found(self._steady(line.gradients[0], _SOLVER * self._tol), 0.0, "stagnant")
        fading, left = self._first_fading, 0.0
        while True:
            is_stuck = fading > self._first_fading * (_PATIENCE if left < 1 else _PATIENCE / 16)
            line.extend(np.inf if is_stuck and not line.is_stagnant else _INLET_REACH * fading)
            if line.end == "inlet" and (found := self._from_inlet(line)):
                return found
            count = min(int(line.fading.searchsorted(fading)) + 1, len(line.ages))
            is_last_try = is_stuck or (line.end is not None and count == len(line.ages))
            if line.end == "limit" and line.fading[-1] < _HOPELESS_FADING:
                count = min(int(line.strains.searchsorted(_HOPELESS_STRAIN)) + 1, count)
            found, left = self._from_unknown_start(line, count)
            if left <= _START * self._tol or (is_last_try and found.error <= self._tol):
                return found._replace(origin="stagnant" if line.is_stagnant else "forgotten")
            if is_last_try:
                origin = line.end if line.end in ("wall", "gap") else "unsettled"
                return found._replace(origin=origin, doubt=_DOUBTS[line.end or "limit"])
            # Go as much farther as the decay so far calls for, and a little more.
            needed = math.log(_START * self._tol / _PROBE_SAFETY) / math.log(left / _PROBE_SAFETY)
            fading *= min(max(1.15 * needed, 1.3), 4.0)

    def _fading_rate(self, gradients: Array) -> Array:
        """A guess, which decides only the first length to try.

        Shear speeds diffusion up, until the particles are as aligned as their shape allows.
        """
        rates = np.sqrt(2 * np.sum(symmetric(deviator(gradients)) ** 2, axis=(-2, -1)))
        diffusion = self._thermal + self._interaction * rates
        in_shear = np.cbrt(diffusion * rates**2)
        return self._slowing * in_shear.clip(6 * diffusion, 6 * diffusion * self._greatest_gain)

    def _from_inlet(self, line: Streamline) -> Found | None:
        start = self._initial
        if self._is_developed:
            shear = self._developed_gradient(line)
            if not self._fading_rate(shear):
                return None
            start = self._steady(shear, _SOLVER * self._tol / 3)
        flow, misfit = self._flow(line, len(line.ages))
        return _found(self._evolved(flow, line.ages[-1], start), misfit, "inlet")

    def _developed_gradient(self, line: Streamline) -> Array:
        """The shear of a straight channel that has the inlet's profile: nothing varies along it."""
        direction = np.zeros(3)
        direction[self._space.axes] = line.velocities[-1, self._space.axes]
        along = np.outer(direction, direction) / (direction @ direction)
        if (normal := self._space.normal) is not None:
            along[normal, normal] = 1
        shear = along @ line.gradients[-1] @ (np.eye(3) - along)
        return shear if norm(shear) > _NO_SHEAR * np.abs(line.gradients).max() else 0 * shear

    def _from_unknown_start(self, line: Streamline, count: int) -> tuple[Found, float]:
        """From isotropy at the last of `count` samples, with a bound on what is left of that.

        Forgetting is measured, by how far other starts end from this one. They start later, which
        leaves a margin for one that happens to miss the slowest mode.
        """
        flow, misfit = self._flow(line, count)
        state = self._evolved(flow, line.ages[count - 1], None)
        clock = line.fading if line.fading[count - 1] else line.ages
        age = float(np.interp(_PROBE_LATENESS * clock[count - 1], clock[:count], line.ages[:count]))
        gap = max(_distance(state, self._evolved(flow, age, probe)) for probe in self._probes)
        left = min(_PROBE_SAFETY * gap, 1.0)
        return _found(state, misfit + left, ""), left

    def _made_probes(self) -> list[Watson]:
        """Along the vorticity, from where a shear is slowest to turn particles away.

        That keeps the mirror plane of a planar flow. Where the true state may break it, or a mean
        field may have several stable states, two more point in no special direction.
        """
        axes: list[Array] = [np.array([0.8, -0.6]), np.array([0.3, 1.0])]
        if self._problem.dim == 3:
            normal = self._space.normal
            axes = [np.array([0.8, -0.5, 0.3]), np.array([0.2, 0.6, 0.8])]
            if normal is not None:
                axes = [np.eye(3)[normal], *([] if self._is_plain else axes)]
        return [Watson(axis=axis, concentration=_PROBE_CONCENTRATION) for axis in axes]

    def _flow(self, line: Streamline, count: int) -> tuple[Flow, float]:
        budget, is_exact = _GRADIENT * self._tol, self._space.sampler.is_exact
        flow, misfit = flow_along(
            line.ages[:count], line.gradients[:count], self._thermal, budget, is_exact
        )
        return flow, misfit + _TRACING * self._tol

    def _dynamics(self, flow: Flow) -> Dynamics:
        with gathered_remarks():  # each place will say what holds for it
            return Dynamics(species_of(replace(self._problem, flow=flow))[0])

    def _steady(self, gradient: Array, tol: float) -> Distribution:
        posed = replace(self._problem, flow=flows.constant(gradient))
        return steady(posed, method=self._method, tol=tol)

    def _evolved(self, flow: Flow, age: float, start: Initial) -> Distribution:
        posed, tol = replace(self._problem, flow=flow), _SOLVER * self._tol
        return evolve(posed, [0.0], initial=start, start=-age, method=self._method, tol=tol)[0]


def _with_own_axes(species: Species, symmetry: int | None = None) -> list[str]:
    """The terms that may single out a direction other than the axis of symmetry."""
    names = list(species.fields)
    for term in species.terms:
        if isinstance(term, Field):
            if symmetry is None or np.delete(term.axis, symmetry).any():
                names.append(name_of(term))
        elif not term.is_objective:
            names.append(name_of(term))
    return names


def _distance(first: Distribution, second: Distribution) -> float:
    """As `tol` measures it: no order parameter moves by more than 1.5 times the norm of a2."""
    return max(1.5 * norm(first.a2 - second.a2), float(np.abs(first.a4 - second.a4).max()))


def _found(state: Distribution, more_error: float, origin: str) -> Found:
    a2, dim = np.zeros((3, 3)), state.problem.dim
    a2[:dim, :dim] = state.a2
    stress = getattr(state, "particle_stress", np.zeros((3, 3)))
    return Found(a2, stress, min(state.error_estimate + more_error, 1.0), origin)
