"""Implicit steps of a mean field, in axes that turn with its director.

In the lab a tumbling director shakes every mode and spoils every Jacobian. In its own axes the
state hardly changes. A rotation keeps each degree, so the truncated equation is the lab's still.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.engines.generator import Generator
from spectralfp.engines.modes import PARTS
from spectralfp.linalg.factorization import Solver
from spectralfp.linalg.low_rank import updated
from spectralfp.stepping.radau import Radau
from spectralfp.stepping.stepper import NUDGE, FixedStepper
from spectralfp.terms.motion import Motion

_STALE = 0.15  # a change in a2, seen from the turning axes, after which they start afresh


class Turning:
    """The unknowns are the state in the turning axes, and then the entries of their rotation."""

    def __init__(self, stepper: FixedStepper, generator: Generator, span: int, pace: float) -> None:
        self._stepper, self._generator, self._span, self._pace = stepper, generator, span, pace
        self._size, self._dim = len(stepper.modes), stepper.modes.basis.dim
        parts = [PARTS[self._dim][kind] for kind in stepper.modes.kinds]
        spins = [part.matrix for part in parts if part.is_spin]  # mirror planes may forbid all
        self._spins = np.reshape(spins, (-1, self._dim, self._dim))

    def advance(self, state: Array, start: float, times: Array, tol: float) -> Iterator[Array]:
        """The state in the lab's axes at each of `times`."""
        modes, longest = self._stepper.modes, self._stepper.dynamics.longest_step(self._span)
        while len(times):
            self._anchor, first = self._stepper.a2(state), np.append(state, np.eye(self._dim))
            radau = Radau(self._linearised, 1 / self._pace)
            for y in radau.advance(self._rate, first, start, times, tol, longest):
                state = modes.select(
                    modes.basis.turned(modes.expand(y[: self._size]), self._rotation(y))
                )
                yield state
                start, times = times[0], times[1:]
                if norm(self._stepper.a2(y) - self._anchor) > _STALE:
                    break

    def _rotation(self, y: Array) -> Array:
        """The nearest exact one: a stretch would throw the mean field off its stiff balance."""
        turn = y[..., self._size :].reshape(*y.shape[:-1], self._dim, -1)
        for _ in range(2):  # each pass squares what is left of the stretch
            turn = 1.5 * turn - turn @ (turn.mT @ turn) / 2
        return turn

    def _motion(self, time: Any, y: Array, a2: Array) -> tuple[Motion, Array]:
        """The motion that the turning axes see, and the rate at which their rotation changes."""
        turn = self._rotation(y)
        drift, diffusion, tensor = self._stepper.dynamics.motion(
            self._span, time, turn @ a2 @ turn.mT
        )
        pull = self._pace * (self._anchor @ a2 - a2 @ self._anchor)  # turns a2 back to the anchor
        tensor = None if tensor is None else turn.mT @ tensor @ turn
        return Motion(turn.mT @ drift @ turn + pull, diffusion, tensor), -turn @ pull

    def _rate(self, time: Any, y: Array, nudge: Array | float = 0.0) -> Array:
        motion, spin = self._motion(time, y, self._stepper.a2(y) + nudge)
        rate = self._generator.apply(motion, y[..., : self._size])
        return np.concatenate([rate, spin.reshape(*y.shape[:-1], -1)], axis=-1)

    def _linearised(self, time: float, y: Array) -> Callable[[complex], Solver]:
        motion = self._motion(time, y, self._stepper.a2(y))[0]
        factorizer = self._generator.factorizer(self._generator.matrix(motion))
        # Beside the sparse part, the Jacobian has a row for each part of a2 and each way to turn.
        (parts, a2_rows), size = self._stepper.a2_parts(len(y)), self._size
        turns = (y[size:].reshape(self._dim, -1) @ self._spins).reshape(-1, self._dim**2)
        turn_rows = np.pad(turns, [(0, 0), (size, 0)])
        moves = np.vstack([0 * a2_rows, turn_rows])
        nudges = np.vstack([parts, 0 * self._spins])
        both = NUDGE * np.array([1, -1]).repeat(len(moves))[:, None]
        rates = self._rate(time, y + both * [*moves, *moves], both[:, None] * [*nudges, *nudges])
        columns = np.subtract(*np.split(rates, 2)).T / (2 * NUDGE)
        rows = np.vstack([a2_rows, turn_rows / 2])

        def solver(shift: complex) -> Solver:
            solve = factorizer.solver(shift)
            return updated(
                lambda b: np.concatenate([0 * b[:1], solve(b[1:size]), -b[size:] / shift]),
                columns,
                rows,
            )

        return solver
