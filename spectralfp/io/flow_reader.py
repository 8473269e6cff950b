"""Flow tables, as exported from a CFD pathline or a rheometer."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.io import cells
from spectralfp.io.time_units import conversion_factors, is_time_unit
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.storage.files import PathLike

MAX_ROWS = 1_000_000
_MAX_TITLE_LINES = 1000
_GRADIENTS = {f"d{u}d{x}": (i, j) for i, u in enumerate("uvw") for j, x in enumerate("xyz")}
_ROLES = {"t": "time", "time": "time", "shearrate": "shear_rate"} | {
    name: name for name in _GRADIENTS
}
_NEAR_MISS = re.compile(r"d[uvw]d[xyz].+|d[uvw][xyz]|d[xyz]d[uvw]|[uvw]d[xyz]")
_WITH_UNIT = re.compile(r"(.*?)\s*[\[({](.*)[\])}]", re.DOTALL)
_SPACED_NAME = re.compile(
    r'"[^"]*"|(?:shear rate|[^\s\[({]+)(?:\s*(?:\[.*?\]|\(.*?\)+|\{.*?\}))?', re.IGNORECASE
)


class _Column(NamedTuple):
    title: str
    name: str
    unit: str

    @classmethod
    def titled(cls, title: str) -> "_Column":
        match = _WITH_UNIT.fullmatch(title)
        name, unit = match.groups() if match else (title, "")
        name = re.sub(r"[\s_./'\"-]", "", unicodedata.normalize("NFKC", name).casefold())
        return cls(title, name.replace("∂", "d"), unit.strip())

    @property
    def role(self) -> str | None:
        return _ROLES.get(self.name)


def read_flow_table(path: PathLike, *, plane: str = "xy") -> Flow:
    """The flow in a text table, linear between rows; a repeated time is a jump.

    It needs a column `t` or `time`, and either `shear_rate`, which acts in `plane`, or any of
    `dudx`, `dudy`, ... `dwdz`. Units may follow the names in brackets.
    """
    lines = cells.read_lines(path)
    header_line, delimiter, columns = _find_header(path, lines)
    body = lines[header_line:]
    if len(next(cells.split_rows(path, body, delimiter), (0, []))[1]) == 1:
        delimiter = " "  # as numpy.savetxt writes under a header of any style
    rows = cells.split_rows(path, body, delimiter, header_line + 1)
    columns, rows = _with_units_row(path, columns, rows)
    used = _used_columns(path, columns)
    line_numbers, texts = _gather(path, columns, used, rows)
    values = cells.parse_numbers(path, texts, line_numbers)
    _check_times(path, values["time"], line_numbers)
    units = {role: columns[index].unit for role, index in used.items()}
    factors = conversion_factors(str(path), units.pop("time"), units)
    # Rounded, so that 300 ms is exactly the 0.3 s that a user types.
    values = {
        role: column
        if factors[role] == 1
        else np.char.mod("%.15g", column * factors[role]).astype(float)
        for role, column in values.items()
    }
    if ignored := [repr(column.title) for column in columns if column.title and not column.role]:
        warn(f"ignoring these columns of {path}: {', '.join(ignored)}", Notice)
    times = values.pop("time")
    if "shear_rate" in values:
        return flows.table(times, shear_rates=values["shear_rate"], plane=plane)
    gradients = np.zeros((len(times), 3, 3))
    for role, column in values.items():
        gradients[(slice(None), *_GRADIENTS[role])] = column
    return flows.table(times, gradients=gradients, plane=plane)


def _find_header(path: PathLike, lines: list[str]) -> tuple[int, str, list[_Column]]:
    """The header's line number, delimiter and columns; a commented one if there is no other."""
    commented, nearest = None, None
    for number, line in enumerate(lines[:_MAX_TITLE_LINES], start=1):
        text = line.lstrip().lstrip("#%/!").strip(" ") if cells.is_comment(line) else line
        if (
            commented
            and not cells.is_comment(line)
            and cells.looks_like_number(line.strip(' \t",;'))
        ):
            break
        for delimiter in cells.DELIMITERS:
            columns = [_Column.titled(title) for title in _titles(text[:100_000], delimiter)]
            while columns and not columns[-1].title:
                columns.pop()
            roles = {column.role for column in columns} - {None}
            if "time" in roles and len(roles) > 1:
                if not cells.is_comment(line):
                    return number, delimiter, columns
                commented = number, delimiter, columns
                break
            if roles and len(columns) > 1 and not cells.is_comment(line) and not nearest:
                nearest = f"; line {number} has {', '.join(repr(c.title) for c in columns[:12])}"
    if commented:
        return commented
    raise InputError(
        f"{path} has no usable columns: its header needs a time column (t or time), and shear_rate "
        f"or any of dudx, dudy, ... dwdz{nearest or ''}"
    )


