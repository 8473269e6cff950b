"""Forecasts of sharpness, of a good frame and of slow rates, from a small linear model.

A vector that is stretched by M and shaken by the noise points along p. Its second moment B obeys

    dB/dt = A B + B Aᵀ + 2 tr B (d I + C),    A = M + (2 - dim) C,

up to a factor. The elongation of B tracks the width of the true density, and the gaps between the
eigenvalues track its slow rates. Forecasts only choose where a search starts; every result is then
checked. So the numbers here affect only the speed.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics, physical
from spectralfp.frames.expansion import with_mirrors
from spectralfp.frames.widening import steady_noise
from spectralfp.terms.base import times
from spectralfp.terms.motion import Motion

_WINDOWS = 24  # of a run, in each of which the motion is taken for constant
_RADIANS = 10  # of an oscillation that are looked at; windows of a whole period would see no strain
_LONGEST_STRAIN = 1e8  # past it the moment has long settled, or is sharper than can be resolved
_MEAN_FIELD_GAIN = 50  # a mean field feeds errors back into where its director points
_SETTLING_PASSES, _FEEDBACK_PASSES = 8, 2
_NEUTRAL_GROWTH = 1e-5  # of the drift: an eigenvalue with less of a real part is rounding
# Fitted to converged solutions in shear and extension, for tol from 1e-4 to 1e-11.
_DEGREES_WITHOUT_NOISE, _DEGREES_WITH_NOISE, _LAYER_ELONGATION = 1.15, 0.85, 1.26
_FRAMED_DEGREES_PER_DIGIT, _MOVING_DEGREES_PER_DIGIT = 4.2, 3.2


class Rates(NamedTuple):
    """Rough values of the slowest decay rate, and of the fastest rate among the moments."""

    slowest: float
    fastest: float


def steady_lmax(dynamics: Dynamics, tol: float) -> float:
    """The degree that a steady state is likely to need in the lab's axes."""
    return _lmax_for(dynamics, _elongation(_steady_moment(dynamics, _settled(dynamics))), tol)


def transient_lmax(dynamics: Dynamics, tol: float) -> float:
    """The degree that an isotropic start is likely to need in the lab's axes, at its sharpest."""
    start, stop = dynamics.spans.edges
    if stop == start:
        return 0.0
    if frequency := dynamics.species.flow.frequency:
        stop = min(stop, start + _RADIANS / frequency)
    edges = np.unique(np.linspace(start, stop, _WINDOWS + 1))
    motions = dynamics.mean_motions(edges)
    moments = _moments_along(dynamics, motions, edges[1] - start)
    if dynamics.has_nonlinear_drift:
        tol /= _MEAN_FIELD_GAIN
    elif dynamics.state_terms:  # the noise in that model's states, then its states in that noise
        middles = (edges[:-1] + edges[1:]) / 2
        pieces = dynamics.species.flow.index_at(middles)
        for _ in range(_FEEDBACK_PASSES):
            now = dynamics.species.motion(pieces, middles, physical(moments), is_real=False)
            moments = _moments_along(dynamics, now._replace(drift=motions.drift), edges[1] - start)
    return _lmax_for(dynamics, _elongation(moments), tol)


def smoothed_lmax(dynamics: Dynamics, duration: float, tol: float) -> float:
    """The degree that is left of a sharp start, once the noise has acted for `duration`."""
    start = dynamics.spans.left[0]
    if dynamics.peak_drift:  # later the flow has moved fine detail to lower degrees
        duration = min(duration, 1 / dynamics.peak_drift)
    if not start + duration > start:
        return np.inf
    motion = dynamics.mean_motions(np.array([start, start + duration]))
    least = np.linalg.eigvalsh(motion.whole_diffusion()).min()
    # Errors in the density count by their squares, so half of the digits will do.
    return float(np.sqrt(-np.log(tol) / 2 / (least * duration))) if least > 0 else np.inf


def framed_lmax(tol: float) -> float:
    """The degree that a sharp steady state is likely to need in a frame."""
    return 2 - _FRAMED_DEGREES_PER_DIGIT * np.log10(tol)


def moving_lmax(dynamics: Dynamics, tol: float) -> float:
    """The degree to start with in a moving frame, where going up is cheaper than coming down."""
    return 2 - _MOVING_DEGREES_PER_DIGIT * np.log10(tol) if dynamics.peak_diffusion else 0.0


