"""The numbers of one table. Those of a large one wait on disk, so that memory stays flat."""

import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, StorageError
from spectralfp.readers import numbers
from spectralfp.readers.columns import FLOW_ROLES, Naming
from spectralfp.readers.delimited import error_at
from spectralfp.readers.table_header import Header, fits

_BYTES_IN_MEMORY = 16 * 2**20
_ROWS_AT_ONCE = 512
_ROWS_FOR_MARKS = 200
_KEPT_FAULTS = 10_000
_TEXT_ROLES = ("id", "step")
_GAP = re.compile(r"[-*.?]*|#.*|n/?an?|-?nan|null|none", re.IGNORECASE)
_NO_PART_OF_FLOW = (None, "viscosity", "stress", "normal_stress")


class Table:
    """Rows of numbers under a header, with NaN for each cell that holds none.

    Attributes:
        label: What the file calls this table, if it has several.
        test: Steps of one test have the same.
        starts: The first row of each line, if the file says.
        texts: By role, the words that a column's numbers stand for.
        caveats: What to tell the user about any flow made from it.
    """

    def __init__(self, path: str, header: Header, naming: Naming, only_flow: bool) -> None:
        self.path, self.header, self.naming = path, header, naming
        self.label, self.test = "", 0
        self.starts: Array | None = None
        self.texts: dict[str, dict[str, int]] = {r: {} for r in _TEXT_ROLES if r in header.roles}
        self.caveats: list[str] = []
        skipped = _NO_PART_OF_FLOW if only_flow else ()
        self.kept = [k for k, column in enumerate(header.columns) if column.role not in skipped]
        self.ambiguous: dict[int, InputError] = {}  # by column
        self._faults: dict[tuple[int, int], str] = {}
        self._length = 0
        self._store = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._store.close)

    def __len__(self) -> int:
        return self._length

    def append(self, line_numbers: Array, columns: list[Array]) -> None:
        """Add rows, given as the values of each kept column."""
        try:
            self._store.write(np.column_stack([*columns, line_numbers]).astype(float).tobytes())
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

    @cached_property
    def slots(self) -> dict[str, int]:
        """By role, where a kept column lies in `rows`."""
        roles = [self.header.columns[k].role for k in self.kept]
        return {role: slot for slot, role in enumerate(roles) if role}

    def whole(self, role: str) -> Array:
        """One column from top to bottom."""
        slot, values = self.slots[role], np.empty(len(self))
        for start in range(0, len(self), 64 * _ROWS_AT_ONCE):
            block = self._span(start, min(start + 64 * _ROWS_AT_ONCE, len(self)))
            values[start : start + len(block)] = block[:, slot]
        return values

    def fault(self, row: int, column: int) -> str:
        """Why a cell is NaN."""
        is_known = (row, column) in self._faults or len(self._faults) < _KEPT_FAULTS
        return numbers.why_no_number(self._faults.get((row, column), "" if is_known else "NaN"))

    def refuse_words(self, rows: Array, column: int) -> None:
        """Where gaps are allowed, a cell such as (0.5) or 0.5* must not pass for one."""
        words = {
            r: x for (r, k), x in self._faults.items() if k == column and not _GAP.fullmatch(x)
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

    def fill(self, table: Table, rows: Iterator[tuple[int, list[str]]]) -> Table:
        """Add all `rows`, each a line number and cells."""
        rows, source = _checked(table.path, table.header, rows), table.naming.source
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            line_numbers, cells = [row[0] for row in chunk], [row[1] for row in chunk]
            if source.is_rheometer and not self._other_marks:  # any of its columns may tell
                self._other_marks = numbers.marks_proven_in(cells[:_ROWS_FOR_MARKS])
            values = []
            for k in table.kept:
                column: Sequence[str] = [row[k] for row in cells]
                if source.groups_digits and len(self._other_marks) == 1:
                    column = numbers.without_thousands(column, *self._other_marks)
                values.append(self._values(table, k, column, line_numbers))
            table.append(np.array(line_numbers), values)
        return table

    def settle_decimal_marks(self) -> None:
        """Put in doubt each column with a mark read as decimal that no other cell bears out."""
        for (table, column, mark), error in self._doubts.items():
            # Spreadsheets that write 1250 as 1.250 put semicolons or tabs between cells.
            presumed = set() if table.header.delimiter in ";\t" else {"."}
            if (self._marks_of_flow or presumed or self._other_marks) != {mark}:
                table.ambiguous.setdefault(column, error)

    def _values(self, table: Table, index: int, cells: Sequence[str], lines: list[int]) -> Array:
        column = table.header.columns[index]
        if (codes := table.texts.get(column.role or "")) is not None:
            return np.array([codes.setdefault(cell, len(codes)) for cell in cells])
        values, marks, doubts = numbers.read_numbers(cells)
        (self._marks_of_flow if column.role in FLOW_ROLES else self._other_marks).update(marks)
        for mark, k in doubts.items():
            cause = f"{column.role or column.title} is {numbers.why_no_number(cells[k])}"
            self._doubts.setdefault((table, index, mark), error_at(table.path, lines[k], cause))
        if column.role in FLOW_ROLES or np.isfinite(values).any():
            table.note_faults(index, values, cells)
        return values


def _checked(
    path: str, header: Header, rows: Iterator[tuple[int, list[str]]]
) -> Iterator[tuple[int, list[str]]]:
    width, titles = len(header.columns), [column.title for column in header.columns]
    first_length, ends_in_flow = 0, header.columns[-1].role in FLOW_ROLES
    for line_number, cells in rows:
        if cells[0] == titles[0] and cells[:width] == titles and header.line.text:
            continue  # a header may be repeated
        first_length = first_length or len(cells)
        # One delimiter too many shifts cells unnoticed if an ignored last column was empty.
        may_be_shifted = len(cells) != first_length and not ends_in_flow
        if may_be_shifted or (len(cells) != width and not fits(cells, header)):
            expected = first_length if fits(cells, header) else width
            raise error_at(
                path,
                line_number,
                f"expected {expected} cells but found {len(cells)}; a cell is empty or missing, "
                "or a name or number holds the delimiter",
            )
        yield line_number, cells
