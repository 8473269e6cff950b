"""The mean of F² over orientation, as a sum over degrees: Σ f_l(|q|) <P_l(q̂·p)>.

On a shell of constant |q| that is the density with each degree multiplied by a number.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import ducc0
import numpy as np
from numpy.polynomial import chebyshev, legendre

from spectralfp import parallel
from spectralfp.arrays import Array, real_array
from spectralfp.bases import SPHERE
from spectralfp.errors import InputError
from spectralfp.results.base import contents_of
from spectralfp.results.densities import Densities
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spikes import note_spikes
from spectralfp.scattering.shapes import BuiltIn, FormFactor, Shapes, one_per_species

MAX_DEGREE = 4200  # where the harmonics of a state in a frame take 7 GiB
MAX_QL = 1e6
# F² is a sum of waves exp(iq·r) with r ≤ L. So across a band of this width in qL, this many
# Chebyshev shells give it to rounding.
_BAND_WIDTH, _SHELLS = 32.0, 46
_NODES = chebyshev.chebpts1(_SHELLS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _SHELLS - 1))
_BLOCK = 1 << 21  # numbers at a time, which bounds the memory


class _Band(NamedTuple):
    """Some of the points, and the shells from which their values follow."""

    points: Array
    radius: Array  # which of the different |q| each point has
    shares: Array  # (different |q|, shells)
    factors: Array  # (species, shells, even degrees)


def intensity(state: Distribution | History, shape: Shapes, q: Any) -> Array:
    """The intensity 1e-4 <F²> / V, in 1/cm per volume fraction, without background.

    Args:
        state: The orientations. A history adds a first axis, along its times.
        shape: The particle, or a list with one for each species of a mixture, whose weights are
            then volume fractions.
        q: Scattering vectors of shape (..., 3), in 1/Å, in the axes of the velocity gradient.
    """
    shapes, vectors = shapes_of(state, shape), real_array("q", q)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"q must be vectors of shape (..., 3), not {vectors.shape}")
    densities, flat = contents_of(state).densities, vectors.reshape(-1, 3)
    note_spikes(densities, state.settings, contents_of(state).species[0].axes)
    sizes = np.linalg.norm(flat, axis=1)
    reach = sizes.max(initial=0) * max(item.extent for item in shapes)
    degree = _degree_of_sum(densities, reach)
    directions = flat / np.maximum(sizes, 1e-300)[:, None]
    values = np.empty((*densities.shape, len(flat)))
    with parallel.single_threaded():
        axes = _plane_of(directions)
        bands = list(_bands(shapes, densities.weights, sizes, degree))
        for row in np.ndindex(densities.shape):
            harmonics = _on_sphere(densities, degree, row)
            series = None if axes is None else _around_equator(harmonics, axes)
            for band in bands:
                towards = directions[band.points]
                values[row][band.points] = (
                    _anywhere(band, harmonics, towards)
                    if series is None
                    else _in_plane(band, series, towards @ axes.T)  # type: ignore[union-attr]
                )
    return values.reshape((*densities.shape, *vectors.shape[:-1]))[()]


def shapes_of(state: Distribution | History, shape: Shapes) -> list[FormFactor]:
    """The shape of each species of a result."""
    if not isinstance(state, Distribution | History):
        raise InputError(
            f"scattering needs a steady state or a history, not a {type(state).__name__}"
        )
    species = contents_of(state).species
    return one_per_species(shape, [part.problem.particle.aspect_ratio for part in species])


def degree_of(ql: float) -> int:
    """The even degree past which the harmonics of F² are lost in rounding."""
    if ql > MAX_QL:
        raise InputError(
            f"q times the particle's extent is {ql:.3g}, past the limit of {MAX_QL:g}; "
            "is q in 1/Å, and are the sizes in Å?"
        )
    return 2 * int((ql + 11 * ql ** (1 / 3)) / 2) + 8


def _degree_of_sum(densities: Densities, ql: float) -> int:
    """The sum ends where either the form factor or the density does."""
    degree = degree_of(ql)
    if densities.basis is SPHERE and not densities.is_framed:
        return min(degree, densities.lmax)
    if densities.basis is SPHERE and degree > 64 and densities.fits_the_lab:
        degree = min(degree, 2 * densities.greatest_need)  # which squares the share left out
    if degree > MAX_DEGREE:
        raise InputError(
            f"qL is {ql:.0f} and the state is as sharp as that, so the sum would pass its limit of "
            f"{MAX_DEGREE} degrees; ask for smaller q"
        )
    return degree


def _bands(
    shapes: list[FormFactor], weights: list[float], sizes: Array, degree: int
) -> Iterator[_Band]:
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
        yield _Band(points, own, shares, np.array(factors))


def _factors(shape: FormFactor, shells: Array, degree: int) -> Array:
    """1e-4/V times the integral of F² P_l over the sphere, by shell and even degree."""
    half = (degree_of(shells.max() * shape.extent) + degree) // 4 + 1
    angles = ducc0.misc.GL_thetas(2 * half)[:half]
    weights = 2e-4 / shape.volume * ducc0.misc.GL_weights(2 * half, 1)[:half]
    total = np.zeros((len(shells), degree // 2 + 1))
    for part in np.array_split(np.arange(half), 1 + half * (degree + _SHELLS) // _BLOCK):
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


def _on_sphere(densities: Densities, degree: int, row: Any) -> Array:
    """The harmonics of each species. A 2D density lies on the equator."""
    harmonics = densities.harmonics(degree, row)
    if densities.basis is SPHERE:
        return harmonics
    orders = SPHERE.modes(degree)[1]
    places = densities.basis.index(np.abs(orders) // 2 * 2, orders * (orders % 2 == 0))
    norms = np.sqrt(np.where(orders == 0, np.pi, np.pi / 2))
    return harmonics[:, places] * norms * _heights_at_equator(degree)


def _heights_at_equator(degree: int) -> Array:
    """The amplitude of each mode around the equator."""
    degrees, orders = SPHERE.modes(degree)
    heights = SPHERE.from_rings(np.ones((1, degree + 1), complex), np.eye(3), np.array([np.pi / 2]))
    return heights[SPHERE.index(degrees, np.abs(orders))] * (orders % 2 == 0)


def _plane_of(directions: Array) -> Array | None:
    """Axes whose first two span all the directions, if there are such."""
    if not (unused := ~directions.any(axis=0)).any():
        axes = np.linalg.eigh(directions.T @ directions)[1].T[::-1]
        return axes if np.abs(directions @ axes[2]).max() < 1e-14 else None
    return np.roll(np.eye(3), 2 - np.flatnonzero(unused)[-1], axis=0)


def _around_equator(harmonics: Array, axes: Array) -> Array:
    """By species and even degree, the z_k for which that degree is Re Σ z_k exp(2ikφ)."""
    degree = SPHERE.lmax(harmonics.shape[1])
    degrees, orders = SPHERE.modes(degree)
    parts = np.array([SPHERE.turned(row, axes) for row in harmonics]) * _heights_at_equator(degree)
    series = np.zeros((len(parts), degree // 2 + 1, degree // 2 + 1), complex)
    for kept, unit in ((orders >= 0, 1), (orders < 0, -1j)):
        kept = kept & (orders % 2 == 0)
        series[:, degrees[kept] // 2, np.abs(orders[kept]) // 2] += unit * parts[:, kept]
    return series


def _in_plane(band: _Band, series: Array, directions: Array) -> Array:
    count = band.factors.shape[-1]
    by_shell = (band.factors @ series[:, :count, :count]).sum(axis=0)
    phases = (directions[:, 0] + 1j * directions[:, 1]) ** 2
    values = np.zeros(len(phases), complex)
    for orders in np.array_split(by_shell.T[::-1], 1 + len(band.shares) * count // _BLOCK):
        for amplitudes in orders @ band.shares.T:  # Horner's rule
            values *= phases
            values += amplitudes[band.radius]
    return values.real


def _anywhere(band: _Band, harmonics: Array, directions: Array) -> Array:
    degrees = SPHERE.modes(2 * band.factors.shape[-1] - 2)[0]
    values = np.zeros(len(directions))
    for shell, shares in enumerate(band.shares[band.radius].T):
        series = (band.factors[:, shell, degrees // 2] * harmonics[:, : len(degrees)]).sum(axis=0)
        near = np.flatnonzero(shares)
        values[near] += shares[near] * SPHERE.evaluate(series, directions[near])
    return values
