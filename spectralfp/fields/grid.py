"""A velocity on a rectilinear grid, which may have gaps."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.interpolate import NdBSpline, make_interp_spline

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fields.local_fits import fits_on_cells, incidence
from spectralfp.fields.sampler import Sampler

_GAP_WEIGHT = 0.02  # a point is in a gap if missing nodes have more than this share in it


class Grid(Sampler):
    """A cubic spline. With gaps or solids, at whose edges a spline would ring, it is linear."""

    def __init__(self, lines: Sequence[Array], velocity: Array) -> None:
        self.facts = [*lines, velocity, np.isnan(velocity)]
        is_missing = np.isnan(velocity[..., 0]) | _is_solid(velocity)
        if is_missing.all():
            raise InputError("the field has no velocities: all are missing")
        (box,) = ndimage.find_objects((~is_missing).astype(int))  # a blank margin is no gap
        self._lines = lines = [line[part] for line, part in zip(lines, box, strict=True)]
        velocity, is_missing = velocity[box], is_missing[box]
        if min(is_missing.shape) < 2:
            raise InputError("a grid needs velocities at two or more places along each axis")
        self.bounds = np.transpose([line[[0, -1]] for line in lines])
        self._nodal: NdBSpline | None = None
        self.has_kinks = bool(is_missing.any())
        if not self.has_kinks:
            self._velocity = _spline(lines, velocity, 3)
            return
        derivatives = _derivatives(lines, velocity, is_missing)
        is_missing = np.isnan(derivatives[..., 0])
        closest = tuple(ndimage.distance_transform_edt(is_missing, None, False, True))
        self._velocity = _spline(lines, velocity[closest], 1)
        table = np.concatenate([is_missing[..., None], derivatives[closest]], axis=-1)
        self._nodal = _spline(lines, table, 1)

    def velocity(self, point: Array) -> Array:
        return self._velocity(point)

    def sample(self, points: Array) -> tuple[Array, Array]:
        points, dim = self.nearest(points), len(self._lines)
        if self._nodal is None:
            slopes = [self._velocity(points, nu=order) for order in np.eye(dim, dtype=int)]
            return self._velocity(points), np.stack(slopes, axis=-1)
        table = self._nodal(points)
        derivatives = np.where(table[:, :1] > _GAP_WEIGHT, np.nan, table[:, 1:])
        return self._velocity(points), derivatives.reshape(-1, 3, dim)

    def cell_widths(self, point: Array) -> Array:
        widths = []
        for line, place in zip(self._lines, point, strict=True):
            right = min(max(line.searchsorted(place), 1), len(line) - 1)
            widths.append(line[right] - line[right - 1])
        return np.array(widths)


def grid_points(lines: Sequence[Array]) -> Array:
    """All nodes (n, d), with the last axis changing fastest."""
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


def grid_cells(shape: Sequence[int]) -> Array:
    """The nodes at the corners of each cell, (cells, 2^d), in the order of VTK's cells."""
    numbers = np.arange(np.prod(shape)).reshape(shape)
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = [(*xy, *z) for z in product((0, 1), repeat=len(shape) - 2) for xy in square]
    parts = [numbers[tuple(slice(1, None) if k else slice(-1) for k in c)] for c in corners]
    return np.stack([part.ravel() for part in parts], axis=1)


def gradient_noise(velocity: Array) -> float:
    """The scatter that noise gives the gradient, as a share of a typical gradient.

    A smooth flow has almost no fourth differences, but white noise has √70 times its own size.
    """
    noise, change = 0.0, 0.0
    for axis in np.flatnonzero(np.array(velocity.shape[:-1]) >= 12):
        fourth, first = (np.linalg.norm(np.diff(velocity, n, axis), axis=-1) for n in (4, 1))
        if np.isfinite(fourth).any():
            noise = max(noise, float(np.nanmedian(fourth)) / 70**0.5)
            change = max(change, float(np.nanmean(first)))
    return noise / change if change else 0.0


def _is_solid(velocity: Array) -> Array:
    """Nodes at rest that touch no moving one: a mask written as zeros. Its surface is a wall."""
    moves = np.nan_to_num(velocity).any(axis=-1)
    if not moves.any():
        return np.zeros(velocity.shape[:-1], bool)
    return ~ndimage.binary_dilation(moves, np.ones((3,) * moves.ndim))


def _derivatives(lines: Sequence[Array], velocity: Array, is_missing: Array) -> Array:
    nodes, corners = grid_points(lines), grid_cells(is_missing.shape)
    corners = corners[~is_missing.ravel()[corners].any(axis=1)]
    if not len(corners):
        raise InputError("the grid has so many gaps that no cell has a velocity at all its corners")
    cells = incidence(corners.ravel(), np.arange(0, corners.size + 1, corners.shape[1]), len(nodes))
    fits = fits_on_cells(nodes, cells, velocity.reshape(-1, 3), None)
    return fits.derivatives.reshape(*is_missing.shape, -1)


def _spline(lines: Sequence[Array], values: Array, degree: int) -> NdBSpline:
    knots, degrees = [], []
    for axis, line in enumerate(lines):
        along = make_interp_spline(line, values, min(degree, len(line) - 1), axis=axis)
        values = np.moveaxis(along.c, 0, axis)
        knots.append(along.t)
        degrees.append(along.k)
    return NdBSpline(tuple(knots), np.ascontiguousarray(values), tuple(degrees))
