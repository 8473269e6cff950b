"""Measuring the difference between two states as `tol` does."""

from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, norm, resized
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import Averager, Moments
from spectralfp.frames.quadrature import FULL_DIGITS

ROUNDING = 5e-14
_TAIL_SHARE = 1e-3


class Gauge(NamedTuple):
    """The most that a difference moves a moment or an order parameter, or the density squared.

    The density's term is a sum of squares, so it cannot vanish by a lucky cancellation.

    Attributes:
        axes: Those that the in-plane angles refer to.
        digits: Of the quadrature in a frame.
        is_rough: Whether to measure a2 and a4 alone, as for a sum of spikes.
    """

    axes: Array
    digits: int = FULL_DIGITS
    is_rough: bool = False

    def size(self, difference: Array, state: Expansion) -> float:
        """The size of a change in the coefficients of `state`."""
        return self._measured(difference, state)[0]

    def distance(self, coarse: Expansion, fine: Expansion) -> float:
        """The size of the difference of two states of any resolution, and at least rounding."""
        return self.compare(coarse, fine)[0]

    def compare(self, coarse: Expansion, fine: Expansion) -> tuple[float, Moments | None]:
        """`distance`, and in a frame the moments of `fine`, which come almost for nothing.

        The frames of the two must be alike but for their errors.
        """
        fine = fine.cut(max(coarse.lmax, fine.lmax))
        difference = resized(coarse.coefficients, len(fine.coefficients)) - fine.coefficients
        if not np.isfinite(difference).all():
            return np.inf, None
        gap, moments = self._measured(difference, fine, _slowness(fine, coarse.lmax))
        if moments is not None and coarse.frame is not fine.frame:
            gap += self._frame_gap(fine, coarse.matrix, moments)
        return gap + ROUNDING, moments

    def needed_lmax(self, state: Expansion, tol: float) -> int:
        """The lowest degree at which cutting `state` off changes it by less than `tol`."""
        low, high = 0, state.lmax // 2
        while low < high:
            middle = (low + high) // 2
            if self.distance(state.cut(2 * middle), state) <= tol:
                high = middle
            else:
                low = middle + 1
        return 2 * high

    def _measured(
        self, difference: Array, state: Expansion, factor: float = 1.0
    ) -> tuple[float, Moments | None]:
        basis, moments = state.basis, None
        density = 2 * (difference @ difference) / (state.coefficients @ state.coefficients)
        if state.frame is None:
            tensors = 2 * norm(difference[: basis.size(4)])
            angles = basis.plane_weights_in(state.lmax, self.axes) @ difference
        else:
            averager = Averager(state, self.axes, self.digits)
            masses = averager.masses(state.coefficients), averager.masses(difference)
            own, change = map(averager.fourth_moment, masses)
            own_angles, angles = averager.angle_averages(masses)
            moments = Moments(own / own.trace().trace(), own_angles if averager.has_pole else None)
            tensors, angles = factor * _size_of(change), factor * angles
            # A frame magnifies the tails, whose errors hardly show in the density of the lab.
            own_square, change_square = map(averager.square_in_lab, masses)
            density = max(2 * change_square / own_square, _TAIL_SHARE * density)
        return (tensors if self.is_rough else max(tensors, norm(angles), density)), moments

    def _frame_gap(self, state: Expansion, other: Array, moments: Moments) -> float:
        """What it would change to hold `state` in another frame."""
        strain = (other - state.matrix) @ state.principal.right.T / state.principal.stretches
        bound = 4 * norm(strain) / norm(state.matrix)
        if bound < 10.0 ** (2 - self.digits):
            return bound
        # That bound is far too high for a state that is all but perfectly aligned.
        averager = Averager(
            Expansion(state.basis, state.coefficients, other), self.axes, self.digits
        )
        masses = averager.masses(state.coefficients)
        a4 = averager.fourth_moment(masses)
        gap = _size_of(a4 / a4.trace().trace() - moments.a4)
        if averager.has_pole and moments.angles is not None:
            gap = max(gap, norm(averager.angle_averages([masses])[0] - moments.angles))
        return min(bound, gap)


def _slowness(fine: Expansion, coarse_lmax: int) -> float:
    """How many times its distance from the coarser state the error of the finer may be.

    Where a frame squeezes a tail, the last digits come only as a power of lmax. The spectrum is
    then flat at its end.
    """
    if fine.frame is None:
        return 1.0
    width = max(2, (fine.lmax - coarse_lmax) // 4 * 2)
    edges = [fine.basis.size(max(0, fine.lmax - k * width)) for k in (2, 1)]
    _, below, top = (part @ part for part in np.split(fine.coefficients, edges))
    ratio = min(top / (below + 1e-300), 0.8)
    return max(2.0, 3 * ratio / (1 - ratio))


def _size_of(a4: Array) -> float:
    """No order parameter moves by more than 1.5 times the norm of the change in a2."""
    return max(1.5 * norm(a4.trace()), float(np.abs(a4).max()))
