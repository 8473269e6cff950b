"""The flow that a record holds, and what is doubtful about it."""

import re
from dataclasses import dataclass, field

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.readers import numbers, pitfalls, units
from spectralfp.readers.columns import FLOW_ROLES, GRADIENTS
from spectralfp.readers.records import Record
from spectralfp.readers.rheometer import oscillation, shear
from spectralfp.readers.rheometer.strain import held
from spectralfp.readers.sources import PLAIN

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
        bends: If the flow bends between the rows, all its corners.
        rows: Which of the record's rows these are.
        reading: How the rows were read, if that is not the plain way and the user did not ask.
        notes: What to tell the user about the whole file.
        doubts: What to tell the user about this record.
    """

    times: Array
    values: Array
    time_unit: str
    positions: Array | None = None
    began: float | None = None
    clock_offset: float | None = None
    bends: tuple[Array, Array] | None = None
    rows: Array | None = None
    reading: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def corners(self) -> tuple[Array, Array]:
        """Times and values between which the flow is linear."""
        if self.began is not None:
            return held(self.began, self.times, self.values)
        return self.bends or (self.times, self.values)

    def flow(self, plane: str = "xy") -> Flow:
        """The flow, with a shear rate acting in `plane`."""
        times, values = self.corners()
        if values.ndim == 1:
            return flows.table(times, shear_rates=values, plane=plane)
        return flows.table(times, gradients=values)


def course_of(record: Record, holds: bool | None = None) -> Course:
    """The record's flow, or an `InputError` that says why it has none."""
    table, header = record.table, record.table.header
    if len(record.rows) > MAX_ROWS:
        raise InputError(f"{record.place} is past the limit of {MAX_ROWS:,} rows; keep fewer rows")
    values = record.values()
    oscillation.refuse_oscillation(record)
    rate_roles = shear.rate_roles(record)
    pitfalls.check_columns(table.path, record.place, header, table.naming, bool(rate_roles))
    stated_units = dict(header.stated_units)
    if rate_roles:
        stated_units["shear_rate"] = shear.rate_unit(record, rate_roles)
    if "viscosity" in rate_roles:
        values["shear_rate"] = shear.stress_over_viscosity(record, values)
    needed = ["time", *rate_roles] if rate_roles else list(header.used)
    course = Course(np.empty(0), np.empty(0), stated_units["time"])
    course.rows = _valid_rows(record, values, needed, course.doubts)
    values = {role: column[course.rows] for role, column in values.items()}
    _check_times(record, values)
    factors, units_note = units.reconcile(table.path, stated_units)
    began = None
    if len(course.rows) and (holds or record.is_step):
        began, course.clock_offset = shear.beginning(record, values, course.doubts)
        if record.is_step:
            values["time"], began = values["time"] - began, 0.0
    for role in factors.keys() & values.keys():
        with np.errstate(over="ignore"):  # flows.table refuses what is not finite
            values[role] = values[role] * factors[role].numerator / factors[role].denominator
    if factors:
        course.time_unit, began = "s", began and float(began * factors["time"])
    course.times = values["time"]
    if not len(course.times):
        raise _too_few_rows(record)
    if rate_roles:
        _take_shear(course, record, shear.shear_of(record, values, began, holds))
    else:
        course.values, course.began = _gradients(values), began
    if course.corners()[0][0] == course.times[-1]:
        raise _too_few_rows(record)
    if values.keys() & set("xyz"):
        zero = np.zeros(len(course.times))
        course.positions = np.column_stack([values.get(axis, zero) for axis in "xyz"])
    course.notes = [*_ignored(record, needed), *filter(None, [units_note]), *table.caveats]
    course.doubts += _doubts_about(course, _is_one_line(record))
    return course


def _too_few_rows(record: Record) -> InputError:
    return InputError(f"{record.place} needs rows at two or more different times")


def _take_shear(course: Course, record: Record, found: shear.Shear) -> None:
    course.values, course.began, course.bends = found.rates, found.began, found.bends
    course.reading = found.reading
    doubts = [*found.doubts, oscillation.doubt_about_oscillation(record, found.rates)]
    if not record.is_step:
        doubts.append(pitfalls.doubt_about_rate(record.table.header, record.table.naming))
    course.doubts += filter(None, doubts)


def _is_one_line(record: Record) -> bool:
    """Whether the file itself vouches that rows of one time belong together."""
    return record.is_step or record.table.starts is not None or record.table.header.is_traced


def _valid_rows(
    record: Record, values: dict[str, Array], needed: list[str], doubts: list[str]
) -> Array:
    """All rows, save those that hold only something else, or in a step no reading."""
    table, roles = record.table, record.table.header.roles
    for role in needed:
        if error := table.ambiguous.get(roles[role]):
            raise error
    gaps = np.isnan([values[role] for role in needed]).T
    if "viscosity" in needed:
        gaps[:, -1] |= np.isnan(values["shear_rate"])
    is_valid = ~gaps.any(axis=1)
    is_aside = np.zeros(len(gaps), bool)
    for row in np.flatnonzero(~is_valid):
        cells = [table.cell(record.rows[row], roles[role]) for role in needed]
        is_aside[row] = gaps[row].all() and not any(cells)
        slot = int(np.argmax(gaps[row]))
        fault = numbers.why_no_number(cells[slot])
        is_unread = record.is_step and is_valid.any() and "thousands" not in fault
        if not is_aside[row] and not is_unread:
            raise _error_at(record, values["line"][row], f"{needed[slot]} is {fault}")
    for is_left_out, cause in [
        (is_aside, "have neither a time nor a flow, and are skipped"),
        (
            ~is_valid & ~is_aside,
            "lack a time or a rate, and are left out; the next row's rate holds over each",
        ),
    ]:
        if len(lines := values["line"][is_left_out]):
            doubts.append(f"{len(lines)} of {len(gaps)} rows, from line {lines[0]:.0f}, {cause}")
    return np.flatnonzero(is_valid)


def _check_times(record: Record, values: dict[str, Array]) -> None:
    times, lines = values["time"], values["line"]
    if (is_backwards := times[1:] < times[:-1]).any():
        row = int(np.argmax(is_backwards)) + 1
        cause = f"time runs backwards, from {times[row - 1]:.15g} to {times[row]:.15g}"
        hint = '; if a column tells particles apart, give --columns "id=NAME"'
        raise _error_at(record, lines[row], cause + hint * ("id" not in values))
    if _is_one_line(record) or not len(times) or times[0] == times[-1]:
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


def _gradients(values: dict[str, Array]) -> Array:
    gradients = np.zeros((len(values["time"]), 3, 3))
    for role, (i, j) in GRADIENTS.items():
        gradients[:, i, j] = values.get(role, 0.0)
    return gradients


def _ignored(record: Record, used: list[str]) -> list[str]:
    """Of a known program's many columns, only those that might hold a flow are worth a word."""
    header, source = record.table.header, record.table.naming.source
    needed = {*used, *FLOW_ROLES, "x", "y", "z", "step", "id" if record.label else ""}
    if "shear_rate" in used:
        needed.add("strain")  # which checks it
    is_whole = record.is_step or GRADIENTS.keys() <= header.roles.keys()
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
