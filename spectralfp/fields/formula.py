"""A velocity that a Python function gives, within a box."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fields.sampler import Sampler

VelocityFunction = Callable[..., ArrayLike]
_CELLS = 100  # along each axis. Lines are sampled in each, so no wider feature is missed
_DIFFERENCE = 2e-6  # of the shortest side: balances truncation against rounding
_PROBES = 1000


class Formula(Sampler):
    """The function is asked only within the box. Where it gives NaN, there is no fluid."""

    is_exact = True
    has_kinks = False

    def __init__(self, function: VelocityFunction, bounds: Array) -> None:
        self._function, self.bounds = function, bounds
        sides = bounds[1] - bounds[0]
        self._widths, self._step = sides / _CELLS, _DIFFERENCE * sides.min()
        shares = (np.arange(1, _PROBES + 1)[:, None] * np.sqrt([2, 3, 5])[: len(sides)]) % 1
        probes = bounds[0] + shares * sides
        values = np.array([self._at_one(point) for point in probes])
        if np.isnan(values).any(axis=1).all():
            raise InputError("the velocity is NaN throughout the bounds")
        self.facts = [bounds, values, np.isnan(values)]
        try:
            self._takes_arrays = np.allclose(self._at_once(probes), values, 1e-9, 0, equal_nan=True)
        except (TypeError, ValueError):
            self._takes_arrays = False

    def velocity(self, point: Array) -> Array:
        edge = self.nearest(point)
        if edge.tolist() == point.tolist():
            return self._at_one(point)
        return 2 * self._at_one(edge) - self._at_one(self.nearest(2 * edge - point))

    def sample(self, points: Array) -> tuple[Array, Array]:
        points = self.nearest(points)
        centre = self._values(points)
        derivatives, has_fluid = self._derivatives(points, centre), np.isfinite(centre[:, 0])
        # In a corner, or where a wall curves away, there is no fluid to either side along an axis.
        for shift in product((-1, 0, 1), repeat=len(points.T)):
            if not (rows := has_fluid & np.isnan(derivatives.sum(axis=(1, 2)))).any():
                break
            nearby = points[rows] + 2 * self._step * np.array(shift)
            derivatives[rows] = self._derivatives(nearby, self._values(nearby))
        return centre, derivatives

    def cell_widths(self, point: Array) -> Array:
        return self._widths

    def _derivatives(self, points: Array, centre: Array) -> Array:
        slopes = [self._slopes(points, centre, step) for step in self._step * np.eye(len(points.T))]
        return np.where(np.isnan(centre[..., None]), np.nan, np.stack(slopes, axis=-1))

    def _slopes(self, points: Array, centre: Array, step: Array) -> Array:
        """Central differences, or at an edge one-sided ones of the same order."""
        ahead, behind = self._values(points + step), self._values(points - step)
        slopes = (ahead - behind) / (2 * self._step)
        for sign, near, other in ((1, ahead, behind), (-1, behind, ahead)):
            if (rows := np.isnan(other).any(axis=1)).any():
                far = self._values(points[rows] + 2 * sign * step)
                slopes[rows] = sign * (4 * near[rows] - 3 * centre[rows] - far) / (2 * self._step)
        return slopes

    def _values(self, points: Array) -> Array:
        inside = self.nearest(points)
        if self._takes_arrays:
            values = self._at_once(inside)
        else:
            values = np.array([self._at_one(point) for point in inside])
        values[(inside != points).any(axis=1) | ~np.isfinite(values).all(axis=1)] = np.nan
        return values

    def _at_once(self, points: Array) -> Array:
        values = np.zeros((len(points), 3))
        for axis, component in enumerate(self._function(*points.T.copy())):  # type: ignore[arg-type]
            values[:, axis] = component
        return values

    def _at_one(self, point: Array) -> Array:
        answer = self._function(*point.tolist())
        try:
            components = np.asarray(answer, float)
        except (TypeError, ValueError):
            components = np.empty(0)
        if components.shape not in ((len(point),), (3,)):
            raise InputError(f"the velocity must have a number for each axis, but is {answer!r}")
        velocity = np.zeros(3)
        velocity[: len(components)] = components
        return velocity
