"""Slow modes over all symmetry classes, converged in resolution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.outlook import Needs
from spectralfp.accuracy.plan import first_to_converge, steady_pairs
from spectralfp.accuracy.report import SolverReport, Tally
from spectralfp.accuracy.resolution import FIXED_SAFETY, Goal, Pair
from spectralfp.arrays import Array, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.frames.expansion import Expansion
from spectralfp.linalg import eigen
from spectralfp.linalg.factorization import Factorizer
from spectralfp.stepping.equation import Equation

_SEARCH_TOL = 1e-4  # the search only has to rank the modes
_SPARE_MODES = 2
# Forecasts: slow modes are sharper in the lab than the steady state is, the more so the more are
# wanted, and in a frame they are smoother.
_SHARPENING, _FRAMED_SHARE = 0.035, 0.7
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


class Operator(NamedTuple):
    """A linear operator on all modes up to some degree, and the symmetry class of each mode."""

    factorizer: Callable[[Array], Factorizer]
    classes: Array

    @classmethod
    def about(cls, equation: Equation, state: Array, mirrors: set[int]) -> "Operator":
        """The equation, linearised about a state with these mirror planes."""
        classes = equation.modes.basis.class_of(equation.modes.numbers[1], list(mirrors))
        classes[0] = -1  # the mass, whose eigenvalue is zero
        return cls(equation.jacobian(0, 0.0, state), classes)

    def search(self, count: int, frequency: float) -> SlowModes:
        """The `count` slowest modes, taking each symmetry class by itself."""
        found = {}
        for label in np.unique(self.classes[1:]):
            factorizer = self.factorizer(np.flatnonzero(self.classes == label))
            values, vectors = eigen.search(factorizer, count, frequency)
            found[label] = values[:count], vectors[:, :count]
        return _gathered(found, self.classes).first(count)

    def refine(self, modes: SlowModes) -> SlowModes:
        """The modes nearest to some that were found at another resolution."""
        found = {}
        for label in np.unique(modes.classes):
            among, mine = np.flatnonzero(self.classes == label), modes.classes == label
            vectors = resized(modes.vectors[mine], len(self.classes))[:, among].T
            found[label] = eigen.refine(self.factorizer(among), modes.values[mine], vectors)
        return _gathered(found, self.classes)


def solve_spectrum(
    engine: MatrixEngine, dynamics: Dynamics, count: int, goal: Goal
) -> tuple[SlowModes, Array | None, float, SolverReport]:
    """The slowest modes, their frame, the greatest relative error of a rate, and a report."""
    basis = dynamics.basis
    if goal.lmax is not None and basis.size(goal.lmax) <= 2 * count:
        raise InputError(f"lmax {goal.lmax} has too few modes for count {count}; raise lmax")
    # Even at rest, the modes wanted reach this degree; higher modes are also sharper.
    least = basis.lmax(2 * (count + _SPARE_MODES) + 1) + 2

    def needs(tol: float) -> Needs:
        in_lab = (1 + _SHARPENING * least) * forecast.steady_lmax(dynamics, tol)
        in_frame = _FRAMED_SHARE * forecast.framed_lmax(tol)
        if forecast.stretches_exponentially(dynamics):
            in_frame = np.inf  # it would squeeze away the slow modes at saddles and sources
        return Needs(in_lab + least + 1, in_frame + least + 1)

    def converged(pair: Pair) -> tuple[SlowModes, Array | None, float, SolverReport]:
        frame = forecast.steady_frame(dynamics) if pair.is_framed else None
        rough = needs(_SEARCH_TOL)
        search_degree = (rough.in_frame if pair.is_framed else rough.in_lab) - 1
        modes, error = _converged(dynamics, count, goal.tol, frame, pair, search_degree, tally)
        return modes, frame, error, tally.report("fixed" if pair.is_framed else "lab")

    tally = Tally()
    pairs = steady_pairs(engine, dynamics, goal, needs(goal.tol), has_search=True)
    return first_to_converge(pairs, converged)


def _converged(
    dynamics: Dynamics,
    count: int,
    tol: float,
    frame: Array | None,
    pair: Pair,
    search_degree: float,
    tally: Tally,
) -> tuple[SlowModes, float]:
    basis, engine = dynamics.basis, pair.engine
    assert isinstance(engine, MatrixEngine)

    def operator(lmax: int) -> Operator:
        equation = Equation(engine, dynamics, Modes(basis, lmax), frame)
        return Operator.about(equation, basis.isotropic(lmax), dynamics.mirrors)

    search_lmax = min(pair.coarse, 2 * int(search_degree / 2))
    frequency = (count + 3) * forecast.slow_rates(dynamics)[1] * (0.5 if basis.dim == 3 else 1)
    candidates = None
    while True:
        progress.report(f"slow modes at lmax {pair.fine}")
        tally.restarts = len(tally.degrees)
        tally.degrees.append(pair.fixed or pair.fine)
        finest = operator(pair.fine)
        if candidates is None:
            candidates = operator(search_lmax).search(count + _SPARE_MODES, frequency)
        coarse = operator(pair.coarse).refine(candidates)
        if search_lmax < pair.coarse and _distance(candidates.first(count), coarse) > _DRIFT_LIMIT:
            search_lmax, candidates = min(pair.coarse, 2 * int(0.7 * search_lmax + 1)), None
            continue
        fine = finest.refine(coarse.first(count + 1))
        if pair.fixed == pair.coarse:
            return coarse.first(count), FIXED_SAFETY * _distance(coarse.first(count), fine)
        error = _distance(fine.first(count), coarse)
        if pair.fixed or error <= tol:
            return fine.first(count), error
        extent = Expansion(basis, np.abs(fine.vectors).sum(axis=0))
        if error > _DRIFT_LIMIT:
            search_lmax, candidates = pair.fine, None
        elif ErrorNorm(dynamics.species.axes).needed_lmax(extent, 1e-13) < 0.6 * pair.coarse:
            raise ConvergenceError(
                f"rounding limits these eigenvalues to a relative error of {error:.1e}, above tol "
                f"{tol:g}; loosen tol or ask for fewer modes"
            )
        pair = pair.refined(error, tol)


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
