"""Time averages over Jeffery orbits without noise."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, real_array
from spectralfp.theory.inputs import shape_factor, tumbling_shape_factor
from spectralfp.theory.jeffery import jeffery_period


class NoiselessOrder(NamedTuple):
    """The order in 3D of particles that start isotropic, averaged over time."""

    a2: Array
    """<pp>, which is diagonal in the axes of flow, gradient and vorticity."""
    nematic_order: float
    """3 λ1 / 2, where λ1 ≥ λ2 ≥ λ3 are the eigenvalues of a2 - I/3."""
    s: float
    """2 λ1 + λ2."""
    r: float
    """2 λ2 + λ1, the biaxiality."""


def noiseless_rotation(*, beta: float, rate: float = 1.0) -> float:
    """Return ``<dφ/dt> = -(rate/2) √(1 - β²)``, the same on every orbit, in 2D and 3D."""
    return -2 * math.pi / jeffery_period(beta=beta, rate=rate)


def noiseless_density(angles: ArrayLike, *, beta: float) -> Array:
    """Return the 2D density ``√(1 - β²) / (π (1 - β cos 2φ))`` at `angles`, for |β| < 1."""
    beta = tumbling_shape_factor(beta)
    phi = real_array("angles", angles)
    # A sum of positive terms keeps the peak accurate for slender particles.
    speed = (1 - beta) * np.cos(phi) ** 2 + (1 + beta) * np.sin(phi) ** 2
    return math.sqrt((1 - beta) * (1 + beta)) / (math.pi * speed)


def noiseless_order(*, beta: float) -> NoiselessOrder:
    """Return the order in 3D, averaged over time and an isotropic start (Appendix E).

    On the orbit with the constant C, and with ``y = C²`` and ``R = √((1 + y)(1 + e²y))``::

        <p_x²> = e²y / (1 + e²y + R)     <p_y²> = y / (1 + y + R)     <p_z²> = 1 / R

    These are averaged over y. The result is not the limit of the steady state at weak noise,
    because any noise at all redistributes the particles among the orbits.
    """
    beta = shape_factor(beta)
    if abs(beta) == 1:
        # Needles end along the flow, and the axes of discs along the gradient.
        diagonal = np.array([1 + beta, 1 - beta, 0]) / 2
    else:
        diagonal = _mean_squares(math.sqrt((1 + beta) / (1 - beta)))
    smallest, middle, largest = np.sort(diagonal).tolist()
    return NoiselessOrder(
        a2=np.diag(diagonal),
        nematic_order=largest - (middle + smallest) / 2,
        s=largest - smallest,
        r=middle - smallest,
    )


def _mean_squares(e: float) -> Array:
    # In log y the integrands are analytic within π of the real axis and decay exponentially
    # outside the knees at y = 1 and y = 1/e², so the trapezoid rule is exact to rounding.
    step = 0.25
    knee = -2 * math.log(e)
    y = np.exp(np.arange(math.floor(min(knee, 0)) - 40, max(knee, 0) + 80, step))
    root = np.sqrt((1 + y) * (1 + e * e * y))
    squares = np.array([e * e * y / (1 + e * e * y + root), y / (1 + y + root), 1 / root])
    return squares @ (step * y * _orbit_constant_density(y, e))


def _orbit_constant_density(y: Array, e: float) -> Array:
    """The density f(y) of y = C² among isotropic particles."""
    from scipy.special import ellipe

    parameter = (1 - e * e) * (y / (1 + y))
    return e * ellipe(parameter) / (math.pi * (1 + e * e * y) * np.sqrt(1 + y))
