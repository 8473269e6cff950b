"""Fourier modes of period π, orthonormal over (-π/2, π/2)."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from spectralfp.arrays import Array, real_array, resized
from spectralfp.bases.base import Basis


class Circle(Basis):
    """Modes 1, cos 2φ, sin 2φ, cos 4φ, ..., each normalised; the degree is the wavenumber."""

    dim = 2
    area = np.pi
    max_lmax = 32768

    def size(self, lmax: int) -> int:
        return lmax + 1

    def lmax(self, size: int) -> int:
        return size - 1

    def modes(self, lmax: int) -> tuple[Array, Array]:
        position = np.arange(lmax + 1)
        degrees = position + position % 2
        return degrees, np.where(position % 2 == 1, degrees, -degrees)

    def index(self, degrees: Array, orders: Array) -> Array:
        return degrees - (orders > 0)

    def grid(self, lmax: int) -> tuple[Array, Array]:
        count = lmax + 2
        return self.vectors(np.pi * np.arange(count) / count), np.full(count, np.pi / count)

    def to_grid(self, coefficients: Array, lmax: int) -> Array:
        amplitudes = _amplitudes(coefficients)
        amplitudes[1:] /= 2
        return np.fft.irfft(amplitudes, lmax + 2, norm="forward")

    def from_grid(self, values: Array, lmax: int) -> Array:
        return _from_averages(np.pi * np.fft.rfft(values, norm="forward")[: lmax // 2 + 1].conj())

    def evaluate(self, coefficients: Array, vectors: Array) -> Array:
        return np.real(polyval(_double_angle(vectors), _amplitudes(coefficients)))

    def gradient(self, coefficients: Array, vectors: Array) -> Array:
        amplitudes = _amplitudes(coefficients)
        slope = np.real(
            polyval(_double_angle(vectors), 2j * np.arange(len(amplitudes)) * amplitudes)
        )
        return slope[..., None] * vectors[..., ::-1] * [-1, 1]

    def from_samples(self, vectors: Array, lmax: int) -> Array:
        phase, power = _double_angle(vectors), np.ones(len(vectors), complex)
        averages = np.empty(lmax // 2 + 1, complex)
        for k in range(len(averages)):
            averages[k] = power.mean()
            power *= phase
        return _from_averages(averages)

    def turned(self, coefficients: Array, axes: Array) -> Array:
        amplitudes = _amplitudes(coefficients)
        amplitudes *= _double_angle(axes[0]) ** np.arange(len(amplitudes))
        if axes[0, 0] * axes[1, 1] < axes[0, 1] * axes[1, 0]:  # the plane is seen from below
            amplitudes = amplitudes.conj()
        amplitudes[1:] /= 2
        return _from_averages(np.pi * amplitudes.conj())

    def to_rings(self, coefficients: Array, axes: Array, theta: Array) -> Array:
        amplitudes = np.zeros((1, len(coefficients)), complex)
        amplitudes[0, ::2] = _amplitudes(self.turned(coefficients, axes))
        return amplitudes

    def from_rings(self, amplitudes: Array, axes: Array, theta: Array) -> Array:
        return self.turned(_from_averages(amplitudes[0, ::2].conj()), axes.T)

    def plane_weights(self, lmax: int) -> Array:
        return resized(np.sqrt(np.pi / 2) * np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0]]), lmax + 1)

    def in_plane_series(self, coefficients: Array) -> Array:
        return coefficients

    def peak(self, coefficients: Array) -> float:
        """The angle in (-π/2, π/2] at which a function is greatest."""
        lmax = 16 * len(coefficients)
        spacing = np.pi / (lmax + 2)
        angle = spacing * int(self.to_grid(coefficients, lmax).argmax())
        amplitudes = _amplitudes(coefficients)
        wavenumbers = 2 * np.arange(len(amplitudes))
        for _ in range(6):  # Newton's method on the slope
            waves = amplitudes * np.exp(1j * wavenumbers * angle)
            curvature = wavenumbers**2 @ waves.real
            if curvature > 0:
                angle -= np.clip(wavenumbers @ waves.imag / curvature, -spacing, spacing)
        return float(angle - np.pi if angle > np.pi / 2 + 1e-13 else angle)

    def vectors(self, directions: Any) -> Array:
        angles = real_array("angles", directions)
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def directions(self, vectors: Array) -> Array:
        return np.arctan2(vectors[..., 1], vectors[..., 0])


def _double_angle(vectors: Array) -> Array:
    return (vectors[..., 0] + 1j * vectors[..., 1]) ** 2


def _amplitudes(coefficients: Array) -> Array:
    """The z_k for which the function is Re Σ z_k exp(2ikφ)."""
    waves = np.sqrt(2) * (coefficients[1::2] - 1j * coefficients[2::2])
    return np.concatenate([coefficients[:1], waves]) / np.sqrt(np.pi)


def _from_averages(averages: Array) -> Array:
    """Coefficients from the integrals of the function times exp(2ikφ)."""
    waves = np.sqrt(2) * np.column_stack([averages[1:].real, averages[1:].imag]).ravel()
    return np.concatenate([averages[:1].real, waves]) / np.sqrt(np.pi)
