"""Particles, and the schemes that move them."""

from typing import Any

import numpy as np
from scipy.linalg import expm

from spectralfp.arrays import Array
from spectralfp.bases import SPHERE
from spectralfp.engines.dynamics import Dynamics
from spectralfp.model.flow import deviator
from spectralfp.model.terms import Motion

SCHEMES = ("split", "cartesian", "spherical")
_GAUSS_OFFSET = np.sqrt(3) / 6


class Ensemble:
    """Unit vectors of shape (systems, dim, particles). Each system has its own mean field."""

    def __init__(
        self, dynamics: Dynamics, vectors: Array, scheme: str, dt: float, rng: np.random.Generator
    ) -> None:
        self.dynamics, self.vectors, self.rng = dynamics, vectors, rng
        self._scheme, self._dt = scheme, dt
        self._cached: tuple[tuple[int, float], Any] | None = None

    def advance(self, start: float, stop: float) -> None:
        """Move the particles, in steps that land on the knots of the flow and on `stop`."""
        step = self._split_step if self._scheme == "split" else self._euler_step
        for piece, left, right in self.dynamics.flow._pieces(start, stop):
            longest = min(self._dt, self.dynamics.longest_step(piece))
            count = int(np.ceil((right - left) / longest * (1 - 1e-12)))
            for index in range(count):
                step(piece, left + (right - left) * index / count, (right - left) / count)

    def motions(self, piece: int, time: float, vectors: Array | None = None) -> list[Motion]:
        """The motion of each system, or one motion that holds for all."""
        if not self.dynamics.is_nonlinear:
            return [self.dynamics.motion(piece, time)]
        vectors = self.vectors if vectors is None else vectors
        orders = deviator(vectors @ vectors.transpose(0, 2, 1) / vectors.shape[-1])
        return [self.dynamics.motion(piece, time, order) for order in orders]

    def _split_step(self, piece: int, time: float, dt: float) -> None:
        """Half of Jeffery's exact step, the noise, and the other half: second order in dt."""
        if self.dynamics.is_frozen(piece):
            if self._cached is None or self._cached[0] != (piece, dt):
                motion = self.dynamics.motion(piece, time)
                self._cached = (piece, dt), (expm(dt / 2 * motion.drift), motion.diffusion)
            first, diffusion = self._cached[1]
            second = first
        else:
            first = self._turn(piece, time, dt / 2, self.vectors)
            diffusion = self.motions(piece, time + dt / 2)[0].diffusion
        vectors = self._diffused(_normalised(first @ self.vectors), diffusion, dt)
        if self.dynamics.is_nonlinear:
            # The second half needs the mean field at the end, which the first half forecasts.
            second = self._turn(piece, time + dt / 2, dt / 2, _normalised(first @ vectors))
            vectors = _normalised(vectors)
        elif not self.dynamics.is_frozen(piece):
            second = self._turn(piece, time + dt / 2, dt / 2, vectors)
        self.vectors = _normalised(second @ vectors)

    def _turn(self, piece: int, time: float, dt: float, vectors: Array) -> Array:
        """The matrices that carry p through `dt` without noise (Magnus, fourth order)."""
        early, late = (
            np.array([motion.drift for motion in self.motions(piece, time + dt * node, vectors)])
            for node in (0.5 - _GAUSS_OFFSET, 0.5 + _GAUSS_OFFSET)
        )
        return expm(
            dt / 2 * (early + late) + dt**2 * _GAUSS_OFFSET / 2 * (late @ early - early @ late)
        )

    def _diffused(self, p: Array, uniform: float, dt: float) -> Array:
        """Vectors, not of unit length, that have diffused for `dt`."""
        diffusion, push = self._local_diffusion(p, uniform)
        if not np.any(diffusion):
            return p
        spread = diffusion * dt
        if self.dynamics.basis.dim == 2:
            angle = np.sqrt(2 * spread) * self.rng.standard_normal(p[:, :1].shape)
            moved = np.cos(angle) * p + np.sin(angle) * p[:, ::-1] * [[-1], [1]]
        else:
            # A stereographic step of this variance has the heat kernel's moments to second order.
            kick = self.rng.standard_normal(p.shape)
            kick -= _dot(kick, p) * p
            kick *= np.sqrt(2 * spread * (1 + spread))
            moved = (1 - _dot(kick, kick) / 4) * p + kick
        return moved if push is None else moved + dt * push

    def _euler_step(self, piece: int, time: float, dt: float) -> None:
        """The Euler-Maruyama schemes of Talbot et al.; on the circle the two are the same."""
        p, motions = self.vectors, self.motions(piece, time)
        diffusion, push = self._local_diffusion(p, motions[0].diffusion)
        velocity = np.array([motion.drift for motion in motions]) @ p
        if push is not None:
            velocity += push
        amplitude = np.sqrt(2 * diffusion * dt)
        if self.dynamics.basis.dim == 2:
            across = p[:, ::-1] * [[-1], [1]]
            angle = dt * _dot(velocity, across) + amplitude * self.rng.standard_normal(
                p[:, :1].shape
            )
            self.vectors = _normalised(np.cos(angle) * p + np.sin(angle) * across)
        elif self._scheme == "cartesian":
            kick = amplitude * np.cross(p, self.rng.standard_normal(p.shape), axis=1)
            shrink = 1 - dt * (_dot(velocity, p) + 2 * diffusion)
            self.vectors = _normalised(shrink * p + dt * velocity + kick)
        else:
            # Taking the angles from p each step keeps θ within [0, π].
            theta, phi = SPHERE.to_angles(p.transpose(0, 2, 1)[:, None])
            sine = np.maximum(np.sin(theta), 1e-12)
            x, y, z = velocity[:, :1], velocity[:, 1:2], velocity[:, 2:]
            southward = np.cos(theta) * (x * np.cos(phi) + y * np.sin(phi)) - z * sine
            eastward = y * np.cos(phi) - x * np.sin(phi)
            noise = amplitude * self.rng.standard_normal((2, *theta.shape))
            theta = theta + dt * (southward + diffusion * np.cos(theta) / sine) + noise[0]
            phi = phi + (dt * eastward + noise[1]) / sine
            self.vectors = SPHERE.from_angles(theta, phi)[:, 0].transpose(0, 2, 1)

    def _local_diffusion(self, p: Array, uniform: float) -> tuple[Any, Array | None]:
        """D at each particle, and the drift grad D that makes the equation div(D grad ψ)."""
        profile, basis = self.dynamics.profile, self.dynamics.basis
        if not profile:
            return uniform, None
        points = p.transpose(0, 2, 1)
        local = uniform + basis.evaluate(profile.coefficients, points)[:, None]
        return local, basis.gradient(profile.coefficients, points).transpose(0, 2, 1)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("sin,sin->sn", a, b)[:, None]


def _normalised(vectors: Array) -> Array:
    vectors /= np.sqrt(_dot(vectors, vectors))
    return vectors
