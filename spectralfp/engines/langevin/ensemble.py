"""Particles, and the schemes that move them."""

from typing import Any

import numpy as np
from scipy.linalg import expm

from spectralfp.arrays import Array, symmetric
from spectralfp.bases import SPHERE
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.langevin.spin import rigid_turn
from spectralfp.terms.motion import Motion

SCHEMES = ("split", "cartesian", "spherical")
_GAUSS_OFFSET = np.sqrt(3) / 6


class Ensemble:
    """Unit vectors of shape (systems, dim, particles). Each system has its own mean field."""

    def __init__(
        self,
        dynamics: Dynamics,
        vectors: Array,
        scheme: str,
        steps: Array,
        rng: np.random.Generator,
    ) -> None:
        self.dynamics, self.vectors, self.rng = dynamics, vectors, rng
        self._scheme, self._steps = scheme, steps
        self._last_turn: tuple[Any, Any] = None, None
        self.axes: Array | None = None

    def advance(self, start: float, stop: float) -> None:
        """Move the particles, in steps that land on the edges of the spans and on `stop`."""
        step = self._split_step if self._scheme == "split" else self._euler_step
        for span, left, right in self.dynamics.between(start, stop):
            longest = min(self._steps[span], self.dynamics.longest_step(span))
            count = int(np.ceil((right - left) / longest * (1 - 1e-12)))
            for index in range(count):
                time, dt = left + (right - left) * index / count, (right - left) / count
                self._spin(span, time, dt / 2)
                step(span, time, dt)
                self._spin(span, time + dt / 2, dt / 2)

    def pin_director(self) -> None:
        """Hold the axes of the mean field where they are, in a flow without vorticity.

        At equilibrium a2 shares its axes with the strain. Where that leaves it free to turn, as at
        rest, a finite ensemble would wander and blur its own average.
        """
        dim, terms = self.dynamics.basis.dim, self.dynamics.species.terms
        drift = self.dynamics.motion_when(np.eye(dim) / dim).drift
        if np.array_equal(drift, drift.T) and all(term.is_objective for term in terms):
            order = self._moments(self.vectors).mean(axis=0)
            self.axes = np.linalg.eigh(order + 1e6 * drift / (np.abs(drift).max() or 1))[1]

    def _moments(self, vectors: Array) -> Array:
        moments = vectors @ vectors.transpose(0, 2, 1) / vectors.shape[-1]
        if self.axes is None:
            return moments
        along = np.einsum("ik,sij,jk->sk", self.axes, moments, self.axes)
        return np.einsum("ik,sk,jk->sij", self.axes, along, self.axes)

    def _mean_field(self, vectors: Array) -> list[Array]:
        """The moments that the terms read, for each system; none if they are linear."""
        dynamics, (systems, dim, count) = self.dynamics, vectors.shape
        moments = [self._moments(vectors)] if dynamics.is_nonlinear else []
        if dynamics.needs_a4:
            pairs = (vectors[:, :, None] * vectors[:, None]).reshape(systems, dim * dim, count)
            moments.append((pairs @ pairs.mT / count).reshape(systems, *[dim] * 4))
        if dynamics.needs_field_rates:
            moments.append(dynamics.species.field_rates(vectors.mT).mean(axis=1))
        return moments

    def _motion(self, span: int, time: float, moments: list[Array]) -> Motion:
        """The motion, but for the part that `_spin` takes care of."""
        motion = self.dynamics.motion(span, time, *moments)
        if self.dynamics.has_slow_kinetics:
            return motion._replace(drift=symmetric(motion.drift))
        return motion

    def _spin(self, span: int, time: float, dt: float) -> None:
        """With slow kinetics, the rigid rotation is a step of its own, since it may be stiff."""
        if self.dynamics.has_slow_kinetics:
            turn = rigid_turn(self.dynamics, span, time, dt, self._mean_field(self.vectors))
            self.vectors = turn @ self.vectors

    def _split_step(self, span: int, time: float, dt: float) -> None:
        """Half of Jeffery's exact step, the noise, and the other half: second order in dt."""
        first = self._turn(span, time, dt / 2, self._mean_field(self.vectors))
        vectors = _normalised(first @ self.vectors)
        middle = self._motion(span, time + dt / 2, self._mean_field(vectors))
        if self.dynamics.is_nonlinear and not self.dynamics.has_plain_diffusion:
            # The noise may depend on a2, which it has itself changed by the middle of the step.
            trial = _normalised(self._diffused(vectors.copy(), middle, dt / 2))
            middle = self._motion(span, time + dt / 2, self._mean_field(trial))
        vectors = self._diffused(vectors, middle, dt)
        # The second half needs the mean field at the end, which the first half forecasts.
        moments = (
            self._mean_field(_normalised(first @ vectors)) if self.dynamics.is_nonlinear else []
        )
        self.vectors = _normalised(self._turn(span, time + dt / 2, dt / 2, moments) @ vectors)

    def _turn(self, span: int, time: float, dt: float, moments: list[Array]) -> Array:
        """The matrices that carry p through `dt` without noise (Magnus, fourth order)."""
        if self.dynamics.is_constant[span] and not moments and self._last_turn[0] == (span, dt):
            return self._last_turn[1]
        early, late = (
            self._motion(span, time + dt * node, moments).drift
            for node in (0.5 - _GAUSS_OFFSET, 0.5 + _GAUSS_OFFSET)
        )
        commutator = late @ early - early @ late
        turn = expm(dt / 2 * (early + late) + dt**2 * _GAUSS_OFFSET / 2 * commutator)
        self._last_turn = (span, dt), turn
        return turn

    def _diffused(self, p: Array, motion: Motion, dt: float) -> Array:
        """Vectors, not of unit length, that have diffused for `dt`."""
        if motion.tensor is None:
            return self._spread(p, motion.diffusion, 0.0, dt)
        least, excess, axes = _principal(motion.tensor)
        shrink = np.exp((1 - p.shape[1]) * excess * dt / 2)[..., None]
        order = range(1, p.shape[1])
        p = axes @ self._slid(_normalised(shrink * (axes.mT @ p)), excess * dt / 2, order)
        p = axes.mT @ _normalised(self._spread(p, motion.diffusion, least, dt))
        return axes @ (shrink * self._slid(p, excess * dt / 2, order[::-1]))

    def _slid(self, p: Array, spreads: Array, order: range) -> Array:
        """Random slides along the meridians of each axis in turn, which are exact.

        With X = P e, div(X X·grad ψ) is such a slide, plus the drift (1 - dim) P ee·p.
        """
        for k in order:
            slide = np.tanh(
                np.sqrt(2 * spreads[:, k, None]) * self.rng.standard_normal(p[:, k].shape)
            )
            along, scale = p[:, k] + slide, 1 / (1 + slide * p[:, k])
            p *= (np.sqrt(1 - slide**2) * scale)[:, None]
            p[:, k] = along * scale
        return p

    def _spread(self, p: Array, uniform: Any, least: Any, dt: float) -> Array:
        """`_diffused`, for a diffusion that is the same in all directions."""
        diffusion, push = self._local_diffusion(p, uniform, least)
        if not np.any(diffusion):
            return p if push is None else p + dt * push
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

    def _euler_step(self, span: int, time: float, dt: float) -> None:
        """The Euler-Maruyama schemes of Talbot et al.; on the circle the two are the same."""
        p = self.vectors
        motion = self._motion(span, time, self._mean_field(p))
        least: Any = 0.0
        if motion.tensor is not None:
            least, excess, axes = _principal(motion.tensor)
            p = axes.mT @ p * np.exp((1 - p.shape[1]) * excess * dt)[..., None]
            p = axes @ self._slid(_normalised(p), excess * dt, range(1, p.shape[1]))
        diffusion, push = self._local_diffusion(p, motion.diffusion, least)
        velocity = motion.drift @ p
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

    def _local_diffusion(self, p: Array, uniform: Any, least: Any) -> tuple[Any, Array | None]:
        """The diffusivity at each particle, with C's `least`; and the push of the fields."""
        uniform = np.reshape(uniform, (-1, 1))
        diffusion, push = self.dynamics.species.local(p.transpose(0, 2, 1), uniform)
        diffusion = (diffusion + np.reshape(least, (-1, 1))).clip(0)
        return diffusion[:, None], None if push is None else push.transpose(0, 2, 1)


def _principal(tensor: Array) -> tuple[Array, Array, Array]:
    """For each system, the least eigenvalue of C, what each axis has beyond it, and the axes."""
    sizes, axes = np.linalg.eigh(tensor.reshape(-1, *tensor.shape[-2:]))
    return sizes[:, 0], sizes - sizes[:, :1], axes


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("sin,sin->sn", a, b)[:, None]


def _normalised(vectors: Array) -> Array:
    vectors /= np.sqrt(_dot(vectors, vectors))
    return vectors
