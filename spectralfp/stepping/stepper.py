"""What a spectral engine offers at one resolution, however it steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.generator import Modes


class Stepper(ABC):
    """Finds steady states and transients of one problem, at the resolution of `modes`."""

    modes: Modes

    @abstractmethod
    def steady(self, start: Array, tol: float) -> tuple[Array, Array]:
        """The coefficients of the steady state reached from `start`, and of its likely error."""

    @abstractmethod
    def _advance_in(
        self, piece: int, state: Array, start: float, times: Array, tol: float
    ) -> Iterator[Array]:
        """The state at each of `times`, which lie after `start` in one smooth piece of the flow."""

    def advance(self, initial: Array, start: float, times: Array, tol: float) -> Iterator[Array]:
        """The coefficients at each of `times`. Knots of the flow are stepped onto, never across."""
        state = self.modes.select(initial)
        tol /= len(self.modes.dynamics.flow.knots) / 2  # the errors of the pieces add up
        done = int(times[0] == start)
        if done:
            yield self.modes.expand(state)
        for piece, left, right in self.modes.dynamics.smooth_spans(start, float(times[-1])):
            wanted = times[done : np.searchsorted(times, right, side="right")]
            stops = wanted if len(wanted) and wanted[-1] == right else np.append(wanted, right)
            for index, reached in enumerate(self._advance_in(piece, state, left, stops, tol)):
                if index < len(wanted):
                    yield self.modes.expand(reached)
            state, done = reached, done + len(wanted)


class Engine(ABC):
    """Makes steppers for one problem at any resolution."""

    method: str
    stepper_name: str
    max_lmax: int
    step_share: float  # of `tol`, that one time step may err by
    step_rounding: float  # what one step may err by however small `tol` is
    advice = ""  # what to try past max_lmax

    @abstractmethod
    def at(self, modes: Modes) -> Stepper:
        """A stepper for `modes`. Ask for the finest first: coarser ones may then come cheaply."""
