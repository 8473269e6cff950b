"""Follow one species in time at one resolution, leg by leg, each with its integrator."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.frames.expansion import Expansion
from spectralfp.stepping.controller import Controller, Counts, Integrator, StepLimits
from spectralfp.stepping.equation import Equation, MeanField
from spectralfp.stepping.explicit import Explicit
from spectralfp.stepping.exponential import Exponential
from spectralfp.stepping.imex import Imex
from spectralfp.stepping.implicit import SETTLED_STAGES, STAGES, Implicit
from spectralfp.stepping.kernel import MAX_LMAX
from spectralfp.stepping.ties import ResolvingTies, has_ties
from spectralfp.stepping.turning import TurningEquation

IntegratorName = Literal["explicit", "exponential", "implicit", "imex"]
_EPSILON = float(np.finfo(float).eps)
_LEAST_STEP_ERROR = 20 * _EPSILON  # over the norm of the state; to ask for less only stalls
# In units of the time in which the motion does something. Stiffness limits neither.
_FIRST_STEP = {"explicit": np.inf, "exponential": 4.0, "implicit": 1.0, "imex": 0.25}


class Leg(NamedTuple):
    """A stretch of a run, from the end of the last. A frame moves only on explicit legs."""

    stop: float
    integrator: IntegratorName
    widening: float = 0.0  # of a frame that moves; see `frames.widening`
    is_turning: bool = False  # whether the lab's axes turn with the director
    is_settled: bool = False  # whether the state is expected only to follow the motion


def step_rounding(engine: Engine) -> float:
    """What one step may err by, however little is asked for."""
    return 100 * _EPSILON if isinstance(engine, MatrixEngine) else 1e-13


def kernel_covers(dynamics: Dynamics, lmax: int) -> bool:
    """Whether explicit steps are compiled."""
    return not dynamics.species.fields and lmax <= MAX_LMAX[dynamics.basis.dim]


class Stepper:
    """Takes steps that keep within `limits`, and adds them to `counts`."""

    def __init__(
        self, engine: Engine, dynamics: Dynamics, modes: Modes, limits: StepLimits, counts: Counts
    ) -> None:
        self._engine, self._dynamics, self._modes = engine, dynamics, modes
        self._limits, self._counts = limits, counts

    def advance(
        self, legs: Sequence[Leg], state: Expansion, start: float, times: Array
    ) -> Iterator[Expansion]:
        """The state at each of `times`, none of which lie before `start`."""
        state = state.cut(self._modes.lmax)
        if times[0] == start:
            yield state
        for leg in legs:
            stop = min(leg.stop, float(times[-1]))
            if stop <= start:
                continue
            self._counts.note(leg.integrator)
            wanted = times[slice(*np.searchsorted(times, [start, stop], side="right"))]
            for index, reached in enumerate(self._on(leg, state, start, np.union1d(wanted, stop))):
                if index < len(wanted):
                    yield reached
            state, start = reached, stop

    def _on(self, leg: Leg, state: Expansion, start: float, times: Array) -> Iterator[Expansion]:
        engine, dynamics, modes = self._engine, self._dynamics, self._modes
        tol = max(self._limits.tol, _LEAST_STEP_ERROR * norm(state.coefficients))
        if not isinstance(engine, MatrixEngine):
            integrator = Imex(dynamics, modes, max(tol, step_rounding(engine)))
            controller = self._controller(leg, integrator, MeanField(dynamics, modes), start)
            for reached in controller.advance(modes.select(state.coefficients), start, times):
                yield state.holding(modes.expand(reached))
        elif leg.integrator == "explicit" and kernel_covers(dynamics, modes.lmax):
            from spectralfp.stepping.compiled import CompiledRun  # numba takes a while to load

            run = CompiledRun(
                engine,
                dynamics,
                modes,
                state,
                leg.widening,
                self._limits._replace(tol=tol),
                self._counts,
            )
            yield from run.advance(start, times)
        else:
            yield from self._on_matrices(engine, leg, state, start, times, tol)

    def _on_matrices(
        self,
        engine: MatrixEngine,
        leg: Leg,
        state: Expansion,
        start: float,
        times: Array,
        tol: float,
    ) -> Iterator[Expansion]:
        while len(times):
            equation: Equation
            if leg.is_turning:
                equation = TurningEquation(engine, self._dynamics, self._modes, state)
            else:
                equation = Equation(engine, self._dynamics, self._modes, state.frame)
            integrator = self._integrator(leg, equation, tol)
            controller = self._controller(leg, integrator, equation.mean_field, start)
            for reached in controller.advance(equation.state_of(state), start, times):
                state, start, times = equation.expansion(reached), times[0], times[1:]
                yield state
                if equation.is_stale(reached):
                    break

    def _integrator(self, leg: Leg, equation: Equation, tol: float) -> Integrator:
        if leg.integrator == "explicit":
            return Explicit(equation, tol)
        if leg.integrator == "exponential":
            return Exponential(equation, tol, self._counts)
        return Implicit(equation, tol, self._counts, SETTLED_STAGES if leg.is_settled else STAGES)

    def _controller(
        self, leg: Leg, integrator: Integrator, mean_field: MeanField, start: float
    ) -> Controller:
        dynamics, span = self._dynamics, self._dynamics.index_at(start)
        pace = dynamics.drift_bounds[span] + 6 * dynamics.diffusion_bounds[span]
        first_step = _FIRST_STEP[leg.integrator] / pace if pace else np.inf
        if has_ties(dynamics):
            integrator = ResolvingTies(integrator, dynamics, mean_field, self._limits.tie_change)
        return Controller(integrator, dynamics, first_step, self._counts, self._limits.splits)
