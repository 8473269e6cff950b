"""Krylov methods: the Arnoldi process, exponential steps, and GMRES with a bound on its error."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import expm

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.errors import ConvergenceError
from spectralfp.linalg.factorization import Factorizer, Solver

_EXPONENTIAL_DIMENSION = 36
_SLOW_SIZE = 20_000  # modes, from which the way to one output may take minutes
_CHECK_DIMENSIONS = 4  # how many fewer vectors the comparison solution has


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


class ExponentialStepper:
    """Solves dy/dt = A y + b in Krylov spaces of (1 - γA)⁻¹.

    Stiffness does not limit the step, and one space serves every output that falls within it.
    """

    def __init__(self, factorizer: Factorizer, source: Array, first_step: float) -> None:
        self._factorizer, self._source = factorizer, source
        self._step = first_step
        self._gamma = 0.0
        self._solve: Solver

    def advance(self, state: Array, offsets: Array, tol: float) -> Iterator[Array]:
        """The state at each of the increasing `offsets` from now; each step errs by < `tol`."""
        time, index, failures = 0.0, 0, 0
        while index < len(offsets):
            rate = self._factorizer.matrix @ state + self._source
            if np.abs(rate).max() * (offsets[-1] - time) < 1e-30:
                yield from (state for _ in offsets[index:])
                return
            if len(state) > _SLOW_SIZE:
                progress.report(f"exponential steps on {len(state):,} modes", time / offsets[-1])
            step = min(self._step, offsets[-1] - time)
            path = self._path(rate, step)
            reached, stride = time, step / 4
            while index < len(offsets):
                stride = max(stride, (reached - time) / 4)
                left = offsets[index] - reached
                target = offsets[index] if left <= 1.5 * stride else reached + stride
                if not path.move(target - reached, tol):
                    break
                reached = target
                if reached == offsets[index]:
                    yield state + path.change()
                    index += 1
            if reached > time:
                if index < len(offsets):
                    self._step = reached - time
                state, time, failures = state + path.change(), reached, 0
                continue
            self._step, self._gamma, failures = target - time, 0.0, failures + 1
            if failures > 30:
                raise ConvergenceError("the time step collapsed; loosen tol")

    def _path(self, rate: Array, step: float) -> "_ProjectedPath":
        if not step / 100 < self._gamma < step / 6:  # factors are dear, and γ is not critical
            self._gamma = step / 20
            self._solve = self._factorizer.solver(1 / self._gamma)
        space = Arnoldi(self._solve, self._solve(rate), _EXPONENTIAL_DIMENSION)
        space.grow(_EXPONENTIAL_DIMENSION)
        return _ProjectedPath(space, 1 / self._gamma)


class _ProjectedPath:
    """The motion within one space of (A - shift)⁻¹, beside that within a smaller one."""

    def __init__(self, space: Arnoldi, shift: float) -> None:
        self._vectors = space.vectors[: space.size]
        sizes = [space.size] + ([] if space.is_invariant else [space.size - _CHECK_DIMENSIONS])
        # The last coordinate is the constant 1 that carries the source.
        self._systems = np.zeros((len(sizes), space.size + 1, space.size + 1))
        for system, k in zip(self._systems, sizes, strict=True):
            inverse = np.linalg.inv(space.hessenberg[:k, :k])
            system[:k, :k] = inverse + shift * np.eye(k)
            system[:k, -1] = inverse[:, 0]
        self._norm = space.norm
        self._position = np.zeros((len(sizes), space.size + 1, 1))
        self._position[:, -1] = 1 / shift  # scales the source like the other entries
        self._systems[:, :, -1] *= shift
        self._stride, self._propagator = np.nan, self._systems

    def move(self, stride: float, tol: float) -> bool:
        """Go on by `stride` if both spaces agree there."""
        with np.errstate(all="ignore"):  # a poor space can have growing modes
            if not abs(stride - self._stride) <= 1e-13 * stride:
                self._stride, self._propagator = stride, expm(stride * self._systems)
            position = self._propagator @ self._position
            error = self._norm * np.linalg.norm(position[0] - position[-1])
        if error <= tol:
            self._position = position
        return bool(error <= tol)

    def change(self) -> Array:
        """How far the state has moved since the space was built."""
        return self._norm * self._position[0, :-1, 0] @ self._vectors
