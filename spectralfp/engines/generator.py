"""The equation at one resolution and in one frame, from the parts that an engine supplies.

Let ρ(X)ψ = -div(ψ (I - pp) X p). In n dimensions, with φ extended off the sphere with degree -n,

    dφ/dt = (q·Bq) K:∇∇φ + ρ(Y)φ - 2 tr(T) φ,
    T = d I + C,   B = FᵀF,   K = F⁻¹ T F⁻ᵀ,   Y = F⁻¹ ((M - (n + 2) C) F - dF/dt).

For a symmetric, traceless S the operators S:∇∇ and q·Sq differ from ρ(S) only by factors that
depend on the degrees. So the eight parts of ρ and the Laplacian make up every frame.
"""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array as Matrix

from spectralfp.arrays import Array, resized, symmetric
from spectralfp.bases import Basis
from spectralfp.engines.modes import DUALS, PARTS, Modes
from spectralfp.linalg.factorization import Factorizer
from spectralfp.linalg.low_rank import UpdatedFactorizer
from spectralfp.terms.motion import Motion


class Engine:
    """Turns one species into operators, at any resolution."""

    method: str
    basis: Basis
    max_lmax: int
    advice = ""  # what to try past max_lmax

    def setup_cost(self, lmax: int) -> float:
        """One solve's share of making operators of this degree, in microseconds."""
        return 0.0


class MatrixEngine(Engine, ABC):
    """An engine whose operators are sparse matrices. Ask for the finest first."""

    rounding: float  # the relative error of their entries

    @abstractmethod
    def part(self, modes: Modes, kind: int) -> Matrix:
        """ρ of one of PARTS."""

    @abstractmethod
    def laplacian(self, modes: Modes) -> Array:
        """The diagonal of the Laplacian."""

    def fields(self, modes: Modes) -> tuple[Matrix, Matrix] | None:
        """What D(p) and V(p) add, if there are any: one part as it is, and one times d."""
        return None


