"""The plan of a solve: its frame, its integrators and its first resolution, by estimated cost.

These are pure functions of what is known of the problem. Their numbers affect only the speed.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from spectralfp.accuracy import forecast
from spectralfp.accuracy.checks import TYPICAL_CHECKS
from spectralfp.accuracy.costs import Costs
from spectralfp.accuracy.resolution import IN_FIXED_FRAME, IN_MOVING_FRAME, Goal, Pair, Spacing
from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.errors import ConvergenceError
from spectralfp.frames.widening import moving_widening
from spectralfp.stepping.implicit import SETTLED_STAGES, STAGES
from spectralfp.stepping.stepper import IntegratorName, Leg
from spectralfp.terms.motion import Motion

_KERNEL_LOADING = 4e3  # the share of one solve in it, in the microseconds of `costs`
_LAB_SEARCH = 2  # to seek slow modes in the lab costs as factors of this times the degree do
_FRAME_RISK = 1.6  # a moving frame starts at a low degree, and most runs outgrow that
_JUMP = 0.01  # a relative change of the motion that sets off a new transient
_RESHAPING = 0.05  # a change of its shape that a frame at rest can bear
_FRAME_SETTLING = 4.0  # relaxation times of a frame, after which it has all but stopped
_SETTLING_SHARE = 0.7  # of the forecast's slowest rate, to be sure that a transient is over
_LEAST_SPACES, _SPACES_PER_RADIAN = 2, 0.012  # a radian of the finest mode's phase
_STEPS_PER_RADIAN = 0.02  # of implicit steps likewise, at tol 1
_STEPS_PER_TURN, _STEPS_PER_TURN_AND_DEGREE = (
    0.25,
    0.025,
)  # a unit of strain, in turning axes or not
_KINK_GAIN = 5e3  # how much of a kink's transient an implicit step has to answer for
_STEPS_AFTER_KINK = 4

Result = TypeVar("Result")


class Needs(NamedTuple):
    """The coarser degree that a problem is expected to need."""

    in_lab: float
    in_frame: float


class Outlook(NamedTuple):
    """What is known of a transient before it is solved."""

    engine: Engine
    dynamics: Dynamics
    mirrors: frozenset[int]  # of the equation and the start
    times: Array
    goal: Goal
    sharpness: float  # the degree that the flow needs in the lab, over that in a frame
    starts_as_sheet: bool

    def widening(self, pair: Pair) -> float:
        """That of a moving frame; both resolutions must have the same."""
        return (
            moving_widening(pair.fine, self.sharpness, self.starts_as_sheet)
            if pair.is_framed
            else 0.0
        )


class Plan(NamedTuple):
    """How to solve a transient, and about how long that takes."""

    pair: Pair
    legs: list[Leg]
    cost: float


def steady_pairs(
    engine: Engine, dynamics: Dynamics, goal: Goal, needs: Needs, *, has_search: bool
) -> list[Pair]:
    """The pairs to try for a steady state or a spectrum: a frame first, if that is cheaper.

    `has_search` says that slow modes are sought, as they also are to test a state for stability.
    """

    def cost(pair: Pair) -> float:
        mirrors, factor = (
            frozenset(dynamics.mirrors),
            _LAB_SEARCH if has_search and not pair.is_framed else 1,
        )
        both = [
            Costs(dynamics, mirrors, factor * x, pair.is_framed) for x in (pair.coarse, pair.fine)
        ]
        return engine.setup_cost(factor * pair.fine) + sum(c.matrix + c.factorisation for c in both)

    pairs = sorted(_pairs(engine, dynamics, goal, needs, IN_FIXED_FRAME), key=cost)
    return pairs if pairs[0].is_framed else pairs[:1]


def first_to_converge(pairs: list[Pair], solve: Callable[[Pair], Result]) -> Result:
    """What `solve` returns for the first of `pairs` that does not fail."""
    for pair in pairs[:-1]:
        with suppress(ConvergenceError):
            return solve(pair)
    return solve(pairs[-1])


def _may_use_frame(engine: Engine, dynamics: Dynamics, goal: Goal) -> bool:
    """Whether a frame is possible at all."""
    is_covered = isinstance(engine, MatrixEngine) and not dynamics.species.fields
    return is_covered and goal.may_use_frame and goal.lmax is None


def plan_transient(outlook: Outlook, needs: Needs) -> Plan:
    """The cheapest plan."""
    pairs = _pairs(outlook.engine, outlook.dynamics, outlook.goal, needs, IN_MOVING_FRAME)
    plans = [plan_with(outlook, pair) for pair in pairs]
    return min(plans, key=lambda plan: plan.cost * (_FRAME_RISK if plan.pair.is_framed else 1))


def plan_with(outlook: Outlook, pair: Pair) -> Plan:
    """The cheapest plan for a given pair: explicit steps, but for calm stretches that are long."""
    dynamics, end = outlook.dynamics, float(outlook.dynamics.spans.right[-1])
    if not isinstance(outlook.engine, MatrixEngine):
        return Plan(pair, [Leg(end, "imex")], 0.0)
    widening = outlook.widening(pair)
    both = [
        Costs(dynamics, outlook.mirrors, x, pair.is_framed, widening)
        for x in (pair.coarse, pair.fine)
    ]
    explicit = sum(costs.explicit(outlook.goal.tol) for costs in both)
    assert isinstance(explicit, np.ndarray)
    outputs = np.bincount(
        np.searchsorted(dynamics.spans.right[:-1], outlook.times), minlength=len(explicit)
    )
    explicit += outputs * sum(costs.explicit_step for costs in both) / 2
    explicit += _KERNEL_LOADING / len(explicit)
    legs, cost = [], float(explicit.sum())
    for spans in _calm_stretches(outlook, both, explicit):
        stretch = _Stretch(outlook, both, spans, explicit[spans], int(outputs[spans].sum()))
        if (option := stretch.cheapest()) is not None:
            legs += [Leg(option.start, "explicit", widening), option.leg]
            cost -= option.saving
    cost += (len(outlook.times) + TYPICAL_CHECKS) * sum(costs.check for costs in both)
    return Plan(
        pair, [*legs, Leg(end, "explicit", widening)], cost + outlook.engine.setup_cost(pair.fine)
    )


def _pairs(
    engine: Engine, dynamics: Dynamics, goal: Goal, needs: Needs, spacing: Spacing
) -> list[Pair]:
    """The first pair in the lab and that in a frame, of which one may be impossible."""
    lab, frame = Pair(engine), Pair(engine, spacing)
    if goal.lmax is not None:
        return [lab.around(goal.lmax)]
    if not (_may_use_frame(engine, dynamics, goal) and np.isfinite(needs.in_frame)):
        return [lab.reaching(needs.in_lab)]
    is_exact = not dynamics.peak_diffusion  # without noise a frame holds the whole motion
    if is_exact or not (goal.may_use_lab and lab.can_reach(needs.in_lab)):
        return [frame.reaching(needs.in_frame)]
    framed = [frame.reaching(needs.in_frame)] if frame.can_reach(needs.in_frame) else []
    return [lab.reaching(needs.in_lab), *framed]


def _calm_stretches(outlook: Outlook, both: list[Costs], explicit: Array) -> Iterator[slice]:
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


class _Option(NamedTuple):
    """To hand a stretch over to steps with factors at `start`."""

    saving: float
    start: float
    leg: Leg


class _Stretch:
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

    def cheapest(self) -> _Option | None:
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

    def _option(self, integrator: IntegratorName, delay: float) -> _Option:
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
                cost += costs.matrix + steps * costs.implicit_step(
                    SETTLED_STAGES if is_settled else STAGES
                )
        leg = Leg(stop, integrator, is_turning=self._is_turning, is_settled=is_settled)
        return _Option(explicit - cost, start, leg)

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
        steps += np.sum(
            1 + durations / dynamics.longest_steps[spans] + dynamics.facts.change[spans]
        )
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
