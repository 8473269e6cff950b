"""Forecasts of sharpness, of a good frame and of slow rates, from a small linear model.

A vector that is stretched by M and shaken by the noise points along p. Its second moment B obeys

    dB/dt = A B + B Aᵀ + 2 tr B (d I + C),    A = M + (2 - dim) C,

up to a factor. The elongation of B tracks the width of the true density, and the gaps between the
eigenvalues track its slow rates. Forecasts only choose where a search starts; every result is then
checked.
"""

import numpy as np
from scipy.linalg import expm

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.frames.expansion import with_mirrors
from spectralfp.frames.widening import frame_noise
from spectralfp.terms.motion import Motion

_WINDOWS = 48


def steady_lmax(dynamics: Dynamics, tol: float) -> float:
    """The degree that a steady state is likely to need in the lab's axes."""
    return _lmax_for(dynamics, _elongation(_steady_moment(dynamics, _settled(dynamics))), tol)


def transient_lmax(dynamics: Dynamics, tol: float) -> float:
    """The degree that an isotropic start is likely to need in the lab's axes, at its sharpest."""
    start, stop = dynamics.spans.left[0], dynamics.spans.right[-1]
    if stop == start:
        return 0.0
    if frequency := dynamics.species.flow.frequency:  # windows of a period would see no strain
        stop = min(stop, start + 20 / frequency)
    edges = np.unique(np.linspace(start, stop, _WINDOWS + 1))
    operators = _moment_operator(dynamics, dynamics.mean_motions(edges))
    if np.allclose(operators, operators[0], rtol=1e-9, atol=0):
        operators = operators[:1]
    unit = np.eye(operators.shape[-1])
    operators -= np.linalg.eigvals(operators).real.max(axis=1)[:, None, None] * unit
    # Past this the moment has long settled, or is sharper than can be resolved.
    spans = np.minimum(edges[1] - start, 1e8 / (np.abs(operators).max(axis=(1, 2)) + 1e-300))
    propagators = expm(spans[:, None, None] * operators)
    moments = [np.eye(dynamics.basis.dim).ravel()]
    for index in range(len(edges) - 1):
        moment = propagators[index % len(propagators)] @ moments[-1]
        moments.append(moment / (np.abs(moment).max() + 1e-300))
    dim = dynamics.basis.dim
    # A mean field feeds errors back into where its director points.
    tol /= 50 if dynamics.has_nonlinear_drift else 1
    return _lmax_for(dynamics, _elongation(np.reshape(moments, (-1, dim, dim))), tol)


def framed_lmax(tol: float) -> float:
    """The degree that a sharp state is likely to need in a frame."""
    return 2 - 4.2 * np.log10(tol)


def steady_frame(dynamics: Dynamics) -> Array:
    """A frame for the steady state."""
    motion = _settled(dynamics)
    wider = _steady_moment(dynamics, motion, frame_noise(motion, is_moving=False))
    sizes, axes = np.linalg.eigh(wider)
    stretches = np.sqrt(sizes.clip(1e-15 * sizes[-1]))
    return with_mirrors(
        axes * stretches / stretches.prod() ** (1 / len(axes)) @ axes.T, dynamics.mirrors
    )


def slow_rates(dynamics: Dynamics) -> tuple[float, float]:
    """Rough values of the slowest decay rate, and of the fastest rate among the moments."""
    dim = dynamics.basis.dim
    # A mean field that holds the particles in place does not hold its own director.
    motion = (
        dynamics.motion(a2=np.eye(dim) / dim)
        if dynamics.has_nonlinear_drift
        else _settled(dynamics)
    )
    operator = _moment_operator(dynamics, motion, least_diffusion=True)
    rows, columns = np.triu_indices(dim)
    symmetric = np.zeros((dim, dim, len(rows)))
    symmetric[rows, columns, range(len(rows))] = symmetric[columns, rows, range(len(rows))] = 1
    rates = np.linalg.eigvals((operator @ symmetric.reshape(dim * dim, -1))[rows * dim + columns])
    rates = rates[np.argsort(-rates.real)]
    return float(rates[0].real - rates[1].real), float(np.abs(rates - rates[0]).max())


def stretches_exponentially(dynamics: Dynamics) -> bool:
    """Whether a steady drift has saddles and sources, rather than closed orbits or plain shear."""
    growth = np.abs(np.linalg.eigvals(dynamics.motion().drift).real).max()
    return bool(growth > 1e-5 * dynamics.peak_drift)


def _settled(dynamics: Dynamics) -> Motion:
    """The steady motion; where the noise depends on a2, with that of the linear model."""
    motion, a2 = dynamics.motion(), dynamics.typical_a2
    if dynamics.is_nonlinear and not dynamics.has_nonlinear_drift:
        for _ in range(8):
            a2 = (a2 + with_mirrors(_steady_moment(dynamics, motion), dynamics.mirrors)) / 2
            motion = dynamics.motion(a2=a2, is_real=False)
    return motion


def _steady_moment(dynamics: Dynamics, motion: Motion, extra: Array | float = 0.0) -> Array:
    rates, shapes = np.linalg.eig(_moment_operator(dynamics, motion, extra))
    moment = shapes[:, rates.real.argmax()].real.reshape(motion.drift.shape)
    return (moment + moment.T) / (2 * moment.trace() or 1.0)


def _moment_operator(
    dynamics: Dynamics, now: Motion, extra: Array | float = 0.0, *, least_diffusion: bool = False
) -> Array:
    dim = dynamics.basis.dim
    unit, noise = np.eye(dim), now.whole_diffusion() + extra
    if profile := dynamics.species.profile:
        low, high = profile.bounds
        noise = noise + unit * (
            low ** (2 / 3) * high ** (1 / 3) if least_diffusion else np.sqrt(low * high)
        )
    drift = now.drift if now.tensor is None else now.drift + (2 - dim) * now.tensor
    operator = (
        np.einsum("...ik,jl->...ijkl", drift, unit)
        + np.einsum("ik,...jl->...ijkl", unit, drift)
        + np.einsum("...ij,kl->...ijkl", 2 * noise, unit)
    )
    return operator.reshape(*drift.shape[:-2], dim * dim, dim * dim)


def _elongation(moments: Array) -> float:
    sizes = np.abs(np.linalg.eigvalsh(moments))
    largest = sizes.max(axis=-1)
    return float(np.sqrt(largest / np.maximum(sizes.min(axis=-1), 1e-16 * largest + 1e-300)).max())


def _lmax_for(dynamics: Dynamics, elongation: float, tol: float) -> float:
    """Fitted to converged solutions in shear and extension, for tol from 1e-4 to 1e-11."""
    digits = -np.log(tol)
    if potential := dynamics.species.potential:
        elongation = max(elongation, np.sqrt(1 + potential.curvature / 4))
    # Without noise the coefficients fall geometrically; noise cuts them off faster.
    lmax = 1.15 * digits / np.log1p(2 / max(elongation - 1, 1e-12))
    if dynamics.peak_diffusion:
        layer = 1.26 * (dynamics.peak_drift / dynamics.peak_diffusion) ** (1 / 3)
        lmax = min(lmax, 0.85 * digits ** (2 / 3) * max(elongation, layer))
    return float(lmax)
