"""Real spherical harmonics of even degree, with ducc0 doing the transforms."""

import math
from functools import lru_cache
from typing import Any

import ducc0
import numpy as np

from spectralfp.arrays import Array, real_array, resized
from spectralfp.bases.base import Basis
from spectralfp.bases.circle import Circle
from spectralfp.errors import InputError

_BEST_ACCURACY = 3e-13  # the finest that ducc0 offers at scattered points


class Sphere(Basis):
    """Modes Y_l0, √2 Re Y_lm (m > 0) and √2 Im Y_l|m| (m < 0), with the Condon-Shortley phase."""

    dim = 3
    area = 4 * np.pi
    max_lmax = 2048

    def size(self, lmax: int) -> int:
        return (lmax + 1) * (lmax + 2) // 2

    def lmax(self, size: int) -> int:
        return (math.isqrt(8 * size + 1) - 3) // 2

    def modes(self, lmax: int) -> tuple[Array, Array]:
        return _modes(lmax)

    def index(self, degrees: Array, orders: Array) -> Array:
        return degrees * (degrees + 1) // 2 + orders

    def grid(self, lmax: int) -> tuple[Array, Array]:
        rings, points = lmax + 2, 2 * lmax + 2  # an even count of rings keeps off the equator
        theta = ducc0.misc.GL_thetas(rings)[:, None]
        phi = 2 * np.pi * np.arange(points) / points
        vectors = self.from_angles(theta, phi)
        weights = ducc0.misc.GL_weights(rings, points)[:, None]
        return vectors, np.broadcast_to(weights, (rings, points))

    def to_grid(self, coefficients: Array, lmax: int) -> Array:
        alm, degree = self._to_alm(coefficients)
        return ducc0.sht.synthesis_2d(
            alm=alm, spin=0, lmax=degree, geometry="GL", ntheta=lmax + 2, nphi=2 * lmax + 2
        )[0]

    def from_grid(self, values: Array, lmax: int) -> Array:
        values = np.ascontiguousarray(values[None], dtype=float)
        return _from_alm(ducc0.sht.analysis_2d(map=values, spin=0, lmax=lmax, geometry="GL"), lmax)

    def evaluate(self, coefficients: Array, vectors: Array) -> Array:
        if vectors.size == 0:
            return np.empty(vectors.shape[:-1])
        alm, lmax = self._to_alm(coefficients)
        values = ducc0.sht.synthesis_general(
            alm=alm, spin=0, lmax=lmax, loc=_locations(vectors), epsilon=_BEST_ACCURACY
        )
        return values[0].reshape(vectors.shape[:-1])

    def gradient(self, coefficients: Array, vectors: Array) -> Array:
        alm, lmax = self._to_alm(resized(coefficients, max(len(coefficients), 6)))
        locations = _locations(vectors)
        south, east = ducc0.sht.synthesis_general(
            alm=alm, spin=1, mode="DERIV1", lmax=lmax, loc=locations, epsilon=_BEST_ACCURACY
        )
        theta, phi = locations.T
        towards_south = self.from_angles(theta + np.pi / 2, phi)
        towards_east = self.from_angles(np.full_like(phi, np.pi / 2), phi + np.pi / 2)
        return (south[:, None] * towards_south + east[:, None] * towards_east).reshape(
            vectors.shape
        )

    def from_samples(self, vectors: Array, lmax: int) -> Array:
        weights = np.full((1, len(vectors)), 1 / len(vectors))
        alm = ducc0.sht.adjoint_synthesis_general(
            map=weights, spin=0, lmax=lmax, loc=_locations(vectors), epsilon=_BEST_ACCURACY
        )
        return _from_alm(alm, lmax)

    def turned(self, coefficients: Array, axes: Array) -> Array:
        if np.array_equal(axes, np.eye(3)):
            return coefficients
        alm, lmax = self._to_alm(coefficients)
        return _from_alm(_turned(alm, lmax, axes), lmax)

    def to_rings(self, coefficients: Array, axes: Array, theta: Array) -> Array:
        alm, lmax = self._to_alm(coefficients)
        amplitudes = ducc0.sht.alm2leg(alm=_turned(alm, lmax, axes), lmax=lmax, theta=theta)[0]
        amplitudes[:, 1:] *= 2  # for the orders -m
        return np.ascontiguousarray(amplitudes)

    def from_rings(self, amplitudes: Array, axes: Array, theta: Array) -> Array:
        lmax = amplitudes.shape[1] - 1
        alm = ducc0.sht.leg2alm(leg=amplitudes[None], lmax=lmax, theta=theta)
        return _from_alm(_turned(alm, lmax, axes.T), lmax)

    def plane_weights(self, lmax: int) -> Array:
        weights = np.zeros((3, self.size(lmax)))
        l = np.arange(2, lmax + 1, 2)
        norm = np.sqrt((2 * l + 1) / (4 * np.pi))
        # The integral of P_l² over (-1, 1) is 4 for every even degree.
        azimuthal = 4 * np.pi * norm * np.sqrt(2 / ((l - 1.0) * l * (l + 1) * (l + 2)))
        weights[0, self.index(l, np.array(2))] = weights[1, self.index(l, np.array(-2))] = azimuthal
        # The integral of arcsin²(x) P_l(x) is 4 ((l - 2)!! / (l + 1)!!)².
        ratio = np.cumprod(l / (l + 1)) / l
        weights[2, self.index(l, np.array(0))] = 8 * np.pi * norm * ratio**2
        weights[2, 0] = np.sqrt(np.pi) * (np.pi**2 / 2 - 4)
        return weights

    def in_plane_series(self, coefficients: Array) -> Array:
        lmax = self.lmax(len(coefficients))
        marginal = (self.to_grid(coefficients, lmax) * self.grid(lmax)[1]).sum(axis=0)
        marginal *= len(marginal) / (2 * np.pi)
        # It has period π, so half of the points hold it all.
        return Circle().from_grid(marginal[: lmax + 1], lmax)

    def out_of_plane_marginal(self, coefficients: Array, latitudes: Array) -> Array:
        """The density of the latitude δ, with its Jacobian cos δ."""
        lmax = self.lmax(len(coefficients))
        degrees = np.arange(0, lmax + 1, 2)
        series = np.zeros(lmax + 1)
        series[::2] = coefficients[self.index(degrees, np.array(0))] * np.sqrt(2 * degrees + 1)
        legendre_sum = np.polynomial.legendre.legval(np.sin(latitudes), series)
        return np.sqrt(np.pi) * np.cos(latitudes) * legendre_sum

    def vectors(self, directions: Any) -> Array:
        vectors = real_array("directions", directions)
        if vectors.shape[-1:] != (3,):
            raise InputError(f"directions in 3D need shape (..., 3), not {vectors.shape}")
        largest = np.abs(vectors).max(axis=-1, keepdims=True)
        if not largest.all():
            raise InputError("the zero vector is not a direction")
        vectors = vectors / largest  # so that the norm neither overflows nor underflows
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    def directions(self, vectors: Array) -> Array:
        return vectors

    @staticmethod
    def from_angles(theta: Array, phi: Array) -> Array:
        """Unit vectors from the polar angle and the azimuth."""
        sine = np.sin(theta)
        return np.stack(
            np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta)), axis=-1
        )

    @staticmethod
    def to_angles(vectors: Array) -> tuple[Array, Array]:
        """The polar angle and the azimuth, in [0, 2π), of unit vectors."""
        x, y, z = np.moveaxis(vectors, -1, 0)
        return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)

    def _to_alm(self, coefficients: Array) -> tuple[Array, int]:
        lmax = self.lmax(len(coefficients))
        position, scale = _alm_layout(lmax)
        alm = np.zeros(self.size(lmax), complex)
        alm.view(float)[position] = coefficients / scale
        return alm[None], lmax


