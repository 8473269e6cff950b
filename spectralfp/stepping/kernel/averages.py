"""Averages of a function in a frame. This is the compiled twin of `frames.moments.Averager`."""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.compiling import compiled, subroutine
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import FrameAverages
from spectralfp.stepping.kernel import matrices as m
from spectralfp.stepping.kernel.matrices import Matrix, Row
from spectralfp.stepping.kernel.rings import (
    Tables,
    on_rings,
    principal_axes,
    quarter_rule,
    rings_for,
    tables_for,
)


def frame_averages(state: Expansion, functions: Array, axes: Array, digits: int) -> FrameAverages:
    """The averages of rows of coefficients in the frame of `state`, with angles about `axes`."""
    dim, lmax, count = state.basis.dim, state.lmax, len(functions)
    a4, angles, squares = np.empty((count, dim**4)), np.zeros((count, 3)), np.zeros(count)
    frame, axes = np.array(state.matrix, order="C"), np.array(axes, order="C")
    has_pole = _frame_averages(
        tables_for(dim, lmax), lmax, functions, frame, axes, digits, a4, angles, squares
    )
    a4 = a4.reshape(count, *[dim] * 4)
    if dim == 2:  # the angles are those of a2
        a2 = axes @ a4.trace(axis1=-2, axis2=-1) @ axes.T
        angles[:, 0], angles[:, 1] = a2[:, 0, 0] - a2[:, 1, 1], 2 * a2[:, 0, 1]
    return FrameAverages(a4, angles, squares, has_pole)


@subroutine
def fourth_moment(
    tables: Tables, dim: int, lmax: int, coefficients: Array, frame: Matrix, digits: int, a4: Array
) -> None:
    """Write the entries of <pppp>."""
    # If z is a principal axis, the harmonics need no tilt.
    left, stretches, right, _ = principal_axes(frame, dim, (0.0, 0.0, 1.0))
    rings = rings_for(tables, dim, stretches, lmax, digits)
    amplitudes = on_rings(tables, dim, lmax, coefficients, right, rings)
    _in_lab(_principal_moments(amplitudes, rings, stretches), left, dim, a4)


@compiled
def _frame_averages(
    tables: Tables,
    lmax: int,
    functions: Array,
    frame: Array,
    axes: Array,
    digits: int,
    a4: Array,
    angles: Array,
    squares: Array,
) -> bool:
    dim = len(frame)
    left, stretches, right, has_pole = principal_axes(m.of(frame), dim, m.of(axes)[2])
    rings = rings_for(tables, dim, stretches, lmax, digits)
    waves, weights = np.empty((0, 0)), np.empty((0, 0, 0))
    if dim == 3:
        quarter = quarter_rule(tables.rules, 1.0, stretches[1] / stretches[0], lmax, digits)
        waves = _waves(quarter, lmax)
        weights = _angle_weights(rings, quarter, waves, stretches, m.product(m.of(axes), left))
    for n in range(len(functions)):
        amplitudes = on_rings(tables, dim, lmax, functions[n], right, rings)
        _in_lab(_principal_moments(amplitudes, rings, stretches), left, dim, a4[n])
        if dim == 2:
            squares[n] = _square_on_circle(amplitudes, stretches)
        else:
            squares[n] = _add_angles_on_sphere(amplitudes, waves, weights, angles[n])
    return has_pole


