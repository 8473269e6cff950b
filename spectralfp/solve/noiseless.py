"""Starts with no width, in a run without noise. One matrix carries every direction along.

An expansion would give them a width, which a flow can stretch until it is all that is left.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from spectralfp import progress
from spectralfp.accuracy.error_norm import ROUNDING
from spectralfp.accuracy.report import SolverReport
from spectralfp.accuracy.resolution import Goal, Solution
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import ConvergenceError
from spectralfp.frames.angular_gaussian import ZERO_EIGENVALUE, frame_with_second_moment
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import Moments, angle_functions, moments_of
from spectralfp.model.initial import AngularGaussian

_DENSITY_LMAX = 32  # no degree resolves spikes, so this only sets how blurred they look


class NoiselessRun(ABC):
    """Stands in for a `Transient`."""

    def __init__(self, dynamics: Dynamics, goal: Goal, first: Array) -> None:
        self._dynamics, self._goal, self._first = dynamics, goal, first
        self._steps = 0

    def at(self, times: Array, checkpoint: dict[str, Array] | None = None) -> Iterator[Solution]:
        """The state at each of `times`. Starting again is cheap, so there are no checkpoints."""
        tol = self._goal.tol
        step_tol = max(1e-5 * tol, 3e-14)
        runs = self._maps(times, step_tol, 1.0), self._maps(times, 3 * step_tol, 1.5)
        for time, fine, coarse in zip(times, *runs, strict=True):
            if not (solution := self._solution(fine, coarse)).error <= tol:
                raise ConvergenceError(
                    f"at t = {time:g} the error is {solution.error:.1e}, above tol {tol:g}: "
                    "without noise the flow amplifies rounding. Loosen tol, or stop earlier"
                )
            yield solution._replace(report=SolverReport("moving", ("explicit",), (), self._steps))

    @abstractmethod
    def _a2(self, matrix: Array) -> Array: ...

    @abstractmethod
    def _a4(self, matrix: Array) -> Array: ...

    @abstractmethod
    def _solution(self, fine: Array, coarse: Array) -> Solution: ...

    def _maps(self, times: Array, tol: float, stride: float) -> Iterator[Array]:
        """The solution of dF/dt = M F up to a factor, by steps of at most `stride` in strain."""
        from scipy.integrate import solve_ivp

        dynamics, dim = self._dynamics, self._dynamics.basis.dim
        begin = float(dynamics.spans.left[0])
        matrix, now = self._first, begin

        def rate(time: float, entries: Array, span: int) -> Array:
            progress.report(f"t = {time:.6g}", (time - begin) / (times[-1] - begin))
            current = entries.reshape(dim, dim)
            moments = [self._a2(current)] if dynamics.is_nonlinear else []
            moments += [self._a4(current)] if dynamics.needs_a4 else []
            change = (dynamics.motion(span, time, *moments).drift @ current).ravel()
            return change - entries * (entries @ change) / (entries @ entries)

        for time in times:
            for span, *ends in dynamics.between(now, float(time)):
                longest = min(dynamics.longest_step(span), stride / (dynamics.peak_drift + 1e-300))
                first = min(longest, (ends[1] - ends[0]) * stride / 1.5)  # the runs must differ
                steps = {"max_step": longest, "first_step": first}
                options = {"args": (span,), "rtol": tol, "atol": tol / 100, **steps}
                found = solve_ivp(rate, ends, matrix.ravel(), "DOP853", **options)
                if not found.success:  # both runs would stop alike, and so seem to agree
                    raise ConvergenceError(f"the time step collapsed at t = {found.t[-1]:g}")
                matrix = found.y[:, -1].reshape(dim, dim) / norm(found.y[:, -1])
                self._steps += len(found.t) - 1
            now = float(time)
            yield matrix


class _List(NoiselessRun):
    """Directions that each move by themselves."""

    def __init__(self, dynamics: Dynamics, goal: Goal, directions: Array) -> None:
        super().__init__(dynamics, goal, np.eye(dynamics.basis.dim))
        self._directions = directions.T.copy()

    def _moved(self, matrix: Array) -> Array:
        moved = matrix @ self._directions
        return moved / np.linalg.norm(moved, axis=0)

    def _a2(self, matrix: Array) -> Array:
        p = self._moved(matrix)
        return p @ p.T / p.shape[1]

    def _a4(self, matrix: Array) -> Array:
        p = self._moved(matrix)
        pairs = (p[:, None] * p).reshape(-1, p.shape[1])
        return (pairs @ pairs.T / p.shape[1]).reshape((len(p),) * 4)

    def _solution(self, fine: Array, coarse: Array) -> Solution:
        basis, axes, p = self._dynamics.basis, self._dynamics.species.axes, self._moved(fine)
        # Rounding grows for a direction that the flow shrinks, unless symmetry keeps it there.
        sizes = np.linalg.norm(np.abs(fine) @ np.abs(self._directions), axis=0)
        rounding = 1e-15 * sizes / np.linalg.norm(fine @ self._directions, axis=0)
        gaps = np.linalg.norm(p - self._moved(coarse), axis=0) + rounding
        return Solution(
            Expansion(basis, basis.from_samples(p.T, self._goal.lmax or _DENSITY_LMAX)),
            4 * float(gaps.mean()) + ROUNDING,
            Moments(self._a4(fine), angle_functions(axes @ p).mean(axis=1)),
        )


class _Flat(NoiselessRun):
    """An angular Gaussian within a plane or a line. It stays one, with a2 ∝ sqrt(F Fᵀ)."""

    def _a2(self, matrix: Array) -> Array:
        axes, stretches, _ = np.linalg.svd(matrix)
        return axes * stretches @ axes.T / stretches.sum()

    def _a4(self, matrix: Array) -> Array:
        basis, axes = self._dynamics.basis, self._dynamics.species.axes
        return moments_of(Expansion(basis, basis.isotropic(0), matrix), axes).a4

    def _solution(self, fine: Array, coarse: Array) -> Solution:
        basis, a2 = self._dynamics.basis, self._a2(fine)
        frame, error = frame_with_second_moment(a2, least=max(self._goal.tol / 1000, 1e-14))
        error += 4 * norm(a2 - self._a2(coarse)) + ROUNDING
        return Solution(Expansion(basis, basis.isotropic(0), frame), error)


def noiseless_run(
    dynamics: Dynamics, initial: object, start: Start, goal: Goal
) -> NoiselessRun | None:
    """The run, if it is of this kind."""
    if dynamics.peak_diffusion or not dynamics.has_plain_diffusion:
        return None
    if isinstance(initial, AngularGaussian):
        values, axes = np.linalg.eigh(initial.a2)
        first = axes * np.where(values > ZERO_EIGENVALUE, values, 0)
        return _Flat(dynamics, goal, first) if values[0] <= ZERO_EIGENVALUE else None
    return None if start.particles is None else _List(dynamics, goal, start.particles)
