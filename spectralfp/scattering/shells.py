"""The Legendre coefficients f_l of a form factor, on shells of constant |q|."""

from collections.abc import Iterator
from typing import NamedTuple

import ducc0
import numpy as np
from numpy.polynomial import chebyshev, legendre

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.scattering.shapes import BuiltIn, FormFactor

MAX_QL = 1e6
# F² is a sum of waves exp(iq·r) with r ≤ L. So across a band of this width in qL, this many
# Chebyshev shells give it to rounding.
_BAND_WIDTH, _SHELLS = 32.0, 46
_NODES = chebyshev.chebpts1(_SHELLS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _SHELLS - 1))
BLOCK = 1 << 21  # numbers at a time, which bounds the memory


class Band(NamedTuple):
    """Some of the points, and the shells from which their values follow."""

    points: Array
    radius: Array  # which of the different |q| each point has
    shells: Array  # their |q|
    shares: Array  # (different |q|, shells)
    factors: Array  # (species, shells, even degrees)


def degree_of(ql: float) -> int:
    """The even degree past which the harmonics of F² are lost in rounding."""
    if ql > MAX_QL:
        raise InputError(
            f"q times the particle's extent is {ql:.3g}, past the limit of {MAX_QL:g}; "
            "is q in 1/Å, and are the sizes in Å?"
        )
    return 2 * int((ql + 11 * ql ** (1 / 3)) / 2) + 8


def bands_of(
    shapes: list[FormFactor], weights: list[float], sizes: Array, degree: int
) -> Iterator[Band]:
    """Points with these |q|, in bands narrow enough to interpolate across."""
    extent = max(item.extent for item in shapes)
    for item in shapes:
        if not isinstance(item, BuiltIn) and sizes.any():
            _check_extent(item, sizes.max())
    numbers = (sizes * extent / _BAND_WIDTH).astype(int)
    for number in np.unique(numbers):
        points = np.flatnonzero(numbers == number)
        low, high = sizes[points].min(), sizes[points].max()
        shells, own = np.unique(sizes[points], return_inverse=True)
        if high - low <= 1e-14 * high:  # a ring
            shells, shares, own = shells[:1], np.ones((1, 1)), 0 * own
        elif len(shells) <= _SHELLS:
            shares = np.eye(len(shells))
        else:
            places = (2 * shells - low - high) / (high - low)
            shares = chebyshev.chebvander(places, _SHELLS - 1) @ _TO_SERIES
            shells = (low + high + (high - low) * _NODES) / 2
        top = min(degree, degree_of(high * extent))
        factors = [w * _factors(item, shells, top) for item, w in zip(shapes, weights, strict=True)]
        yield Band(points, own, shells, shares, np.array(factors))


def _factors(shape: FormFactor, shells: Array, degree: int) -> Array:
    """1e-4/V times the integral of F² P_l over the sphere, by shell and even degree."""
    half = (degree_of(shells.max() * shape.extent) + degree) // 4 + 1
    angles = ducc0.misc.GL_thetas(2 * half)[:half]
    weights = 2e-4 / shape.volume * ducc0.misc.GL_weights(2 * half, 1)[:half]
    total = np.zeros((len(shells), degree // 2 + 1))
    for part in np.array_split(np.arange(half), 1 + half * (degree + _SHELLS) // BLOCK):
        cosines, sines = np.cos(angles[part]), np.sin(angles[part])
        squares = _squared(shape, np.outer(shells, cosines), np.outer(shells, sines))
        total += (squares * weights[part]) @ legendre.legvander(cosines, degree)[:, ::2]
    return total


def _squared(shape: FormFactor, along: Array, across: Array) -> Array:
    with np.errstate(all="ignore"):
        squares = np.abs(shape.amplitude(along, across)) ** 2
    if np.shape(squares) != along.shape or not np.isfinite(squares).all():
        raise InputError(
            f"the amplitude of {type(shape).__name__} must be one finite number for each q, "
            "also at q = 0"
        )
    return squares


def _check_extent(shape: FormFactor, q: float) -> None:
    """Around a circle and along two lines, F² must hold no faster waves than `extent` allows."""
    degree = degree_of(q * shape.extent)
    angles = np.pi * (np.arange(4 * degree) + 0.5) / (4 * degree)
    cosines = q * np.abs(np.cos(angles))
    along = np.array([cosines, 0.999 * cosines, 0.04 * cosines])
    across = np.array([q * np.sin(angles), 0.04 * cosines, 0.999 * cosines])
    waves = np.abs(np.fft.rfft(_squared(shape, along, across)))
    if (waves[:, degree // 2 + 1 :].max(axis=1) > 1e-9 * waves[:, 0]).any():
        raise InputError(
            f"the amplitude of {type(shape).__name__} varies faster than that of a particle of "
            f"extent {shape.extent:g} can; raise its extent, and see that it is smooth in q"
        )
