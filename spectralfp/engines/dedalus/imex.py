"""Dedalus's own initial-value solver, distributed over the ranks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from spectralfp import parallel, progress
from spectralfp.arrays import Array
from spectralfp.engines.dedalus import public
from spectralfp.engines.dedalus.equation import Equation
from spectralfp.engines.dedalus.probing import dedalus_limit
from spectralfp.engines.dedalus.spaces import single_rank
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Modes
from spectralfp.errors import ConvergenceError
from spectralfp.linalg.krylov import gmres
from spectralfp.model.terms import Motion
from spectralfp.stepping.stepper import Engine, Stepper

_SUBSTEPS = (1, 2, 3, 4, 5, 6, 8, 10)
_LONG_STEP = 1e6  # in diffusion times
_GAIN_SAFETY = 10  # the least gain is seen only within the Krylov space
_MAX_KRYLOV_VECTORS = 3000


class ImexEngine(Engine):
    """Implicit diffusion and explicit drift, with no matrix for the drift."""

    method = "dedalus"
    stepper_name = "imex"
    step_share, step_rounding = 0.03, 1e-13

    def __init__(self, dynamics: Dynamics) -> None:
        self.max_lmax, self.advice = dedalus_limit(dynamics)
        self.least_gain = 1.0  # what one resolution learns of the operator serves the next
        parallel.require_same("the imex stepper", dynamics.problem)

    def at(self, modes: Modes) -> "ImexStepper":
        return ImexStepper(modes, self)


class ImexStepper(Stepper):
    """RK111 steps: extrapolated to high order in time, or accelerated by GMRES to steadiness."""

    def __init__(self, modes: Modes, engine: ImexEngine) -> None:
        self.modes, self._engine = modes, engine
        dynamics = modes.dynamics
        varies = bool(dynamics.profile) or not dynamics.has_constant_diffusion
        self._equation = Equation(
            modes, parallel.world() or single_rank(), varying_diffusion=varies
        )
        with _quiet_logging():
            self._solver = self._equation.problem.build_solver(
                public().RK111, matsolver=_DiagonalSolver, enforce_real_cadence=None
            )
        self._terms: tuple[bytes, float, float] | None = None
        self._step = 1 / (dynamics.peak_drift + 6 * dynamics.peak_diffusion + 1e-300) / 4

    def euler_step(self, motion: Motion, state: Array, step: float, reference: float) -> Array:
        """One step of the Dedalus solver, with the diffusivity `reference` taken implicitly."""
        terms = (motion.drift.tobytes(), motion.diffusion, reference)
        if terms != self._terms:
            self._terms = terms
            excess = motion.diffusion / reference - 1
            self._equation.set_terms(motion.drift / reference, excess, 1 / reference)
        self._equation.space.write(self._equation.psi, state)
        self._solver.step(step * reference)
        return self._equation.space.read(self._equation.psi)

    def steady(self, start: Array, tol: float) -> tuple[Array, Array]:
        """The fixed point of one long step, found by GMRES."""
        motion = self.modes.dynamics.motion()
        reference = self._reference(motion)

        def change(state: Array) -> Array:
            progress.report(f"imex at lmax {self.modes.lmax}: step {self._solver.iteration}")
            moved = self.euler_step(motion, state, _LONG_STEP / reference, reference) - state
            moved[0] = 0.0  # the mass
            return moved

        state, goal = self.modes.select(start), tol / (10 * _GAIN_SAFETY)
        residual = change(state)
        while residual.any():
            before = np.linalg.norm(residual)
            correction, self._engine.least_gain = gmres(
                change, -residual, goal, _MAX_KRYLOV_VECTORS, self._engine.least_gain
            )
            state = state + correction
            residual = change(state)
            left = np.linalg.norm(residual)
            if left <= 2 * goal * self._engine.least_gain or not left < before / 2:
                break
        # The whole distance is charged to the modes of degree 2, where it would hurt most.
        error = np.zeros_like(state)
        error[1] = _GAIN_SAFETY * np.linalg.norm(residual) / self._engine.least_gain
        return self.modes.expand(state), self.modes.expand(error)

    def _advance_in(
        self, piece: int, state: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        dynamics, time = self.modes.dynamics, start
        tol = max(self._engine.step_share * tol, self._engine.step_rounding)
        for target in times:
            while time < target:
                count = np.ceil((target - time) / min(self._step, dynamics.longest_step(piece)))
                step = (target - time) / count
                reached, growth = self._extrapolated_step(piece, state, time, step, tol)
                if reached is None:
                    self._step = step * growth
                    if time + self._step == time:
                        raise ConvergenceError(f"the time step collapsed at t = {time:g}")
                    continue
                state, time = reached, target if count == 1 else time + step
                # A step that was cut short to land on an output says little about the next.
                self._step = max(step * growth, self._step if growth > 1 else 0)
            yield state

    def _extrapolated_step(
        self, piece: int, state: Array, time: float, step: float, tol: float
    ) -> tuple[Array | None, float]:
        """Richardson's table over ever more substeps; the new state, and how the step may grow.

        An unstable step shows as a table that does not converge, and is rejected.
        """
        reference = self._reference(self.modes.motion(piece, time + step / 2, state))
        weights = 1 / (1 + self.modes.numbers[0] / 8) ** 2  # fine detail reaches the moments damped
        table: list[Array] = []
        for level, count in enumerate(_SUBSTEPS):
            reached = state
            for substep in range(count):
                motion = self.modes.motion(piece, time + step * substep / count, reached)
                reached = self.euler_step(motion, reached, step / count, reference)
            row = [reached - state]
            for k, previous in enumerate(table):
                row.append(row[k] + (row[k] - previous) / (count / _SUBSTEPS[level - k - 1] - 1))
            if level >= 2:
                error = float(np.linalg.norm(weights * (row[-1] - row[-2]))) + 1e-300
                growth = 0.85 * (tol / error) ** (1 / (level + 1))
                if error <= tol:
                    row[-1][0] = 0.0  # extrapolation would amplify rounding in the mass
                    is_high_order = level >= len(_SUBSTEPS) - 2
                    return state + row[-1], min(3.0, growth if is_high_order else max(1.5, growth))
            table = row
        return None, min(0.7, max(0.1, growth)) if np.isfinite(growth) else 0.1

    def _reference(self, motion: Motion) -> float:
        """The greatest diffusivity: with that one implicit, the explicit rest is stable."""
        dynamics = self.modes.dynamics
        greatest = motion.diffusion + (dynamics.profile.bounds[1] if dynamics.profile else 0)
        return max(greatest, 1e-30 * dynamics.peak_drift) or 1e-100


class _DiagonalSolver:
    """A Dedalus matrix solver for our diagonal left side; it makes a change of step cheap."""

    config: ClassVar[dict[str, Any]] = {}

    def __init__(self, matrix: Any, solver: Any = None) -> None:
        self._diagonal = matrix.diagonal()
        if np.count_nonzero(matrix.data) != np.count_nonzero(self._diagonal):
            raise ConvergenceError("the implicit side of the equation must be diagonal")

    def solve(self, right_side: Array) -> Array:
        return (right_side.T / self._diagonal).T


@contextmanager
def _quiet_logging() -> Iterator[None]:
    """Dedalus logs its matrix building, which would land in the user's own log."""
    disabled = logging.root.manager.disable
    logging.disable(max(disabled, logging.INFO))
    try:
        yield
    finally:
        logging.disable(disabled)
