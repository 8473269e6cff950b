"""The equation of a mean field, in axes that turn with its director.

In the lab a tumbling director shakes every mode and spoils every Jacobian. In its own axes the
state hardly changes. A rotation keeps each degree, so the truncated equation is the lab's still.
"""

import numpy as np

from spectralfp.arrays import Array, norm, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import PARTS, Modes
from spectralfp.frames.expansion import Expansion
from spectralfp.linalg.factorization import Solver
from spectralfp.linalg.low_rank import updated
from spectralfp.stepping.equation import NUDGE, Equation, ShiftedSolver, Time
from spectralfp.terms.motion import Motion

_STALE = 0.15  # a change in a2, seen from the turning axes, after which they start afresh


class TurningEquation(Equation):
    """A state holds the modes in the turning axes, and then the entries of their rotation.

    The axes turn so as to keep those of a2 where they are in `start`.
    """

    def __init__(
        self, engine: MatrixEngine, dynamics: Dynamics, modes: Modes, start: Expansion
    ) -> None:
        super().__init__(engine, dynamics, modes)
        self._size, self._dim = len(modes), modes.basis.dim
        self._anchor = self._a2(modes.select(start.coefficients))
        parts = [PARTS[self._dim][kind] for kind in modes.kinds]
        spins = [part.matrix for part in parts if part.is_spin]  # mirror planes may forbid all
        self._spins = np.reshape(spins, (-1, self._dim, self._dim))

    def state_of(self, expansion: Expansion) -> Array:
        return np.append(super().state_of(expansion), np.eye(self._dim))

    def expansion(self, state: Array) -> Expansion:
        modes = self.modes
        turned = modes.basis.turned(modes.expand(state[: self._size]), self._rotation(state))
        return super().expansion(modes.select(turned))

    def is_stale(self, state: Array) -> bool:
        return norm(self._a2(state) - self._anchor) > _STALE

    def rate(self, span: int, time: Time, state: Array) -> Array:
        return self._rate(span, time, state, state)

    def shifted_solver(self, span: int, time: float, state: Array) -> ShiftedSolver:
        size, motion = self._size, self._motion(span, time, state)[0]
        factorizer = self.generator.factorizer(self.generator.matrix(motion))
        # Beside the sparse part, the Jacobian has a row for each entry of a2 and each way to turn.
        a2_rows, a2_moves = (resized(part, len(state)) for part in self.mean_field.directions)
        turns = (state[size:].reshape(self._dim, -1) @ self._spins).reshape(-1, self._dim**2)
        turn_moves = np.pad(turns, [(0, 0), (size, 0)])
        rows, moves = np.vstack([a2_rows, turn_moves / 2]), np.vstack([a2_moves, turn_moves])
        nudged = state + NUDGE * np.vstack([moves, -moves])
        ahead, behind = np.split(
            self._rate(span, time, np.tile(state, (len(nudged), 1)), nudged), 2
        )
        columns = (ahead - behind).T / (2 * NUDGE)

        def solver(shift: complex) -> Solver:
            solve = factorizer.solver(shift)

            def solve_sparse_part(b: Array) -> Array:
                return np.concatenate([np.zeros_like(b[:1]), solve(b[1:size]), -b[size:] / shift])

            return updated(solve_sparse_part, columns, rows)

        return solver

    def _a2(self, state: Array) -> Array:
        return self.mean_field.moments(state)[0]

    def _rotation(self, state: Array) -> Array:
        """The nearest exact one: a stretch would throw the mean field off its stiff balance."""
        turn = state[..., self._size :].reshape(*state.shape[:-1], self._dim, -1)
        for _ in range(2):  # each pass squares what is left of the stretch
            turn = 1.5 * turn - turn @ (turn.mT @ turn) / 2
        return turn

    def _motion(self, span: int, time: Time, state: Array) -> tuple[Motion, Array]:
        """The motion that the turning axes see, and the rate at which their rotation changes."""
        turn, a2, dynamics = self._rotation(state), self._a2(state), self.dynamics
        drift, diffusion, tensor = dynamics.motion(span, time, turn @ a2 @ turn.mT)
        pace = dynamics.drift_bounds[span] + dynamics.diffusion_bounds[span]
        pull = pace * (self._anchor @ a2 - a2 @ self._anchor)  # turns a2 back to the anchor
        tensor = None if tensor is None else turn.mT @ tensor @ turn
        return Motion(turn.mT @ drift @ turn + pull, diffusion, tensor), -turn @ pull

    def _rate(self, span: int, time: Time, state: Array, driver: Array) -> Array:
        """The rate of `state` under the motion that `driver` gives."""
        motion, spin = self._motion(span, time, driver)
        rate = self.generator.apply(motion, state[..., : self._size])
        return np.concatenate([rate, spin.reshape(*state.shape[:-1], -1)], axis=-1)
