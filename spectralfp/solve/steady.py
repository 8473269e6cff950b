"""Steady states and their spectra."""

from functools import partial

import numpy as np

from spectralfp import parallel
from spectralfp.accuracy.resolution import Solution, solve_steady
from spectralfp.accuracy.spectrum import solve_spectrum
from spectralfp.arrays import Array, whole_number
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Modes
from spectralfp.engines.harmonic import in_paper_frame
from spectralfp.engines.langevin import runs
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.mixture import Mixture, species_of
from spectralfp.model.problem import Problem
from spectralfp.model.terms import terms_of
from spectralfp.results import averages
from spectralfp.results.distribution import Distribution
from spectralfp.results.spectrum import Spectrum
from spectralfp.solve.initial import Initial, initial_states
from spectralfp.solve.options import Options, Rng, harmonic_where_possible
from spectralfp.solve.records import snapshot
from spectralfp.stepping.matrix import MatrixEngine
from spectralfp.stepping.mean_field import StableStateFinder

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
        initial: Where to start. It matters only where Maier-Saupe has several stable states.
        rng: Langevin's seed (0), or a generator to draw one from.
        scheme: Langevin's "split" (the default), or the paper's "cartesian" or "spherical".
        dt: Langevin's step.
        particles: The size of Langevin's ensemble.

    Raises:
        InputError: The problem or an option cannot be used.
        ConvergenceError: `tol` is out of reach, or no state is steady and stable.
    """
    parts = [steady_dynamics(part) for part in species_of(problem)[0]]
    options = Options.checked(
        problem, method, tol, lmax, stepper, rng=rng, scheme=scheme, dt=dt, particles=particles
    )
    with parallel.single_threaded():
        starts = initial_states(problem, initial, options)
        outputs = [_solve(part, options, starts[k], k) for k, part in enumerate(parts)]
        state = Distribution(problem, options.settings(), *snapshot(problem, None, outputs))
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
    options = Options.checked(
        problem, method or harmonic_where_possible(problem), tol, lmax, "matrix"
    )
    engine = options.engine(dynamics)
    assert isinstance(engine, MatrixEngine)
    with parallel.single_threaded():
        modes, error = solve_spectrum(engine, dynamics, int(count), options.tol, options.lmax)
    options.warn_if_missed(error)
    largest = modes.vectors[range(len(modes.values)), np.abs(modes.vectors).argmax(axis=1)]
    vectors = modes.vectors * (np.abs(largest) / largest)[:, None]
    record = {"eigenvalue_real": modes.values.real, "eigenvalue_imag": modes.values.imag}
    record |= {"coefficients": vectors.real, "coefficients_imag": vectors.imag}
    return Spectrum(
        problem, options.settings(), record | {"error_estimate": np.full(len(vectors), error)}
    )


def steady_dynamics(problem: Problem) -> Dynamics:
    """The dynamics of a problem that has a steady state."""
    if not problem.flow.is_steady:
        raise InputError(
            f"the flow '{problem.flow.name}' changes in time, so there is no steady state; "
            "use evolve"
        )
    dynamics = Dynamics(problem)
    if dynamics.peak_diffusion == 0:
        raise InputError(
            "with diffusion D = 0 there is no unique steady state; give D > 0, or use evolve"
        )
    return dynamics


def linear_dynamics(problem: Problem) -> Dynamics:
    """The dynamics of a problem that has a spectrum."""
    if species_of(problem)[0][0] is not problem:
        raise UnsupportedError("a Mixture has no one spectrum; ask for that of each component")
    for term in terms_of(problem):
        if term.uses_order:
            raise UnsupportedError(f"spectrum does not cover {term.name}, which is nonlinear")
    return steady_dynamics(problem)


def _solve(
    dynamics: Dynamics, options: Options, initial: Array, number: int
) -> Solution | runs.Sample:
    if options.method == "langevin":
        measure = partial(averages.of_particles, dynamics.problem)
        return runs.steady(dynamics, options.plan(dynamics, number), initial, measure)
    if options.method == "harmonic" and (turned := in_paper_frame(dynamics)):
        solution = _solve_spectral(turned[0], options, initial)
        coefficients = dynamics.basis.in_frame(solution.coefficients, turned[1])
        # What the flow's mirror planes forbid is exactly zero, not rounding.
        modes = Modes.for_state(dynamics, dynamics.basis.lmax(len(coefficients)), dynamics.mirrors)
        return Solution(modes.expand(modes.select(coefficients)), solution.error)
    return _solve_spectral(dynamics, options, initial)


def _solve_spectral(dynamics: Dynamics, options: Options, initial: Array) -> Solution:
    engine = options.engine(dynamics)

    def find(lmax: int, guess: Array | None) -> tuple[Array, Array]:
        start = dynamics.basis.isotropic(0) if guess is None else guess
        return engine.at(Modes.for_state(dynamics, lmax, dynamics.mirrors)).steady(
            start, options.tol
        )

    if not dynamics.is_nonlinear:
        return solve_steady(engine, dynamics, find, options.tol, options.lmax)
    if not isinstance(engine, MatrixEngine):
        raise UnsupportedError(
            "the imex stepper cannot test a Maier-Saupe state for stability; use the matrix "
            "stepper for steady, or evolve"
        )
    finder = StableStateFinder(engine, dynamics, initial)
    return solve_steady(engine, dynamics, finder, options.tol, options.lmax)
