"""Finished lines of points, in a file that only grows, so that a kill spoils at most its end."""

import json
import os
import struct
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.storage.journal import Pacer

STATUSES = ("ok", "inaccurate", "failed")
SHAPES = {
    "time": (),
    "position": (3,),
    "a2": (3, 3),
    "nematic_order": (),
    "director": (3,),
    "particle_stress": (3, 3),
    "error_estimate": (),
}
_FRAME = struct.Struct("<III")  # the sizes of an entry's JSON and numbers, and their checksum


class Entry(NamedTuple):
    """What is known of a line without reading its points."""

    number: int
    label: str
    status: str
    reason: str
    size: int


def point_type(settings: dict[str, Any]) -> np.dtype:
    """A point, with the variables that a run's settings list. Any not in SHAPES is a number."""
    return np.dtype([(name, "<f8", SHAPES.get(name, ())) for name in settings["variables"]])


class LineLog:
    """The settings of a run, and then its lines in any order. A later one replaces its namesake.

    Attributes:
        settings: Empty if the file holds nothing yet.
    """

    def __init__(self, path: Path | None) -> None:
        """Open what `path` holds; without a path, use a temporary file."""
        self._file: IO[bytes] = path.open("a+b", 0) if path else tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.settings: dict[str, Any] = {}
        self._places: dict[int, tuple[Entry, int]] = {}
        self._pacer, self._end = Pacer(), 0
        self._file.seek(0)
        length = os.fstat(self._file.fileno()).st_size
        while len(frame := self._file.read(_FRAME.size)) == _FRAME.size:
            text_size, size, checksum = _FRAME.unpack(frame)
            data = self._file.read(min(text_size + size, length))
            if not text_size or len(data) < text_size + size or zlib.crc32(data) != checksum:
                break
            self._register(json.loads(data[:text_size]), text_size, size)

    @property
    def entries(self) -> list[Entry]:
        """The lines, by number."""
        return [self._places[number][0] for number in sorted(self._places)]

    def begin(self, settings: dict[str, Any]) -> None:
        """Forget everything, and take the lines of this run."""
        self._places, self._end = {}, 0
        self._append(settings, b"")

    def restate(self, settings: dict[str, Any]) -> None:
        """Keep the lines, under settings that mean the same as those before."""
        if settings != self.settings:
            self._append(settings, b"")

    def add(self, entry: Entry, points: Array) -> None:
        """Keep a line."""
        self._append(list(entry), points.tobytes())

    def points(self, number: int) -> Array:
        """The points of a line."""
        entry, offset = self._places[number]
        kind = point_type(self.settings)
        return np.frombuffer(
            os.pread(self._file.fileno(), entry.size * kind.itemsize, offset), kind
        )

    def lines(self) -> Iterator[tuple[Entry, Array]]:
        """Each line in turn, by number."""
        return ((entry, self.points(entry.number)) for entry in self.entries)

    def _append(self, facts: Any, numbers: bytes) -> None:
        text = json.dumps(facts).encode()
        rest = _FRAME.pack(len(text), len(numbers), zlib.crc32(text + numbers)) + text + numbers
        self._file.truncate(self._end)  # whatever a kill or a full disk left half written
        self._file.seek(self._end)
        while rest:
            rest = rest[self._file.write(rest) :]
        self._register(facts, len(text), len(numbers))
        if self._pacer.is_due:
            self._pacer.save(lambda: os.fsync(self._file.fileno()))

    def _register(self, facts: Any, text_size: int, size: int) -> None:
        self._end += _FRAME.size + text_size + size
        if isinstance(facts, dict):
            self.settings = facts
        else:
            self._places[facts[0]] = Entry(*facts), self._end - size
