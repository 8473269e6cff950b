"""A velocity field from a table of positions and velocities, as COMSOL and PIV programs write."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fields.field import VelocityField
from spectralfp.fields.space import AXES
from spectralfp.readers import delimited, units
from spectralfp.readers.cells import CellTable, sheets, tables_in
from spectralfp.readers.delimited import Line, error_at
from spectralfp.readers.instants import chosen_time
from spectralfp.readers.positions import POSITION_NAMES
from spectralfp.readers.titles import namer

_COMPONENTS = ("u", "v", "w")
_NAMES = {
    **POSITION_NAMES,
    **{
        u: f"{u}|u{x}|v{x}|U:{k}|velocity:{k}|velocity {x}|{x} velocity|velocity {u}|{u} velocity"
        f"|spf.{u}|velocity field, {x} component"
        for k, (u, x) in enumerate(zip(_COMPONENTS, AXES, strict=True))
    },
    "time": "t|time",
    "mask": "mask",  # not 0 where there is no fluid
    "valid": "valid|is valid|chc|vector type",  # not above 0 there
}
_NAMES["u"] += "|ur|vr|velocity field, r component"
_NAMES["v"] += "|uphi|vphi|utheta|vtheta|velocity field, phi component"
_LENGTH_UNIT = re.compile(r"%\s*Length unit\W+(\w+)")
_AT_PARAMETER = re.compile(r"\s*@\s*(\w+)=([^\s,;]+)")  # COMSOL's "u (m/s) @ t=0.1"
_SPEED = re.compile(r"(\w+?)\s*(?:/\s*(\w+)|[\s*·.]\s*(\w+?)\^?-1)")
_PIXELS = ("px", "pix", "pixel", "pixels")


class _Rows(NamedTuple):
    """A table's columns and their units, by role."""

    values: dict[str, Array]
    units: dict[str, str]


def read_table_field(
    path: str,
    columns: Mapping[str, str | int] | None,
    length_unit: str | None,
    axisymmetric: str | None,
    smoothing: float | None,
    time: float | str | None,
) -> VelocityField:
    """The arguments are those of `read_velocity_field`."""
    if unknown := set(columns or ()) - set(_NAMES):
        raise InputError(f"the roles of a field are {', '.join(_NAMES)}; not {min(unknown)!r}")
    values, stated = _joined(path, list(_tables(path, columns)))
    times = np.unique(values.get("time", [])).tolist()
    if (instant := chosen_time(path, times, time)) is not None:
        values = {role: column[values["time"] == instant] for role, column in values.items()}
    if "r" in values:  # the half plane of x and z, in which u, v and w are radial, swirl and axial
        values["x"], stated["x"] = values.pop("r"), stated.pop("r")
        axisymmetric = axisymmetric or next(axis for axis in "zy" if axis in values)
    unit, factors = _conversions(path, stated, length_unit)
    zero = np.zeros(len(next(iter(values.values()))))
    points, velocity = (
        np.column_stack([factors.get(role, 1) * values.get(role, zero) for role in roles])
        for roles in (AXES, _COMPONENTS)
    )
    velocity[
        (np.nan_to_num(values.get("mask", zero)) != 0) | (values.get("valid", zero + 1) <= 0)
    ] = np.nan
    for axis, component, side in zip(AXES, _COMPONENTS, np.ptp(points, axis=0), strict=True):
        if side and component not in values:
            raise InputError(
                f"{path}: {axis} varies, but there is no velocity along it; name that, as in "
                f'--columns "{component}=NAME"'
            )
    field = VelocityField.from_points(
        points, velocity, axisymmetric=axisymmetric, smoothing=smoothing
    )
    field.length_unit = unit
    return field


def _tables(path: str, by_hand: Mapping[str, str | int] | None) -> Iterator[_Rows]:
    names, count = namer(_NAMES, by_hand), 0
    refusal = InputError(f"{path} holds no velocity field, which is a table of x, y, u and v")
    with delimited.opened(path) as file:
        for sheet in sheets(path, file):
            top = [_tidied(path, line) for line in sheet.top]
            for table in tables_in(sheet._replace(top=top), names):
                try:
                    roles = _roles(table, by_hand)
                except InputError as error:
                    refusal = error
                    if count:
                        warn(f"skipping a later table: {error}", Notice)
                    continue
                if len((rows := _rows(table, roles)).values[min(roles)]) > (table.header is None):
                    count += 1
                    yield rows
    if not count:
        raise refusal


def _tidied(path: str, line: Line) -> Line:
    """Without what COMSOL and Tecplot put among the titles."""
    cases = {match.groups() for match in _AT_PARAMETER.finditer(line.text)}
    if len(cases) > len({name for name, _ in cases}):
        raise InputError(
            f"{path} holds the velocity at several times or parameters; export one. An unsteady "
            "flow needs `spectralfp pathlines`"
        )
    text = re.sub(r"(?i)^\s*variables\s*=\s*", "", _AT_PARAMETER.sub("", line.text))
    return line._replace(text="#" if re.match(r"(?i)\s*zone\b.*=", text) else text)


