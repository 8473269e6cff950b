"""The part of the plan that hands calm stretches of a run to steps with sparse factors.

Its numbers affect only the speed.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy import forecast
from spectralfp.accuracy.checks import TYPICAL_CHECKS
from spectralfp.accuracy.costs import Costs
from spectralfp.accuracy.outlook import Outlook
from spectralfp.arrays import Array, norm
from spectralfp.stepping.implicit import SETTLED_STAGES, STAGES
from spectralfp.stepping.stepper import IntegratorName, Leg
from spectralfp.terms.motion import Motion

_JUMP = 0.01  # a relative change of the motion that sets off a new transient
_RESHAPING = 0.05  # a change of its shape that a frame at rest can bear
_FRAME_SETTLING = 4.0  # relaxation times of a frame, after which it has all but stopped
_SETTLING_SHARE = 0.7  # of the forecast's slowest rate, to be sure that a transient is over
_LEAST_SPACES, _SPACES_PER_RADIAN = 2, 0.012  # a radian of the finest mode's phase
_STEPS_PER_RADIAN = 0.02  # of implicit steps likewise, at tol 1
# For a unit of strain while a director tumbles: in turning axes, and in the lab's.
_STEPS_PER_TURN, _STEPS_PER_TURN_AND_DEGREE = 0.25, 0.025
_KINK_GAIN = 5e3  # how much of a kink's transient an implicit step has to answer for
_STEPS_AFTER_KINK = 4


def calm_stretches(outlook: Outlook, both: list[Costs], explicit: Array) -> Iterator[slice]:
    """Runs of spans with no jump between them, each of which is worth a step with factors."""
    facts, is_framed = outlook.dynamics.facts, both[0].is_framed
    if outlook.goal.integrator is None:
        is_calm = explicit > sum(costs.matrix + costs.factorisation for costs in both)
    else:
        is_calm = np.full(len(explicit), outlook.goal.integrator != "explicit")
    is_new = facts.jump > _JUMP
    if is_framed:  # such steps stop the frame
        is_calm &= (facts.reshaping < _RESHAPING) & (outlook.dynamics.diffusion_bounds > 0)
        is_new |= np.diff(np.cumsum(facts.reshaping + facts.jump) // _RESHAPING, prepend=0) > 0
    is_constant = outlook.dynamics.is_constant
    is_new[1:] |= (is_calm[1:] != is_calm[:-1]) | (is_constant[1:] != is_constant[:-1])
    for first, last in pairwise([0, *np.flatnonzero(is_new[1:]) + 1, len(explicit)]):
        if is_calm[first]:
            yield slice(first, last)


class Handover(NamedTuple):
    """To hand a stretch over to steps with factors at `start`."""

    saving: float
    start: float
    leg: Leg


class Stretch:
    """A transient at its start, which dies away, and then a state that follows the motion."""

    def __init__(
        self, outlook: Outlook, both: list[Costs], spans: slice, explicit: Array, outputs: int
    ) -> None:
        self._outlook, self._both, self._spans, self._outputs = outlook, both, spans, outputs
        self._dynamics = dynamics = outlook.dynamics
        self._edges = np.append(dynamics.spans.left[spans], dynamics.spans.right[spans][-1])
        self._explicit_so_far = np.append(0, np.cumsum(explicit))
        self._is_framed = both[0].is_framed
        self._motion = Motion.unpacked(dynamics.facts.mean[spans.start])
        self._rates = forecast.rates_under(dynamics, self._motion)
        self._relaxation = 1 / (_SETTLING_SHARE * self._rates.slowest + 1e-100)
        self._settling = -np.log(outlook.goal.tol) * self._relaxation
        # A mean field may keep its director turning for ever.
        self._may_tumble = dynamics.has_nonlinear_drift
        self._is_turning = self._may_tumble and not (
            self._is_framed or dynamics.needs_a4 or dynamics.species.fields
        )

    def cheapest(self) -> Handover | None:
        """The best way to use factors, if any is better than explicit steps throughout."""
        dynamics, forced = self._dynamics, self._outlook.goal.integrator
        integrator: IntegratorName = "implicit"
        if dynamics.is_constant[self._spans].all() and not dynamics.is_nonlinear:
            integrator = "implicit" if forced == "implicit" else "exponential"
        delays = [0.0, self._settling]
        if self._is_framed:
            least = np.linalg.eigvalsh(self._motion.whole_diffusion())[0]
            noise = self._both[0].widening * least * np.eye(dynamics.basis.dim)
            rate = forecast.rates_under(dynamics, self._motion, noise).slowest
            delays = [max(delay, _FRAME_SETTLING / (rate + 1e-100)) for delay in delays]
        options = [
            self._option(integrator, delay)
            for delay in (delays[:1] if forced else delays)
            if self._edges[0] + delay < self._edges[-1]
        ]
        best = max(options, key=lambda option: option.saving, default=None)
        return best if best and (forced or best.saving > 0) else None

    def _option(self, integrator: IntegratorName, delay: float) -> Handover:
        start, stop = float(self._edges[0] + delay), float(self._edges[-1])
        explicit = self._explicit_so_far[-1] - np.interp(start, self._edges, self._explicit_so_far)
        # How long the transient lasts after `start`, and the landings in that time and later.
        lively = max(0.0, min(self._settling - delay, stop - start))
        is_settled = not (lively or self._may_tumble or self._excited().any())
        landings = self._outputs * (stop - start) / (stop - self._edges[0])
        if not is_settled:
            landings += TYPICAL_CHECKS * (stop - start) / np.ptp(self._dynamics.spans.edges)
        cost = 0.0
        for costs in self._both:
            if integrator == "exponential":
                cost += self._exponential(costs, stop - start, lively, landings)
            else:
                steps = self._implicit_steps(costs.lmax, stop - start, lively) + landings
                stages = SETTLED_STAGES if is_settled else STAGES
                cost += costs.matrix + steps * costs.implicit_step(stages)
        leg = Leg(stop, integrator, is_turning=self._is_turning, is_settled=is_settled)
        return Handover(explicit - cost, start, leg)

    def _exponential(self, costs: Costs, duration: float, lively: float, landings: float) -> float:
        spaces = _LEAST_SPACES + _SPACES_PER_RADIAN * lively * self._rates.fastest * costs.lmax
        factorisations = 1 + np.log10(1 + duration * self._rates.fastest)
        setup = costs.matrix + factorisations * (costs.factorisation + costs.krylov_space)
        spans = len(self._edges) - 1
        return spans * setup + spaces * costs.krylov_space + landings * costs.exponential_step

    def _implicit_steps(self, lmax: int, duration: float, lively: float) -> float:
        dynamics, spans, durations = self._dynamics, self._spans, np.diff(self._edges)
        accuracy = self._outlook.goal.tol ** (-1 / 13)
        # Steps lengthen in proportion to the time since the start.
        steps = 1 + np.log(1 + duration * self._rates.fastest)
        by_span = 1 + durations / dynamics.longest_steps[spans] + dynamics.facts.change[spans]
        steps += by_span.sum()
        excited = np.minimum(durations, self._settling / 2)[self._excited()]
        steps += _STEPS_AFTER_KINK * len(excited)
        radians = (lively + excited.sum()) * self._rates.fastest * lmax
        steps += _STEPS_PER_RADIAN * accuracy * radians
        if self._may_tumble:
            strain = duration * norm(forecast.unordered_motion(dynamics, spans.start).drift)
            per_strain = _STEPS_PER_TURN if self._is_turning else _STEPS_PER_TURN_AND_DEGREE * lmax
            steps += per_strain * accuracy * strain
        return float(steps)

    def _excited(self) -> Array:
        """For each span, whether it changes too fast for the state simply to follow it."""
        lag = self._relaxation / np.diff(self._edges).clip(1e-50)
        change = self._dynamics.facts.change[self._spans]
        return _KINK_GAIN * change * lag.clip(0, 1) ** 2 > self._outlook.goal.tol
