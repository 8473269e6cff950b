"""The one way from a file's bytes to its tables of cells, for readers of every kind.

A file is one or more sheets of lines. A table is a run of rows, which are lines with numbers, and
the text above it may hold its titles and units. What the columns mean is for the caller to say.
"""

import io
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import delimited, numbers, units, workbook
from spectralfp.readers.delimited import Line, comment_text, error_at
from spectralfp.readers.layout import (
    Heading,
    Layout,
    Layouts,
    trimmed,
    units_in,
    untitled,
    with_units,
)
from spectralfp.readers.numbers import is_gap
from spectralfp.readers.rows import Row, RowShape, is_remark
from spectralfp.readers.titles import Column, Namer, give_by_hand, is_position, namer

TOP_LINES = 1000
_MAX_TEXT_LINES = 10_000  # in a row, comments aside; a file with more is no table
_ROWS_AT_ONCE = 512
_SECOND_HEADER_REACH = 20
_OTHER_UNITS = "this names other columns or units than the header; give a table one header"
_DIVIDER = re.compile(r'\W*\[step\]|[^\d:]+:(?:[\s,;"]+\d+)+[\s,;"]*$')  # as "Interval: 2"
_NO_NAMES = namer({})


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
        caveat: What was assumed in making the table.
    """

    place: str
    above: list[Line]
    header: Line | None
    columns: list[Column]
    delimiter: str
    rows: Iterator[Row]
    misfit: InputError | None = None
    remarks: list[Line] = field(default_factory=list)
    caveat: str = ""

    def roles(self, by_hand: Mapping[str, str | int] | None = None) -> dict[str, int]:
        """The position of each role, with those that the user gives by position."""
        for role, wanted in (by_hand or {}).items():
            if is_position(str(wanted)):
                give_by_hand(self.columns, role, str(wanted))
        return {column.role: k for k, column in enumerate(self.columns) if column.role}

    def chunks(self) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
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
        before = None
        while self._next is not None:
            (first, layout), self._next = self._next, None
            table = self._table(layout)
            if before and before.header and table.header == before.header:
                table.columns = list(before.columns)  # with their units
            before = table
            shape = RowShape(table.place, table.columns, layout, self._is_grid(layout))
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

    def _is_grid(self, layout: Layout) -> bool:
        """Whether the cells are a workbook's own, which no stray delimiter can have shifted."""
        return bool(self._sheet.name) and layout.delimiter == "\t"

    def _table(self, layout: Layout) -> CellTable:
        place, above, self._text = self._sheet.place, self._text, []
        columns = untitled(len(trimmed(layout.row)))
        table = CellTable(place, above, None, columns, layout.delimiter, iter([]))
        if heading := layout.heading if self._is_grid(layout) else layout.fitting:
            table.header, table.columns = heading.line, list(heading.columns)
            try:
                table.columns = list(with_units(place, heading, above, self._names))
                self._refuse_other_units(table, heading)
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

    def _refuse_other_units(self, table: CellTable, heading: Heading) -> None:
        """A second header, such as a commented one, must not give other units."""
        for line in table.above[-_SECOND_HEADER_REACH:]:
            for other in self._layouts.headings(line) if line != heading.line else []:
                is_alike = [c.role for c in other.columns] == [c.role for c in table.columns]
                stated = [column.unit for column in other.columns]
                if is_alike and any(map(_is_other_unit, table.columns, stated)):
                    raise error_at(table.place, line.number, _OTHER_UNITS)

    def _rows(
        self, table: CellTable, layout: Layout, shape: RowShape, first: Line
    ) -> Iterator[Row]:
        delimiter, width, last = layout.delimiter, len(table.columns), (first.number, layout.row)
        only_numbers = re.compile(rf"(?:[-+.,0-9eE{re.escape(delimiter)}]++|NaN|nan)+\Z").match
        separator, usual = None if delimiter == " " else delimiter, len(layout.row)
        for line in chain([first], self._lines):
            number, text = line
            if not self._text and only_numbers(text):  # most lines, so the way is short
                cells = text.split(separator)
                if len(cells) == usual and any(cells):
                    yield (last := (number, cells))
                    continue
            if comment_text(line.text) is not None:
                self._keep(line)
                continue
            cells = delimited.split_line(line.text, delimiter)
            is_row = line is first or shape.is_row(cells)
            if is_row and all(map(_is_counting_comment, self._text)):
                self._text.clear()
            if line is not first and (self._text or not is_row):
                other = self._layouts.beginning_at(line, self._text)
                if any(map(_is_divider, self._text)):
                    if other and is_row:
                        self._next = line, _with_header_of(layout, other)
                        return
                    is_row = False
                if other and self._is_another(table, layout, other, is_row, last):
                    self._next = line, other
                    return
                if not is_row and not other:
                    self._keep(line)
                    continue
                self._pass_text(table)
            if text.count('"') % 2:
                cells = delimited.quoted_row(table.place, line, self._lines, delimiter, width)
            yield (last := (line.number, cells))
        self._pass_text(table)

    def _is_another(
        self, table: CellTable, layout: Layout, other: Layout, is_row: bool, last: Row
    ) -> bool:
        """Whether a row that follows text, or is unlike those before, begins another table."""
        prose = [line for line in self._text if comment_text(line.text) is None]
        old, new = layout.fitting, other.heading
        if new is None or (new.known < 2 and new.line not in prose):
            return not is_row and (bool(prose) or old is None)
        if is_row and new.known < 2 and len(prose) == 1 and is_remark(new, other, last):
            return False
        if old is None:
            return True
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
                raise error_at(table.place, line.number, _OTHER_UNITS)
            if comment_text(line.text) is None:
                table.remarks.append(line)
        self._text = []


def _is_counting_comment(line: Line) -> bool:
    """Such as "# step 12", which is no header. It may follow every row, so the test is quick."""
    return comment_text(line.text) is not None and bool(re.search(r"\s\d+(\s|$)", line.text))


def _is_divider(line: Line) -> bool:
    return comment_text(line.text) is None and bool(_DIVIDER.match(line.text))


def _with_header_of(before: Layout, layout: Layout) -> Layout:
    """A part of a table stays under the header of the part before, unless it has its own."""
    old, new = before.heading, layout.heading
    if old is None or (new and (new.known or new.delimiter == layout.delimiter)):
        return layout
    return replace(layout, heading=old)


def _raising(error: InputError) -> Iterator[Row]:
    raise error
    yield


def _is_other_unit(column: Column, unit: str) -> bool:
    """A time or a rate without a unit counts as one in seconds."""
    if not column.role or not units.is_known(unit) or not unit:
        return False
    return not any(units.are_same(unit, old) for old in (column.unit or "s", column.unit or "1/s"))


def _says_nothing_new(old: Column, new: Column) -> bool:
    is_same = old.role == new.role if old.role else old.name == new.name
    return is_same and not _is_other_unit(old, new.unit)
