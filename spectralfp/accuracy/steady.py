"""Steady states within `tol`."""

from collections.abc import Callable

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.outlook import Needs
from spectralfp.accuracy.plan import first_to_converge, steady_pairs
from spectralfp.accuracy.report import Tally
from spectralfp.accuracy.resolution import Goal, Pair, Solution
from spectralfp.accuracy.stable_state import StableStateFinder, free_turns
from spectralfp.arrays import Array
from spectralfp.engines.dedalus.imex import ImexEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError, UnsupportedError
from spectralfp.frames.expansion import Expansion
from spectralfp.stepping import steady
from spectralfp.stepping.equation import Equation

_MAX_FRAMED_PE = 2e15  # beyond it, the width of a frame is lost in the rounding of its length
_FRAME_MARGIN = 1.25  # on the forecast degree, since a second pair would cost more than the first
_STALLED = 10  # an error within this many times the solver's own is not that of the resolution
# From a degree, and the state at another if there is one: the coefficients and their likely error.
Finder = Callable[[int, Array | None], tuple[Array, Array]]


def solve_steady(engine: Engine, dynamics: Dynamics, initial: Expansion, goal: Goal) -> Solution:
    """The steady state; of a nonlinear model, the stable one that `initial` leads to."""
    in_frame = _FRAME_MARGIN * forecast.framed_lmax(goal.tol) if _has_frame(dynamics) else np.inf
    needs = Needs(forecast.steady_lmax(dynamics, goal.tol) + 1, in_frame + 1)
    tally = Tally()
    return first_to_converge(
        steady_pairs(engine, dynamics, goal, needs, has_search=dynamics.is_nonlinear),
        lambda pair: _converged(dynamics, initial, pair, goal.tol, tally),
    )


def _has_frame(dynamics: Dynamics) -> bool:
    """Where a mean field steers the director, or leaves it free, no frame is known beforehand."""
    if dynamics.has_nonlinear_drift or (dynamics.is_nonlinear and len(free_turns(dynamics))):
        return False
    return dynamics.peak_drift < _MAX_FRAMED_PE * dynamics.peak_diffusion


def _converged(
    dynamics: Dynamics, initial: Expansion, pair: Pair, tol: float, tally: Tally
) -> Solution:
    frame = forecast.steady_frame(dynamics) if pair.is_framed else None
    find = _finder(pair.engine, dynamics, initial, frame, tol, tally)
    error_norm, known = ErrorNorm(dynamics.species.axes), None
    while True:
        progress.report(f"steady state at lmax {pair.fine}")
        tally.restarts = len(tally.degrees)
        tally.degrees.append(pair.fixed or pair.fine)
        coefficients, uncertainty = find(pair.fine, None if known is None else known.coefficients)
        fine = Expansion(dynamics.basis, coefficients, frame)
        if known is None or known.lmax != pair.coarse:
            known = fine.holding(find(pair.coarse, coefficients)[0])
        solver_error = error_norm.size(uncertainty, fine)
        gap, moments = error_norm.compare(known, fine)
        state, error = pair.choose(known, fine, gap + solver_error)
        if pair.fixed or error <= tol:
            report = tally.report("fixed" if pair.is_framed else "lab")
            return Solution(state, error, moments, report=report)
        if solver_error > tol / 2 and error < _STALLED * solver_error:
            cure = "use the matrix stepper" if isinstance(pair.engine, ImexEngine) else "lower Pe"
            raise ConvergenceError(
                f"the solver stalls at an error of {error:.1e}, above tol {tol:g}, which no "
                f"resolution will mend; loosen tol or {cure}"
            )
        pair, known = pair.refined(error, tol), fine


def _finder(
    engine: Engine,
    dynamics: Dynamics,
    initial: Expansion,
    frame: Array | None,
    tol: float,
    tally: Tally,
) -> Finder:
    if dynamics.is_nonlinear:
        if not isinstance(engine, MatrixEngine):
            raise UnsupportedError(
                f"the imex stepper cannot test a state with {dynamics.mean_field} for stability; "
                "use the matrix stepper for steady, or evolve"
            )
        return StableStateFinder(engine, dynamics, initial, frame, tally.counts)

    def find(lmax: int, guess: Array | None) -> tuple[Array, Array]:
        modes = Modes(dynamics.basis, lmax, frozenset(dynamics.mirrors))
        if isinstance(engine, MatrixEngine):
            return steady.by_factors(Equation(engine, dynamics, modes, frame), tol, tally.counts)
        assert isinstance(engine, ImexEngine)
        start = dynamics.basis.isotropic(0) if guess is None else guess
        return steady.by_imex(engine, dynamics, modes, start, tol, tally.counts)

    return find
