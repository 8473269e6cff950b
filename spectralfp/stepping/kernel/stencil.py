"""An engine's parts, laid out for the compiled rate.

With u = cosine + i sine, each part takes u to the orders and degrees beside it, times a real weight
and a complex number. So the modes are laid out in rows, one for each degree, along which the order
rises, and an operator is a filter with a few taps along three rows. In 2D there is a single row.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.generator import MatrixEngine, hessian_factors, product_factors
from spectralfp.engines.modes import DUALS, PARTS, Modes
from spectralfp.stepping.kernel import MAX_LMAX

# The distance from the cosines to the sines, and between planes of weights. The compiler makes
# the filter three times quicker if it is a constant; at a power of two the cache would clash.
PLANE = 2**17 + 72
# These are not plain ints, for each of which numba would compile a function anew.
DRIFT, HESSIAN, PRODUCT = np.arange(3)  # the operators that a strain makes
SPIN_PLANE = 15  # the weights of the strain take five taps from each of three degrees
STRAIN_TAP, SPIN_TAP = np.array([0, 5])
_VECTOR = 4  # rows are padded to whole vectors of the processor
_LEAST_LMAX = {2: 256, 3: 64}  # the weights serve any lower degree, so are not made for less


class Stencil(NamedTuple):
    """The operators at one resolution, with the space to apply them in."""

    dim: int
    is_even: bool  # whether only even orders occur, so that three taps do for five
    weights: Array  # planes, one for each tap and source row
    duals: Array  # for each tap, two matrices that take a matrix to its complex number
    starts: Array  # of each row, from one below the first to one past lmax, and its end
    factors: Array  # (operator, row, source row), on the weights of the drift
    places: Array  # of each mode of the state
    laplacian: Array  # likewise
    scratch: Array  # the state, the Hessian of it, and the rate


_kept: dict[tuple[str, int, bool], tuple[int, Array, Array]] = {}


def stencil_for(engine: MatrixEngine, modes: Modes) -> Stencil:
    """The stencil on `modes`. Its scratch space is its own, so it serves one thread."""
    dim = modes.basis.dim
    is_even = dim == 2 or 2 in modes.mirrors
    key = engine.method, dim, is_even
    lmax, weights, duals = _kept.get(key, (0, np.zeros(0), np.zeros(0)))
    if lmax < modes.lmax + 2:  # between its two factors a frame reaches that degree
        lmax = max(modes.lmax + 2, _LEAST_LMAX[dim], min(2 * int(0.65 * lmax), MAX_LMAX[dim]))
        wide = replace(modes, lmax=lmax, mirrors=modes.mirrors & {2})
        lmax, weights, duals = _kept[key] = lmax, *_weights(engine, wide, is_even)
    starts = _row_starts(dim, modes.lmax, is_even)
    steps = np.array([2, 0, -2])  # of the degree, from the row below, the same and that above
    sources = np.arange(-2, modes.lmax + 4, 2)[:, None] - steps
    factors = np.zeros((3, 0, 3))
    if dim == 3:
        ones, sources = np.ones(sources.shape), sources.clip(0)
        factors = np.array(
            [ones, hessian_factors(sources, steps, dim), product_factors(sources, steps, dim)]
        )
    places = _slots(modes, is_even) + PLANE * (modes.numbers[1] < 0)
    last_row = starts[-1] - starts[-2]  # so much is read past the end
    scratch = np.zeros((3, PLANE + starts[-1] + last_row + _VECTOR))
    laplacian = engine.laplacian(modes)
    return Stencil(
        dim, is_even, weights, duals, starts, factors, places.astype(np.uint32), laplacian, scratch
    )


def _row_starts(dim: int, lmax: int, is_even: bool) -> Array:
    degrees = np.arange(-2, lmax + 4, 2).clip(0)
    if dim == 2:
        lengths = np.array([1, lmax // 2 + 2])
    else:
        lengths = degrees // 2 + 1 if is_even else degrees + 2  # the order -1 comes first
    return _VECTOR * np.cumsum([1, *-(-lengths // _VECTOR)])


def _slots(modes: Modes, is_even: bool) -> Array:
    """The place of each mode within a plane."""
    dim, (degrees, orders) = modes.basis.dim, modes.numbers
    starts = _row_starts(dim, modes.lmax, is_even)
    columns = np.abs(orders) // 2 if is_even else np.abs(orders) + 1
    return columns + (starts[1] if dim == 2 else starts[degrees // 2 + 1])


def _weights(engine: MatrixEngine, modes: Modes, is_even: bool) -> tuple[Array, Array]:
    dim, (degrees, orders) = modes.basis.dim, modes.numbers
    slots = _slots(modes, is_even)
    weights, duals = np.zeros((SPIN_PLANE + 3, PLANE)), np.zeros((SPIN_TAP + 5, 2, 3, 3))
    for kind in modes.kinds:
        part = PARTS[dim][kind]
        if part.is_sine and part.order:
            continue  # it is the part before it, turned about z
        entries = engine.part(modes, kind).tocoo()
        target, source = entries.row, entries.col
        is_used = (orders[source] >= 0) & ((orders[target] < 0) == part.is_sine)
        is_upwards = np.abs(orders[target]) >= orders[source]  # the order 1 is so reached from -1
        for sign in (1, -1) if part.order else (0,):
            mine = is_used & (is_upwards == (sign >= 0))
            values, places, degree = entries.data[mine], slots[target[mine]], degrees[source[mine]]
            step = degrees[target[mine]] - degree
            reach = 1 if part.is_spin else 2
            tap = (reach - sign * part.order) // (2 if is_even else 1)
            if part.is_spin:
                weights[SPIN_PLANE + tap, places] = values
                tap += SPIN_TAP
            elif dim == 3:
                weights[3 * tap + 1 - step // 2, places] = values
            else:  # the degree changes along the row, so each operator has weights of its own
                weights[3 * DRIFT + tap, places] = values
                weights[3 * HESSIAN + tap, places] = values * hessian_factors(degree, step, dim)
                weights[3 * PRODUCT + tap, places] = values * product_factors(degree, step, dim)
            duals[tap, int(part.is_sine), :dim, :dim] = DUALS[dim][kind]
            if sign:
                duals[tap, 1, :dim, :dim] = sign * DUALS[dim][kind + 1]
    return weights.ravel(), duals
