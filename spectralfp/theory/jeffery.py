"""The orbit of one particle without noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, positive_number, real_array
from spectralfp.theory.inputs import shape_factor, unit_vectors


def jeffery_orbit(start: ArrayLike, times: ArrayLike, *, beta: float, rate: float = 1.0) -> Array:
    """Return the particle's axis at `times`, in the shear ``u = rate·y·e_x``.

    ``dp/dt = (I - pp)(W + βE) p`` is solved by ``exp((W + βE) t) p(0)``, scaled to length 1;
    this holds for needles and flat discs (β = ±1) too.

    `start` is the axis at time 0, of any length and with 2 or 3 components, or an array of such
    vectors. The result holds unit vectors and has the shape ``times.shape + start.shape``.
    """
    beta = shape_factor(beta)
    rate = positive_number("rate", rate)
    start = unit_vectors("start", start, sizes=(2, 3))
    strain = rate * real_array("times", times)

    frequency = math.sqrt((1 - beta) * (1 + beta)) / 2
    cosine = np.cos(frequency * strain)
    sine = np.sin(frequency * strain) / frequency if frequency else strain
    x, y, outer = start[..., 0], start[..., 1], np.multiply.outer
    axes = np.broadcast_to(start, strain.shape + start.shape).copy()
    axes[..., 0] = outer(cosine, x) + (1 + beta) / 2 * outer(sine, y)
    axes[..., 1] = outer(cosine, y) - (1 - beta) / 2 * outer(sine, x)
    return axes / np.hypot.reduce(axes, axis=-1, keepdims=True)


def jeffery_period(*, beta: float, rate: float = 1.0) -> float:
    """Return the time of a full turn, ``4π / (rate √(1 - β²))``; infinite at β = ±1.

    A particle without head or tail looks the same again after half of it.
    """
    beta = shape_factor(beta)
    rate = positive_number("rate", rate)
    root = math.sqrt((1 - beta) * (1 + beta))
    return 4 * math.pi / root / rate if root else math.inf
