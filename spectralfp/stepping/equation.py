"""The rate and its Jacobian at one resolution, in a frame that stays as it is.

Of all that steps, only this and its compiled twin know of terms, and whether they read the state.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import moment_weights
from spectralfp.linalg.factorization import Factorizer, Solver
from spectralfp.memory import require_room_for_factors
from spectralfp.terms.motion import Motion

NUDGE = 1e-6  # of the moments, over which the terms are differenced
_INDEPENDENT = 1e-9  # the moments have fewer free entries than entries; the rest are rounding
Time = float | Array
# For any shift, a solver for the Jacobian less that shift.
ShiftedSolver = Callable[[complex], Solver]


class MeanField:
    """What the terms make of a state of `modes`."""

    def __init__(self, dynamics: Dynamics, modes: Modes, frame: Array | None = None) -> None:
        self._dynamics, self._modes, self._frame = dynamics, modes, frame

    def moments(self, state: Array) -> list[Array]:
        """a2, and what else the terms read of a state or of rows of states; none if linear."""
        return [np.inner(state[..., : w.shape[-1]], w) for w in self._weights]

    def motion(self, span: int, time: Time, state: Array) -> Motion:
        """M, d and C."""
        if not np.abs(state).max() < 1e6:  # an unstable step, which will be rejected
            return self._dynamics.motion(span, time)
        return self._dynamics.motion(span, time, *self.moments(state))

    @cached_property
    def directions(self) -> tuple[Array, Array]:
        """Rows that take a state to the free entries of its moments, and a state along each."""
        size = len(self._modes)
        rows = np.vstack([resized(w, size).reshape(-1, size) for w in self._weights])
        rows[:, 0] = 0.0  # the mass does not change
        _, sizes, states = np.linalg.svd(rows, full_matrices=False)
        is_free = sizes > _INDEPENDENT * sizes[0]
        return sizes[is_free, None] * states[is_free], states[is_free] / sizes[is_free, None]

    @cached_property
    def _weights(self) -> list[Array]:
        """For each moment, the tensor whose last axis takes the first entries of a state to it."""
        dynamics, modes = self._dynamics, self._modes
        if not dynamics.is_nonlinear:
            return []
        like = Expansion(modes.basis, modes.basis.isotropic(modes.lmax), self._frame)
        weights = [moment_weights(like, rank) for rank in ((2, 4) if dynamics.needs_a4 else (2,))]
        if dynamics.needs_field_rates:
            degree = dynamics.species.field_degree + 2
            rates = dynamics.species.field_rates(modes.basis.grid(degree)[0])
            entries = np.moveaxis(rates.reshape(*rates.shape[:-3], -1), -1, 0)
            expanded = np.array([modes.basis.from_grid(entry, degree) for entry in entries])
            weights.append(expanded.reshape(*rates.shape[-3:], -1))
        return [w[..., modes.active[modes.active < w.shape[-1]]] for w in weights]


class Equation:
    """dφ/dt, from the sparse operators of a matrix engine. A state has one entry for each mode."""

    def __init__(
        self, engine: MatrixEngine, dynamics: Dynamics, modes: Modes, frame: Array | None = None
    ) -> None:
        if modes.basis.dim == 3:  # a frame doubles the reach of the stencil
            require_room_for_factors(len(modes) * (1 if frame is None else 4), modes.lmax)
        self.dynamics, self.modes, self.frame = dynamics, modes, frame
        self.generator = Generator(engine, modes, frame)
        self.mean_field = MeanField(dynamics, modes, frame)

    def state_of(self, expansion: Expansion) -> Array:
        """The state that stands for a density in this frame."""
        return self.modes.select(expansion.coefficients)

    def expansion(self, state: Array) -> Expansion:
        """The density that a state stands for."""
        return Expansion(self.modes.basis, self.modes.expand(state), self.frame)

    def rate(self, span: int, time: Time, state: Array) -> Array:
        """dφ/dt, for one state or for rows of them, each at its own time."""
        return self.generator.apply(self.mean_field.motion(span, time, state), state)

    def jacobian(self, span: int, time: float, state: Array) -> Callable[..., Factorizer]:
        """The derivative of the rate with respect to the state, to factorise among any modes."""
        matrix = self.generator.matrix(self.mean_field.motion(span, time, state))
        if not self.dynamics.is_nonlinear:
            return partial(self.generator.factorizer, matrix)
        # Through the terms, each free entry of the moments adds a column times a row.
        rows, moves = self.mean_field.directions
        nudged = self.mean_field.motion(span, time, state + NUDGE * np.array([moves, -moves]))
        slopes = Motion.unpacked(np.subtract(*nudged.packed()) / (2 * NUDGE))
        columns = self.generator.apply(slopes, np.tile(state, (len(rows), 1)), has_fixed_part=False)
        return partial(self.generator.factorizer, matrix, update=(columns.T, rows))

    def shifted_solver(self, span: int, time: float, state: Array) -> ShiftedSolver:
        """What an implicit step needs of the Jacobian."""
        factorizer = self.jacobian(span, time, state)()
        return lambda shift: partial(mass_free, factorizer.solver(shift))

    def is_stale(self, state: Array) -> bool:
        """Whether the equation had better be posed anew for this state."""
        return False


def mass_free(solve: Solver, rate: Array) -> Array:
    """Solve for every mode but the mass, which stays as it is."""
    return np.concatenate([[0.0], solve(rate[1:])])
