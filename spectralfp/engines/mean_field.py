"""Stable steady states of a nonlinear model: follow the motion, then polish and test it."""

import numpy as np
from scipy import linalg

from spectralfp import progress
from spectralfp.arrays import Array, norm, resized
from spectralfp.engines import spectrum
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator, Modes
from spectralfp.engines.matrix import MatrixEngine, MatrixStepper
from spectralfp.errors import ConvergenceError

_FOLLOW_TOL = 1e-4  # the path only has to end in the right basin
_NEUTRAL = 1e-7  # growth below this many D is rounding, as when a nematic at rest is turned
_NUDGE = 1e-3
_SAMPLES = 200
_MAX_STRETCHES = 40


class StableStateFinder:
    """Finds, at any resolution, the stable state that the motion from `initial` ends in."""

    def __init__(self, engine: MatrixEngine, dynamics: Dynamics, initial: Array) -> None:
        self._engine, self._dynamics, self._initial = engine, dynamics, initial
        self._diffusion = dynamics.peak_diffusion
        self._flow_rate = float(norm(dynamics.motion().drift))

    def __call__(self, lmax: int, guess: Array | None) -> tuple[Array, Array]:
        """The state's coefficients and their likely error; `guess` is it at another resolution."""
        everything = self._engine.generator(Modes(self._dynamics, lmax, frozenset()))
        if guess is not None and (found := self._polished(everything, guess, reach=0.05)):
            return found
        state = resized(self._initial, len(everything.laplacian))
        for _ in range(8):
            found = self._settled(everything, state)
            growth, direction = self._fastest_growth(everything, found[0])
            if growth <= _NEUTRAL * self._diffusion:
                return found
            state = found[0] + _NUDGE * direction
        raise ConvergenceError(
            "every steady state found is unstable; follow the motion with evolve"
        )

    def _settled(self, everything: Generator, coefficients: Array) -> tuple[Array, Array]:
        """Follow the motion until it nears a steady state, stable or not."""
        dynamics = self._dynamics
        mirrors = dynamics.basis.mirrors_of(coefficients)
        stepper = MatrixStepper(everything.restricted(dynamics.mirrors & mirrors))
        duration, elapsed = 2 / (self._diffusion + self._flow_rate / 20), 0.0
        for _ in range(_MAX_STRETCHES):
            progress.report(f"following the mean field to t = {elapsed + duration:.4g}")
            times = np.linspace(0, duration, _SAMPLES + int(8 * duration * self._flow_rate))
            path = np.array(list(stepper.advance(coefficients, 0.0, times, _FOLLOW_TOL)))
            coefficients, elapsed = path[-1], elapsed + duration
            found = self._polished(everything, coefficients, reach=0.02)
            if found:
                # Near is not enough: the motion may be passing a saddle, or leaving a source.
                gaps = np.linalg.norm(path - found[0], axis=1)
                quarters = [part.max() for part in np.array_split(gaps, 4)]
                if gaps[-1] < 1e-5 or quarters[3] < 0.9 * quarters[1]:
                    return found
            if period := _period(times, path[:, 1:6]):
                raise ConvergenceError(
                    f"there is no steady state to reach: the director {self._motion_name(path)} "
                    f"for ever, with a period of {period:.4g}. Follow it with evolve"
                )
            if duration * self._flow_rate < 400:
                duration *= 2
        raise ConvergenceError(
            f"the director is still moving at t = {elapsed:.4g}, and may tumble or wag for ever. "
            "Follow it with evolve"
        )

    def _polished(
        self, everything: Generator, coefficients: Array, reach: float
    ) -> tuple[Array, Array] | None:
        """The steady state within `reach`, by implicit steps that lengthen into Newton's method."""
        start = resized(coefficients, len(everything.laplacian))
        generator = everything.restricted(
            self._dynamics.mirrors & self._dynamics.basis.mirrors_of(start)
        )
        modes = generator.modes
        state, previous = modes.select(start), np.inf
        for _ in range(40):
            rate = generator.rate(0, 0.0, state)
            # A finite step keeps directions without restoring force from running away.
            shift = norm(rate) + _NEUTRAL * self._diffusion
            solve = generator.factorizer(generator.jacobian(0, 0.0, state)).solver(
                shift, pivoting=True
            )
            change = -solve(rate[1:])
            state[1:] += change
            size = norm(change)
            if norm(modes.expand(state) - start) > reach * norm(start):
                return None
            if norm(rate) < 1e-13 * self._dynamics.peak_drift * modes.lmax and (
                size < 1e-14 or size > previous / 2
            ):
                return modes.expand(state), self._error(everything, modes.expand(state))
            previous = size
        return None

    def _error(self, everything: Generator, state: Array) -> Array:
        """The correction that the residual of the original equation still asks for."""
        motion = everything.modes.motion(0, 0.0, state)
        rate = (everything.exact_rate or everything.apply)(motion, state)
        jacobian = everything.jacobian(0, 0.0, state)
        # Turning a nematic at rest costs nothing and is no error, hence the shift.
        solve = everything.factorizer(jacobian).solver(1e-4 * self._diffusion, pivoting=True)
        return np.concatenate([[0.0], solve(rate[1:])])

    def _fastest_growth(self, everything: Generator, state: Array) -> tuple[float, Array]:
        """The largest growth rate of a disturbance of any symmetry, and that disturbance."""
        dynamics = self._dynamics
        mirrors = dynamics.mirrors & dynamics.basis.mirrors_of(state)
        frequency = 4 * (dynamics.peak_drift + 6 * self._diffusion)
        modes = spectrum.search(
            everything, everything.jacobian(0, 0.0, state), mirrors, 5, frequency
        )
        growth = float(modes.values[0].real)
        # Where several grow alike, as from isotropy at rest, take the one most ordered along x.
        alike = modes.vectors[modes.values.real > growth - 1e-6 * abs(growth)]
        span = linalg.orth(np.vstack([alike.real, alike.imag]).T, rcond=1e-8)
        along_x = resized(dynamics.basis.moment_weights[0][0, 0], len(state))
        direction = span @ (span.T @ along_x)
        if norm(direction) < 1e-6:
            direction = span[:, 0]
        return growth, direction / norm(direction)

    def _motion_name(self, path: Array) -> str:
        frame = self._dynamics.problem._frame
        orders = np.array([frame @ self._dynamics.order(state) @ frame.T for state in path])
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
    if len(crossings) < 3:
        return None
    # Both the crossing point and the speed there repeat on a loop, but not on a spiral.
    for back in (1, 2):
        if len(crossings) > 2 * back:
            last, earlier = crossings[-1], crossings[-1 - 2 * back]
            moved = np.abs(curve(last) - curve(earlier)).max() / extent.max()
            if moved < 1e-3 and abs(section(last, 1) / section(earlier, 1) - 1) < 2e-3:
                return float(last - earlier) / 2
    return None
