"""The modes that a solve carries, and the eight parts that every drift is made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.bases import Basis


@dataclass(frozen=True)
class Modes:
    """The modes up to `lmax` that are even in the axes `mirrors`; symmetry keeps the rest at 0."""

    basis: Basis
    lmax: int
    mirrors: frozenset[int] = frozenset()

    @cached_property
    def active(self) -> Array:
        """Their positions among all modes."""
        orders = self.basis.modes(self.lmax)[1]
        return np.flatnonzero(self.basis.class_of(orders, list(self.mirrors)) == 0)

    @cached_property
    def numbers(self) -> tuple[Array, Array]:
        """Their degrees and orders."""
        degrees, orders = self.basis.modes(self.lmax)
        return degrees[self.active], orders[self.active]

    @cached_property
    def kinds(self) -> list[int]:
        """The parts that keep the mirror planes, by their place in PARTS."""
        parts = PARTS[self.basis.dim]
        return [k for k, part in enumerate(parts) if not self.mirrors & part.breaks]

    def __len__(self) -> int:
        return len(self.active)

    def select(self, coefficients: Array) -> Array:
        """A state of these modes, from coefficients of any resolution."""
        return resized(coefficients, self.basis.size(self.lmax))[..., self.active]

    def expand(self, state: Array) -> Array:
        """The coefficients of all modes, from a state of these."""
        coefficients = np.zeros(self.basis.size(self.lmax), state.dtype)
        coefficients[self.active] = state
        return coefficients


class Part(NamedTuple):
    """A traceless matrix, and how its drift moves the modes."""

    matrix: Array
    order: int  # by how much it changes m
    is_sine: bool  # whether it turns cosines into sines
    is_spin: bool
    breaks: frozenset[int]  # mirror planes


def _parts(dim: int) -> list[Part]:
    def pair(i: int, j: int, sign: int, order: int, is_sine: bool) -> Part:
        matrix = np.zeros((dim, dim))
        matrix[i, j], matrix[j, i] = 1, sign
        return Part(matrix, order, is_sine, sign < 0, frozenset((i, j)))

    def diagonal(entries: list[float], order: int) -> Part:
        return Part(np.diag(entries[:dim]), order, False, False, frozenset())

    parts = [diagonal([1.0, -1.0, 0.0], 2), pair(1, 0, 1, 2, True), pair(1, 0, -1, 0, True)]
    if dim == 3:
        parts.append(diagonal([-0.5, -0.5, 1.0], 0))
        parts += [pair(axis, 2, sign, 1, axis == 1) for sign in (1, -1) for axis in (0, 1)]
    return parts


PARTS = {dim: _parts(dim) for dim in (2, 3)}
# Contracted with a matrix, these give its share of each part.
DUALS = {
    dim: np.array([part.matrix / np.sum(part.matrix**2) for part in parts])
    for dim, parts in PARTS.items()
}
