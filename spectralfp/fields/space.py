"""How a sampler's coordinates lie in the lab: in a plane, about an axis, or in a volume."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, real_array
from spectralfp.errors import InputError
from spectralfp.fields.sampler import Sampler

AXES = ("x", "y", "z")
_ON_THE_BOUNDARY = 0.02  # of a cell: a wanted point may lie so far outside, as by rounding
_ON_THE_AXIS = 1e-5  # of the greatest radius
_NEAR_THE_AXIS = 2.0  # cells


class Space:
    """A *point* has the lab's three coordinates, and a *place* has those of the sampler.

    Attributes:
        axes: The lab's axis for each coordinate of a place.
        normal: The axis across the plane; None in a volume.
        symmetry: The axis of an axisymmetric field.
        origin: A point of the plane.
    """

    def __init__(
        self,
        sampler: Sampler,
        axes: Iterable[int],
        symmetry: int | None,
        origin: Array | None = None,
    ) -> None:
        self.sampler, self.axes, self.symmetry = sampler, list(axes), symmetry
        self.normal = 3 - sum(self.axes) if len(self.axes) == 2 else None
        self.origin = np.zeros(3) if origin is None else origin
        if symmetry is None:
            return
        if self.normal in (None, symmetry):
            names = ", ".join(AXES[axis] for axis in self.axes)
            raise InputError(
                "an axisymmetric field has two coordinates, of which one is along its axis; this "
                f"one has {names}, and the axis is given as {AXES[symmetry]}"
            )
        self._radial = 1 - self.axes.index(symmetry)  # among the coordinates of a place
        self._radius = float(np.abs(sampler.bounds[:, self._radial]).max())

    @property
    def kind(self) -> str:
        """In words."""
        if self.symmetry is not None:
            return f"axisymmetric about {AXES[self.symmetry]}"
        return "3D" if self.normal is None else "planar"

    @property
    def bounds(self) -> Array:
        """(2, 3), the corners of a box around the fluid."""
        box = np.array([self.origin, self.origin], float)
        box[:, self.axes] = self.sampler.bounds
        if self.symmetry is not None:
            box[:, self.normal] += [-self._radius, self._radius]
        return box

    def checked_points(self, points: ArrayLike) -> Array:
        """A user's points as (n, 3). In a plane, two coordinates are enough."""
        given = np.atleast_2d(real_array("the points", points))
        if given.ndim != 2 or not len(given) or given.shape[1] not in (len(self.axes), 3):
            raise InputError(
                f"the points must have the shape (n, {len(self.axes)}) in a {self.kind} field, "
                f"not {given.shape}"
            )
        return given if given.shape[1] == 3 else self.point_at(given)

    def point_at(self, places: Array) -> Array:
        """The points (n, 3) of some places."""
        points = np.tile(self.origin, (len(places), 1))
        points[:, self.axes] = places
        return points

    def place_of(self, point: Array) -> tuple[Array, Array]:
        """The place that stands for a point, and the rotation from there to the point."""
        place, turn = point[self.axes], np.eye(3)
        if self.symmetry is None or not (height := (point - self.origin)[self.normal]):
            return place, turn
        low, high = self.sampler.bounds[:, self._radial]
        across = place[self._radial]
        is_negative = high <= 0 or (across < 0 and low < -high / 2)  # a field may hold both sides
        place[self._radial] = radius = np.hypot(across, height) * (-1 if is_negative else 1)
        pair = [self.axes[self._radial], 3 - sum(self.axes)]
        turn[np.ix_(pair, pair)] = np.array([[across, -height], [height, across]]) / radius
        return place, turn

    def faces_axis(self, edge: Array, normal: Array) -> bool:
        """Whether the boundary at a place, with this unit normal, is the axis of symmetry."""
        if self.symmetry is None:
            return False
        is_on_axis = abs(edge[self._radial]) <= _ON_THE_AXIS * self._radius
        return is_on_axis and normal[self._radial] ** 2 > 0.5

    def holds(self, place: Array, slack: float = _ON_THE_BOUNDARY) -> bool:
        """Whether there is fluid at a place, or within so many cells of it."""
        if self.sampler.cells_outside(place) > slack + 1e-9:
            return False
        return bool(np.isfinite(self.sampler.sample(place[None])[1]).all())

    def probe(self, points: Array) -> tuple[Array, Array]:
        """The velocity and its gradient in the lab's axes, with NaN where there is no fluid."""
        velocities, gradients = (
            np.full((len(points), 3), np.nan),
            np.full((len(points), 3, 3), np.nan),
        )
        for row, point in enumerate(points):
            place, turn = self.place_of(point)
            if self.holds(place):
                velocity, gradient = self.sample(place[None], in_turning_axes=False)
                velocities[row], gradients[row] = turn @ velocity[0], turn @ gradient[0] @ turn.T
        return velocities, gradients

    def sample(self, places: Array, *, in_turning_axes: bool = True) -> tuple[Array, Array]:
        """Velocities (n, 3) and gradients (n, 3, 3).

        A particle that swirls is followed in axes that turn with it, so their spin is taken off.
        """
        velocities, derivatives = self.sampler.sample(places)
        gradients = np.zeros((len(places), 3, 3))
        gradients[:, :, self.axes] = derivatives
        if self.symmetry is not None:
            radial, around = self.axes[self._radial], self.normal
            rates = self._over_radius(places, velocities, gradients[:, :, radial])
            gradients[:, around, around] = rates[:, radial]
            if in_turning_axes:
                gradients[:, around, radial] -= rates[:, around]
            else:
                gradients[:, radial, around] = -rates[:, around]
        return velocities, gradients

    def _over_radius(self, places: Array, velocities: Array, radial_slopes: Array) -> Array:
        """u / r. What a mesh or a measurement leaves of u on the axis would make that infinite."""
        radii, feet = places[:, self._radial], places.copy()
        feet[:, self._radial] = 0
        width = self.sampler.cell_widths(feet[0])[self._radial]
        is_near = np.abs(radii) < _NEAR_THE_AXIS * width
        if is_near.any() and self.holds(feet[is_near][0]):
            velocities = velocities.copy()
            velocities[is_near] -= np.nan_to_num(self.sampler.sample(feet[is_near])[0])
        low, high = self.sampler.bounds[:, self._radial]
        is_off_axis = np.abs(radii.clip(low, high)) > _ON_THE_AXIS * self._radius
        return np.divide(
            velocities, radii[:, None], radial_slopes.copy(), where=is_off_axis[:, None]
        )
