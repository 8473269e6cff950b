"""The rate of the equation, in the lab or in a moving frame. `engines.generator` has the formula.

A state is one vector: the coefficients of the modes, and then the entries of F. The frame follows
the linear model of `accuracy.forecast`, with the extra noise of `frames.widening`.
"""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.compiling import subroutine
from spectralfp.stepping.kernel import matrices as m
from spectralfp.stepping.kernel.matrices import Matrix
from spectralfp.stepping.kernel.stencil import (
    DRIFT,
    HESSIAN,
    PLANE,
    PRODUCT,
    SPIN_PLANE,
    SPIN_TAP,
    STRAIN_TAP,
    Stencil,
)


@subroutine
def lab_rate(
    stencil: Stencil, drift: Matrix, tensor: Matrix, diffusion: float, y: Array, out: Array
) -> None:
    """Write dy/dt for the motion M, C and d, in the lab's axes."""
    dim, places, laplacian = stencil.dim, stencil.places, stencil.laplacian
    state, _, rate = _laid_out(stencil, y)
    if m.contraction(tensor, tensor) > 0:
        _add_strain(stencil, HESSIAN, tensor, state, rate)
    _add_drift(stencil, m.mix(1.0, drift, -(dim + 2.0), tensor), state, rate)
    mean = diffusion + m.trace(tensor) / dim
    for k in range(len(places)):
        out[k] = rate[places[k]] + mean * laplacian[k] * y[k]
    out[0] = 0.0  # the mass
    out[len(places) :] = 0.0


@subroutine
def frame_rate(
    stencil: Stencil,
    drift: Matrix,
    tensor: Matrix,
    diffusion: float,
    widening: Matrix,
    y: Array,
    out: Array,
) -> float:
    """Write dy/dt in a moving frame, and return about the condition number of that frame."""
    dim, places, laplacian = stencil.dim, stencil.places, stencil.laplacian
    frame = m.load(y, len(places), dim)
    size = m.contraction(frame, frame)
    whole = m.mix(1.0, tensor, diffusion, m.unit(dim))
    felt = m.mix(1.0, whole, 1.0, widening)
    change = m.product(m.mix(1.0, drift, 2.0 - dim, tensor), frame)
    out[: len(places)] = 0.0
    condition = np.inf
    if m.contraction(felt, felt) > 0:  # without noise φ stays, and F may be singular to rounding
        inverse = m.inverse(frame, dim)
        condition = np.sqrt(size * m.contraction(inverse, inverse))
        change = m.mix(1.0, change, size, m.product(felt, m.transposed(inverse)))
        spread = m.congruent(inverse, whole)
        # The part of the drift that the frame does not follow.
        rest = m.product(m.product(inverse, tensor), frame)
        rest = m.mix(-4.0, rest, -size, m.congruent(inverse, felt))

        state, hessian, rate = _laid_out(stencil, y)
        mean, loss = m.trace(spread) / dim, 2 * m.trace(whole)
        for k in range(len(places)):
            hessian[places[k]] = mean * (laplacian[k] + 2 * dim) * y[k]
        _add_strain(stencil, HESSIAN, spread, state, hessian)
        _mirror_orders(stencil, hessian)
        _add_strain(stencil, PRODUCT, m.product(m.transposed(frame), frame), hessian, rate)
        _add_drift(stencil, rest, state, rate)
        for k in range(1, len(places)):  # the mass stays
            out[k] = rate[places[k]] + size / dim * hessian[places[k]] - loss * y[k]
    # The size of F means nothing, so it is held fixed.
    m.store(m.mix(1.0, change, -m.contraction(change, frame) / size, frame), out, len(places), dim)
    return condition


@subroutine
def _laid_out(stencil: Stencil, y: Array) -> tuple[Array, Array, Array]:
    """The coefficients in rows, and two more such arrays of zeros."""
    state, hessian, rate = stencil.scratch[0], stencil.scratch[1], stencil.scratch[2]
    places = stencil.places
    for k in range(len(places)):
        state[places[k]] = y[k]
    _mirror_orders(stencil, state)
    for slot in range(np.uint64(stencil.starts[-1])):
        hessian[slot] = hessian[np.uint64(PLANE) + slot] = 0.0
        rate[slot] = rate[np.uint64(PLANE) + slot] = 0.0
    return state, hessian, rate


