"""What a list of points is: which are repeated, and whether the rest form a grid."""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fields.grid import grid_cells

_SAME_VELOCITY = 0.01  # of the greatest: parts of a mesh may differ so much where they meet
_SAME_LINE = 1e-6  # of the extent: coordinates in single precision differ by that
_LEAST_FILLED = 0.05  # of a grid's nodes; a cross of thin channels has few
_LEAST_IN_CELLS = 0.9  # of the points; those of a staggered lattice form no whole cell


def without_repeats(points: Array, velocity: Array) -> tuple[Array, Array]:
    """Each point once. Different velocities at one point are not a steady field."""
    distinct, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    gaps = np.nan_to_num(np.abs(velocity - velocity[first][inverse.ravel()])).max(axis=1)
    if gaps.max() > _SAME_VELOCITY * np.nanmax(np.abs(velocity)):
        place = ", ".join(f"{x:g}" for x in points[gaps.argmax()])
        raise InputError(
            f"the field has different velocities at the point ({place}). If these are several "
            "times, keep one; an unsteady flow needs `spectralfp pathlines`"
        )
    return distinct, velocity[first]


def as_grid(points: Array, velocity: Array) -> tuple[list[Array], Array] | None:
    """The lines and values of the grid that the points lie on, with NaN where it lacks one."""
    lines, indices = [], []
    for column in points.T:
        values = np.unique(column)
        line = values[np.r_[True, np.diff(values) > _SAME_LINE * np.ptp(values)]]
        lines.append(line)
        indices.append(line.searchsorted(column, "right") - 1)
    shape = tuple(map(len, lines))
    if len(points) < _LEAST_FILLED * np.prod(shape, dtype=float):
        return None
    is_given = np.zeros(shape, bool)
    is_given[tuple(indices)] = True
    corners = grid_cells(shape)
    whole = corners[is_given.ravel()[corners].all(axis=1)]
    if len(np.unique(whole)) < _LEAST_IN_CELLS * len(points):
        return None
    values = np.full((*shape, 3), np.nan)
    values[tuple(indices)] = velocity
    return lines, values
