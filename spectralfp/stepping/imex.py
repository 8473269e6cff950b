"""Dedalus's first-order steps: extrapolated in time, or accelerated to a steady state."""

import itertools
from collections.abc import Iterator

import numpy as np

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.engines.dedalus.imex import EulerSolver, ImexEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError
from spectralfp.linalg.krylov import gmres
from spectralfp.stepping.stepper import FixedStepper
from spectralfp.terms.motion import Motion

_SUBSTEPS = (1, 2, 3, 4, 5, 6, 8, 10)
_LONG_STEP = 1e6  # in diffusion times
_GAIN_SAFETY = 10  # the least gain is seen only within the Krylov space
_MAX_KRYLOV_VECTORS = 3000


class ImexStepper(FixedStepper):
    """Steps in the lab's axes, shared among the ranks."""

    step_share, step_rounding = 0.03, 1e-13

    def __init__(self, engine: ImexEngine, dynamics: Dynamics, modes: Modes) -> None:
        super().__init__(dynamics, modes, None)
        self._engine, self._solver = engine, EulerSolver(dynamics, modes)
        self._step = 1 / (dynamics.peak_drift + 6 * dynamics.peak_diffusion + 1e-300) / 4

    def steady(self, start: Array, tol: float) -> tuple[Array, Array]:
        """The fixed point of one long step, found by GMRES."""
        motion = self.dynamics.motion()
        reference, steps = self._reference(motion), itertools.count(1)

        def change(state: Array) -> Array:
            progress.report(f"imex at lmax {self.modes.lmax}: step {next(steps)}")
            moved = self._solver.step(motion, state, _LONG_STEP / reference, reference) - state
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
        self, span: int, state: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        dynamics, time = self.dynamics, start
        tol = max(self.step_share * tol, self.step_rounding)
        for target in times:
            while time < target:
                count = np.ceil((target - time) / min(self._step, dynamics.longest_step(span)))
                step = (target - time) / count
                reached, growth = self._extrapolated_step(span, state, time, step, tol)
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
        self, span: int, state: Array, time: float, step: float, tol: float
    ) -> tuple[Array | None, float]:
        """Richardson's table over ever more substeps; the new state, and how the step may grow.

        An unstable step shows as a table that does not converge, and is rejected.
        """
        reference = self._reference(self.motion(span, time + step / 2, state))
        weights = 1 / (1 + self.modes.numbers[0] / 8) ** 2  # fine detail reaches the moments damped
        table: list[Array] = []
        for level, count in enumerate(_SUBSTEPS):
            reached = state
            for substep in range(count):
                motion = self.motion(span, time + step * substep / count, reached)
                reached = self._solver.step(motion, reached, step / count, reference)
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
        greatest, profile = motion.diffusion, self.dynamics.species.profile
        if motion.tensor is not None:
            greatest += np.linalg.eigvalsh(motion.tensor)[-1]
        greatest += profile.bounds[1] if profile else 0
        return max(greatest, 1e-30 * self.dynamics.peak_drift) or 1e-100
