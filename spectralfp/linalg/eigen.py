"""The slowest eigenvalues of a sparse generator, by real part, wherever they oscillate."""

import math
from functools import cache

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from spectralfp.arrays import Array, norm
from spectralfp.errors import ConvergenceError
from spectralfp.linalg.factorization import Factorizer

_DENSE_SIZE = 300
_LAST_RESORT_SIZE = 2500
_BLOCK_REACH = 0.05  # eigenvalues as close as this, relative to their rate, are refined together
_PADE_DEGREE = 6
_PADE_REACH = 6.0  # up to this |z| the approximant has the modulus of exp(z) to 1e-3


def slowest_first(eigenvalues: Array) -> Array:
    """The order by real part; among modes that decay alike, by frequency."""
    order = np.argsort(-eigenvalues.real, kind="stable")
    rates = eigenvalues.real[order]
    is_new_level = np.abs(np.diff(rates, prepend=rates[:1])) > 1e-10 * np.abs(rates)
    return order[np.lexsort((eigenvalues.imag[order], np.cumsum(is_new_level)))]


def search(factorizer: Factorizer, count: int, frequency: float) -> tuple[Array, Array]:
    """At least `count` slowest eigenvalues with Im >= 0, and their vectors as columns.

    The slowest modes of A are the largest of exp(τA), whatever their frequency, so Arnoldi
    iteration on it finds them in order. τ is short enough to see past `frequency`.
    """
    matrix = factorizer.matrix
    if factorizer.size <= max(_DENSE_SIZE, 12 * count):
        return _upper_half(*linalg.eig(matrix.toarray()))
    has_failed = False
    while True:
        try:
            values, vectors = _search_propagator(factorizer, count, _PADE_REACH / frequency)
        except ArpackNoConvergence:
            if factorizer.size <= _LAST_RESORT_SIZE:
                return _upper_half(*linalg.eig(matrix.toarray()))
            if has_failed:
                raise ConvergenceError("the search for slow modes failed; lower Pe") from None
            # The modes wanted may lie past the approximant's reach, where all look alike.
            has_failed, frequency = True, 4 * frequency
            continue
        highest = np.abs(values[:count]).max()
        if highest < 0.75 * frequency:
            return values, vectors
        frequency = 2 * highest


def refine(
    factorizer: Factorizer, values: Array, vectors: Array, reach: float = _BLOCK_REACH
) -> tuple[Array, Array]:
    """Polish approximate eigenpairs by inverse iteration, treating close ones as a block."""
    matrix = factorizer.matrix
    scale = np.abs(values.real) + 1e-6 * np.abs(values).max()
    faint = 1e-6 * np.abs(matrix.data).max()  # a decay this slow needs every digit of the factors
    refined_values, refined_vectors = [], []
    left = np.ones(len(values), bool)
    while left.any():
        first = int(np.argmax(left))
        group = left & (np.abs(values - values[first]) < reach * scale[first])
        left &= ~group
        block, shift = vectors[:, group], complex(values[group].mean())
        if abs(shift.imag) < reach * scale[first]:  # real modes, or a pair about to split into two
            is_pair = values[group].imag > 0
            block, shift = np.hstack([block.real, block[:, is_pair].imag]), shift.real
        # The offset keeps an exact eigenvalue from making the factors singular.
        solve = factorizer.solver(shift + 1e-5 * scale[first], pivoting=scale[first] < faint)
        residual = np.inf
        for _ in range(40):
            block = np.linalg.qr(solve(block))[0]
            image = matrix @ block
            projected = block.conj().T @ image
            previous, residual = residual, norm(image - block @ projected)
            if residual < 1e-13 * scale[first] or residual > 0.7 * previous:
                break
            if residual < 1e-7 * scale[first]:
                # Correcting by the residual removes what the factors lost to rounding.
                block = np.linalg.qr(block - solve(image - block @ projected))[0]
                projected = block.conj().T @ (matrix @ block)
                if residual < 1e-10 * scale[first]:
                    break
        found, mixing = np.linalg.eig(projected)
        found, polished = _upper_half(found, block @ mixing)
        is_loose = norm(matrix @ block - block @ projected) > 3e-8 * faint
        if is_loose and reach == _BLOCK_REACH and block.shape[1] > 1:
            # A mode outside the block is as near to the shift, so each needs a shift of its own.
            found, polished = refine(factorizer, found, polished, reach / 200)
        refined_values.append(found)
        refined_vectors.append(polished)
    return np.concatenate(refined_values), np.hstack(refined_vectors)


def _search_propagator(factorizer: Factorizer, count: int, duration: float) -> tuple[Array, Array]:
    poles, residues = _pade_fractions()
    solvers = [factorizer.solver(pole / duration) for pole in poles]
    size, rng = factorizer.size, np.random.default_rng(0)
    found = np.zeros((size, 0))

    def propagate(state: Array) -> Array:
        state = (state - found @ (found.T @ state)).astype(complex)
        parts = (residue * solve(state) for residue, solve in zip(residues, solvers, strict=True))
        moved = 2 / duration * np.real(sum(parts))
        return moved - found @ (found.T @ moved)

    operator = LinearOperator((size, size), propagate, dtype=float)
    # Weak noise crowds the modes together; give up once a dense solve would have been done.
    restarts = max(8, size**2 // 40_000) if size <= _LAST_RESORT_SIZE else 300
    wanted, weakest = 2 * count, 0.0
    values = modes = np.zeros(0)
    # Arnoldi sees one vector of a repeated eigenvalue, so search again with the known ones removed.
    while True:
        start, room = rng.standard_normal(size), min(size - 1, 4 * count + 40)
        factors, vectors = eigs(operator, wanted, v0=start, tol=1e-7, maxiter=restarts, ncv=room)
        if np.abs(factors).max() < weakest:
            return values, modes
        found = linalg.orth(np.hstack([found, vectors.real, vectors.imag]), rcond=1e-6)
        values, mixing = np.linalg.eig(found.T @ (factorizer.matrix @ found))
        values, modes = _upper_half(values, found @ mixing)
        last = values[min(count, len(values)) - 1]
        if duration * abs(last) > _PADE_REACH:  # the caller tries again with a shorter duration
            return values, modes
        wanted, weakest = 2, (np.exp(duration * last.real) if len(values) >= count else 0.0)


def _upper_half(values: Array, vectors: Array) -> tuple[Array, Array]:
    """One of each conjugate pair, slowest first. A pair split by rounding is two real modes."""
    values, vectors = values.astype(complex), vectors.astype(complex)
    is_false_pair = (values.imag != 0) & (np.abs(values.imag) < 1e-11 * np.abs(values))
    for index in np.flatnonzero(is_false_pair):
        part = vectors[:, index].real if values[index].imag > 0 else vectors[:, index].imag
        values[index], vectors[:, index] = values[index].real, part / norm(part)
    kept = np.flatnonzero(values.imag >= 0)
    kept = kept[slowest_first(values[kept])]
    return values[kept], vectors[:, kept]


@cache
def _pade_fractions() -> tuple[Array, Array]:
    """Poles above the real axis, and residues, of the L-stable Padé approximant of exp."""
    n, m = _PADE_DEGREE - 1, _PADE_DEGREE
    above = np.polynomial.Polynomial([math.comb(n, k) / math.perm(n + m, k) for k in range(n + 1)])
    below = np.polynomial.Polynomial(
        [(-1) ** k * math.comb(m, k) / math.perm(n + m, k) for k in range(m + 1)]
    )
    poles = below.roots()[below.roots().imag > 0]
    return poles, above(poles) / below.deriv()(poles)
