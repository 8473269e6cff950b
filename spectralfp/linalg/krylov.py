"""Krylov methods: the Arnoldi process, and GMRES with a bound on its error."""

from collections.abc import Callable

import numpy as np

from spectralfp.arrays import Array


class Arnoldi:
    """An orthonormal basis of start, A start, A² start, ... and the projection of A on it."""

    def __init__(self, operator: Callable[[Array], Array], start: Array, capacity: int) -> None:
        self._operator, self._capacity = operator, min(capacity, len(start))
        self.norm = float(np.linalg.norm(start))
        self.vectors = np.empty((self._capacity + 1, len(start)))
        self.vectors[0] = start / self.norm
        self.hessenberg = np.zeros((self._capacity + 1, self._capacity))
        self.size = 0
        self.is_invariant = False

    @property
    def can_grow(self) -> bool:
        """Whether there is room for, and anything to gain from, another vector."""
        return self.size < self._capacity and not self.is_invariant

    def grow(self, count: int) -> None:
        """Add up to `count` vectors."""
        for _ in range(count):
            if not self.can_grow:
                return
            k = self.size
            vector, known = self._operator(self.vectors[k]), self.vectors[: k + 1]
            before = np.sqrt(vector @ vector)
            for _ in range(2):  # once is not enough to stay orthogonal
                overlap = known @ vector
                vector = vector - overlap @ known
                self.hessenberg[: k + 1, k] += overlap
            self.hessenberg[k + 1, k] = after = np.sqrt(vector @ vector)
            self.size += 1
            self.is_invariant = after <= 1e-14 * before or self.size == len(vector)
            if not self.is_invariant:
                self.vectors[k + 1] = vector / after


def gmres(
    operator: Callable[[Array], Array],
    residual: Array,
    tol: float,
    capacity: int,
    least_gain: float,
) -> tuple[Array, float]:
    """The x that brings ``operator(x)`` closest to `residual`, and the operator's least gain.

    It stops when residual / least gain, which bounds the distance to the solution, is below
    `tol`. The gain is the smallest singular value seen, here or in earlier calls.
    """
    space = Arnoldi(operator, residual, capacity)
    while True:
        space.grow(max(8, space.size // 8))
        k = space.size
        target = space.norm * np.eye(1, k + 1)[0]
        weights, _, _, gains = np.linalg.lstsq(space.hessenberg[: k + 1, :k], target, rcond=0)
        least_gain = min(least_gain, gains[-1])
        left = np.linalg.norm(space.hessenberg[: k + 1, :k] @ weights - target)
        if left <= tol * least_gain or not space.can_grow:
            return weights @ space.vectors[:k], least_gain
