"""Orthonormal bases for head-tail symmetric functions on the sphere and the circle."""

from typing import Any

import numpy as np

from spectralfp.arrays import real_array
from spectralfp.bases.base import Basis
from spectralfp.bases.circle import Circle
from spectralfp.bases.sphere import Sphere
from spectralfp.errors import InputError

SPHERE = Sphere()
CIRCLE = Circle()


def basis_for(dim: int) -> Basis:
    """The basis for orientations in `dim` dimensions."""
    return SPHERE if dim == 3 else CIRCLE


def unit_axis(axis: Any) -> tuple[float, ...]:
    """A unit vector, from an angle or from two or three components."""
    vector = real_array("axis", axis)
    vector = CIRCLE.vectors(vector) if vector.ndim == 0 else vector
    if vector.shape not in ((2,), (3,)):
        raise InputError(f"axis must be an angle or have 2 or 3 components, not {axis!r}")
    return tuple(SPHERE.vectors(np.pad(vector, (0, 3 - len(vector))))[: len(vector)].tolist())
