"""The equation at one resolution as sparse matrices, whichever engine assembled them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spectralfp.arrays import Array, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.linalg.factorization import Factorizer
from spectralfp.model.terms import Motion


@dataclass(frozen=True)
class Modes:
    """The modes up to `lmax` that a solve carries; symmetry keeps the others at zero."""

    dynamics: Dynamics
    lmax: int
    mirrors: frozenset[int]

    @classmethod
    def for_state(cls, dynamics: Dynamics, lmax: int, mirrors: Iterable[int]) -> "Modes":
        """The modes that a state with these mirror planes can ever excite."""
        return cls(dynamics, lmax, frozenset(dynamics.mirrors.intersection(mirrors)))

    @cached_property
    def active(self) -> Array:
        """Their positions among all modes."""
        basis = self.dynamics.basis
        return np.flatnonzero(basis.class_of(basis.modes(self.lmax)[1], list(self.mirrors)) == 0)

    @cached_property
    def numbers(self) -> tuple[Array, Array]:
        """Their degrees and orders."""
        degrees, orders = self.dynamics.basis.modes(self.lmax)
        return degrees[self.active], orders[self.active]

    @cached_property
    def drift_parts(self) -> Array:
        """The matrices that the drift is a combination of."""
        return self.dynamics.drift_parts(self.mirrors)

    def weights(self, motion: Motion) -> Array:
        """The share of each of `drift_parts` in a motion."""
        return self.drift_parts.reshape(-1, motion.drift.size) @ motion.drift.ravel()

    def select(self, coefficients: Array) -> Array:
        """A state of these modes, from coefficients of any resolution."""
        return resized(coefficients, self.dynamics.basis.size(self.lmax))[self.active]

    def expand(self, state: Array) -> Array:
        """The coefficients of all modes, from a state of these."""
        coefficients = np.zeros(self.dynamics.basis.size(self.lmax), state.dtype)
        coefficients[self.active] = state
        return coefficients

    def motion(self, piece: int, time: float, state: Array) -> Motion:
        """M and d, with the mean field of `state` where there is one."""
        order = self.dynamics.order(self.expand(state)) if self.dynamics.is_nonlinear else None
        return self.dynamics.motion(piece, time, order)


@dataclass(frozen=True)
class Generator:
    """dψ/dt = (Σ weight_k · drifts[k] + d · laplacian + profile) ψ, assembled only once."""

    modes: Modes
    drifts: list[sparse.csr_array]
    laplacian: Array  # its diagonal
    profile: sparse.csr_array | None = None
    # dψ/dt from the equation that the matrices were read off, where there is one.
    exact_rate: Callable[[Motion, Array], Array] | None = None

    def coarser(self, lmax: int) -> "Generator":
        """The generator at a lower resolution, which is a leading block of this one."""
        modes = replace(self.modes, lmax=lmax)
        n = len(modes.active)
        profile = None if self.profile is None else self.profile[:n, :n]
        return Generator(modes, [part[:n, :n] for part in self.drifts], self.laplacian[:n], profile)

    def restricted(self, mirrors: Iterable[int]) -> "Generator":
        """The generator on those of its modes that have more mirror planes; D must be uniform."""
        modes = replace(self.modes, mirrors=frozenset(mirrors))
        kept = np.searchsorted(self.modes.active, modes.active)
        drifts = [self.matrix(Motion(part))[kept][:, kept] for part in modes.drift_parts]
        return Generator(modes, drifts, self.laplacian[kept])

    def matrix(self, motion: Motion) -> sparse.csr_array:
        """The operator for a given motion."""
        total = sparse.diags_array(motion.diffusion * self.laplacian, format="csr")
        for weight, part in zip(self.modes.weights(motion), self.drifts, strict=True):
            total = total + weight * part
        return total if self.profile is None else total + self.profile

    def weights(self, motion: Motion) -> Array:
        """The share in a motion of each row of `parts_on`."""
        diffusions = [motion.diffusion] if self.profile is None else [motion.diffusion, 1.0]
        return np.concatenate([self.modes.weights(motion), diffusions])

    def parts_on(self, state: Array) -> Array:
        """Each drift, the Laplacian and any profile applied to a state, as rows."""
        return (self._stacked @ state).reshape(-1, len(state))

    def apply(self, motion: Motion, state: Array) -> Array:
        """``matrix(motion) @ state``, without adding up the matrix."""
        return self.weights(motion) @ self.parts_on(state)

    def rate_in(self, piece: int) -> Callable[[float, Array], Array]:
        """dψ/dt as a function of the time and the state, within one piece of the flow."""
        if not self.modes.dynamics.flow._is_constant_in(piece):
            return lambda time, state: self.apply(self.modes.motion(piece, time, state), state)
        alone, feedback = self._mean_field(piece, 0.0)
        return lambda _, state: (alone + state[: len(feedback)] @ feedback) @ self.parts_on(state)

    def jacobian(self, piece: int, time: float, state: Array) -> sparse.csr_array:
        """The derivative of dψ/dt with respect to the state."""
        matrix = self.matrix(self.modes.motion(piece, time, state))
        if not self.modes.dynamics.is_nonlinear:
            return matrix
        columns = sparse.csr_array((self._mean_field(piece, time)[1] @ self.parts_on(state)).T)
        columns.resize(matrix.shape)
        return matrix + columns

    def factorizer(self, matrix: sparse.csr_array, among: Array | None = None) -> Factorizer:
        """Solvers for `matrix` on the modes `among`; by default all but the conserved mass."""
        degrees, orders = self.modes.numbers
        among = np.arange(1, len(degrees)) if among is None else among
        return Factorizer(matrix, among, degrees, orders)

    def _mean_field(self, piece: int, time: float) -> tuple[Array, Array]:
        """The weights without a mean field, and what each mode up to degree 2 adds to them."""
        count = int(np.searchsorted(self.modes.numbers[0], 3)) * self.modes.dynamics.is_nonlinear
        alone = self.weights(self.modes.dynamics.motion(piece, time))
        units = np.eye(count, len(self.laplacian))
        felt = [self.weights(self.modes.motion(piece, time, unit)) for unit in units]
        return alone, np.reshape(felt, (count, len(alone))) - alone

    @cached_property
    def _stacked(self) -> sparse.csr_array:
        parts = [*self.drifts, sparse.diags_array(self.laplacian, format="csr")]
        return sparse.vstack(parts if self.profile is None else [*parts, self.profile], "csr")
