"""What every stepper offers, and what those in a fixed frame share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.modes import DUALS, PARTS, Modes
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import second_moment_weights
from spectralfp.terms.motion import Motion

EPSILON = float(np.finfo(float).eps)
NUDGE = 1e-6  # of a2, over which a mean field is differenced

State = TypeVar("State")


def through(
    advance: Callable[[State, float, Array, float], Iterator[State]],
    state: State,
    start: float,
    stop: float,
    times: Array,
    tol: float,
) -> Generator[State, None, State]:
    """Yield the states at those of `times` that lie in (start, stop], and return that at `stop`."""
    wanted = times[slice(*np.searchsorted(times, [start, stop], side="right"))]
    for index, reached in enumerate(advance(state, start, np.union1d(wanted, [stop]), tol)):
        if index < len(wanted):
            yield reached
    return reached


class Stepper(ABC):
    """Follows one species in time, at the resolution of `modes`."""

    step_share = 1e-2  # of `tol`, that one time step may err by
    step_rounding = 100 * EPSILON  # what one step may err by however small `tol` is

    def __init__(self, dynamics: Dynamics, modes: Modes) -> None:
        self.dynamics, self.modes = dynamics, modes

    @abstractmethod
    def advance(
        self, state: Expansion, start: float, times: Array, tol: float
    ) -> Iterator[Expansion]:
        """The state at each of `times`, which lie after `start`. No step crosses a span's edge."""

    def _span_by_span(
        self,
        advance_in: Callable[..., Iterator[Array]],
        state: Array,
        start: float,
        times: Array,
        tol: float,
    ) -> Iterator[Array]:
        """The state at each of `times`, from a way to advance within a given span."""
        for span, left, right in self.dynamics.between(start, float(times[-1])):
            state = yield from through(partial(advance_in, span), state, left, right, times, tol)


class FixedStepper(Stepper):
    """A stepper whose frame stays as it is."""

    def __init__(self, dynamics: Dynamics, modes: Modes, frame: Array | None) -> None:
        super().__init__(dynamics, modes)
        self.frame = frame

    @abstractmethod
    def steady(self, start: Array, tol: float) -> tuple[Array, Array]:
        """The coefficients of the steady state of a linear model, and of its likely error."""

    @abstractmethod
    def _advance_in(
        self, span: int, state: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        """The state at each of `times`, which lie after `start` in one span."""

    def advance(
        self, state: Expansion, start: float, times: Array, tol: float
    ) -> Iterator[Expansion]:
        current = self.modes.select(state.coefficients)
        return map(self.expansion, self._span_by_span(self._advance_in, current, start, times, tol))

    def expansion(self, state: Array) -> Expansion:
        """The density that a state of these modes stands for."""
        return Expansion(self.modes.basis, self.modes.expand(state), self.frame)

    def a2(self, state: Array) -> Array:
        """The second moment of a state, or of each row of states."""
        return np.inner(state[..., : self.a2_weights.shape[-1]], self.a2_weights)

    def a2_parts(self, size: int) -> tuple[Array, Array]:
        """The matrices along which a2 can move, and rows that take a state to its share of each."""
        dim = self.modes.basis.dim
        kinds = [kind for kind in self.modes.kinds if not PARTS[dim][kind].is_spin]
        rows = resized(np.tensordot(DUALS[dim][kinds], self.a2_weights), size)
        return np.array([PARTS[dim][kind].matrix for kind in kinds]), rows

    def motion(self, span: int, time: Any, state: Array) -> Motion:
        """M, d and C, with the mean field of `state` where there is one."""
        return self.dynamics.motion(
            span, time, self.a2(state) if self.dynamics.is_nonlinear else None
        )

    @cached_property
    def a2_weights(self) -> Array:
        """The tensor whose last axis turns the leading entries of a state into a2."""
        weights = second_moment_weights(self.expansion(np.zeros(len(self.modes))))
        return weights[..., self.modes.active[self.modes.active < weights.shape[-1]]]
