"""Turn whatever a user starts from into one array per species."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spectralfp.accuracy.resolution import Gauge
from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import InputError
from spectralfp.model.initial import Watson
from spectralfp.model.mixture import Mixture, species_of
from spectralfp.model.problem import Problem
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.solve.options import Options

Initial = Distribution | History | Watson | Callable[[Array], Any] | str | None
_NAME = "the initial function"


def initial_states(problem: Problem | Mixture, initial: Initial, options: Options) -> list[Array]:
    """Coefficients; or particles, when one Langevin run goes on from another."""
    parts = species_of(problem)[0]
    dynamics = Dynamics(parts[0])
    if isinstance(initial, History):
        initial = initial[-1]
    if isinstance(initial, Distribution):
        return _from_result(initial, problem, options)
    if initial is None or (isinstance(initial, str) and initial == "isotropic"):
        state = dynamics.basis.isotropic(0)
    elif isinstance(initial, Watson):
        state = _expanded(dynamics, initial._at, options.tol)
    elif callable(initial):
        state = _expanded(dynamics, lambda p: dynamics.basis.sample(_NAME, initial, p), options.tol)
    else:
        raise InputError(
            "initial must be 'isotropic', an earlier result (see load), a function of direction "
            f"or a Watson; not {initial!r}"
        )
    return [state] * len(parts)


def _from_result(
    initial: Distribution, problem: Problem | Mixture, options: Options
) -> list[Array]:
    if initial.problem.dim != problem.dim:
        raise InputError(
            f"the initial state is {initial.problem.dim}D, but the problem {problem.dim}D"
        )
    contents = contents_of(initial)
    if options.method == initial.method == "langevin":
        if "particles" not in contents.internal:
            raise InputError(
                "a Langevin run can go on only from a steady Langevin result or the last time of "
                "a history, which keep their particles"
            )
        states = list(contents.internal["particles"])
    elif isinstance(initial.problem, Mixture):
        states = list(np.asarray(contents.record["component_coefficients"]))
    else:
        states = [initial.coefficients]
    count = len(species_of(problem)[0])
    if len(states) not in (1, count):
        raise InputError(f"the initial mixture has {len(states)} species, but the problem {count}")
    return states * (count // len(states))


def _expanded(dynamics: Dynamics, values_at: Callable[[Array], Array], tol: float) -> Array:
    """The normalised, head-tail symmetric part of a function, to well within `tol`."""
    basis, gauge = dynamics.basis, Gauge(dynamics)

    def density_at(vectors: Array) -> Array:
        values = values_at(vectors)
        if values.min() < -1e-6 * np.abs(values).max():  # an earlier density may dip by its error
            raise InputError(f"{_NAME} must not be negative, but reaches {values.min():g}")
        return values if basis.dim == 3 else (values + values_at(-vectors)) / 2

    previous = None
    for state in basis.expansions(density_at, basis.max_lmax):
        if not state[0] > 0:
            continue
        state = state / (state[0] * np.sqrt(basis.area))
        if previous is not None and gauge.distance(previous, state) <= max(tol / 4, 1e-13):
            return basis.trimmed(state, 1e-15 * norm(state))
        previous = state
    if previous is None:
        raise InputError(f"{_NAME} is zero everywhere")
    raise InputError(
        f"the initial state is too sharp or rough to expand within tol {tol:g} by degree "
        f"{basis.max_lmax}; smooth it or loosen tol"
    )
