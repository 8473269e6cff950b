"""The state of a transient's error control, with the points that it can go back to."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy.outlook import Needs, Outlook
from spectralfp.accuracy.plan import Plan
from spectralfp.arrays import Array
from spectralfp.bases import Basis
from spectralfp.frames.expansion import Expansion

# Of `tol`: while the runs are this close, a finer pair may take over from them. The later shares
# are for when the flow turns out to amplify the error that they bring along.
_SAFE_SHARES = 0.2, 0.02, 0.002


class Point(NamedTuple):
    """Both runs at one time."""

    time: float
    fine: Expansion
    coarse: Expansion

    def saved(self, step_tol: float) -> dict[str, Array]:
        """As a checkpoint."""
        arrays = {"time": np.asarray(self.time), "step_tol": np.asarray(step_tol)}
        for name, state in (("fine", self.fine), ("coarse", self.coarse)):
            arrays[name] = state.coefficients
            arrays[f"{name}_frame"] = np.zeros(0) if state.frame is None else state.frame
        return arrays

    @classmethod
    def restored(cls, basis: Basis, arrays: dict[str, Array]) -> "Point":
        """From a checkpoint."""

        def state(name: str) -> Expansion:
            frame = arrays.get(f"{name}_frame", np.zeros(0))
            return Expansion(basis, arrays[name], frame if frame.size else None)

        return cls(float(arrays["time"]), state("fine"), state("coarse"))


@dataclass
class Control:
    """The state of the error control. Where a point is None, it is the start of the run."""

    outlook: Outlook
    needs: Needs  # at their greatest so far
    plan: Plan
    step_tol: float
    point: Point | None = None  # the last that was within `tol`
    # For each of _SAFE_SHARES, the last point at which the runs were that close.
    safe: list[Point | None] = field(default_factory=lambda: [None] * len(_SAFE_SHARES))
    resumed_at: float = -np.inf  # after the last failure
    failed_at: float = -np.inf  # the time of that
    latest_failure: float = -np.inf  # and the furthest into the run of any

    def note_if_safe(self, point: Point, share: float) -> None:
        """Keep a point at which the runs were this share of `tol` apart."""
        for level, limit in enumerate(_SAFE_SHARES):
            if share < limit:
                self.safe[level] = point

    @property
    def is_stuck(self) -> bool:
        """Whether no safe point has been reached beyond the last failure."""
        return _time_of(self.safe[0]) <= self.failed_at and self.failed_at > -np.inf

    def go_further_back(self) -> None:
        """Forget the safe points from that of the last resumption on."""
        earlier = [point for point in self.safe if _time_of(point) < self.resumed_at]
        last = max(earlier, key=_time_of, default=None)
        self.safe = [point if _time_of(point) < self.resumed_at else last for point in self.safe]

    def forget_safe_points(self) -> None:
        """They are of no use in another frame."""
        self.safe = [None] * len(_SAFE_SHARES)

    def roll_back(self, failed_at: float) -> None:
        """Go on from the last safe point."""
        self.point, self.resumed_at = self.safe[0], _time_of(self.safe[0])
        self.failed_at, self.latest_failure = failed_at, max(self.latest_failure, failed_at)


def _time_of(point: Point | None) -> float:
    return -np.inf if point is None else point.time
