"""The one way from a file's bytes to its tables of cells, for readers of every kind.

A file is one or more sheets of lines. A table is a run of rows, which are lines with numbers, and
the text above it may hold its titles and units. What the columns mean is for the caller to say.
"""

import io
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import delimited, numbers, units, workbook
from spectralfp.readers.delimited import Line, comment_text, error_at
from spectralfp.readers.layout import (
    Layout,
    Layouts,
    is_label,
    trimmed,
    units_in,
    untitled,
    with_units,
)
from spectralfp.readers.numbers import is_gap, is_value
from spectralfp.readers.titles import Column, Namer, give_by_hand, is_position, namer

TOP_LINES = 1000
_MAX_TEXT_LINES = 10_000  # in a row, comments aside; a file with more is no table
_ROWS_AT_ONCE = 512
_NO_NAMES = namer({})

Row = tuple[int, list[str]]  # a line's number, and its cells


class Sheet(NamedTuple):
    """A text file, or one sheet of a workbook."""

    place: str  # how a message names it
    name: str
    top: list[Line]  # its first lines that are not blank
    rest: Iterator[Line]


@dataclass
class CellTable:
    """A table, whose rows can be read once, and only until the next table is asked for.

    Attributes:
        above: The text since the table before, with the header and any comments.
        header: The line of the titles, if one fits the rows.
        columns: With an empty title where there is none.
        rows: Each has a cell for each column. A row that does not fit raises an `InputError`.
        misfit: Why a header with known names was not taken. Positions can still name columns.
        remarks: The lines of text among and below the rows, once those are read.
    """

    place: str
    above: list[Line]
    header: Line | None
    columns: list[Column]
    delimiter: str
    rows: Iterator[Row]
    misfit: InputError | None = None
    remarks: list[Line] = field(default_factory=list)

    def roles(self, by_hand: Mapping[str, str | int] | None = None) -> dict[str, int]:
        """The position of each role, with those that the user gives by position."""
        for role, wanted in (by_hand or {}).items():
            if is_position(str(wanted)):
                give_by_hand(self.columns, role, str(wanted))
        return {column.role: k for k, column in enumerate(self.columns) if column.role}

    def chunks(self) -> Iterator[tuple[list[int], list[tuple[str, ...]]]]:
        """Some rows at a time: their line numbers, and the cells of each column."""
        while chunk := list(islice(self.rows, _ROWS_AT_ONCE)):
            yield [row[0] for row in chunk], list(zip(*[row[1] for row in chunk], strict=True))

    def numbers(self, positions: Sequence[int]) -> tuple[Array, Array]:
        """Line numbers (n,), and these columns (n, len(positions)), with NaN for each gap."""
        lines, blocks = [np.empty(0, int)], [np.empty((0, len(positions)))]
        marks: set[str] = set()
        doubts: dict[str, InputError] = {}
        for line_numbers, cells in self.chunks():
            block = np.empty((len(line_numbers), len(positions)))
            for slot, k in enumerate(positions):
                name, found = self.columns[k].title, numbers.read_numbers(cells[k])
                name = name or f"column {k + 1}"
                block[:, slot] = found.values
                marks |= found.proven_marks
                for mark, row in found.doubts.items():
                    cause = f"{name} is {numbers.why_no_number(cells[k][row])}"
                    doubts.setdefault(mark, error_at(self.place, line_numbers[row], cause))
                for row in np.flatnonzero(np.isnan(found.values)).tolist():
                    if not is_gap(cell := cells[k][row]):
                        cause = f"{name} is {cell[:60]!r}; give a plain number, or leave it empty"
                        raise error_at(self.place, line_numbers[row], cause)
            lines.append(np.array(line_numbers))
            blocks.append(block)
        for mark, error in doubts.items():
            if not numbers.is_decimal_mark(mark, self.delimiter, marks):
                raise error
        return np.concatenate(lines), np.concatenate(blocks)

    def note_on_remarks(self) -> str | None:
        """What to tell the user of the lines that were skipped, once the rows are read."""
        if not self.remarks:
            return None
        first, others = self.remarks[0], len(self.remarks) - 1
        note = f"{self.place}, line {first.number}: skipping the remark {first.text.strip()[:60]!r}"
        return f"{note}, and {others:,} more" if others else note


def read_cells(path: str, names: Namer = _NO_NAMES) -> Iterator[CellTable]:
    """The tables of a text file or a workbook. Known `names` tell a header from other text."""
    with delimited.opened(path) as file:
        for sheet in sheets(path, file):
            yield from tables_in(sheet, names)


