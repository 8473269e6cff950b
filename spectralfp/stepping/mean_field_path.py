"""The path of a nonlinear model in a steady flow, followed well enough to see where it goes."""

from collections.abc import Iterator

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.resolution import Gauge
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator
from spectralfp.errors import ConvergenceError
from spectralfp.stepping.matrix import MatrixEngine

_TOL = 1e-5
_SAMPLES = 200
_MAX_STRAIN = 800  # of one stretch
_MAX_STRETCHES = 60


def stretches(engine: MatrixEngine, dynamics: Dynamics, state: Array) -> Iterator[Array]:
    """Ever longer stretches of the path from `state`, as rows of coefficients.

    They end only in an error: once the path has closed into a loop, or is too long to follow.
    """
    basis, gauge = dynamics.basis, Gauge(dynamics)
    mirrors = dynamics.mirrors & basis.mirrors_of(state)
    least = 2 * int(forecast.steady_lmax(dynamics, _TOL) / 2) + 4
    lmax = max(least, gauge.needed_lmax(state, _TOL) + 4)
    duration, elapsed = 2 / (dynamics.peak_diffusion + dynamics.flow_drift / 20), 0.0
    for _ in range(_MAX_STRETCHES):
        progress.report(f"following the mean field to t = {elapsed + duration:.4g}")
        strain = duration * dynamics.flow_drift
        times = np.linspace(0, duration, _SAMPLES + int(8 * strain))
        while True:
            generator = engine.full_generator(dynamics, lmax).restricted(mirrors)
            states = _followed(generator, state, times)
            if gauge.needed_lmax(np.abs(states).max(axis=0), _TOL) < lmax:
                break
            lmax = 2 * int(0.6 * lmax + 1)
        state, elapsed = states[-1], elapsed + duration
        yield states
        if period := _period(times, states[:, 1:6]):
            raise ConvergenceError(
                f"there is no steady state to reach: the director {_name(dynamics, states)} "
                f"for ever, with a period of {period:.4g}. Follow it with evolve"
            )
        late = np.abs(states[len(states) // 2 :]).max(axis=0)
        lmax = min(lmax, max(least, gauge.needed_lmax(late, _TOL) + 4))
        duration *= 2 if strain < _MAX_STRAIN / 2 else 1
    raise ConvergenceError(
        f"the director is still moving at t = {elapsed:.4g}, and may tumble or wag for ever. "
        "Follow it with evolve"
    )


def _followed(generator: Generator, state: Array, times: Array) -> Array:
    """LSODA turns implicit by itself, as it must where the director turns far slower than 1/D."""
    from scipy.integrate import odeint

    modes = generator.modes
    states, report = odeint(
        generator.rate_in(0),
        modes.select(state),
        times,
        Dfun=lambda time, y: generator.jacobian(0, time, y).toarray(),
        tfirst=True,
        rtol=1e-8,
        atol=1e-9,
        mxstep=1_000_000,
        full_output=True,
    )
    if report["tcur"][-1] < times[-1] or not np.isfinite(states).all():
        raise ConvergenceError(f"the mean field could not be followed: {report['message']}")
    return np.array([modes.expand(row) for row in states])


def _name(dynamics: Dynamics, states: Array) -> str:
    frame = dynamics.problem._frame
    orders = np.array([frame @ dynamics.order(state) @ frame.T for state in states])
    if np.abs(orders[:, :2, 2]).max() > 1e-3:
        return "kayaks"
    angle = np.unwrap(np.arctan2(2 * orders[:, 0, 1], orders[:, 0, 0] - orders[:, 1, 1]))
    return "tumbles" if np.ptp(angle) > 2 * np.pi else "wags"


def _period(times: Array, path: Array) -> float | None:
    """The period of a path that has become a closed loop."""
    from scipy.interpolate import CubicSpline

    extent = np.ptp(path, axis=0)
    if extent.max() < 1e-4:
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
            if moved < 1e-3 and abs(section(last, 1) / section(earlier, 1) - 1) < 2e-3:
                return float(last - earlier) / 2
    return None
