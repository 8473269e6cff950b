"""The lines of a file or of arrays, looked over before any is solved."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from spectralfp import parallel
from spectralfp.arrays import Array, real_array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers.course import Course, Doubt, course_of
from spectralfp.readers.flow_table import check_plane
from spectralfp.readers.records import Columns, Record, read_records
from spectralfp.readers.selection import Selection, selected
from spectralfp.storage.files import PathLike

MAX_LINES = 100_000
_PARTS = ("times", "gradients", "positions", "label")
LineArrays = tuple[ArrayLike, ...] | Mapping[str, ArrayLike]


class Line(Protocol):
    """One line, from either source."""

    @property
    def label(self) -> str: ...

    @property
    def has_positions(self) -> bool: ...

    def course(self) -> Course:
        """Its flow, or an `InputError` that says why it has none."""

    def places(self) -> tuple[Array, Array]:
        """The time and position of each point, as far as they are known even without a flow."""


class Survey(NamedTuple):
    """All lines by number, the cheapest first."""

    lines: dict[int, Line]
    noun: str  # what a message calls one
    digest: str  # of all numbers that are used
    has_positions: bool
    extremes: set[int]  # the lines that begin first, end last, and have the greatest gradient


class _FileLine(NamedTuple):
    record: Record

    @property
    def label(self) -> str:
        return self.record.label

    @property
    def has_positions(self) -> bool:
        return not self.record.table.header.roles.keys().isdisjoint("xyz")

    def course(self) -> Course:
        return course_of(self.record)

    def places(self) -> tuple[Array, Array]:
        block, slots = self.record.table.rows(self.record.rows), self.record.table.slots
        times = block[:, slots["time"]] if "time" in slots else np.full(len(block), np.nan)
        axes = [block[:, slots[axis]] if axis in slots else np.zeros(len(block)) for axis in "xyz"]
        return times, np.column_stack(axes)


class _ArrayLine(NamedTuple):
    """Its arrays are the user's own, and are widened to three axes only when they are needed."""

    times: Array
    gradients: Array
    positions: Array | None
    label: str

    @property
    def has_positions(self) -> bool:
        return self.positions is not None

    def course(self) -> Course:
        values = real_array("the gradients", self.gradients)
        if values.shape[1:] == (2, 2):
            values = np.pad(values, ((0, 0), (0, 1), (0, 1)))
        positions = self.places()[1] if self.has_positions else None
        course = Course(real_array("the times", self.times), values, "", positions)
        course.flow()  # it refuses times that run backwards, or are all the same
        return course

    def places(self) -> tuple[Array, Array]:
        if self.positions is None:
            return self.times, np.full((len(self.times), 3), np.nan)
        return self.times, np.pad(self.positions, ((0, 0), (0, 3 - self.positions.shape[1])))


def surveyed(
    source: PathLike | Iterable[LineArrays],
    select: Selection,
    columns: Columns,
    plane: str,
    length_unit: str | None,
) -> Survey:
    """Take the lines in, and tell the user now what is doubtful about them."""
    if isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        return _looked_over(_from_file(path, select, columns, length_unit), path, "record", plane)
    if length_unit is not None:
        raise InputError("length_unit is for files; pass times and gradients in units that agree")
    if select is not None or columns is not None:
        raise InputError("select and columns are for files; pass only the lines that you want")
    return _looked_over(_from_arrays(source), "the list of lines", "line", plane)


def _from_file(
    path: str, select: Selection, columns: Columns, length_unit: str | None
) -> dict[int, Line]:
    records = read_records(path, columns, only_flow=True, length_unit=length_unit)
    if select is not None:
        records = list(dict.fromkeys(selected(path, records, select, None)))
    if len(records) > MAX_LINES:
        raise InputError(
            f"{len(records):,} lines are past the limit of {MAX_LINES:,}; take a range of them "
            "with --select (select=)"
        )
    if any(record.is_step for record in records):
        raise InputError(f"{path} holds a rheometer's steps, not pathlines; use evolve")
    return {record.number: _FileLine(record) for record in records}


