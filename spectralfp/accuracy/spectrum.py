"""Slow modes over all symmetry classes, converged in resolution."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.resolution import Gauge, Pair
from spectralfp.arrays import Array, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.linalg import eigen
from spectralfp.stepping.matrix import MatrixEngine

_SEARCH_TOL = 1e-4  # the search only has to rank the modes
_SPARE_MODES = 2
_DRIFT_LIMIT = 0.02  # a mode that moves further with resolution was not resolved by the search


class SlowModes(NamedTuple):
    """Eigenvalues, slowest first, with their vectors as rows and their symmetry classes."""

    values: Array
    vectors: Array
    classes: Array

    def first(self, count: int) -> "SlowModes":
        """The `count` slowest."""
        order = eigen.slowest_first(self.values)[:count]
        return SlowModes(self.values[order], self.vectors[order], self.classes[order])


def solve_spectrum(
    engine: MatrixEngine, dynamics: Dynamics, count: int, tol: float, lmax: int | None
) -> tuple[SlowModes, float]:
    """The `count` slowest modes, and the largest error of an eigenvalue over its decay rate."""
    basis = dynamics.basis
    if lmax is not None and basis.size(lmax) <= 2 * count:
        raise InputError(f"lmax {lmax} has too few modes for count {count}; raise lmax")
    # Even at rest, the modes wanted reach this degree; higher modes are also sharper.
    least = basis.lmax(2 * (count + _SPARE_MODES) + 1) + 2
    sharpening = 1 + 0.035 * least

    def expected(accuracy: float) -> float:
        return sharpening * forecast.steady_lmax(dynamics, accuracy) + least

    pair = Pair.starting(engine, expected(tol), lmax)
    search_lmax = min(pair.coarse, 2 * int(expected(_SEARCH_TOL) / 2))
    frequency = (count + 3) * forecast.slow_rates(dynamics)[1] * (0.5 if basis.dim == 3 else 1)
    candidates = None
    while True:
        progress.report(f"slow modes at lmax {pair.fine}")
        fine_generator = engine.full_generator(dynamics, pair.fine)
        if candidates is None:
            generator = fine_generator.coarser(search_lmax)
            candidates = search(
                generator, _matrix(generator), dynamics.mirrors, count + _SPARE_MODES, frequency
            )
        coarse = _refine(fine_generator.coarser(pair.coarse), candidates)
        if search_lmax < pair.coarse and _distance(candidates.first(count), coarse) > _DRIFT_LIMIT:
            search_lmax, candidates = min(pair.coarse, 2 * int(0.7 * search_lmax + 1)), None
            continue
        fine = _refine(fine_generator, coarse.first(count + 1))
        if pair.fixed == pair.coarse:
            return coarse.first(count), 3 * _distance(coarse.first(count), fine)
        error = _distance(fine.first(count), coarse)
        if pair.fixed or error <= tol:
            return fine.first(count), error
        if error > _DRIFT_LIMIT:
            search_lmax, candidates = pair.fine, None
        elif (
            Gauge(dynamics).needed_lmax(np.abs(fine.vectors).sum(axis=0), 1e-13) < 0.6 * pair.coarse
        ):
            raise ConvergenceError(
                f"rounding limits these eigenvalues to a relative error of {error:.1e}, above tol "
                f"{tol:g}; loosen tol or ask for fewer modes"
            )
        pair = pair.refined(engine, error, tol)


def search(
    generator: Generator, matrix: sparse.csr_array, mirrors: set[int], count: int, frequency: float
) -> SlowModes:
    """The `count` slowest modes of `matrix`, taking each symmetry class by itself."""
    classes = _classes(generator, mirrors)
    found = {}
    for label in np.unique(classes[1:]):
        factorizer = generator.factorizer(matrix, np.flatnonzero(classes == label))
        values, vectors = eigen.search(factorizer, count, frequency)
        found[label] = values[:count], vectors[:, :count]
    return _gathered(found, classes).first(count)


def _refine(generator: Generator, modes: SlowModes) -> SlowModes:
    classes, matrix = _classes(generator, generator.modes.dynamics.mirrors), _matrix(generator)
    found = {}
    for label in np.unique(modes.classes):
        among, mine = np.flatnonzero(classes == label), modes.classes == label
        vectors = resized(modes.vectors[mine], len(classes))[:, among].T
        found[label] = eigen.refine(
            generator.factorizer(matrix, among), modes.values[mine], vectors
        )
    return _gathered(found, classes)


def _matrix(generator: Generator) -> sparse.csr_array:
    return generator.matrix(generator.modes.dynamics.motion())


def _classes(generator: Generator, mirrors: set[int]) -> Array:
    classes = generator.modes.dynamics.basis.class_of(generator.modes.numbers[1], list(mirrors))
    classes[0] = -1  # the mass, whose eigenvalue is zero
    return classes


def _gathered(found: dict[int, tuple[Array, Array]], classes: Array) -> SlowModes:
    rows, labels = [], []
    for label, (values, vectors) in found.items():
        rows.append(np.zeros((len(values), len(classes)), complex))
        rows[-1][:, classes == label] = vectors.T
        labels.append(np.full(len(values), label))
    values = np.concatenate([values for values, _ in found.values()])
    return SlowModes(values, np.vstack(rows), np.concatenate(labels))


def _distance(modes: SlowModes, others: SlowModes) -> float:
    """The furthest that any of `modes` is from the nearest of `others` in its class."""
    gaps = np.abs(modes.values[:, None] - others.values)
    gaps[modes.classes[:, None] != others.classes] = np.inf
    rounding = 4e-15 * np.abs(modes.values)
    return float(((gaps.min(axis=1) + rounding) / np.abs(modes.values.real)).max())
