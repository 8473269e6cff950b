"""What a result can say of how it was solved."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.stepping.controller import Counts

REPORTS = "solver_reports"  # their name among the internal arrays of a result


class SolverReport(NamedTuple):
    """How one species was solved. The counts cover both resolutions, and work that was done again.

    Attributes:
        frame: "lab", or a frame that is "fixed" or "moving"; the last one, if that changed.
        integrators: The kinds of step, in the order of their first use: "explicit",
            "exponential", "implicit" or "imex". A spectrum takes no steps, and counts no work.
        degrees: The finer lmax of each pair of resolutions that was tried, in turn.
        steps: Those that were accepted.
        rejected_steps: Those that erred too much, and were tried again shorter.
        factorisations: Of sparse matrices.
        restarts: How often the error was too large, so that the solver went back.
    """

    frame: str
    integrators: tuple[str, ...]
    degrees: tuple[int, ...]
    steps: int = 0
    rejected_steps: int = 0
    factorisations: int = 0
    restarts: int = 0


def stored_reports(reports: Sequence[SolverReport]) -> dict[str, Array]:
    """The reports as JSON, in an array of bytes."""
    text = json.dumps([report._asdict() for report in reports])
    return {REPORTS: np.frombuffer(text.encode(), np.uint8)}


def reports_in(internal: Mapping[str, Array]) -> tuple[SolverReport, ...]:
    """What `stored_reports` has stored, if anything."""
    reports = []
    for stored in (
        json.loads(np.asarray(internal[REPORTS]).tobytes()) if REPORTS in internal else ()
    ):
        lists = {name: tuple(stored[name]) for name in ("integrators", "degrees")}
        reports.append(SolverReport(**stored | lists))
    return tuple(reports)


@dataclass
class Tally:
    """A report in the making."""

    counts: Counts = field(default_factory=Counts)
    degrees: list[int] = field(default_factory=list)
    restarts: int = 0

    def report(self, frame: str) -> SolverReport:
        """As it stands."""
        counts = self.counts
        work = counts.steps, counts.rejected_steps, counts.factorisations, self.restarts
        return SolverReport(frame, tuple(counts.integrators), tuple(self.degrees), *work)
