"""A sparse matrix plus a few dense rows times columns, solved by Woodbury's identity."""

from functools import cached_property

import numpy as np
from scipy import sparse

from spectralfp.arrays import Array
from spectralfp.linalg.factorization import Factorizer, Solver


class UpdatedFactorizer(Factorizer):
    """Solves (A + columns @ rows - shift) x = b with the factors of A - shift alone."""

    def __init__(
        self, matrix: sparse.csr_array, update: tuple[Array, Array], among: Array, *numbers: Array
    ) -> None:
        super().__init__(matrix, among, *numbers)
        self._columns, self._rows = update[0][among], update[1][:, among]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The sum itself."""
        return super().matrix + sparse.csr_array(self._columns) @ sparse.csr_array(self._rows)

    def solver(self, shift: complex = 0.0, *, pivoting: bool = False) -> Solver:
        return updated(super().solver(shift, pivoting=pivoting), self._columns, self._rows)


def updated(solve: Solver, columns: Array, rows: Array) -> Solver:
    """From a solver for A, one for A + columns @ rows."""
    images = solve(columns)
    weights = np.linalg.lstsq(np.eye(len(rows)) + rows @ images, np.eye(len(rows)), 1e-16)[0] @ rows

    def solve_updated(right_side: Array) -> Array:
        plain = solve(right_side)
        return plain - images @ (weights @ plain)

    return solve_updated
