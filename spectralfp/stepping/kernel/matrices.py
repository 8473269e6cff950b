"""3×3 matrices as tuples of rows, which live in registers. One of 2D is padded with zeros."""

from spectralfp.arrays import Array
from spectralfp.compiling import subroutine

Row = tuple[float, float, float]
Matrix = tuple[Row, Row, Row]

IDENTITY = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_PADDING = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)


@subroutine
def load(x: Array, k: int, dim: int) -> Matrix:
    """The matrix that lies in `x` from `k` on, row after row."""
    if dim == 2:
        return (x[k], x[k + 1], 0.0), (x[k + 2], x[k + 3], 0.0), (0.0, 0.0, 0.0)
    return (
        (x[k], x[k + 1], x[k + 2]),
        (x[k + 3], x[k + 4], x[k + 5]),
        (x[k + 6], x[k + 7], x[k + 8]),
    )


@subroutine
def of(a: Array) -> Matrix:
    """The matrix that a square array holds."""
    if len(a) == 2:
        return (a[0, 0], a[0, 1], 0.0), (a[1, 0], a[1, 1], 0.0), (0.0, 0.0, 0.0)
    return (a[0, 0], a[0, 1], a[0, 2]), (a[1, 0], a[1, 1], a[1, 2]), (a[2, 0], a[2, 1], a[2, 2])


@subroutine
def diagonal(x: float, y: float, z: float) -> Matrix:
    """diag(x, y, z)."""
    return (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)


@subroutine
def unit(dim: int) -> Matrix:
    """I."""
    return diagonal(1.0, 1.0, 1.0 if dim == 3 else 0.0)


@subroutine
def store(a: Matrix, x: Array, k: int, dim: int) -> None:
    """The inverse of `load`."""
    for i in range(dim):
        for j in range(dim):
            x[k + i * dim + j] = a[i][j]


@subroutine
def _mixed(x: float, u: Row, y: float, v: Row) -> Row:
    return x * u[0] + y * v[0], x * u[1] + y * v[1], x * u[2] + y * v[2]


@subroutine
def dot(u: Row, v: Row) -> float:
    """u·v."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@subroutine
def cross(u: Row, v: Row) -> Row:
    """u × v."""
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@subroutine
def mix(x: float, a: Matrix, y: float, b: Matrix) -> Matrix:
    """x a + y b."""
    return _mixed(x, a[0], y, b[0]), _mixed(x, a[1], y, b[1]), _mixed(x, a[2], y, b[2])


@subroutine
def scaled(x: float, a: Matrix) -> Matrix:
    """x a."""
    return mix(x, a, 0.0, IDENTITY)


@subroutine
def symmetric(a: Matrix) -> Matrix:
    """The symmetric part."""
    return mix(0.5, a, 0.5, transposed(a))


@subroutine
def transposed(a: Matrix) -> Matrix:
    """aᵀ."""
    return (a[0][0], a[1][0], a[2][0]), (a[0][1], a[1][1], a[2][1]), (a[0][2], a[1][2], a[2][2])


@subroutine
def product(a: Matrix, b: Matrix) -> Matrix:
    """a b."""
    u, v, w = transposed(b)
    return (
        (dot(a[0], u), dot(a[0], v), dot(a[0], w)),
        (dot(a[1], u), dot(a[1], v), dot(a[1], w)),
        (dot(a[2], u), dot(a[2], v), dot(a[2], w)),
    )


@subroutine
def congruent(a: Matrix, b: Matrix) -> Matrix:
    """a b aᵀ."""
    return product(product(a, b), transposed(a))


@subroutine
def contraction(a: Matrix, b: Matrix) -> float:
    """a:b."""
    return dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2])


@subroutine
def trace(a: Matrix) -> float:
    """tr a."""
    return a[0][0] + a[1][1] + a[2][2]


@subroutine
def determinant(a: Matrix) -> float:
    """det a."""
    return dot(a[0], cross(a[1], a[2]))


@subroutine
def inverse(a: Matrix, dim: int) -> Matrix:
    """By cofactors, which keep the digits of rows that differ greatly in size."""
    if dim == 2:
        a = mix(1.0, a, 1.0, _PADDING)
    cofactors = cross(a[1], a[2]), cross(a[2], a[0]), cross(a[0], a[1])
    rough = scaled(1 / determinant(a), transposed(cofactors))
    # The determinant of a needle-like frame is mostly cancellation; a Newton step mends that.
    return product(rough, mix(2.0, IDENTITY, -1.0, product(a, rough)))


@subroutine
def is_positive(a: Matrix) -> bool:
    """Whether a symmetric matrix has no negative eigenvalue."""
    minors = cross(a[1], a[2])[0] + cross(a[2], a[0])[1] + cross(a[0], a[1])[2]
    return trace(a) >= 0 and minors >= 0 and determinant(a) >= 0
