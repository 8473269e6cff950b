"""Exponential steps of a constant, linear equation, in Krylov spaces of (1 - γA)⁻¹.

Stiffness does not limit them, and one space serves as many steps as it reaches. The method is the
shift-and-invert one of van den Eshof and Hochbruck.
"""

import numpy as np
from scipy.linalg import expm

from spectralfp.arrays import Array
from spectralfp.linalg.factorization import Factorizer, Solver
from spectralfp.linalg.krylov import Arnoldi
from spectralfp.stepping.controller import SAFETY, Attempt, Counts, Integrator
from spectralfp.stepping.equation import Equation

DIMENSION = 36  # of a space; past it, keeping the vectors orthogonal costs more than it gains
_CHECK_DIMENSIONS = 4  # how many fewer vectors the solution has that the error is measured against
_ORDER = 12  # the error has none, but near the end of a space it grows about so fast
_GROWTH = 1.3  # of the steps within one space
# γ over the time that a space covers. It is not critical, and a new one needs new factors.
_GAMMA_SHARE, _GAMMA_RANGE = 1 / 20, (1 / 100, 1 / 6)
_TOL_SHARE = 0.1  # the two solutions converge together, so their distance may flatter the error


class Exponential(Integrator):
    """Each space errs by less than `tol`."""

    def __init__(self, equation: Equation, tol: float, counts: Counts) -> None:
        self._equation, self._tol, self._counts = equation, _TOL_SHARE * tol, counts
        self._span, self._gamma = -1, 0.0
        self._path: _ProjectedPath | None = None
        self._factorizer: Factorizer
        self._solve: Solver
        self._source: Array

    def attempt(self, span: int, time: float, state: Array, step: float) -> Attempt:
        if span != self._span:
            self._enter(span, time, state)
        path, error = self._path, np.inf
        if path is not None:
            error = path.move(step, self._tol)
        if path is not None and error <= self._tol:
            # The error is that since the space was made, so says nothing of the step.
            return Attempt(path.state(), (SAFETY / _GROWTH) ** _ORDER, _ORDER)
        if path is None or self._is_spent(path, step):
            rate = self._factorizer.matrix @ state[1:] + self._source
            if np.abs(rate).max() * step < 1e-30:
                self._path = None
                return Attempt(state, 0.0, _ORDER)
            path = self._path = self._new_path(state, rate, max(step, path.covered if path else 0))
            error = path.move(step, self._tol)
        return Attempt(path.state(), error / self._tol, _ORDER)

    def _enter(self, span: int, time: float, state: Array) -> None:
        """The modes but the mass obey dy/dt = A y + source."""
        generator = self._equation.generator
        matrix = generator.matrix(self._equation.dynamics.motion(span, time))
        self._source = (matrix @ (state[0] * np.eye(1, len(state))[0]))[1:]
        self._factorizer = generator.factorizer(matrix)
        self._span, self._gamma, self._path = span, 0.0, None

    def _is_spent(self, path: "_ProjectedPath", step: float) -> bool:
        """Whether a new space would do better than one that has just failed."""
        return path.covered > 0 or not self._suits(step)

    def _suits(self, reach: float) -> bool:
        return _GAMMA_RANGE[0] * reach < self._gamma < _GAMMA_RANGE[1] * reach

    def _new_path(self, state: Array, rate: Array, reach: float) -> "_ProjectedPath":
        if not self._suits(reach):
            self._gamma = _GAMMA_SHARE * reach
            self._solve = self._factorizer.solver(1 / self._gamma)
            self._counts.factorisations += 1
        space = Arnoldi(self._solve, self._solve(rate), DIMENSION)
        space.grow(DIMENSION)
        return _ProjectedPath(state, space, 1 / self._gamma)


class _ProjectedPath:
    """The motion from `start` within one space of (A - shift)⁻¹, beside that in a smaller one."""

    def __init__(self, start: Array, space: Arnoldi, shift: float) -> None:
        self._start, self._vectors, self.covered = start, space.vectors[: space.size], 0.0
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
        self._step, self._propagator = np.nan, self._systems

    def move(self, step: float, tol: float) -> float:
        """How far apart the two spaces are a `step` further, which is taken if within `tol`."""
        if not abs(step - self._step) <= 1e-13 * step:
            self._step, self._propagator = step, expm(step * self._systems)
        position = self._propagator @ self._position
        error = self._norm * float(np.linalg.norm(position[0] - position[-1]))
        if error <= tol:
            self._position, self.covered = position, self.covered + step
        return error

    def state(self) -> Array:
        """Where the steps so far have led."""
        change = self._norm * self._position[0, :-1, 0] @ self._vectors
        return np.concatenate([self._start[:1], self._start[1:] + change])
