"""The records of a file: its pathlines, its probes, or a rheometer's steps."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import units
from spectralfp.readers.columns import checked_by_hand
from spectralfp.readers.numbers import read_numbers
from spectralfp.readers.opening import read_tables
from spectralfp.readers.rheometer.steps import holds_steps, steps_of
from spectralfp.readers.splitting import Part, split
from spectralfp.readers.table import Table
from spectralfp.readers.titles import column_titled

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
    is_step: bool  # of a rheometer's test
    previous: "Record | None" = field(repr=False)  # the step before, in a rheometer's test

    @property
    def titles(self) -> list[str]:
        """The names of the columns, as the file has them."""
        return [column.title for column in self.table.header.columns if column.title]

    def values(self) -> dict[str, Array]:
        """The numbers of each role, unchecked, and under "line" where each row stands."""
        if self.table.refusal:
            raise self.table.refusal
        block = self.table.rows(self.rows)
        return {role: block[:, slot] for role, slot in (self.table.slots | {"line": -1}).items()}

    def cells_at(self, position: int) -> Array:
        """The numbers of one column, unchecked."""
        return self.table.rows(self.rows)[:, self.table.kept.index(position)]

    def has(self, name: str) -> bool:
        """Whether `column` knows this name."""
        return bool(self._positions(name))

    def column(self, name: str) -> Measured:
        """The column with this role (time, shear_rate, viscosity, stress, ...) or title."""
        if self.table.refusal:
            raise self.table.refusal
        if len(found := self._positions(name)) != 1:
            amount = "two columns" if found else "no column"
            raise InputError(f"{self.place} has {amount} {name!r}: {', '.join(self.titles)}")
        if error := self.table.ambiguous.get(found[0]):
            raise error
        if not self.is_step:  # a rheometer has many words for no reading
            self.table.refuse_words(self.rows, found[0])
        column = self.table.header.columns[found[0]]
        values = self.cells_at(found[0])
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
    path: str | os.PathLike[str],
    columns: Columns = None,
    *,
    only_flow: bool = False,
    length_unit: str | None = None,
) -> list[Record]:
    """All records of a file. `only_flow` saves the work of reading columns that have no role."""
    path = os.fspath(path)
    metres = units.metres(length_unit) if isinstance(length_unit, str) else None
    if length_unit is not None and metres is None:
        raise InputError(f"the unit of length must be m, cm, mm, um or nm, not {length_unit!r}")
    tables = read_tables(path, checked_by_hand(columns), only_flow, metres)
    parts = [(table, *part) for table in tables for part in _parts(table)]
    records: list[Record] = []
    for number, (table, label, rows) in enumerate(parts, start=1):
        is_step = holds_steps(table)
        label = " / ".join(filter(None, [table.label, label]))
        place = path if len(parts) == 1 else f"{path}, record {number}"
        if label and len(parts) > 1:
            place += f" ({label})"
        follows = is_step and records and records[-1].table.test == table.test
        previous = records[-1] if follows else None
        records.append(Record(number, label, place, table, rows, is_step, previous))
    return records


def _parts(table: Table) -> list[Part]:
    if table.refusal:
        return [("", np.arange(len(table)))]
    if holds_steps(table) and "id" not in table.naming.by_hand:
        return steps_of(table)
    return split(table)