def sheets(path: str, file: io.BufferedReader) -> Iterator[Sheet]:
    """The sheets of an open file that are not empty."""
    if file.peek(8).startswith(workbook.SIGNATURES):
        found = workbook.sheets(path, file)
    else:
        found = iter([("", delimited.read_lines(path, file))])
    for name, lines in found:
        if top := list(islice(lines, TOP_LINES)):
            yield Sheet(f"{path}, sheet {name!r}" if name else path, name, top, lines)


def tables_in(sheet: Sheet, names: Namer = _NO_NAMES) -> Iterator[CellTable]:
    """The tables of a sheet, from top to bottom."""
    return _Scanner(sheet, names).tables()


class _Scanner:
    """Walks once through the lines of a sheet, and tells rows from text."""

    def __init__(self, sheet: Sheet, names: Namer) -> None:
        self._sheet, self._names = sheet, names
        self._lines: Iterator[Line] = chain(sheet.top, sheet.rest)
        self._layouts = Layouts(names, sheet.top[0].text)
        self._text: list[Line] = []  # since the last row
        self._next: tuple[Line, Layout] | None = None  # the first row of the next table

    def tables(self) -> Iterator[CellTable]:
        self._find_first_row()
        if self._next is None and (empty := self._layouts.without_rows(self._text[:TOP_LINES])):
            yield self._table(empty)
        while self._next is not None:
            (first, layout), self._next = self._next, None
            table = self._table(layout)
            shape = _RowShape(table, layout, is_grid=bool(self._sheet.name))
            rows = self._rows(table, layout, shape, first)
            table.rows = chain(table.rows, shape.fitted(rows))
            yield table
            deque(rows, maxlen=0)  # what the caller has left

    def _find_first_row(self) -> None:
        count = 0
        for line in self._lines:
            if comment_text(line.text) is None:
                if layout := self._layouts.beginning_at(line, self._text):
                    self._next = line, layout
                    return
                if (count := count + 1) > _MAX_TEXT_LINES:
                    return
            self._keep(line)

    def _keep(self, line: Line) -> None:
        if line.text.strip('\t,;|" '):  # not an empty row
            self._text.append(line)
        if len(self._text) > 2 * TOP_LINES:
            del self._text[TOP_LINES // 2 : -TOP_LINES]

    def _table(self, layout: Layout) -> CellTable:
        place, above, self._text = self._sheet.place, self._text, []
        columns = untitled(len(trimmed(layout.row)))
        table = CellTable(place, above, None, columns, layout.delimiter, iter([]))
        heading = layout.heading if self._sheet.name else None  # its cells cannot have shifted
        if heading := layout.fitting or (heading if layout.delimiter == "\t" else None):
            table.header, table.columns = heading.line, list(heading.columns)
            try:
                table.columns = list(with_units(place, heading, above, self._names))
            except InputError as error:
                table.rows = _raising(error)
        elif layout.heading:
            table.misfit = error_at(
                place,
                layout.heading.line.number,
                f"this header has {len(layout.heading.columns)} names, but the first row under it "
                f"has {len(columns)} cells; mend that, or give the columns by their positions",
            )
        return table

    def _rows(
        self, table: CellTable, layout: Layout, shape: "_RowShape", first: Line
    ) -> Iterator[Row]:
        delimiter, width, last = layout.delimiter, len(table.columns), layout.row
        only_numbers = re.compile(rf"[-+.,\deE{re.escape(delimiter)}]+\Z").match
        separator = None if delimiter == " " else delimiter
        for line in chain([first], self._lines):
            if only_numbers(line.text) and not self._text:  # most lines, so the way is short
                if any(cells := line.text.split(separator)):
                    yield line.number, (last := cells)
                continue
            if comment_text(line.text) is not None:
                self._keep(line)
                continue
            cells = delimited.split_line(line.text, delimiter)
            is_row = line is first or shape.is_row(cells)
            if line is not first and (self._text or not is_row):
                other = self._layouts.beginning_at(line, self._text)
                if other and self._is_another(table, layout, other, is_row, last):
                    self._next = line, other
                    return
                if not is_row and not other:
                    self._keep(line)
                    continue
                self._pass_text(table)
            if line.text.count('"') % 2:
                cells = delimited.quoted_row(table.place, line, self._lines, delimiter, width)
            yield line.number, (last := cells)
        self._pass_text(table)

    def _is_another(
        self, table: CellTable, layout: Layout, other: Layout, is_row: bool, last: list[str]
    ) -> bool:
        """Whether a row that follows text, or is unlike those before, begins another table."""
        prose = [line for line in self._text if comment_text(line.text) is None]
        old, new = layout.fitting, other.heading
        if new is None or (new.known < 2 and new.line not in prose):
            return not is_row and (bool(prose) or old is None)
        if old is None:
            return True
        if new.known == 0 and old.known > 0:  # a remark may have as many cells as a header
            return not (is_row and len(prose) == 1 and _goes_on(last, other.row))
        if any(line != new.line and not units_in(line, new) for line in prose):
            return True
        try:  # joined files repeat their header
            columns = with_units(table.place, new, self._text, self._names)
            before = with_units(table.place, old, table.above, self._names)
        except InputError:
            return True
        if len(columns) != len(before) or not all(map(_says_nothing_new, before, columns)):
            return True
        self._text.clear()
        return False

    def _pass_text(self, table: CellTable) -> None:
        """Skip the text between two rows, unless it gives other units."""
        headings = self._layouts.headings(table.header) if table.header and self._text else []
        heading = next((h for h in headings if len(h.columns) == len(table.columns)), None)
        for line in self._text:
            stated = (units_in(line, heading) if heading else None) or []
            if any(map(_is_other_unit, table.columns, stated)):
                cause = "this names other columns or units than the header; give it a header too"
                raise error_at(table.place, line.number, cause)
            if comment_text(line.text) is None:
                table.remarks.append(line)
        self._text = []


class _RowShape:
    """What the rows of a table are like, going by its header and its first row."""

    def __init__(self, table: CellTable, layout: Layout, is_grid: bool) -> None:
        self._place, self._width, self._first = table.place, len(table.columns), layout.row
        self._is_grid = is_grid and layout.delimiter == "\t"
        self._numeric = [k for k, cell in enumerate(layout.row) if is_value(cell)]
        known = [k for k, column in enumerate(table.columns) if column.role]
        self._shortest = min(max(self._numeric + known) + 1, self._width)
        self._ends_in_known = self._width - 1 in known

    def is_row(self, cells: list[str]) -> bool:
        """Whether a line is a row, if a damaged one, and no remark or header."""
        filled, is_wide = [cell for cell in cells if cell], len(cells) >= self._shortest
        if not filled or (is_label(cells) and not is_label(self._first)):
            return False
        if is_wide and is_value(cells[self._numeric[0]]):
            return True
        values = sum(is_value(cell) or is_gap(cell) for cell in filled)
        if not is_wide and not self._is_grid:
            return is_value(filled[0]) and 2 * values >= len(filled)
        under_numbers = [cells[k] for k in self._numeric if k < len(cells)]
        return values >= max(1, sum(not (is_value(c) or is_gap(c)) for c in under_numbers))

    def fitted(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows, without remarks beside them, and with the empty cells that they leave off."""
        width = self._width
        for number, cells in rows:
            if len(cells) != width:
                if not self._is_grid and not self._fits(cells):
                    cause = (
                        f"expected {width} cells but found {len(cells)}; a cell is empty or "
                        "missing, or a name or number holds the delimiter"
                    )
                    raise error_at(self._place, number, cause)
                cells = cells[:width] + [""] * (width - len(cells))
            yield number, cells

    def _fits(self, cells: list[str]) -> bool:
        if len(cells) < self._width:
            return len(cells) >= self._shortest
        if any(cells[self._width :]):
            return not is_value(cells[self._width])
        # One delimiter too many shifts cells unnoticed, if an ignored last column was empty.
        may_be_shifted = is_value(cells[self._width - 1]) and not self._ends_in_known
        return len(cells) == len(self._first) or not may_be_shifted


def _raising(error: InputError) -> Iterator[Row]:
    raise error
    yield


def _goes_on(last: list[str], row: list[str]) -> bool:
    """Whether the first column of numbers, which is mostly a time or a count, goes on rising."""
    for before, after in zip(last, row, strict=False):
        if is_value(before) and is_value(after):
            values = numbers.read_numbers([before, after]).values
            return not values[1] <= values[0]
    return False


def _is_other_unit(column: Column, unit: str) -> bool:
    """A time or a rate without a unit counts as one in seconds."""
    if not column.role or not units.is_known(unit) or not unit:
        return False
    return not any(units.are_same(unit, old) for old in (column.unit or "s", column.unit or "1/s"))


def _says_nothing_new(old: Column, new: Column) -> bool:
    is_same = old.role == new.role if old.role else old.name == new.name
    return is_same and not _is_other_unit(old, new.unit)