def _roles(table: CellTable, by_hand: Mapping[str, str | int] | None) -> dict[str, int]:
    roles = table.roles(by_hand)
    if table.misfit and not roles:
        raise table.misfit
    if not roles and table.header is None and len(table.columns) == 4:
        return {"x": 0, "y": 1, "u": 2, "v": 3}
    if "x" in roles and "y" in roles:
        roles.pop("r", None)
    titles = ", ".join(column.title for column in table.columns if column.title)
    has = titles or f"{len(table.columns)} columns without titles"
    for role in sorted(set(by_hand or ()) - set(roles)):
        raise InputError(f"{table.place} has no column {(by_hand or {})[role]!r}; it has {has}")
    places = {"x", "y", "z", "r"} & set(roles)
    if len(places) < 2 or len(set(_COMPONENTS) & set(roles)) < 2 or {"x", "r"} <= places:
        raise InputError(
            f"{table.place} needs the columns x, y, u and v, or r, z, u and w, but has {has}; name "
            'them, as in --columns "x=1,y=2,u=3,v=4"'
        )
    return roles


def _rows(table: CellTable, roles: dict[str, int]) -> _Rows:
    lines, block = table.numbers(list(roles.values()))
    is_filled = ~np.isnan(block).all(axis=1)
    values = dict(zip(roles, block[is_filled].T, strict=True))
    stated = {role: table.columns[position].unit for role, position in roles.items()}
    above = "\n".join(line.text for line in table.above)
    for role in [role for role in (*AXES, "r", "time") if role in roles]:
        for row in np.flatnonzero(~np.isfinite(values[role])):
            cause = f"{role} is missing; give it or remove the row"
            raise error_at(table.place, lines[is_filled][row], cause)
        if role != "time" and (match := _LENGTH_UNIT.search(above)):
            stated[role] = stated[role] or match[1]
    if _LENGTH_UNIT.search(above):  # COMSOL's velocities are SI unless it says otherwise
        stated |= {role: stated[role] or "m/s" for role in _COMPONENTS if role in roles}
    if table.header is None and len(lines) > 1 and not any(c.role for c in table.columns):
        warn(f"{table.place} has no titles, so its columns are taken as x, y, u and v", Notice)
    if note := table.note_on_remarks():
        warn(note, Notice)
    return _Rows(values, stated)


def _joined(path: str, tables: list[_Rows]) -> _Rows:
    if any(table.units != tables[0].units for table in tables):
        raise InputError(f"{path} has tables with different columns or units; keep one kind")
    values = {role: np.concatenate([t.values[role] for t in tables]) for role in tables[0].values}
    return _Rows(values, tables[0].units)


def _conversions(
    path: str, stated: dict[str, str], length_unit: str | None
) -> tuple[str, dict[str, float]]:
    """The unit of the positions, and the factor that brings each column to it, or to it over s."""
    lengths = {role: stated[role] for role in AXES if role in stated}
    speeds = {role: stated[role] for role in _COMPONENTS if role in stated}
    unit = next(filter(None, lengths.values()), "")
    speed = next(filter(None, speeds.values()), "m/s" if length_unit else "")
    if length_unit and unit and units.metres(unit) != units.metres(length_unit):
        raise InputError(f"{path} gives its positions in {unit}, not in {length_unit}")
    unit = unit or length_unit or ""
    if unit and not speed:
        warn(f"{path} gives no unit of velocity, so it is taken as {unit}/s", Notice)
    elif speed and not unit:
        unit = _parts_of_speed(path, speed)[0]
        warn(
            f"{path} gives no unit of length, so it is taken as {unit}; --length-unit "
            "(length_unit=) names another",
            Notice,
        )
    factors = {role: _ratio(path, own or unit, unit) for role, own in lengths.items()}
    for role, own in speeds.items() if speed else []:
        length, period = _parts_of_speed(path, own or speed)
        factors[role] = _ratio(path, length, unit) / units.seconds(period)
        if not units.is_time(period) and role == min(speeds):
            warn(f"{path} gives velocities per {period}, so D must be per {period} too", Notice)
    return unit, factors


def _parts_of_speed(path: str, unit: str) -> tuple[str, str]:
    if unit.lower() in _PIXELS:  # a displacement between two images
        return unit, "frame"
    if unit in ("-", "1"):
        return unit, "s"
    if not (match := _SPEED.fullmatch(unit.replace("−", "-"))):
        raise InputError(f"{path} gives a velocity in {unit!r}; write a unit such as [mm/s]")
    return match[1], match[2] or match[3]


def _ratio(path: str, length: str, unit: str) -> float:
    if length == unit or (length.lower() in _PIXELS and unit.lower() in _PIXELS):
        return 1.0
    own, wanted = units.metres(length), units.metres(unit)
    if own is None or wanted is None:
        raise InputError(
            f"{path} has lengths in {length} and in {unit}, which cannot be matched; calibrate "
            "the positions and the velocities alike"
        )
    return float(own / wanted)
