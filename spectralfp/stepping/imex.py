"""Dedalus's first-order steps, extrapolated to a high order. They are shared among the ranks."""

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.engines.dedalus.imex import EulerSolver
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.modes import Modes
from spectralfp.stepping.controller import SAFETY, Attempt, Integrator
from spectralfp.stepping.equation import MeanField
from spectralfp.terms.motion import Motion

_SUBSTEPS = (1, 2, 3, 4, 5, 6, 8, 10)
_LEAST_ORDER, _HIGH_ORDER = 3, len(_SUBSTEPS) - 1
_LOW_ORDER_GROWTH = 1.5  # a step that needed few rows of the table can afford more of them
_DAMPED_DEGREE = 8  # finer detail reaches the moments only damped, so counts for less


class Imex(Integrator):
    """Richardson's table over ever more substeps. That of an unstable step diverges."""

    def __init__(self, dynamics: Dynamics, modes: Modes, tol: float) -> None:
        self._dynamics, self._tol = dynamics, tol
        self._solver, self._mean_field = EulerSolver(dynamics, modes), MeanField(dynamics, modes)
        self._weights = 1 / (1 + modes.numbers[0] / _DAMPED_DEGREE) ** 2

    def attempt(self, span: int, time: float, state: Array, step: float) -> Attempt:
        middle = self._mean_field.motion(span, time + step / 2, state)
        reference = implicit_diffusivity(self._dynamics, middle)
        above: list[Array] = []
        for level, count in enumerate(_SUBSTEPS):
            reached = state
            for substep in range(count):
                motion = self._mean_field.motion(span, time + step * substep / count, reached)
                reached = self._solver.step(motion, reached, step / count, reference)
            row = [reached - state]
            for k, previous in enumerate(above):
                row.append(row[k] + (row[k] - previous) / (count / _SUBSTEPS[level - k - 1] - 1))
            above, order = row, level + 1
            error = norm(self._weights * (row[-1] - row[-2])) / self._tol if level else np.inf
            if order >= _LEAST_ORDER and error <= 1:
                break
        if error <= 1 and order < _HIGH_ORDER:
            error = min(error, (SAFETY / _LOW_ORDER_GROWTH) ** order)
        row[-1][0] = 0.0  # extrapolation would amplify rounding in the mass
        return Attempt(state + row[-1], error, order)


def implicit_diffusivity(dynamics: Dynamics, motion: Motion) -> float:
    """The greatest diffusivity: with that one implicit, the explicit rest is stable."""
    greatest = motion.diffusion
    if motion.tensor is not None:
        greatest = greatest + np.linalg.eigvalsh(motion.tensor)[-1]
    if profile := dynamics.species.profile:
        greatest = greatest + profile.bounds[1]
    return max(greatest, 1e-30 * dynamics.peak_drift) or 1e-100
