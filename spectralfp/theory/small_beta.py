"""The steady state of nearly spherical particles in 3D, to first order in the shape factor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array
from spectralfp.theory.inputs import peclet_numbers, shape_factor


@dataclass(frozen=True, eq=False)
class SmallBetaExpansion:
    """The result of `small_beta_expansion`. Errors are O(β²), and O(β³) in s."""

    beta: float
    pe: Array

    @property
    def order_matrix(self) -> Array:
        """``Q = <pp> - I/3``, of shape ``pe.shape + (3, 3)``.

        ``Q_xx = -Q_yy = β Pe² / (5 (Pe² + 36))`` and ``Q_xy = 6 β Pe / (5 (Pe² + 36))``.
        """
        length = np.hypot(self.pe, 6)
        cosine, sine = self.pe / length, 6 / length
        matrix = np.zeros((*self.pe.shape, 3, 3))
        matrix[..., 0, 0] = self.beta * cosine**2 / 5
        matrix[..., 1, 1] = -matrix[..., 0, 0]
        matrix[..., 0, 1] = matrix[..., 1, 0] = self.beta * cosine * sine / 5
        return matrix

    @property
    def s(self) -> Array:
        """``2 |β| / (5 √(1 + 36/Pe²))``."""
        return 2 * abs(self.beta) / 5 * (self.pe / np.hypot(self.pe, 6))

    @property
    def r(self) -> Array:
        """``s/2``."""
        return self.s / 2

    @property
    def nematic_order(self) -> Array:
        """``s - r/2``."""
        return self.s - self.r / 2


def small_beta_expansion(*, beta: float, pe: ArrayLike) -> SmallBetaExpansion:
    """Expand the 3D steady state in shear as ``ψ = 1/(4π) + β ψ1``, at any Pe (Appendix D).

    `pe` may be an array. The series is evaluated for every β, so that a plot can show where
    it fails.
    """
    return SmallBetaExpansion(beta=shape_factor(beta), pe=peclet_numbers(pe, allow_zero=True))
