"""Stokes-flow coefficients of a rigid spheroid: its stress and its rotational diffusion."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import positive_number
from spectralfp.errors import InputError

_BOLTZMANN = 1.380649e-23  # J/K, exact in the SI
_MOST_SLENDER = 1e50  # further out, powers of the aspect ratio overflow


class StressCoefficients(NamedTuple):
    """The shape factors in the stress of a dilute suspension; (1, 1, 1, 6) for spheres.

    Per viscosity and volume fraction the deviatoric particle stress is
    ``5 (x E0 + y E1 + z E2) + 3 β k D Q``, where the strain rate is split into
    ``E0 = (3/2) dev(a4:E)``, ``E1 = a2·E + E·a2 - 2 a4:E`` and ``E2 = E - E0 - E1``.
    """

    x: float
    """Resistance to stretching along the axis."""
    y: float
    """Resistance to shear in a plane that holds the axis."""
    z: float
    """Resistance to shear in the plane across the axis."""
    k: float
    """Friction against tumbling, per viscosity and particle volume."""


def stress_coefficients(aspect_ratio: float) -> StressCoefficients:
    """Return the shape factors of a spheroid, prolate (`aspect_ratio` e > 1) or oblate.

    With ``I(k, i, j) = e ∫ t^k (e² + t)^-(i + ½) (1 + t)^-(j + 1) dt`` over t > 0::

        x = 4 / (15 I(1,1,1))     y = 4 / (5 (e² + 1) I(0,1,1))
        z = 2 / (5 I(0,0,2))      k = 4 (e² + 1) / (e² I(0,1,0) + I(0,0,1))

    The relative error is below 1e-12, also near the sphere, where the closed forms cancel.
    """
    ratio = positive_number("aspect_ratio", aspect_ratio)
    if not 1 / _MOST_SLENDER <= ratio <= _MOST_SLENDER:
        raise InputError(
            f"aspect_ratio must lie between {1 / _MOST_SLENDER:g} and {_MOST_SLENDER:g}, but is "
            f"{ratio:g}: the coefficients diverge for needles and flat discs"
        )
    return _coefficients(ratio)


@lru_cache(maxsize=256)
def _coefficients(e: float) -> StressCoefficients:
    # In log t the integrands are analytic within π of the real axis and decay exponentially
    # outside the knees at t = 1 and t = e², so the trapezoid rule is exact to rounding.
    step = 0.25
    knee = 2 * math.log(e)
    t = np.exp(np.arange(math.floor(min(knee, 0)) - 42, max(knee, 0) + 30, step))
    axial, transverse = 1 / (e * e + t), 1 / (1 + t)
    weights = step * e * np.sqrt(axial) * (t * transverse)

    def integral(k: int, i: int, j: int) -> float:
        return float(weights @ (t**k * axial**i * transverse**j))

    return StressCoefficients(
        x=4 / (15 * integral(1, 1, 1)),
        y=4 / (5 * (e * e + 1) * integral(0, 1, 1)),
        z=2 / (5 * integral(0, 0, 2)),
        k=4 * (e * e + 1) / (e * e * integral(0, 1, 0) + integral(0, 0, 1)),
    )


def rotational_diffusion(
    *, length: float, diameter: float, temperature: float, viscosity: float
) -> float:
    """Return the Brownian diffusion coefficient of a spheroid's axis, in 1/s.

    ``D = k_B T / (k · viscosity · volume)``, with k from `stress_coefficients` and
    ``volume = π · length · diameter² / 6``.

    `length` is the full extent along the symmetry axis (a disc's thickness) and `diameter` the
    full extent across it, both in metres; `temperature` is in kelvin and `viscosity` in Pa·s.
    """
    length = positive_number("length", length)
    diameter = positive_number("diameter", diameter)
    temperature = positive_number("temperature", temperature)
    viscosity = positive_number("viscosity", viscosity)
    volume = math.pi * length * diameter * diameter / 6
    friction = stress_coefficients(length / diameter).k * viscosity * volume
    diffusion = _BOLTZMANN * temperature / friction if friction else math.inf
    if not 0 < diffusion < math.inf:
        raise InputError("the diffusion coefficient is out of floating-point range; use SI units")
    return diffusion
