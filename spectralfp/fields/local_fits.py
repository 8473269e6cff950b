"""Velocities and gradients at nodes, from a quadratic through the samples around each.

The mean of the gradients of the adjacent cells, which VTK offers, is only of first order at a wall,
where the shear matters most.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from spectralfp import progress
from spectralfp.arrays import Array

_NODES_AT_ONCE = 4096
_MAX_RINGS = 3  # a node on a wall needs three layers of cells for a curvature
_LEAST_EIGENVALUE = 2e-3  # of the scaled normal equations; below it, a fit amplifies noise
_RIDGE = 1e-8  # makes a term that the samples leave open zero
_FALLOFF = 2.0  # near samples count most, for a small bias; against noise, all count alike
_SURROUNDED = 0.15  # of the radius: how far off centre the neighbours of a gap may lie to fill it


class Fits(NamedTuple):
    """Velocities (n, 3) and derivatives (n, 3, d); NaN at a node that has no samples."""

    velocities: Array
    derivatives: Array


def incidence(connectivity: Array, offsets: Array, node_count: int) -> csr_array:
    """Which nodes each cell has, as a matrix of cells by nodes."""
    entries = np.ones(len(connectivity), bool), connectivity.copy(), offsets.copy()
    matrix = csr_array(entries, shape=(len(offsets) - 1, node_count))
    matrix.sum_duplicates()
    return matrix


def fits_on_cells(nodes: Array, cells: csr_array, values: Array, centres: Array | None) -> Fits:
    """From `values` at the nodes, or else at the `centres` of the cells.

    Neighbours are found through the cells, so that no fit reaches through a thin wall.
    """
    cells_at = cells.T.tocsr()
    samples = nodes if centres is None else centres
    fits = _blank(nodes)
    for first in range(0, len(nodes), _NODES_AT_ONCE):
        progress.report("finding the gradients", first / len(nodes))
        rows = np.arange(first, min(first + _NODES_AT_ONCE, len(nodes)))
        around = cells_at[rows]
        for _ in range(_MAX_RINGS):
            touched = around @ cells
            is_open = _fit(
                fits, rows, nodes, samples, values, touched if centres is None else around
            )
            rows, around = rows[is_open], touched[np.flatnonzero(is_open)] @ cells_at
    return fits


def smoothed(points: Array, values: Array, radius: float) -> Array:
    """Velocities from all samples within `radius`. A gap is filled only if they surround it."""
    is_known = np.isfinite(values[:, 0])
    samples, known = points[is_known], values[is_known]
    tree, fits = KDTree(samples), _blank(points)
    for first in range(0, len(points), _NODES_AT_ONCE):
        progress.report("smoothing", first / len(points))
        rows = np.arange(first, min(first + _NODES_AT_ONCE, len(points)))
        lists = tree.query_ball_point(points[rows], radius * (1 + 1e-9))
        counts = np.array([len(found) for found in lists])
        near = incidence(np.concatenate(lists).astype(int), np.r_[0, counts.cumsum()], len(samples))
        is_open = _fit(fits, rows, points, samples, known, near, falloff=0.0)
        off_centre = near @ samples / np.maximum(counts, 1)[:, None] - points[rows]
        is_lopsided = np.linalg.norm(off_centre, axis=1) > _SURROUNDED * radius
        kept = rows[is_open | (is_lopsided & ~is_known[rows])]
        fits.velocities[kept] = values[kept]
    return np.where(values.any(axis=1, keepdims=True), fits.velocities, 0.0)  # walls stay at rest


def _blank(nodes: Array) -> Fits:
    return Fits(np.full((len(nodes), 3), np.nan), np.full((len(nodes), 3, nodes.shape[1]), np.nan))


def _fit(
    fits: Fits,
    rows: Array,
    nodes: Array,
    samples: Array,
    values: Array,
    near: csr_array,
    falloff: float = _FALLOFF,
) -> Array:
    """Fill in these rows, and tell for each whether its samples leave the quadratic open."""
    counts, is_open = np.diff(near.indptr), np.ones(len(rows), bool)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        chosen = near.indices[near.indptr[alike, None] + np.arange(count)]
        offsets = samples[chosen] - nodes[rows[alike], None]
        found, is_open[alike] = _quadratics(offsets, values[chosen], falloff)
        fits.velocities[rows[alike]], fits.derivatives[rows[alike]] = found
    return is_open


def _quadratics(offsets: Array, values: Array, falloff: float) -> tuple[Fits, Array]:
    """Weighted least squares, in coordinates that make each cloud of samples round."""
    count, dim = offsets.shape[1:]
    spreads, axes = np.linalg.eigh(offsets.mT @ offsets / count)
    rounding = axes / np.sqrt(spreads.clip(1e-14 * spreads[:, -1:] + 1e-300))[:, None]
    places = offsets @ rounding
    pairs = [
        places[..., i] * places[..., j] for i, j in combinations_with_replacement(range(dim), 2)
    ]
    design = np.dstack([np.ones(places.shape[:2]), places, *pairs])
    weights = (1 + np.sum(places**2, axis=-1, keepdims=True)) ** -falloff
    weighted = (design * weights / weights.sum(axis=1, keepdims=True)).mT
    normal = weighted @ design
    is_open = np.linalg.eigvalsh(normal)[:, 0] < _LEAST_EIGENVALUE
    normal[is_open] += np.diag([0.0] + [1e-6 * _RIDGE] * dim + [_RIDGE] * len(pairs))
    terms = np.linalg.solve(normal, weighted @ values)
    return Fits(terms[:, 0], (rounding @ terms[:, 1 : 1 + dim]).mT), is_open