def _titles(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        return [
            title.strip()
            for title in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    if re.search("[,;|]", re.sub(r'".*?"|\[.*?\]|\(.*?\)', "", line)):
        return []  # it has a delimiter of its own, or is prose
    return [title.strip('"') for title in _SPACED_NAME.findall(line)]


def _with_units_row(
    path: PathLike, columns: list[_Column], rows: Iterator[tuple[int, list[str]]]
) -> tuple[list[_Column], Iterator[tuple[int, list[str]]]]:
    """Take in the row of units that rheometers write under the header."""
    if (first := next(rows, None)) is None:
        return columns, rows
    number, row = first[0], first[1] + [""] * len(columns)
    under_time = row[[column.role for column in columns].index("time")]
    if not (is_time_unit(under_time) or _WITH_UNIT.fullmatch(under_time)):
        return columns, chain([first], rows)
    if len(first[1]) < len(columns) or any(column.unit and column.role for column in columns):
        raise InputError(f"{path}, line {number}: give each unit once, in brackets after its name")
    units = [re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell) for cell in row]
    return [c._replace(unit=unit) for c, unit in zip(columns, units, strict=False)], rows


def _used_columns(path: PathLike, columns: list[_Column]) -> dict[str, int]:
    used: dict[str, int] = {}
    for index, column in enumerate(columns):
        if column.role in used:
            raise InputError(f"{path} has two columns for {column.role}; remove or rename one")
        if column.role:
            used[column.role] = index
        elif _NEAR_MISS.fullmatch(column.name):
            raise InputError(
                f"{path} has a column {column.title!r}, which looks like a misspelt gradient; name "
                "it as in dudy or dudy [1/s], or give it a name unlike those"
            )
    if "shear_rate" in used and len(used) > 2:
        raise InputError(f"{path} has both shear_rate and gradient columns; keep one kind")
    return used


def _gather(
    path: PathLike,
    columns: list[_Column],
    used: dict[str, int],
    rows: Iterator[tuple[int, list[str]]],
) -> tuple[list[int], dict[str, list[str]]]:
    line_numbers: list[int] = []
    texts: dict[str, list[str]] = {role: [] for role in used}
    width, titles = len(columns), [column.title for column in columns]
    for number, row in rows:
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{path}, line {number}: {len(row)} cells under a header of {width}. A cell is "
                "empty or missing, or a name or number holds the delimiter"
            )
        if row[:width] == titles:  # exports of several intervals repeat it
            continue
        if len(line_numbers) == MAX_ROWS:
            raise InputError(f"{path} is past the limit of {MAX_ROWS:,} rows; thin it out")
        line_numbers.append(number)
        for role, index in used.items():
            texts[role].append(row[index])
    return line_numbers, texts


def _check_times(path: PathLike, times: Array, line_numbers: list[int]) -> None:
    steps = np.diff(times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(
            f"{path}, line {line_numbers[row]}: time runs backwards, from {times[row - 1]:.12g} "
            f"to {times[row]:.12g}"
        )
    if (is_third := (steps[1:] == 0) & (steps[:-1] == 0)).any():
        raise InputError(
            f"{path}, line {line_numbers[int(np.argmax(is_third)) + 2]}: a third row at one time. "
            "Two rows make a jump; if the times were rounded, export more digits"
        )
    if not steps.any():
        raise InputError(f"{path} needs rows at two or more different times")
