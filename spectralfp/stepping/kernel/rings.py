"""A function in a frame, as Fourier series on rings about a principal axis of that frame.

This is the compiled twin of `frames.quadrature.Mesh`, which serves without loading numba.

Here coefficients are sorted as (degree / 2, kind, order // 2), in four kinds: the cosines and the
sines of even orders, and those of odd orders. The exchange of y and z maps each kind to one other.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from spectralfp.arrays import Array
from spectralfp.bases import SPHERE
from spectralfp.compiling import subroutine
from spectralfp.frames.expansion import GREATEST_STRETCH
from spectralfp.frames.quadrature import FULL_DIGITS, gauss_rule, node_count
from spectralfp.stepping.kernel import matrices as m
from spectralfp.stepping.kernel.matrices import Matrix, Row

_VECTOR = 4  # rules have whole vectors of nodes
_TABLE_STEP = 40  # of the degrees for which tables are made
_MAPPED = 4  # the degree of what is averaged
_ALIGNED = 1e-12  # the sine of an angle that is only rounding
_NEGLIGIBLE = 1e-200  # smaller numbers would soon turn subnormal, which is slow
_SWAP = np.array([[1.0, 0, 0], [0, 0, 1], [0, 1, 0]])
_SWAPPED_KIND = 0, 2, 1, 3
_node_count = subroutine(node_count)


class Tables(NamedTuple):
    """What is worked out once, for all degrees up to some."""

    swaps: Array  # the matrices that exchange y and z, for each degree and kind in turn
    recurrence: Array  # (order, degree, 2), of the Legendre functions
    rules: Array  # (rule, nodes or weights, node): Gauss's on (0, 1), of 0, 4, 8, ... nodes


_kept: dict[int, Tables] = {}  # the largest so far, which serve any lower degree


def tables_for(dim: int, lmax: int) -> Tables:
    """The tables that cover `lmax`. The circle needs none."""
    if dim == 2:
        return Tables(np.zeros(0), np.zeros((0, 0, 2)), np.zeros((0, 2, 0)))
    tables = _kept.get(dim)
    if tables is None or len(tables.recurrence) <= lmax:
        tables = _kept[dim] = _tables(_TABLE_STEP * (lmax // _TABLE_STEP + 1))
    return tables


def _tables(lmax: int) -> Tables:
    order_grid, degree_grid = np.ogrid[: lmax + 1, : lmax + 7]
    ladder = np.sqrt((degree_grid**2 - order_grid**2).clip(0) / np.abs(4 * degree_grid**2 - 1))
    up = 1 / np.where(degree_grid > order_grid, ladder, 1)
    most = node_count(np.arcsinh(2 * GREATEST_STRETCH), np.pi / 2, lmax, _MAPPED, FULL_DIGITS)
    count = most // _VECTOR + 2
    rules = np.zeros((count, 2, _VECTOR * count))
    for rule in range(1, count):
        nodes, weights = gauss_rule(_VECTOR * rule)
        rules[rule, :, : len(nodes)] = (nodes + 1) / 2, weights / 2
    return Tables(_swaps(lmax), np.stack([up, up * np.roll(ladder, 1, axis=1)], axis=-1), rules)


def _swaps(lmax: int) -> Array:
    degrees, orders = SPHERE.modes(lmax)
    kinds, columns = 2 * (orders % 2) + (orders < 0), np.abs(orders) // 2
    widths = _width(np.arange(0, lmax + 1, 2))
    starts = np.cumsum([0, *4 * widths**2])
    width, swaps = widths[degrees // 2], np.zeros(starts[-1])
    for source in range(lmax // 2 + 1):  # degrees and kinds do not mix, so all go at once
        places = starts[degrees // 2] + (kinds * width + columns) * width + source
        is_reached = source < width
        swapped = SPHERE.turned(1.0 * (columns == source), _SWAP)
        swaps[places[is_reached]] = swapped[is_reached]
    return swaps


@register_jitable
def _width(degree: Any) -> Any:
    """The room that one kind of one degree takes, in whole vectors."""
    return _VECTOR * (degree // 2 // _VECTOR + 1)


@subroutine
def principal_axes(frame: Matrix, dim: int, pole: Row) -> tuple[Matrix, Row, Matrix, bool]:
    """F = left · diag(stretches) · right up to a factor, where `right` is a proper rotation.

    The first stretch is no less than the second. The last column of `left` is `pole` if that is a
    principal axis, and the last value says whether it is.
    """
    square = np.empty((dim, dim))
    for i in range(dim):
        for j in range(dim):
            square[i, j] = frame[i][j]
    columns, sizes, rows = np.linalg.svd(square)
    left, right, order, has_pole = m.transposed(m.of(columns)), m.of(rows), (0, 1, 2), dim == 2
    if dim == 2:
        right = right[0], right[1], (0.0, 0.0, 1.0)
    for axis in range(3 if dim == 3 else 0):
        across = m.cross(left[axis], pole)
        if m.dot(across, across) < _ALIGNED**2:
            order, has_pole = (1 if axis == 0 else 0, 1 if axis == 2 else 2, axis), True
    x, y, z = order
    least = 1 / GREATEST_STRETCH
    stretches = (
        max(sizes[x] / sizes[0], least),
        max(sizes[y] / sizes[0], least),
        max(sizes[z] / sizes[0], least) if dim == 3 else 1.0,
    )
    left, right = (left[x], left[y], left[z]), (right[x], right[y], right[z])
    upwards = np.copysign(1.0, right[2][2])  # so that a z axis is not tilted
    signs = m.diagonal(upwards * np.copysign(1.0, m.determinant(right)), 1.0, upwards)
    return m.transposed(m.product(signs, left)), stretches, m.product(signs, right), has_pole


@subroutine
def quarter_rule(rules: Array, first: float, last: float, lmax: int, digits: int) -> Array:
    """Rows of sines, cosines and weights from 0 to π/2, with bands of these widths at the ends."""
    is_halved = max(first, last) < 0.5  # else one band is too wide to need nodes of its own
    length = np.pi / 4 if is_halved else np.pi / 2
    widths = min(first, 1.0), min(last, 1.0)
    reaches = np.arcsinh(length / widths[0]), np.arcsinh(length / widths[1])
    counts = np.zeros(2, np.int64)
    for end in range(2):
        if is_halved or end == (0 if first < last else 1):
            counts[end] = -(-_node_count(reaches[end], length, lmax, _MAPPED, digits) // _VECTOR)
    nodes, filled = np.empty((3, _VECTOR * (counts[0] + counts[1]))), 0
    for end in range(2):
        width, reach, rule = widths[end], reaches[end], counts[end]
        for k in range(_VECTOR * rule):
            growth = np.exp(reach * rules[rule, 0, k])
            angle = width * (growth - 1 / growth) / 2
            nodes[end, filled], nodes[1 - end, filled] = np.sin(angle), np.cos(angle)
            nodes[2, filled] = width * (growth + 1 / growth) / 2 * reach * rules[rule, 1, k]
            filled += 1
    return nodes


@subroutine
def rings_for(tables: Tables, dim: int, stretches: Row, lmax: int, digits: int) -> Array:
    """Rows of sin θ, cos θ and weights; with the azimuth from 0 to 2π they cover all directions."""
    if dim == 2:
        rings = np.empty((3, 1))
        rings[0, 0], rings[1, 0], rings[2, 0] = 1.0, 0.0, 0.5
        return rings
    polar, equatorial = stretches[2] / stretches[0], stretches[1] / stretches[2]
    rings = quarter_rule(tables.rules, polar, equatorial, lmax, digits)
    for k in range(rings.shape[1]):
        rings[2, k] *= 2 * rings[0, k]
    return rings


@subroutine
def on_rings(
    tables: Tables, dim: int, lmax: int, coefficients: Array, axes: Matrix, rings: Array
) -> Array:
    """The amplitudes of cos mφ and sin mφ about the rows of `axes`, as (order, 2, ring).

    Two orders of zeros follow lmax.
    """
    # Rz(first) Ry(tilt) Rz(last) = axesᵀ. Taking `last` from what remains is exact at any tilt.
    tilt = np.arctan2(np.hypot(axes[2][0], axes[2][1]), axes[2][2])
    first = np.arctan2(axes[2][1], axes[2][0])
    cosine, sine = np.cos(first), np.sin(first)
    last = np.arctan2(
        cosine * axes[0][1] - sine * axes[0][0], cosine * axes[1][1] - sine * axes[1][0]
    )
    amplitudes = np.zeros((lmax + 3, 2, rings.shape[1]))
    if dim == 2:
        amplitudes[0, 0, 0] = coefficients[0] / np.sqrt(np.pi)
        for order in range(2, lmax + 1, 2):
            wave = complex(coefficients[order - 1], coefficients[order]) * np.sqrt(2 / np.pi)
            wave *= complex(np.cos(order * (first + last)), -np.sin(order * (first + last)))
            amplitudes[order, 0, 0], amplitudes[order, 1, 0] = wave.real, wave.imag
        return amplitudes
    turned = _sorted(coefficients, lmax)
    if tilt < 1e-15:
        last += first
    else:  # with y and z exchanged, the tilt is a turn about z
        swapped = np.zeros(turned.shape)
        _spin(turned, first)
        _swap(tables.swaps, turned, swapped)
        _spin(swapped, -tilt)
        _swap(tables.swaps, swapped, turned)
    _spin(turned, last)
    _add_legendre_sums(tables.recurrence, turned, lmax, rings, amplitudes)
    return amplitudes


@subroutine
def _sorted(coefficients: Array, lmax: int) -> Array:
    """With one more degree of zeros."""
    kinds = np.zeros((lmax // 2 + 2, 4, _width(lmax)))
    for row in range(lmax // 2 + 1):
        zonal = np.uint64(row * (2 * row + 1))
        kinds[row, 0, 0] = coefficients[zonal]
        for column in range(row):
            odd, even = np.uint64(2 * column + 1), np.uint64(2 * column + 2)
            kinds[row, 0, column + 1] = coefficients[zonal + even]
            kinds[row, 1, column + 1] = coefficients[zonal - even]
            kinds[row, 2, column] = coefficients[zonal + odd]
            kinds[row, 3, column] = coefficients[zonal - odd]
    return kinds


@subroutine
def _spin(kinds: Array, angle: float) -> None:
    """Make them those of f(φ + angle)."""
    phases, phase = np.empty((4, kinds.shape[2])), 1.0 + 0j
    step = complex(np.cos(angle), np.sin(angle))
    for column in range(kinds.shape[2]):
        for kind in range(0, 4, 2):
            phases[kind, column], phases[kind + 1, column] = phase.real, phase.imag
            phase *= step
    for row in range(len(kinds) - 1):
        for kind in range(0, 4, 2):
            for k in range(_width(2 * row)):
                cosine, sine = kinds[row, kind, k], kinds[row, kind + 1, k]
                kinds[row, kind, k] = phases[kind, k] * cosine + phases[kind + 1, k] * sine
                kinds[row, kind + 1, k] = phases[kind, k] * sine - phases[kind + 1, k] * cosine


@subroutine
def _swap(swaps: Array, kinds: Array, out: Array) -> None:
    """Write those of f(x, z, y)."""
    entry = np.uint64(0)
    for row in range(len(kinds) - 1):
        width = np.uint64(_width(2 * row))
        for kind in range(4):
            source = _SWAPPED_KIND[kind]
            for first in range(np.uint64(0), width, np.uint64(_VECTOR)):
                # Four sums side by side, which then share the loads of the source.
                a = b = c = d = 0.0
                second, third, fourth = (
                    entry + width,
                    entry + width + width,
                    entry + np.uint64(3) * width,
                )
                for k in range(width):
                    value = kinds[row, source, k]
                    a += swaps[entry + k] * value
                    b += swaps[second + k] * value
                    c += swaps[third + k] * value
                    d += swaps[fourth + k] * value
                sums = a, b, c, d
                for n in range(_VECTOR):
                    out[row, kind, first + np.uint64(n)] = sums[n]
                entry = fourth + width


@subroutine
def _add_legendre_sums(
    recurrence: Array, kinds: Array, lmax: int, rings: Array, amplitudes: Array
) -> None:
    count = rings.shape[1]
    sectoral, evens, odds, heights = np.empty(count), np.empty(count), np.empty(count), rings[1]
    sectoral.fill(np.sqrt(1 / (4 * np.pi)))
    for order in range(lmax + 1):
        if order > 0:
            factor = -np.sqrt((2 * order + 1) / (2 * order) * (2 if order == 1 else 1))
            for k in range(count):
                value = factor * rings[0, k] * sectoral[k]
                sectoral[k] = value if abs(value) > _NEGLIGIBLE else 0.0
        lowest, kind, column, content = (order + 1) // 2, 2 * (order % 2), order // 2, 0.0
        for row in range(lowest, len(kinds)):
            content += abs(kinds[row, kind, column]) + abs(kinds[row, kind + 1, column])
        if content == 0:  # a mirror plane forbids this order
            continue
        for k in range(count):
            odds[k], evens[k] = 0.0, sectoral[k]
            if order % 2:
                odds[k], evens[k] = (
                    evens[k],
                    recurrence[order, order + 1, 0] * heights[k] * evens[k],
                )
        for row in range(lowest, len(kinds) - 1, 2):  # two even degrees to a pass
            cosines = kinds[row, kind, column], kinds[row + 1, kind, column]
            sines = kinds[row, kind + 1, column], kinds[row + 1, kind + 1, column]
            ups, downs = (
                _four(recurrence, order, 2 * row + 1, 0),
                _four(recurrence, order, 2 * row + 1, 1),
            )
            for k in range(count):
                height, even = heights[k], evens[k]
                odd = ups[0] * height * even - downs[0] * odds[k]
                higher = ups[1] * height * odd - downs[1] * even
                amplitudes[order, 0, k] += cosines[0] * even + cosines[1] * higher
                amplitudes[order, 1, k] += sines[0] * even + sines[1] * higher
                odd = ups[2] * height * higher - downs[2] * odd
                odds[k], evens[k] = odd, ups[3] * height * odd - downs[3] * higher


@subroutine
def _four(table: Array, order: int, degree: int, part: int) -> tuple[float, ...]:
    """The entries of four degrees in a row."""
    return (
        table[order, degree, part],
        table[order, degree + 1, part],
        table[order, degree + 2, part],
        table[order, degree + 3, part],
    )
