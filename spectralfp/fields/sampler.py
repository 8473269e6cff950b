"""What every kind of velocity field can answer, in its own two or three coordinates."""

from abc import ABC, abstractmethod

import numpy as np

from spectralfp.arrays import Array

SKIN = 0.25  # of a cell. A line that runs along a boundary strays this far by interpolation alone


class Sampler(ABC):
    """A velocity of three components, over d coordinates.

    Attributes:
        bounds: (2, d), the lowest and the highest corner.
        facts: Arrays that tell this field from any other.
        is_exact: Whether detail finer than a cell is real, rather than made by interpolation.
        has_kinks: Whether the velocity is only linear in each cell.
    """

    bounds: Array
    facts: list[Array]
    is_exact = False
    has_kinks = True

    def nearest(self, point: Array) -> Array:
        """The closest point within the outer boundary, which by default is a box."""
        return np.minimum(np.maximum(point, self.bounds[0]), self.bounds[1])

    @abstractmethod
    def velocity(self, point: Array) -> Array:
        """(3,). It may be NaN in a gap.

        It goes on past the outer boundary without a kink, which would spoil a step across it.
        """

    @abstractmethod
    def sample(self, points: Array) -> tuple[Array, Array]:
        """At `nearest`: velocities (n, 3), and derivatives (n, 3, d) that are NaN in a gap."""

    @abstractmethod
    def cell_widths(self, point: Array) -> Array:
        """(d,), the size along each axis of the cell at a point."""

    def cells_outside(self, point: Array) -> float:
        """How far a point lies beyond the outer boundary, in widths of the cell there."""
        offset = point - self.nearest(point)
        if not offset.any():
            return 0.0
        return float(offset @ offset / (np.abs(offset) @ self.cell_widths(point)))
