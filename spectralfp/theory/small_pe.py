"""The steady state at strong noise, as a series in the Péclet number."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, one_of, positive_number, real_array
from spectralfp.errors import UnsupportedError
from spectralfp.theory.inputs import peclet_numbers, shape_factor, unit_vectors


@dataclass(frozen=True, eq=False)
class SmallPeExpansion:
    """The result of `small_pe_expansion`. Each observable has the shape of `pe`."""

    beta: float
    pe: Array
    rate: float
    dim: int

    @property
    def nematic_order(self) -> Array:
        """``|β| Pe/20 + β² Pe²/840`` in 3D and ``|β| Pe/8`` in 2D; the error is O(Pe³)."""
        strain = abs(self.beta) * self.pe
        return strain / 8 if self.dim == 2 else strain / 20 + strain**2 / 840

    @property
    def s(self) -> Array:
        """``|β| Pe/15``, in 3D only; the error is O(Pe³)."""
        if self.dim == 2:
            raise UnsupportedError("s and r exist only in 3D; in 2D use nematic_order")
        return abs(self.beta) * self.pe / 15

    @property
    def r(self) -> Array:
        """``|β| Pe/30 - β² Pe²/420``, in 3D only; the error is O(Pe³).

        The paper stops at the first term, which is s/2.
        """
        return self.s / 2 - (self.beta * self.pe) ** 2 / 420

    @property
    def mean_cos_2phi(self) -> Array:
        """<cos 2φ>, with φ about the vorticity axis.

        In 3D ``β Pe²/72 - β (24500 + 7977 β²) Pe⁴/63504000``, with an error O(Pe⁶); in 2D
        ``β Pe²/32``, with an error O(Pe⁴).
        """
        beta, pe = self.beta, self.pe
        if self.dim == 2:
            return beta * pe**2 / 32
        return beta * pe**2 / 72 - beta * (24500 + 7977 * beta**2) * pe**4 / 63504000

    @property
    def mean_rotation(self) -> Array:
        """``<dφ/dt> = -(rate/2) (1 - β <cos 2φ>)``."""
        return -self.rate / 2 * (1 - self.beta * self.mean_cos_2phi)

    def density(self, directions: ArrayLike) -> Array:
        """Return ψ to second order, at vectors (..., 3) in 3D or at angles in 2D.

        The axes of `pe` come first in the result. With p = (x, y, z)::

            3D:  4π ψ = 1 + Pe β xy/2 + Pe² (β (x² - y²)/24 + β² (x²y²/8 - 1/120))
            2D:   π ψ = 1 + Pe β sin(2φ)/4 + Pe² (β cos(2φ)/16 - β² cos(4φ)/64)
        """
        beta, outer = self.beta, np.multiply.outer
        if self.dim == 2:
            phi = real_array("angles", directions)
            area = math.pi
            first = beta * np.sin(2 * phi) / 4
            second = beta * np.cos(2 * phi) / 16 - beta**2 * np.cos(4 * phi) / 64
        else:
            x, y, _ = np.moveaxis(unit_vectors("directions", directions, sizes=(3,)), -1, 0)
            area = 4 * math.pi
            first = beta * x * y / 2
            second = beta * (x * x - y * y) / 24 + beta**2 * ((x * y) ** 2 / 8 - 1 / 120)
        return (1 + outer(self.pe, first) + outer(self.pe**2, second)) / area


def small_pe_expansion(
    *, beta: float, pe: ArrayLike, rate: float = 1.0, dim: int = 3
) -> SmallPeExpansion:
    """Expand the steady state in shear as ``ψ = ψ0 + Pe ψ1 + Pe² ψ2``, for any shape.

    `pe` may be an array. The series is meant for Pe up to about 1; it is evaluated wherever it
    is asked for, so that a plot can show where it fails.
    """
    return SmallPeExpansion(
        beta=shape_factor(beta),
        pe=peclet_numbers(pe, allow_zero=True),
        rate=positive_number("rate", rate),
        dim=one_of("dim", dim, (2, 3)),
    )
