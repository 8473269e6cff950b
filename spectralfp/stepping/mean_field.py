"""Stable steady states of a nonlinear model: follow the motion, then polish and test it."""

import numpy as np
from scipy import linalg

from spectralfp.accuracy import spectrum
from spectralfp.accuracy.resolution import Gauge
from spectralfp.arrays import Array, norm, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator
from spectralfp.errors import ConvergenceError
from spectralfp.stepping.matrix import MatrixEngine, mass_free
from spectralfp.stepping.mean_field_path import stretches

_NEUTRAL = 1e-7  # growth below this many D is rounding, as when a nematic at rest is turned
_DOUBTFUL = 0.1  # slower decay than this many D is tested again at the full resolution
_NUDGE = 3e-3
_TURN = 1e-5  # the angle over which a rotation is differenced


class StableStateFinder:
    """Finds, at any resolution, the stable state that the motion from `initial` ends in."""

    def __init__(self, engine: MatrixEngine, dynamics: Dynamics, initial: Array) -> None:
        self._engine, self._dynamics, self._initial = engine, dynamics, initial
        self._diffusion = dynamics.peak_diffusion
        self._neutral = _NEUTRAL * self._diffusion
        # The rotations that leave the flow as it is, and so turn one steady state into another.
        turns = np.cross(np.eye(3)[:, None], np.eye(3))
        drift = dynamics.motion().drift / (dynamics.flow_drift or 1.0)
        sizes, axes = linalg.svd((turns @ drift - drift @ turns).reshape(3, 9).T)[1:]
        self._free_turns = linalg.expm(_TURN * np.tensordot(axes[sizes < 1e-13], turns, axes=1))

    def __call__(self, lmax: int, guess: Array | None) -> tuple[Array, Array]:
        """The state's coefficients and their likely error; `guess` is it at another resolution."""
        everything = self._engine.full_generator(self._dynamics, lmax)
        guess, growth = self._stable() if guess is None else (guess, -np.inf)
        state = self._polished(everything, guess, reach=0.5)
        if state is not None and len(state) > len(guess) and growth > -_DOUBTFUL * self._diffusion:
            state = state if self._fastest_growth(state)[0] < self._neutral else None
        if state is None:
            raise ConvergenceError(
                f"the stable state is lost at lmax {lmax}: that is too low, or the state is about "
                "to vanish with a small change of U or Pe"
            )
        # What the residual of the original equation still asks for; it is itself rounded.
        rate = (everything.exact_rate or everything.apply)(
            everything.modes.motion(0, 0.0, state), state
        )
        return state, 5 * self._newton_step(everything, state, rate, self._neutral)

    def _stable(self) -> tuple[Array, float]:
        """The first steady state on the way that no nudge leads from, and its fastest growth."""
        state = self._settled(self._initial)
        for _ in range(8):
            growth, direction = self._fastest_growth(state)
            if growth < -self._neutral:
                return state, growth
            nudged = self._settled(state + _NUDGE * resized(direction, len(state)))
            # A state on the verge of instability shows what it is only by what a nudge does.
            if growth < self._neutral and norm(resized(nudged, len(state)) - state) < _NUDGE / 10:
                return state, growth
            state = nudged
        raise ConvergenceError(
            "every steady state found is unstable; follow the motion with evolve"
        )

    def _settled(self, start: Array) -> Array:
        """Follow the motion until it nears a steady state, stable or not."""
        path = stretches(self._engine, self._dynamics, start)
        while True:
            states = next(path)
            everything = self._everything(states[-1])
            found = self._polished(everything, states[-1], reach=0.02)
            if found is not None:
                # Near is not enough: the motion may be passing a saddle, or leaving a source.
                gaps = np.linalg.norm(states - found, axis=1)
                quarters = [part.max() for part in np.array_split(gaps, 4)]
                if gaps[-1] < 1e-6 or quarters[3] < 0.9 * quarters[1]:
                    return found

    def _everything(self, state: Array) -> Generator:
        return self._engine.full_generator(self._dynamics, self._dynamics.basis.lmax(len(state)))

    def _polished(self, everything: Generator, coefficients: Array, reach: float) -> Array | None:
        """The steady state within `reach`, by implicit steps that lengthen into Newton's method."""
        dynamics, start = self._dynamics, resized(coefficients, len(everything.laplacian))
        generator = everything.restricted(dynamics.mirrors & dynamics.basis.mirrors_of(start))
        modes, rate_of = generator.modes, generator.rate_in(0)
        state, previous = modes.select(start), np.inf
        rounding = 1e-13 * dynamics.peak_drift * modes.lmax
        for _ in range(40):
            rate = rate_of(0.0, state)
            # A finite step keeps directions with little restoring force from running away.
            change = self._newton_step(generator, state, rate, norm(rate) + self._neutral)
            state = state + change
            if not norm(modes.expand(state) - start) < reach * norm(start):
                return None
            if norm(rate) < rounding and not 1e-14 < norm(change) < previous / 2:
                return modes.expand(state)
            previous = norm(change)
        return None

    def _newton_step(self, generator: Generator, state: Array, rate: Array, shift: float) -> Array:
        """An implicit step of length 1 / shift, less any turn that costs nothing."""
        solve = generator.factorizer(generator.jacobian(0, 0.0, state)).solver(shift, pivoting=True)
        change = -mass_free(solve, rate)
        turns = self._turns_of(generator.modes.expand(state))[generator.modes.active]
        return change - turns @ (turns.T @ change)

    def _turns_of(self, state: Array) -> Array:
        """Orthonormal columns that span how the free rotations change a state."""
        basis = self._dynamics.basis
        changes = [
            basis.in_frame(state, turn) - basis.in_frame(state, turn.T) for turn in self._free_turns
        ]
        columns, sizes, _ = np.linalg.svd(np.reshape(changes, (-1, len(state))).T, False)
        return columns[:, sizes > 1e-4 * _TURN]

    def _fastest_growth(self, state: Array) -> tuple[float, Array]:
        """The largest growth rate of a disturbance of any symmetry, and that disturbance."""
        dynamics = self._dynamics
        # A state near isotropy, whose many equal rates slow the search, needs few modes.
        state = state[: dynamics.basis.size(Gauge(dynamics).needed_lmax(state, 1e-13) + 16)]
        everything = self._everything(state)
        mirrors = dynamics.mirrors & dynamics.basis.mirrors_of(state)
        frequency = 16 * dynamics.peak_drift + 24 * self._diffusion
        values, vectors, _ = spectrum.search(
            everything, everything.jacobian(0, 0.0, state), mirrors, 5, frequency
        )
        is_turn = np.linalg.norm(vectors @ self._turns_of(state), axis=1) > 1 - 1e-6
        growths, vectors = values.real[~is_turn], vectors[~is_turn]
        # Where several grow alike, as from isotropy at rest, take the one most ordered along x.
        alike = vectors[growths > growths[0] - 1e-6 * abs(growths[0]) - self._neutral]
        span = linalg.orth(np.vstack([alike.real, alike.imag]).T, rcond=1e-8)
        for axis in range(3):
            ordered = resized(dynamics.basis.moment_weights[0][axis, axis], len(state))
            if norm(direction := span @ (span.T @ ordered)) > 1e-6:
                return float(growths[0]), direction / norm(direction)
        return float(growths[0]), span[:, 0]
