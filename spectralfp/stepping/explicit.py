"""Explicit steps of order 8: Dormand and Prince's DOP853, with SciPy's coefficients.

The kernel takes the same steps far quicker. These are for what it does not cover: D(p) and V(p).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.stepping.controller import Attempt, Integrator
from spectralfp.stepping.equation import Equation

ORDER = 8.0


class Tableau(NamedTuple):
    """The shares of the slopes in each stage, in the result, and in two estimates of the error."""

    nodes: Array
    stages: Array
    result: Array
    fifth: Array
    third: Array


@cache
def dop853() -> Tableau:
    """The coefficients."""
    from scipy.integrate import DOP853

    arrays = DOP853.C, DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]
    return Tableau(*(np.array(array, order="C") for array in arrays))


def blended_error(fifth: float, third: float) -> float:
    """The error of order 8, from the sizes of those of orders 5 and 3. The kernel compiles this."""
    return fifth * fifth / np.sqrt(fifth * fifth + 0.01 * third * third + 1e-300)


class Explicit(Integrator):
    """Each step errs by less than `tol`."""

    is_explicit = True

    def __init__(self, equation: Equation, tol: float) -> None:
        self._equation, self._tol = equation, tol

    def attempt(self, span: int, time: float, state: Array, step: float) -> Attempt:
        tableau = dop853()
        slopes = np.empty((len(tableau.nodes), len(state)))
        for stage, node in enumerate(tableau.nodes):
            trial = state + step * tableau.stages[stage, :stage] @ slopes[:stage]
            slopes[stage] = self._equation.rate(span, time + node * step, trial)
        error = step * blended_error(norm(tableau.fifth @ slopes), norm(tableau.third @ slopes))
        return Attempt(state + step * tableau.result @ slopes, error / self._tol, ORDER)
