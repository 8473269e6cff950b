"""Dedalus's own initial-value solver, distributed over the ranks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from spectralfp import parallel
from spectralfp.arrays import Array
from spectralfp.engines.dedalus import in_turn, public
from spectralfp.engines.dedalus.equation import Equation
from spectralfp.engines.dedalus.probing import dedalus_limit
from spectralfp.engines.dedalus.spaces import single_rank
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine
from spectralfp.engines.modes import Modes
from spectralfp.errors import ConvergenceError
from spectralfp.terms.motion import Motion


class ImexEngine(Engine):
    """Implicit diffusion and explicit drift, with no matrix for the drift."""

    method = "dedalus"

    def __init__(self, dynamics: Dynamics) -> None:
        self.max_lmax, self.advice = dedalus_limit(dynamics.species)
        self.basis = dynamics.basis
        self.least_gain = 1.0  # what one resolution learns of the operator serves the next


class EulerSolver:
    """Dedalus's RK111 solver at one resolution."""

    @in_turn()
    def __init__(self, dynamics: Dynamics, modes: Modes) -> None:
        self._equation = Equation(
            dynamics.species,
            modes,
            parallel.world() or single_rank(),
            varying_diffusion=not dynamics.has_plain_diffusion,
            has_tensor=dynamics.has_tensor,
        )
        with _quiet_logging():
            self._solver = self._equation.problem.build_solver(
                public().RK111, matsolver=_DiagonalSolver, enforce_real_cadence=None
            )
        self._terms: tuple[bytes, float] | None = None

    @in_turn()
    def step(self, motion: Motion, state: Array, step: float, reference: float) -> Array:
        """One step, with the diffusivity `reference` taken implicitly."""
        if (terms := (motion.packed().tobytes(), reference)) != self._terms:
            self._terms = terms
            drift, share, tensor = Motion.unpacked(motion.packed() / reference)
            self._equation.set_terms(drift, share - 1, 1 / reference, share, tensor)
        self._equation.space.write(self._equation.psi, state)
        self._solver.step(step * reference)
        return self._equation.space.read(self._equation.psi)


class _DiagonalSolver:
    """A Dedalus matrix solver for our diagonal left side; it makes a change of step cheap."""

    config: ClassVar[dict[str, Any]] = {}

    def __init__(self, matrix: Any, solver: Any = None) -> None:
        self._diagonal = matrix.diagonal()
        if np.count_nonzero(matrix.data) != np.count_nonzero(self._diagonal):
            raise ConvergenceError("the implicit side of the equation must be diagonal")

    def solve(self, right_side: Array) -> Array:
        return (right_side.T / self._diagonal).T


@contextmanager
def _quiet_logging() -> Iterator[None]:
    """Dedalus logs its matrix building, which would land in the user's own log."""
    disabled = logging.root.manager.disable
    logging.disable(max(disabled, logging.INFO))
    try:
        yield
    finally:
        logging.disable(disabled)
