"""The densities of the angles in and out of a plane."""

from collections.abc import Sequence

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.bases import CIRCLE, SPHERE
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.quadrature import periodic_rule


def in_plane(state: Expansion, axes: Array) -> Expansion:
    """The density of the angle from the first of `axes` towards the second, on the circle."""
    basis = state.basis
    if state.frame is None:
        return Expansion(CIRCLE, basis.in_plane_series(basis.turned(state.coefficients, axes)))
    # About the direction that F takes to the pole, the azimuth of p depends on that of q alone.
    left, stretches, right = np.linalg.svd(axes[:2] @ state.frame)
    series = basis.in_plane_series(basis.turned(state.coefficients, right))
    return Expansion(CIRCLE, series, left * stretches)


def out_of_plane(state: Expansion, axes: Array, latitudes: Array) -> Array:
    """The density of the angle out of the plane of the first two `axes`, with its Jacobian."""
    if state.frame is None:
        return SPHERE.out_of_plane_marginal(SPHERE.turned(state.coefficients, axes), latitudes)
    left, stretches, _ = state.principal
    pull = (axes @ left / stretches).T
    values = []
    for block in np.array_split(latitudes.ravel(), 1 + latitudes.size // 256):
        zeros = np.array([_zeros_on_ring(pull, latitude) for latitude in block]).reshape(-1, 2)
        phi, weights = periodic_rule(zeros.real, zeros.imag, 2 * np.pi, 4, 2 * state.lmax)
        vectors = SPHERE.from_angles(np.pi / 2 - block[:, None], phi) @ axes
        values.append(np.cos(block) * np.sum(weights * state.density(vectors), axis=1))
    return np.concatenate(values).reshape(latitudes.shape)[()]


def peak_angle(parts: Sequence[Expansion], weights: Sequence[float], noise: float) -> float:
    """Where in (-π/2, π/2] a sum of densities on the circle is greatest; NaN if it is flat."""
    from scipy.optimize import minimize_scalar

    if len(parts) == 1 and parts[0].frame is None:
        coefficients = parts[0].coefficients
        return CIRCLE.peak(coefficients) if norm(coefficients[1:]) > noise else np.nan

    def density(angles: Array) -> Array:
        vectors = CIRCLE.vectors(angles)
        return sum(
            weight * part.density(vectors) for weight, part in zip(weights, parts, strict=True)
        )  # type: ignore[return-value]

    # Each frame's own grid is fine where its density is sharp.
    grids = [CIRCLE.directions(CIRCLE.grid(8 * p.lmax + 64)[0] @ p.matrix.T) for p in parts]
    angles = np.unique(np.concatenate(grids) % np.pi)
    if np.ptp(values := density(angles)) <= noise:
        return np.nan
    index = int(values.argmax())
    left, best, right = np.concatenate([angles[-1:] - np.pi, angles, angles[:1] + np.pi])[
        index : index + 3
    ]
    bounds, options = (left - best, right - best), {"xatol": 1e-9 * (right - left)}
    best += minimize_scalar(lambda x: -density(best + x), bounds=bounds, options=options).x
    return float(np.pi / 2 - (np.pi / 2 - best) % np.pi)


def _zeros_on_ring(pull: Array, latitude: float) -> Array:
    """The two complex azimuths, above the real axis, at which |pull · p| vanishes."""
    wave = np.cos(latitude) * (pull[:, 0] - 1j * pull[:, 1]) / 2
    mean = np.sin(latitude) * pull[:, 2]
    series = [wave @ wave, 2 * wave @ mean, 2 * wave @ wave.conj() + mean @ mean]
    series += [np.conj(series[1]), np.conj(series[0])]
    roots = np.array([*sorted(np.roots(series), key=abs), 0.0, 0.0][:2])
    return np.angle(roots) - 1j * np.log(np.abs(roots).clip(1e-3, 1))
