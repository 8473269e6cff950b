"""The numbers of one table. Those of a large one wait on disk, so that memory stays flat."""

import re
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, StorageError
from spectralfp.readers import numbers
from spectralfp.readers.cells import CellTable
from spectralfp.readers.clock import Clock
from spectralfp.readers.columns import FLOW_ROLES, GRADIENTS, Header, Naming
from spectralfp.readers.delimited import Line, error_at
from spectralfp.readers.sources import PLAIN

_BYTES_IN_MEMORY = 16 * 2**20
_ROWS_AT_ONCE = 2**15
_ROWS_FOR_MARKS = 200
_KEPT_FAULTS = 10_000
_TEXT_ROLES = ("id", "step")
_WORD = re.compile(r"\D*[^\W\d]{2}\D*")
_FREQUENCY_UNITS = ("hz", "rad/s")


class Table:
    """Rows of numbers under a header, with NaN for each cell that holds none.

    Attributes:
        label: What the file calls this table, if it has several.
        test: Steps of one test have the same.
        starts: The first row of each line, if the file says.
        texts: By role, the words that a column's numbers stand for.
        caveats: What to tell the user about any flow made from it.
        refusal: Why its rows could not be read, if so.
    """

    def __init__(self, path: str, header: Header, naming: Naming, only_flow: bool) -> None:
        self.path, self.header, self.naming = path, header, naming
        self.label, self.test = "", 0
        self.starts: Array | None = None
        self.texts: dict[str, dict[str, int]] = {r: {} for r in _TEXT_ROLES if r in header.roles}
        self.caveats: list[str] = []
        self.refusal: InputError | None = None
        self.kept = [
            k
            for k, column in enumerate(header.columns)
            if column.role or not only_flow or column.unit.lower() in _FREQUENCY_UNITS
        ]
        roles = [header.columns[k].role for k in self.kept]
        self.slots = {role: slot for slot, role in enumerate(roles) if role}  # within `rows`
        self.clocks: dict[int, Clock] = {}  # by column
        self._factors: dict[int, Fraction] = {}  # by slot
        self.ambiguous: dict[int, InputError] = {}  # by column
        self._faults: dict[tuple[int, int], str] = {}
        self._length = 0
        self._store = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._store.close)

    def __len__(self) -> int:
        return self._length

    def read_as_clock(self, role: str) -> None:
        """Take the cells of a column as hours, minutes and seconds."""
        position, columns = self.header.roles[role], list(self.header.columns)
        self.clocks[position] = Clock(columns[position].unit)
        columns[position] = columns[position]._replace(unit="s")
        self.header = replace(self.header, columns=columns)
        if role == "time":
            self.caveats.append(
                f"{self.path}: the times of {columns[position].title!r} are read as a clock's, in "
                "seconds since 00:00:00, or with dates since the first row"
            )

    def scale_lengths(self, metres: Fraction | None) -> None:
        """Mend what a program derived from a velocity in m/s on a mesh in another unit."""
        if metres is None or metres == 1:
            return
        bare = [role for role, unit in self.header.stated_units.items() if not unit]
        changes = {}
        if gradients := [role for role in bare if role in GRADIENTS]:
            self._factors |= {self.slots[role]: 1 / metres for role in gradients}
            changes["the gradient"] = 1 / metres
        if self.header.is_traced and "time" in bare:
            self._factors[self.slots["time"]] = changes["IntegrationTime"] = metres
        if not changes:
            raise InputError(
                f"--length-unit (length_unit=) does not apply to {self.path}, which has no "
                "gradient or IntegrationTime without a unit"
            )
        scaled = " and ".join(f"{name} by {float(factor):g}" for name, factor in changes.items())
        self.caveats.append(f"{self.path}: for velocities in m/s, multiplying {scaled}")

    def append(self, line_numbers: Array, columns: list[Array]) -> None:
        """Add rows, given as the values of each kept column."""
        block = np.column_stack([*columns, line_numbers]).astype(float)
        for slot, factor in self._factors.items():
            block[:, slot] = block[:, slot] * factor.numerator / factor.denominator
        try:
            self._store.write(block.tobytes())
            self._store.flush()
        except OSError as error:
            raise StorageError(
                f"cannot keep the numbers of {self.path} in {tempfile.gettempdir()}: "
                f"{error.strerror}; set TMPDIR to a folder with more room"
            ) from None
        self._length += len(line_numbers)

    def rows(self, indices: Array) -> Array:
        """The kept columns of these rows, and last their line numbers."""
        first, last = (int(indices.min()), int(indices.max())) if len(indices) else (0, -1)
        if last - first < 4 * len(indices):
            return self._span(first, last + 1)[indices - first]
        runs = np.split(indices, np.flatnonzero(np.abs(np.diff(indices)) > 1) + 1)
        return np.concatenate([self.rows(run) for run in runs])

    def whole(self, role: str) -> Array:
        """One column from top to bottom."""
        slot, values = self.slots[role], np.empty(len(self))
        for start in range(0, len(self), _ROWS_AT_ONCE):
            block = self._span(start, min(start + _ROWS_AT_ONCE, len(self)))
            values[start : start + len(block)] = block[:, slot]
        return values

    def cell(self, row: int, column: int) -> str:
        """The text of a cell that is no number."""
        is_known = (row, column) in self._faults or len(self._faults) < _KEPT_FAULTS
        return self._faults.get((row, column), "" if is_known else "NaN")

    def refuse_words(self, rows: Array, column: int) -> None:
        """Where gaps are allowed, a cell such as (0.5) or 0.5* must not pass for one."""
        words = {
            r: x for (r, k), x in self._faults.items() if k == column and not numbers.is_gap(x)
        }
        for row in rows[np.isin(rows, list(words))][:1]:
            line, title = int(self._span(row, row + 1)[0, -1]), self.header.columns[column].title
            cause = f"{title} is {words[row]!r}; give a plain number, or leave the cell empty"
            raise error_at(self.path, line, cause)

    def note_faults(self, column: int, values: Array, cells: Sequence[str] | None) -> None:
        """Keep the text of the next rows' cells that are neither numbers nor empty."""
        for k in np.flatnonzero(np.isnan(values)).tolist():
            if len(self._faults) < _KEPT_FAULTS and (cell := cells[k] if cells else "NaN"):
                self._faults[len(self) + k, column] = cell[:60]

    def _span(self, start: int, stop: int) -> Array:
        width = len(self.kept) + 1
        self._store.seek(8 * width * start)
        return np.frombuffer(self._store.read(8 * width * (stop - start))).reshape(-1, width)


