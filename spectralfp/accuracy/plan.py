"""The plan of a solve: its frame, its integrators and its first resolution, by estimated cost.

These are pure functions of what is known of the problem. Their numbers affect only the speed.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from spectralfp.accuracy.checks import TYPICAL_CHECKS
from spectralfp.accuracy.costs import Costs
from spectralfp.accuracy.handover import Stretch, calm_stretches
from spectralfp.accuracy.outlook import Needs, Outlook
from spectralfp.accuracy.resolution import IN_FIXED_FRAME, IN_MOVING_FRAME, Goal, Pair, Spacing
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.errors import ConvergenceError
from spectralfp.stepping.stepper import Leg

_KERNEL_LOADING = 4e3  # the share of one solve in it, in the microseconds of `costs`
_LAB_SEARCH = 2  # to seek slow modes in the lab costs as factors of this times the degree do
_FRAME_RISK = 1.6  # a moving frame starts at a low degree, and most runs outgrow that

Result = TypeVar("Result")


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
        factor = _LAB_SEARCH if has_search and not pair.is_framed else 1
        degrees = factor * pair.coarse, factor * pair.fine
        both = [Costs(dynamics, frozenset(dynamics.mirrors), x, pair.is_framed) for x in degrees]
        return engine.setup_cost(degrees[1]) + sum(c.matrix + c.factorisation for c in both)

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
    explicit = np.sum([costs.explicit(outlook.goal.tol) for costs in both], axis=0)  # by span
    outputs = np.bincount(
        np.searchsorted(dynamics.spans.right[:-1], outlook.times), minlength=len(explicit)
    )
    explicit += outputs * sum(costs.explicit_step for costs in both) / 2
    explicit += _KERNEL_LOADING / len(explicit)
    legs, cost = [], float(explicit.sum())
    for spans in calm_stretches(outlook, both, explicit):
        stretch = Stretch(outlook, both, spans, explicit[spans], int(outputs[spans].sum()))
        if (option := stretch.cheapest()) is not None:
            legs += [Leg(option.start, "explicit", widening), option.leg]
            cost -= option.saving
    cost += (len(outlook.times) + TYPICAL_CHECKS) * sum(costs.check for costs in both)
    cost += outlook.engine.setup_cost(pair.fine)
    return Plan(pair, [*legs, Leg(end, "explicit", widening)], cost)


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
