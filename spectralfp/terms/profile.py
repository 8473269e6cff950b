"""Fixed fields on the sphere or the circle: a diffusivity D(p), or a potential V(p)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.bases import basis_for
from spectralfp.errors import InputError

MAX_PROFILE_DEGREE = 384
_NAMES = {"D": "the diffusion function", "V": "the potential"}


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A field as an expansion, which can be saved. It is called like the function it came from."""

    symbol: str
    dim: int
    coefficients: Array

    @classmethod
    def of(cls, symbol: str, function: Callable[[Array], Any], dim: int) -> "Profile":
        """Expand `function` to 12 digits, refusing one that no such field could be."""
        if isinstance(function, Profile) and (function.symbol, function.dim) == (symbol, dim):
            return function
        basis, name = basis_for(dim), _NAMES[symbol]

        def checked_values(vectors: Array) -> Array:
            values = basis.sample(name, function, vectors)
            if symbol == "D" and values.min() <= 0:
                where = np.round(vectors.reshape(-1, dim)[values.argmin()], 3)
                raise InputError(f"{name} must be positive, but is {values.min():g} at p = {where}")
            mismatch = np.abs(basis.sample(name, function, -vectors) - values).max()
            if mismatch > 1e-11 * np.abs(values).max():
                raise InputError(f"{name} must be head-tail symmetric: {symbol}(-p) = {symbol}(p)")
            return values

        axes_and_others = np.vstack(
            [np.eye(dim), np.random.default_rng(0).normal(size=(2000, dim))]
        )
        checks = axes_and_others / np.linalg.norm(axes_and_others, axis=1, keepdims=True)
        expected = checked_values(checks)
        for expansion in basis.expansions(checked_values, 512):
            coefficients = basis.trimmed(expansion, 2e-14 * norm(expansion))
            error = np.abs(basis.evaluate(coefficients, checks) - expected).max()
            is_resolved = basis.lmax(len(coefficients)) <= 0.75 * basis.lmax(len(expansion))
            if is_resolved and error <= 1e-11 * np.abs(expected).max():
                return cls(symbol, dim, coefficients)
        raise InputError(
            f"{name} is not smooth enough: harmonics up to degree {MAX_PROFILE_DEGREE} do not "
            "represent it. Round off its steps and kinks (p**2 rather than abs(p))"
        )

    def __call__(self, directions: Any) -> Array:
        return self.at(basis_for(self.dim).vectors(directions))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Profile)
            and self.dim == other.dim
            and np.array_equal(self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash((self.dim, len(self.coefficients)))

    def __repr__(self) -> str:
        return "{}(p) from {:.4g} to {:.4g}".format(self.symbol, *self.bounds)

    def at(self, vectors: Array) -> Array:
        """The values at unit vectors."""
        return basis_for(self.dim).evaluate(self.coefficients, vectors)

    def slope(self, vectors: Array) -> Array:
        """The surface gradient at unit vectors."""
        return basis_for(self.dim).gradient(self.coefficients, vectors)

    @property
    def degree(self) -> int:
        """The highest degree in the expansion."""
        return basis_for(self.dim).lmax(len(self.coefficients))

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value, on a fine grid."""
        values = basis_for(self.dim).to_grid(self.coefficients, 2 * self.degree + 128)
        return float(values.min()), float(values.max())

    @cached_property
    def curvature(self) -> float:
        """About the greatest second derivative."""
        weights = self.coefficients[1:] ** 2
        degrees = basis_for(self.dim).modes(self.degree)[0][1:]
        return float(np.ptp(self.bounds) * (degrees**2 @ weights) / (weights.sum() or 1.0))
