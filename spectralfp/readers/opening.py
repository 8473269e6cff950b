"""From a file of any kind to those of its tables that may hold a flow or measurements."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, islice

from spectralfp.errors import InputError
from spectralfp.readers import cells, delimited, units, vtk_lines
from spectralfp.readers.cells import CellTable, Sheet
from spectralfp.readers.clock import CLOCK_TIME
from spectralfp.readers.columns import Header, Naming
from spectralfp.readers.delimited import Line, comment_text, split_line
from spectralfp.readers.pitfalls import no_usable_columns
from spectralfp.readers.sources import PLAIN, Source, source_of
from spectralfp.readers.table import Table, TableFiller

_LONGEST_LABEL = 60


def read_tables(
    path: str, by_hand: dict[str, str], only_flow: bool, metres: Fraction | None
) -> list[Table]:
    """The one or more tables of a text file, a workbook or a VTK file."""
    reader = _Reader(path, by_hand, only_flow, metres)
    with delimited.opened(path) as file:
        if vtk_lines.is_vtk(start := file.peek(1000)[:1000]):
            return [vtk_lines.read_vtk(path, start, by_hand, only_flow, metres)]
        for sheet in cells.sheets(path, file):
            reader.add(sheet)
    return reader.finished()


class _Reader:
    """Gathers the tables of a file's sheets. What is wrong with one does not cost the others."""

    def __init__(
        self, path: str, by_hand: dict[str, str], only_flow: bool, metres: Fraction | None
    ) -> None:
        self._by_hand, self._only_flow, self._metres = by_hand, only_flow, metres
        self._source, self._filler = PLAIN, TableFiller()
        self._tables: list[Table] = []
        self._skipped: list[str] = []  # what to tell the user of the rest of the file
        self._refusal, self._refused_rows = InputError(f"{path} is empty"), -1

    def add(self, sheet: Sheet) -> None:
        shown = source_of(sheet.top)
        if shown is not PLAIN or not self._source.labels:
            self._source = shown  # a sheet for each step may follow one that names the program
        count = len(self._tables)
        try:
            self._add_tables(sheet)
        except InputError as error:
            if not sheet.name:
                raise
            self._skipped.append(f"skipping the rest of a sheet: {error}")
            self._refusal, self._refused_rows = error, cells.TOP_LINES
        found = self._tables[count:]
        for table in found:
            if sheet.name and not self._source.labels:
                table.label = f"{sheet.name} / {table.label}" if table.label and found[1:] else ""
            table.label = table.label or sheet.name
        if not found and self._refused_rows < 0:
            self._refusal = no_usable_columns(sheet.place, sheet.top[0], [])

    def finished(self) -> list[Table]:
        # Positions name the columns of any table, even of a line of numbers in a preamble.
        tables = [t for t in self._tables if t.header.line.text or len(t) > 1] or self._tables
        if not tables:
            raise self._refusal
        if len(tables) == 1 and tables[0].refusal:
            raise tables[0].refusal
        if len(tables) == 1 and not self._skipped and not self._source.labels:
            tables[0].label = ""  # there is nothing to tell it from
        self._filler.settle_decimal_marks()
        for table in tables:
            table.caveats += self._skipped
        return tables

    def _add_tables(self, sheet: Sheet) -> None:
        source, count = self._source, len(self._tables)
        naming = Naming(source, self._by_hand)
        labels = _Labels(source, self._tables[-1].test if self._tables else 0)
        reshaped = source.reshape(sheet) if source.reshape else None
        for found in [reshaped] if reshaped else cells.tables_in(sheet, naming.known_columns):
            labels.read(found)
            header = _header(found, naming)
            if found.misfit and not header.has_flow:
                table = Table(found.place, header, naming, self._only_flow)
                table.refusal = found.misfit
            elif header.used or (source.labels and _is_step(header)):
                table = self._filled(found, header, naming)
            else:
                self._skip(found, header, follows=len(self._tables) > count)
                continue
            table.label, table.test = labels.take()
            if len(table) or table.refusal or not source.labels:
                self._tables.append(table)

    def _filled(self, found: CellTable, header: Header, naming: Naming) -> Table:
        table = Table(found.place, header, naming, self._only_flow)
        try:
            first = list(islice(found.rows, 1))
            found.rows = chain(first, found.rows)
            for role in header.roles.keys() & {"time", "clock", "step_time"} if first else ():
                if CLOCK_TIME.fullmatch(first[0][1][header.roles[role]]):
                    table.read_as_clock(role)
            table.scale_lengths(self._metres)
            self._filler.fill(table, found)
        except InputError as error:
            table.refusal = error
        table.caveats += filter(None, [found.caveat, found.note_on_remarks()])
        if not all(table.header.stated_units.values()):
            table.caveats += _unread_unit(found)
        return table

    def _skip(self, found: CellTable, header: Header, follows: bool) -> None:
        """Pass over a table without a time or a rate; silently, if it is part of a preamble."""
        try:
            rows = list(islice(found.rows, cells.TOP_LINES))
        except InputError:
            rows = []
        first = Line(rows[0][0], found.delimiter.join(rows[0][1])) if rows else header.line
        line = found.header or first
        if follows or (found.header and len(rows) > 1 and not self._source.labels):
            self._skipped.append(
                f"{found.place}, line {line.number}: skipping a table with no time or rate"
            )
        if len(rows) > self._refused_rows:
            self._refusal = no_usable_columns(found.place, line, found.columns)
            self._refused_rows = len(rows)


