"""The orientation along pathlines, as it is returned."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.storage import line_files
from spectralfp.storage.files import PathLike
from spectralfp.storage.line_log import SHAPES, Entry, LineLog


class Pathline(NamedTuple):
    """One line. Its arrays run along its points, with three axes even in 2D; NaN if it failed.

    Attributes:
        number: That of its record in the file, or its place in the list, from 1.
        status: "ok", "inaccurate" or "failed"; `reason` says why.
        positions: None if no line has any.
        particle_stress: None if the model has none.
    """

    number: int
    label: str
    status: str
    reason: str
    times: Array
    positions: Array | None
    a2: Array
    nematic_order: Array
    director: Array
    particle_stress: Array | None
    error_estimate: Array


class Pathlines(Sequence[Pathline]):
    """A sequence of `Pathline`, each read from disk when it is asked for."""

    def __init__(self, settings: dict[str, Any], entries: list[Entry], log: LineLog | None) -> None:
        self._settings, self._entries, self._log = settings, entries, log

    def __repr__(self) -> str:
        return f"<Pathlines: {len(self):,} lines, of which {len(self.failures):,} failed>"

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Pathlines(self._settings, self._entries[index], self._log)
        entry = self._entries[index]
        if self._log is None:
            raise InputError("only rank 0 holds the points of pathlines; ask is_root() first")
        points, names = self._log.points(entry.number), self._settings["variables"]
        arrays: list[Any] = [np.array(points[name]) if name in names else None for name in SHAPES]
        return Pathline._make([*entry[:4], *arrays])

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds the points themselves, since their file ends with this process."""
        log = self._log
        points = None if log is None else [log.points(entry.number) for entry in self._entries]
        return _unpickled, (self._settings, self._entries, points)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The problem, `tol` and method that made these."""
        return MappingProxyType(self._settings)

    @property
    def failures(self) -> list[tuple[int, str]]:
        """The number and reason of each line that failed."""
        return [(entry.number, entry.reason) for entry in self._entries if entry.status == "failed"]


def _unpickled(
    settings: dict[str, Any], entries: list[Entry], points: list[Array] | None
) -> Pathlines:
    if points is None:
        return Pathlines(settings, entries, None)
    log = LineLog(None)
    log.begin(settings)
    for line in zip(entries, points, strict=True):
        log.add(*line)
    return Pathlines(settings, entries, log)


def saved_pathlines(path: PathLike) -> Pathlines:
    """The lines in a file that `pathlines` wrote."""
    line_files.read(path, log := LineLog(None))
    return Pathlines(log.settings, log.entries, log)
