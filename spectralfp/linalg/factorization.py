"""Sparse LU factors, ordered by nested dissection of the lattice of modes."""

import re
from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spectralfp.arrays import Array
from spectralfp.errors import ConvergenceError

Solver = Callable[[Array], Array]


class Factorizer:
    """Solves (A - shift) x = b for one matrix A, kept to the modes `among`, and any shift."""

    def __init__(
        self, matrix: sparse.csr_array, among: Array, degrees: Array, orders: Array
    ) -> None:
        self._whole, self._among = matrix, among
        self.size = len(among)
        rows = np.repeat(np.arange(len(degrees)), np.diff(matrix.indptr))
        # Cells as wide as the stencil, so that one line of cells separates its two sides.
        lattice = [
            numbers[among] // (numbers[rows] - numbers[matrix.indices]).max(initial=1)
            for numbers in (degrees, np.abs(orders))
        ]
        self._order = _dissection_order(*lattice)
        self._inverse = np.empty_like(self._order)
        self._inverse[self._order] = np.arange(self.size)
        self._ordered = sparse.csc_array(matrix[among[self._order]][:, among[self._order]])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A itself."""
        return self._whole[self._among][:, self._among]

    @cached_property
    def _with_diagonal(self) -> tuple[sparse.csc_array, Array]:
        """A with all of its diagonal stored, and which entries those are."""
        marked = self._ordered + 1j * sparse.eye_array(self.size, format="csc")
        marked.sort_indices()
        return marked.real, marked.data.imag.copy()

    def solver(self, shift: complex = 0.0, *, pivoting: bool = False) -> Solver:
        """Factorise A - shift. Without pivoting it is several times faster, but loses digits."""
        matrix = self._ordered
        if shift:
            pattern, diagonal = self._with_diagonal
            matrix = copy(pattern)  # shares its indices
            matrix.data = pattern.data - shift * diagonal
        try:
            if pivoting:
                factors = splu(matrix)
            else:
                factors = splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=4)
        except (MemoryError, RuntimeError, SystemError) as error:
            self._refuse_if_out_of_memory(error)
            if pivoting:
                raise ConvergenceError(f"the operator cannot be factorised: {error}") from None
            return self.solver(shift, pivoting=True)

        def solve(right_side: Array) -> Array:
            try:
                return factors.solve(right_side[self._order])[self._inverse]
            except RuntimeError as error:
                self._refuse_if_out_of_memory(error)
                raise

        return solve

    def _refuse_if_out_of_memory(self, error: Exception) -> None:
        """SuperLU says so in many ways; past 2 GiB its count overflows to "invalid arguments"."""
        if isinstance(error, MemoryError) or re.search("(?i)alloc|memory|invalid arg", str(error)):
            raise ConvergenceError(
                f"out of memory factorising {self.size:,} unknowns; loosen tol or lower Pe"
            ) from None


def _dissection_order(x: Array, y: Array) -> Array:
    """Sort cells so that each line that halves a box comes after both halves."""
    x, y = x + 1, y + 1  # the lines through 0 would separate nothing
    bits = int(max(x.max(initial=1), y.max(initial=1))).bit_length()
    values = np.arange(1 << bits)
    spread = sum(((values >> bit) & 1) << (2 * bit) for bit in range(bits))
    x, y = 2 * np.asarray(spread)[x], np.asarray(spread)[y]
    # Along a Z-order curve a box is a range, and its cut is the lowest set bit of x or y.
    level = np.maximum(x & -x, y & -y)
    return np.lexsort((x | y, level, x | y | (2 * level - 1)))
