"""Files that hold records side by side, rewritten with one row for each record and time."""

import os
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from spectralfp.errors import InputError
from spectralfp.readers.delimited import Line, comment_text, error_at, split_line

_PROBE = re.compile(r"#\s*Probe\s+(\d+)\s+\(([^)]*)\)")
_AT_TIME = re.compile(r"\s*(.+?)\s*@ t=([-+.\dEe]+)[,;]?")
_NOT_FOUND = "-1e+300"


class Reshaped(NamedTuple):
    header: Line
    titles: list[str]
    rows: Iterator[tuple[int, list[str]]]
    caveat: str = ""


def openfoam_probes(path: str, top: list[Line], rest: Iterator[Line]) -> Reshaped | None:
    """A row holds a time, and a tensor in brackets for each probe."""
    probes = [
        (found[1], *found[2].split()) for line in top if (found := _PROBE.match(line.text.strip()))
    ]
    first = next((line for line in top if comment_text(line.text) is None), None)
    if not probes or first is None or any(len(probe) != 4 for probe in probes):
        return None
    tensor = re.search(r"\(([^)]*)\)", first.text)
    if (size := len(tensor[1].split()) if tensor else 1) != 9:
        raise InputError(
            f"{path} holds OpenFOAM probes of a field with {size} component{'s' * (size > 1)}, "
            "but a gradient has 9; probe the field grad(U)"
        )

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line in chain(top, rest):
            if comment_text(line.text) is not None:
                continue
            time, *cells = re.sub("[()]", " ", line.text).split() or [""]
            if len(cells) != 9 * len(probes):
                cause = f"expected 9 numbers for each of {len(probes)} probes, not {len(cells)}"
                raise error_at(path, line.number, cause)
            cells = ["outside the mesh" if cell == _NOT_FOUND else cell for cell in cells]
            for k, probe in enumerate(probes):
                yield line.number, [time, *probe, *cells[9 * k : 9 * k + 9]]

    titles = ["Time", "Probe", "x", "y", "z", *(f"grad(U):{k}" for k in range(9))]
    caveat = "OpenFOAM names a probed field only in the file's name; this one is taken as grad(U)"
    return Reshaped(top[0], titles, rows(), "" if "grad(U)" in os.path.basename(path) else caveat)


def comsol_times(path: str, top: list[Line], rest: Iterator[Line]) -> Reshaped | None:
    """A row is a particle or a point, and the columns repeat, as in "ux (1/s) @ t=0.1"."""
    header = next((line for line in top if "@ t=" in line.text), None)
    first = next((line for line in top if comment_text(line.text) is None), None)
    if header is None or first is None:
        return None
    delimiter = next((mark for mark in ";\t," if mark in first.text), " ")
    groups: dict[str, list[str]] = {}
    for title, time in _AT_TIME.findall((comment_text(header.text) or "").replace('"', "")):
        groups.setdefault(time, []).append(title)
    if not groups:
        return None
    titles, *later = groups.values()
    width = len(split_line(first.text, delimiter))
    leading = width - len(groups) * len(titles)  # an index or coordinates, named before the first
    *fixed, titles[0] = re.split(r"[\s,;]+", titles[0], maxsplit=leading) if leading else titles[:1]
    if leading < 0 or len(fixed) != leading or any(other != titles for other in later):
        raise error_at(path, header.number, "these names do not repeat alike at each time")

    def rows() -> Iterator[tuple[int, list[str]]]:
        lines = (line for line in chain(top, rest) if comment_text(line.text) is None)
        for count, line in enumerate(lines, start=1):
            if len(cells := split_line(line.text, delimiter)) != width:
                raise error_at(path, line.number, f"expected {width} cells but found {len(cells)}")
            for k, time in enumerate(groups):
                values = cells[leading + k * len(titles) : leading + (k + 1) * len(titles)]
                if any(value != "NaN" for value in values):  # else it is not in the domain
                    yield line.number, [time, str(count), *cells[:leading], *values]

    return Reshaped(header, ["t", "particle", *fixed, *titles], rows())
