"""When to compare the two runs of a transient, besides at its outputs."""

from collections.abc import Sequence

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.stepping.stepper import Leg

# A sharp moment lasts at least a unit of strain, and later ones last longer: a check comes after a
# quarter of the time so far, or sooner where that would make fewer than these in the whole run.
TYPICAL_CHECKS = 32
_GROWTH = 0.25


def with_checks(dynamics: Dynamics, legs: Sequence[Leg], start: float, times: Array) -> Array:
    """`times`, with more in every gap that is long enough to hide a sharp moment."""
    if not dynamics.peak_drift:
        return times
    shortest, longest = 1 / dynamics.peak_drift, (times[-1] - start) / TYPICAL_CHECKS
    left, extra = np.concatenate([[start], times[:-1]]), []
    for index in np.flatnonzero(times - left > 1.5 * shortest):
        time = left[index]
        while True:
            stride = max(shortest, min(_GROWTH * (time - start), longest))
            if (time := time + stride) > times[index] - stride / 2:
                break
            extra.append(time)
    # A state that has settled only follows the motion, and each check would cost it new factors.
    stops = np.array([leg.stop for leg in legs])
    is_settled = np.array([leg.is_settled for leg in legs])
    needed = np.array(extra)[~is_settled[np.searchsorted(stops, extra)]]
    return np.union1d(times, needed)
