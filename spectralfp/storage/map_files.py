"""The points of a map as .vtu, CSV or HDF5, written and read back one variable at a time."""

import csv
import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.storage import archive, line_files, line_log, vtu
from spectralfp.storage.appended import AppendedArrays, bytes_at, places_in
from spectralfp.storage.files import PathLike, real_path, replacing
from spectralfp.storage.line_log import Entry, LineLog, point_type

KIND = "map"
# A .vtu holds these by their positions, so that ParaView can colour by them.
STATUSES = (*line_log.STATUSES, "outside")
ORIGINS = ("", "inlet", "forgotten", "stagnant", "beam", "wall", "gap", "unsettled")
_TITLES = ("point", "origin", "status", "reason")


def file_format(path: PathLike) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".vtu", ".csv", ".h5", ".hdf5"):
        raise InputError(f"cannot write {path}: a map is saved as .vtu, .csv or .h5")
    return "h5" if suffix == ".hdf5" else suffix[1:]


def column(log: LineLog, name: str) -> Array:
    """One variable at all points."""
    return np.fromiter((row[name][0] for _, row in log.lines()), point_type(log.settings)[name])


def write(path: PathLike, log: LineLog, mesh_xml: Callable[[], str]) -> None:
    """Write all points, replacing any old file in a single step."""
    if (kind := file_format(path)) == "vtu":
        _write_vtu(path, log, mesh_xml())
    elif kind == "csv":
        line_files.write_table(path, log, _TITLES)
    else:
        _write_hdf5(path, log)


def read(path: PathLike, log: LineLog) -> None:
    """Fill `log` with what `write` wrote."""
    try:
        if (suffix := Path(path).suffix.lower()) == ".vtu":
            _read_vtu(path, log)
        elif suffix == ".csv":
            line_files.read_table(path, log, _TITLES)
        else:
            _read_hdf5(path, log)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, IndexError, StopIteration, csv.Error):
        raise InputError(f"{path} is not a map that spectralfp wrote, or is damaged") from None


def _write_vtu(path: PathLike, log: LineLog, mesh: str) -> None:
    def along_points(name: str) -> Iterator[bytes]:
        return (row[name].tobytes() for _, row in log.lines())

    arrays, entries, kind = AppendedArrays(), log.entries, point_type(log.settings)
    settings = arrays.whole("settings", [json.dumps(log.settings)])
    tags = [
        arrays.doubles(name, len(entries), math.prod(kind[name].shape), along_points(name))
        for name in log.settings["variables"]
    ]
    tags.append(arrays.whole("status", [STATUSES.index(entry.status) for entry in entries]))
    tags.append(arrays.whole("origin", [ORIGINS.index(entry.label) for entry in entries]))
    tags.append(arrays.whole("reason", [entry.reason for entry in entries]))
    arrays.write(path, vtu.with_data(mesh, settings, "".join(tags)))


def _read_vtu(path: PathLike, log: LineLog) -> None:
    with real_path(path).open("rb") as file:
        data = {name: bytes_at(file, place) for name, place in places_in(file).items()}
    log.begin(json.loads(data["settings"][:-1]))
    columns = {name: np.frombuffer(data[name], "<f8") for name in log.settings["variables"]}
    origins = [ORIGINS[code] for code in np.frombuffer(data["origin"], "<i8")]
    statuses = [STATUSES[code] for code in np.frombuffer(data["status"], "<i8")]
    _refill(log, columns, origins, statuses, data["reason"].decode().split("\0")[:-1])


def _write_hdf5(path: PathLike, log: LineLog) -> None:
    attributes = {"kind": KIND, "settings": json.dumps(log.settings)}
    _, origins, statuses, reasons, _ = zip(*log.entries, strict=True)
    texts = {"origin": origins, "status": statuses, "reason": reasons}
    with replacing(path) as scratch:
        for name in [*log.settings["variables"], *texts]:
            values = np.array(texts[name], object) if name in texts else column(log, name)
            variable = ("point", *"ij"[: values.ndim - 1]), values
            archive.extend(scratch, archive.Archive(attributes, {name: variable}, format_version=2))


def _read_hdf5(path: PathLike, log: LineLog) -> None:
    stored = archive.read(path)
    if stored.attributes["kind"] != KIND:
        raise KeyError(KIND)
    log.begin(json.loads(stored.attributes["settings"]))
    columns = {name: values for name, (_, values) in stored.variables.items()}
    _refill(log, columns, *(columns[name].tolist() for name in _TITLES[1:]))


def _refill(log: LineLog, columns: Mapping[str, Array], *texts: list[str]) -> None:
    rows = np.empty(len(texts[0]), point_type(log.settings))
    for name in log.settings["variables"]:
        rows[name] = columns[name].reshape(rows[name].shape)
    for number, (origin, status, reason) in enumerate(zip(*texts, strict=True)):
        log.add(Entry(number, origin, status, reason, 1), rows[number : number + 1])
