"""The lines of a file, looked over before any is solved."""

import hashlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from spectralfp import parallel
from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers.course import Doubt, course_of
from spectralfp.readers.flow_table import check_plane
from spectralfp.readers.records import Columns, Record, read_records
from spectralfp.readers.selection import Selection, selected

MAX_LINES = 100_000


class Survey(NamedTuple):
    """A file's lines, the cheapest first."""

    records: list[Record]
    digest: str  # of all numbers that are used
    has_positions: bool


def surveyed(path: str, select: Selection, columns: Columns, plane: str) -> Survey:
    """Read the lines, and tell the user now what is doubtful about them."""
    records = read_records(path, columns, only_flow=True)
    if select is not None:
        records = list(dict.fromkeys(selected(path, records, select, None)))
    if len(records) > MAX_LINES:
        raise InputError(
            f"{len(records):,} lines are past the limit of {MAX_LINES:,}; take a range of them "
            "with --select (select=)"
        )
    if any(record.table.naming.source.is_rheometer for record in records):
        raise InputError(f"{path} holds a rheometer's steps, not pathlines; use evolve")
    digest, strains, refusal = hashlib.sha256(), {}, None
    notes: dict[str, None] = {}
    doubts: dict[str, list[int]] = defaultdict(list)
    for record in records:
        digest.update(str(record.number).encode())
        try:
            course = course_of(record)
        except InputError as error:
            refusal = refusal or error
            continue
        check_plane(path, course, plane)
        for values in (course.times, course.values, course.positions):
            digest.update(b"" if values is None else values.tobytes())
        sizes = np.abs(course.values).reshape(len(course.times), -1).max(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            strains[record.number] = float(np.trapezoid(sizes, course.times))
        notes |= dict.fromkeys(course.notes)
        for doubt in course.doubts:
            doubts[doubt].append(record.number)
    if refusal and not strains:
        raise refusal
    for note in notes if parallel.is_root() else ():
        warn(note, Notice)
    for doubt, numbers in doubts.items() if parallel.is_root() else ():
        which = f"record {numbers[0]}" + f" and {len(numbers) - 1:,} more" * (len(numbers) > 1)
        warn(f"{path}, {which}: {doubt}", Doubt)
    records.sort(key=lambda record: strains.get(record.number, 0))
    has_positions = any(record.table.header.roles.keys() & set("xyz") for record in records)
    return Survey(records, digest.hexdigest()[:16], has_positions)


def places_of(record: Record) -> tuple[Array, Array]:
    """The times and positions of a line that holds no usable flow, as far as they are known."""
    block, slots = record.table.rows(record.rows), record.table.slots
    times = block[:, slots["time"]] if "time" in slots else np.full(len(block), np.nan)
    axes = [block[:, slots[axis]] if axis in slots else np.zeros(len(block)) for axis in "xyz"]
    return times, np.column_stack(axes)
