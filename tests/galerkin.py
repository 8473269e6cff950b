"""The weak form of the equation, dense and by quadrature. It shares no code with the package."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import sph_harm_y
from support import quadrature


class Galerkin:
    """`motion(t, a2)` gives M and the whole diffusion d I + C. `slope(p)` is the gradient of V."""

    def __init__(self, dim, lmax, motion, slope=None):
        self.lmax, self.motion = lmax, motion
        self.p, self.weights = p, weights = quadrature(dim, lmax + 6)
        self.values, slopes = _modes(p, lmax)
        weighted = slopes * weights[:, None]
        self._drifts = np.einsum("ani,nj,bn->ijab", weighted, p, self.values, optimize=True)
        self._spreads = np.einsum("ani,bnj->ijab", weighted, slopes, optimize=True)
        self._pull = 0 if slope is None else (weighted * slope(p)).sum(-1) @ self.values.T
        self._a2 = np.einsum("n,ni,nj,an->ija", weights, p, p, self.values, optimize=True)
        self.isotropic = self.values @ weights / weights.sum()

    def matrix(self, time=0.0, a2=None):
        drift, spread = self.motion(time, a2)
        flux = np.tensordot(drift, self._drifts) - np.tensordot(spread, self._spreads)
        return flux - spread[0, 0] * self._pull

    def a2(self, state):
        return self._a2 @ state

    def steady(self):
        """The coefficients; a nonlinear model is iterated on a2."""
        state = self.isotropic.copy()
        for _ in range(200):
            matrix = self.matrix(0.0, a2 := self.a2(state))
            state[1:] = np.linalg.solve(matrix[1:, 1:], -matrix[1:, 0] * state[0])
            if np.abs(self.a2(state) - a2).max() < 1e-13:
                return state
        raise AssertionError("the iteration does not settle")

    def evolve(self, times, directions=None):
        """a2 at each of `times`, which must include any jump in the motion."""
        state, found = self.isotropic, []
        if directions is not None:
            state = _modes(directions, self.lmax)[0].mean(axis=1)
        for left, right in pairwise([0, *times]):

            def rate(time, state, left=left, right=right):
                time = np.clip(time, left + 1e-13, right - 1e-13)
                return self.matrix(time, self.a2(state)) @ state

            state = solve_ivp(rate, (left, right), state, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
            found.append(self.a2(state))
        return np.array(found)


def _modes(p, lmax):
    """Real orthonormal modes of even degree, and their surface gradients."""
    phi = np.arctan2(p[:, 1], p[:, 0])
    east = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    values, slopes = [], []
    for l in range(0, lmax + 1, 2):
        for m in [l] if p.shape[1] == 2 else range(l + 1):
            if p.shape[1] == 2:
                value = np.exp(1j * m * phi) / np.sqrt(np.pi)
                slope = 1j * m * value[:, None] * east[:, :2]
            else:
                theta = np.arccos(p[:, 2])
                value, by_angle = sph_harm_y(l, m, theta, phi, diff_n=1)
                slope = by_angle[:, :1] * np.cross(east, p)
                slope += by_angle[:, 1:] * east / np.sin(theta)[:, None]
            for factor in (np.sqrt(2), -1j * np.sqrt(2)) if m else (1,):
                values.append((factor * value).real)
                slopes.append((factor * slope).real)
    return np.array(values), np.array(slopes)
