"""Steady states and their spectra."""

from functools import partial

import numpy as np

from spectralfp import parallel
from spectralfp.accuracy import sampling
from spectralfp.accuracy.report import stored_reports
from spectralfp.accuracy.resolution import Goal, Solution
from spectralfp.accuracy.spectrum import solve_spectrum
from spectralfp.accuracy.start import Start
from spectralfp.accuracy.steady import solve_steady
from spectralfp.arrays import Array, whole_number
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.langevin.averaging import Sample
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_norm, reframed
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.results import averages
from spectralfp.results.distribution import Distribution
from spectralfp.results.spectrum import Spectrum
from spectralfp.solve.initial import Initial, initial_states, outlined
from spectralfp.solve.options import Options, Rng, harmonic_where_possible
from spectralfp.solve.records import plainest, snapshot
from spectralfp.terms import SlowKinetics

MAX_MODES = 100


def steady(
    problem: Problem | Mixture,
    *,
    method: str | None = None,
    tol: float | None = None,
    lmax: int | None = None,
    stepper: str = "auto",
    initial: Initial = None,
    rng: Rng = None,
    scheme: str | None = None,
    dt: float | None = None,
    particles: int | None = None,
) -> Distribution:
    """The steady solution of 0 = -div(w ψ) + div(D grad ψ).

    Args:
        problem: What to solve; its flow must be steady and its noise above zero.
        method: "dedalus" (the default, where installed), "harmonic" or "langevin".
        tol: The bound on the absolute error of every moment and order parameter: 1e-8 by
            default. For Langevin it bounds three standard errors, and is 1e-2.
        lmax: Fixes the resolution. Missing `tol` then warns instead of raising.
        stepper: For Dedalus: "matrix", "imex" (distributed under MPI), or "auto".
        initial: Where to start. It matters only where a mean field has several stable states.
        rng: Langevin's seed (0), or a generator to draw one from.
        scheme: Langevin's "split" (the default), or the paper's "cartesian" or "spherical".
        dt: Langevin's step.
        particles: The size of Langevin's ensemble.

    Raises:
        InputError: The problem or an option cannot be used.
        ConvergenceError: `tol` is out of reach, or no state is steady and stable.
    """
    dynamics = steady_dynamics(problem)
    options = Options.checked(
        dynamics, method, tol, lmax, stepper, rng=rng, scheme=scheme, dt=dt, particles=particles
    )
    return solved(problem, dynamics, options, initial, options.goal)


def solved(
    problem: Problem | Mixture,
    dynamics: list[Dynamics],
    options: Options,
    initial: Initial,
    goal: Goal,
) -> Distribution:
    """`steady`, with its options checked."""
    species = [part.species for part in dynamics]
    with parallel.single_threaded():
        starts = initial_states(dynamics, initial, options)
        if options.stepper == "imex":
            posed = {"problem": problem, "options": options, "initial": outlined(starts)}
            parallel.require_same("the imex stepper", posed)
        outputs = [_solve(part, options, starts[k], goal, k) for k, part in enumerate(dynamics)]
        record, internal = snapshot(problem, species, None, outputs)
    state = Distribution(problem, options.settings(), plainest(problem, record), internal)
    options.warn_if_missed(state.error_estimate)
    return state


def spectrum(
    problem: Problem,
    *,
    count: int = 5,
    method: str | None = None,
    tol: float | None = None,
    lmax: int | None = None,
) -> Spectrum:
    """The `count` slowest modes of relaxation, by real part, over all symmetry classes.

    `method` is "harmonic" (the default, where it covers the model) or "dedalus". `tol` (1e-8)
    bounds the error of each eigenvalue relative to its real part. `lmax` is as for `steady`.
    """
    dynamics = linear_dynamics(problem)
    if whole_number("count", count, minimum=1) > MAX_MODES:
        raise InputError(f"count {count} is past the limit of {MAX_MODES}")
    if method == "langevin":
        raise UnsupportedError("the langevin method has no spectrum; use harmonic or dedalus")
    method = method or harmonic_where_possible([dynamics.species])
    options = Options.checked([dynamics], method, tol, lmax, "matrix")
    engine = options.engine(dynamics)
    assert isinstance(engine, MatrixEngine)
    with parallel.single_threaded():
        modes, frame, error, report = solve_spectrum(engine, dynamics, int(count), options.goal)
        vectors = np.array(
            [_normalised(Expansion(dynamics.basis, v, frame)) for v in modes.vectors]
        )
    options.warn_if_missed(error)
    record = {"eigenvalue_real": modes.values.real, "eigenvalue_imag": modes.values.imag}
    record["error_estimate"], name = np.full(len(vectors), error), "coefficients"
    if frame is not None:
        record["frame"] = np.tile(frame, (len(vectors), 1, 1, 1))
        name, vectors = "frame_coefficients", vectors[:, None]
    record |= {name: vectors.real, f"{name}_imag": vectors.imag}
    return Spectrum(problem, options.settings(), record, stored_reports([report]))


def steady_dynamics(problem: Problem | Mixture) -> list[Dynamics]:
    """The dynamics of each species of a problem that has a steady state."""
    species = species_of(problem)
    if not problem.flow.is_steady:
        raise InputError(
            f"the flow '{problem.flow.name}' changes in time, so there is no steady state; "
            "use evolve"
        )
    dynamics = list(map(Dynamics, species))
    if any(part.peak_diffusion == 0 for part in dynamics):
        raise InputError(
            "with diffusion D = 0 there is no unique steady state; give D > 0, or use evolve"
        )
    return dynamics


def linear_dynamics(problem: Problem) -> Dynamics:
    """The dynamics of a problem that has a spectrum."""
    if isinstance(problem, Mixture):
        raise UnsupportedError("a Mixture has no one spectrum; ask for that of each component")
    (dynamics,) = steady_dynamics(problem)
    if dynamics.is_nonlinear or dynamics.species.slowing < 1:
        term = dynamics.mean_field or SlowKinetics.label
        raise UnsupportedError(f"spectrum does not cover {term}, which is nonlinear")
    return dynamics


def _solve(
    dynamics: Dynamics, options: Options, start: Start, goal: Goal, number: int
) -> Solution | Sample:
    if options.method == "langevin":
        measure = partial(averages.of_particles, dynamics.species)
        return sampling.steady(dynamics, options.plan(dynamics, number), start, measure)
    return solve_steady(options.engine(dynamics), dynamics, start.state, goal)


def _normalised(mode: Expansion) -> Array:
    """Of unit norm in the lab's axes, with the largest of the leading coefficients real."""
    leading, size = mode.coefficients, 1.0
    if mode.frame is not None:
        parts = mode.holding(leading.real), mode.holding(leading.imag)
        leading = [1, 1j] @ np.array([reframed(part, None, 8).coefficients for part in parts])
        size = np.hypot(lab_norm(parts[0]), lab_norm(parts[1]))
    largest = leading[np.abs(leading).argmax()]
    return mode.coefficients * (abs(largest) / largest / size)
