"""Steps that resolve the moments at which two eigenvalues of a2 meet or part.

Slow kinetics and the principal model change abruptly there, and may do so between the stages of a
step, where its estimate of the error cannot see it. So a step may change no gap by a large factor.
"""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.stepping.controller import Attempt, Integrator
from spectralfp.stepping.equation import MeanField
from spectralfp.terms import PrincipalARD, principal_ard, slow_kinetics

_SLOW_TIE, _PRINCIPAL_TIE = slow_kinetics.TIE, principal_ard.TIE
_LEAST_PRINCIPAL_TIE = principal_ard.LEAST_TIE
_SAMPLES = np.linspace(0, 1, 9)[:, None, None]


def has_ties(dynamics: Dynamics) -> bool:
    """Whether any term minds them."""
    is_principal = any(isinstance(term, PrincipalARD) for term in dynamics.species.terms)
    return is_principal or dynamics.has_slow_kinetics


def distance_from_tie(gap: float, spread: float, is_slow: bool) -> float:
    """1 plus a gap over the width of a tie. The kernel compiles this too.

    `spread` is the distance from the least eigenvalue to the greatest.
    """
    if is_slow:  # whose ties are the narrower, unless a2 is all but isotropic
        return 1 + gap / _SLOW_TIE
    return 1 + 2 * gap / (_PRINCIPAL_TIE * min(1.0, 3 * spread) + _LEAST_PRINCIPAL_TIE)


def tie_error(change: float, most_change: float, order: float) -> float:
    """What to take for the error of a step that changes such a distance by this factor."""
    return (np.log(change) / np.log(most_change)) ** order


class ResolvingTies(Integrator):
    """Another integrator, whose steps are kept short near a tie."""

    def __init__(
        self, integrator: Integrator, dynamics: Dynamics, mean_field: MeanField, most_change: float
    ) -> None:
        self._most_change = most_change
        self._integrator, self._mean_field = integrator, mean_field
        self._is_slow = dynamics.has_slow_kinetics
        self.is_explicit, self.dead_band = integrator.is_explicit, integrator.dead_band

    def attempt(self, span: int, time: float, state: Array, step: float) -> Attempt:
        attempt = self._integrator.attempt(span, time, state, step)
        if not attempt.error <= 1:
            return attempt
        before, after = (self._mean_field.moments(x)[0] for x in (state, attempt.state))
        distances = [
            [distance_from_tie(gap, np.ptp(values), self._is_slow) for gap in np.diff(values)]
            for values in np.linalg.eigvalsh(before + _SAMPLES * (after - before))
        ]
        change = np.max(np.max(distances, axis=0) / np.min(distances, axis=0))
        error = max(attempt.error, tie_error(change, self._most_change, attempt.order))
        if error > 1:
            self._integrator.take_back()
        return attempt._replace(error=error)
