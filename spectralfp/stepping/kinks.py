"""Where the strain rate |E|, and with it Folgar-Tucker's D, is not smooth in time.

|E| is a square root. It has a kink where E vanishes, and a rounded one near each complex zero of
E:E. Error control misjudges a step across either, so steps end at the times found here.
"""

import numpy as np
from numpy.polynomial import chebyshev

from spectralfp.arrays import Array, norm
from spectralfp.model.flow import strain_rate
from spectralfp.model.problem import Problem

_SHARP = 1e-7  # a kink rounded over less than this share of its piece is as good as sharp
_BLUNT = 1.0
_GRADING = 3.0 ** np.arange(16)


def kink_times(problem: Problem, piece: int, start: float, stop: float) -> list[float]:
    """Increasing times between `start` and `stop`, which lie in one piece of the flow."""
    flow = problem.flow
    if flow.frequency:
        first, last = np.floor(np.array([start, stop]) * flow.frequency / np.pi)
        times = (np.arange(first, last + 1) + 0.5) * np.pi / flow.frequency
    elif flow._is_constant_in(piece):
        return []
    else:
        strains = strain_rate(problem._felt(flow._series[piece]))
        places = [_around(zero) for zero in _zeros(strains.reshape(len(strains), -1))]
        left, right = flow.knots[piece : piece + 2]
        times = left + (right - left) * (np.concatenate([[], *places]) + 1) / 2
    margin = 1e-12 * max(abs(start), abs(stop))
    return np.unique(times[(start + margin < times) & (times < stop - margin)]).tolist()


def _zeros(series: Array) -> list[complex]:
    """The zeros of E:E near (-1, 1), from the Chebyshev series of E's entries."""
    if len(series) > 2:
        square = chebyshev.chebinterpolate(
            lambda x: np.sum(chebyshev.chebval(x, series) ** 2, axis=0), 2 * len(series)
        )
        zeros = chebyshev.chebroots(chebyshev.chebtrim(square, 1e-14 * np.abs(square).max()))
    elif slope := norm(series[1]):
        nearest = -(series[0] @ series[1]) / slope**2
        zeros = np.array([complex(nearest, norm(series[0] + nearest * series[1]) / slope)])
    else:
        return []
    return [zero for zero in zeros if 0 <= zero.imag < _BLUNT and abs(zero.real) < 1 + _BLUNT]


def _around(zero: complex) -> Array:
    """Cuts that leave no span much longer than its distance from the zero."""
    if zero.imag < _SHARP:
        return np.array([zero.real])
    offsets = zero.imag / 2 * _GRADING
    return zero.real + np.concatenate([-offsets, offsets])
