"""Quadrature for a smooth function times a function of a strongly stretched direction.

The second factor changes within a narrow band, as wide as a ratio of stretches. Gauss's rule in u,
with x = width · sinh(u), resolves the band with a number of nodes that grows as its logarithm.
"""

from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, product
from typing import Any

import ducc0
import numpy as np

from spectralfp.arrays import Array
from spectralfp.bases import Basis

FULL_DIGITS = 14


class Mesh:
    """Rings about the last axis, over half of all directions, with weights that count both."""

    def __init__(
        self, basis: Basis, widths: tuple[float, ...], own: int, mapped: int, digits: int
    ) -> None:
        self.basis, self.lmax = basis, own
        sine, cosine, weights = _quarter(1.0, widths[0], own, mapped, digits)
        signs = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]][: 2 * basis.dim - 2])
        sine, cosine = np.outer(signs[:, 0], sine).ravel(), np.outer(signs[:, 1], cosine).ravel()
        self._around = np.array([cosine, sine])
        self._ring_weights, self._rings = np.ones(1), np.array([[1.0], [0.0]])
        self._weights = np.tile(weights, len(signs))
        if basis.dim == 3:
            sine, cosine, weights = _quarter(widths[1], widths[2], own, mapped, digits)
            self._ring_weights, self._rings = 2 * sine * weights, np.array([sine, cosine])
        self._theta = np.arctan2(*self._rings)
        phases = np.outer(np.arange(own + 1), np.arctan2(*self._around[::-1]))
        self._waves = np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, len(phases.T))

    @classmethod
    def graded(
        cls, basis: Basis, stretches: Array, own: int, mapped: int, digits: int = FULL_DIGITS
    ) -> "Mesh":
        """For a function of q of degree `own`, times one of diag(stretches) q of degree `mapped`.

        The first stretch must not be less than the second.
        """
        ratios = [stretches[1] / stretches[0]]
        if basis.dim == 3:
            ratios += [stretches[2] / stretches[0], stretches[1] / stretches[2]]
        widths = tuple(2.0 ** min(0, int(np.floor(np.log2(ratio) + 1e-9))) for ratio in ratios)
        return (_cached if own + mapped <= 160 else cls)(basis, widths, own, mapped, digits)

    @cached_property
    def vectors(self) -> Array:
        """The unit vectors, of shape (dim, nodes)."""
        in_plane = self._rings[0][:, None] * self._around[:, None]
        polar = np.broadcast_to(self._rings[1][:, None], in_plane.shape[1:])
        return np.array([*in_plane, polar][: self.basis.dim]).reshape(self.basis.dim, -1)

    @cached_property
    def weights(self) -> Array:
        """The area of each node."""
        return np.outer(self._ring_weights, self._weights).ravel()

    @cached_property
    def squares(self) -> Array:
        """The squares of `vectors`."""
        return self.vectors**2

    @cached_property
    def _quartics(self) -> tuple[Array, Array, Array]:
        """Each distinct product of four components, by ring and by azimuth, and where it stands."""
        dim = self.basis.dim
        distinct: list[tuple[int, ...]] = list(combinations_with_replacement(range(dim), 4))
        powers = np.array([np.bincount(indices, minlength=3) for indices in distinct]).T[..., None]
        by_ring = self._rings[0] ** (4 - powers[2]) * self._rings[1] ** powers[2]
        by_azimuth = self._around[0] ** powers[0] * self._around[1] ** powers[1]
        places = [distinct.index(tuple(sorted(k))) for k in product(range(dim), repeat=4)]
        return by_ring, by_azimuth, np.reshape(places, (dim * dim, dim * dim))

    def fourth_moment(self, masses: Array) -> Array:
        """Σ mass · qqqq, as a matrix over pairs of indices."""
        by_ring, by_azimuth, places = self._quartics
        sums = by_ring @ masses.reshape(len(self._theta), -1)
        return np.einsum("kn,kn->k", sums, by_azimuth)[places]

    def values(self, coefficients: Array, axes: Array) -> Array:
        """A function at the nodes, if the mesh lies along the rows of `axes`."""
        amplitudes = self.basis.to_rings(coefficients, axes, self._theta).view(float)
        return (amplitudes @ self._waves[: amplitudes.shape[1]]).ravel()

    def coefficients(self, masses: Array, axes: Array) -> Array:
        """The expansion of point masses at the nodes: the adjoint of `values`."""
        amplitudes = (masses.reshape(len(self._theta), -1) @ self._waves.T).view(complex)
        return self.basis.from_rings(amplitudes, axes, self._theta)


