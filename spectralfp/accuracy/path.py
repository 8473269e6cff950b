"""The path of a nonlinear model in a steady flow, followed well enough to see where it goes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.gauge import Gauge
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError
from spectralfp.frames.expansion import Expansion
from spectralfp.stepping.matrix import MatrixStepper

_TOL = 1e-5
_SAMPLES = 200
_MAX_STRAIN = 800  # of one stretch
_MAX_STRETCHES = 60


def stretches(engine: MatrixEngine, dynamics: Dynamics, state: Expansion) -> Iterator[Array]:
    """Ever longer stretches of the path from `state`, as rows of coefficients in its frame.

    They end only in an error: once the path has closed into a loop, or is too long to follow.
    """
    basis, axes = dynamics.basis, dynamics.species.axes

    def needed_lmax(coefficients: Array) -> int:  # by the size of the modes, whatever the frame
        return Gauge(axes).needed_lmax(Expansion(basis, coefficients), _TOL)

    mirrors = frozenset(dynamics.mirrors & state.mirrors)
    expected = (
        forecast.steady_lmax(dynamics, _TOL) if state.frame is None else forecast.framed_lmax(1e-4)
    )
    least, current = 2 * int(expected / 2) + 4, state.coefficients
    lmax = max(least, needed_lmax(current) + 4)
    flow_drift = float(np.linalg.norm(dynamics.motion(a2=np.eye(basis.dim) / basis.dim).drift))
    duration, elapsed = 2 / (dynamics.peak_diffusion + flow_drift / 20), 0.0
    for _ in range(_MAX_STRETCHES):
        progress.report(f"following the mean field to t = {elapsed + duration:.4g}")
        strain = duration * flow_drift
        times = np.linspace(0, duration, _SAMPLES + int(8 * strain))
        while True:
            stepper = MatrixStepper(engine, dynamics, Modes(basis, lmax, mirrors), state.frame)
            rows = _followed(stepper, stepper.modes.select(current), times)
            states = np.array([stepper.modes.expand(row) for row in rows])
            if needed_lmax(np.abs(states).max(axis=0)) < lmax:
                break
            lmax = 2 * int(0.6 * lmax + 1)
        current, elapsed = states[-1], elapsed + duration
        yield states
        moments = axes @ np.array([stepper.a2(row) for row in rows]) @ axes.T
        if period := _period(times, moments.reshape(len(times), -1)):
            raise ConvergenceError(
                f"there is no steady state to reach: the director {_name(moments)} "
                f"for ever, with a period of {period:.4g}. Follow it with evolve"
            )
        late = np.abs(states[len(states) // 2 :]).max(axis=0)
        lmax = min(lmax, max(least, needed_lmax(late) + 4))
        duration *= 2 if strain < _MAX_STRAIN / 2 else 1
    raise ConvergenceError(
        f"the director is still moving at t = {elapsed:.4g}, and may tumble or wag for ever. "
        "Follow it with evolve"
    )


def _followed(stepper: MatrixStepper, state: Array, times: Array) -> Array:
    """LSODA turns implicit by itself, as it must where the director turns far slower than 1/D."""
    from scipy.integrate import odeint

    def jacobian(time: float, y: Array) -> Array:
        return stepper.linearised(0, time, y)(np.arange(len(y))).matrix.toarray()

    states, report = odeint(
        partial(stepper.rate, 0),
        state,
        times,
        Dfun=jacobian,
        tfirst=True,
        rtol=1e-8,
        atol=1e-9,
        mxstep=1_000_000,
        full_output=True,
    )
    if report["tcur"][-1] < times[-1] or not np.isfinite(states).all():
        raise ConvergenceError(f"the mean field could not be followed: {report['message']}")
    return states


def _name(a2: Array) -> str:
    if np.abs(a2[:, :2, 2:]).max(initial=0) > 1e-3:
        return "kayaks"
    angle = np.unwrap(np.arctan2(2 * a2[:, 0, 1], a2[:, 0, 0] - a2[:, 1, 1]))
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
