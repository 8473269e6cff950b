"""What `tol` leaves open after a start that no expansion resolves, such as a list of directions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.arrays import Array
from spectralfp.errors import Notice, warn
from spectralfp.frames.expansion import Expansion
from spectralfp.results.densities import Densities

ROUGH_START = "rough_start"  # the setting that marks such a result


def blur_of(states: Sequence[Expansion], axes: Array) -> float:
    """About the error that `tol` would bound if it covered the density: what its tail holds."""
    error_norm = ErrorNorm(axes)
    return max(error_norm.distance(state.cut(2 * (state.lmax * 3 // 8)), state) for state in states)


def note_spikes(densities: Densities, settings: Mapping[str, Any], axes: Array) -> None:
    """Speak up before a density is used that noise has not yet smoothed to within `tol`."""
    rows = np.ndindex(densities.shape) if ROUGH_START in settings else ()
    if any(blur_of(densities.by_species(row), axes) > settings["tol"] for row in rows):
        warn(
            "this run began from a list of directions or another start with spikes, so tol "
            "covers only a2, a4 and what follows from them; the density, its marginals, the "
            "averages of angles and mean_rotation are blurred",
            Notice,
        )
