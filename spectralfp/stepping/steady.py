"""The steady state of a linear model at one resolution: its coefficients, and their error."""

import itertools

import numpy as np

from spectralfp import progress
from spectralfp.arrays import Array, norm
from spectralfp.engines.dedalus.imex import EulerSolver, ImexEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.modes import Modes
from spectralfp.linalg.krylov import gmres
from spectralfp.stepping.controller import Counts
from spectralfp.stepping.equation import Equation, mass_free
from spectralfp.stepping.imex import implicit_diffusivity

_MAX_PASSES = 6
_TOL_SHARE = 0.01  # of `tol`, that the solver may err by
_ROUNDING = 1e-13
_LONG_STEP = 1e6  # in diffusion times
_GAIN_SAFETY = 10  # the least gain is seen only within the Krylov space
_MAX_KRYLOV_VECTORS = 3000


def by_factors(equation: Equation, tol: float, counts: Counts) -> tuple[Array, Array]:
    """Backward-Euler steps of infinite length; after the first they only remove rounding."""
    generator, modes = equation.generator, equation.modes
    matrix = generator.matrix(equation.dynamics.motion())
    factorizer = generator.factorizer(matrix)
    counts.note("implicit")
    for pivoting in (False, True):
        solve = factorizer.solver(pivoting=pivoting)
        counts.factorisations += 1
        state = modes.select(modes.basis.isotropic(0))
        for _ in range(_MAX_PASSES):
            change = mass_free(solve, matrix @ state)
            state -= change
            counts.steps += 1
            if is_settled := norm(change) < _TOL_SHARE * tol + _ROUNDING * norm(state):
                break
        if is_settled:
            break
    # How the state moves when each entry of the matrix is off in its last digit.
    noise = generator.engine.rounding * np.random.default_rng(0).normal(size=len(state))
    rounding = mass_free(solve, noise * (abs(matrix) @ np.abs(state)))
    return modes.expand(state), modes.expand(np.abs(change) + np.abs(rounding))


def by_imex(
    engine: ImexEngine, dynamics: Dynamics, modes: Modes, guess: Array, tol: float, counts: Counts
) -> tuple[Array, Array]:
    """The fixed point of one long step of Dedalus, found by GMRES."""
    motion, solver = dynamics.motion(), EulerSolver(dynamics, modes)
    reference, steps = implicit_diffusivity(dynamics, motion), itertools.count(1)
    counts.note("imex")

    def change(state: Array) -> Array:
        progress.report(f"imex at lmax {modes.lmax}: step {next(steps)}")
        counts.steps += 1
        moved = solver.step(motion, state, _LONG_STEP / reference, reference) - state
        moved[0] = 0.0  # the mass
        return moved

    state, goal = modes.select(guess), _TOL_SHARE * tol
    residual = change(state)
    while residual.any():
        before = norm(residual)
        correction, engine.least_gain = gmres(
            change, -residual, goal, _MAX_KRYLOV_VECTORS, engine.least_gain
        )
        state = state + correction
        residual = change(state)
        if norm(residual) <= 2 * goal * engine.least_gain or not norm(residual) < before / 2:
            break
    # The whole distance is charged to the modes of degree 2, where it would hurt most.
    error = np.zeros_like(state)
    error[1] = _GAIN_SAFETY * norm(residual) / engine.least_gain
    return modes.expand(state), modes.expand(error)
