"""Transients within `tol`: two resolutions advance side by side, and are compared as they go."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.easing import Easing
from spectralfp.accuracy.gauge import ROUNDING, Gauge
from spectralfp.accuracy.resolution import Goal, Pair, Solution
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.bases import Basis
from spectralfp.engines.dedalus.imex import ImexEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError, Notice, warn
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_lmax
from spectralfp.stepping.imex import ImexStepper
from spectralfp.stepping.stepper import Stepper
from spectralfp.stepping.transient import TransientStepper

_STEPS_WORTH = 10  # how many steps' allowance their errors, each far below it, add up to
_COMPANION_SLACK = 4  # the coarser run also steps less exactly, so time errors show
_FRAME_RATIO = 1.17  # explicit steps cost as lmax⁴
_SAFE_SHARE = 0.25  # of `tol`: while the runs are this close, a finer pair may take over from them


class _Point(NamedTuple):
    """Both runs at one time."""

    time: float
    fine: Expansion
    coarse: Expansion

    def saved(self, step_tol: float) -> dict[str, Array]:
        arrays = {"time": np.asarray(self.time), "step_tol": np.asarray(step_tol)}
        for name, state in (("fine", self.fine), ("coarse", self.coarse)):
            arrays[name] = state.coefficients
            arrays[f"{name}_frame"] = np.zeros(0) if state.frame is None else state.frame
        return arrays

    @classmethod
    def restored(cls, basis: Basis, arrays: dict[str, Array]) -> "_Point":
        frames = {name: arrays.get(f"{name}_frame", np.zeros(0)) for name in ("fine", "coarse")}
        states = [
            Expansion(basis, arrays[k], frame if frame.size else None)
            for k, frame in frames.items()
        ]
        return cls(float(arrays["time"]), *states)


class Transient:
    """The states of one species at `times`, from the beginning or from a checkpoint.

    When the two runs part, a finer pair takes over; outputs already given were within `tol` and
    stand. It may also change from the lab to a frame, or back. In a frame, where the cost grows
    fastest, a coarser pair takes over again when it can.
    """

    def __init__(self, engine: Engine, dynamics: Dynamics, start: Start, goal: Goal) -> None:
        self._engine, self._dynamics, self._start, self._goal = engine, dynamics, start, goal
        self._begin, self._end = float(dynamics.spans.left[0]), float(dynamics.spans.right[-1])
        # The error that the start brings is part of the whole, unless it leaves no room.
        self._tol = goal.tol - start.error if start.error < 0.98 * goal.tol else goal.tol
        self._gauge = Gauge(
            dynamics.species.axes, min(14, int(3 - np.log10(self._tol))), start.is_rough
        )
        self._in_lab = forecast.transient_lmax(dynamics, goal.tol)
        if not start.is_rough:
            self._in_lab = max(self._in_lab, self._lab_need())
        self._may_switch = True

    @property
    def fits_the_lab(self) -> bool:
        """Whether harmonics in the lab's axes are likely to hold the whole run."""
        return self._in_lab <= 1.1 * self._dynamics.basis.max_lmax or not self._wants_frame(np.inf)

    def at(self, times: Array, checkpoint: dict[str, Array] | None = None) -> Iterator[Solution]:
        """The state at each of `times`."""
        dynamics, tol, step_tol = self._dynamics, self._tol, self._tol
        if checkpoint is None:
            pair, origin, lost = self._first(self._wants_frame(self._in_lab))
            point = origin
        else:
            point, step_tol = (
                _Point.restored(dynamics.basis, checkpoint),
                float(checkpoint["step_tol"]),
            )
            pair, origin, lost = self._first(point.fine.frame is not None)
            pair = replace(pair, coarse=point.coarse.lmax, fine=point.fine.lmax)
        given, safe, failed_at, easing = 0, origin, -np.inf, Easing(self._gauge, tol)
        while True:
            stops = _with_checks(dynamics, point.time, times[given:])
            runs, stepping_error = self._runs(pair, point, stops, step_tol)
            # What a fixed lmax cuts off the initial state is lost to both runs alike.
            first, is_cut = origin.fine, pair.fixed or point is origin
            cut_off = self._gauge.distance(first.cut(pair.fine), first) if is_cut else 0.0
            for stop, fine, coarse in zip(stops, *runs, strict=True):
                share = (stop - self._begin) / (self._end - self._begin or 1)
                progress.report(f"t = {stop:.6g} at lmax {pair.fixed or pair.fine}", share)
                gap, moments = self._gauge.compare(coarse, fine)
                state, error = pair.choose(coarse, fine, max(cut_off, gap))
                error += lost + stepping_error * (stop > self._begin)
                if not (pair.fixed or error <= tol):
                    break
                point = _Point(stop, fine, coarse)
                is_safe = gap < _SAFE_SHARE * tol and not easing.is_on_trial
                safe = point if is_safe else safe
                if stop == times[given]:
                    yield Solution(state, error + self._start.error, moments, point.saved(step_tol))
                    if (given := given + 1) == len(times):
                        return
                strain = (stop - self._begin) * (dynamics.peak_drift + 6 * dynamics.peak_diffusion)
                if lighter := easing.lighter(pair, fine, strain, is_safe):
                    break
            if error <= tol and lighter:
                pair = lighter
                continue
            try:
                finer = self._refined(pair, fine, error, step_tol)
            except ConvergenceError as failure:
                raise ConvergenceError(f"at t = {stop:g} {failure}") from None
            if finer.is_framed != pair.is_framed:
                _, origin, lost = self._first(finer.is_framed)
            if finer.is_framed != pair.is_framed or stop <= failed_at:
                safe = origin  # the error that `safe` carries has grown too much since
            easing.note_failure(finer, is_restart=stop <= failed_at and share > 0.25)
            pair, point, failed_at, step_tol = finer, safe, stop, step_tol / 3

    def _lab_need(self) -> float:
        state = self._start.state
        if state.frame is None:
            return self._gauge.needed_lmax(state, self._tol / 4)
        return lab_lmax(state, self._tol)

    def _wants_frame(self, in_lab: float) -> bool:
        # In the lab exponential steps are cheap; in a frame a mean field's a2 is dear.
        dynamics = self._dynamics
        gain = 3.0 if dynamics.is_nonlinear else 2.0 if len(dynamics.is_constant) == 1 else 1.2
        return self._goal.wants_frame(self._engine, dynamics, in_lab, gain)

    def _first(self, is_framed: bool) -> tuple[Pair, _Point, float]:
        """The pair to start with, the start itself, and what is lost in expanding it."""
        start, tol, expected = self._start, self._tol, self._in_lab
        if is_framed:
            state, lost = replace(start.state, frame=start.state.matrix), 0.0
            expected = min(
                expected, forecast.framed_lmax(tol) * (self._dynamics.peak_diffusion > 0)
            )
        else:
            Pair.starting(
                self._engine, expected, self._goal.lmax
            )  # it refuses what is out of reach
            state, lost = start.in_lab(self._gauge.axes, tol / 8)
        if not start.is_rough:
            expected = max(expected, self._gauge.needed_lmax(state, tol / 4))
        pair = Pair.starting(
            self._engine, expected, self._goal.lmax, frame_ratio=_FRAME_RATIO * is_framed
        )
        return pair, _Point(self._begin, state, state), lost

    def _runs(
        self, pair: Pair, point: _Point, stops: Array, step_tol: float
    ) -> tuple[list[Iterator[Expansion]], float]:
        """The finer and the coarser run, and the error of stepping that they may share."""
        dynamics, runs = self._dynamics, []
        mirrors = frozenset(dynamics.mirrors & self._start.state.mirrors)
        spans = len(dynamics.is_constant)
        # The errors of the spans add up, but most are far below what they are allowed.
        fine_tol = step_tol / (_COMPANION_SLACK if pair.fixed else 1) / np.sqrt(spans)
        plans = (
            (pair.fine, point.fine, fine_tol),
            (pair.coarse, point.coarse, fine_tol * _COMPANION_SLACK),
        )
        for lmax, state, tol in plans:
            stepper, later = (
                self._stepper(Modes(dynamics.basis, lmax, mirrors)),
                stops[stops > point.time],
            )
            now = [state.cut(lmax)] * (len(stops) - len(later))
            runs.append(
                chain(now, stepper.advance(state, point.time, later, tol) if len(later) else ())
            )
        rounding = 5 * stepper.step_rounding * np.sqrt(spans - 1)
        if rounding > self._tol / 2 and not pair.fixed:
            raise ConvergenceError(
                f"rounding over the {spans:,} pieces of this flow comes to {rounding:.0e}, "
                f"too much for tol {self._goal.tol:g}; loosen tol"
            )
        # Where the outputs set the steps, both runs take the same ones and err alike.
        return runs, _STEPS_WORTH * stepper.step_share * step_tol + rounding  # type: ignore[return-value]

    def _stepper(self, modes: Modes) -> Stepper:
        if isinstance(self._engine, MatrixEngine):
            return TransientStepper(self._engine, self._dynamics, modes)
        assert isinstance(self._engine, ImexEngine)
        return ImexStepper(self._engine, self._dynamics, modes)

    def _refined(self, pair: Pair, fine: Expansion, error: float, step_tol: float) -> Pair:
        tol = self._tol
        if self._may_switch and not pair.is_framed and self._wants_frame(pair.coarse / 1.5):
            self._may_switch, self._in_lab = False, np.inf
            return self._first(is_framed=True)[0]
        if self._may_switch and pair.is_framed and self._is_lab_cheaper(pair, error):
            self._may_switch = False
            return Pair.starting(self._engine, max(self._in_lab, pair.coarse))
        if step_tol < tol / 20 and np.isfinite(error) and not self._start.is_rough:
            needed = self._gauge.needed_lmax(fine, max(4 * ROUNDING, tol / 1e4))
            if needed < pair.coarse / 3:
                raise ConvergenceError(
                    f"the error stays at {error:.1e}, above tol {tol:g}, however fine the steps "
                    "and the resolution: the motion amplifies rounding. Loosen tol"
                )
        finer = pair.refined(error, tol, least_growth=1.15 if pair.is_framed else 1.35)
        if finer.is_framed and finer.fine > finer.limit / 2 >= pair.fine:
            warn(
                "this run is slow: the density is a thin sheet with a long tail, whose last digits "
                "come slowly with the resolution; a looser tol is far quicker",
                Notice,
            )
        return finer

    def _is_lab_cheaper(self, pair: Pair, error: float) -> bool:
        """Whether to give up a frame that needs more than `pair`."""
        dynamics, in_lab = self._dynamics, self._in_lab
        if in_lab >= self._engine.max_lmax or pair.fine >= min(pair.limit, in_lab):
            return in_lab < self._engine.max_lmax
        # A constant flow takes exponential steps in the lab, whose cost grows only as lmax³.
        if len(dynamics.is_constant) > 1 or not dynamics.is_constant[0] or dynamics.is_nonlinear:
            return False
        if not forecast.stretches_exponentially(dynamics):  # else those steps are many
            return False
        least = 80 if dynamics.basis.dim == 3 else 400
        worth = max(
            least, in_lab / (3 * 1.45 ** len(dynamics.mirrors))
        )  # symmetry thins the factors
        return bool(pair.refined(error, self._tol).fine > worth)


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
