"""The many samples of the gradient along a line, as a flow of few pieces that is quick to solve."""

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import CubicSpline

from spectralfp.arrays import Array
from spectralfp.model import flows
from spectralfp.model.flow import Flow

_DEGREE = 4
_LEAST_SAMPLES = 2 * (_DEGREE + 2)  # in a piece that is split, so that each half can be checked
_ROUNDING = 1e-8  # of the greatest gradient: what differences and fits leave of a zero
_NODES, _WEIGHTS = legendre.leggauss(4 * _DEGREE)
# Least squares keeps the strain of each piece, so what it leaves out mostly cancels.
_PROJECTION = np.linalg.pinv(chebyshev.chebvander(_NODES, _DEGREE) * _WEIGHTS[:, None] ** 0.5)
_PROJECTION *= _WEIGHTS**0.5


def flow_along(
    ages: Array, gradients: Array, diffusion: float, budget: float, is_exact: bool
) -> tuple[Flow, float]:
    """The flow from the time -ages[-1] to 0, and a bound on what its misfit does to a2.

    Pieces are halved until that is within `budget`. Unless the field `is_exact`, a misfit within a
    few cells is the mesh's own error, and does not count.
    """
    times, values = -ages[::-1], gradients[::-1].reshape(-1, 9)
    negligible = _ROUNDING * np.abs(values).max()
    values = np.where(np.abs(values).max(axis=0) > negligible, values, 0.0)
    if np.ptp(values, axis=0).max() <= negligible:
        return flows.constant(values[-1].reshape(3, 3)), 0.0
    spline, durations = CubicSpline(times, values), np.gradient(times)
    turns = durations * (np.linalg.norm(values, axis=1) + 6 * diffusion)
    edges = np.array([0, len(times) - 1])  # the samples that are knots
    while True:
        knots, counts = times[edges], np.diff(edges)
        middles, halves = (knots[1:] + knots[:-1]) / 2, np.diff(knots) / 2
        series = _PROJECTION @ spline(middles[:, None] + halves[:, None] * _NODES)
        series[-1, -1] += values[-1] - series[-1].sum(axis=0)  # the stress needs G at the end
        piece = np.append(np.repeat(np.arange(len(counts)), counts), len(counts) - 1)
        basis = chebyshev.chebvander((times - middles[piece]) / halves[piece], _DEGREE)
        misfit = np.linalg.norm(values - np.einsum("nk,nkj->nj", basis, series[piece]), axis=1)
        # A misfit without a mean acts only in so far as the state changes during its piece.
        effects = np.bincount(piece, misfit * durations) * np.bincount(piece, turns).clip(max=1)
        can_split = counts >= (_LEAST_SAMPLES // 2 if is_exact else _LEAST_SAMPLES)
        is_large = effects > budget / len(effects)
        error = float(effects[is_exact | can_split | ~is_large].sum())
        if error <= budget or not (is_split := is_large & can_split).any():
            return Flow("streamline", knots, series.reshape(len(counts), -1, 3, 3)), error
        edges = np.union1d(edges, (edges[:-1] + counts // 2)[is_split])
