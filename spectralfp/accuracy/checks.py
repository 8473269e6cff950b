"""When to compare the two runs of a transient, besides at its outputs."""

from collections.abc import Sequence

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.stepping.stepper import Leg

# A sharp moment lasts at least a unit of strain, and later ones last longer: a check comes after a
# quarter of the strain so far, or sooner where that would make fewer than these in the whole run.
TYPICAL_CHECKS = 24
_LEAST_STRAIN, _GROWTH = 1.0, 0.25


def with_checks(dynamics: Dynamics, legs: Sequence[Leg], start: float, times: Array) -> Array:
    """`times`, with more in every gap that is long enough to hide a sharp moment."""
    spans = dynamics.spans
    edges = np.append(spans.left, spans.right[-1])
    strains = np.append(0, np.cumsum(dynamics.drift_bounds * np.diff(edges)))
    first, *marks = np.interp([start, *times], edges, strains)
    longest, lefts, checks = (marks[-1] - first) / TYPICAL_CHECKS, [first, *marks[:-1]], []
    for index in np.flatnonzero(np.subtract(marks, lefts) > 1.5 * _LEAST_STRAIN):
        strain = lefts[index]
        while True:
            stride = max(_LEAST_STRAIN, min(_GROWTH * (strain - first), longest))
            if (strain := strain + stride) > marks[index] - stride / 2:
                break
            checks.append(strain)
    extra = np.interp(checks, strains, edges)
    # A state that has settled only follows the motion, and each check would cost it new factors.
    stops = np.array([leg.stop for leg in legs])
    is_settled = np.array([leg.is_settled for leg in legs])
    needed = extra[~is_settled[np.searchsorted(stops, extra)]]
    return np.union1d(times, needed)
