"""Accepting, rejecting and sizing steps, and landing them on the edges of spans and on outputs.

The kernel has a loop of its own, but compiles the two rules here as they stand.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import ConvergenceError

# The usual controller; see Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I.
SAFETY = 0.85
MOST_GROWTH, LEAST_GROWTH = 5.0, 0.2
# At the edge of stability the error gives no warning, and a longer step only fails again. So after
# a rejection an explicit step may grow by 1%, and that allowance itself by 30% a step.
_FIRST_RECOVERY, _RECOVERY = 0.01, 1.3


def step_towards(remaining: float, longest: float, must_split: bool = False) -> tuple[float, bool]:
    """The first of the fewest equal steps that cover `remaining`, and whether it is the only."""
    count = np.ceil(remaining / longest * (1 - 1e-12))
    count = max(count, 2.0 if must_split else 1.0)
    return remaining / count, count == 1


def next_step(
    step: float, wanted: float, error: float, order: float, most_growth: float
) -> tuple[float, float]:
    """The step to want after `step` erred by `error`, and how far the one after may grow.

    `error` is over what is allowed, and goes as the step to the power `order`. `wanted` is what
    `step` would have been, had there been nothing to land on.
    """
    if not error <= 1:
        growth = SAFETY * error ** (-1 / order) if error < np.inf else 0.0
        return step * max(growth, LEAST_GROWTH), 1.0
    growth = min(most_growth, SAFETY * (error + 1e-300) ** (-1 / order))
    recovered = min(MOST_GROWTH, 1 + _FIRST_RECOVERY + _RECOVERY * (most_growth - 1))
    if growth >= 1:  # a step that was cut short says little about the next
        return max(step * growth, wanted), recovered
    return step * growth, recovered


class StepLimits(NamedTuple):
    """What limits the steps of one run.

    Attributes:
        tol: What one may err by.
        tie_change: By what factor one may change a gap of a2; see `stepping.ties`.
        splits: Whether to take at least two from each knot or output to the next.
    """

    tol: float
    tie_change: float = 2.7
    splits: bool = False


@dataclass
class Counts:
    """The work of a solve so far."""

    steps: int = 0
    rejected_steps: int = 0
    factorisations: int = 0
    integrators: list[str] = field(default_factory=list)

    def add(self, other: "Counts") -> None:
        """Add the work of another solve."""
        self.steps += other.steps
        self.rejected_steps += other.rejected_steps
        self.factorisations += other.factorisations
        for integrator in other.integrators:
            self.note(integrator)

    def note(self, integrator: str) -> None:
        """Take note that an integrator is used."""
        if integrator not in self.integrators:
            self.integrators.append(integrator)


class Attempt(NamedTuple):
    """Where a step led; its error over what is allowed; and the power of the step in that error."""

    state: Array
    error: float
    order: float


class Integrator(ABC):
    """Tries one step. A step whose error is at most 1 is taken, and the next starts from its end.

    Attributes:
        is_explicit: Whether stability may limit its steps.
        dead_band: The changes of step, as ratios, that are not worth making.
    """

    is_explicit = False
    dead_band = (1.0, 1.0)

    @abstractmethod
    def attempt(self, span: int, time: float, state: Array, step: float) -> Attempt:
        """A step from `time` that stays within `span`."""

    def take_back(self) -> None:  # noqa: B027
        """Forget the last step, which is rejected although its error was small enough."""


class Controller:
    """Drives one integrator, and carries the length of its steps from span to span."""

    def __init__(
        self,
        integrator: Integrator,
        dynamics: Dynamics,
        first_step: float,
        counts: Counts,
        splits: bool = False,
    ) -> None:
        self._integrator, self._dynamics, self._counts = integrator, dynamics, counts
        self._wanted, self._most_growth = first_step, MOST_GROWTH
        self._splits = splits

    def advance(self, state: Array, start: float, times: Array) -> Iterator[Array]:
        """The state at each of `times`, which lie after `start`."""
        for time in times:
            for span, left, right in self._dynamics.between(start, float(time)):
                state = self._within(span, state, left, right - left)
            start = float(time)
            yield state

    def _within(self, span: int, state: Array, start: float, duration: float) -> Array:
        integrator, longest = self._integrator, self._dynamics.longest_step(span)
        elapsed = 0.0  # steps may be far shorter than the rounding of the time itself
        while elapsed < duration:
            must_split = self._splits and elapsed == 0
            step, is_last = step_towards(duration - elapsed, min(self._wanted, longest), must_split)
            if elapsed + step == elapsed or step < np.finfo(float).tiny:
                raise ConvergenceError(f"the time step collapsed at t = {start + elapsed:g}")
            with np.errstate(all="ignore"):  # a step that overflows is rejected
                attempt = integrator.attempt(span, start + elapsed, state, step)
            self._resize(step, attempt)
            if attempt.error <= 1:
                state, elapsed = attempt.state, duration if is_last else elapsed + step
                self._counts.steps += 1
            else:
                self._counts.rejected_steps += 1
            report_time(self._dynamics, start + elapsed)
        return state

    def _resize(self, step: float, attempt: Attempt) -> None:
        wanted, most_growth = next_step(
            step, self._wanted, attempt.error, attempt.order, self._most_growth
        )
        low, high = self._integrator.dead_band
        if not (attempt.error <= 1 and low * self._wanted < wanted < high * self._wanted):
            self._wanted = wanted
        if self._integrator.is_explicit:
            self._most_growth = most_growth


def report_time(dynamics: Dynamics, time: float, detail: str = "") -> None:
    """Tell whoever is watching how far a run has come."""
    start, stop = dynamics.spans.edges
    progress.report(f"t = {time:.6g}{detail}", (time - start) / (stop - start or 1))