def steady_frame(dynamics: Dynamics) -> Array:
    """A frame for the steady state."""
    motion = _settled(dynamics)
    noise = steady_noise(motion, _steady_moment(dynamics, motion))
    wider = _steady_moment(dynamics, motion, noise)
    sizes, axes = np.linalg.eigh(wider)
    stretches = np.sqrt(sizes.clip(1e-15 * sizes[-1]))
    return with_mirrors(
        axes * stretches / stretches.prod() ** (1 / len(axes)) @ axes.T, dynamics.mirrors
    )


def slow_rates(dynamics: Dynamics) -> Rates:
    """Those of a steady problem."""
    # A mean field that holds the particles in place does not hold its own director.
    motion = unordered_motion(dynamics) if dynamics.has_nonlinear_drift else _settled(dynamics)
    return rates_under(dynamics, motion)


def rates_under(dynamics: Dynamics, motion: Motion, extra_noise: Array | float = 0.0) -> Rates:
    """Those of a constant motion."""
    dim = dynamics.basis.dim
    operator = _moment_operator(dynamics, motion, extra_noise, least_diffusion=True)
    rows, columns = np.triu_indices(dim)
    symmetric = np.zeros((dim, dim, len(rows)))
    symmetric[rows, columns, range(len(rows))] = symmetric[columns, rows, range(len(rows))] = 1
    rates = np.linalg.eigvals((operator @ symmetric.reshape(dim * dim, -1))[rows * dim + columns])
    rates = rates[np.argsort(-rates.real)]
    return Rates(float(rates[0].real - rates[1].real), float(np.abs(rates - rates[0]).max()))


def unordered_motion(dynamics: Dynamics, span: int = 0) -> Motion:
    """The motion in the middle of a span when a2 is isotropic: that of the flow alone."""
    dim, time = dynamics.basis.dim, (dynamics.spans.left[span] + dynamics.spans.right[span]) / 2
    return dynamics.motion(span, time, np.eye(dim) / dim, is_real=False)


def stretches_exponentially(dynamics: Dynamics) -> bool:
    """Whether a steady drift has saddles and sources, rather than closed orbits or plain shear."""
    growth = np.abs(np.linalg.eigvals(dynamics.motion().drift).real).max()
    return bool(growth > _NEUTRAL_GROWTH * dynamics.peak_drift)


def _settled(dynamics: Dynamics) -> Motion:
    """The steady motion; where the noise depends on a2, with that of the linear model."""
    motion, a2 = dynamics.motion(), dynamics.typical_a2
    if dynamics.is_nonlinear and not dynamics.has_nonlinear_drift:
        for _ in range(_SETTLING_PASSES):
            a2 = (a2 + with_mirrors(_steady_moment(dynamics, motion), dynamics.mirrors)) / 2
            motion = dynamics.motion_when(a2)
    return motion


def _moments_along(dynamics: Dynamics, motions: Motion, duration: float) -> Array:
    """B after each of a stack of motions has acted for `duration` in turn, from isotropy."""
    dim, operators = dynamics.basis.dim, _moment_operator(dynamics, motions)
    count = len(operators)
    if np.allclose(operators, operators[0], rtol=1e-9, atol=0):
        operators = operators[:1]
    operators -= times(np.linalg.eigvals(operators).real.max(axis=1), np.eye(dim * dim))
    longest = _LONGEST_STRAIN / (np.abs(operators).max(axis=(1, 2)) + 1e-300)
    propagators = expm(times(np.minimum(duration, longest), operators))
    moments = [np.eye(dim).ravel()]
    for index in range(count):
        moment = propagators[index % len(propagators)] @ moments[-1]
        moments.append(moment / (np.abs(moment).max() + 1e-300))
    return np.reshape(moments[1:], (count, dim, dim))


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
    digits = -np.log(tol)
    if potential := dynamics.species.potential:
        elongation = max(elongation, np.sqrt(1 + potential.curvature / 4))
    # Without noise the coefficients fall geometrically; noise cuts them off faster.
    lmax = _DEGREES_WITHOUT_NOISE * digits / np.log1p(2 / max(elongation - 1, 1e-12))
    if dynamics.peak_diffusion:
        layer = _LAYER_ELONGATION * (dynamics.peak_drift / dynamics.peak_diffusion) ** (1 / 3)
        lmax = min(lmax, _DEGREES_WITH_NOISE * digits ** (2 / 3) * max(elongation, layer))
    return float(lmax)