@subroutine
def _principal_moments(amplitudes: Array, rings: Array, stretches: Row) -> Array:
    """The quartic moments by the powers of y and z. The integral round a ring has a closed form.

    On a ring |F q|² = P² cos²φ + Q² sin²φ. With the angle χ of (P cos φ, Q sin φ), the components
    of p along the principal axes are

        x = a cos χ,   y = b sin χ,   z = g cos φ cos χ + h sin φ sin χ,   z² = g² cos²χ + h² sin²χ.

    None of a, b, g and h exceeds 1, so no digits are lost.
    """
    sums = np.zeros((5, 5))
    radii = np.empty((3, rings.shape[1]))
    for k in range(rings.shape[1]):
        z = stretches[2] * rings[1, k]
        p = np.sqrt((stretches[0] * rings[0, k]) ** 2 + z * z)
        q = np.sqrt((stretches[1] * rings[0, k]) ** 2 + z * z)
        radii[0, k], radii[1, k], radii[2, k] = p, q, (p - q) / (p + q)
    series, slopes = _geometric_sums(amplitudes, radii[2])
    for k in range(rings.shape[1]):
        p, q, z = radii[0, k], radii[1, k], stretches[2] * rings[1, k]
        a, b = stretches[0] * rings[0, k] / p, stretches[1] * rings[0, k] / q
        g, h, r, rest = z / p, z / q, radii[2, k], 4 * p * q / (p + q) ** 2
        even = complex(series[0, 0, k], series[0, 1, k])
        even_slope = complex(slopes[0, 0, k], slopes[0, 1, k])
        # Times cos φ or sin φ, each even order comes from the odd ones above and below it.
        first = complex(amplitudes[1, 0, k], amplitudes[1, 1, k])
        above = complex(series[1, 0, k], series[1, 1, k])
        above_slope = complex(slopes[1, 0, k], slopes[1, 1, k])
        below, below_slope = first - r * above, above - r * above_slope
        plain = _quartics(amplitudes[0, 0, k], even / 2, even_slope / 2, r, rest)
        by_cosine = _quartics(
            first.real / 2, (above + below) / 4, (above_slope + below_slope) / 4, r, rest
        )
        by_sine = _quartics(
            first.imag / 2, (above - below) * -0.25j, (above_slope - below_slope) * -0.25j, r, rest
        )
        scale = 2 * np.pi * rings[2, k]
        xs, ys = (1.0, a, a * a, a**3, a**4), (1.0, b, b * b, b**3, b**4)
        for n in range(5):
            sums[n, 0] += scale * xs[4 - n] * ys[n] * plain[n]
        for n in range(3):
            sums[n, 2] += scale * xs[2 - n] * ys[n] * (g * g * plain[n] + h * h * plain[n + 2])
        sums[0, 4] += scale * (g**4 * plain[0] + 2 * (g * h) ** 2 * plain[2] + h**4 * plain[4])
        for n in range(4):
            by_z = scale * (g * by_cosine[n] + h * by_sine[n + 1])
            sums[n, 1] += xs[3 - n] * ys[n] * by_z
            if n < 2:
                sums[n, 3] += xs[1 - n] * ys[n] * g * g * by_z
            else:
                sums[n - 2, 3] += xs[3 - n] * ys[n - 2] * h * h * by_z
    return sums


@subroutine
def _in_lab(sums: Array, left: Matrix, dim: int, a4: Array) -> None:
    """Write the entries of <pppp>, from its moments along the columns of `left`."""
    size, turned = dim * dim, np.empty(dim**4)
    for i in range(dim):  # the last two indices are turned first
        for j in range(dim):
            y, z = (i == 1) + (j == 1), (i == 2) + (j == 2)
            block = (
                (sums[y, z], sums[y + 1, z], sums[y, z + 1]),
                (sums[y + 1, z], sums[y + 2, z], sums[y + 1, z + 1]),
                (sums[y, z + 1], sums[y + 1, z + 1], sums[y, z + 2]),
            )
            block = m.congruent(left, block)
            for k in range(dim):
                for n in range(dim):
                    turned[(k * dim + n) * size + i * dim + j] = block[k][n]
    for pair in range(size):
        m.store(m.congruent(left, m.load(turned, pair * size, dim)), a4, pair * size, dim)


@subroutine
def _geometric_sums(amplitudes: Array, ratios: Array) -> tuple[Array, Array]:
    """On each ring, the power series in -r of the amplitudes, and its derivative.

    The axes are (the orders 2, 4, ... or 3, 5, ...; cosine or sine; ring). This is Horner's scheme.
    """
    series, slopes = np.zeros((2, 2, len(ratios))), np.zeros((2, 2, len(ratios)))
    for order in range(len(amplitudes) - 3, 1, -1):
        parity = order % 2
        for part in range(2):
            for k in range(len(ratios)):
                sum_so_far = series[parity, part, k]
                slopes[parity, part, k] = sum_so_far - ratios[k] * slopes[parity, part, k]
                series[parity, part, k] = amplitudes[order, part, k] - ratios[k] * sum_so_far
    return series, slopes


@subroutine
def _quartics(
    mass: float, series: complex, slope: complex, r: float, rest: float
) -> tuple[float, float, float, float, float]:
    """The means of cos⁴χ, cos³χ sin χ, ..., sin⁴χ times a function on a ring.

    With u = exp(2iφ) and r = (P - Q)/(P + Q), exp(2iχ) is (u + r)/(1 + r u), a geometric series in
    u. `mass` is the mean of the function, `series` the sum of (-r)^k times its mean with u^(k + 1),
    and `slope` the derivative of that. `rest` is 1 - r², with all its digits.
    """
    double = r * mass + rest * series
    quadruple = r * r * mass + 2 * r * rest * series + rest * rest * slope
    return (
        (3 * mass + 4 * double.real + quadruple.real) / 8,
        (2 * double.imag + quadruple.imag) / 8,
        (mass - quadruple.real) / 8,
        (2 * double.imag - quadruple.imag) / 8,
        (3 * mass - 4 * double.real + quadruple.real) / 8,
    )


