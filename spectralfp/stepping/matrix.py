"""Implicit and exponential steps on a sparse generator, for both spectral engines."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator, Modes
from spectralfp.errors import ConvergenceError
from spectralfp.linalg.factorization import Solver
from spectralfp.linalg.krylov import ExponentialStepper
from spectralfp.memory import require_room_for_factors
from spectralfp.stepping.stepper import Engine, Stepper
from spectralfp.stepping.taylor import taylor_step

_TAYLOR_REACH = 6.0  # in units of the fastest rate; beyond, the terms would grow and cancel
_EPSILON = float(np.finfo(float).eps)


class MatrixEngine(Engine):
    """An engine that assembles a generator, and keeps the finest to cut coarser ones from."""

    stepper_name = "matrix"
    step_share, step_rounding = 1e-3, 100 * _EPSILON
    _finest: Generator | None = None

    @abstractmethod
    def assemble(self, modes: Modes) -> Generator:
        """The generator on `modes`."""

    def generator(self, modes: Modes) -> Generator:
        """The generator on `modes`, assembled only if no finer one is at hand."""
        finest = self._finest
        if finest and finest.modes.mirrors == modes.mirrors and finest.modes.lmax >= modes.lmax:
            return finest if finest.modes.lmax == modes.lmax else finest.coarser(modes.lmax)
        if modes.dynamics.basis.dim == 3:
            require_room_for_factors(len(modes.active), modes.lmax)
        self._finest = self.assemble(modes)
        return self._finest

    def full_generator(self, dynamics: Dynamics, lmax: int) -> Generator:
        """The generator on the modes of every symmetry class."""
        return self.generator(Modes(dynamics, lmax, frozenset()))

    def at(self, modes: Modes) -> "MatrixStepper":
        return MatrixStepper(self.generator(modes))


class MatrixStepper(Stepper):
    """Exponential steps where the operator is constant; else Taylor or Runge-Kutta steps."""

    def __init__(self, generator: Generator) -> None:
        self.generator, self.modes = generator, generator.modes
        self._step = np.inf  # the last Runge-Kutta step, carried from piece to piece

    def steady(self, start: Array, tol: float) -> tuple[Array, Array]:
        """Backward-Euler steps of infinite length; after the first they only remove rounding."""
        motion = self.modes.dynamics.motion()
        matrix = self.generator.matrix(motion)
        factorizer = self.generator.factorizer(matrix)
        for pivoting in (False, True):
            solve = factorizer.solver(pivoting=pivoting)
            state = self.modes.select(self.modes.dynamics.basis.isotropic(0))
            for _ in range(6):
                change = mass_free(solve, matrix @ state)
                state -= change
                if is_settled := norm(change) < 0.01 * tol + 1e-13 * norm(state):
                    break
            if is_settled:
                break
        if self.generator.exact_rate is not None:
            change = mass_free(solve, self.generator.exact_rate(motion, state))
        error = np.abs(change) + np.abs(_rounding_error(matrix, solve, state))
        return self.modes.expand(state), self.modes.expand(error)

    def _advance_in(
        self, piece: int, state: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        dynamics = self.modes.dynamics
        tol = max(MatrixEngine.step_share * tol, 20 * _EPSILON * norm(state))
        # These bound the spectrum along the imaginary and the real axis.
        advection = dynamics.drift_bounds[piece] * self.modes.lmax + dynamics.flow.frequency
        stiffness = dynamics.peak_diffusion * self.modes.lmax**2
        duration = times[-1] - start
        if advection + stiffness == 0:
            yield from (state for _ in times)
        elif dynamics.is_linear_throughout and (advection + stiffness) * duration < _TAYLOR_REACH:
            for left, right in pairwise([start, *times]):
                reached = taylor_step(self.generator, piece, state, left, right - left, tol)
                if reached is None:
                    (reached,) = self._runge_kutta(piece, state, left, [right - left], tol, False)
                yield (state := reached)
        elif dynamics.is_frozen(piece) and (advection + stiffness) * duration > 20:
            matrix = self.generator.matrix(dynamics.motion(piece, start))
            source = matrix @ (state[0] * np.eye(1, len(state))[0])
            first_step = 4 / (dynamics.drift_bounds[piece] + dynamics.peak_diffusion)
            stepper = ExponentialStepper(self.generator.factorizer(matrix), source[1:], first_step)
            for reached in stepper.advance(state[1:], times - start, tol):
                yield np.concatenate([state[:1], reached])
        elif self._is_stiff(stiffness, advection, duration):
            # Radau's interpolant is far less accurate than its steps, so land on each output.
            for left, right in pairwise([start, *times]):
                (state,) = self._runge_kutta(piece, state, left, [right - left], tol, is_stiff=True)
                yield state
        else:
            yield from self._runge_kutta(piece, state, start, times - start, tol, is_stiff=False)

    def _is_stiff(self, stiffness: float, advection: float, duration: float) -> bool:
        """Whether implicit steps, which cost far more, would be cheaper in all."""
        dynamics = self.modes.dynamics
        if dynamics.is_nonlinear and stiffness * duration > 1e5:
            # The mean field soon balances diffusion, and then only the flow sets the pace.
            advection = dynamics.flow_drift * self.modes.lmax + dynamics.flow.frequency
        return stiffness > 60 * advection and stiffness * duration > 300

    def _runge_kutta(
        self, piece: int, state: Array, start: float, offsets: Any, tol: float, is_stiff: bool
    ) -> Iterator[Array]:
        from scipy.integrate import DOP853, Radau

        generator, rate = self.generator, self.generator.rate_in(piece)
        options: dict[str, Any] = {
            "atol": tol / np.sqrt(len(state)),
            "rtol": MatrixEngine.step_rounding,
        }
        if is_stiff:
            options["jac"] = lambda t, y: generator.jacobian(piece, start + t, y)
        if np.isfinite(self._step):
            options["first_step"] = min(self._step, offsets[-1])
        solver = (Radau if is_stiff else DOP853)(
            lambda t, y: rate(start + t, y),
            0.0,
            state,
            offsets[-1],
            max_step=self.modes.dynamics.longest_step(piece),
            **options,
        )
        within_step = None
        for offset in offsets:
            while solver.t < offset:
                with np.errstate(over="ignore", invalid="ignore"):  # in steps that get rejected
                    message = solver.step()
                if solver.status == "failed":
                    raise ConvergenceError(
                        f"stepping failed at t = {start + solver.t:g}: {message}"
                    )
                within_step, self._step = None, 4 * solver.step_size
            if solver.t == offset:
                yield solver.y
            else:
                within_step = within_step or solver.dense_output()
                yield within_step(offset)


def mass_free(solve: Solver, rate: Array) -> Array:
    """Solve for every mode but the mass, which stays as it is."""
    return np.concatenate([[0.0], solve(rate[1:])])


def _rounding_error(matrix: sparse.csr_array, solve: Solver, state: Array) -> Array:
    """How the steady state moves when each entry of the matrix is off in its last digit."""
    noise = np.random.default_rng(0).standard_normal(len(state))
    return mass_free(solve, 2 * _EPSILON * noise * (abs(matrix) @ np.abs(state)))
