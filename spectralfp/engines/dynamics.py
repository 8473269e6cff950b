"""A problem as the engines see it: its symmetries, its scales, and its motion at any time."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np

from spectralfp.arrays import Array, norm, resized
from spectralfp.bases import basis_for
from spectralfp.model.flow import deviator, strain_rate
from spectralfp.model.problem import Problem
from spectralfp.model.terms import Motion, is_nonlinear, motion, terms_of
from spectralfp.stepping.kinks import kink_times


class Dynamics:
    """Everything about a problem that does not depend on how it is discretised."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.flow = problem, problem.flow
        self.basis = basis_for(problem.dim)
        self.profile = problem._profile
        self.is_nonlinear = is_nonlinear(problem)
        self._terms = terms_of(problem)
        # In the state, and between the knots also in time.
        self.is_linear_throughout = not (
            self.is_nonlinear or self.flow.frequency or self.flow._series.shape[1] > 2
        )
        gradients = self.flow._gradients()
        self._spanning_gradients = np.abs(gradients).max() * _span(gradients)
        felt = problem._felt(gradients)
        symmetric = strain_rate(felt)
        strains = np.linalg.norm(symmetric, axis=(1, 2))
        spins = np.linalg.norm(felt - symmetric, axis=(1, 2))
        self._drift_sizes = np.hypot(spins, problem.particle.beta * strains)
        turning, straining = gradients[self._drift_sizes.argmax()], gradients[strains.argmax()]
        aligned = np.eye(problem.dim) / 2 if self.is_nonlinear else None
        noisiest, resting = motion(problem, straining, aligned), motion(problem, np.zeros((3, 3)))
        self.has_constant_diffusion = self.flow.is_steady or noisiest.diffusion == resting.diffusion
        self.flow_drift = norm(motion(problem, turning).drift)  # without any mean field
        self.peak_drift = max(self.flow_drift, norm(noisiest.drift))
        self.peak_diffusion = noisiest.diffusion + (self.profile.bounds[1] if self.profile else 0)
        self._resting_drift = norm(resting.drift)

    def motion(self, piece: int = 0, time: float = 0.0, order: Array | None = None) -> Motion:
        """M and d at a time within a smooth piece of the flow."""
        return motion(self.problem, self.flow._gradient_in(piece, time), order, self._terms)

    def is_frozen(self, piece: int) -> bool:
        """Whether the equation is linear with constant coefficients in this piece."""
        return self.flow._is_constant_in(piece) and not self.is_nonlinear

    @cached_property
    def drift_bounds(self) -> Array:
        """About the greatest |M| in each piece of the flow."""
        sizes = self._drift_sizes.reshape(len(self.flow._series), -1).sum(axis=1)
        return np.maximum(sizes + self._resting_drift, self.peak_drift * self.is_nonlinear)

    def smooth_spans(self, start: float, stop: float) -> Iterator[tuple[int, float, float]]:
        """The flow's pieces, cut where a D that follows the strain rate may have a kink."""
        for piece, left, right in self.flow._pieces(start, stop):
            cuts = (
                [] if self.has_constant_diffusion else kink_times(self.problem, piece, left, right)
            )
            for span in pairwise([left, *cuts, right]):
                yield piece, *span

    def longest_step(self, piece: int) -> float:
        """A step short enough that error control cannot overlook how G varies in this piece."""
        if self.flow.frequency:
            return 1 / self.flow.frequency
        if self.flow._is_constant_in(piece):
            return np.inf
        return float(np.ptp(self.flow.knots[piece : piece + 2])) * 2 / self.flow._series.shape[1]

    def order(self, coefficients: Array) -> Array:
        """The order tensor Q of a state."""
        weights = self.basis.moment_weights[0]
        return deviator(weights @ resized(coefficients, weights.shape[-1]))

    @cached_property
    def mirrors(self) -> set[int]:
        """The axes whose reflection leaves the equation unchanged."""
        drifts = [motion(self.problem, gradient).drift for gradient in self._spanning_gradients]
        axes = {k for k in range(self.basis.dim) if all(_commutes(m, [k]) for m in drifts)}
        return axes & self.basis.mirrors_of(self.profile.coefficients) if self.profile else axes

    def drift_parts(self, mirrors: Iterable[int]) -> Array:
        """Orthonormal matrices that span every M met by a state with these mirror planes."""
        dim = self.basis.dim
        orders = [np.zeros((dim, dim))]
        if self.is_nonlinear:
            for first, second in combinations_with_replacement(np.eye(dim), 2):
                order = deviator(np.outer(first, second) + np.outer(second, first))
                if _commutes(order, mirrors):
                    orders.append(order)
        gradients = [np.zeros((3, 3)), *self._spanning_gradients]
        drifts = [motion(self.problem, g, order).drift for g in gradients for order in orders]
        return _span(np.array(drifts))


def _commutes(matrix: Array, mirrors: Iterable[int]) -> bool:
    off_diagonal = matrix - np.diag(np.diag(matrix))
    return not any(off_diagonal[axis].any() or off_diagonal[:, axis].any() for axis in mirrors)


def _span(matrices: Array) -> Array:
    """An orthonormal basis for some matrices; entries that are zero in all stay exactly zero."""
    rows = matrices.reshape(len(matrices), -1)
    rows = rows[rows.any(axis=1)]
    used = rows.any(axis=0)
    if not used.any():
        return np.zeros((0, *matrices.shape[1:]))
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)  # a faint part may act for long
    if len(rows) == 1:
        return (rows / np.linalg.norm(rows)).reshape(1, *matrices.shape[1:])
    _, sizes, directions = np.linalg.svd(rows[:, used], full_matrices=False)
    basis = np.zeros((np.count_nonzero(sizes > 1e-14 * sizes[0]), rows.shape[1]))
    basis[:, used] = directions[: len(basis)]
    return basis.reshape(-1, *matrices.shape[1:])
