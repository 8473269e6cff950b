"""The equation in a moving frame, and DOP853 steps on it, compiled by numba.

A state is one vector: the cosine coefficients and the sine coefficients, each laid out as rows of
equal length, one per degree; then the entries of F. Each coupling then joins entries a fixed
distance apart. The frame follows the linear model of `accuracy.forecast`, with the
extra noise of `frames.widening`.
"""

from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.compiling import compiled

DRIFT, HESSIAN, PRODUCT = range(3)  # the tables of a stencil
ARRIVED, PAUSED, COLLAPSED = range(3)


@compiled
def _add_couplings(stencil: Any, table: int, matrix: Array, x: Array, out: Array) -> None:
    """out += (the operator of one table, for `matrix`) x."""
    weights, duals, size, row = stencil.weights, stencil.duals, stencil.size, stencil.row
    for slot in stencil.ghosts:  # the order -1 is the conjugate of the order 1
        x[slot], x[size + slot] = x[slot + 2], -x[size + slot + 2]
    for group in range(len(duals) if table == DRIFT else stencil.strain_groups):
        real = imaginary = 0.0
        for i in range(len(matrix)):
            for j in range(len(matrix)):
                real += duals[group, 0, i, j] * matrix[i, j]
                imaginary += duals[group, 1, i, j] * matrix[i, j]
        if real == 0 and imaginary == 0:
            continue
        # Unsigned indices need no check for wrapping round, which lets the loop be vectorised.
        first, sines, step = np.uint64(row + 2), np.uint64(size), np.uint64(row)
        source = np.uint64(2 + stencil.shifts[group])
        for k in range(np.uint64(weights.shape[-1])):
            below, level, above = (
                weights[table, group, 0, k],
                weights[table, group, 1, k],
                weights[table, group, 2, k],
            )
            n = source + k
            cosine = below * x[n] + level * x[n + step] + above * x[n + step + step]
            n += sines
            sine = below * x[n] + level * x[n + step] + above * x[n + step + step]
            out[first + k] += real * cosine - imaginary * sine
            out[first + k + sines] += real * sine + imaginary * cosine
    for slot in stencil.zonal:
        out[size + slot] = 0.0


@compiled
def _invert(frame: Array, spare: Array, inverse: Array) -> None:
    """Gauss-Jordan by columns, which keeps the digits of rows that differ greatly in size."""
    dim = len(frame)
    for i in range(dim):
        for j in range(dim):
            spare[i, j], inverse[i, j] = frame[i, j], i == j
    for k in range(dim):
        pivot = k
        for j in range(k + 1, dim):
            pivot = j if abs(spare[k, j]) > abs(spare[k, pivot]) else pivot
        scale = 1 / spare[k, pivot]
        for i in range(dim):
            spare[i, pivot], spare[i, k] = spare[i, k], spare[i, pivot] * scale
            inverse[i, pivot], inverse[i, k] = inverse[i, k], inverse[i, pivot] * scale
        for j in range(dim):
            factor = spare[k, j] * (j != k)
            for i in range(dim):
                spare[i, j] -= factor * spare[i, k]
                inverse[i, j] -= factor * inverse[i, k]


@compiled
def _sandwich(left: Array, motion: Array, first: int, right: Array, out: Array) -> None:
    """out = left X rightᵀ, for the matrix X that lies in `motion` from `first` on."""
    dim = len(left)
    out.fill(0.0)
    for k in range(dim):
        for n in range(dim):
            entry = motion[first + k * dim + n]
            if entry != 0:
                for i in range(dim):
                    for j in range(dim):
                        out[i, j] += left[i, k] * entry * right[j, n]


@compiled
def rate(stencil: Any, motion: Array, is_moving: bool, y: Array, out: Array) -> float:
    """Write dy/dt, and return about the condition number of the frame.

    `motion` is four matrices, as `CompiledStepper` packs them. A frame that stays is the lab's.
    """
    size, dim, work, small = stencil.size, stencil.duals.shape[-1], stencil.work, stencil.small
    frame, inverse, metric, spread, drift, wide = (
        small[0],
        small[1],
        small[2],
        small[3],
        small[4],
        small[5],
    )
    count, trace, squares, thin, mean, growth = dim * dim, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(dim):
        trace += motion[2 * count + i * dim + i]
        for j in range(dim):
            frame[i, j] = y[2 * size + i * dim + j]
            squares += frame[i, j] ** 2
    is_noisy = trace != 0 or motion[3 * count] != 0
    if is_noisy:
        _invert(frame, metric, inverse)
    else:  # without noise F may be singular to rounding, and needs no inverse
        inverse.fill(0.0)
    _sandwich(inverse, motion, 2 * count, inverse, spread)
    _sandwich(inverse, motion, 3 * count, inverse, wide)
    _sandwich(inverse, motion, count, frame.T, drift)
    for i in range(dim):
        mean += spread[i, i] / dim
        for j in range(dim):
            thin += inverse[i, j] ** 2
            metric[i, j] = change = 0.0
            for k in range(dim):
                metric[i, j] += frame[k, i] * frame[k, j]
                change += motion[i * dim + k] * frame[k, j]
                change += squares * motion[3 * count + i * dim + k] * inverse[j, k]
            drift[i, j] += -squares * wide[i, j] if is_moving else motion[i * dim + j]
            out[2 * size + i * dim + j] = change * is_moving
            growth += change * is_moving * frame[i, j] / squares
    for k in range(2 * size, len(y)):  # the size of F means nothing, so it is held fixed
        out[k] -= growth * y[k]
    for k in range(2 * size):
        work[k] = mean * (stencil.laplacian[k] + 2 * dim) * y[k]
    _add_couplings(stencil, HESSIAN, spread, y, work)
    for k in range(2 * size):
        out[k] = stencil.moves[k] * (squares / dim * work[k] - 2 * trace * y[k])
    _add_couplings(stencil, PRODUCT, metric, work, out)
    _add_couplings(stencil, DRIFT, drift, y, out)
    return np.sqrt(squares * thin) if is_noisy else np.inf


