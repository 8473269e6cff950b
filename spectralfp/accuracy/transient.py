"""Transients within `tol`: two resolutions advance side by side, and are compared as they go.

When they part, a finer pair takes over from the last time at which they agreed well. Outputs that
were already given were within `tol`, and stand. docs/core.md has the reasons for the numbers.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy.checks import with_checks
from spectralfp.accuracy.coarsening import Coarsening
from spectralfp.accuracy.control import Control, Point
from spectralfp.accuracy.error_norm import ROUNDING, ErrorNorm
from spectralfp.accuracy.outlook import first_look
from spectralfp.accuracy.plan import Plan, plan_transient, plan_with
from spectralfp.accuracy.report import Tally
from spectralfp.accuracy.resolution import IN_LAB, IN_MOVING_FRAME, Goal, Pair, Solution
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError, Notice, warn
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_lmax, reframed
from spectralfp.frames.moments import Moments
from spectralfp.frames.quadrature import FULL_DIGITS
from spectralfp.stepping.controller import Counts, StepLimits, report_time
from spectralfp.stepping.stepper import Stepper, step_rounding

# Safety factors.
_STEP_SHARE, _IMEX_STEP_SHARE = 0.01, 0.03  # of `tol`, that one step may err by
_STEPS_WORTH = 10  # how many steps' allowance their errors, each far below it, add up to
_SHORT_STRAIN = 10  # a longer span takes many steps, which the two runs then choose differently
_COMPANION_SLACK = 4  # the coarser run also steps less exactly, so that errors of time show
_FINE_TIE_CHANGE = 2.0  # for the same reason, the finer run is more careful near a tie
_ROUNDING_SAFETY = 5  # on the rounding of the spans, which adds up as a random walk
_QUADRATURE_DIGITS = 3  # beyond those of `tol`
_START_SHARE = 1 / 8  # of `tol`, that expanding the start may lose
# These affect only the speed.
_INHERITED = 0.1  # an error is taken for an old one if the resolution accounts for less of it
_TIGHTENING = 5  # of the steps where they seem to be the cause
_LEAST_GROWTH = {IN_LAB: 1.25, IN_MOVING_FRAME: 1.15}  # of the degree
_SWITCHING_GAIN = 1.5  # the other frame must begin again, and its need is only a forecast
_LEAST_ROOM = 0.02  # of `tol`; a start that leaves less is reported, and not made up for
_TIGHTEST_STEPS, _FAR_BELOW_TOL = 20, 1e-4  # past these, only rounding can be the cause


class _Check(NamedTuple):
    """What a comparison of the runs found."""

    point: Point
    gap: float  # between them
    state: Expansion  # the one to return
    error: float  # of that
    moments: Moments | None


class Transient:
    """The states of one species at `times`, from the beginning or from a checkpoint."""

    def __init__(self, engine: Engine, dynamics: Dynamics, start: Start, goal: Goal) -> None:
        self._engine, self._dynamics, self._start, self._goal = engine, dynamics, start, goal
        self._begin, self._end = dynamics.spans.edges
        # The error that the start brings is part of the whole, unless it leaves no room.
        room = goal.tol - start.error
        self._tol = room if room > _LEAST_ROOM * goal.tol else goal.tol
        digits = min(FULL_DIGITS, int(_QUADRATURE_DIGITS - np.log10(self._tol)))
        self._norm = ErrorNorm(dynamics.species.axes, digits, start.is_rough, is_compiled=True)
        self._cuts_start = start.may_be_cut and goal.lmax is None
        self._tally, self._coarsening = Tally(), Coarsening(self._norm, self._tol)

    @property
    def counts(self) -> Counts:
        """The work so far."""
        return self._tally.counts

    def at(self, times: Array, checkpoint: dict[str, Array] | None = None) -> Iterator[Solution]:
        """The state at each of `times`."""
        control, given = self._first_control(times, checkpoint), 0
        while True:
            pair = control.plan.pair
            self._tally.degrees.append(pair.fixed or pair.fine)
            for check in self._checks(control, times[given:]):
                if not (pair.fixed or check.error <= self._tol):
                    self._refine(control, check)
                    break
                control.point = check.point
                if not self._coarsening.is_on_trial:
                    control.note_if_safe(check.point, check.gap / self._tol)
                if check.point.time == times[given]:
                    yield self._solution(control, check)
                    if (given := given + 1) == len(times):
                        return
                if check.point.time <= control.latest_failure:
                    continue  # or it might go down and up again for ever
                steps = self._tally.counts.steps
                if lower := self._coarsening.offer(pair, check.point.fine, steps):
                    control.plan = plan_with(control.outlook, lower)
                    break

    def _first_control(self, times: Array, checkpoint: dict[str, Array] | None) -> Control:
        dynamics, goal = self._dynamics, self._goal._replace(tol=self._tol)
        outlook, needs = first_look(self._engine, dynamics, self._start, times, goal, self._norm)
        if checkpoint is None:
            return Control(outlook, needs, plan_transient(outlook, needs), goal.tol)
        point = Point.restored(dynamics.basis, checkpoint)
        spacing = IN_LAB if point.fine.frame is None else IN_MOVING_FRAME
        pair = Pair(self._engine, spacing, point.coarse.lmax, point.fine.lmax, self._goal.lmax)
        step_tol = float(checkpoint["step_tol"])
        return Control(outlook, needs, plan_with(outlook, pair), step_tol, point)

    def _origin(self, pair: Pair) -> tuple[Point, float]:
        """The start as `pair` holds it, and what is lost by that to both runs alike."""
        state, lost = self._start.state, 0.0
        if pair.is_framed:
            state = replace(state, frame=state.matrix)
        elif self._cuts_start:
            state = reframed(state, None, pair.fine)
        else:
            state, lost = self._start.in_lab(self._norm.axes, _START_SHARE * self._tol)
        return Point(self._begin, state, state), lost

    def _checks(self, control: Control, times: Array) -> Iterator[_Check]:
        """Advance both runs from `control.point`, and compare them at `times` and between."""
        dynamics, (pair, legs, _) = self._dynamics, control.plan
        origin, lost = self._origin(pair)
        point, cut_off = control.point or origin, 0.0
        if origin.fine.lmax > pair.fine and (pair.fixed or control.point is None):
            cut_off = self._norm.distance(origin.fine.cut(pair.fine), origin.fine)
        stops = with_checks(dynamics, legs, point.time, times)
        if stops[0] == self._begin and self._cuts_start and not pair.is_framed:
            first = origin._replace(coarse=origin.coarse.cut(pair.coarse))
            yield _Check(first, np.inf, self._start.state, ROUNDING, None)
            stops = stops[1:]
        fine_tol, stepping_error = self._step_errors(pair, control.step_tol)

        def states(lmax: int, state: Expansion, limits: StepLimits) -> Iterator[Expansion]:
            modes = Modes(dynamics.basis, lmax, control.outlook.mirrors)
            stepper = Stepper(self._engine, dynamics, modes, limits, self._tally.counts)
            return stepper.advance(legs, state, point.time, stops)

        # A drift that reads the state can amplify any error, so then the runs must share no step.
        may_amplify = dynamics.has_nonlinear_drift or dynamics.has_slow_kinetics
        fines = states(pair.fine, point.fine, StepLimits(fine_tol, _FINE_TIE_CHANGE, may_amplify))
        coarses = states(pair.coarse, point.coarse, StepLimits(_COMPANION_SLACK * fine_tol))
        for time, fine, coarse in zip(stops, fines, coarses, strict=True):
            report_time(dynamics, time, f" at lmax {pair.fixed or pair.fine}")
            gap, moments = self._norm.compare(coarse, fine)
            state, error = pair.choose(coarse, fine, max(cut_off, gap))
            error += lost + (stepping_error if time > self._begin else 0.0)
            yield _Check(Point(time, fine, coarse), gap, state, error, moments)

    def _step_errors(self, pair: Pair, step_tol: float) -> tuple[float, float]:
        """What a step of the finer run may err by, and the error of stepping that both may share.

        They share it where outputs or knots set the steps, since both then take the same ones.
        """
        dynamics, spans = self._dynamics, len(self._dynamics.is_constant)
        strains = dynamics.drift_bounds * (dynamics.spans.right - dynamics.spans.left)
        share = _STEP_SHARE if isinstance(self._engine, MatrixEngine) else _IMEX_STEP_SHARE
        rounding = _ROUNDING_SAFETY * step_rounding(self._engine) * np.sqrt(spans - 1)
        if rounding > self._tol / 2 and not pair.fixed:
            raise ConvergenceError(
                f"rounding over the {spans:,} pieces of this flow comes to {rounding:.0e}, "
                f"too much for tol {self._goal.tol:g}; loosen tol"
            )
        # The errors of short spans add up unseen, but most are far below what they are allowed.
        fine_tol = share * step_tol / np.sqrt(max(1, int(np.sum(strains < _SHORT_STRAIN))))
        if pair.fixed:  # then it is the coarser run that is returned
            fine_tol /= _COMPANION_SLACK
        return fine_tol, _STEPS_WORTH * share * step_tol + rounding

    def _solution(self, control: Control, check: _Check) -> Solution:
        report = self._tally.report("moving" if control.plan.pair.is_framed else "lab")
        checkpoint = check.point.saved(control.step_tol)
        return Solution(
            check.state, check.error + self._start.error, check.moments, checkpoint, report
        )

    def _refine(self, control: Control, check: _Check) -> None:
        """Go back to a safe point with a finer pair, or to the start in the other frame."""
        time, pair = check.point.time, control.plan.pair
        is_inherited = control.is_stuck and self._is_inherited(check, pair)
        if is_inherited and control.resumed_at > -np.inf:
            control.go_further_back()
        else:
            try:
                self._require_room_above_rounding(control, check)
                control.plan = self._next_plan(control, check)
            except ConvergenceError as failure:
                raise ConvergenceError(f"at t = {time:g} {failure}") from None
            if control.plan.pair.is_framed != pair.is_framed:
                control.forget_safe_points()
            elif is_inherited:  # even from the start
                control.go_further_back()
                control.step_tol /= _TIGHTENING
            elif time <= control.failed_at:
                control.go_further_back()
        finer = control.plan.pair
        if finer.is_framed and finer.fine > finer.limit / 2 >= pair.fine:
            warn(
                "this run is slow: the density is a thin sheet with a long tail, whose last digits "
                "come slowly with the resolution; a looser tol is far quicker",
                Notice,
            )
        self._coarsening.note_failure()
        control.roll_back(time)
        self._tally.restarts += 1

    def _is_inherited(self, check: _Check, pair: Pair) -> bool:
        """Whether the error comes from earlier, or from the steps, and not from the resolution."""
        fine = check.point.fine
        if not np.isfinite(check.error):
            return False
        return self._norm.distance(fine.cut(pair.coarse), fine) < _INHERITED * check.error

    def _next_plan(self, control: Control, check: _Check) -> Plan:
        """A finer pair in the same frame, unless the other now looks far cheaper."""
        pair, outlook = control.plan.pair, control.outlook
        try:
            finer = pair.refined(check.error, self._tol, _LEAST_GROWTH[pair.spacing])
        except ConvergenceError as failure:
            control.needs = control.needs.raised(2 * pair.limit, pair.is_framed)
            try:
                return plan_transient(outlook, control.needs)
            except ConvergenceError:
                raise failure from None
        control.needs = control.needs.raised(finer.coarse, pair.is_framed)
        plan = plan_with(outlook, finer)

        def other_frame() -> Plan | None:
            best = plan_transient(outlook, control.needs)
            is_other = best.pair.is_framed != pair.is_framed
            return best if is_other and _SWITCHING_GAIN * best.cost < plan.cost else None

        other = other_frame()
        if other and pair.is_framed and np.isfinite(check.error):
            # The state itself says better than any forecast what the lab would need.
            in_lab = lab_lmax(check.point.fine, self._tol)
            control.needs = control.needs.raised(in_lab, is_framed=False)
            other = other_frame()
        return other or plan

    def _require_room_above_rounding(self, control: Control, check: _Check) -> None:
        tol, fine = self._tol, check.point.fine
        is_tight = control.step_tol < tol / _TIGHTEST_STEPS
        if is_tight and np.isfinite(check.error) and not self._start.is_rough:
            needed = self._norm.needed_lmax(fine, max(4 * ROUNDING, _FAR_BELOW_TOL * tol))
            if needed < control.plan.pair.coarse / 3:
                raise ConvergenceError(
                    f"the error stays at {check.error:.1e}, above tol {tol:g}, however fine the "
                    "steps and the resolution: the motion amplifies rounding. Loosen tol"
                )
