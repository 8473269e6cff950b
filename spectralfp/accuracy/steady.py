"""Steady states within `tol`."""

from collections.abc import Callable
from contextlib import suppress

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.gauge import Gauge
from spectralfp.accuracy.resolution import Goal, Pair, Solution
from spectralfp.accuracy.stable_state import StableStateFinder, free_turns
from spectralfp.arrays import Array
from spectralfp.engines.dedalus.imex import ImexEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError, UnsupportedError
from spectralfp.frames.expansion import Expansion
from spectralfp.stepping.imex import ImexStepper
from spectralfp.stepping.matrix import MatrixStepper

_MAX_FRAMED_PE = 2e15  # beyond it, the width of a frame is lost in the rounding of its length
# From a degree, and the state at another if there is one: the coefficients and their likely error.
Finder = Callable[[int, Array | None], tuple[Array, Array]]


def solve_steady(engine: Engine, dynamics: Dynamics, initial: Expansion, goal: Goal) -> Solution:
    """The steady state; of a nonlinear model, the stable one that `initial` leads to."""
    in_lab = forecast.steady_lmax(dynamics, goal.tol)
    is_held = dynamics.peak_drift < _MAX_FRAMED_PE * dynamics.peak_diffusion
    # Where a mean field steers the director, or leaves it free, no frame is known beforehand.
    if (
        is_held
        and goal.wants_frame(engine, dynamics, in_lab, engine.frame_gain)
        and not (
            dynamics.has_nonlinear_drift or (dynamics.is_nonlinear and len(free_turns(dynamics)))
        )
    ):
        pair = Pair.starting(engine, 1.25 * forecast.framed_lmax(goal.tol), frame_ratio=1.35)
        with suppress(*[ConvergenceError] * bool(in_lab < engine.max_lmax)):  # else try the lab
            return _converged(dynamics, initial, forecast.steady_frame(dynamics), pair, goal.tol)
    return _converged(dynamics, initial, None, Pair.starting(engine, in_lab, goal.lmax), goal.tol)


def _converged(
    dynamics: Dynamics, initial: Expansion, frame: Array | None, pair: Pair, tol: float
) -> Solution:
    find, gauge = _finder(pair.engine, dynamics, initial, frame, tol), Gauge(dynamics.species.axes)
    known = None
    while True:
        progress.report(f"steady state at lmax {pair.fine}")
        coefficients, uncertainty = find(pair.fine, None if known is None else known.coefficients)
        fine = Expansion(dynamics.basis, coefficients, frame)
        if known is None or known.lmax != pair.coarse:
            known = fine.holding(find(pair.coarse, coefficients)[0])
        solver_error, (gap, moments) = gauge.size(uncertainty, fine), gauge.compare(known, fine)
        state, error = pair.choose(known, fine, gap + solver_error)
        if pair.fixed or error <= tol:
            return Solution(state, error, moments)
        if solver_error > tol / 2 and error < 10 * solver_error:
            cure = "use the matrix stepper" if isinstance(pair.engine, ImexEngine) else "lower Pe"
            raise ConvergenceError(
                f"the solver stalls at an error of {error:.1e}, above tol {tol:g}, which no "
                f"resolution will mend; loosen tol or {cure}"
            )
        pair, known = pair.refined(error, tol), fine


def _finder(
    engine: Engine, dynamics: Dynamics, initial: Expansion, frame: Array | None, tol: float
) -> Finder:
    if dynamics.is_nonlinear:
        if not isinstance(engine, MatrixEngine):
            raise UnsupportedError(
                f"the imex stepper cannot test a state with {dynamics.mean_field} for stability; "
                "use the matrix stepper for steady, or evolve"
            )
        return StableStateFinder(engine, dynamics, initial, frame)

    def find(lmax: int, guess: Array | None) -> tuple[Array, Array]:
        modes = Modes(dynamics.basis, lmax, frozenset(dynamics.mirrors))
        start = dynamics.basis.isotropic(0) if guess is None else guess
        if isinstance(engine, MatrixEngine):
            return MatrixStepper(engine, dynamics, modes, frame).steady(start, tol)
        assert isinstance(engine, ImexEngine)
        return ImexStepper(engine, dynamics, modes).steady(start, tol)

    return find
