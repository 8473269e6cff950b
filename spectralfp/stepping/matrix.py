"""Steps on a sparse generator in a fixed frame, for both spectral engines."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.linalg.factorization import Factorizer, Solver
from spectralfp.linalg.krylov import ExponentialStepper
from spectralfp.memory import require_room_for_factors
from spectralfp.stepping.ode import RungeKutta
from spectralfp.stepping.radau import Radau
from spectralfp.stepping.stepper import EPSILON, NUDGE, FixedStepper
from spectralfp.stepping.turning import Turning
from spectralfp.terms.motion import Motion

_IMPLICIT_STEP = 60  # its cost, as the largest rate times the time that explicit steps would cover


class MatrixStepper(FixedStepper):
    """Exponential steps where the operator is constant; else explicit or implicit ones."""

    def __init__(
        self, engine: MatrixEngine, dynamics: Dynamics, modes: Modes, frame: Array | None = None
    ) -> None:
        super().__init__(dynamics, modes, frame)
        if modes.basis.dim == 3:  # a frame doubles the reach of the stencil
            require_room_for_factors(len(modes) * (1 if frame is None else 4), modes.lmax)
        self.generator = Generator(engine, modes, frame)
        self._explicit = RungeKutta()

    def steady(self, start: Array, tol: float) -> tuple[Array, Array]:
        """Backward-Euler steps of infinite length; after the first they only remove rounding."""
        matrix = self.generator.matrix(self.dynamics.motion())
        factorizer = self.generator.factorizer(matrix)
        for pivoting in (False, True):
            solve = factorizer.solver(pivoting=pivoting)
            state = self.modes.select(self.modes.basis.isotropic(0))
            for _ in range(6):
                change = mass_free(solve, matrix @ state)
                state -= change
                if is_settled := norm(change) < 0.01 * tol + 1e-13 * norm(state):
                    break
            if is_settled:
                break
        # How the state moves when each entry of the matrix is off in its last digit.
        noise = self.generator.engine.rounding * np.random.default_rng(0).normal(size=len(state))
        rounding = mass_free(solve, noise * (abs(matrix) @ np.abs(state)))
        return self.modes.expand(state), self.modes.expand(np.abs(change) + np.abs(rounding))

    def rate(self, span: int, time: Any, state: Array) -> Array:
        """dφ/dt, for one state or for rows of them, each at its own time."""
        return self.generator.apply(self.motion(span, time, state), state)

    def linearised(self, span: int, time: float, state: Array) -> Callable[..., Factorizer]:
        """Solvers for the derivative of dφ/dt with respect to the state, among any modes."""
        matrix = self.generator.matrix(self.motion(span, time, state))
        if not self.dynamics.is_nonlinear:
            return partial(self.generator.factorizer, matrix)
        parts, rows = self.a2_parts(len(state))
        nudged = self.dynamics.motion(
            span, time, self.a2(state) + NUDGE * np.array([parts, -parts])
        )
        slopes = Motion.unpacked(np.subtract(*nudged.packed()) / (2 * NUDGE))
        columns = self.generator.apply(slopes, np.tile(state, (len(rows), 1)), has_fixed_part=False)
        return partial(self.generator.factorizer, matrix, update=(columns.T, rows))

    def _advance_in(
        self, span: int, state: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        dynamics, duration = self.dynamics, times[-1] - start
        tol = max(self.step_share * tol, 20 * EPSILON * norm(state))
        pace = dynamics.drift_bounds[span] + dynamics.diffusion_bounds[span]
        rate, longest = partial(self.rate, span), dynamics.longest_step(span)
        if dynamics.is_constant[span] and not dynamics.is_nonlinear:
            matrix = self.generator.matrix(dynamics.motion(span, start))
            source = matrix @ (state[0] * np.eye(1, len(state))[0])
            stepper = ExponentialStepper(
                self.generator.factorizer(matrix), source[1:], 4 / (pace or 1)
            )
            for reached in stepper.advance(state[1:], times - start, 0.1 * tol):
                yield np.concatenate([state[:1], reached])
        elif self._is_stiff(span, start, times):
            is_free = self.frame is None and not dynamics.species.fields
            if is_free and dynamics.has_nonlinear_drift and pace * duration > 300:
                yield from Turning(self, self.generator, span, pace).advance(
                    state, start, times, tol
                )
                return

            def linearised(time: float, state: Array) -> Callable[[complex], Solver]:
                solver = self.linearised(span, time, state)().solver
                return lambda shift: partial(mass_free, solver(shift))

            first_step = 1 / pace if dynamics.is_nonlinear else longest / 4
            yield from Radau(linearised, first_step).advance(
                rate, state, start, times, tol, longest
            )
        else:
            yield from self._explicit.advance(rate, state, start, times, tol, longest)

    def _is_stiff(self, span: int, start: float, times: Array) -> bool:
        """Whether implicit steps, which cost far more and land on every output, are cheaper."""
        dynamics, lmax, dim = self.dynamics, self.modes.lmax, self.modes.basis.dim
        advection, stiffness = spectral_radii(dynamics, lmax, span)
        stiffness *= 1 if self.frame is None else np.linalg.cond(self.frame) ** 2
        pace = advection / 4
        if dynamics.is_nonlinear:  # it soon balances diffusion, and then only the flow drives it
            nodes = np.linspace(start, times[-1], 5)
            drift = dynamics.motion(span, nodes, np.eye(dim) / dim).drift
            pace = np.linalg.norm(drift, axis=(-2, -1)).max() * lmax / 10
        steps = pace * (times[-1] - start) + len(times) + 10
        return bool((stiffness + advection) * (times[-1] - start) > _IMPLICIT_STEP * steps)


def spectral_radii(dynamics: Dynamics, lmax: int, span: int | slice) -> tuple[Array, Array]:
    """Bounds on the spectrum in the lab, along the imaginary and along the real axis."""
    return dynamics.drift_bounds[span] * lmax, dynamics.diffusion_bounds[span] * lmax**2


def mass_free(solve: Solver, rate: Array) -> Array:
    """Solve for every mode but the mass, which stays as it is."""
    return np.concatenate([[0.0], solve(rate[1:])])
