"""A velocity at points that come without cells, which Delaunay's triangulation supplies."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fields.local_fits import fits_on_cells, incidence
from spectralfp.fields.sampler import Sampler

# A simplex spans a hole if it is both this much longer and this much larger than is usual there.
# Random points pass neither often, and the thin cells of a boundary layer only the first.
_HOLE_LENGTH, _HOLE_VOLUME = 3.0, 3.0
_ON_A_FACE = 1e-3  # a barycentric weight below this counts as none
_SLACK = 1e-9  # of a barycentric weight, so that points on the hull are found


class Scattered(Sampler):
    """Linear in each simplex. One that spans a hole, lacks a value or is at rest is a gap."""

    def __init__(self, points: Array, velocity: Array) -> None:
        self.facts = [points, velocity, np.isnan(velocity)]
        self.bounds = np.array([points.min(axis=0), points.max(axis=0)])
        self._origin, self._size = points.mean(axis=0), np.ptp(points, axis=0).max()
        try:  # Qhull's tolerances are absolute
            self._mesh = Delaunay((points - self._origin) / self._size)
            self._facets = ConvexHull(self._mesh.points).equations
        except QhullError:
            raise InputError(
                "the points of the field lie on a line or in a slanted plane; it needs points "
                "throughout a volume, or a plane across x, y or z"
            ) from None
        corners = self._mesh.simplices
        self._is_gap = spans_hole(points, corners) | np.isnan(velocity[corners, 0]).any(axis=1)
        if np.nan_to_num(velocity).any():
            self._is_gap |= ~velocity[corners].any(axis=(1, 2))
        if not len(fluid := corners[~self._is_gap]):
            raise InputError("the field has too many gaps: no neighbouring points all have values")
        cells = incidence(fluid.ravel(), np.arange(0, fluid.size + 1, len(fluid.T)), len(points))
        derivatives = fits_on_cells(points, cells, velocity, None).derivatives
        self._is_known = np.isfinite(derivatives[:, 0, 0])
        self._velocity, self._derivatives = np.nan_to_num(velocity), np.nan_to_num(derivatives)
        self._widths = np.ptp(points[corners], axis=1)
        self._usual_widths = np.median(self._widths, axis=0)

    def nearest(self, point: Array) -> Array:
        place = (point - self._origin) / self._size
        inside = self._within_hull(place)
        return point if inside is place else self._origin + self._size * inside

    def velocity(self, point: Array) -> Array:
        simplices, weights = self._located(point[None])
        corners = self._mesh.simplices[simplices[0]]
        velocity = weights[0] @ self._velocity[corners]
        if weights.min() < _ON_A_FACE:  # it may lie outside
            velocity += weights[0] @ (self._derivatives[corners] @ (point - self.nearest(point)))
        return velocity

    def sample(self, points: Array) -> tuple[Array, Array]:
        simplices, weights = self._located(points)
        corners = self._mesh.simplices[simplices]
        derivatives = np.einsum("nc,ncij->nij", weights, self._derivatives[corners])
        # The edge of a gap, which may be a wall, belongs to the fluid too.
        beyond = self._mesh.neighbors[simplices]
        on_face = (weights < _ON_A_FACE) & (beyond >= 0) & ~self._is_gap[beyond]
        at_node = (weights > 1 - _ON_A_FACE) & self._is_known[corners]
        derivatives[self._is_gap[simplices] & ~(on_face | at_node).any(axis=1)] = np.nan
        return np.einsum("nc,nci->ni", weights, self._velocity[corners]), derivatives

    def cell_widths(self, point: Array) -> Array:
        # The hull is lined with slivers, whose size says nothing about the spacing.
        widths = self._widths[self._located(point[None])[0][0]]
        return widths.clip(self._usual_widths / 4, 4 * self._usual_widths)

    def _within_hull(self, place: Array) -> Array:
        normals, offsets = self._facets[:, :-1], self._facets[:, -1]
        for _ in place:  # a corner takes one projection for each of its faces
            heights = normals @ place + offsets
            if heights[facet := heights.argmax()] <= 1e-14:
                return place
            place = place - heights[facet] * normals[facet]
        return place / max(1.0, float(np.max(normals @ place / -offsets)))  # towards the centre

    def _located(self, points: Array) -> tuple[Array, Array]:
        """The simplex of each point, and the weights of its corners."""
        places = (points - self._origin) / self._size
        simplices = self._mesh.find_simplex(places, tol=_SLACK)
        for row in np.flatnonzero(simplices < 0):
            places[row] = self._within_hull(places[row]) * (1 - 1e-12)
            simplices[row] = self._mesh.find_simplex(places[row], tol=_SLACK)
        maps = self._mesh.transform[simplices]
        weights = (maps[:, :-1] @ (places - maps[:, -1])[..., None])[..., 0]
        return simplices, np.column_stack([weights, 1 - weights.sum(axis=1)])


def spans_hole(points: Array, corners: Array) -> Array:
    """For each simplex, whether it bridges a place that has no points."""
    dim = points.shape[1]
    spacing = KDTree(points).query(points, [min(3 * dim + 1, len(points))])[0][:, 0]
    places = points[corners]
    lengths = np.linalg.norm(np.ptp(places, axis=1), axis=1)
    volumes = np.abs(np.linalg.det(places[:, 1:] - places[:, :1]))
    is_long = lengths > _HOLE_LENGTH * spacing[corners].max(axis=1)
    usual = np.full(len(points), np.inf)  # of the ordinary simplices at each point
    ordinary = corners[~is_long].ravel()
    counts = np.bincount(ordinary, minlength=len(points))
    totals = np.bincount(ordinary, np.repeat(volumes[~is_long], dim + 1), len(points))
    np.divide(totals, counts, out=usual, where=counts > 0)
    return is_long & (volumes > _HOLE_VOLUME * usual[corners].max(axis=1))
