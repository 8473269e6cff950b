"""Choose the resolution and measure the error, by solving at two resolutions.

Their distance is about the error of the coarser. The finer is returned, so the distance is a
bound with room to spare. With a fixed lmax the second solve is the finer one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.arrays import Array, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Modes
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.stepping.stepper import Engine

_ROUNDING = 5e-14
_STEPS_WORTH = 10  # how many steps' allowance their errors, each far below it, add up to
_COMPANION_SLACK = 4  # the coarser run also steps less exactly, so time errors show


class Solution(NamedTuple):
    """A state and a bound on its error; in a transient, also what is needed to go on from it."""

    coefficients: Array
    error: float
    checkpoint: dict[str, Array] | None = None


@dataclass(frozen=True)
class Pair:
    """Two resolutions to compare; `fixed` is the one that the user asked for, if any."""

    coarse: int
    fine: int
    fixed: int | None = None

    @classmethod
    def starting(cls, engine: Engine, expected: float, lmax: int | None) -> "Pair":
        """The pair around a fixed `lmax`, or else the first to try for an `expected` need."""
        limit = engine.max_lmax
        if lmax is not None:
            if lmax > limit:
                raise InputError(
                    f"lmax {lmax} is past the {engine.method} method's limit of "
                    f"{limit}{engine.advice}"
                )
            if _finer(lmax) <= limit:
                return cls(lmax, _finer(lmax), lmax)
            return cls(_coarser(lmax), lmax, lmax)
        if expected > 1.1 * limit:
            raise ConvergenceError(
                f"this would need lmax of about {_rounded(expected)}, past the {engine.method} "
                f"method's limit of {limit}; lower Pe or the strain, or loosen tol{engine.advice}"
            )
        return cls._from_coarse(expected + 1, limit)

    @classmethod
    def _from_coarse(cls, coarse: float, limit: int) -> "Pair":
        coarse = max(4, _even(coarse))
        return (
            cls(coarse, _finer(coarse)) if _finer(coarse) <= limit else cls(_coarser(limit), limit)
        )

    def refined(
        self, engine: Engine, error: float, tol: float, least_growth: float = 1.0
    ) -> "Pair":
        """The next pair to try after this one erred by `error`."""
        if self.fine >= engine.max_lmax:
            raise ConvergenceError(
                f"the error is still {error:.1e} at the {engine.method} method's limit of lmax "
                f"{self.fine}, above tol {tol:g}; lower Pe or the strain, "
                f"or loosen tol{engine.advice}"
            )
        shortfall = np.log(tol) / np.log(min(error, 0.1)) if error > 0 else np.inf
        coarse = self.coarse * max(least_growth, min(shortfall, 2.0))
        return self._from_coarse(max(coarse, self.fine), engine.max_lmax)

    def choose(self, coarse: Array, fine: Array, gap: float) -> tuple[Array, float]:
        """The state to return and its error, given the distance between the two."""
        if self.fixed == self.coarse:
            return coarse, 3 * gap  # the finer state has an error of its own
        return fine, gap


class Gauge:
    """Measures a difference of states as `tol` does."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._basis, self._frame = dynamics.basis, dynamics.problem._frame

    def size(self, difference: Array, state: Array) -> float:
        """The most that `difference` moves a moment or order parameter, or the density squared.

        The density's term is a sum of squares, so it cannot vanish by a lucky cancellation.
        """
        lmax = self._basis.lmax(len(difference))
        in_plane = self._basis.plane_weights_in(lmax, self._frame) @ difference
        return float(
            np.max(
                [
                    2 * np.linalg.norm(difference[: self._basis.size(4)]),
                    np.linalg.norm(in_plane),
                    2 * (difference @ difference) / (state @ state),
                ]
            )
        )

    def distance(self, coarse: Array, fine: Array) -> float:
        """`size` of the difference of two states of any resolution, and at least rounding."""
        length = max(len(coarse), len(fine))
        gap = self.size(resized(coarse, length) - resized(fine, length), fine)
        return gap + _ROUNDING if np.isfinite(gap) else np.inf

    def needed_lmax(self, state: Array, tol: float) -> int:
        """The lowest degree at which cutting `state` off changes it by less than `tol`."""
        low, high = 0, self._basis.lmax(len(state)) // 2
        while low < high:
            middle = (low + high) // 2
            if self.distance(state[: self._basis.size(2 * middle)], state) <= tol:
                high = middle
            else:
                low = middle + 1
        return 2 * high


def solve_steady(
    engine: Engine,
    dynamics: Dynamics,
    find: Callable[[int, Array | None], tuple[Array, Array]],
    tol: float,
    lmax: int | None,
) -> Solution:
    """Converge ``find(lmax, guess)``, which returns a steady state and its solver's error."""
    pair, gauge = Pair.starting(engine, forecast.steady_lmax(dynamics, tol), lmax), Gauge(dynamics)
    fine = None
    while True:
        progress.report(f"steady state at lmax {pair.fine}")
        known = fine
        fine, fine_error = find(pair.fine, known)
        if known is not None and len(known) == dynamics.basis.size(pair.coarse):
            coarse = known
        else:
            coarse = find(pair.coarse, fine)[0]
        solver_error = gauge.size(fine_error, fine)
        state, error = pair.choose(coarse, fine, gauge.distance(coarse, fine) + solver_error)
        if pair.fixed or error <= tol:
            return Solution(state, error)
        if solver_error > tol / 2 and error < 10 * solver_error:
            cure = "use the matrix stepper" if engine.stepper_name == "imex" else "lower Pe"
            raise ConvergenceError(
                f"the solver stalls at an error of {error:.1e}, above tol {tol:g}, which no "
                f"resolution will mend; loosen tol or {cure}"
            )
        pair = pair.refined(engine, error, tol)


