"""The records of a file: its pathlines, its probes, or a rheometer's steps."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers.columns import checked_by_hand, column_titled
from spectralfp.readers.numbers import read_numbers
from spectralfp.readers.opening import read_tables
from spectralfp.readers.splitting import split
from spectralfp.readers.table import Table

Columns = Mapping[str, str | int] | None


class Measured(NamedTuple):
    """A column as it was saved."""

    values: Array  # NaN where a cell holds no number
    unit: str  # "" if none is given


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """Some rows of a table. They need not hold a usable flow; `course_of` finds that out."""

    number: int  # from 1
    label: str
    place: str  # how a message names it
    table: Table = field(repr=False)
    rows: Array = field(repr=False)
    previous: "Record | None" = field(repr=False)  # the step before, in a rheometer's test

    @property
    def titles(self) -> list[str]:
        """The names of the columns, as the file has them."""
        return [column.title for column in self.table.header.columns if column.title]

    def has(self, name: str) -> bool:
        """Whether `column` knows this name."""
        return bool(self._positions(name))

    def column(self, name: str) -> Measured:
        """The column with this role (time, shear_rate, viscosity, stress, ...) or title."""
        if len(found := self._positions(name)) != 1:
            amount = "two columns" if found else "no column"
            raise InputError(f"{self.place} has {amount} {name!r}: {', '.join(self.titles)}")
        if error := self.table.ambiguous.get(found[0]):
            raise error
        if not self.table.naming.source.is_rheometer:  # which has many words for no reading
            self.table.refuse_words(self.rows, found[0])
        column = self.table.header.columns[found[0]]
        values = self.table.rows(self.rows)[:, self.table.kept.index(found[0])]
        if (texts := self.table.texts.get(column.role or "")) is not None:
            values = read_numbers(list(texts)).values[values.astype(int)]
        return Measured(np.array(values), column.unit)

    def _positions(self, name: str) -> list[int]:
        columns = {k: self.table.header.columns[k] for k in self.table.kept}
        plain = column_titled(name).name
        return (
            [k for k, column in columns.items() if column.role == name]
            or [k for k, column in columns.items() if column.title == name]
            or [k for k, column in columns.items() if column.name == plain]
        )


def read_records(
    path: str | os.PathLike[str], columns: Columns = None, *, only_flow: bool = False
) -> list[Record]:
    """All records of a file. `only_flow` saves the work of reading columns that have no role."""
    path = os.fspath(path)
    tables = read_tables(path, checked_by_hand(columns), only_flow)
    parts = [(table, *part) for table in tables for part in split(table)]
    records: list[Record] = []
    for number, (table, label, rows) in enumerate(parts, start=1):
        is_step = table.naming.source.is_rheometer
        shared = table.label if len(tables) > 1 or is_step else ""
        label = " / ".join(filter(None, [shared, label]))
        place = f"{path}, record {number}" + f" ({label})" * bool(label) if len(parts) > 1 else path
        follows = is_step and records and records[-1].table.test == table.test
        records.append(Record(number, label, place, table, rows, records[-1] if follows else None))
    return records