_cached = lru_cache(maxsize=48)(Mesh)


def periodic_rule(
    centres: Array, widths: Array, period: float, own: int, mapped: int
) -> tuple[Array, Array]:
    """Nodes and weights over one period, for each row of the centres and widths of some bands.

    No panel crosses a centre, so one of infinite width may mark a kink.
    """
    order = np.argsort(centres % period, axis=-1)
    centres, widths = (np.take_along_axis(x, order, -1) for x in (centres % period, widths))
    apart = (centres[..., None] - centres[..., None, :] + period / 2) % period - period / 2
    widths = np.hypot(apart, widths[..., None, :]).min(axis=-1).clip(1e-15, 1)
    after = np.diff(centres, axis=-1, append=centres[..., :1] + period) / 2
    lengths = np.stack([after, -np.roll(after, 1, axis=-1)], axis=-1)
    offsets, weights = _graded(lengths, widths[..., None], own, mapped, FULL_DIGITS)
    shape = (*centres.shape[:-1], -1)
    return (centres[..., None, None] + offsets).reshape(shape), np.abs(weights).reshape(shape)


def _quarter(
    first: float, last: float, own: int, mapped: int, digits: int
) -> tuple[Array, Array, Array]:
    """Sines, cosines and weights from 0 to π/2, with bands of these widths at the two ends."""
    if max(first, last) == 1:
        offsets, weights = _graded(np.pi / 2, min(first, last), own, mapped, digits)
        sides = np.sin(offsets), np.cos(offsets)  # the angle itself would round near π/2
        return (*sides, weights) if first < last else (sides[1], sides[0], weights)
    (low, low_weights), (high, high_weights) = (
        _graded(np.pi / 4, width, own, mapped, digits) for width in (first, last)
    )
    return (
        np.concatenate([np.sin(low), np.cos(high)]),
        np.concatenate([np.cos(low), np.sin(high)]),
        np.concatenate([low_weights, high_weights]),
    )


def node_count(reach: float, length: float, own: int, mapped: int, digits: int) -> int:
    """How many nodes a graded rule needs, if u runs to `reach`. The kernel compiles this too.

    There is a node for each wavelength of either factor, and more for the poles beside the band.
    The numbers were fitted to rules of far more nodes.
    """
    waves = own * length * max(0.3, 0.24 * np.sqrt(reach))
    waves += mapped * (0.32 * np.sqrt(reach) + reach / 9)
    return int(waves + digits * (0.29 * reach + 0.14 + 0.1 * waves ** (1 / 3))) + 2


def _graded(length: Any, width: Any, own: int, mapped: int, digits: int) -> tuple[Array, Array]:
    """Nodes and weights from 0 to each length, along a new last axis."""
    reach = np.arcsinh(np.asarray(length) / width)
    count = node_count(np.abs(reach).max(), np.abs(length).max(), own, mapped, digits)
    nodes, weights = gauss_rule(count)
    u, width = reach[..., None] * (nodes + 1) / 2, np.asarray(width)[..., None]
    return width * np.sinh(u), width * np.cosh(u) * reach[..., None] * weights / 2


@lru_cache(maxsize=256)
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights on (-1, 1)."""
    return np.cos(ducc0.misc.GL_thetas(count)), ducc0.misc.GL_weights(count, 1) / (2 * np.pi)
