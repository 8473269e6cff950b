"""The points that a map is wanted at: the field's own, the user's, or a regular lattice."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, one_of, whole_number
from spectralfp.errors import InputError
from spectralfp.fields.field import Nodes, VelocityField, parts_of
from spectralfp.fields.grid import grid_points
from spectralfp.fields.space import AXES, Space

MAX_POINTS = 1_000_000
_RESOLUTION = 60
_LEAST_ACROSS = 4  # the short side of a lattice has at least 1/4 of the points of the long one


class Sites(NamedTuple):
    """Where to solve.

    Attributes:
        nodes: The points as they are reported.
        probes: Where each is solved. Both faces of a mesh that is one cell thick share theirs.
        view: The axis along which the light goes.
        is_beam: Whether each stands for the mean along that axis.
    """

    nodes: Nodes
    probes: Array
    view: int
    is_beam: bool

    @property
    def is_flat(self) -> bool:
        """Whether they lie in a plane across x, y or z, and so can be drawn."""
        sides = np.ptp(self.probes, axis=0)
        return self.is_beam or bool(sides.min() <= 1e-9 * sides.max())


def chosen_sites(
    field: VelocityField,
    points: ArrayLike | None,
    plane: str | None,
    resolution: int | None,
    beam: str | None,
) -> Sites:
    """From the arguments of `orientation_map`, where `plane` is its `slice`."""
    space, own = parts_of(field)
    view, level = (2 if space.normal is None else space.normal), None
    if sum(choice is not None for choice in (plane, beam)) > 1:
        raise InputError("give either a slice or a beam, not both")
    if points is not None and (plane is not None or resolution is not None):
        raise InputError("give either points, or a slice and its resolution")
    if plane is not None:
        view, level = _parsed_slice(plane)
    elif beam is not None:
        view = AXES.index(one_of("the beam", beam, AXES))
    if space.kind == "planar" and view != space.normal:
        raise InputError(
            f"a planar field is seen along {AXES[space.normal or 0]}, not {AXES[view]}"
        )
    is_beam = beam is not None and space.kind != "planar"  # there all depths are alike
    if points is not None:
        nodes = Nodes(_given_points(space, points, view if is_beam else None))
    elif own is not None and plane is None and resolution is None and not is_beam:
        _require_few(len(own.points))
        return Sites(own, space.point_at(own.points[:, space.axes]), view, False)
    elif space.normal is None and plane is None and beam is None:
        raise InputError("say where in this 3D field: give points, a slice such as z=0, or a beam")
    else:
        nodes = _lattice(space, view, level, _RESOLUTION if resolution is None else resolution)
    _require_few(len(nodes.points))
    return Sites(nodes, nodes.points, view, is_beam)


def _parsed_slice(text: str) -> tuple[int, float]:
    match = re.fullmatch(
        r"([xyz])=([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", str(text).replace(" ", "").lower()
    )
    if not match:
        raise InputError(f"a slice is an axis and its value, such as z=0.5; not {text!r}")
    return AXES.index(match[1]), float(match[2])


def _given_points(space: Space, points: ArrayLike, beam: int | None) -> Array:
    if beam is not None and np.shape(points)[-1:] == (2,):  # those of the image
        middle = space.bounds[:, beam].mean()
        points = np.insert(np.atleast_2d(points).astype(float), beam, middle, axis=1)
    return space.checked_points(points)


def _lattice(space: Space, view: int, level: float | None, resolution: int) -> Nodes:
    box = space.bounds
    if space.symmetry is not None and view != space.normal:  # then both sides of the axis show
        radial = next(axis for axis in space.axes if axis != space.symmetry)
        box[:, radial] = np.abs(box[:, radial]).max() * np.array([-1, 1])
    low, high = box[:, view]
    if level is None or space.kind == "planar":
        level = (low + high) / 2
    elif not low <= level <= high:
        raise InputError(
            f"the slice misses the field, whose {AXES[view]} is from {low:g} to {high:g}"
        )
    box = np.delete(box, view, axis=1)
    shares = (box[1] - box[0]) / (box[1] - box[0]).max()
    steps = whole_number("the resolution", resolution, minimum=2) - 1
    shape = tuple(math.ceil(steps * max(share, 1 / _LEAST_ACROSS)) + 1 for share in shares)
    _require_few(shape[0] * shape[1])
    lines = [
        np.linspace(first, last, count) for first, last, count in zip(*box, shape, strict=True)
    ]
    return Nodes(np.insert(grid_points(lines), view, level, axis=1), shape)


def _require_few(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"{count:,} points are past the limit of {MAX_POINTS:,}; take a slice, a lower "
            "resolution, or some points"
        )
