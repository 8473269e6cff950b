"""One Taylor step across a brief piece of a table, far cheaper than a Runge-Kutta solver."""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.generator import Generator

_MAX_TERMS = 30


def taylor_step(
    generator: Generator, piece: int, state: Array, start: float, step: float, tol: float
) -> Array | None:
    """The state after `step` in a linear model whose G is linear in time; None if that is too far.

    With the operator A0 + A1 s + A2 s² at the share s of the step, the terms of the series obey
    (k + 1) c[k + 1] = step (A0 c[k] + A1 c[k - 1] + A2 c[k - 2]).
    """
    dynamics = generator.modes.dynamics

    def weights(share: float) -> Array:
        return step * generator.weights(dynamics.motion(piece, start + share * step))

    first, last, images = weights(0.0), weights(1.0), [generator.parts_on(state)]
    series = [first, last - first]
    if not dynamics.has_constant_diffusion:  # Folgar-Tucker's D is no polynomial
        bend = 2 * (first + last) - 4 * weights(0.5)
        series, share = [first, last - first - bend, bend], 0.2
        missed = (weights(share) - first - share * series[1] - share**2 * bend) @ images[0]
        if missed @ missed > (0.1 * tol) ** 2:
            return None
    quiet_terms = 0
    for k in range(1, _MAX_TERMS):
        term = sum(map(np.dot, series, reversed(images))) / k
        state = state + term
        # Each term draws on several before it, so one small term does not end the series.
        quiet_terms = quiet_terms + 1 if term @ term <= (0.01 * tol) ** 2 else 0
        if quiet_terms == len(series):
            return state
        images.append(generator.parts_on(term))
    return None
