"""Collisions between fibres, as a diffusivity that follows the strain rate."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from spectralfp.arrays import positive_number
from spectralfp.terms.base import BuiltIn, Instant


@dataclass(frozen=True)
class FolgarTucker(BuiltIn):
    """d = interaction · sqrt(2 E:E). ``Problem(interaction=)`` is a short cut to it."""

    label = "Folgar-Tucker diffusion"
    parameter_bounds: ClassVar = {"interaction": (0, math.inf)}
    interaction: float

    def __post_init__(self) -> None:
        self._set(interaction=positive_number("interaction", self.interaction, allow_zero=True))

    def diffusion(self, at: Instant) -> Any:
        return self.interaction * at.rate
