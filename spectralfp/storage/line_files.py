"""Lines of points as HDF5, CSV or .vtp, written and read back one line at a time."""

import csv
import json
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations_with_replacement, groupby
from pathlib import Path
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.storage import archive, vtp
from spectralfp.storage.files import PathLike, real_path
from spectralfp.storage.line_log import SHAPES, Entry, LineLog, point_type
from spectralfp.storage.tables import write_csv

KIND = "pathlines"
_OF_A_LINE = ("line", "label", "status", "reason")


def file_format(path: PathLike) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".vtp", ".csv", ".h5", ".hdf5"):
        raise InputError(f"cannot write {path}: pathlines are saved as .vtp, .csv or .h5")
    return "h5" if suffix == ".hdf5" else suffix[1:]


def write(path: PathLike, log: LineLog) -> None:
    """Write all lines, replacing any old file in a single step."""
    {"vtp": vtp.write, "csv": write_table, "h5": _write_hdf5}[file_format(path)](path, log)


def read(path: PathLike, log: LineLog) -> None:
    """Fill `log` with what `write` wrote."""
    reader: Callable[[PathLike, LineLog], None]
    reader = {".vtp": vtp.read, ".csv": read_table}.get(Path(path).suffix.lower(), _read_hdf5)
    try:
        reader(path, log)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, IndexError, StopIteration, csv.Error):
        raise InputError(f"{path} was not written by pathlines, or is damaged") from None


class _AlongAllLines:
    """One variable of all points, which is read when it is sliced."""

    def __init__(self, log: LineLog, name: str) -> None:
        self._log, self._name, self._entries = log, name, log.entries
        self._starts = np.cumsum([0, *(entry.size for entry in self._entries)])
        self.shape = (int(self._starts[-1]), *SHAPES.get(name, ()))
        self.dtype = np.dtype(float if name in SHAPES else int)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, part: slice) -> Array:
        first = int(np.searchsorted(self._starts, part.start, "right")) - 1
        blocks = [
            self._log.points(entry.number)[self._name]
            if self._name in SHAPES
            else np.full(entry.size, entry.number)
            for entry in self._entries[first : np.searchsorted(self._starts, part.stop)]
        ]
        offset = self._starts[first]
        return np.concatenate(blocks)[part.start - offset : part.stop - offset]


def _write_hdf5(path: PathLike, log: LineLog) -> None:
    variables: dict[str, tuple[tuple[str, ...], Any]] = {
        name: (("time", *"ij"[: len(SHAPES.get(name, ()))]), _AlongAllLines(log, name))
        for name in [*log.settings["variables"], "point_line"]
    }
    facts = zip([*_OF_A_LINE, "point_count"], zip(*log.entries, strict=True), strict=True)
    for name, values in facts:
        variables[name] = ("line",), np.array(values, object if isinstance(values[0], str) else int)
    attributes = {"kind": KIND, "settings": json.dumps(log.settings)}
    archive.write(path, archive.Archive(attributes, variables, format_version=2))


def _read_hdf5(path: PathLike, log: LineLog) -> None:
    stored = archive.read(path)
    if stored.attributes["kind"] != KIND:
        raise KeyError(KIND)
    log.begin(json.loads(stored.attributes["settings"]))
    start, facts = 0, (stored.variables[name][1].tolist() for name in [*_OF_A_LINE, "point_count"])
    for entry in map(Entry._make, zip(*facts, strict=True)):
        points = np.empty(entry.size, point_type(log.settings))
        for name in log.settings["variables"]:
            points[name] = stored.variables[name][1][start : start + entry.size]
        log.add(entry, points)
        start += entry.size


def _csv_columns(settings: dict[str, Any]) -> dict[str, tuple[str, tuple[int, ...]]]:
    """By title, a variable and its component; the tensors are symmetric."""
    columns = {}
    for name in settings["variables"]:
        for index in combinations_with_replacement(range(3), len(SHAPES.get(name, ()))):
            axes = "".join("xyz"[k] for k in index)
            title = axes if name == "position" else f"{name}_{axes}".rstrip("_")
            columns[title] = name, index
    return columns


def _component(values: Array, index: tuple[int, ...]) -> Array:
    return np.moveaxis(values, 0, -1)[index]


def write_table(path: PathLike, log: LineLog, titles: Sequence[str] = _OF_A_LINE) -> None:
    """As CSV. `titles` are those of a line's number, label, status and reason."""
    columns = _csv_columns(log.settings)

    def rows() -> Iterator[list[Any]]:
        settings = json.dumps(log.settings)  # once, as a comment would trip up other programs
        for entry, points in log.lines():
            table = np.transpose(
                [_component(points[name], index) for name, index in columns.values()]
            )
            for row in table.tolist():
                yield [entry.number, entry.label, entry.status, *row, entry.reason, settings]
                settings = ""

    write_csv(path, [*titles[:3], *columns, titles[3], "settings"], rows())


def read_table(path: PathLike, log: LineLog, titles: Sequence[str] = _OF_A_LINE) -> None:
    """Fill `log` with what `write_table` wrote."""
    with real_path(path).open(newline="", encoding="utf-8") as file:
        rows = csv.DictReader(file)
        first = next(rows)
        log.begin(json.loads(first["settings"]))
        for number, group in groupby(chain([first], rows), key=lambda row: int(row[titles[0]])):
            line = list(group)
            points = np.empty(len(line), point_type(log.settings))
            for title, (name, index) in _csv_columns(log.settings).items():
                values = [float(row[title] or "nan") for row in line]
                for axes in (index, index[::-1]):
                    _component(points[name], axes)[:] = values
            label, status, reason = (line[0][name].removeprefix("'") for name in titles[1:])
            log.add(Entry(number, label, status, reason, len(line)), points)
