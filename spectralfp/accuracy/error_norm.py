"""Measuring the difference between two states as `tol` does."""

from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, norm, resized
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import FrameAverages, Moments, frame_averages
from spectralfp.frames.quadrature import FULL_DIGITS

ROUNDING = 5e-14
# Safety factors; docs/core.md derives each.
_LAB_MOMENTS = 2  # no moment moves by more than this times the norm of the modes up to degree 4
_ORDER_PARAMETERS = 1.5  # no order parameter moves by more than this times the norm of a2's change
_DENSITY = 2  # turns the mean square of the density's error into one of its peak
_TAIL_SHARE = 1e-3  # what the tails count for, which a frame magnifies but the lab hardly sees
_FRAME_STRAIN = 4  # a4 has four factors p, and a strain of the frame moves each by no more than it
_LEAST_SLOWNESS, _TAIL_SAFETY, _FLATTEST_TAIL = 2.0, 3.0, 0.8  # see `_slowness`


class ErrorNorm(NamedTuple):
    """The most that a difference moves a moment or an order parameter, or the density squared.

    The density's term is a sum of squares, so it cannot vanish by a lucky cancellation.

    Attributes:
        axes: Those that the in-plane angles refer to.
        digits: Of the quadrature in a frame.
        is_rough: Whether to measure a2 and a4 alone, as for a sum of spikes.
        is_compiled: Whether the kernel takes the averages in a frame: far quicker, once loaded.
    """

    axes: Array
    digits: int = FULL_DIGITS
    is_rough: bool = False
    is_compiled: bool = False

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
        if coarse.lmax > fine.lmax:
            fine = fine.cut(coarse.lmax)
        difference = resized(coarse.coefficients, len(fine.coefficients)) - fine.coefficients
        if not np.isfinite(difference).all():
            return np.inf, None
        gap, moments = self._measured(difference, fine, coarse)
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
        self, difference: Array, state: Expansion, coarse: Expansion | None = None
    ) -> tuple[float, Moments | None]:
        """The size of `difference`, from the coefficients of `state` to those of `coarse`."""
        basis, moments = state.basis, None
        density = (difference @ difference) / (state.coefficients @ state.coefficients)
        if state.frame is None:
            tensors = _LAB_MOMENTS * norm(difference[: basis.size(4)])
            angles = norm(basis.plane_weights_in(state.lmax, self.axes) @ difference)
        else:
            found = self._averages(state, np.array([state.coefficients, difference]))
            moments, (tensors, angles) = _moments(found), self._changes(found, state, coarse)
            density = max(found.squares[1] / found.squares[0], _TAIL_SHARE * density)
        return (tensors if self.is_rough else max(tensors, angles, _DENSITY * density)), moments

    def _changes(
        self, found: FrameAverages, fine: Expansion, coarse: Expansion | None
    ) -> tuple[float, float]:
        """How far the tensors and the angles of a state in a frame may be off."""
        a4, angles, by_frame = found.a4[1], found.angles[1], 0.0
        if coarse is None:
            return _size_of(a4), norm(angles)
        if coarse.frame is not fine.frame:
            strain = (
                (coarse.matrix - fine.matrix) @ fine.principal.right.T / fine.principal.stretches
            )
            by_frame = _FRAME_STRAIN * norm(strain) / norm(fine.matrix)
        if by_frame > 10.0**-self.digits:  # then that bound is too crude
            other = self._averages(coarse, coarse.coefficients[None])
            a4, by_frame = other.a4[0] - found.a4[0], 0.0
            if other.has_pole and found.has_pole:
                angles = other.angles[0] - found.angles[0]
        slowness = _slowness(fine, coarse.lmax, floor=10.0 ** (1 - self.digits))
        return slowness * _size_of(a4) + by_frame, slowness * norm(angles) + by_frame

    def _averages(self, state: Expansion, functions: Array) -> FrameAverages:
        if not self.is_compiled:
            return frame_averages(state, functions, self.axes, self.digits)
        from spectralfp.stepping.kernel import averages  # numba takes a while to load

        return averages.frame_averages(state, functions, self.axes, self.digits)


def _moments(found: FrameAverages) -> Moments:
    """Those of the first function, which is a density."""
    a4 = found.a4[0]
    return Moments(a4 / a4.trace().trace(), found.angles[0] if found.has_pole else None)


def _slowness(fine: Expansion, coarse_lmax: int, floor: float) -> float:
    """How many times its distance from the coarser state the error of the finer may be.

    Where a frame squeezes a tail, the last digits come only as a power of lmax. The spectrum is
    then flat at its end, and what lies beyond is taken for a geometric series of that ratio. An end
    that is below `floor` is flat only with the errors of the steps, and hides nothing.
    """
    lmax = fine.lmax
    width = max(2, (lmax - coarse_lmax) // 4 * 2)
    first, middle = (fine.basis.size(max(0, lmax - k * width)) for k in (2, 1))
    below, top = fine.coefficients[first:middle], fine.coefficients[middle:]
    if norm(top) < floor:
        return _LEAST_SLOWNESS
    ratio = min(float(top @ top / (below @ below + 1e-300)), _FLATTEST_TAIL)
    return max(_LEAST_SLOWNESS, _TAIL_SAFETY * ratio / (1 - ratio))


def _size_of(a4: Array) -> float:
    return max(_ORDER_PARAMETERS * norm(a4.trace()), float(np.abs(a4).max()))
