"""Lines of points as VTK's XML PolyData, for ParaView.

VTK's own writer needs all points in memory at once, so the arrays are appended here as raw bytes.
"""

import json
import math
import re
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.storage.files import PathLike, real_path, replacing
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
<AppendedData encoding="raw">
_"""
_TAIL = b"\n</AppendedData>\n</VTKFile>\n"


def write(path: PathLike, log: LineLog) -> None:
    """Write the points' variables, and each line's number, label, status and reason."""
    entries = log.entries
    ends = np.cumsum([entry.size for entry in entries])
    tags = dict.fromkeys(["field", "point", "cell", "position", "lines"], "")
    arrays: list[tuple[int, Iterable[bytes]]] = []

    def add(group: str, name: str, kind: str, size: int, parts: Iterable[bytes]) -> None:
        offset = sum(8 + earlier for earlier, _ in arrays)
        count = ' NumberOfTuples="1"' if group == "field" else ""
        tags[group] += (
            f'\n<{"Array" if kind == "String" else "DataArray"} type="{kind}" Name="{name}"{count} '
            f'NumberOfComponents="{math.prod(SHAPES.get(name, ()))}" format="appended" '
            f'offset="{offset}"/>'
        )
        arrays.append((size, parts))

    def add_whole(group: str, name: str, values: list[Any]) -> None:
        is_text = isinstance(values[0], str)
        data = "\0".join([*values, ""]).encode() if is_text else np.array(values, "<i8").tobytes()
        add(group, name, "String" if is_text else "Int64", len(data), [data])

    def along_lines(name: str) -> Iterable[bytes]:
        for _, points in log.lines():
            yield (_drawable(points[name]) if name == "position" else points[name]).tobytes()

    add_whole("field", "settings", [json.dumps(log.settings)])
    for name in log.settings["variables"]:
        size = 8 * math.prod(SHAPES[name]) * int(ends[-1])
        add("position" if name == "position" else "point", name, "Float64", size, along_lines(name))
    add_whole("cell", "line", [entry.number for entry in entries])
    add_whole("cell", "status", [STATUSES.index(entry.status) for entry in entries])
    add_whole("cell", "label", [entry.label for entry in entries])
    add_whole("cell", "reason", [entry.reason for entry in entries])
    indices = (
        np.arange(end - entry.size, end, dtype="<i8").tobytes()
        for entry, end in zip(entries, ends, strict=True)
    )
    add("lines", "connectivity", "Int64", 8 * int(ends[-1]), indices)
    add_whole("lines", "offsets", ends.tolist())
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(_HEAD.format(point_count=ends[-1], line_count=len(entries), **tags).encode())
        for size, parts in arrays:
            file.write(size.to_bytes(8, "little"))
            file.writelines(parts)
        file.write(_TAIL)


def read(path: PathLike, log: LineLog) -> None:
    """Fill `log` with what `write` wrote."""
    with real_path(path).open("rb") as file:
        head = file.read(8192)
        base = head.index(b'"raw">\n_') + 8
        named = re.findall(r'Name="(\w+)"[^>]* offset="(\d+)"', head[:base].decode())
        places = {name: base + int(offset) for name, offset in named}
        log.begin(json.loads(_whole(file, places["settings"])[:-1]))
        numbers, statuses, ends = (
            np.frombuffer(_whole(file, places[name]), "<i8").tolist()
            for name in ("line", "status", "offsets")
        )
        labels, reasons = (
            _whole(file, places[name]).decode().split("\0") for name in ("label", "reason")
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


def _whole(file: IO[bytes], place: int) -> bytes:
    file.seek(place)
    return file.read(min(int.from_bytes(file.read(8), "little"), 2**30))


def _drawable(positions: Array) -> Array:
    """A point without a position would spoil the bounds of the whole picture."""
    is_known = np.asarray(np.isfinite(positions).all(axis=1))
    stand_in = positions[is_known][0] if is_known.any() else np.zeros(3)
    return np.where(is_known[:, None], positions, stand_in)
