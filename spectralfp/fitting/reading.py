"""Sets of measurements from files, through the reader of flow tables."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_number
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.data import MEASURABLE, OBSERVABLES, Data
from spectralfp.readers import steps, units
from spectralfp.readers.columns import FLOW_ROLES, column_titled
from spectralfp.readers.course import Course, Doubt, course_of
from spectralfp.readers.flow_table import check_plane, joined
from spectralfp.readers.patterns import is_pattern, read_pattern
from spectralfp.readers.pitfalls import NoColumns
from spectralfp.readers.records import Columns, Measured, Record, read_records
from spectralfp.readers.selection import Selection, selected
from spectralfp.readers.sources import PLAIN
from spectralfp.storage.files import PathLike

_RATE_STEP = 0.03  # a rate that mostly changes by more from row to row is swept, not held
_JUST_BEFORE = 1e-9  # of a hold


def read_data(
    path: PathLike,
    *,
    select: Selection = None,
    columns: Columns = None,
    steady: bool | None = None,
    holds: bool | None = None,
    shear_plane: str = "xy",
    initial: Any = None,
    shear_rate: float | None = None,
    time: float | None = None,
    plane: str = "1-3",
) -> list[Data]:
    """The `Data` of each selected record of a table, or that of a scattering pattern.

    Args:
        select: As for `read_flow_table`, and so is `holds`.
        columns: Names or positions (from 1) by role or by what was measured, as in
            {"time": "Zeit", "a2_xx": "A11"}. If any measured column is named, only those count.
        steady: Whether rows that have a time and a rate are steady states, or a time series in
            that flow. By default a rheometer's sweep of the rate is taken as steady.
        shear_plane: Where the shear rate of such a time series acts.
        initial: Where a time series starts, as for `Data`.
        shear_rate: The rate at which a pattern was taken, in the steady state. Or give `time`.
        plane: The detector's plane.
    """
    path = os.fspath(path)
    given = {"shear_rate": shear_rate, "time": time}
    moment = {name: real_number(name, value) for name, value in given.items() if value is not None}
    if is_pattern(path):
        return [Data(read_pattern(path) | moment, initial=initial, plane=plane, label=path)]
    if moment:
        raise InputError(f"{path} is no pattern, as it has no header with Qx, Qy and I")
    named = {k: v for k, v in dict(columns or {}).items() if k.removesuffix("_error") in MEASURABLE}
    roles = {role: name for role, name in dict(columns or {}).items() if role not in named}
    try:
        records = selected(path, read_records(path, roles), select, holds)
    except NoColumns:
        raise InputError(
            f"{path} needs a header with time or shear_rate, or with the Qx, Qy and I of a "
            'pattern; give other names or positions as in --columns "time=Zeit,a2_xx=2" '
            '(columns={"time": "Zeit", ...})'
        ) from None
    sets: list[Data] = []
    run: list[tuple[Record, Course]] = []  # a rheometer's steps that follow each other
    for record in records:
        is_steady = _is_steady(record, steady)
        found, flow = _measured(record, named, is_steady), None
        if is_steady:
            places = {"shear_rate": _steady_rates(record)}
        elif record.table.header.has_flow:
            run = run if run and record.previous is run[-1][0] else []
            run.append((record, course := course_of(record, holds)))
            check_plane(path, course, shear_plane)
            whole = joined(path, *map(list, zip(*run, strict=True))) if run[1:] else course
            places, flow = (
                {"time": _times(record, course, whole)},
                _from_zero(whole).flow(shear_plane),
            )
            if record.previous and not run[1:] and initial is None:
                course.doubts.append("the steps before it are not selected, so they do not count")
            warn(
                f"{record.place} is a time series in its own flow, from time {flow.start:g}", Notice
            )
            for doubt in course.doubts:
                warn(f"{record.place}: {doubt}", Doubt)
        else:
            places = {"time": _in_seconds(record, "time")}
        values = places | {name: column.values for name, column in found.items()}
        their_units = {name: column.unit for name, column in found.items()}
        sets.append(Data(values, flow=flow, initial=initial, units=their_units, label=record.place))
    return sets


def _is_steady(record: Record, steady: bool | None) -> bool:
    header = record.table.header
    if lacking := record.table.naming.lacking(header.columns):
        wanted = record.table.naming.by_hand[lacking[0]]
        raise InputError(f"{record.place} has no column {wanted!r}: {', '.join(record.titles)}")
    if steady is not None or not {"time", "shear_rate"} <= header.roles.keys():
        return "time" not in header.roles if steady is None else steady
    if not (record.table.naming.source.is_rheometer or record.has("viscosity")):
        return False
    rates = record.column("shear_rate").values
    rates = rates[np.isfinite(rates)]
    if len(rates) < 2 or rates.min() * rates.max() < 0:
        return False
    if is_swept := bool(np.median(np.abs(np.diff(rates)) > _RATE_STEP * np.abs(rates[1:])) > 0.5):
        warn(
            f"{record.place} is taken as steady states; if its rates were not held for several "
            "1/(6D), follow them in time with --transient (steady=False)",
            Notice,
        )
    return is_swept


def _steady_rates(record: Record) -> Array:
    block = record.table.rows(record.rows)
    steps.refuse_oscillation(record, {r: block[:, k] for r, k in record.table.slots.items()})
    return _in_seconds(record, "shear_rate")


def _in_seconds(record: Record, role: str) -> Array:
    """Sets share one D, so they must share the unit of time."""
    values, unit = record.column(role)
    if unit and not units.is_known(unit):
        warn(f"{record.place}: {role} is in {unit!r}, and is used as it is", Notice)
    factor = units.seconds(unit) if role == "time" else 1 / units.seconds(units.period(unit))
    if factor != 1:
        warn(f"{record.place}: {role} is converted from {unit}, so D is in 1/s", Notice)
    return values * factor


def _from_zero(course: Course) -> Course:
    """An experiment starts at time 0, even if its first reading comes later."""
    if course.corners()[0][0] <= 0:
        return course
    times, values = course.corners()
    return Course(np.r_[0, times], np.concatenate([values[:1], values]), course.time_unit)


def _times(record: Record, course: Course, whole: Course) -> Array:
    """When each row was read, by the clock of the `whole` flow that this record ends."""
    if units.seconds(course.time_unit) != 1:
        warn(f"{record.place}: times stay in {course.time_unit}, so D is in its reciprocal", Notice)
    times = course.times + (whole.times[-1] - course.times[-1])
    # The flow jumps at the end of a hold and between two rows of one time, but after the reading.
    is_before_jump = np.r_[np.diff(times) == 0, False] | (course.began is not None)
    spacings = np.diff(times, prepend=times[0] - course.times[0] + course.corners()[0][0])
    times = np.maximum(times - _JUST_BEFORE * spacings * is_before_jump, whole.corners()[0][0])
    of_flow = [record.column(role).values for role in record.table.header.used]
    found = np.full(len(record.rows), np.nan)
    found[np.isfinite(of_flow).all(axis=0)] = times
    return found


def _measured(record: Record, named: Mapping[str, Any], is_steady: bool) -> dict[str, Measured]:
    """The measured columns and their errors, under our names."""
    titles = {name: _title(record, str(wanted)) for name, wanted in named.items()}
    names = [name for name in named if name in MEASURABLE]
    if not names:
        # S and R are likelier the nematic order and a radius than the paper's s and r.
        letters = [title[0] for title in record.titles if len(column_titled(title).name) == 1]
        names = [n for n in OBSERVABLES if record.has(n) and (len(n) > 1 or n in letters)]
        one_of_two = ("viscosity", "stress") if is_steady else ("stress", "viscosity")
        names += [name for name in one_of_two if record.has(name)][:1]
    for name in names:
        titles.setdefault(name, name)
        for title in (f"{titles[name].split(' [')[0]}_error", f"{name}_standard_error"):
            if record.has(title):
                titles.setdefault(f"{name}_error", title)
    if not names:
        raise InputError(
            f"{record.place} has no column such as a2_xx, nematic_order, birefringence or "
            f"viscosity, only {', '.join(record.titles)}; say what was measured, as in "
            '--columns "a2_xx=A11" (columns={"a2_xx": "A11"})'
        )
    found = {name: record.column(title) for name, title in titles.items()}
    for name in names:
        unit = found[f"{name}_error"].unit if f"{name}_error" in found else ""
        if unit not in ("", found[name].unit):
            raise InputError(f"{record.place}: give {name} and its error in the same unit")
    used = {column_titled(title).name for title in titles.values()}
    ignored = [
        repr(column.title)
        for column in record.table.header.columns
        if column.name not in ("", *used) and column.role not in (*FLOW_ROLES, "id", *titles)
    ]
    if ignored and record.table.naming.source is PLAIN and not named:
        warn(f"{record.place}: ignoring these columns: {', '.join(ignored)}", Notice)
    return found


def _title(record: Record, wanted: str) -> str:
    columns = record.table.header.columns
    is_position = wanted.isdecimal() and 0 < int(wanted) <= len(columns)
    return columns[int(wanted) - 1].title if is_position else wanted
