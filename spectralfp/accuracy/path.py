"""The path of a nonlinear model in a steady flow, followed well enough to see where it goes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.resolution import Goal
from spectralfp.accuracy.start import Start
from spectralfp.accuracy.transient import Transient
from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.errors import ConvergenceError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_lmax
from spectralfp.frames.moments import moments_of
from spectralfp.stepping.controller import Counts

PATH_TOL = 1e-3  # of the coarser run; the finer, which is used, is about a hundred times better
_SAMPLES, _SAMPLES_PER_STRAIN = 16, 2  # enough for a spline through a loop
_FIRST_STRAIN, _FIRST_DIFFUSION = 40, 2  # the first stretch lasts till either is reached
_MAX_STRAIN = 800  # of one stretch
_MAX_STRETCHES, _EARLY_GROWTH = 60, 8
_LEAST_LOOP = 1e-4  # in a2
_SAME_PLACE, _SAME_SPEED = 1e-3, 2e-3  # relative


class Stretch(NamedTuple):
    """A part of the path."""

    a2: Array  # at equal intervals
    end: Expansion


def stretches(
    engine: MatrixEngine, dynamics: Dynamics, state: Expansion, counts: Counts
) -> Iterator[Stretch]:
    """Ever longer stretches of the path from `state`.

    They end only in an error: once the path has closed into a loop, or is too long to follow.
    """
    axes = dynamics.species.axes
    flow_drift, diffusion = norm(forecast.unordered_motion(dynamics).drift), dynamics.peak_diffusion
    duration, elapsed = 1 / (diffusion / _FIRST_DIFFUSION + flow_drift / _FIRST_STRAIN), 0.0
    for _ in range(_MAX_STRETCHES):
        progress.report(f"following the mean field to t = {elapsed + duration:.4g}")
        strain = duration * flow_drift
        times = np.linspace(0, duration, _SAMPLES + int(_SAMPLES_PER_STRAIN * strain))
        timed = Dynamics(dynamics.species, (0.0, duration))
        try:
            stretch = _followed(engine, timed, state, times, Goal(PATH_TOL), counts)
        except ConvergenceError:
            # Rounding decides how it leaves a saddle. Any way will do, so nothing is refined.
            lmax = max(forecast.steady_lmax(dynamics, PATH_TOL**2), lab_lmax(state, PATH_TOL))
            goal = Goal(PATH_TOL, 2 * int(lmax / 2) + 4)
            stretch = _followed(engine, timed, state, times, goal, counts)
        yield stretch
        (a2, state), elapsed = stretch, elapsed + duration
        if period := _period(times, a2.reshape(len(times), -1)):
            raise ConvergenceError(
                f"there is no steady state to reach: the director {_name(axes @ a2 @ axes.T)} "
                f"for ever, with a period of {period:.4g}. Follow it with evolve"
            )
        if strain < 1:  # till the flow has had time to act, there is no loop to be seen
            duration *= _EARLY_GROWTH
        elif strain < _MAX_STRAIN / 2:
            duration *= 2
    raise ConvergenceError(
        f"the director is still moving at t = {elapsed:.4g}, and may tumble or wag for ever. "
        "Follow it with evolve"
    )


def _followed(
    engine: MatrixEngine,
    dynamics: Dynamics,
    state: Expansion,
    times: Array,
    goal: Goal,
    counts: Counts,
) -> Stretch:
    run, a2 = Transient(engine, dynamics, Start(state), goal), []
    for solution in run.at(times):
        a2.append(
            (solution.moments or moments_of(solution.state, dynamics.species.axes)).a4.trace()
        )
    counts.add(run.counts)
    return Stretch(np.array(a2), solution.state)


def _name(a2: Array) -> str:
    if np.abs(a2[:, :2, 2:]).max(initial=0) > 1e-3:
        return "kayaks"
    angle = np.unwrap(np.arctan2(2 * a2[:, 0, 1], a2[:, 0, 0] - a2[:, 1, 1]))
    return "tumbles" if np.ptp(angle) > 2 * np.pi else "wags"


def _period(times: Array, path: Array) -> float | None:
    """The period of a path that has become a closed loop."""
    from scipy.interpolate import CubicSpline

    extent = np.ptp(path, axis=0)
    if extent.max() < _LEAST_LOOP:
        return None
    curve = CubicSpline(times, path)
    signal = path[:, extent.argmax()]
    section = CubicSpline(times, signal - (signal.max() + signal.min()) / 2)
    crossings = [t for t in section.roots(extrapolate=False) if section(t, 1) > 0]
    # Both the crossing point and the speed there repeat on a loop, but not on a spiral.
    for back in (1, 2):
        if len(crossings) > 2 * back:
            last, earlier = crossings[-1], crossings[-1 - 2 * back]
            moved = np.abs(curve(last) - curve(earlier)).max() / extent.max()
            if (
                moved < _SAME_PLACE
                and abs(section(last, 1) / section(earlier, 1) - 1) < _SAME_SPEED
            ):
                return float(last - earlier) / 2
    return None
