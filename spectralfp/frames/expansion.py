"""A density as an expansion in a frame.

With p = F q / |F q|, the density φ of q is far smoother than that of p if F holds the stretch.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.bases import Basis

GREATEST_STRETCH = 1e15  # beyond it, rounding in F is wider than the density


class Principal(NamedTuple):
    """F = left · diag(stretches) · right, up to a factor. The last axis is the pole of a mesh."""

    left: Array
    stretches: Array
    right: Array

    @classmethod
    def of(cls, frame: Array) -> "Principal":
        """With falling stretches."""
        left, stretches, right = np.linalg.svd(frame)
        return cls(left, np.maximum(stretches / stretches[0], 1 / GREATEST_STRETCH), right)

    @classmethod
    def about(cls, frame: Array, axes: Array) -> "Principal | None":
        """With the last of `axes` as the pole, if that is a principal axis."""
        if len(frame) == 2:
            return cls.of(frame)
        turned = axes @ frame
        in_plane, stretches, right = np.linalg.svd(turned[:2])
        across = right @ turned[2]
        if np.abs(across[:2]).max() > 1e-12 * abs(across[2]):
            return None
        left = np.diag([0, 0, np.sign(across[2])])
        left[:2, :2] = in_plane
        stretches = np.append(stretches, abs(across[2]))
        stretches = np.maximum(stretches / stretches.max(), 1 / GREATEST_STRETCH)
        return cls(axes.T @ left, stretches, right)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The coefficients of φ, and F. Without a frame they are those of ψ, in the lab's axes."""

    basis: Basis
    coefficients: Array
    frame: Array | None = None

    @property
    def lmax(self) -> int:
        """The highest degree."""
        return self.basis.lmax(len(self.coefficients))

    @cached_property
    def principal(self) -> Principal:
        """The axes and stretches of the frame."""
        return Principal.of(self.matrix)

    @property
    def matrix(self) -> Array:
        """F, which in the lab is I."""
        return np.eye(self.basis.dim) if self.frame is None else self.frame

    @property
    def mirrors(self) -> set[int]:
        """The axes whose reflection leaves both φ and F unchanged."""
        return self.basis.mirrors_of(self.coefficients) & mirrors_of(self.matrix)

    def holding(self, coefficients: Array) -> "Expansion":
        """Another function in the same frame."""
        return replace(self, coefficients=coefficients)

    def cut(self, lmax: int) -> "Expansion":
        """The same, cut off or filled up to another degree."""
        return self.holding(resized(self.coefficients, self.basis.size(lmax)))

    def density(self, vectors: Array) -> Array:
        """ψ at unit vectors."""
        if self.frame is None:
            return self.basis.evaluate(self.coefficients, vectors)
        return self.density_along_axes(vectors @ self.principal.left)

    def density_along_axes(self, vectors: Array) -> Array:
        """ψ at unit vectors that are given by their components along the principal axes."""
        _, stretches, right = self.principal
        pulled = vectors / stretches
        lengths = np.sqrt(np.einsum("...i,...i", pulled, pulled))
        values = self.basis.evaluate(self.coefficients, pulled / lengths[..., None] @ right)
        return values / (stretches.prod() * lengths**self.basis.dim)


def mirrors_of(matrices: Array) -> set[int]:
    """The axes whose reflection commutes with one or many matrices."""
    dim = matrices.shape[-1]
    couples = matrices.reshape(-1, dim, dim).any(axis=0) & ~np.eye(dim, dtype=bool)
    return {axis for axis in range(dim) if not (couples[axis].any() or couples[:, axis].any())}


def with_mirrors(matrix: Array, mirrors: set[int] | frozenset[int]) -> Array:
    """A matrix in which what these mirror planes forbid is exactly zero, and not rounding."""
    kept = np.array(matrix, dtype=float)
    for axis in mirrors:
        kept[axis], kept[:, axis] = 0.0, 0.0
        kept[axis, axis] = matrix[axis, axis]
    return kept