@subroutine
def _square_on_circle(amplitudes: Array, stretches: Row) -> float:
    """The mean of f² |F q|², which goes as the square of the function in the lab."""
    mean, wave = stretches[0] ** 2 + stretches[1] ** 2, stretches[0] ** 2 - stretches[1] ** 2
    f = amplitudes[:, :, 0]
    square = (mean * f[0, 0] + wave * f[2, 0]) * f[0, 0]
    for order in range(2, len(f) - 2, 2):
        for part in range(2):
            square += (mean * f[order, part] + wave * f[order + 2, part]) * f[order, part] / 2
    return square


@subroutine
def _waves(quarter: Array, lmax: int) -> Array:
    """Rows of cos mφ and sin mφ in turn, at the nodes of `quarter` in all four quadrants."""
    waves = np.empty((2 * lmax + 4, 4 * quarter.shape[1]))
    for j in range(waves.shape[1]):
        waves[0, j], waves[1, j] = 1.0, 0.0
        waves[2, j] = -quarter[1, j // 4] if j & 1 else quarter[1, j // 4]
        waves[3, j] = -quarter[0, j // 4] if j & 2 else quarter[0, j // 4]
    for k in range(4, len(waves), 2):
        for j in range(waves.shape[1]):
            waves[k, j] = waves[k - 2, j] * waves[2, j] - waves[k - 1, j] * waves[3, j]
            waves[k + 1, j] = waves[k - 1, j] * waves[2, j] + waves[k - 2, j] * waves[3, j]
    return waves


@subroutine
def _angle_weights(
    rings: Array, quarter: Array, waves: Array, stretches: Row, to_axes: Matrix
) -> Array:
    """At each node, its area times cos 2φ, sin 2φ, δ², and the crowding of directions."""
    weights, arcs = np.empty((rings.shape[1], 4, waves.shape[1])), np.empty(waves.shape[1])
    for j in range(len(arcs)):
        arcs[j] = quarter[2, j // 4]
    for k in range(rings.shape[1]):
        sine, height, ring_area = rings[0, k], stretches[2] * rings[1, k], rings[2, k]
        for j in range(waves.shape[1]):
            q = stretches[0] * sine * waves[2, j], stretches[1] * sine * waves[3, j], height
            x, y, z = m.dot(to_axes[0], q), m.dot(to_axes[1], q), m.dot(to_axes[2], q)
            area, in_plane = ring_area * arcs[j], x * x + y * y + 1e-300
            share = area / in_plane
            weights[k, 0, j], weights[k, 1, j] = share * (x * x - y * y), share * 2 * x * y
            length = np.sqrt(in_plane + z * z)
            weights[k, 2, j] = area * _latitude(z, np.sqrt(in_plane), length) ** 2
            weights[k, 3, j] = area * length * length * length
    return weights


@subroutine
def _latitude(z: float, in_plane: float, length: float) -> float:
    """arctan(z / in_plane) to rounding. Unlike the library's, it can be vectorised."""
    run = in_plane + length  # each such sum halves the angle
    run += np.sqrt(run * run + z * z)
    run += np.sqrt(run * run + z * z)
    tangent, series = z / run, 0.0
    for power in range(21, 0, -2):
        series = 1 / power - tangent * tangent * series
    return 8 * tangent * series


@subroutine
def _add_angles_on_sphere(amplitudes: Array, waves: Array, weights: Array, angles: Array) -> float:
    """Add the averages of cos 2φ, sin 2φ and δ², and return the square in the lab."""
    values, square = np.empty(waves.shape[1]), 0.0
    for k in range(len(weights)):
        values.fill(0.0)
        for order in range(0, len(waves) // 2, 2):  # two orders at a time, for fewer passes
            a, b = amplitudes[order, 0, k], amplitudes[order, 1, k]
            c, d = amplitudes[order + 1, 0, k], amplitudes[order + 1, 1, k]
            row = 2 * order
            for j in range(len(values)):
                even = a * waves[row, j] + b * waves[row + 1, j]
                values[j] += even + c * waves[row + 2, j] + d * waves[row + 3, j]
        for n in range(3):
            total = 0.0
            for j in range(len(values)):
                total += weights[k, n, j] * values[j]
            angles[n] += total
        for j in range(len(values)):
            square += weights[k, 3, j] * values[j] * values[j]
    return square
