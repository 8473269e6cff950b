"""A list of directions, such as the fibres of a CT scan."""

import re

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers.cells import CellTable, read_cells
from spectralfp.readers.delimited import error_at
from spectralfp.readers.titles import Column, column_titled

_UNIT_LENGTH = 0.02  # how far rounding may take the length of a unit vector from 1
# What marks the first and the second end of a fibre, before or after the axis: x1, end_x.
_ENDS = [("0", "1"), ("1", "2"), ("start", "end"), ("begin", "end"), ("a", "b")]


def read_directions(path: str) -> Array:
    """The fibres in a table: by two or three components, by px, py and pz, or by end points."""
    found: list[tuple[CellTable, Array]] = []
    refusal = InputError(f"{path} holds no directions, which are rows of two or three numbers")
    for table in read_cells(path, _named):
        try:
            positions = _positions(table)
        except InputError as error:
            refusal = error
            if found:
                warn(f"skipping a later table: {error}", Notice)
            continue
        if len(vectors := _vectors(table, positions)):
            found.append((table, vectors))
    if not found:
        raise refusal
    # Numbers in a preamble make small tables without a header.
    longest = max(found, key=lambda item: len(item[1]))
    found = [item for item in found if item[0].header or len(item[1]) > 1] or [longest]
    if len({vectors.shape[1] for _, vectors in found}) > 1:
        raise InputError(f"{path} has directions of two and of three components; keep one kind")
    if len(found) > 1:
        counts = ", ".join(f"{len(vectors):,}" for _, vectors in found)
        warn(f"{path} has tables of {counts} directions, which are taken together", Notice)
    for table, vectors in found:
        for note in filter(None, [table.note_on_remarks(), _note_on_reading(table, vectors)]):
            warn(note, Notice)
    return np.concatenate([vectors for _, vectors in found])


def _named(titles: list[str]) -> list[Column]:
    """Components get the roles x, y and z; end points get x1 to z2."""
    columns = [column_titled(title) for title in titles]
    names = [re.sub(r"[\W_]", "", column.name) for column in columns]
    endings = [name[-1:] for name in names if name]
    if {"px", "py"} <= set(names):
        roles = {f"p{axis}": axis for axis in "xyz"}
    elif len(endings) > 1 and sorted(endings) == list("xyz"[: len(endings)]):
        roles = {name: name[-1] for name in names if name}  # among more, these would be positions
    else:
        roles = _end_points(names)
    return [c._replace(role=roles.get(name)) for c, name in zip(columns, names, strict=True)]


def _end_points(names: list[str]) -> dict[str, str]:
    """The roles of the first names that differ only in their axis and their end."""
    for first, second in _ENDS:
        for name in names:
            match = re.fullmatch(rf"(.*)(?:x{first}|{first}(.*)x)", name)
            if not match:
                continue
            form = "{0}{axis}{end}" if match[2] is None else "{0}{end}{1}{axis}"
            roles = {
                form.format(*match.groups(), axis=axis, end=end): f"{axis}{number}"
                for number, end in enumerate((first, second), start=1)
                for axis in "xyz"
            }
            found = {role for title, role in roles.items() if title in names}
            if found in (set(roles.values()), {"x1", "y1", "x2", "y2"}):
                return roles
    return {}


def _positions(table: CellTable) -> list[int]:
    """The columns of the components, or those of the first end and then of the second."""
    if table.misfit:
        raise table.misfit
    roles, width = table.roles(), len(table.columns)
    if roles:
        return [roles[role] for role in sorted(roles, key=lambda role: role[::-1])]
    if table.header is None and width <= 3:
        return list(range(width))
    titles = ", ".join(column.title for column in table.columns if column.title)
    raise InputError(
        f"{table.place} must have the components of a direction in each row, and no more, or else "
        "name them px, py and pz, or the ends of a fibre x1, y1, z1, x2, y2 and z2; it has "
        f"{titles or f'{width} columns'}"
    )


def _vectors(table: CellTable, positions: list[int]) -> Array:
    lines, values = table.numbers(positions)
    is_filled = ~np.isnan(values).all(axis=1)  # or else the row holds only something beside them
    lines, values = lines[is_filled], values[is_filled]
    for row, slot in np.argwhere(np.isnan(values)):
        cause = f"column {positions[slot] + 1} holds no number; give one or remove the row"
        raise error_at(table.place, lines[row], cause)
    if "x1" in table.roles():
        if len({table.columns[k].unit for k in positions} - {""}) > 1:
            raise InputError(f"{table.place}: give all coordinates of the ends in one unit")
        first, second = np.hsplit(values, 2)
        values = second - first
    for row in np.flatnonzero(~values.any(axis=1)):
        raise error_at(table.place, lines[row], "the zero vector is not a direction; remove it")
    return values


def _note_on_reading(table: CellTable, vectors: Array) -> str | None:
    if "x1" in (roles := table.roles()):
        first, second = (table.columns[roles[role]].title for role in ("x1", "x2"))
        return (
            f"{table.place}: each fibre runs straight between its ends ({first!r}, ... to "
            f"{second!r}, ...), and counts once whatever its length"
        )
    lengths = np.hypot.reduce(vectors, axis=1)
    if np.abs(lengths - 1).max() <= _UNIT_LENGTH:
        return None
    return (
        f"the rows of {table.place} have lengths from {lengths.min():.3g} to {lengths.max():.3g}; "
        "each counts as one direction, so make sure that they are not positions or angles"
    )
