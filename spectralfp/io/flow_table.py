"""Flow tables, as exported from a CFD pathline or a rheometer."""

import os
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.io import delimited, units
from spectralfp.io.delimited import Line, comment_text, error_at, is_number, split_line
from spectralfp.model import flows
from spectralfp.model.flow import Flow

MAX_ROWS = 1_000_000
MAX_TITLE_LINES = 1000

_GRADIENTS = {f"d{u}d{x}": (i, j) for i, u in enumerate("uvw") for j, x in enumerate("xyz")}
_ROLES = {"t": "time", "time": "time", "shearrate": "shear_rate"} | {g: g for g in _GRADIENTS}
_TIME_WORD = re.compile(r"(?<![a-z])(t|time)(?![a-z])", re.IGNORECASE)
_NAME_SEPARATOR = re.compile(r"(?<=\w)[\s_./-]+(?=\w)")  # a leading minus is part of the name
_WITH_UNIT = re.compile(r"([^\[({]*)[\[({](.*)[\])}]", re.DOTALL)
_BRACKETED = r"\[[^\]]*\]|\([^)]*\)+|\{[^}]*\}"
_SPACED_TITLE = re.compile(
    rf'"[^"]*"|(?:shear\s+rate|[^\s\[({{]+)(?:\s*(?:{_BRACKETED}))?|\S+', re.IGNORECASE
)
_OTHER_DERIVATIVE = re.compile(r"d[uvw]dt|d[cehkpqst]d[xyz]")
_GRADIENT_LOOKALIKE = re.compile(r"d[uvw]d[xyz]|d[uv][123]dx[123]|\?[uvw]\?[xyz]")


class _Column(NamedTuple):
    title: str
    name: str
    unit: str
    role: str | None  # "time", "shear_rate" or a gradient's name; None if it is ignored


class _Header(NamedTuple):
    line: Line
    delimiter: str
    columns: list[_Column]

    @property
    def used(self) -> dict[str, int]:
        return {column.role: index for index, column in enumerate(self.columns) if column.role}

    @property
    def stated_units(self) -> dict[str, str]:
        return {column.role: column.unit for column in self.columns if column.role}


class _Table(NamedTuple):
    line_numbers: Array
    values: dict[str, Array]  # by role
    ignored: list[str]


def read_flow_table(path: str | os.PathLike[str], *, plane: str = "xy") -> Flow:
    """The flow in a text table, linear between rows; a repeated time is a jump.

    It needs a column `t` or `time`, and either `shear_rate`, which acts in `plane`, or any of
    `dudx`, `dudy`, ... `dwdz`. Units may follow the names in brackets.
    """
    source = os.fspath(path)
    lines = delimited.read_lines(source)
    top = list(islice(lines, MAX_TITLE_LINES))
    header = _find_header(source, top)
    _check_columns(source, header, plane)
    header, body_start = _with_units_row(source, header, top)
    table = _read_rows(source, header, _without_comments(source, header, body_start, top, lines))
    _check_times(source, table)
    factors, units_notice = units.reconcile(source, header.stated_units)
    values = dict(table.values)
    for role, factor in factors.items():
        with np.errstate(over="ignore"):  # flows.table refuses what is not finite
            values[role] = values[role] * factor.numerator / factor.denominator
    flow = _flow(values, plane)
    if table.ignored:
        warn(f"{source}: ignoring these columns: {', '.join(table.ignored)}", Notice)
    if units_notice := units_notice or _unread_unit_notice(source, header, top, table):
        warn(units_notice, Notice)
    return flow


def _flow(values: dict[str, Array], plane: str) -> Flow:
    times = values["time"]
    if "shear_rate" in values:
        return flows.table(times, shear_rates=values["shear_rate"], plane=plane)
    gradients = np.zeros((len(times), 3, 3))
    for role, (i, j) in _GRADIENTS.items():
        gradients[:, i, j] = values.get(role, 0.0)
    return flows.table(times, gradients=gradients)


def _find_header(source: str, top: list[Line]) -> _Header:
    """The line that best names the first row of numbers, as a title may read like a header."""
    if not top:
        raise InputError(f"{source} is empty")
    declared = re.match(r'"?sep=(.)', top[0].text, re.IGNORECASE)
    delimiters = (*(declared[1] if declared else ""), *delimited.DELIMITERS)
    candidates: list[_Header] = []
    for line in top:
        if header := _as_header(line, delimiters):
            candidates.append(header)
        elif comment_text(line.text) is None:
            fitted = [_fitted_to(line, header) for header in candidates]
            if above_numbers := [header for header in fitted if _has_number(line, header)]:
                return max(above_numbers, key=lambda header: _merit(header, line))
    if candidates:
        return candidates[0]
    named = next((line for line in top if _TIME_WORD.search(line.text)), top[0])
    raise InputError(
        f"{source} has no usable columns: it needs a header with t or time, and with shear_rate "
        f"or any of dudx, dudy, ... dwdz; line {named.number} is {named.text[:120]!r}"
    )


