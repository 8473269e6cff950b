"""Files whose tables do not say all, or hold records side by side, rewritten as plain tables."""

import os
import re
from collections.abc import Iterator
from itertools import chain

from spectralfp.errors import InputError
from spectralfp.readers import units
from spectralfp.readers.cells import CellTable, Row, Sheet, tables_in
from spectralfp.readers.delimited import Line, comment_text, error_at
from spectralfp.readers.numbers import is_number, read_numbers, spelled
from spectralfp.readers.titles import column_titled

_PROBE = re.compile(r"#\s*Probe\s+(\d+)\s+\(([^)]*)\)")
_AT_TIME = re.compile(r"\s*(.+?)\s*@ t=([-+.\dEe]+)[,;]?")
_NOT_FOUND = "-1e+300"
_REPTATE_RATE = re.compile(r"(?:^|;)\s*gdot\s*=([^;]*)")


def _rewritten(
    sheet: Sheet, header: Line, titles: list[str], rows: Iterator[Row], caveat: str = ""
) -> CellTable:
    columns = [column_titled(title) for title in titles]
    return CellTable(sheet.place, [], header, columns, ",", rows, caveat=caveat)


def openfoam_probes(sheet: Sheet) -> CellTable | None:
    """A row holds a time, and a tensor in brackets for each probe."""
    path, top = sheet.place, sheet.top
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

    def rows() -> Iterator[Row]:
        for line in chain(top, sheet.rest):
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
    is_named = "grad(U)" in os.path.basename(path)
    return _rewritten(sheet, top[0], titles, rows(), "" if is_named else f"{path}: {caveat}")


def comsol_times(sheet: Sheet) -> CellTable | None:
    """A row is a particle or a point, and the columns repeat, as in "ux (1/s) @ t=0.1"."""
    header = next((line for line in sheet.top if "@ t=" in line.text), None)
    groups: dict[str, list[str]] = {}
    for title, time in _AT_TIME.findall((comment_text(header.text) or "") if header else ""):
        groups.setdefault(time, []).append(title.replace('"', "").lstrip(",;"))
    if header is None or not groups or (table := next(tables_in(sheet), None)) is None:
        return None
    titles, *later = groups.values()
    leading = len(table.columns) - len(groups) * len(titles)  # an index or coordinates
    *fixed, titles[0] = re.split(r"[\s,;]+", titles[0], maxsplit=leading) if leading else titles[:1]
    if leading < 0 or len(fixed) != leading or any(other != titles for other in later):
        raise error_at(sheet.place, header.number, "these names do not repeat alike at each time")

    def rows() -> Iterator[Row]:
        for count, (number, cells) in enumerate(table.rows, start=1):
            for k, time in enumerate(groups):
                values = cells[leading + k * len(titles) : leading + (k + 1) * len(titles)]
                if any(value != "NaN" for value in values):  # else it is not in the domain
                    yield number, [time, str(count), *cells[:leading], *values]

    return _rewritten(sheet, header, ["t", "particle", *fixed, *titles], rows())


def reptate(sheet: Sheet) -> CellTable | None:
    """The first line gives the rate, and the first two columns the time and what was measured.

    The names and units between them, if any, need not be as many as the columns.
    """
    parameters, found = sheet.top[0], _REPTATE_RATE.search(sheet.top[0].text)
    if not found or not sheet.top[1:]:
        return None
    if not is_number(found[1].strip()):
        raise error_at(sheet.place, parameters.number, f"gdot is {found[1]!r}, not a number")
    if (table := next(tables_in(sheet._replace(top=sheet.top[1:])), None)) is None:
        return None
    rate = float(read_numbers([found[1].strip()]).values[0])
    words = [[*re.findall(r"[^\s,;]+", line.text), ""] for line in table.above]
    time_unit, unit = next((row[:2] for row in words if units.is_time(row[0])), ["s", ""])
    is_viscosity = units.pascal_seconds(unit) or (not unit and any("eta" in row for row in words))
    measured = "viscosity" if is_viscosity else "stress"
    if sheet.place.endswith(".uext"):
        flow = {"dudx": rate, "dvdy": -rate / 2, "dwdz": -rate / 2}
        measured, caveat = (
            "extensional viscosity",
            "as a .uext file, it is uniaxial extension along x",
        )
    else:
        flow = {"shear_rate": rate}
        caveat = "" if sheet.place.endswith(".shear") else "gdot is taken as a rate of shear"
    titles = [f"time [{time_unit}]", f"{measured} [{unit}]" if unit else measured]
    titles += [f"{name} [1/s]" for name in flow]

    def rows() -> Iterator[Row]:
        rates = [spelled(value) for value in flow.values()]
        for count, (number, cells) in enumerate(table.rows):
            if not count and "dudx" in flow:  # a gradient's rows are not holds, so begin it at 0
                yield number, ["0", "", *rates]
            yield number, [*cells[:2], *rates]

    return _rewritten(sheet, parameters, titles, rows(), caveat and f"{sheet.place}: {caveat}")
