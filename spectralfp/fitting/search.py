"""Least squares over a solver whose results carry an error of their own, and which may refuse."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.errors import SpectralFPError, UnsupportedError
from spectralfp.fitting.blemishes import blemishes_among
from spectralfp.fitting.misfit import MANY_POINTS, is_gross, is_slight, misfit
from spectralfp.fitting.prediction import Predictor
from spectralfp.fitting.residuals import Comparison, Match
from spectralfp.fitting.unknowns import Unknown
from spectralfp.studies.parameters import Numbers

_FINAL_STEP = 2e-3
_FINEST_TOL = 1e-7  # of a descent; its result is checked a hundred times finer
_MAX_TRIALS = 80  # in one descent
_RESTARTS = 3
_FEW = 30  # points without errors, among which a misfit may not show as a trend
# In standard errors, a move that is worth a finer search; those of a misfit mean little anyway.
_MOVE, _MOVE_OF_MISFIT = 0.1, 0.4
_SAME_VALLEY = 0.1  # a descent that comes this near to a known optimum would end there


class Optimum(NamedTuple):
    """Where a search ended."""

    values: dict[str, float]
    prediction: Array
    match: Match
    slopes: dict[str, Array]  # of the residuals by each unknown, `Comparison.condensed`
    gain: float  # by how much chi-square could still fall
    refusal: str  # why a neighbour of this point has no solution
    comparison: Comparison


class _Arrived(Exception):
    """Ends a descent from within."""


class Search:
    """The search runs in the coordinates of `searched`; `linear` are the scales and offsets."""

    def __init__(
        self,
        predictor: Predictor,
        comparison: Comparison,
        searched: Sequence[Unknown],
        linear: Sequence[Unknown],
        held: Numbers,
    ) -> None:
        self._predictor, self._comparison, self._held = predictor, comparison, held
        self._searched, self._linear = searched, linear
        ends = [[u.coordinate(x) for x in (u.low, u.guess, u.high)] for u in searched]
        self._low, self._guess, self._high = np.reshape(ends, (-1, 3)).T
        self._known: dict[tuple[bytes, float], Array | SpectralFPError] = {}
        self._trials = 0

    def run(self, tol: float, is_at_rest: Array) -> Optimum:
        """Descend at `tol`, and again at a finer one if that could move the result."""
        comparison, count = self._comparison, len(self._searched) + len(self._linear)
        place, first = self._first_place(tol)
        comparison.leave_out_undefined(first, is_at_rest)
        place = self._settled(place, tol)
        if self._may_be_beaten(match := self._match(place, tol), count):
            place = self._best_of_restarts(place, match, tol)
        while True:
            is_refused = not np.isfinite(self._residuals([place], tol / 100)[0]).all()
            optimum = self._examined(place, tol if is_refused else tol / 100)
            fails = misfit(comparison, optimum.match, int(comparison.counts.sum()) - count)
            move = _MOVE_OF_MISFIT if fails else _MOVE
            is_there = optimum.gain < move**2 * self._variance(optimum.match.residuals)
            if is_there or is_refused or tol < 1.1 * _FINEST_TOL:
                return optimum
            tol /= 100
            place = self._settled(place, tol)

    def _match(self, place: Array, tol: float) -> Match:
        """At a place that is known to have a solution."""
        (prediction,) = self._predictions([place], tol)
        assert isinstance(prediction, np.ndarray)
        return self._comparison.match(prediction)

    def _may_be_beaten(self, match: Match, count: int) -> bool:
        """Whether a better fit might lie in another valley."""
        comparison = self._comparison
        if not self._searched or comparison.is_close(match.residuals, 1e-3):
            return False
        if comparison.short_columns(_FEW):
            return True
        if any(blemishes_among(comparison, match)):  # no values would fit those
            return False
        freedom = int(comparison.counts.sum()) - count
        return bool(misfit(comparison, match, freedom)) and not is_slight(comparison, match)

    def _best_of_restarts(self, place: Array, match: Match, tol: float) -> Array:
        """Start again from good places around the guess, unless they only lead down to `place`."""
        best, least = place, float(match.residuals @ match.residuals)
        margin, others = 0.1 * self._variance(match.residuals), self._around_guess()
        squares = self._squares(others, tol)
        for rank, k in enumerate(np.argsort(squares)[:_RESTARTS]):
            if not np.isfinite(squares[k]):
                break
            way = self._squares([others[k] + (best - others[k]) * x for x in (1 / 3, 2 / 3)], tol)
            is_downhill = (np.diff([squares[k], *way, least]) < margin).all()
            if is_downhill and (rank or not is_gross(self._comparison, match)):
                continue
            end = self._descended(others[k], tol, known=best)
            if (square := self._squares([end], tol)[0]) < least - margin:
                best, least = end, square
        return place if best is place else self._settled(best, tol)

    def _squares(self, places: Sequence[Array], tol: float) -> list[float]:
        return [float(residuals @ residuals) for residuals in self._residuals(places, tol)]

    def _values(self, place: Array) -> dict[str, float]:
        return {u.name: u.value(x) for u, x in zip(self._searched, place.tolist(), strict=True)}

    def _predictions(self, places: Sequence[Array], tol: float) -> list[Array | SpectralFPError]:
        keys = [(place.tobytes(), tol) for place in places]
        new = {key: x for key, x in zip(keys, places, strict=True) if key not in self._known}
        if new:
            self._trials += len(new)
            progress.report(f"fitting, trial {self._trials}")
            trials: list[Numbers] = [{**self._held, **self._values(x)} for x in new.values()]
            self._known.update(zip(new, self._predictor.predict(trials, tol), strict=True))
        found = [self._known[key] for key in keys]
        self._known = dict(list(self._known.items())[-4 * len(self._searched) - 8 :])
        return found

    def _residuals(
        self, places: Sequence[Array], tol: float, linear: Numbers | None = None
    ) -> list[Array]:
        """NaN for a place that the solver refuses, from which least_squares steps back."""
        return [
            np.full(self._predictor.size, np.nan)
            if isinstance(prediction, SpectralFPError)
            else self._comparison.match(prediction, linear).residuals
            for prediction in self._predictions(places, tol)
        ]

    def _variance(self, residuals: Array) -> float:
        return float(residuals @ residuals / self._comparison.counts.sum()) + 1e-20

    def _around_guess(self) -> list[Array]:
        """Places up to ten times off in each parameter; in one at a time, if trials are dear."""
        count = len(self._searched)
        shifts = np.array([*np.eye(count), *-np.eye(count)])
        if count == 1 or (count <= 3 and self._predictor.size < MANY_POINTS):
            shifts = np.array(list(product(np.linspace(-1, 1, (1, 9, 5, 3)[count]), repeat=count)))
        if count == 2 and len(shifts) > 4:
            shifts = shifts[::2]  # a chequerboard covers the square nearly as well
        return list(np.unique(self._inside(self._guess + np.log(10) * shifts), axis=0))

    def _inside(self, places: Array) -> Array:
        margin = np.minimum(1e-3, (self._high - self._low) / 10)
        return np.clip(places, self._low + margin, self._high - margin)

    def _first_place(self, tol: float) -> tuple[Array, Array]:
        """The guess; or, if it has no solution, the nearest place that has one."""
        guess, refusals = self._inside(self._guess), []
        for place in [guess, *sorted(self._around_guess(), key=lambda x: np.abs(x - guess).sum())]:
            if not isinstance(outcome := self._predictions([place], tol)[0], SpectralFPError):
                return place, outcome
            refusals.append(outcome)
            if isinstance(outcome, UnsupportedError):  # no other values would help
                break
        raise refusals[0]

    def _settled(self, place: Array, tol: float) -> Array:
        """Columns without errors weigh by their scatter, which only a fit can show."""
        for _ in range(8):
            place = self._descended(place, tol)
            count = len(self._searched) + len(self._linear)
            if not self._comparison.estimate_noise(self._match(place, tol), count):
                break
        return place

    def _descended(self, start: Array, tol: float, known: Array | None = None) -> Array:
        if not len(start):
            return start
        # least_squares takes the length of its first point for that of its first step.
        first = np.full(len(start), len(start) ** -0.5)
        reached, slopes = [start], np.empty(0)

        def residuals(point: Array) -> Array:
            return self._residuals([start + (point - first)], tol)[0]

        def jacobian(point: Array) -> Array:
            nonlocal slopes
            reached.append(place := start + (point - first))
            if known is not None and np.abs(place - known).max() < _SAME_VALLEY:
                raise _Arrived
            centre = residuals(point)
            enough = 1e-3 * self._variance(centre)
            if slopes.any() and self._gain(place, centre, slopes) < enough:  # by the last slopes
                raise _Arrived
            # A step of √tol balances the solver's error against that of a difference.
            slopes = self._differences(place, tol, np.sqrt(tol), None)
            if self._gain(place, centre, slopes) < enough:
                raise _Arrived
            return slopes

        bounds = (self._low - start + first, self._high - start + first)
        ends = {"ftol": 1e-3 / self._predictor.size, "xtol": 10 * tol, "gtol": None}
        with suppress(_Arrived), np.errstate(divide="ignore", invalid="ignore"):
            best = least_squares(residuals, first, jacobian, bounds, max_nfev=_MAX_TRIALS, **ends)
            reached.append(start + (best.x - first))
        return reached[-1]

    def _differences(self, place: Array, tol: float, step: float, linear: Numbers | None) -> Array:
        """The residuals' slopes by each coordinate: of second order if `linear` is held.

        Beside a bound or a refusal they are one-sided.
        """
        (centre,) = self._residuals([place], tol, linear)
        steps = np.diag(np.minimum(step, (self._high - self._low) / 5))
        found: list[dict[int, Array]] = [{} for _ in place]
        for side in (1, -1, 2, -2):
            wanted = [
                k
                for k, shifts in enumerate(found)
                if len(shifts) < (1 if linear is None else 2)
                and self._low[k] <= place[k] + side * steps[k, k] <= self._high[k]
            ]
            outcomes = self._residuals([place + side * steps[k] for k in wanted], tol, linear)
            for k, residuals in zip(wanted, outcomes, strict=True):
                found[k] |= {side: residuals - centre} if np.isfinite(residuals).all() else {}
        slopes = np.zeros((len(centre), len(place)))
        for k, shifts in enumerate(found):
            if shifts:
                powers = np.vander(list(shifts), len(shifts) + 1, increasing=True)[:, 1:]
                slopes[:, k] = np.linalg.inv(powers)[0] @ list(shifts.values()) / steps[k, k]
        return slopes

    def _gain(self, place: Array, residuals: Array, slopes: Array) -> float:
        """The fall of chi-square that a straight step promises, within a modest reach."""
        if not slopes.any() or not (size := np.linalg.norm(residuals)):
            return 0.0
        reach = (np.maximum(self._low - place, -1), np.minimum(self._high - place, 1))
        step = lsq_linear(slopes / size, -residuals / size, reach, method="bvls").x
        return float(size**2 - np.sum((residuals + slopes @ step) ** 2))

    def _examined(self, place: Array, tol: float) -> Optimum:
        comparison, values = self._comparison, self._values(place)
        (prediction,) = self._predictions([place], tol)
        assert isinstance(prediction, np.ndarray)
        count = len(self._searched) + len(self._linear)
        comparison.estimate_noise(comparison.match(prediction), count)
        match = comparison.match(prediction)
        slopes = self._differences(place, tol, _FINAL_STEP, match.linear)
        refusals = [
            x for (_, own), x in self._known.items() if own == tol and isinstance(x, Exception)
        ]
        small, by_name = comparison.condensed(prediction, np.c_[slopes, match.residuals])
        slopes, residuals = small[:, :-1], small[:, -1]
        left = slopes  # what the scales and offsets cannot make up for
        if free := [by_name[u.name] for u in self._linear if u.low < match.linear[u.name] < u.high]:
            basis = np.transpose([x / (np.linalg.norm(x) or 1) for x in free])
            left = slopes - basis @ np.linalg.lstsq(basis, slopes)[0]
        for unknown, column in zip(self._searched, slopes.T, strict=True):
            by_name[unknown.name] = column / unknown.slope(values[unknown.name])
        gain, refusal = self._gain(place, residuals, left), str(next(iter(refusals), ""))
        return Optimum(values | match.linear, prediction, match, by_name, gain, refusal, comparison)
