"""The improved anisotropic rotary diffusion of Tseng, Chang and Hsu."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spectralfp.arrays import Array, positive_number
from spectralfp.terms.base import BuiltIn, Instant, times


@dataclass(frozen=True)
class IARD(BuiltIn):
    """C = rate · interaction · (I - 4 anisotropy E²/rate²), with rate = sqrt(2 E:E).

    `interaction` is C_I and `anisotropy` is C_M.
    """

    label = "iARD"
    is_tensor = True
    ill_posed = (
        "in uniaxial or biaxial extension it does once the anisotropy C_M is above 3/4, and in "
        "shear above 1"
    )
    parameter_bounds: ClassVar = {"interaction": (0, math.inf), "anisotropy": (0, 1)}
    interaction: float
    anisotropy: float

    def __post_init__(self) -> None:
        for name in ("interaction", "anisotropy"):
            self._set(**{name: positive_number(name, getattr(self, name), allow_zero=True)})

    def diffusion(self, at: Instant) -> Array:
        unit = times(1 / (at.rate + 1e-300), at.strain_rate)
        shape = np.eye(unit.shape[-1]) - 4 * self.anisotropy * unit @ unit
        return times(self.interaction * at.rate, shape)
