"""The steady state at weak noise in 2D, as a series in ε = 1/Pe."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, positive_number, real_array
from spectralfp.theory.inputs import peclet_numbers, tumbling_shape_factor
from spectralfp.theory.noiseless import noiseless_density, noiseless_rotation


@dataclass(frozen=True, eq=False)
class SmallNoiseExpansion:
    """The result of `small_noise_expansion`. Each observable has the shape of `pe`.

    In the formulas ε = 1/Pe and e ≥ 1 is the long axis over the short one: in 2D, changing the
    sign of β only turns the density by a right angle.
    """

    beta: float
    pe: Array
    rate: float

    @property
    def nematic_order(self) -> Array:
        """``(e - 1)/(e + 1) - c(e) ε²``; the error is O(ε⁴).

        ``c(e) = (e² + 1)² (e² - 1) (5e⁴ - 2e³ + 2e² - 2e + 5) / (16 e⁵)``.
        """
        e = self._elongation
        quartic = 5 * e**4 - 2 * e**3 + 2 * e**2 - 2 * e + 5
        c = (e * e + 1) ** 2 * (e * e - 1) * quartic / (16 * e**5)
        return (e - 1) / (e + 1) - c * self.pe**-2

    @property
    def tilt(self) -> Array:
        """The director's angle from the flow, in radians; NaN for circles, which have none.

        ``tan(2 tilt) = (1 + e)² (1 + e²) ε / (2e²)``, with an error O(ε³). For β < 0 the angle
        is smaller by π/2.
        """
        if self.beta == 0:
            return self.pe * math.nan
        e = self._elongation
        long_axis = np.arctan2((1 + e) ** 2 * (1 + e * e) / (2 * e * e), self.pe) / 2
        return long_axis if self.beta > 0 else long_axis - math.pi / 2

    @property
    def mean_rotation(self) -> Array:
        """``-(rate/2) √(1 - β²) (1 + C ε²)``, with C as in `density`; the error is O(ε⁴)."""
        without_noise = noiseless_rotation(beta=self.beta, rate=self.rate)
        return without_noise * (1 + self._extra_flux * self.pe**-2)

    def density(self, angles: ArrayLike) -> Array:
        """Return ``ψ0 + ε ψ1 + ε² ψ2`` at `angles`. The axes of `pe` come first in the result.

        With ψ0 from `noiseless_density` and ``F = -(1 - β cos 2φ)/2``::

            ψ1 = ψ0'/F     ψ2 = ψ1'/F + C ψ0     C = (e⁴ - 1)² (5e⁴ + 6e² + 5) / (32 e⁶)

        The term in C, which the paper lacks, keeps ψ normalised.
        """
        beta, phi, outer = self.beta, real_array("angles", angles), np.multiply.outer
        speed = ((1 - beta) * np.cos(phi) ** 2 + (1 + beta) * np.sin(phi) ** 2) / 2
        slope, curvature = beta * np.sin(2 * phi), 2 * beta * np.cos(2 * phi)
        first = slope / speed**2
        second = 3 * first**2 - curvature / speed**3 + self._extra_flux
        correction = outer(1 / self.pe, first) + outer(self.pe**-2, second)
        return noiseless_density(phi, beta=beta) * (1 + correction)

    @property
    def _elongation(self) -> float:
        return math.sqrt((1 + abs(self.beta)) / (1 - abs(self.beta)))

    @property
    def _extra_flux(self) -> float:
        e = self._elongation
        return (e**4 - 1) ** 2 * (5 * e**4 + 6 * e**2 + 5) / (32 * e**6)


def small_noise_expansion(*, beta: float, pe: ArrayLike, rate: float = 1.0) -> SmallNoiseExpansion:
    """Expand the 2D steady state in shear as ``ψ = ψ0 + ψ1/Pe + ψ2/Pe²``, for |β| < 1.

    `pe` may be an array. The series needs Pe far above ``(e + 1/e)³``; it is evaluated wherever
    it is asked for, so that a plot can show where it fails. It has no counterpart in 3D.
    """
    return SmallNoiseExpansion(
        beta=tumbling_shape_factor(beta),
        pe=peclet_numbers(pe, allow_zero=False),
        rate=positive_number("rate", rate),
    )