class TableFiller:
    """Turns the cells of a file's tables into numbers, with one decimal mark for all."""

    def __init__(self) -> None:
        self._marks_of_flow: set[str] = set()
        self._other_marks: set[str] = set()
        self._doubts: dict[tuple[Table, int, str], InputError] = {}

    def fill(self, table: Table, cells: CellTable) -> None:
        """Add all rows of `cells`."""
        source = table.naming.source
        for lines, columns in cells.chunks():
            if source is not PLAIN and not self._other_marks:  # any of a program's columns may tell
                self._other_marks = numbers.marks_proven_in([c[:_ROWS_FOR_MARKS] for c in columns])
            if "time" in table.header.roles:
                lines, columns = _without_remarks(cells, lines, columns, table.header.roles["time"])
            values = []
            for k in table.kept:
                column = columns[k]
                if source.groups_digits and len(self._other_marks) == 1:
                    column = numbers.without_thousands(column, *self._other_marks)
                values.append(self._values(table, k, column, lines))
            table.append(np.array(lines), values)

    def settle_decimal_marks(self) -> None:
        """Put in doubt each column with a mark read as decimal that no other cell bears out."""
        for (table, column, mark), error in self._doubts.items():
            marks = self._marks_of_flow, self._other_marks
            if not numbers.is_decimal_mark(mark, table.header.delimiter, *marks):
                table.ambiguous.setdefault(column, error)

    def _values(self, table: Table, index: int, cells: Sequence[str], lines: list[int]) -> Array:
        column = table.header.columns[index]
        if (codes := table.texts.get(column.role or "")) is not None:
            if column.role == "step" and (name := table.naming.source.step_name):
                cells = [re.sub(*name, cell) for cell in cells]
            return np.array([codes.setdefault(cell, len(codes)) for cell in cells])
        if index in table.clocks:
            table.note_faults(index, values := table.clocks[index].seconds(cells), cells)
            return values
        values, marks, doubts = numbers.read_numbers(cells)
        (self._marks_of_flow if column.role in FLOW_ROLES else self._other_marks).update(marks)
        for mark, k in doubts.items():
            cause = f"{column.role or column.title} is {numbers.why_no_number(cells[k])}"
            self._doubts.setdefault((table, index, mark), error_at(table.path, lines[k], cause))
        if column.role in FLOW_ROLES or np.isfinite(values).any():
            table.note_faults(index, values, cells)
        return values


def _without_remarks(
    table: CellTable, lines: list[int], columns: list[Sequence[str]], time: int
) -> tuple[list[int], list[Sequence[str]]]:
    """Take out the rows that have words for a time, as "Mean" beside the means of the columns."""
    times = columns[time]
    if not re.search(r"[^\W\d]{2}", "\n".join(times)):
        return lines, columns
    kept = []
    for row, cell in enumerate(times):
        if _WORD.fullmatch(cell) and not (numbers.is_gap(cell) or numbers.is_value(cell)):
            table.remarks.append(Line(lines[row], " ".join(column[row] for column in columns)))
        else:
            kept.append(row)
    return [lines[row] for row in kept], [[column[row] for row in kept] for column in columns]
