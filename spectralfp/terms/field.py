"""Alignment by an electric or magnetic field."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_number
from spectralfp.bases import unit_axis
from spectralfp.terms.base import BuiltIn, Instant, times


@dataclass(frozen=True)
class Field(BuiltIn):
    """The drift -D grad V of an induced dipole's energy V = -strength (p·axis)², in kT.

    A negative strength turns particles across the axis. `axis` is a vector of any length, or an
    angle in the xy plane.
    """

    label = "the aligning field"
    has_stress = False  # the field's torque makes the stress asymmetric
    axis: Any
    strength: float

    def __post_init__(self) -> None:
        self._set(axis=unit_axis(self.axis), strength=real_number("strength", self.strength))

    def drift(self, at: Instant) -> Array:
        axis = np.array([*self.axis, 0.0][: at.gradient.shape[-1]])
        return times(2 * self.strength * at.diffusion, np.outer(axis, axis))
