"""For each stretch of a run, the cheaper of the two ways to step with a matrix engine."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import Modes
from spectralfp.frames.expansion import Expansion
from spectralfp.stepping.compiled import CompiledStepper
from spectralfp.stepping.matrix import MatrixStepper, spectral_radii
from spectralfp.stepping.stepper import Stepper, through

_FEW_SPANS = 20  # so few constant ones are not worth loading the kernel for
# The cost of factors, as the largest rate times the time that explicit steps would cover for it.
_EXPONENTIAL_COST, _IMPLICIT_COST, _FREEZING_COST = 3e3, 8e3, 1.5e5
_NOMINAL_LMAX = 48  # every resolution must stop its frame at the same time


class TransientStepper(Stepper):
    """Compiled explicit steps, unless a span is so long or so stiff that factors pay."""

    def __init__(self, engine: MatrixEngine, dynamics: Dynamics, modes: Modes) -> None:
        super().__init__(dynamics, modes)
        self._engine = engine

    def advance(
        self, state: Expansion, start: float, times: Array, tol: float
    ) -> Iterator[Expansion]:
        dynamics = self.dynamics
        is_long = self._wants_factors() if state.frame is None else self._may_settle()
        # Stretches of spans that are treated alike; in a frame, each long span is by itself.
        is_edge = (is_long[1:] != is_long[:-1]) | (is_long[1:] & (state.frame is not None))
        edges = dynamics.spans.left[1:][is_edge]
        for left, right in pairwise(
            [start, *edges[(start < edges) & (edges < times[-1])], times[-1]]
        ):
            if not is_long[dynamics.index_at(left)]:
                advance = self._compiled.advance
            else:
                advance = self._in_lab.advance if state.frame is None else self._settle
            state = yield from through(advance, state, left, right, times, tol)

    @cached_property
    def _compiled(self) -> CompiledStepper:
        return CompiledStepper(self._engine, self.dynamics, self.modes)

    @cached_property
    def _in_lab(self) -> MatrixStepper:
        return MatrixStepper(self._engine, self.dynamics, self.modes)

    def _wants_factors(self) -> Array:
        dynamics = self.dynamics
        is_simple = dynamics.is_constant.all() and len(dynamics.is_constant) <= _FEW_SPANS
        if is_simple or dynamics.is_nonlinear or dynamics.species.fields:
            return np.ones(len(dynamics.is_constant), bool)
        durations = dynamics.spans.right - dynamics.spans.left
        advection, stiffness = spectral_radii(dynamics, self.modes.lmax, slice(None))
        is_stiff = (stiffness > 15 * advection) & (stiffness * durations > _IMPLICIT_COST)
        is_long = (advection + stiffness) * durations > _EXPONENTIAL_COST
        return np.where(dynamics.is_constant, is_long, is_stiff)

    def _may_settle(self) -> Array:
        dynamics = self.dynamics
        durations = dynamics.spans.right - dynamics.spans.left
        is_noisy = dynamics.diffusion_bounds > 0
        is_long = sum(spectral_radii(dynamics, _NOMINAL_LMAX, slice(None))) * durations > 1000
        return dynamics.is_constant & is_noisy & is_long

    def _settle(
        self, state: Expansion, start: float, times: Array, tol: float
    ) -> Iterator[Expansion]:
        """Move the frame until it has all but stopped; then stop it, so that steps can be long."""
        dynamics, span = self.dynamics, self.dynamics.index_at(start)
        origin, end = dynamics.spans.left[span], dynamics.spans.right[span]
        advection, stiffness = spectral_radii(dynamics, _NOMINAL_LMAX, span)
        stride = 2 / (dynamics.drift_bounds[span] + dynamics.diffusion_bounds[span])
        cost = _FREEZING_COST / (100 if dynamics.is_nonlinear else 1)
        calm = 0
        while start < times[-1]:
            before, stop = state, min(times[-1], start + stride + (start - origin) / 3)
            state = yield from through(self._compiled.advance, state, start, stop, times, tol)
            start, calm = stop, (calm + 1) * _has_same_shape(before, state)
            left = (advection / 10 + stiffness / state.principal.stretches[-1] ** 2) * (end - start)
            if calm >= 2 and left > cost and start < times[-1]:
                stepper = MatrixStepper(self._engine, dynamics, self.modes, state.frame)
                yield from stepper.advance(state, start, times[times > start], tol)
                return


def _has_same_shape(first: Expansion, second: Expansion) -> bool:
    stretches = np.linalg.svd(np.linalg.lstsq(first.matrix, second.matrix)[0], compute_uv=False)
    return bool(norm(stretches - stretches[0]) < 0.03 * stretches[0])
