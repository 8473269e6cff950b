"""Each integrator by itself: its order, and the controller's rules."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import close, problem

import spectralfp as sfp
from spectralfp.bases import CIRCLE
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.harmonic import HarmonicEngine
from spectralfp.engines.modes import Modes
from spectralfp.frames.expansion import Expansion
from spectralfp.model.species import species_of
from spectralfp.stepping.compiled import CompiledRun
from spectralfp.stepping.controller import (
    Attempt,
    Controller,
    Counts,
    Integrator,
    StepLimits,
    step_towards,
)
from spectralfp.stepping.equation import Equation
from spectralfp.stepping.explicit import Explicit
from spectralfp.stepping.exponential import Exponential
from spectralfp.stepping.imex import Imex
from spectralfp.stepping.implicit import Implicit

MODES, ENGINE = Modes(CIRCLE, 8), HarmonicEngine(CIRCLE)
START = np.append(CIRCLE.isotropic(0), 0.1 * np.cos(np.arange(8)))
DIFFUSION = 0.01


def dynamics_of(posed, until=10.0):
    return Dynamics(species_of(posed)[0], (0.0, until))


def speeding_spheres():
    """Spheres in a shear of rate 1 + t/2, so that the time of each stage matters."""
    flow = sfp.flows.table([0, 10], shear_rates=[1, 6])
    return dynamics_of(problem(flow, beta=0, diffusion=DIFFUSION, dim=2))


def turned_and_damped(time):
    """Spheres turn rigidly at half the shear rate, and each wave decays by itself."""
    orders, angle = np.arange(2, 9, 2), -(time + time**2 / 4) / 2
    waves = (START[1::2] + 1j * START[2::2]) * np.exp(
        orders * (1j * angle - DIFFUSION * orders * time)
    )
    return np.append(START[0], np.column_stack([waves.real, waves.imag]))


def explicit(dynamics, step):
    return Explicit(Equation(ENGINE, dynamics, MODES), 1.0).attempt(0, 0.0, START, step).state


def compiled(dynamics, step):
    counts = Counts()
    run = CompiledRun(
        ENGINE, dynamics, MODES, Expansion(CIRCLE, START), 0.0, StepLimits(1e3), counts
    )
    (state,) = run.advance(0.0, np.array([step]))
    assert (counts.steps, counts.rejected_steps) == (1, 0)
    return state.coefficients


def implicit(dynamics, step, stages=7):
    integrator = Implicit(Equation(ENGINE, dynamics, MODES), 1e-15, Counts(), stages)
    return integrator.attempt(0, 0.0, START, step).state


def imex(dynamics, step):
    attempt = Imex(dynamics, MODES, tol=1e3).attempt(0, 0.0, START, step)
    assert attempt.order == 3  # it stops at the first row of its table that it may
    return attempt.state


@pytest.mark.parametrize(
    ("one_step", "order", "step"),
    [
        (explicit, 8, 0.08),
        (compiled, 8, 0.08),
        (implicit, 13, 0.36),
        (partial(implicit, stages=3), 5, 0.03),
        (imex, 3, 0.02),
    ],
)
def test_the_error_of_one_step_has_the_order_of_the_method(one_step, order, step):
    dynamics = speeding_spheres()
    short, long = (
        np.linalg.norm(one_step(dynamics, h) - turned_and_damped(h)) for h in (step, 1.2 * step)
    )
    assert short > 1e-14  # above rounding
    assert order + 0.7 < np.log(long / short) / np.log(1.2) < order + 2


def test_exponential_steps_are_exact_however_long():
    modes = Modes(CIRCLE, 200)
    dynamics = dynamics_of(sfp.Problem.shear(beta=0.9, pe=300, dim=2), 1e6)
    equation, start, counts = Equation(ENGINE, dynamics, modes), CIRCLE.isotropic(200), Counts()
    controller = Controller(Exponential(equation, 1e-11, counts), dynamics, 1.0, counts)
    times = np.array([0.1, 3, 50, 1e3, 1e6])
    matrix = equation.generator.matrix(dynamics.motion()).toarray()
    for time, state in zip(times, controller.advance(start, 0.0, times), strict=True):
        close(state, expm(min(time, 1e4) * matrix) @ start, 1e-9)
    assert counts.steps < 300


def test_exponential_steps_do_not_creep_towards_the_end_of_a_space():
    """The error of a space only grows, and once made each step half as long as the last."""
    posed = sfp.Problem.shear(aspect_ratio=20, terms=[sfp.terms.IARD(0.0627, 0.9908)])
    dynamics, modes = dynamics_of(posed, 100), Modes(sfp.bases.SPHERE, 26, frozenset({2}))
    equation, counts = Equation(HarmonicEngine(modes.basis), dynamics, modes), Counts()
    controller = Controller(Exponential(equation, 1e-6, counts), dynamics, 1.0, counts)
    list(controller.advance(modes.select(modes.basis.isotropic(0)), 0.0, np.arange(1.0, 101)))
    assert counts.steps < 130


class Clock(Integrator):
    """Its state is the time. It errs by 1 at the step `good`, and notes each step that it takes."""

    def __init__(self, good):
        self.good, self.taken = good, []

    def attempt(self, span, time, state, step):
        error = (step / self.good) ** 5
        if error <= 1:
            self.taken.append((span, time, time + step))
        return Attempt(state + step, error, 5)


@given(st.integers(0, 10**6), st.floats(0.01, 3))
def test_the_controller_lands_on_knots_and_outputs(seed, good):
    rng = np.random.default_rng(seed)
    durations, times = rng.uniform(0.1, 3, 5), np.sort(rng.uniform(0, 10, 4))
    stages = [(duration, sfp.flows.shear(k + 1)) for k, duration in enumerate([*durations, np.inf])]
    dynamics, clock, counts = dynamics_of(problem(sfp.flows.stages(stages))), Clock(good), Counts()
    reached = list(Controller(clock, dynamics, 100.0, counts).advance(np.zeros(1), 0.0, times))
    close(np.ravel(reached), times, 1e-12)
    for span, start, stop in clock.taken:
        assert dynamics.spans.left[span] <= start < stop <= dynamics.spans.right[span] + 1e-12
    assert counts.steps == len(clock.taken) <= 1.3 * times[-1] / good + 10
    assert counts.rejected_steps <= 5


@pytest.mark.parametrize("error", [np.inf, np.nan, 2.0])
def test_a_step_that_never_succeeds_collapses(error):
    class Hopeless(Integrator):
        def attempt(self, span, time, state, step):
            return Attempt(state, error if time >= 1 else 0.0, 5)

    controller = Controller(Hopeless(), speeding_spheres(), 1.0, Counts())
    with pytest.raises(sfp.ConvergenceError, match="collapsed at t = 1"):
        list(controller.advance(START, 0.0, np.array([1.0, 2.0])))


@given(st.floats(1e-9, 1e9), st.floats(1e-9, 1e9))
def test_steps_divide_what_remains_evenly(remaining, longest):
    step, is_last = step_towards(remaining, longest)
    assert step <= longest * (1 + 1e-11)
    assert step == remaining if is_last else 2 * step >= longest * (1 - 1e-11)
