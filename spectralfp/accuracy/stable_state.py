"""Stable steady states of a nonlinear model: follow the motion, then polish and test it."""

import numpy as np
from scipy import linalg

from spectralfp.accuracy import forecast
from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.path import PATH_TOL, stretches
from spectralfp.accuracy.spectrum import Operator
from spectralfp.arrays import Array, norm, resized
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import PARTS, Modes
from spectralfp.errors import ConvergenceError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_lmax, reframed
from spectralfp.frames.moments import moments_of
from spectralfp.stepping.controller import Counts
from spectralfp.stepping.equation import Equation, mass_free

_NEUTRAL = 1e-7  # growth below this many D is rounding, as when a nematic at rest is turned
_DOUBTFUL = 0.1  # slower decay than this many D is tested again at the full resolution
_NUDGE, _MAX_NUDGES = 3e-3, 8
_START_LMAX = {2: 768, 3: 96}  # the start only picks the branch, so a sharper one is blurred
_BLUR = 9  # the exponent by which its last degree is then damped
_ROUGH_TOL = 1e-5  # of the resolution at which a state is first polished and tested
_REACH = 0.5  # how far Newton's method may move a state, over its norm
_NEAR = 0.01  # in a2
_STOPPED = 1e-5
_APPROACHING = 0.9  # the distance to a state, over that half a stretch before
_MAX_NEWTON_STEPS = 40
_RESIDUAL_SAFETY = 5  # on what the last residual asks for, since that is itself rounded
_TESTED_MODES, _SPARE_DEGREES = 5, 16
_TURN = 1e-5  # the angle over which a rotation is differenced


class StableStateFinder:
    """Finds, at any resolution, the stable state that the motion from `initial` ends in."""

    def __init__(
        self,
        engine: MatrixEngine,
        dynamics: Dynamics,
        initial: Expansion,
        frame: Array | None,
        counts: Counts,
    ) -> None:
        self._engine, self._dynamics, self._frame, self._counts = engine, dynamics, frame, counts
        self._diffusion, self._turns = dynamics.peak_diffusion, free_turns(dynamics)
        self._neutral = _NEUTRAL * self._diffusion
        basis, needed = dynamics.basis, lab_lmax(initial, _ROUGH_TOL)
        start = reframed(initial, None, min(needed, _START_LMAX[basis.dim]))
        if start.lmax < needed:
            damping = np.exp(-_BLUR * (basis.modes(start.lmax)[0] / start.lmax) ** 2)
            start = start.holding(damping * start.coefficients)
        self._initial = start

    def __call__(self, lmax: int, guess: Array | None) -> tuple[Array, Array]:
        """The state's coefficients and their likely error; `guess` is it at another resolution."""
        guess, growth = self._stable() if guess is None else (guess, -np.inf)
        state = self._polished(lmax, guess)
        if state is not None and len(state) > len(guess) and growth > -_DOUBTFUL * self._diffusion:
            state = state if self._fastest_growth(state)[0] < self._neutral else None
        if state is None:
            raise ConvergenceError(
                f"the stable state is lost at lmax {lmax}: that is too low, or the state is about "
                "to vanish with a small change of U or Pe"
            )
        equation = self._equation(lmax, self._mirrors(state))
        change = self._newton_step(equation, equation.modes.select(state), self._neutral)[0]
        return state, _RESIDUAL_SAFETY * equation.modes.expand(change)

    def _stable(self) -> tuple[Array, float]:
        """The first steady state on the way that no nudge leads from, and its fastest growth."""
        state = self._settled(self._initial)
        for _ in range(_MAX_NUDGES):
            growth, direction = self._fastest_growth(state)
            if growth < -self._neutral:
                return state, growth
            nudged = self._settled(self._expansion(state + _NUDGE * resized(direction, len(state))))
            # A state on the verge of instability shows what it is only by what a nudge does.
            if growth < self._neutral and norm(resized(nudged, len(state)) - state) < _NUDGE / 10:
                return state, growth
            state = nudged
        raise ConvergenceError(
            "every steady state found is unstable; follow the motion with evolve"
        )

    def _settled(self, start: Expansion) -> Array:
        """Follow the motion until it nears a steady state, stable or not."""
        dynamics = self._dynamics
        path = stretches(self._engine, dynamics, start, self._counts)
        while True:
            a2, end = next(path)
            near = self._in_own_frame(end)
            found = self._polished(near.lmax, near.coefficients)
            if found is not None:
                a4 = moments_of(self._expansion(found), dynamics.species.axes).a4
                if _ends_at(np.linalg.norm(a2 - a4.trace(), axis=(1, 2))):
                    return found

    def _in_own_frame(self, state: Expansion) -> Expansion:
        """A state of the path in the frame of the steady state, with room to be polished."""
        if self._frame is not None:
            return reframed(state, self._frame, 2 * int(forecast.framed_lmax(_ROUGH_TOL) / 2))
        lmax = max(forecast.steady_lmax(self._dynamics, _ROUGH_TOL), lab_lmax(state, _ROUGH_TOL))
        return reframed(state, None, 2 * int(lmax / 2) + 4)

    def _expansion(self, coefficients: Array) -> Expansion:
        return Expansion(self._dynamics.basis, coefficients, self._frame)

    def _mirrors(self, coefficients: Array) -> set[int]:
        return self._dynamics.mirrors & self._expansion(coefficients).mirrors

    def _equation(self, lmax: int, mirrors: set[int]) -> Equation:
        modes = Modes(self._dynamics.basis, lmax, frozenset(mirrors))
        return Equation(self._engine, self._dynamics, modes, self._frame)

    def _polished(self, lmax: int, coefficients: Array) -> Array | None:
        """The steady state near these, by implicit steps that lengthen into Newton's method."""
        equation = self._equation(lmax, self._mirrors(coefficients))
        state = start = equation.modes.select(coefficients)
        stiffness = self._diffusion * (
            1 if self._frame is None else np.linalg.cond(self._frame) ** 2
        )
        previous, rounding = np.inf, 1e-13 * (self._dynamics.peak_drift + stiffness) * lmax
        for _ in range(_MAX_NEWTON_STEPS):
            change, residual = self._newton_step(equation, state, None)
            state = state + change
            if not norm(state - start) < _REACH * norm(start):
                return None
            if residual < rounding and not 1e-14 < norm(change) < previous / 2:
                return equation.modes.expand(state)
            previous = norm(change)
        return None

    def _newton_step(
        self, equation: Equation, state: Array, shift: float | None
    ) -> tuple[Array, float]:
        """An implicit step of length 1 / shift, less any free turn; and the residual."""
        rate = equation.rate(0, 0.0, state)
        # A finite step keeps directions with little restoring force from running away.
        shift = shift or norm(rate) + self._neutral
        change = -mass_free(equation.jacobian(0, 0.0, state)().solver(shift, pivoting=True), rate)
        self._counts.add(Counts(steps=1, factorisations=1, integrators=["implicit"]))
        turns = self._turns_of(equation.modes.expand(state))[equation.modes.active]
        return change - turns @ (turns.T @ change), norm(rate)

    def _turns_of(self, state: Array) -> Array:
        """Orthonormal columns that span how the free rotations change a state."""
        basis = self._dynamics.basis
        changes = [basis.turned(state, turn) - basis.turned(state, turn.T) for turn in self._turns]
        columns, sizes, _ = np.linalg.svd(np.reshape(changes, (-1, len(state))).T, False)
        return columns[:, sizes > 1e-4 * _TURN]

    def _fastest_growth(self, state: Array) -> tuple[float, Array]:
        """The largest growth rate of a disturbance of any symmetry, and that disturbance."""
        dynamics, basis = self._dynamics, self._dynamics.basis
        # A state near isotropy, whose many equal rates slow the search, needs few modes.
        needed = ErrorNorm(dynamics.species.axes).needed_lmax(Expansion(basis, state), 1e-13)
        state = state[: basis.size(needed + _SPARE_DEGREES)]
        operator = Operator.about(
            self._equation(basis.lmax(len(state)), set()), state, self._mirrors(state)
        )
        frequency = 16 * dynamics.peak_drift + 24 * self._diffusion  # none that matters is higher
        values, vectors, _ = operator.search(_TESTED_MODES, frequency)
        is_turn = np.linalg.norm(vectors @ self._turns_of(state), axis=1) > 1 - 1e-6
        growths, vectors = values.real[~is_turn], vectors[~is_turn]
        # Where several grow alike, as from isotropy at rest, take the one most ordered along x.
        alike = vectors[growths > growths[0] - 1e-6 * abs(growths[0]) - self._neutral]
        span = linalg.orth(np.vstack([alike.real, alike.imag]).T, rcond=1e-8)
        for axis in range(basis.dim):
            ordered = resized(basis.moment_weights[0][axis, axis], len(state))
            if norm(direction := span @ (span.T @ ordered)) > 1e-6:
                return float(growths[0]), direction / norm(direction)
        return float(growths[0]), span[:, 0]