@compiled
def _error(tableau: Any, slopes: Array, y: Array, dim: int, tol: float, frame_tol: float) -> float:
    """Dormand and Prince's estimate per unit of time, over what is allowed."""
    fifth, third = slopes[-2], slopes[-1]
    _combine(tableau.fifth, slopes, 1.0, y, 0.0, fifth)
    _combine(tableau.third, slopes, 1.0, y, 0.0, third)
    high = low = 0.0
    end = len(y) - dim * dim
    for k in range(end):
        high += (fifth[k] / tol) ** 2
        low += (third[k] / tol) ** 2
    for first in range(end, len(y), dim):  # each row of F against its own size
        size = 1e-300
        for k in range(first, first + dim):
            size += abs(y[k]) * frame_tol
        for k in range(first, first + dim):
            high += (fifth[k] / size) ** 2
            low += (third[k] / size) ** 2
    return high / np.sqrt(high + 0.01 * low + 1e-300)


@compiled
def _combine(shares: Array, slopes: Array, step: float, y: Array, own: float, out: Array) -> None:
    for k in range(len(y)):
        out[k] = own * y[k]
    for stage in range(len(shares)):
        if shares[stage] != 0:
            share = step * shares[stage]
            for k in range(len(y)):
                out[k] += share * slopes[stage, k]


@compiled(may_reorder=False)  # a step must land exactly on its edge
def advance(
    stencil: Any,
    tableau: Any,
    series: Array,
    spans: Array,
    is_moving: bool,
    y: Array,
    clock: Array,
    stop: float,
    tol: float,
    budget: int,
) -> int:
    """Move `y` on to `stop`, or by `budget` steps.

    Each row of `spans` is (left, right, longest step), and `series` has the motion there. `clock`
    is (span, time since its left edge, next step, steps since a rejection), and is moved on too.
    """
    slopes, trial, motion = stencil.slopes, stencil.slopes[-3], stencil.motion
    dim, stages = stencil.duals.shape[-1], len(tableau.nodes)
    for _ in range(budget):
        span = int(clock[0])
        left, right, longest = spans[span, 0], spans[span, 1], spans[span, 2]
        is_last = stop <= right or span + 1 == len(spans)
        remaining = (stop if is_last else right) - left - clock[1]
        if remaining <= 0:
            if is_last:
                return ARRIVED
            clock[0], clock[1] = span + 1, 0.0
            continue
        count = np.ceil(remaining / min(clock[2], longest) * (1 - 1e-12))
        step, condition = remaining / max(count, 1.0), 1.0
        if clock[1] + step == clock[1] and count > 1:
            return COLLAPSED
        for stage in range(stages):
            place = 2 * (clock[1] + tableau.nodes[stage] * step) / (right - left) - 1
            current, previous = 1.0, place
            motion.fill(0.0)
            for term in range(series.shape[1]):
                for k in range(len(motion)):
                    motion[k] += current * series[span, term, k]
                current, previous = 2 * place * current - previous, current
            _combine(tableau.stages[stage], slopes, step, y, 1.0, trial)
            found = rate(stencil, motion, is_moving, trial, slopes[stage])
            condition = found if stage == 0 else condition
        error = step * _error(tableau, slopes, y, dim, tol, max(tol / condition, 1e-15))
        growth = min(5.0, max(0.2, 0.85 * (error + 1e-300) ** -0.125)) if error < 1e300 else 0.1
        if error <= 1:
            _combine(tableau.result, slopes, step, y, 1.0, trial)
            for k in range(len(y)):
                y[k] = trial[k] if abs(trial[k]) > 1e-200 else 0.0  # subnormal numbers are slow
            clock[1] = (stop if is_last else right) - left if count <= 1 else clock[1] + step
            # A step that was cut short to land on an edge says little about the next.
            growth = min(growth, 1 + 0.01 * clock[3])  # at the edge of stability, growth only fails
            clock[2], clock[3] = (
                max(step * growth, clock[2] if growth >= 1 else 0.0),
                min(1.3 * clock[3] + 1, 1e3),
            )
        else:
            clock[2], clock[3] = step * growth, 0.0
            slopes.fill(0.0)  # what overflowed must not reach the next try
            stencil.work.fill(0.0)
    return PAUSED
