"""Implicit steps of order 13 or 5: Radau IIA collocation at seven points or three.

Where diffusion is stiff and the state changes slowly, the cost is that of the factors. A high order
takes few steps, and so needs few of them. The method, its iteration and its estimate of the error
are those of Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from spectralfp.arrays import Array, norm
from spectralfp.linalg.factorization import Solver
from spectralfp.stepping.controller import SAFETY, Attempt, Counts, Integrator
from spectralfp.stepping.equation import Equation

STAGES = 7
SETTLED_STAGES = 3  # where knots and outputs set the steps, a high order is wasted
_ALLOWANCE = 0.05
_MAX_ITERATIONS = 13
_QUICK_ITERATIONS = 4  # after no more than these, the factors are tried for the next step too
_SLOW_ITERATIONS = 8  # after more than these, the step must not grow
_DIVERGING = 0.7  # the ratio of one correction to the last, at which Newton's method is given up
_ROUNDING = 2e-14, 1e-12  # of a correction: what is surely rounding, and what may be
# Factors of a shorter step would understate the corrections, unless it is hardly shorter.
_LONGER_STEP = 1.1


class _Tableau(NamedTuple):
    nodes: Array
    derivative: Array  # of the stages' increments
    shifts: Array  # its eigenvalues, one of each pair; the real one is first
    split: Array  # from the stages to those eigenvectors
    join: Array  # and back
    at_start: Array  # the slope of the collocation polynomial where the step begins
    to_series: Array  # its Legendre series


@cache
def _tableau(stages: int) -> _Tableau:
    places = np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]))
    places[-1] = 1.0
    to_series = np.linalg.inv(legendre.legvander(np.append(-1, places), stages))[:, 1:]
    slopes = 2 * legendre.legval(np.append(-1, places), legendre.legder(to_series)).T
    values, vectors = np.linalg.eig(slopes[1:])
    kept = [k for k in np.argsort(values.imag) if values[k].imag >= 0]
    join = vectors[:, kept] * np.where(values[kept].imag > 0, 2, 1)
    split = np.linalg.inv(vectors)[kept]
    return _Tableau((places + 1) / 2, slopes[1:], values[kept], split, join, slopes[0], to_series)


class _Taken(NamedTuple):
    """The last step that was accepted."""

    span: int
    step: float
    stages: Array  # their increments


class Implicit(Integrator):
    """Each step errs by less than `tol` at its end; within it the state is less accurate."""

    dead_band = (0.95, 1.3)  # a new step needs new factors

    def __init__(
        self, equation: Equation, tol: float, counts: Counts, stages: int = STAGES
    ) -> None:
        self._equation, self._tol, self._counts = equation, tol, counts
        self._stages, self._tableau = stages, _tableau(stages)
        # The estimate goes as this power of the step, but the error as twice the stages.
        self._order = stages + 1
        self._allowance = _ALLOWANCE * tol ** (self._order / (2 * stages - 0.5))
        self._last: _Taken | None = None
        self._solvers: list[Solver] = []
        self._factored_step = 0.0

    def attempt(self, span: int, time: float, state: Array, step: float) -> Attempt:
        guess, iterations = self._guess(span, state, step), None
        is_new_span = self._last is None or self._last.span != span
        # Across spans the steps may be so long that their length no longer matters.
        is_alike = is_new_span or step > self._factored_step / _LONGER_STEP
        if is_alike and step < _LONGER_STEP * self._factored_step:
            stages = guess.copy()
            iterations = self._collocate(span, time, state, step, stages, is_fresh=False)
        if iterations is None:
            # The Jacobian of the middle of the step is the nearest to all of it.
            self._factorise(span, time + step / 2, state + guess[self._stages // 2], step)
            stages = guess.copy()
            iterations = self._collocate(span, time, state, step, stages, is_fresh=True)
        if iterations is None:
            self._last, self._factored_step = None, 0.0
            return Attempt(state, (2 * SAFETY) ** self._order, self._order)  # which halves the step
        error = self._error(span, time, state, step, stages, is_new_span)
        if iterations > _SLOW_ITERATIONS:
            error = max(error, SAFETY**self._order)
        if iterations > _QUICK_ITERATIONS:
            self._factored_step = 0.0
        if error <= 1:
            self._last = _Taken(span, step, stages)
        return Attempt(state + stages[-1], error, self._order)

    def take_back(self) -> None:
        self._last = None

    def _guess(self, span: int, state: Array, step: float) -> Array:
        """The stages by the last step's polynomial, carried on."""
        last, tableau = self._last, self._tableau
        if last is None or last.span != span:
            return np.zeros((self._stages, len(state)))
        ahead = legendre.legvander(1 + 2 * tableau.nodes * step / last.step, self._stages)
        return ahead @ tableau.to_series @ last.stages - last.stages[-1]

    def _factorise(self, span: int, time: float, state: Array, step: float) -> None:
        solver, shifts = (
            self._equation.shifted_solver(span, time, state),
            self._tableau.shifts / step,
        )
        self._solvers = [solver(shifts[0].real), *map(solver, shifts[1:])]
        self._factored_step = step
        self._counts.factorisations += len(shifts)

    def _collocate(
        self, span: int, time: float, state: Array, step: float, stages: Array, *, is_fresh: bool
    ) -> int | None:
        """Improve `stages` by Newton's method; the count of iterations, or None if it diverges."""
        tableau, previous = self._tableau, np.inf
        sure_rounding, possible_rounding = (share * norm(state) for share in _ROUNDING)
        real_solver, *complex_solvers = self._solvers
        for iteration in range(1, _MAX_ITERATIONS + 1):
            rates = self._equation.rate(span, time + step * tableau.nodes, state + stages)
            parts = tableau.split @ (tableau.derivative @ stages / step - rates)
            parts[0] = real_solver(parts[0].real)
            parts[1:] = [solve(x) for solve, x in zip(complex_solvers, parts[1:], strict=True)]
            change = (tableau.join @ parts).real
            stages += change
            size = norm(change)
            # With old factors, only a second correction shows that a small first one was all.
            is_converging = size < _DIVERGING * previous and (is_fresh or iteration > 1)
            if size <= sure_rounding or (is_converging and size <= self._tol):
                return iteration
            if not size < _DIVERGING * previous:
                return iteration if size < possible_rounding else None
            previous = size
        return None

    def _error(
        self, span: int, time: float, state: Array, step: float, stages: Array, is_new_span: bool
    ) -> float:
        """The defect at the start, damped as the stiff modes damp it."""
        tableau, solve = self._tableau, self._solvers[0]
        defect = tableau.at_start @ stages / step - self._equation.rate(span, time, state)
        estimate = solve(defect)
        error = norm(estimate) / self._allowance
        if error > 1 and is_new_span:
            # A kink starts a brief transient, which a long step need not follow but only damp.
            # What is left of it is about the estimate damped once more, times the stages.
            left = self._stages * tableau.shifts[0].real / step * norm(solve(estimate))
            error = min(error, left / self._tol)
        return error
