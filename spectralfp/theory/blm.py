"""The paper's linear system for the steady state in real spherical harmonics."""

import math
from typing import TYPE_CHECKING

import numpy as np

from spectralfp.arrays import Array, positive_number, whole_number
from spectralfp.errors import InputError
from spectralfp.theory.inputs import shape_factor

if TYPE_CHECKING:
    from scipy.sparse import csc_matrix

_LARGEST_LMAX = 2048
_B00 = 1 / math.sqrt(4 * math.pi)


def blm_system(*, beta: float, pe: float, lmax: int) -> tuple["csc_matrix", Array]:
    """Return the matrix and right-hand side of the steady state in the shear ``u = rate·z·e_x``.

    With ``ψ = Σ b_lm |lm)`` and ``Λ = β Λ1 + (1 - β) iL_y / 2``, the equations are::

        l (l + 1) b_lm / Pe + Σ (lm|Λ|l'm') b_l'm' = -(lm|Λ|00) b_00

    The basis is ``|l0) = Y_l0`` and ``|lm) = √2 Re Y_lm``, with the Condon-Shortley phase. The
    ``lmax (1 + lmax/4)`` unknowns are ordered by l = 2, 4, ..., lmax, then by m = 0, ..., l.
    The elements are those of Appendix B, with (2l - 1) for the misprinted (2l + 1) in G1.
    """
    from scipy.sparse import csc_matrix

    beta = shape_factor(beta)
    pe = positive_number("pe", pe)
    lmax = _even_degree(lmax)
    if math.isinf(lmax * (lmax + 1) / pe):
        raise InputError(f"pe is too small to divide by: {pe:g}")

    degrees, orders = _modes(lmax)
    rows, columns = [np.arange(degrees.size)], [np.arange(degrees.size)]
    values = [degrees * (degrees + 1) / pe]
    for degree_step in (-2, 0, 2):
        for order_step in (-1, 1):
            degree, order = degrees + degree_step, orders + order_step
            exists = (order >= 0) & (order <= degree) & (degree <= lmax)
            rows.append(np.flatnonzero(exists))
            columns.append((degree**2 // 4 + order)[exists])
            values.append(_elements(beta, degrees[exists], orders[exists], degree_step, order_step))
    full = csc_matrix((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))
    return full[1:, 1:], -_B00 * full[1:, 0].toarray().ravel()


def solve_blm(*, beta: float, pe: float, lmax: int) -> Array:
    """Solve `blm_system` and return ``b[l, m]``, of shape (lmax + 1, lmax + 1).

    ``b[0, 0] = 1/√(4π)``; entries with odd l or m > l are zero.

    This is the solution of the truncated system, and its error is not checked. For needles, s is
    good to 1e-8 at lmax of about 32, 64, 160 and 300 for Pe = 1e2, 1e3, 1e4 and 1e5, and lmax 36
    leaves r 40% off at Pe = 1e4. `spectralfp.steady` chooses the resolution by itself.
    """
    from scipy.sparse.linalg import splu

    matrix, right_hand_side = blm_system(beta=beta, pe=pe, lmax=lmax)
    lmax = int(lmax)
    b = np.zeros((lmax + 1, lmax + 1))
    b[_modes(lmax)] = np.append(_B00, splu(matrix).solve(right_hand_side))
    return b


def _even_degree(value: int) -> int:
    lmax = whole_number("lmax", value, minimum=2)
    if lmax > _LARGEST_LMAX:
        raise InputError(
            f"lmax must be at most {_LARGEST_LMAX} (a million equations), but is {lmax}"
        )
    if lmax % 2:
        raise InputError(f"lmax must be even, as only even degrees occur, but is {lmax}")
    return lmax


def _modes(lmax: int) -> tuple[Array, Array]:
    """Degrees and orders from (0, 0) on; mode (l, m) has the index l²/4 + m."""
    even = np.arange(0, lmax + 1, 2, dtype=np.int64)
    degrees = np.repeat(even, even + 1)
    return degrees, np.arange(degrees.size) - degrees**2 // 4


def _elements(beta: float, degree: Array, order: Array, degree_step: int, order_step: int) -> Array:
    """(l, m|Λ|l + degree_step, m + order_step)."""
    # Reflection in the xz plane makes the step to m + 1 minus the step from -m to -m - 1.
    m = -order_step * order - 1
    weight = -order_step * np.where(np.minimum(order, order + order_step) == 0, math.sqrt(2), 1)
    if degree_step > 0:
        return weight * beta * _g2(degree, m)
    if degree_step < 0:
        return weight * beta * _g3(degree - 2, m)
    rotation = np.sqrt((degree - m) * (degree + m + 1)) / 2
    return weight * (beta * _g1(degree, m) + (1 - beta) / 2 * rotation)


def _g1(n: Array, m: Array) -> Array:
    factor = (2 * n * n + 2 * n + 3 * m) / (2 * (2 * n - 1) * (2 * n + 3))
    return factor * np.sqrt((n - m) * (n + m + 1))


def _g2(n: Array, m: Array) -> Array:
    product = (n + m + 2) * (n - m) * (n - m + 1) * (n - m + 2)
    return n / (2 * (2 * n + 3)) * np.sqrt(product / ((2 * n + 1) * (2 * n + 5)))


def _g3(n: Array, m: Array) -> Array:
    product = (n - m + 1) * (n + m + 1) * (n + m + 2) * (n + m + 3)
    return (n + 3) / (2 * (2 * n + 3)) * np.sqrt(product / ((2 * n + 1) * (2 * n + 5)))
