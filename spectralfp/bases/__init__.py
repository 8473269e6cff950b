"""Orthonormal bases for head-tail symmetric functions on the sphere and the circle."""

from spectralfp.bases.base import Basis
from spectralfp.bases.circle import Circle
from spectralfp.bases.sphere import Sphere

SPHERE = Sphere()
CIRCLE = Circle()


def basis_for(dim: int) -> Basis:
    """The basis for orientations in `dim` dimensions."""
    return SPHERE if dim == 3 else CIRCLE
