"""Flow tables, as exported from a CFD pathline or a rheometer."""

import os
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.readers import delimited, units
from spectralfp.readers.delimited import Line, error_at
from spectralfp.readers.table_header import (
    GRADIENTS,
    Header,
    check_columns,
    find_header,
    fits,
    with_units_row,
    without_comments,
)

MAX_ROWS = 1_000_000
MAX_TITLE_LINES = 1000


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
    header = find_header(source, top)
    check_columns(source, header, plane)
    header, body_start = with_units_row(source, header, top)
    table = _read_rows(source, header, without_comments(source, header, body_start, top, lines))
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
    for role, (i, j) in GRADIENTS.items():
        gradients[:, i, j] = values.get(role, 0.0)
    return flows.table(times, gradients=gradients)


def _read_rows(source: str, header: Header, body: Iterator[Line]) -> _Table:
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
        if may_be_shifted or not fits(cells, header):
            expected = first_length if fits(cells, header) else width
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


def _unread_unit_notice(source: str, header: Header, top: list[Line], table: _Table) -> str | None:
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