class Generator:
    """dφ/dt = matrix(motion) φ in a fixed frame. It is linear in M, d and C."""

    def __init__(self, engine: MatrixEngine, modes: Modes, frame: Array | None = None) -> None:
        self.engine, self.modes, self.frame = engine, modes, frame
        self._dim, self._size = modes.basis.dim, len(modes)
        # Between the two factors the degree reaches lmax + 2; with it the truncation is exact.
        self._wide = modes if frame is None else replace(modes, lmax=modes.lmax + 2)
        self._laplacian = engine.laplacian(self._wide)
        self._fields = engine.fields(modes)
        self._duals = DUALS[self._dim][modes.kinds].reshape(len(modes.kinds), -1)
        self._inverse = None if frame is None else np.linalg.inv(frame)
        self._parts: dict[int, Matrix] = {}
        self._uses = 0

    def matrix(self, motion: Motion) -> Matrix:
        """The operator for a given motion."""
        drift, spread, mean, loss = self._weights(motion)
        self._uses += 1
        if self._uses > 3 and spread is None and self._fields is None:  # as in implicit steps
            pattern, entries = self._on_one_pattern
            total = copy(pattern)
            total.data = np.append(drift, mean) @ entries
            return total
        diagonal = mean * (self._laplacian + 2 * self._dim * (self.frame is not None))
        total = sparse.diags_array(diagonal, format="csr")
        if spread is not None and spread.any():
            total = total + hessian(self._combined(spread), self._wide)
        if self.frame is not None:
            total = self._metric @ total - sparse.diags_array(loss * self._is_massless)
        total = total + self._combined(drift)
        if self._fields is not None:
            return total + self._fields[0] + motion.diffusion * self._fields[1]
        return total if self.frame is None else total[: self._size, : self._size]

    def apply(self, motion: Motion, state: Array, *, has_fixed_part: bool = True) -> Array:
        """``matrix(motion) @ state``, without adding up the matrix; D(p) is the fixed part.

        A stack of motions acts on as many rows of states.
        """
        drift, spread, mean, loss = self._weights(motion)
        whole = (state if self.frame is None else resized(state, len(self._wide))).T
        column = (slice(None), *[None] * (state.ndim - 1))
        rate = mean * self._laplacian[column] * whole
        if spread is not None:
            rate += _mixed(spread, self._stacked_hessians @ whole)
        if self.frame is not None:
            rate = self._metric @ (rate + 2 * self._dim * mean * whole)
            rate -= loss * self._is_massless[column] * whole
        rate += _mixed(drift, self._stacked @ whole)
        if self._fields is not None:
            fixed, scaled = (field @ whole for field in self._fields)
            rate += has_fixed_part * fixed + motion.diffusion * scaled
        return rate[: self._size].T

    def factorizer(
        self, matrix: Matrix, among: Array | None = None, update: tuple[Array, Array] | None = None
    ) -> Factorizer:
        """Solvers for `matrix`, plus columns @ rows, on the modes `among` or all but the mass."""
        among = np.arange(1, self._size) if among is None else among
        if update is not None:
            return UpdatedFactorizer(matrix, update, among, *self.modes.numbers)
        return Factorizer(matrix, among, *self.modes.numbers)

    def _weights(self, motion: Motion) -> tuple[Array, Array | None, Any, Any]:
        """The shares of the parts in Y and in K, the mean eigenvalue of K, and 2 tr T."""
        drift = motion.drift
        if motion.tensor is None and self._inverse is None:
            return self._shares(drift), None, motion.diffusion, 0.0
        whole = spread = motion.whole_diffusion()
        if motion.tensor is not None:
            drift = drift - (self._dim + 2) * motion.tensor
        if self._inverse is not None and self.frame is not None:
            drift = self._inverse @ drift @ self.frame
            spread = self._inverse @ whole @ self._inverse.T
        mean, loss = np.linalg.trace(spread) / self._dim, 2 * np.linalg.trace(whole)
        return self._shares(drift), self._shares(symmetric(spread)), mean, loss

    def _shares(self, matrices: Array) -> Array:
        return matrices.reshape(*matrices.shape[:-2], -1) @ self._duals.T

    def _part(self, kind: int) -> Matrix:
        if kind not in self._parts:
            self._parts[kind] = self.engine.part(self._wide, kind)
        return self._parts[kind]

    def _combined(self, weights: Array) -> Matrix:
        parts = [w * self._part(k) for w, k in zip(weights, self.modes.kinds, strict=True) if w]
        return sum(parts[1:], parts[0]) if parts else Matrix((len(self._wide),) * 2)

    @cached_property
    def _metric(self) -> Matrix:
        """Multiplication by q·Bq, but for the mass, which does not change."""
        assert self.frame is not None
        metric = self.frame.T @ self.frame
        varying = product(self._combined(self._shares(symmetric(metric))), self._wide)
        return varying + sparse.diags_array(metric.trace() / self._dim * self._is_massless)

    @cached_property
    def _is_massless(self) -> Array:
        return 1.0 * (self._wide.numbers[0] > 0)

    @cached_property
    def _on_one_pattern(self) -> tuple[Matrix, Array]:
        """Where any part or the Laplacian has an entry, and a row of those entries for each."""
        parts = [*map(self._part, self.modes.kinds), sparse.diags_array(self._laplacian).tocsr()]
        pattern = sum(map(abs, parts[1:]), abs(parts[0]))
        pattern.sort_indices()  # or a copy might sort the indices that it shares
        places = pattern.tocoo().coords
        return pattern, np.array([part[places] for part in parts])

    @cached_property
    def _stacked(self) -> Matrix:
        return sparse.vstack([self._part(kind) for kind in self.modes.kinds], "csr")

    @cached_property
    def _stacked_hessians(self) -> Matrix:
        parts = [
            Matrix((len(self._wide),) * 2)
            if PARTS[self._dim][kind].is_spin
            else hessian(self._part(kind), self._wide)
            for kind in self.modes.kinds
        ]
        return sparse.vstack(parts, "csr")


def hessian_factors(source: Array, step: Array, dim: int) -> Array:
    """S:∇∇ over ρ(S), for the entries that take the degree `source` up by `step`."""
    level = -2 / dim * (source + dim) * (source - 2)
    return np.where(step > 0, source + dim + 2, np.where(step < 0, 4 - source, level))


def product_factors(source: Array, step: Array, dim: int) -> Array:
    """q·Sq over ρ(S), likewise. The entries that lead to the mass are left at zero."""
    return 1 / np.where(
        step > 0, source + dim, np.where(step < 0, np.minimum(2 - source, -1), dim / 2)
    )


def hessian(strain: Matrix, modes: Modes) -> Matrix:
    """S:∇∇, from ρ(S)."""
    return _scaled(strain, hessian_factors(*_degrees(strain, modes), modes.basis.dim))


def product(strain: Matrix, modes: Modes) -> Matrix:
    """Multiplication by q·Sq, from ρ(S)."""
    return _scaled(strain, product_factors(*_degrees(strain, modes), modes.basis.dim))


def _mixed(shares: Array, images: Array) -> Array:
    """Add up the images under each part, which lie one below the other."""
    images = images.reshape(shares.shape[-1], -1, *images.shape[1:])
    return shares @ images if images.ndim == 2 else np.einsum("...k,kn...->n...", shares, images)


def _degrees(matrix: Matrix, modes: Modes) -> tuple[Array, Array]:
    source = modes.numbers[0][matrix.indices]
    return source, np.repeat(modes.numbers[0], np.diff(matrix.indptr)) - source


def _scaled(matrix: Matrix, factors: Array) -> Matrix:
    return Matrix((matrix.data * factors, matrix.indices, matrix.indptr), shape=matrix.shape)