def solve_transient(
    engine: Engine,
    dynamics: Dynamics,
    initial: Array,
    start: float,
    times: Array,
    tol: float,
    lmax: int | None,
    checkpoint: dict[str, Array] | None = None,
) -> Iterator[Solution]:
    """The state at each of `times`, from `start` or else from where `checkpoint` was taken.

    Both resolutions advance side by side and are compared at and between the outputs. When they
    part, the run starts again finer; outputs already given were within `tol` and stand.
    """
    basis, gauge = dynamics.basis, Gauge(dynamics)
    mirrors = basis.mirrors_of(initial)
    if checkpoint is None:
        expected = forecast.transient_lmax(dynamics, start, times[-1], tol)
        pair = Pair.starting(engine, max(expected, gauge.needed_lmax(initial, tol / 4)), lmax)
        time, states, step_tol = start, [initial, initial], tol
    else:
        states = [checkpoint["fine"], checkpoint["coarse"]]
        time, step_tol = float(checkpoint["time"]), float(checkpoint["step_tol"])
        pair = Pair(basis.lmax(len(states[1])), basis.lmax(len(states[0])), lmax)
    inner_knots = np.count_nonzero(
        (start < dynamics.flow.knots) & (dynamics.flow.knots < times[-1])
    )
    rounding = 5 * engine.step_rounding * np.sqrt(inner_knots)
    if rounding > tol / 2 and not pair.fixed:
        raise ConvergenceError(
            f"rounding over the {inner_knots + 1:,} pieces of this flow comes to {rounding:.0e}, "
            f"too much for tol {tol:g}; loosen tol"
        )
    given = 0
    while given < len(times):
        stops = _with_checks(dynamics, time, times[given:])
        fine_tol = step_tol / _COMPANION_SLACK if lmax else step_tol
        plans = (pair.fine, fine_tol), (pair.coarse, fine_tol * _COMPANION_SLACK)
        runs = [
            engine.at(Modes.for_state(dynamics, degree, mirrors)).advance(state, time, stops, goal)
            for (degree, goal), state in zip(plans, states, strict=True)
        ]
        # What a fixed lmax cuts off the initial state is lost to both runs alike.
        lost = gauge.distance(initial[: basis.size(pair.fine)], initial)
        for stop, fine, coarse in zip(stops, *runs, strict=True):
            progress.report(
                f"t = {stop:.6g} at lmax {lmax or pair.fine}",
                (stop - start) / (times[-1] - start or 1),
            )
            state, error = pair.choose(coarse, fine, max(lost, gauge.distance(coarse, fine)))
            # Where the outputs set the steps, both runs take the same ones and err alike.
            error += (_STEPS_WORTH * engine.step_share * step_tol + rounding) * (stop > start)
            if not pair.fixed and error > tol:
                try:
                    pair = pair.refined(engine, error, tol, least_growth=1.35)
                    _require_progress(fine, error, tol, gauge, pair, step_tol)
                except ConvergenceError as failure:
                    raise ConvergenceError(f"at t = {stop:g} {failure}") from None
                time, states, step_tol = start, [initial, initial], step_tol / 3
                break
            if stop == times[given]:
                given += 1
                here = {"time": stop, "step_tol": step_tol, "fine": fine, "coarse": coarse}
                yield Solution(state, error, {key: np.asarray(v) for key, v in here.items()})


def _require_progress(
    fine: Array, error: float, tol: float, gauge: Gauge, pair: Pair, step_tol: float
) -> None:
    """Stop refining when the state is long resolved and tighter steps have not helped."""
    if step_tol < tol / 20 and gauge.needed_lmax(fine, 2 * _ROUNDING) < pair.coarse / 3:
        raise ConvergenceError(
            f"the error stays at {error:.1e}, above tol {tol:g}, however fine the steps and the "
            "resolution: the motion amplifies rounding. Loosen tol"
        )


def _with_checks(dynamics: Dynamics, start: float, times: Array) -> Array:
    """`times`, with more in every gap that is long enough to hide a sharp moment."""
    if not dynamics.peak_drift:
        return times
    shortest, extra = 1 / dynamics.peak_drift, []
    left = np.concatenate([[start], times[:-1]])
    for index in np.flatnonzero(times - left > 1.5 * shortest):
        time = left[index]
        while True:
            stride = max(shortest, min((time - start) / 4, (times[-1] - start) / 32))
            if (time := time + stride) > times[index] - stride / 2:
                break
            extra.append(time)
    return np.union1d(times, extra)


def _even(value: float) -> int:
    return 2 * int(np.ceil(value / 2))


def _finer(lmax: int) -> int:
    return _even(1.15 * lmax + 3)


def _coarser(lmax: int) -> int:
    return 2 * int((lmax - 3) / 2.3)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}"