def _ends_at(gaps: Array) -> bool:
    """Whether a path with these distances from a steady state leads there.

    Near is not enough: it may be passing a saddle, or leaving a source.
    """
    _, second, _, last = np.array_split(gaps, 4)
    has_stopped = gaps[-1] < PATH_TOL and np.ptp(last) < _STOPPED
    return bool(has_stopped or (gaps[-1] < _NEAR and last.max() < _APPROACHING * second.max()))


def free_turns(dynamics: Dynamics) -> Array:
    """Small rotations that leave the equation as it is, and so its steady states steady."""
    basis, dim = dynamics.basis, dynamics.basis.dim
    spins = np.array([part.matrix for part in PARTS[dim] if part.is_spin])
    # The flow is tested exactly, as even a very weak one picks a direction.
    drift = forecast.unordered_motion(dynamics).drift
    spins = _null_combinations(spins, (spins @ drift - drift @ spins) / (norm(drift) or 1), 1e-13)
    skew = linalg.expm(np.array([[0, 0.4, 0.9], [-0.4, 0, 0.6], [-0.9, -0.6, 0]])[:dim, :dim])
    a2, fields = (
        skew @ dynamics.typical_a2 @ skew.T,
        (dynamics.species.profile, dynamics.species.potential),
    )

    def seen_from(turn: Array) -> Array:
        motion = dynamics.motion_when(turn @ a2 @ turn.T)
        matrices = turn.T @ np.array([motion.drift, motion.whole_diffusion()]) @ turn
        turned = [
            basis.turned(f.coefficients, turn) / (norm(f.coefficients) or 1) for f in fields if f
        ]
        return np.concatenate([matrices.ravel() / (norm(matrices) or 1), *turned])

    slopes = [seen_from(turn) - seen_from(turn.T) for turn in linalg.expm(_TURN * spins)]
    return linalg.expm(_TURN * _null_combinations(spins, np.array(slopes) / _TURN, 1e-8))


def _null_combinations(spins: Array, effects: Array, threshold: float) -> Array:
    if not len(spins):
        return spins
    sizes, mixtures = linalg.svd(effects.reshape(len(spins), -1).T)[1:]
    return np.tensordot(mixtures[sizes < threshold], spins, axes=1)
