"""Where the points of a map wait until all are done: each is a line of one point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spectralfp.arrays import Array
from spectralfp.fields.grid import grid_cells
from spectralfp.maps.sites import Sites
from spectralfp.solve.identity import Facts
from spectralfp.solve.output import Output
from spectralfp.storage import map_files, vtu
from spectralfp.storage.files import PathLike
from spectralfp.storage.line_log import LineLog
from spectralfp.studies.cases import Outcome
from spectralfp.studies.line_store import LineStore, Points


@dataclass
class Site:
    """A point's row of results, and where its line began. Outside the fluid it has no line."""

    row: Array
    origin: str = ""


class MapStore:
    """A `Store` in which points that share a probe are solved once.

    Attributes:
        numbers: The points that have to be solved.
    """

    def __init__(self, output: Output, sites: Sites) -> None:
        self._lines = LineStore(output, read=map_files.read, write=self._write)
        self._nodes = sites.nodes
        _, firsts, groups = np.unique(sites.probes, axis=0, return_index=True, return_inverse=True)
        self._leaders = firsts[groups.ravel()]
        self._twins: dict[int, list[int]] = {}
        for twin in np.flatnonzero(self._leaders != np.arange(len(groups))).tolist():
            self._twins.setdefault(int(self._leaders[twin]), []).append(twin)
        self.numbers = np.sort(firsts).tolist() if self._twins else range(len(groups))

    @property
    def log(self) -> LineLog | None:
        """None on all ranks but 0."""
        return self._lines.log

    def reopen(self, check: Callable[[Facts], None]) -> dict[int, str]:
        statuses = self._lines.reopen(check)
        return {k: status for k, status in statuses.items() if self._leaders[k] == k}

    def begin(self, settings: Facts) -> None:
        self._lines.begin(settings)

    def add(self, outcome: Outcome[Site]) -> None:
        site, status = outcome.value, outcome.status
        if status == "ok" and not site.origin:
            status = "outside"
        # The solved point comes last, so that a kill cannot leave its twins out for good.
        for number in [*self._twins.get(outcome.number, []), outcome.number]:
            site.row["position"] = self._nodes.points[number]
            self._lines.add(
                Outcome(number, Points(site.origin, site.row), status, outcome.reason, [])
            )

    def close(self, is_whole: bool) -> None:
        self._lines.close(is_whole)

    def _write(self, path: PathLike, log: LineLog) -> None:
        map_files.write(path, log, self._mesh_xml)

    def _mesh_xml(self) -> str:
        points, shape, mesh_xml = self._nodes
        if mesh_xml is not None:
            return mesh_xml()
        if shape is not None:
            return vtu.mesh_xml(points, grid_cells(shape))
        return vtu.mesh_xml(points, np.arange(len(points))[:, None])