@lru_cache(maxsize=8)
def _modes(lmax: int) -> tuple[Array, Array]:
    shells = np.arange(0, lmax + 1, 2)
    degrees = np.repeat(shells, 2 * shells + 1)
    orders = np.arange(len(degrees)) - degrees * (degrees + 1) // 2
    degrees.flags.writeable = orders.flags.writeable = False
    return degrees, orders


@lru_cache(maxsize=8)
def _alm_layout(lmax: int) -> tuple[Array, Array]:
    """Each mode's place among the parts of ducc0's complex coefficients, and its factor there."""
    degrees, orders = _modes(lmax)
    m = np.abs(orders)
    position = m * (2 * lmax + 1 - m) + 2 * degrees + (orders < 0)
    return position, np.where(m > 0, np.sign(orders) * np.sqrt(2), 1)


def _from_alm(alm: Array, lmax: int) -> Array:
    position, scale = _alm_layout(lmax)
    return scale * alm[0].view(float)[position]


def _locations(vectors: Array) -> Array:
    return np.column_stack(Sphere.to_angles(vectors.reshape(-1, 3)))


def _turned(alm: Array, lmax: int, axes: Array) -> Array:
    """Rotate by Rz(last) Ry(tilt) Rz(first) = ±axes; to an even function the sign is nothing."""
    x, y, z = (axes if np.linalg.det(axes) > 0 else -axes).tolist()
    tilt, last = math.atan2(math.hypot(x[2], y[2]), z[2]), math.atan2(y[2], x[2])
    # Taking `first` from what remains is exact even where the tilt is 0 or π.
    first = math.atan2(*(math.cos(last) * y[k] - math.sin(last) * x[k] for k in (0, 1)))
    return ducc0.sht.rotate_alm(alm[0], lmax, first, tilt, last)[None]
