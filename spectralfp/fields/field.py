"""A steady velocity field, whatever it was made from."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, one_of, positive_number, real_array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fields.formula import Formula, VelocityFunction
from spectralfp.fields.grid import Grid, gradient_noise, grid_points
from spectralfp.fields.local_fits import smoothed
from spectralfp.fields.sampler import Sampler
from spectralfp.fields.scattered import Scattered
from spectralfp.fields.space import AXES, Space
from spectralfp.fields.tidying import as_grid, without_repeats

_NOTABLE_NOISE = 0.05  # of the gradient


class Nodes(NamedTuple):
    """Points (n, 3), with the shape of their grid or else the .vtu document of their mesh."""

    points: Array
    shape: tuple[int, ...] | None = None
    mesh_xml: Callable[[], str] | None = None


class VelocityField:
    """A steady flow: planar, axisymmetric or 3D. Make one as below, or by `read_velocity_field`.

    Velocities are in the unit of the positions per unit of time, and D is per that unit of time.
    A field of two coordinates may have a third component, across its plane. With `axisymmetric`,
    which names the axis ("x" or "y"), the other coordinate is the radius and that component swirls.

    Attributes:
        length_unit: That of the positions, or "" if it is not known.
    """

    def __init__(self, space: Space, nodes: Nodes | None, length_unit: str = "") -> None:
        self._space, self._nodes, self.length_unit = space, nodes, length_unit

    def __repr__(self) -> str:
        space = self._space
        ranges = [
            f"{AXES[axis]} from {low:zg} to {high:zg}"
            for axis, low, high in zip(space.axes, *space.sampler.bounds, strict=True)
        ]
        count = "a function" if self._nodes is None else f"{len(self._nodes.points):,} points"
        return (
            f"<VelocityField: {space.kind}, {count}, {', '.join(ranges)} {self.length_unit}".strip()
            + ">"
        )

    @classmethod
    def from_grid(
        cls,
        axes: Sequence[ArrayLike],
        velocity: ArrayLike,
        *,
        axisymmetric: str | None = None,
        smoothing: float | None = None,
    ) -> "VelocityField":
        """From (x, y) or (x, y, z), and a velocity of the shape (len(x), len(y), ..., 2 or 3).

        NaN is a gap. `smoothing` replaces each velocity by a quadratic fitted within that radius,
        which also fills the gaps that are narrower.
        """
        lines = [real_array("each axis of the grid", line) for line in axes]
        if len(lines) not in (2, 3) or any(line.ndim != 1 or len(line) < 2 for line in lines):
            raise InputError("a grid needs (x, y) or (x, y, z), each a list of two or more numbers")
        shape = tuple(map(len, lines))
        values = _checked_velocity(velocity, shape, len(lines))
        if not all((np.diff(line) > 0).all() or (np.diff(line) < 0).all() for line in lines):
            raise InputError("each axis of the grid must rise or fall, with no repeated value")
        points = np.pad(grid_points(lines), ((0, 0), (0, 3 - len(lines))))
        order = np.ix_(*map(np.argsort, lines))
        sampler = _on_grid(list(map(np.sort, lines)), values[order], smoothing)
        return cls(
            Space(sampler, range(len(lines)), axis_named(axisymmetric)), Nodes(points, shape)
        )

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        velocity: ArrayLike,
        *,
        axisymmetric: str | None = None,
        smoothing: float | None = None,
    ) -> "VelocityField":
        """From positions and velocities, each (n, 2) or (n, 3), in any order or scattered."""
        places = real_array("the points of the field", points)
        if places.ndim != 2 or places.shape[1] not in (2, 3) or len(places) < 3:
            raise InputError(
                f"a field needs three or more points (n, 2) or (n, 3), not {places.shape}"
            )
        places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
        sides = np.ptp(places, axis=0)
        axes = np.flatnonzero(sides > 1e-9 * sides.max()).tolist()
        if len(axes) < 2:
            raise InputError("the points of the field lie on a line; it needs an area or a volume")
        values = _checked_velocity(velocity, (len(places),), np.shape(points)[1])
        distinct, values = without_repeats(places[:, axes], values)
        sampler: Sampler
        if (grid := as_grid(distinct, values)) is not None:
            sampler = _on_grid(*grid, smoothing)
        else:
            sampler = Scattered(distinct, _smoothed(distinct, values, smoothing))
        return cls(Space(sampler, axes, axis_named(axisymmetric), places[0]), Nodes(places))

    @classmethod
    def from_function(
        cls, velocity: VelocityFunction, bounds: ArrayLike, *, axisymmetric: str | None = None
    ) -> "VelocityField":
        """From velocity(x, y) or velocity(x, y, z), within `bounds`: a pair (low, high) for each.

        It returns the components, and NaN where there is no fluid. Taking arrays makes it quicker.
        """
        box = real_array("the bounds", bounds)
        if box.shape not in ((2, 2), (3, 2)) or (box[:, 0] >= box[:, 1]).any():
            raise InputError("bounds needs a pair (low, high) for x, for y and perhaps for z")
        if not callable(velocity):
            raise InputError("from_function needs a function of x, y and perhaps z")
        return cls(Space(Formula(velocity, box.T), range(len(box)), axis_named(axisymmetric)), None)

    def velocity(self, points: ArrayLike) -> Array:
        """(n, 3) at some points, as interpolated; NaN where there is no fluid."""
        return self._space.probe(self._space.checked_points(points))[0]

    def gradient(self, points: ArrayLike) -> Array:
        """(n, 3, 3), G_ij = du_i/dx_j at some points; NaN where there is no fluid."""
        return self._space.probe(self._space.checked_points(points))[1]


def parts_of(field: VelocityField) -> tuple[Space, Nodes | None]:
    """The one way into a field from outside this module."""
    return field._space, field._nodes  # noqa: SLF001


def axis_named(name: str | None) -> int | None:
    """The number of the axis of symmetry, if one is given."""
    return None if name is None else AXES.index(one_of("the axis of symmetry", name, AXES))


def _checked_velocity(velocity: ArrayLike, shape: tuple[int, ...], dim: int) -> Array:
    """With three components, all NaN where any is missing or masked."""
    try:
        if np.iscomplexobj(velocity):
            raise TypeError("they are complex")
        values: Array = np.ma.filled(np.ma.array(velocity, float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the velocity must be an array of real numbers: {error}") from None
    if values.shape not in ((*shape, dim), (*shape, 3)):
        hint = '; use meshgrid with indexing="ij"' if values.shape[1::-1] == shape[:2] else ""
        raise InputError(
            f"the velocity must have the shape {(*shape, dim)}, not {values.shape}{hint}"
        )
    full = np.zeros((*shape, 3))
    full[..., : values.shape[-1]] = values
    full[~np.isfinite(full).all(axis=-1)] = np.nan
    if np.isnan(full).all():
        raise InputError("the field has no velocities: all are missing")
    return full


def _smoothed(points: Array, values: Array, radius: float | None) -> Array:
    if radius is None:
        return values
    result = smoothed(points, values, positive_number("smoothing", radius))
    if np.array_equal(result, values, equal_nan=True):
        raise InputError(
            f"smoothing within {radius:g} changes nothing; give a length in the unit of the "
            "positions, of two or more spacings"
        )
    return result


def _on_grid(lines: list[Array], values: Array, smoothing: float | None) -> Grid:
    if smoothing is not None:
        values = _smoothed(grid_points(lines), values.reshape(-1, 3), smoothing).reshape(
            values.shape
        )
    elif (noise := gradient_noise(values)) > _NOTABLE_NOISE:
        spacing = max(np.median(np.diff(line)) for line in lines)
        warn(
            f"the velocities are noisy, and scatter the gradient by about {noise:.0%}, which the "
            f"error estimate cannot see; try --smoothing {3 * spacing:.2g} (smoothing=)",
            Notice,
        )
    return Grid(lines, values)