@subroutine
def _mirror_orders(stencil: Stencil, x: Array) -> None:
    """The order 0 has no sine, and the order -1 is the conjugate of the order 1."""
    for start in stencil.starts[1:-1]:
        if stencil.is_even:
            x[PLANE + start] = 0.0
        else:
            x[PLANE + start + 1] = 0.0
            x[start], x[PLANE + start] = x[start + 2], -x[PLANE + start + 2]


@subroutine
def _add_drift(stencil: Stencil, matrix: Matrix, x: Array, out: Array) -> None:
    """out += ρ(matrix) x."""
    _add_strain(stencil, DRIFT, matrix, x, out)
    weights, duals, starts = stencil.weights, stencil.duals, stencil.starts
    taps = _taps(duals, SPIN_TAP, matrix)[:3]
    if taps[0] == 0 and taps[1] == 0 and taps[2] == 0:
        return
    for row in range(1, len(starts) - 1):
        first, last = starts[row], starts[row + 1]
        if stencil.is_even:
            _filter(weights, SPIN_PLANE, taps[:1], (first,), (1.0,), first, last, x, out)
        else:
            _filter(weights, SPIN_PLANE, taps, (first,), (1.0,), first, last, x, out)


@subroutine
def _add_strain(stencil: Stencil, operator: int, matrix: Matrix, x: Array, out: Array) -> None:
    """out += (one of the operators that the symmetric, traceless part of `matrix` makes) x."""
    weights, duals, starts, factors = (
        stencil.weights,
        stencil.duals,
        stencil.starts,
        stencil.factors,
    )
    taps = _taps(duals, STRAIN_TAP, matrix)
    if stencil.dim == 2:
        _filter(weights, 3 * operator, taps[:3], (starts[1],), (1.0,), starts[1], starts[2], x, out)
        return
    # Only the Hessian is needed one degree past lmax, where the row above it is all zeros.
    for row in range(1, len(starts) - (1 if operator == HESSIAN else 2)):
        first, last = starts[row], starts[row + 1]
        sources = starts[row - 1], first, last
        scales = factors[operator, row, 0], factors[operator, row, 1], factors[operator, row, 2]
        if stencil.is_even:
            _filter(weights, 0, taps[:3], sources, scales, first, last, x, out)
        else:
            _filter(weights, 0, taps, sources, scales, first, last, x, out)


@subroutine
def _taps(duals: Array, first: int, matrix: Matrix) -> tuple[complex, ...]:
    """The complex numbers that `matrix` gives five taps."""
    return (
        _tap(duals, first, matrix),
        _tap(duals, first + 1, matrix),
        _tap(duals, first + 2, matrix),
        _tap(duals, first + 3, matrix),
        _tap(duals, first + 4, matrix),
    )


@subroutine
def _tap(duals: Array, tap: int, matrix: Matrix) -> complex:
    real, imaginary = m.of(duals[tap, 0]), m.of(duals[tap, 1])
    return complex(m.contraction(real, matrix), m.contraction(imaginary, matrix))


@subroutine
def _filter(
    weights: Array,
    plane: int,
    taps: tuple[complex, ...],
    sources: tuple[int, ...],
    scales: tuple[float, ...],
    first: int,
    last: int,
    x: Array,
    out: Array,
) -> None:
    """Add to the row from `first` to `last` what the rows that start at `sources` give it.

    The lengths of the tuples are known to the compiler, which unrolls the inner loops. Unsigned
    indices need no check for wrapping round, which lets it vectorise the outer one.
    """
    for k in range(np.uint64(last - first)):
        target = np.uint64(first) + k
        real = imaginary = 0.0
        for tap in range(len(taps)):
            cosine = sine = 0.0
            for row in range(len(sources)):
                place = np.uint64((plane + tap * len(sources) + row) * PLANE) + target
                weight = scales[row] * weights[place]
                source = np.uint64(sources[row] + tap - len(taps) // 2) + k
                cosine += weight * x[source]
                sine += weight * x[np.uint64(PLANE) + source]
            real += taps[tap].real * cosine - taps[tap].imag * sine
            imaginary += taps[tap].real * sine + taps[tap].imag * cosine
        out[target] += real
        out[np.uint64(PLANE) + target] += imaginary
