"""The mean of F² over orientation, as a sum over degrees: Σ f_l(|q|) <P_l(q̂·p)>.

On a shell of constant |q| that is the density with each degree multiplied by a number.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from spectralfp import parallel
from spectralfp.arrays import Array, real_array, resized
from spectralfp.bases import SPHERE
from spectralfp.errors import InputError
from spectralfp.results.base import contents_of
from spectralfp.results.densities import Densities
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spikes import note_spikes
from spectralfp.scattering.shapes import FormFactor, Shapes, one_per_species
from spectralfp.scattering.shells import BLOCK, Band, bands_of, degree_of

MAX_DEGREE = 4200  # where the harmonics of a state in a frame take 7 GiB


def intensity(state: Distribution | History, shape: Shapes, q: Any) -> Array:
    """The intensity 1e-4 <F²> / V, in 1/cm per volume fraction, without background.

    Args:
        state: The orientations. A history adds a first axis, along its times.
        shape: The particle, or a list with one for each species of a mixture, whose weights are
            then volume fractions.
        q: Scattering vectors of shape (..., 3), in 1/Å, in the axes of the velocity gradient.
    """
    sample, vectors = Sample(state, shape), real_array("q", q)
    if vectors.shape[-1:] != (3,):
        raise InputError(f"q must be vectors of shape (..., 3), not {vectors.shape}")
    flat = vectors.reshape(-1, 3)
    if (axes := _plane_of(_directions(flat))) is None:
        values = sample.at(flat)
    else:
        values = sample.on_sheet(flat @ axes[:2].T, axes)
    return values.reshape((*values.shape[:-1], *vectors.shape[:-1]))[()]


class Sample:
    """Oriented particles in a beam. The last axis of each result runs along the points asked for.

    Args:
        axes: The rows are the directions, in the axes of the flow, to which q refers.
        is_mirrored: Whether to average with the mirror image in the second of them.
    """

    def __init__(
        self,
        state: Distribution | History,
        shape: Shapes,
        axes: Array | None = None,
        is_mirrored: bool = False,
    ) -> None:
        self._shapes, contents = shapes_of(state, shape), contents_of(state)
        self._densities, self._is_mirrored = contents.densities, is_mirrored
        self._axes = np.eye(3) if axes is None else axes
        self.extent = float(max(item.extent for item in self._shapes))
        note_spikes(self._densities, state.settings, contents.species[0].axes)

    def at(self, vectors: Array) -> Array:
        """The intensity at any q. This is ten times slower than `on_sheet`."""
        directions = _directions(vectors)

        def values(band: Band, harmonics: Array) -> Array:
            return _anywhere(band, harmonics, directions[band.points])

        return self._by_bands(np.linalg.norm(vectors, axis=1), values)

    def on_sheet(self, points: Array, axes: Array, curvature: float = 0.0) -> Array:
        """The intensity on Ewald's sphere, where q·axes[2] = curvature |q|², or on a plane.

        `points` holds the parts of q along the first two `axes`.
        """
        across = np.hypot(*points.T)
        root = np.sqrt(np.maximum(1 - (2 * curvature * across) ** 2, 0))
        sizes = np.hypot(across, 2 * curvature * across**2 / (1 + root))
        phases = (points[:, 0] + 1j * points[:, 1]) / np.maximum(across, 1e-300)

        def values(band: Band, harmonics: Array) -> Array:
            if curvature == 0:
                return _summed(band, _around_equator(band, harmonics), phases[band.points] ** 2)
            return _summed(band, _around_sphere(band, harmonics, curvature), phases[band.points])

        return self._by_bands(sizes, values, axes)

    def around_rings(self, sizes: Array) -> Array:
        """The means of I, I cos 2φ and I sin 2φ on rings in the plane of the first two axes.

        These three run along the last axis but one.
        """

        def values(band: Band, harmonics: Array) -> Array:
            mean, second = resized(_around_equator(band, harmonics), 2).T
            by_shell = np.array([mean.real, second.real / 2, -second.imag / 2])
            return (by_shell @ band.shares.T)[:, band.radius]

        return self._by_bands(sizes, values, each=(3,))

    def _by_bands(
        self,
        sizes: Array,
        values_in: Callable[[Band, Array], Array],
        axes: Array | None = None,
        each: tuple[int, ...] = (),
    ) -> Array:
        densities = self._densities
        degree = _degree_of_sum(densities, sizes.max(initial=0) * self.extent)
        values = np.empty((*densities.shape, *each, len(sizes)))
        with parallel.single_threaded():
            bands = list(bands_of(self._shapes, densities.weights, sizes, degree))
            for row in np.ndindex(densities.shape):
                harmonics = _turned(_on_sphere(densities, degree, row), self._axes)
                if self._is_mirrored:  # which cancels the sines
                    harmonics = harmonics * (SPHERE.modes(degree)[1] >= 0)
                if axes is not None:
                    harmonics = _turned(harmonics, axes)
                for band in bands:
                    top = SPHERE.size(2 * band.factors.shape[-1] - 2)
                    values[row][..., band.points] = values_in(band, harmonics[:, :top])
        return values


def shapes_of(state: Distribution | History, shape: Shapes) -> list[FormFactor]:
    """The shape of each species of a result."""
    if not isinstance(state, Distribution | History):
        raise InputError(
            f"scattering needs a steady state or a history, not a {type(state).__name__}"
        )
    species = contents_of(state).species
    return one_per_species(shape, [part.problem.particle.aspect_ratio for part in species])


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


def _on_sphere(densities: Densities, degree: int, row: Any) -> Array:
    """The harmonics of each species. A 2D density lies on the equator."""
    harmonics = densities.harmonics(degree, row)
    if densities.basis is SPHERE:
        return harmonics
    orders = SPHERE.modes(degree)[1]
    places = densities.basis.index(np.abs(orders) // 2 * 2, orders * (orders % 2 == 0))
    norms = np.sqrt(np.where(orders == 0, np.pi, np.pi / 2))
    return harmonics[:, places] * norms * _heights_at_equator(degree)


def _turned(harmonics: Array, axes: Array) -> Array:
    return np.array([SPHERE.turned(row, axes) for row in harmonics])


def _directions(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)[:, None]


@lru_cache(maxsize=2)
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


def _around_equator(band: Band, harmonics: Array) -> Array:
    """By shell, the z_k for which the intensity around the equator is Re Σ z_k exp(2ikφ)."""
    degree = SPHERE.lmax(harmonics.shape[1])
    degrees, orders = SPHERE.modes(degree)
    parts = harmonics * _heights_at_equator(degree)
    series = np.zeros((len(parts), degree // 2 + 1, degree // 2 + 1), complex)
    for kept, unit in ((orders >= 0, 1), (orders < 0, -1j)):
        kept = kept & (orders % 2 == 0)
        series[:, degrees[kept] // 2, np.abs(orders[kept]) // 2] += unit * parts[:, kept]
    return (band.factors @ series).sum(axis=0)


def _around_sphere(band: Band, harmonics: Array, curvature: float) -> Array:
    """Likewise for Re Σ z_m exp(imφ), on the circle in which each shell meets Ewald's sphere."""
    polar_angles = np.arccos(np.clip(curvature * band.shells, -1, 1))
    return np.array(
        [
            SPHERE.to_rings(_on_shell(band, shell, harmonics), np.eye(3), np.array([angle]))[0]
            for shell, angle in enumerate(polar_angles)
        ]
    )


def _summed(band: Band, by_shell: Array, phases: Array) -> Array:
    """Re Σ z_k phase^k, with the z_k of each point's own |q|."""
    values = np.zeros(len(phases), complex)
    blocks = 1 + len(band.shares) * by_shell.shape[1] // BLOCK
    for orders in np.array_split(by_shell.T[::-1], blocks):
        for amplitudes in orders @ band.shares.T:  # Horner's rule
            values *= phases
            values += amplitudes[band.radius]
    return values.real


def _anywhere(band: Band, harmonics: Array, directions: Array) -> Array:
    values = np.zeros(len(directions))
    for shell, shares in enumerate(band.shares.T):
        near = np.flatnonzero(shares := shares[band.radius])
        series = _on_shell(band, shell, harmonics)
        values[near] += shares[near] * SPHERE.evaluate(series, directions[near])
    return values


def _on_shell(band: Band, shell: int, harmonics: Array) -> Array:
    """The harmonics of the intensity on one shell."""
    degrees = SPHERE.modes(SPHERE.lmax(harmonics.shape[1]))[0]
    return (band.factors[:, shell, degrees // 2] * harmonics).sum(axis=0)
