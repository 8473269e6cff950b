"""Forecasts of sharpness and of slow rates, from a small linear model.

A vector q with dq = M q dt + rotational noise points along p, and its second moment C obeys

    dC/dt = M C + C Mᵀ + 2 D (tr C · I - dim · C).

The elongation of C tracks the width of the true density, and the gaps between the eigenvalues
track its slow rates. Forecasts only choose where a search starts; every result is then checked.
"""

import numpy as np
from scipy.linalg import expm

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.model.terms import Motion, motion

_WINDOWS = 64


def steady_lmax(dynamics: Dynamics, tol: float) -> float:
    """The degree that a steady state is likely to need."""
    rates, shapes = np.linalg.eig(_moment_operator(dynamics, dynamics.motion()))
    return _lmax_for(dynamics, _elongation(shapes[:, rates.real.argmax()].real), tol)


def transient_lmax(dynamics: Dynamics, start: float, stop: float, tol: float) -> float:
    """The degree that an isotropic start is likely to need at its sharpest."""
    if stop == start:
        return 0.0
    flow, dim = dynamics.flow, dynamics.basis.dim
    edges = np.unique(np.linspace(start, stop, _WINDOWS + 1))
    if flow.frequency:  # windows of a period would see no strain
        edges = np.linspace(start, min(stop, start + 20 / flow.frequency), _WINDOWS + 1)
    moment, sharpest, previous = np.eye(dim).ravel(), 1.0, None
    for gradient, duration in zip(flow._mean_gradients(edges), np.diff(edges), strict=True):
        if previous is None or not np.allclose(gradient * duration, previous, rtol=1e-9, atol=0):
            operator = _moment_operator(dynamics, motion(dynamics.problem, gradient))
            operator -= np.linalg.eigvals(operator).real.max() * np.eye(dim * dim)
            # Past this the moment has long settled, or is sharper than can be resolved.
            span = min(duration, 1e8 / (np.abs(operator).max() + 1e-300))
            propagator, previous = expm(span * operator), gradient * duration
        moment = propagator @ moment
        moment /= np.abs(moment).max() + 1e-300
        sharpest = max(sharpest, _elongation(moment))
    return _lmax_for(dynamics, sharpest, tol)


def slow_rates(dynamics: Dynamics) -> tuple[float, float]:
    """Rough values of the slowest decay rate, and of the fastest rate among the moments."""
    operator = _moment_operator(dynamics, dynamics.motion(), least_diffusion=True)
    dim = dynamics.basis.dim
    rows, columns = np.triu_indices(dim)
    symmetric = np.zeros((dim, dim, len(rows)))
    symmetric[rows, columns, range(len(rows))] = symmetric[columns, rows, range(len(rows))] = 1
    rates = np.linalg.eigvals((operator @ symmetric.reshape(dim * dim, -1))[rows * dim + columns])
    rates = rates[np.argsort(-rates.real)]
    return float(rates[0].real - rates[1].real), float(np.abs(rates - rates[0]).max())


def _moment_operator(dynamics: Dynamics, now: Motion, least_diffusion: bool = False) -> Array:
    dim, diffusion = dynamics.basis.dim, now.diffusion
    if dynamics.profile:
        low, high = dynamics.profile.bounds
        diffusion += low ** (2 / 3) * high ** (1 / 3) if least_diffusion else np.sqrt(low * high)
    unit = np.eye(dim)
    noise = np.outer(unit.ravel(), unit.ravel()) - dim * np.eye(dim * dim)
    return np.kron(now.drift, unit) + np.kron(unit, now.drift) + 2 * diffusion * noise


def _elongation(moment: Array) -> float:
    dim = round(len(moment) ** 0.5)
    sizes = np.abs(np.linalg.eigvalsh(moment.reshape(dim, dim)))
    return float(np.sqrt(sizes.max() / max(sizes.min(), 1e-16 * sizes.max(), 1e-300)))


def _lmax_for(dynamics: Dynamics, elongation: float, tol: float) -> float:
    """Fitted to converged solutions in shear and extension, for tol from 1e-4 to 1e-11."""
    digits = -np.log(tol)
    if dynamics.is_nonlinear:
        elongation = max(elongation, np.sqrt(1 + 1.5 * dynamics.problem.maier_saupe))
    # Without noise the coefficients fall geometrically; noise cuts them off faster.
    lmax = 1.15 * digits / np.log1p(2 / max(elongation - 1, 1e-12))
    if dynamics.peak_diffusion:
        layer = 1.26 * (dynamics.peak_drift / dynamics.peak_diffusion) ** (1 / 3)
        lmax = min(lmax, 0.85 * digits ** (2 / 3) * max(elongation, layer))
    return float(lmax)
