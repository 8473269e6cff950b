"""The measurements in a table, through the reader of flow tables."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.data import MEASURABLE, OBSERVABLES
from spectralfp.fitting.units import in_standard_unit
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.readers import units
from spectralfp.readers.columns import FLOW_ROLES
from spectralfp.readers.course import Course, Doubt, course_of
from spectralfp.readers.exposures import per_angstrom
from spectralfp.readers.flow_table import check_plane, joined
from spectralfp.readers.pitfalls import NoColumns
from spectralfp.readers.records import Columns, Measured, Record, read_records
from spectralfp.readers.rheometer.oscillation import refuse_oscillation
from spectralfp.readers.rheometer.shear import has_own_flow
from spectralfp.readers.selection import Selection, selected
from spectralfp.readers.sources import PLAIN
from spectralfp.readers.titles import column_titled

_RATE_STEP = 0.03  # a rate that mostly changes by more from row to row is swept, not held
_JUST_BEFORE = 1e-9  # of a hold
_STRAINS = ("strain", "shear strain", "γ")
_STEADY_RATE = 0.03  # by how much a rate that is held may wander


class Measurements(NamedTuple):
    """What a `Data` is made of."""

    label: str
    columns: dict[str, Array]
    units: dict[str, str]
    flow: Flow | None


def read_measurements(
    path: str,
    *,
    select: Selection,
    columns: Columns,
    steady: bool | None,
    holds: bool | None,
    shear_plane: str,
    has_start: bool,
) -> Iterator[Measurements]:
    """Those of each selected record. The arguments are those of `read_data`."""
    given = dict(columns or {})
    named = {k: str(v) for k, v in given.items() if k.removesuffix("_error") in (*MEASURABLE, "q")}
    _refuse_twins(named)
    records, strain = _records(path, {k: v for k, v in given.items() if k not in named})
    run: list[tuple[Record, Course]] = []  # a rheometer's steps that follow each other
    for record in selected(path, records, select, holds):
        _refuse_lacking(record)
        for caveat in record.table.caveats:
            warn(caveat, Notice)
        along = strain or (None if steady else _strain_at_one_rate(record))
        is_steady = not along and _is_steady(record, steady)
        found, flow = _measured(record, named, is_steady, along), None
        if along:
            places, flow = {"strain": _strains(record, along)}, _held_flow(record, shear_plane)
        elif is_steady:
            places = {"shear_rate": _steady_rates(record)}
        elif has_own_flow(record):
            run = run if run and record.previous is run[-1][0] else []
            run.append((record, course := course_of(record, holds)))
            check_plane(path, course, shear_plane)
            whole = joined(path, *map(list, zip(*run, strict=True))) if run[1:] else course
            places, flow = (
                {"time": _times(record, course, whole)},
                _from_zero(whole).flow(shear_plane),
            )
            if record.previous and not run[1:] and not has_start:
                course.doubts.append("the steps before it are not selected, so they do not count")
            warn(
                f"{record.place} is a time series in its own flow, from time {flow.start:g}", Notice
            )
            if course.reading:
                warn(f"{record.place}: {course.reading}", Notice)
            for doubt in course.doubts:
                warn(f"{record.place}: {doubt}", Doubt)
        else:
            places = {"time": _in_seconds(record, "time")}
        values = places | {name: column.values for name, column in found.items()}
        their_units = {name: column.unit for name, column in found.items()}
        yield Measurements(record.place, values, their_units, flow)


def _refuse_twins(named: Mapping[str, str]) -> None:
    for wanted in named.values():
        twins = [name for name in named if name in MEASURABLE and named[name] == wanted]
        if len(twins) > 1:
            raise InputError(
                f"columns gives the column {wanted} to {' and '.join(twins)}. If each is in a file "
                "of its own, give --columns once for each file, in their order"
            )


def _records(path: str, roles: dict[str, str | int]) -> tuple[list[Record], str | None]:
    """Also the role that holds the strain, if that stands in for a time which the file lacks."""
    attempts: list[tuple[dict[str, str | int], str | None]] = [(roles, None)]
    if "time" not in roles:
        others = {role: name for role, name in roles.items() if role != "strain"}
        titles = [roles["strain"]] if "strain" in roles else list(_STRAINS)
        attempts += [(others | {"time": title}, "time") for title in titles]
    if Path(path).is_fifo():  # which can be read only once
        attempts = attempts[-1:] if "strain" in roles else attempts[:1]
    for by_hand, role in attempts:
        try:
            return read_records(path, by_hand), role
        except NoColumns:
            continue
    raise InputError(
        f"{path} needs a header with time or shear_rate, with strain, or with the Qx, Qy and I of "
        'a pattern; give other names or positions as in --columns "time=Zeit,a2_xx=2" or '
        '"qx=1,qy=2,intensity=3" (columns={"time": "Zeit", ...})'
    )


def _refuse_lacking(record: Record) -> None:
    if lacking := record.table.naming.lacking(record.table.header.columns):
        wanted = record.table.naming.by_hand[lacking[0]]
        raise InputError(f"{record.place} has no column {wanted!r}: {', '.join(record.titles)}")


def _held_rate(record: Record) -> float | None:
    """The one rate of all rows, if there is such."""
    rates = _in_seconds(record, "shear_rate")
    rates = rates[np.isfinite(rates)]
    is_held = len(rates) > 1 and np.ptp(rates) < 2 * _STEADY_RATE * abs(np.median(rates))
    return float(np.median(rates)) if is_held else None


def _strain_at_one_rate(record: Record) -> str | None:
    """The title of the strain, where a table without a time is a start-up and no flow curve."""
    titles = [title for title in _STRAINS if record.has(title)]
    is_start_up = titles and "time" not in record.table.header.roles and _held_rate(record)
    return titles[0] if is_start_up else None


def _strains(record: Record, title: str) -> Array:
    values, unit = record.column(title)
    return np.abs(values) / 100 if unit == "%" else np.abs(values)


def _held_flow(record: Record, shear_plane: str) -> Flow | None:
    if "shear_rate" not in record.table.header.roles:
        return None
    if (rate := _held_rate(record)) is None:
        raise InputError(f"{record.place}: its rate varies, so its strain is no measure of time")
    return flows.shear(rate, plane=shear_plane)


def _is_steady(record: Record, steady: bool | None) -> bool:
    header = record.table.header
    if steady is not None or not {"time", "shear_rate"} <= header.roles.keys():
        return "time" not in header.roles if steady is None else steady
    if not (record.is_step or record.has("viscosity")):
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
    refuse_oscillation(record)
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
    found = np.full(len(record.rows), np.nan)
    found[course.rows] = times
    return found


def _measured(
    record: Record, named: Mapping[str, str], is_steady: bool, strain: str | None
) -> dict[str, Measured]:
    """The measured columns and their errors, under our names."""
    titles = {name: _title(record, wanted) for name, wanted in named.items()}
    names = [name for name in named if name in MEASURABLE]
    if not names:
        # S and R are likelier the nematic order and a radius than the paper's s and r.
        letters = [title[0] for title in record.titles if len(column_titled(title).name) == 1]
        names = [n for n in OBSERVABLES if record.has(n) and (len(n) > 1 or n in letters)]
        names += ["alignment_factor"] if record.has("alignment_factor") else []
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
    if "alignment_factor" in names and record.has("q"):
        titles.setdefault("q", "q")
    found = {name: record.column(title) for name, title in titles.items()}
    if "q" in found:
        found["q"] = Measured(found["q"].values * per_angstrom(record.place, found["q"].unit), "")
    for name in names:
        if error := found.get(f"{name}_error"):
            found[f"{name}_error"] = _in_unit_of(found[name], error, f"{record.place}: give {name}")
    used = {column_titled(title).name for title in (*titles.values(), strain or "")}
    ignored = [
        repr(column.title)
        for column in record.table.header.columns
        if column.name not in ("", *used) and column.role not in (*FLOW_ROLES, "id", *titles)
    ]
    if ignored and record.table.naming.source is PLAIN and not named:
        warn(f"{record.place}: ignoring these columns: {', '.join(ignored)}", Notice)
    return found


def _in_unit_of(measured: Measured, error: Measured, request: str) -> Measured:
    size, standard = in_standard_unit(measured.unit)
    error_size, error_standard = in_standard_unit(error.unit or measured.unit)
    if error_standard != standard:
        raise InputError(f"{request} and its error in the same unit")
    return Measured(error.values * error_size / size, measured.unit)


def _title(record: Record, wanted: str) -> str:
    columns = record.table.header.columns
    is_position = wanted.isdecimal() and 0 < int(wanted) <= len(columns)
    return columns[int(wanted) - 1].title if is_position else wanted
