"""The flow that a record holds, and what is doubtful about it."""

import re
from dataclasses import dataclass, field

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.readers import pitfalls, steps, units
from spectralfp.readers.columns import FLOW_ROLES, GRADIENTS
from spectralfp.readers.records import Record
from spectralfp.readers.sources import PLAIN
from spectralfp.readers.splitting import is_traced

MAX_ROWS = 1_000_000
_SMALL_TRACE = 0.05  # of the greatest gradient; CFD's own error is mostly below it


class Doubt(Notice):
    """A file was read as it stands, but may not mean what it says."""


@dataclass
class Course:
    """Shear rates (n,) or gradients (n, 3, 3) at `times`, in units that agree.

    Attributes:
        began: If the rows are holds, when the first one began.
        clock_offset: What a rheometer's clock showed at our time 0, in seconds, if that is known.
        notes: What to tell the user about the whole file.
        doubts: What to tell the user about this record.
    """

    times: Array
    values: Array
    time_unit: str
    positions: Array | None = None
    began: float | None = None
    clock_offset: float | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def corners(self) -> tuple[Array, Array]:
        """Times and values between which the flow is linear."""
        if self.began is None:
            return self.times, self.values
        edges = np.repeat(np.r_[self.began, self.times], 2)[1:-1]
        return edges, np.repeat(self.values, 2, axis=0)

    def flow(self, plane: str = "xy") -> Flow:
        """The flow, with a shear rate acting in `plane`."""
        times, values = self.corners()
        if values.ndim == 1:
            return flows.table(times, shear_rates=values, plane=plane)
        return flows.table(times, gradients=values)


def course_of(record: Record, holds: bool | None = None) -> Course:
    """The record's flow, or an `InputError` that says why it has none."""
    table, header, source = record.table, record.table.header, record.table.naming.source
    if len(record.rows) > MAX_ROWS:
        raise InputError(f"{record.place} is past the limit of {MAX_ROWS:,} rows; keep fewer rows")
    block = table.rows(record.rows)
    values = {role: block[:, slot] for role, slot in table.slots.items()}
    steps.refuse_oscillation(record, values)
    pitfalls.check_columns(table.path, record.place, header, table.naming)
    doubts = list(filter(None, [pitfalls.doubt_about_rate(header, table.naming)]))
    is_valid = _valid_rows(record, values, block[:, -1], doubts)
    values = {role: column[is_valid] for role, column in values.items()}
    _check_times(record, values, block[is_valid, -1])
    factors, units_note = units.reconcile(table.path, header.stated_units)
    course = Course(values["time"], np.empty(0), header.stated_units["time"], doubts=doubts)
    if holds or source.is_rheometer:
        began, course.clock_offset = steps.beginning(record, values, doubts)
        origin = began if source.is_rheometer else 0.0
        values["time"], course.began = values["time"] - origin, began - origin
    course.began = None if holds is False else course.began
    for role, factor in factors.items():
        with np.errstate(over="ignore"):  # flows.table refuses what is not finite
            values[role] = values[role] * factor.numerator / factor.denominator
    if factors:
        course.time_unit, course.began = "s", course.began and float(course.began * factors["time"])
    course.times, course.values = values["time"], _rates_or_gradients(values)
    if not len(course.times) or course.corners()[0][0] == course.times[-1]:
        raise InputError(f"{record.place} needs rows at two or more different times")
    if values.keys() & set("xyz"):
        zero = np.zeros(len(course.times))
        course.positions = np.column_stack([values.get(axis, zero) for axis in "xyz"])
    course.notes = [*_ignored(record), *([units_note] if units_note else table.caveats)]
    course.doubts += _doubts_about(course, is_one_line(record))
    return course


def is_one_line(record: Record) -> bool:
    """Whether the file itself vouches that rows of one time belong together."""
    table = record.table
    return table.naming.source.is_rheometer or table.starts is not None or is_traced(table)


def _valid_rows(record: Record, values: dict[str, Array], lines: Array, doubts: list[str]) -> Array:
    """All rows, save those for which a rheometer has no reading."""
    used = record.table.header.used
    for index in used.values():
        if error := record.table.ambiguous.get(index):
            raise error
    gaps = np.isnan([values[role] for role in used]).T
    is_valid = np.asarray(~gaps.any(axis=1))
    if is_valid.all():
        return is_valid
    row, slot = np.argwhere(gaps)[0]
    role, fault = list(used)[slot], record.table.fault(record.rows[row], list(used.values())[slot])
    if not record.table.naming.source.is_rheometer or not is_valid.any() or "thousands" in fault:
        raise _error_at(record, lines[row], f"{role} is {fault}")
    doubts.append(
        f"{np.count_nonzero(~is_valid)} of {len(is_valid)} rows, from line {lines[row]:.0f}, "
        "lack a time or a rate, and are left out; the next row's rate holds over each"
    )
    return is_valid


