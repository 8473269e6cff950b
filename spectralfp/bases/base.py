"""What the sphere and the circle have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_array, resized
from spectralfp.errors import InputError


class Basis(ABC):
    """Real orthonormal modes of even degree l; order m >= 0 is a cosine, m < 0 a sine.

    Modes are sorted by degree, so a coarser expansion is the start of a finer one.
    """

    dim: int
    area: float
    max_lmax: int

    @abstractmethod
    def size(self, lmax: int) -> int:
        """The number of modes up to degree `lmax`."""

    @abstractmethod
    def lmax(self, size: int) -> int:
        """The highest degree among the first `size` modes."""

    @abstractmethod
    def modes(self, lmax: int) -> tuple[Array, Array]:
        """The degree and the order of every mode."""

    @abstractmethod
    def index(self, degrees: Array, orders: Array) -> Array:
        """The position of each mode in a coefficient vector."""

    @abstractmethod
    def grid(self, lmax: int) -> tuple[Array, Array]:
        """Unit vectors and weights that integrate products of two expansions exactly."""

    @abstractmethod
    def to_grid(self, coefficients: Array, lmax: int) -> Array:
        """The values on ``grid(lmax)``."""

    @abstractmethod
    def from_grid(self, values: Array, lmax: int) -> Array:
        """The coefficients of the even part of values on ``grid(lmax)``."""

    @abstractmethod
    def evaluate(self, coefficients: Array, vectors: Array) -> Array:
        """The values at unit vectors of shape (..., dim)."""

    @abstractmethod
    def gradient(self, coefficients: Array, vectors: Array) -> Array:
        """The surface gradient, of shape (..., dim), at unit vectors."""

    @abstractmethod
    def from_samples(self, vectors: Array, lmax: int) -> Array:
        """The coefficients of the density that unit vectors (n, dim) were drawn from."""

    @abstractmethod
    def turned(self, coefficients: Array, axes: Array) -> Array:
        """The same function, expanded about the orthonormal rows of `axes`."""

    @abstractmethod
    def to_rings(self, coefficients: Array, axes: Array, theta: Array) -> Array:
        """For rings about `axes`, the z_m for which the function is Re Σ z_m exp(imφ)."""

    @abstractmethod
    def from_rings(self, amplitudes: Array, axes: Array, theta: Array) -> Array:
        """The adjoint of `to_rings`."""

    @abstractmethod
    def plane_weights(self, lmax: int) -> Array:
        """Rows that give <cos 2φ>, <sin 2φ> and <δ²> about the z axis from coefficients."""

    @abstractmethod
    def in_plane_series(self, coefficients: Array) -> Array:
        """The density of the angle φ about the z axis, as coefficients on the circle."""

    @abstractmethod
    def vectors(self, directions: Any) -> Array:
        """Unit vectors from directions as users give them."""

    @abstractmethod
    def directions(self, vectors: Array) -> Array:
        """Directions as users' functions take them."""

    def isotropic(self, lmax: int) -> Array:
        """The uniform density."""
        return resized(np.array([self.area**-0.5]), self.size(lmax))

    def plane_weights_in(self, lmax: int, axes: Array) -> Array:
        """`plane_weights` for angles about the rows of `axes`."""
        return _turned_plane_weights(self, lmax, axes.tobytes())

    def class_of(self, orders: Array, mirrors: Sequence[int]) -> Array:
        """Label modes by their signs under reflection of the axes `mirrors`; 0 is even in all."""
        is_sine, is_odd = orders < 0, orders % 2 == 1
        changes_sign = (is_sine ^ is_odd, is_sine, is_odd)
        labels = np.zeros(len(orders), int)
        for axis in mirrors:
            labels += changes_sign[axis] << axis
        return labels

    def mirrors_of(self, coefficients: Array) -> set[int]:
        """The axes whose reflection leaves a function unchanged, to rounding."""
        orders = self.modes(self.lmax(len(coefficients)))[1]
        matters = np.abs(coefficients) > 1e-14 * np.abs(coefficients).max()
        return {
            axis for axis in range(self.dim) if not self.class_of(orders[matters], [axis]).any()
        }

    @cached_property
    def moment_weights(self) -> tuple[Array, Array]:
        """Tensors whose last axis turns the modes up to degree 4 into <pp> and <pppp>."""
        vectors, weights = self.grid(4)
        modes = np.array([self.to_grid(unit, 4) * weights for unit in np.eye(self.size(4))])
        modes, p = modes.reshape(len(modes), -1), vectors.reshape(-1, self.dim)
        second = np.einsum("ni,nj,mn->ijm", p, p, modes)
        fourth = np.einsum("ni,nj,nk,nl,mn->ijklm", p, p, p, p, modes)
        second[..., 0] = np.eye(self.dim) * second[0, 0, 0]  # so that isotropy has s = r = 0
        for tensor in (second, fourth):
            tensor[np.abs(tensor) < 1e-13] = 0.0  # what symmetry forbids is exactly zero
        return second, fourth

    def sample(self, name: str, function: Callable[[Array], Any], vectors: Array) -> Array:
        """Call a user's function of direction, and check what comes back."""
        values = real_array(f"the values of {name}", function(self.directions(vectors)))
        if values.shape not in ((), vectors.shape[:-1]):
            raise InputError(
                f"{name} must return one value per direction: shape {vectors.shape[:-1]}, "
                f"not {values.shape}"
            )
        return np.broadcast_to(values, vectors.shape[:-1])

    def expansions(self, values_at: Callable[[Array], Array], largest: int) -> Iterator[Array]:
        """Ever finer expansions of a function, from a grid fine enough to see narrow peaks."""
        lmax = 128
        while lmax <= largest:
            yield self.from_grid(values_at(self.grid(lmax)[0]), lmax)
            lmax *= 2

    def trimmed(self, coefficients: Array, threshold: float) -> Array:
        """Drop the degrees past the last coefficient that exceeds `threshold`."""
        last = np.flatnonzero(np.abs(coefficients) > threshold).max(initial=0)
        degree = self.modes(self.lmax(len(coefficients)))[0][last]
        return coefficients[: self.size(int(degree))]


@lru_cache(maxsize=8)
def _turned_plane_weights(basis: Basis, lmax: int, axes: bytes) -> Array:
    inverse = np.frombuffer(axes).reshape(basis.dim, -1).T
    return np.array([basis.turned(row, inverse) for row in basis.plane_weights(lmax)])
