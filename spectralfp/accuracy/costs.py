"""What each kind of step costs at one resolution, in microseconds of one core.

Only their ratios matter, and only for the speed. They were measured on the machine of
docs/performance.md, and `benchmarks/plan.py` shows how well they choose.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.stepping.exponential import DIMENSION
from spectralfp.stepping.stepper import kernel_covers
from spectralfp.terms.base import BuiltIn
from spectralfp.terms.motion import Motion

# Explicit steps.
_EXPLICIT_STAGES, _STABLE_RADIUS = 12, 5.0  # the step times the largest eigenvalue, with rejections
_ADVECTION = 0.7  # the largest eigenvalue of a drift, over |M| lmax
_FRAME_NOISE, _FRAME_STRETCHING, _FRAME_SHEARING = 0.4, 0.17, 0.5  # fitted to counts of steps
_STEPS_PER_STRAIN = 0.07  # that accuracy asks for, at tol 1
_STAGE, _LAB_ENTRY, _FRAME_ENTRY = 1.6, 0.011, 0.025  # an entry is a cosine and a sine
_TERMS, _OWN_TERM = 4.0, 30.0  # those that read the state
_MOMENTS, _MOMENTS_ENTRY = 8.0, 0.06  # in a frame
_PYTHON_STAGE, _PYTHON_ENTRY = 200.0, 0.004  # without the kernel; for each entry of the matrix
# Sparse matrices; in a frame they cost as those of four times the modes.
_FRAME_FILL, _COUPLINGS = 4, 15
_MATRIX, _MATRIX_MODE, _FRAME_MATRIX = 1500.0, 0.7, 2500.0
_FACTOR, _FACTOR_MODE, _FACTOR_FILL = 100.0, 0.6, 0.02  # the last is for modes^1.5
_SOLVE, _SOLVE_MODE = 12.0, 0.05
_COMPLEX = 2.0  # the cost of complex factors over real ones
_ARNOLDI, _ARNOLDI_MODE, _SMALL_EXPONENTIAL = 25.0, 0.02, 200.0
_NEWTON, _ITERATIONS, _REFACTORED_SHARE = 400.0, 2.5, 0.4
# Comparing two states.
_LAB_CHECK, _FRAME_CHECK, _FRAME_CHECK_ENTRY = 30.0, 120.0, 0.25


@dataclass(frozen=True)
class Costs:
    """Those of one species, with as many `mirrors`, at the degree `lmax`."""

    dynamics: Dynamics
    mirrors: frozenset[int]
    lmax: int
    is_framed: bool
    widening: float = 0.0  # of a frame that moves

    def explicit(self, tol: float) -> Array:
        """For each span, the cost of explicit steps through it."""
        dynamics, lmax = self.dynamics, self.lmax
        drift, diffusion = dynamics.drift_bounds, dynamics.diffusion_bounds
        if self.is_framed:
            radius = _frame_diffusivities(dynamics, self.widening) * lmax * lmax
        else:
            radius = np.hypot(_ADVECTION * drift * lmax, diffusion * lmax * lmax)
        turning = drift / dynamics.species.slowing  # slow kinetics does not slow that
        pace = np.maximum(radius / _STABLE_RADIUS, _STEPS_PER_STRAIN * tol ** (-1 / 8) * turning)
        durations = dynamics.spans.right - dynamics.spans.left
        steps = 1 + durations * np.maximum(pace, 1 / dynamics.longest_steps.clip(1e-300))
        return self.explicit_step * steps

    @cached_property
    def explicit_step(self) -> float:
        """One step."""
        dynamics = self.dynamics
        if not kernel_covers(dynamics, self.lmax):
            stage = _PYTHON_STAGE + _PYTHON_ENTRY * _COUPLINGS * self._filled_modes
            return _EXPLICIT_STAGES * stage
        stage = _STAGE + self._entries * (_FRAME_ENTRY if self.is_framed else _LAB_ENTRY)
        if dynamics.is_nonlinear:
            own_terms = [term for term in dynamics.state_terms if not isinstance(term, BuiltIn)]
            stage += _TERMS + _OWN_TERM * len(own_terms)
            if self.is_framed:
                stage += _MOMENTS + _MOMENTS_ENTRY * self._entries
        return _EXPLICIT_STAGES * stage

    @property
    def matrix(self) -> float:
        """Building the sparse matrix of one motion, and ordering it."""
        return (
            _MATRIX + _MATRIX_MODE * self._filled_modes + (_FRAME_MATRIX if self.is_framed else 0)
        )

    @property
    def factorisation(self) -> float:
        """Of that matrix, with a real shift."""
        modes = self._filled_modes
        fill = _FACTOR_FILL * modes**1.5 if self.dynamics.basis.dim == 3 else 0.0
        return _FACTOR + _FACTOR_MODE * modes + fill

    @property
    def krylov_space(self) -> float:
        """One space of exponential steps."""
        vector = self._solve + _ARNOLDI + _ARNOLDI_MODE * self._modes
        return DIMENSION * vector + 3 * _SMALL_EXPONENTIAL

    @property
    def exponential_step(self) -> float:
        """One step within such a space."""
        return _SMALL_EXPONENTIAL

    def implicit_step(self, stages: int) -> float:
        """One step."""
        systems = _COMPLEX * stages / 2
        iteration = _NEWTON + systems * self._solve + stages * _SOLVE_MODE * self._filled_modes
        factors = self.matrix + systems * self.factorisation
        return _ITERATIONS * iteration + _REFACTORED_SHARE * factors

    @property
    def check(self) -> float:
        """Half of one comparison."""
        return _FRAME_CHECK + _FRAME_CHECK_ENTRY * self._entries if self.is_framed else _LAB_CHECK

    @property
    def _solve(self) -> float:
        return _SOLVE + _SOLVE_MODE * self._filled_modes

    @property
    def _modes(self) -> float:
        return self.dynamics.basis.size(self.lmax) / 2 ** min(len(self.mirrors), 2)

    @property
    def _filled_modes(self) -> float:
        """So many modes would cost the same in the lab without fixed fields."""
        species = self.dynamics.species
        reach = max(1, species.field_degree / 2) ** (species.dim - 1)
        return self._modes * (_FRAME_FILL if self.is_framed else reach)

    @property
    def _entries(self) -> float:
        """Of the kernel's stencil, which knows only the mirror plane z."""
        if self.dynamics.basis.dim == 2:
            return self.lmax / 4  # and its single row is quick
        return (self.lmax + 4) ** 2 / (8 if 2 in self.mirrors else 4)


def _frame_diffusivities(dynamics: Dynamics, widening: float) -> Array:
    """For each span, about the greatest diffusivity of q, which is d cond²(F).

    A frame thins until its extra noise balances the stretching, or the shear.
    """
    drift, diffusion = Motion.unpacked(dynamics.facts.mean).drift, dynamics.diffusion_bounds
    stretching = np.sqrt(np.sum(drift * drift.mT, axis=(-2, -1)).clip(0))
    shearing = np.cbrt(widening * diffusion * dynamics.drift_bounds**2)
    balance = (_FRAME_STRETCHING * stretching + _FRAME_SHEARING * shearing) / widening
    return np.where(diffusion > 0, np.maximum(diffusion, _FRAME_NOISE * diffusion + balance), 0.0)