def _check_times(record: Record, values: dict[str, Array], lines: Array) -> None:
    times = values["time"]
    if (is_backwards := times[1:] < times[:-1]).any():
        row = int(np.argmax(is_backwards)) + 1
        cause = f"time runs backwards, from {times[row - 1]:.15g} to {times[row]:.15g}"
        hint = '; if a column tells particles apart, give --columns "id=NAME"'
        raise _error_at(record, lines[row], cause + hint * ("id" not in values))
    if is_one_line(record) or not len(times) or times[0] == times[-1]:
        return
    # Copies of a row are harmless, but of two jumps at one time the middle value would be lost.
    flow = [column for role, column in values.items() if role in FLOW_ROLES]
    differs = np.any([column[1:] != column[:-1] for column in flow], axis=0)
    jumps = np.flatnonzero((times[1:] == times[:-1]) & differs) + 1
    if len(second_jumps := jumps[1:][times[jumps[1:]] == times[jumps[:-1]]]):
        raise _error_at(
            record,
            lines[second_jumps[0]],
            f"a third value at time {times[second_jumps[0]]:.15g}, where two make a jump; if the "
            "times were rounded, export more digits; if particles are interleaved, name the "
            'column that tells them apart with --columns "id=NAME"',
        )


def _error_at(record: Record, line: float, cause: str) -> InputError:
    counted = "line" if record.table.header.delimiter else "point"  # of a VTK file
    return InputError(f"{record.table.path}, {counted} {line:.0f}: {cause}")


def _rates_or_gradients(values: dict[str, Array]) -> Array:
    if "shear_rate" in values:
        return values["shear_rate"]
    gradients = np.zeros((len(values["time"]), 3, 3))
    for role, (i, j) in GRADIENTS.items():
        gradients[:, i, j] = values.get(role, 0.0)
    return gradients


def _ignored(record: Record) -> list[str]:
    """Of a known program's many columns, only those that might hold a flow are worth a word."""
    header, source = record.table.header, record.table.naming.source
    needed = {*FLOW_ROLES, "x", "y", "z", "id" if record.label else ""}
    is_whole = source.is_rheometer or GRADIENTS.keys() <= header.roles.keys()
    notable = "shearrate" if is_whole else "shearrate|grad.*|d.velocityd.|[uvw][xyz]"
    titles = [
        repr(column.title) if column.title else f"column {position} (no name)"
        for position, column in enumerate(header.columns, start=1)
        if column.role not in needed and (source is PLAIN or re.fullmatch(notable, column.name))
    ]
    return [f"{record.table.path}: ignoring these columns: {', '.join(titles)}"] if titles else []


def _doubts_about(course: Course, is_one_line: bool) -> list[str]:
    doubts, rows = [], course.values.reshape(len(course.times), -1)
    is_tie, differs = np.diff(course.times) == 0, (rows[1:] != rows[:-1]).any(axis=1)
    jumps, ramps = np.count_nonzero(is_tie & differs), np.count_nonzero(~is_tie & differs)
    if not is_one_line and jumps > 1 and 2 * min(jumps, ramps) > np.count_nonzero(~is_tie):
        doubts.append(
            "most times come twice, and are read as jumps of one sawtooth flow; if two particles "
            'are interleaved, name the column that tells them apart with --columns "id=NAME"'
        )
    if course.values.ndim == 3:
        trace = np.abs(np.trace(course.values, axis1=1, axis2=2)).max()
        if trace > _SMALL_TRACE * np.abs(rows).max():
            doubts.append(
                "the trace of the gradient is not small, so the flow is compressible or a term is "
                "missing; an axisymmetric flow needs its hoop term u_r/r on the diagonal"
            )
    if course.positions is not None and (course.positions == course.positions[0]).all():
        doubts.append(
            "a fixed probe is no pathline: particles pass it by, and feel its history only where "
            "the flow is the same all along their path"
        )
    return doubts