def _as_header(line: Line, delimiters: Iterable[str]) -> _Header | None:
    if not _TIME_WORD.search(line.text):
        return None
    text = comment_text(line.text) or line.text
    for delimiter in delimiters:
        titles = _spaced_titles(text) if delimiter == " " else split_line(text, delimiter)
        while titles and not titles[-1]:
            titles.pop()
        header = _Header(line, delimiter, _columns(titles))
        if "time" in header.used and len(header.used) > 1:
            return header
    return None


def _spaced_titles(text: str) -> list[str]:
    text = text.partition(" # ")[0]
    if re.search("[,;|]", re.sub(rf'"[^"]*"|{_BRACKETED}', "", text)):
        return []  # it has a delimiter of its own, or is prose
    return [title.strip('"') for title in _SPACED_TITLE.findall(text)]


def _columns(titles: list[str]) -> list[_Column]:
    columns, capital_t = [], []
    for index, title in enumerate(titles):
        match = _WITH_UNIT.fullmatch(bare := title.strip("'\""))
        label, unit = (match[1].strip(" _"), match[2].strip()) if match else (bare, "")
        name = unicodedata.normalize("NFKC", label).casefold().replace("∂", "d")
        name = _NAME_SEPARATOR.sub("", name)
        columns.append(_Column(title, name, unit, _ROLES.get(name)))
        if label == "T":
            capital_t.append(index)
    if sum(column.role == "time" for column in columns) > len(capital_t):
        for index in capital_t:  # beside another time column, T is the temperature
            columns[index] = columns[index]._replace(role=None)
    return columns


def _fitted_to(row: Line, header: _Header) -> _Header:
    """Allow for rows lined up with blanks under another kind of header, as savetxt writes."""
    named = [column for column in header.columns if column.title]
    if (
        (header.delimiter == "\t" or header.delimiter not in row.text)
        and len(split_line(row.text, " ")) == len(named)
        and not _fits(split_line(row.text, header.delimiter), header)
    ):
        return _Header(header.line, " ", named)
    return header


def _fits(cells: list[str], header: _Header) -> bool:
    return len(cells) >= len(header.columns) and not any(cells[len(header.columns) :])


def _has_number(row: Line, header: _Header) -> bool:
    cells = zip(split_line(row.text, header.delimiter), header.columns, strict=False)
    return any(column.role and is_number(cell) for cell, column in cells)


def _merit(header: _Header, row: Line) -> tuple[bool, bool, int]:
    is_plain = comment_text(header.line.text) is None
    return _fits(split_line(row.text, header.delimiter), header), is_plain, header.line.number


def _check_columns(source: str, header: _Header, plane: str) -> None:
    for index, column in enumerate(header.columns):
        if column.role and header.used[column.role] != index:
            cause = f"there are two columns for {column.role}; remove or rename one"
            raise error_at(source, header.line.number, cause)
        if not column.role and _resembles_gradient(column.name):
            raise error_at(
                source,
                header.line.number,
                f"the column {column.title!r} looks like a mistyped gradient, whose term would be "
                "lost; name it as in dudy or dudy [1/s], or unlike those to have it ignored",
            )
    if "shear_rate" in header.used and len(header.used) > 2:
        cause = "there are both shear_rate and gradient columns; keep one kind"
        raise error_at(source, header.line.number, cause)
    if "shear_rate" not in header.used and plane != "xy":
        raise InputError(
            f"{source} has gradient columns, which carry their own axes; plane {plane!r} applies "
            "to shear_rate only"
        )


def _resembles_gradient(name: str) -> bool:
    """Whether a name holds a gradient's name, shuffles one, or is one letter from one."""
    if _GRADIENT_LOOKALIKE.search(name):
        return True
    if len(name) > 5 or _OTHER_DERIVATIVE.fullmatch(name):
        return False
    shortened = [name[:k] + name[k + 1 :] for k in range(len(name))]
    return any(
        sorted(name) == sorted(gradient)
        or gradient in shortened
        or any(gradient[:k] + gradient[k + 1 :] in (name, *shortened[k : k + 1]) for k in range(4))
        for gradient in _GRADIENTS
    )


def _with_units_row(source: str, header: _Header, top: list[Line]) -> tuple[_Header, int]:
    """Take in units written under the header. Also gives the line at which the body starts."""
    for line in top:
        if line.number <= header.line.number:
            continue
        if row_units := _units_in(line, header):
            return _with_units(source, header, line.number, row_units), line.number + 1
        if comment_text(line.text) is None and any(split_line(line.text, header.delimiter)):
            break
    return header, header.line.number + 1


def _units_in(line: Line, header: _Header) -> list[str] | None:
    """The units in a line, commented or not, if it is a row of units."""
    comment = comment_text(line.text)
    text = comment or line.text
    if header.delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(rf'"[^"]*"|{_BRACKETED}|[^\s,;]+', text)]
    else:
        cells = split_line(text, header.delimiter)
    row_units = [re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell).strip() for cell in cells]
    used = [index for index in header.used.values() if index < len(cells) and cells[index]]
    if any(is_number(cells[index]) for index in used):
        return None
    is_unit = [
        units.is_known(row_units[index]) or row_units[index] != cells[index] for index in used
    ]
    if comment is not None:  # prose must not pass for units
        return row_units if is_unit and all(is_unit) and _fits(cells, header) else None
    return row_units if any(is_unit) else None