def _from_arrays(source: Iterable[LineArrays]) -> dict[int, Line]:
    lines: dict[int, Line] = {}
    is_list = isinstance(source, Iterable) and not isinstance(source, Mapping | bytes)
    for number, given in enumerate(source if is_list else (), start=1):
        if number > MAX_LINES:
            raise InputError(f"the lines are past the limit of {MAX_LINES:,}; pass fewer")
        lines[number] = _array_line(f"line {number}", given)
    if not lines:
        raise InputError(
            "pathlines needs a file, or a list of one or more lines such as [(times, gradients)]"
        )
    return lines


def _array_line(place: str, given: LineArrays) -> _ArrayLine:
    """A wrong shape is a slip in the program, and is refused. A NaN fails only its own line."""
    parts: Mapping[str, ArrayLike] = {}
    if isinstance(given, Mapping):
        parts = given
    elif isinstance(given, tuple | list) and len(given) <= 3:
        parts = dict(zip(_PARTS, given, strict=False))
    if not {"times", "gradients"} <= parts.keys() <= set(_PARTS):
        raise InputError(
            f"{place} must be (times, gradients), (times, gradients, positions), or a dict with "
            "those keys and perhaps a label; a single line goes in a list too"
        )

    def numbers(name: str) -> Array:
        try:
            if not np.iscomplexobj(values := np.asanyarray(parts[name])):
                return np.asarray(np.ma.filled(values.astype(float, copy=False), np.nan))
        except (TypeError, ValueError):
            pass
        raise InputError(f"the {name} of {place} must be an array of real numbers")

    times, gradients = numbers("times"), numbers("gradients")
    positions = None if parts.get("positions") is None else numbers("positions")
    if times.ndim != 1 or not (count := len(times)):
        raise InputError(f"the times of {place} must have the shape (n,), not {times.shape}")
    if gradients.shape not in ((count, 3, 3), (count, 2, 2), (count,)):
        raise InputError(
            f"{place} has {count} times, so its gradients must have the shape ({count}, 3, 3) or "
            f"({count}, 2, 2), or be {count} shear rates; not {gradients.shape}"
        )
    if positions is not None and positions.shape not in ((count, 3), (count, 2)):
        raise InputError(
            f"{place} has {count} times, so its positions must have the shape ({count}, 3) or "
            f"({count}, 2), not {positions.shape}"
        )
    return _ArrayLine(times, gradients, positions, str(parts.get("label", "")))


def _looked_over(lines: dict[int, Line], source: str, noun: str, plane: str) -> Survey:
    digest, strains, refusal = hashlib.sha256(), {}, None
    notes: dict[str, None] = {}
    doubts: dict[str, list[int]] = defaultdict(list)
    greatest = [(-np.inf, 0)] * 3
    for number, line in lines.items():
        digest.update(str(number).encode())
        try:
            course = line.course()
        except InputError as error:
            refusal = refusal or error
            continue
        check_plane(source, course, plane)
        for values in (course.times, course.values, course.positions):
            digest.update(b"" if values is None else values.tobytes())
        sizes = np.abs(course.values).reshape(len(course.times), -1).max(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            strains[number] = float(np.trapezoid(sizes, course.times))
        reach = (-course.times[0], course.times[-1], sizes.max())
        greatest = [max(old, (new, number)) for old, new in zip(greatest, reach, strict=True)]
        notes |= dict.fromkeys(course.notes)
        for doubt in course.doubts:
            doubts[doubt].append(number)
    if refusal and not strains:
        raise refusal
    for note in notes if parallel.is_root() else ():
        warn(note, Notice)
    for doubt, numbers in doubts.items() if parallel.is_root() else ():
        others = f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else ""
        warn(f"{source}, {noun} {numbers[0]}{others}: {doubt}", Doubt)
    in_order = {number: lines[number] for number in sorted(lines, key=lambda n: strains.get(n, 0))}
    has_positions = any(line.has_positions for line in lines.values())
    extremes = {number for _, number in greatest} & lines.keys()
    return Survey(in_order, noun, digest.hexdigest()[:16], has_positions, extremes)
