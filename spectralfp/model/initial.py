"""Initial states that are given by a formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_array, real_number
from spectralfp.bases import CIRCLE, SPHERE
from spectralfp.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Watson:
    """An initial density proportional to exp(concentration · (p·axis)²).

    A positive concentration gathers particles along `axis`; a negative one, across it.
    `axis` is a vector of any length; in 2D it may also be an angle.
    """

    axis: Any
    concentration: float

    def __post_init__(self) -> None:
        axis = real_array("axis", self.axis)
        axis = CIRCLE.vectors(axis) if axis.ndim == 0 else axis
        if axis.shape not in ((2,), (3,)):
            raise InputError(f"axis must be an angle or have 2 or 3 components, not {self.axis!r}")
        unit = SPHERE.vectors(np.pad(axis, (0, 3 - len(axis))))[: len(axis)]
        object.__setattr__(self, "axis", tuple(unit.tolist()))
        object.__setattr__(self, "concentration", real_number("concentration", self.concentration))

    def _at(self, vectors: Array) -> Array:
        if vectors.shape[-1] != len(self.axis):
            raise InputError(
                f"axis has {len(self.axis)} components, but dim is {vectors.shape[-1]}"
            )
        exponent = self.concentration * (vectors @ self.axis) ** 2
        return np.exp(exponent - exponent.max())