def _header(found: CellTable, naming: Naming) -> Header:
    columns = [
        column if column.title else column._replace(title=str(position))
        for position, column in enumerate(found.columns, start=1)
    ]
    named = naming.with_positions(found.columns if found.header else columns)
    return Header(found.header or Line(0, ""), found.delimiter, named)


def _is_step(header: Header) -> bool:
    """Readings tell a step from a list of settings; in an unknown language, their units do."""
    has_readings = bool(header.roles.keys() - {"id", "x", "y", "z"})
    return has_readings or sum(bool(column.unit) for column in header.columns) > 1


class _Labels:
    """Follows what the text above each table calls its test and its step."""

    def __init__(self, source: Source, test: int) -> None:
        self._patterns, self._test = source.labels, test
        self._names = [""] * max(len(source.labels), 1)

    def read(self, found: CellTable) -> None:
        above = [x for x in found.above if found.header is None or x.number != found.header.number]
        if found.header and found.header in found.above:
            above = [line for line in above if line.number < found.header.number]
        rows = [split_line(comment_text(x.text) or x.text, found.delimiter) for x in above]
        separator = "\t" if self._patterns else " "
        lines = [separator.join(filter(None, row)) for row in rows if any(row)]
        if not self._patterns:
            title = lines[-1].rstrip(": ") if lines else ""
            self._names = [title if len(title) <= _LONGEST_LABEL else ""]
        text = "".join(line + "\n" for line in lines)
        for level, pattern in enumerate(self._patterns):
            names = re.findall(pattern, text, re.MULTILINE)
            if level < len(self._patterns) - 1:
                if names:
                    self._names[level], self._test = names[-1], self._test + 1
            elif names:  # under a test's name, a step has only a number
                self._names[level] = f"interval {names[-1]}" if level else names[-1]

    def take(self) -> tuple[str, int]:
        """The label of the last table, and a number that the steps of one test share."""
        label = " / ".join(filter(None, self._names))
        self._names[-1] = ""
        return label, self._test


def _unread_unit(found: CellTable) -> Iterator[str]:
    """Point out a unit that only a title or comment gives."""
    for line in found.above:
        is_header = line == found.header
        is_units = (
            found.header and line.number > found.header.number and not comment_text(line.text)
        )
        text = line.text.partition(" # ")[2] if is_header else line.text
        if not is_units and (unit := units.mentioned_unit(text)):
            yield (
                f"{found.place}, line {line.number} mentions {unit!r}, but the numbers are used as "
                "they are; to have them converted, put units after the names, as in t [ms]"
            )
            return
