"""A diffusivity that depends on orientation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.bases import Basis, basis_for
from spectralfp.errors import InputError

MAX_PROFILE_DEGREE = 384
_NAME = "the diffusion function"


@dataclass(frozen=True, eq=False, repr=False)
class DiffusionProfile:
    """D(p) as an expansion, which can be saved. It is called like the function it came from."""

    dim: int
    coefficients: Array

    @classmethod
    def from_function(cls, function: Callable[[Array], Any], dim: int) -> "DiffusionProfile":
        """Expand `function` to 12 digits, refusing one that no diffusivity could be."""
        basis = basis_for(dim)
        axes_and_others = np.vstack(
            [np.eye(dim), np.random.default_rng(0).normal(size=(2000, dim))]
        )
        checks = axes_and_others / np.linalg.norm(axes_and_others, axis=1, keepdims=True)
        expected = _checked_values(basis, function, checks)
        for expansion in basis.expansions(lambda p: _checked_values(basis, function, p), 512):
            coefficients = basis.trimmed(expansion, 2e-14 * norm(expansion))
            error = np.abs(basis.evaluate(coefficients, checks) - expected).max()
            is_resolved = basis.lmax(len(coefficients)) <= 0.75 * basis.lmax(len(expansion))
            if is_resolved and error < 1e-11 * expected.max():
                return cls(dim, coefficients)
        raise InputError(
            f"{_NAME} is not smooth enough: harmonics up to degree {MAX_PROFILE_DEGREE} do not "
            "represent it. Round off its steps and kinks (p**2 rather than abs(p))"
        )

    def __call__(self, directions: Any) -> Array:
        basis = basis_for(self.dim)
        return basis.evaluate(self.coefficients, basis.vectors(directions))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, DiffusionProfile)
            and self.dim == other.dim
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash((self.dim, len(self.coefficients)))

    def __repr__(self) -> str:
        return "D(p) from {:.4g} to {:.4g}".format(*self.bounds)

    @property
    def degree(self) -> int:
        """The highest degree in the expansion."""
        return basis_for(self.dim).lmax(len(self.coefficients))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest D, on a fine grid."""
        values = basis_for(self.dim).to_grid(self.coefficients, 2 * self.degree + 128)
        return float(values.min()), float(values.max())


def _checked_values(basis: Basis, function: Callable[[Array], Any], vectors: Array) -> Array:
    values = basis.sample(_NAME, function, vectors)
    if values.min() <= 0:
        where = np.round(vectors.reshape(-1, basis.dim)[values.argmin()], 3)
        raise InputError(f"{_NAME} must be positive, but is {values.min():g} at p = {where}")
    if np.abs(basis.sample(_NAME, function, -vectors) - values).max() > 1e-11 * values.max():
        raise InputError(f"{_NAME} must be head-tail symmetric: D(-p) = D(p)")
    return values
