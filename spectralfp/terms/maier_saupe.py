"""The mean field of crowded rods."""

import math
from dataclasses import dataclass
from typing import ClassVar

from spectralfp.arrays import Array, deviator, positive_number
from spectralfp.terms.base import BuiltIn, Instant, times


@dataclass(frozen=True)
class MaierSaupe(BuiltIn):
    """The drift -d grad V of V = -(3/2) strength pp:Q, in 3D.

    ``Problem(maier_saupe=)`` is a short cut to it.
    """

    label = "Maier-Saupe"
    parameter_bounds: ClassVar = {"strength": (0, math.inf)}
    strength: float

    def __post_init__(self) -> None:
        self._set(strength=positive_number("strength", self.strength, allow_zero=True))

    @property
    def reads_state(self) -> bool:
        return True

    def drift(self, at: Instant) -> Array:
        return times(3 * self.strength * at.diffusion, deviator(at.a2))
