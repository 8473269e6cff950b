"""A list of points at which a map is wanted."""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers.cells import read_cells
from spectralfp.readers.delimited import error_at
from spectralfp.readers.titles import namer

POSITION_NAMES = {
    x: f"{x}|points:{k}|position {x}|{x} position|{x} coordinate" for k, x in enumerate("xyz")
} | {"r": "r|radius"}


def read_positions(path: str) -> Array:
    """The columns x, y and perhaps z of a table, which need no titles if there are no others."""
    blocks = []
    for table in read_cells(path, namer(POSITION_NAMES)):
        roles = table.roles()
        positions = [roles[axis] for axis in ("xyz" if "x" in roles else "ryz") if axis in roles]
        if table.header is None and not table.misfit:
            positions = list(range(len(table.columns)))
        if len(positions) not in (2, 3):
            raise InputError(f"{table.place} must have the columns x, y and perhaps z")
        lines, values = table.numbers(positions)
        for row in np.flatnonzero(np.isnan(values).any(axis=1)):
            raise error_at(table.place, lines[row], "a coordinate is missing")
        if unit := table.columns[positions[0]].unit:
            warn(
                f"{path} is in {unit}; its numbers are used as they are, in the field's unit",
                Notice,
            )
        blocks.append(values)
    if len({block.shape[1] for block in blocks}) != 1:
        raise InputError(f"{path} must hold one table of points, with x, y and perhaps z")
    return np.concatenate(blocks)
