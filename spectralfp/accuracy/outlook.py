"""What is known of a problem before it is solved, from which the plan is made."""

from typing import NamedTuple

from spectralfp.accuracy import forecast
from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.resolution import Goal, Pair
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine
from spectralfp.frames.harmonics import lab_lmax
from spectralfp.frames.widening import moving_widening

_START_SHARE = 0.2  # of `tol`, that the coarser run may lose by cutting the start off


class Needs(NamedTuple):
    """The coarser degree that a problem is expected to need."""

    in_lab: float
    in_frame: float

    def raised(self, degree: float, is_framed: bool) -> "Needs":
        """Now that the lab or a frame is known to need `degree`."""
        if is_framed:
            return self._replace(in_frame=max(self.in_frame, degree))
        return self._replace(in_lab=max(self.in_lab, degree))


class Outlook(NamedTuple):
    """What is known of a transient."""

    engine: Engine
    dynamics: Dynamics
    mirrors: frozenset[int]  # of the equation and the start
    times: Array
    goal: Goal
    sharpness: float  # the degree that the flow needs in the lab, over that in a frame
    starts_as_sheet: bool

    def widening(self, pair: Pair) -> float:
        """That of a moving frame; both resolutions must have the same."""
        if not pair.is_framed:
            return 0.0
        return moving_widening(pair.fine, self.sharpness, self.starts_as_sheet)


def first_look(
    engine: Engine, dynamics: Dynamics, start: Start, times: Array, goal: Goal, norm: ErrorNorm
) -> tuple[Outlook, Needs]:
    """The outlook of a transient, and the degrees that its flow and its start seem to need."""
    state, tol, (begin, end) = start.state, goal.tol, dynamics.spans.edges
    flow_in_lab = forecast.transient_lmax(dynamics, tol)
    flow_in_frame = forecast.moving_lmax(dynamics, tol)
    start_in_frame = start_in_lab = 0.0
    if not start.is_rough:
        start_in_frame = norm.needed_lmax(state, _START_SHARE * tol)
        start_in_lab = start_in_frame if state.frame is None else lab_lmax(state, tol)
    if start.may_be_cut:
        wait = times[times > begin].min(initial=end) - begin
        start_in_lab = min(start_in_lab, forecast.smoothed_lmax(dynamics, wait, tol))
    in_lab = max(start_in_lab, flow_in_lab) + 1
    needs = Needs(in_lab, max(start_in_frame + 1, min(in_lab, flow_in_frame)))
    mirrors = frozenset(dynamics.mirrors & state.mirrors)
    sharpness = flow_in_lab / max(flow_in_frame, 1)
    return Outlook(engine, dynamics, mirrors, times, goal, sharpness, start.is_sheet), needs
