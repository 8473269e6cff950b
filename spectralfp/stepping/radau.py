"""Implicit steps of order 13: Radau collocation at seven points.

Where diffusion is stiff and the state changes slowly, the cost is that of the factors. A high
order takes few steps, and so needs few of them.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from spectralfp.arrays import Array, norm
from spectralfp.errors import ConvergenceError
from spectralfp.linalg.factorization import Solver

_STAGES = 7
_MAX_ITERATIONS = 14
# From the time and the state, a function that factorises J - shift for the Jacobian J there.
Linearisation = Callable[[float, Array], Callable[[complex], Solver]]


class _Tableau(NamedTuple):
    nodes: Array
    derivative: Array  # of the stages' increments
    shifts: Array  # its eigenvalues, one of each pair; the real one is first
    split: Array
    join: Array
    at_start: Array  # the slope of the collocation polynomial where the step begins
    to_series: Array


@cache
def _tableau() -> _Tableau:
    places = np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]))
    places[-1] = 1.0
    to_series = np.linalg.inv(legendre.legvander(np.append(-1, places), _STAGES))[:, 1:]
    slopes = 2 * legendre.legval(np.append(-1, places), legendre.legder(to_series)).T
    values, vectors = np.linalg.eig(slopes[1:])
    kept = [k for k in np.argsort(values.imag) if values[k].imag >= 0]
    join = vectors[:, kept] * np.where(values[kept].imag > 0, 2, 1)
    split = np.linalg.inv(vectors)[kept]
    return _Tableau((places + 1) / 2, slopes[1:], values[kept], split, join, slopes[0], to_series)


class Radau:
    """Solves dy/dt = rate(t, y), for a rate that also takes rows of y.

    The length of the last step is carried from span to span.
    """

    def __init__(self, linearised: Linearisation, first_step: float) -> None:
        self._linearised, self._step = linearised, first_step

    def advance(
        self,
        rate: Callable[[Any, Array], Array],
        state: Array,
        start: float,
        times: Array,
        tol: float,
        longest_step: float,
    ) -> Iterator[Array]:
        """The state at each of `times`, on which steps land: between them it is less accurate."""
        tableau, offset = _tableau(), 0.0
        solvers: list[Solver] = []
        factored, last = 0.0, None
        for target in times - start:
            while offset < target:
                count = np.ceil((target - offset) / min(self._step, longest_step) * (1 - 1e-9))
                step, time = (target - offset) / count, start + offset
                if offset + step == offset:
                    raise ConvergenceError(f"the time step collapsed at t = {time:g}")
                stages = np.zeros((_STAGES, len(state)))
                if last is not None:  # the last step's polynomial, carried on
                    ahead = legendre.legvander(1 + 2 * tableau.nodes * step / last[0], _STAGES)
                    stages = ahead @ tableau.to_series @ last[1] - last[1][-1]
                if is_fresh := not 0.9 < factored / step < 1.1:
                    # The Jacobian of the middle of the step is the nearest to all of it.
                    factor = self._linearised(time + step / 2, state + stages[_STAGES // 2])
                    shifts = tableau.shifts / step
                    solvers, factored = [factor(shifts[0].real), *map(factor, shifts[1:])], step
                iterations = _collocate(rate, solvers, state, stages, time, step, tol)
                if iterations is None:
                    self._step, factored = step / 2 if is_fresh else step, 0.0
                    last = None if is_fresh else last
                    continue
                # The defect at the start, damped as the stiff modes damp it, is of order 7.
                error = norm(solvers[0](tableau.at_start @ stages / step - rate(time, state)))
                growth = min(4.0, 0.8 * (_allowance(tol) / (error + 1e-300)) ** (1 / (_STAGES + 1)))
                if not error <= _allowance(tol):
                    self._step = step * max(0.2, growth)
                    continue
                state, last = state + stages[-1], (step, stages)
                offset = target if count == 1 else offset + step
                growth = min(growth, 1.0) if iterations > 8 else growth
                if not 0.95 < growth < 1.3:
                    self._step = max(step * growth, self._step if growth > 1 else 0)
                factored *= iterations <= 4
            yield state


def _allowance(tol: float) -> float:
    """The estimate goes as the 8th power of the step, but the error as the 14th."""
    return 0.05 * tol**0.6


def _collocate(
    rate: Callable[[Any, Array], Array],
    solvers: list[Solver],
    state: Array,
    stages: Array,
    time: float,
    step: float,
    tol: float,
) -> int | None:
    """Improve `stages` by Newton's method; the count of iterations, or None if it diverges."""
    tableau, previous = _tableau(), np.inf
    for iteration in range(1, _MAX_ITERATIONS):
        with np.errstate(all="ignore"):
            rates = rate(time + step * tableau.nodes, state + stages)
            parts = tableau.split @ (tableau.derivative @ stages / step - rates)
            parts[0] = solvers[0](parts[0].real)
            parts[1:] = [solve(part) for solve, part in zip(solvers[1:], parts[1:], strict=True)]
            change = (tableau.join @ parts).real
            size = norm(change)
        stages += change
        if size <= max(tol, 2e-14 * norm(state)):
            return iteration
        if not size < 0.7 * previous:
            return iteration if size < 1e-12 * norm(state) else None
        previous = size
    return None