def _with_units(source: str, header: _Header, line_number: int, row_units: list[str]) -> _Header:
    if not _fits(row_units, header):
        cause = "these units do not line up with the header; put each in brackets after its name"
        raise error_at(source, line_number, cause)
    columns = []
    for column, unit in zip(header.columns, row_units, strict=False):
        if column.role and column.unit and unit and not units.are_same(column.unit, unit):
            cause = f"the unit {unit!r} stands under {column.title!r}; give one unit per column"
            raise error_at(source, line_number, cause)
        columns.append(column._replace(unit=column.unit or unit))
    return header._replace(columns=columns)


def _without_comments(
    source: str, header: _Header, body_start: int, top: list[Line], rest: Iterator[Line]
) -> Iterator[Line]:
    """The lines of the body. What is skipped must not name other columns or units."""
    for line in chain(top, rest):
        if line.number >= body_start and comment_text(line.text) is None:
            yield line
        elif line != header.line and _contradicts(line, header):
            cause = (
                f"this names other columns or units than the header in line {header.line.number}; "
                "keep one header, and one table in a file"
            )
            raise error_at(source, line.number, cause)


def _contradicts(line: Line, header: _Header) -> bool:
    is_below = line.number > header.line.number
    other = _as_header(line, delimited.DELIMITERS)
    if other and len(other.columns) == len(header.columns):
        if other.used != header.used and is_below:
            return True
        stated = other.stated_units
    elif is_below and (row_units := _units_in(line, header)):
        stated = {role: "".join(row_units[k : k + 1]) for role, k in header.used.items()}
    else:
        return False
    return any(
        stated.get(role) and not units.are_same(stated[role], unit or _second(role))
        for role, unit in header.stated_units.items()
    )


def _second(role: str) -> str:
    return "s" if role == "time" else "1/s"


def _read_rows(source: str, header: _Header, body: Iterator[Line]) -> _Table:
    width, titles = len(header.columns), [column.title for column in header.columns]
    numbers = delimited.NumberReader(source, header.delimiter)
    used = [(role, index, array("d")) for role, index in header.used.items()]
    line_numbers, first_length = array("q"), 0
    for line_number, cells in delimited.split_rows(source, body, header.delimiter, width):
        if cells[:width] == titles:  # exports of several intervals repeat the header
            continue
        first_length = first_length or len(cells)
        # One delimiter too many shifts cells unnoticed if an ignored last column was empty.
        may_be_shifted = len(cells) != first_length and not header.columns[-1].role
        if may_be_shifted or not _fits(cells, header):
            expected = first_length if _fits(cells, header) else width
            raise error_at(
                source,
                line_number,
                f"expected {expected} cells but found {len(cells)}; a cell is empty or missing, "
                "or a name or number holds the delimiter",
            )
        if len(line_numbers) == MAX_ROWS:
            raise InputError(f"{source} is past the limit of {MAX_ROWS:,} rows; keep fewer rows")
        line_numbers.append(line_number)
        for role, index, values in used:
            values.append(numbers.read(cells[index], line_number, role))
    numbers.check_decimal_marks()
    ignored = [
        repr(column.title) if column.title else f"column {position} (no name)"
        for position, column in enumerate(header.columns, start=1)
        if not column.role
    ]
    return _Table(
        np.array(line_numbers), {role: np.array(values) for role, _, values in used}, ignored
    )


def _check_times(source: str, table: _Table) -> None:
    times = table.values["time"]
    if (is_backwards := times[1:] < times[:-1]).any():
        row = int(np.argmax(is_backwards)) + 1
        cause = f"time runs backwards, from {times[row - 1]:.15g} to {times[row]:.15g}"
        raise error_at(source, table.line_numbers[row], cause)
    if not len(times) or times[0] == times[-1]:
        raise InputError(f"{source} needs rows at two or more different times")
    # Copies of a row are harmless, but of two jumps at one time the middle value would be lost.
    differs = np.any([column[1:] != column[:-1] for column in table.values.values()], axis=0)
    jumps = np.flatnonzero((times[1:] == times[:-1]) & differs) + 1
    if len(second_jumps := jumps[1:][times[jumps[1:]] == times[jumps[:-1]]]):
        raise error_at(
            source,
            table.line_numbers[second_jumps[0]],
            f"a third value at time {times[second_jumps[0]]:.15g}, where two make a jump; "
            "if the times were rounded, export more digits",
        )


def _unread_unit_notice(source: str, header: _Header, top: list[Line], table: _Table) -> str | None:
    """Point out a unit that only a title or comment gives."""
    if all(header.stated_units.values()):
        return None
    for line in top:
        text = line.text.partition(" # ")[2] if line == header.line else line.text
        if line.number < table.line_numbers[0] and (unit := units.mentioned_unit(text)):
            return (
                f"{source}, line {line.number} mentions {unit!r}, but the numbers are used as they "
                "are; to have them converted, put units after the names, as in t [ms]"
            )
    return None
