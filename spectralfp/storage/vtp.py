"""Lines of points as VTK's XML PolyData, for ParaView."""

import json
import math
from collections.abc import Iterable

import numpy as np

from spectralfp.arrays import Array
from spectralfp.storage.appended import AppendedArrays, bytes_at, places_in
from spectralfp.storage.files import PathLike, real_path
from spectralfp.storage.line_log import SHAPES, STATUSES, Entry, LineLog, point_type

_HEAD = """<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<PolyData>
<FieldData>{field}</FieldData>
<Piece NumberOfPoints="{point_count}" NumberOfLines="{line_count}">
<PointData Scalars="nematic_order" Vectors="director" Tensors="a2">{point}</PointData>
<CellData>{cell}</CellData>
<Points>{position}</Points>
<Lines>{lines}</Lines>
</Piece>
</PolyData>
"""


def write(path: PathLike, log: LineLog) -> None:
    """Write the points' variables, and each line's number, label, status and reason."""
    entries, arrays = log.entries, AppendedArrays()
    ends = np.cumsum([entry.size for entry in entries])
    count = int(ends[-1])

    def along_lines(name: str) -> Iterable[bytes]:
        for _, points in log.lines():
            yield (_drawable(points[name]) if name == "position" else points[name]).tobytes()

    tags = {"field": arrays.whole("settings", [json.dumps(log.settings)]), "point": ""}
    for name in log.settings["variables"]:
        tag = arrays.doubles(name, count, math.prod(SHAPES[name]), along_lines(name))
        if name == "position":
            tags["position"] = tag
        else:
            tags["point"] += tag
    tags["cell"] = arrays.whole("line", [entry.number for entry in entries])
    tags["cell"] += arrays.whole("status", [STATUSES.index(entry.status) for entry in entries])
    tags["cell"] += arrays.whole("label", [entry.label for entry in entries])
    tags["cell"] += arrays.whole("reason", [entry.reason for entry in entries])
    indices = (
        np.arange(end - entry.size, end, dtype="<i8").tobytes()
        for entry, end in zip(entries, ends, strict=True)
    )
    tags["lines"] = arrays.add("connectivity", "Int64", 8 * count, indices)
    tags["lines"] += arrays.whole("offsets", ends.tolist())
    arrays.write(path, _HEAD.format(point_count=count, line_count=len(entries), **tags))


def read(path: PathLike, log: LineLog) -> None:
    """Fill `log` with what `write` wrote."""
    with real_path(path).open("rb") as file:
        places = places_in(file)
        log.begin(json.loads(bytes_at(file, places["settings"])[:-1]))
        numbers, statuses, ends = (
            np.frombuffer(bytes_at(file, places[name]), "<i8").tolist()
            for name in ("line", "status", "offsets")
        )
        labels, reasons = (
            bytes_at(file, places[name]).decode().split("\0") for name in ("label", "reason")
        )
        for k, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
            points = np.empty(end - start, point_type(log.settings))
            for name in log.settings["variables"]:
                width = 8 * math.prod(SHAPES[name])
                file.seek(places[name] + 8 + width * start)
                values = np.frombuffer(file.read(width * len(points)), "<f8")
                points[name] = values.reshape(points[name].shape)
            entry = Entry(numbers[k], labels[k], STATUSES[statuses[k]], reasons[k], len(points))
            log.add(entry, points)


def _drawable(positions: Array) -> Array:
    """A point without a position would spoil the bounds of the whole picture."""
    is_known = np.asarray(np.isfinite(positions).all(axis=1))
    stand_in = positions[is_known][0] if is_known.any() else np.zeros(3)
    return np.where(is_known[:, None], positions, stand_in)
