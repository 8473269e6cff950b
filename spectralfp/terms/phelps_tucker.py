"""The anisotropic rotary diffusion of Phelps and Tucker."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectralfp.arrays import Array, real_array
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn, Instant, times


@dataclass(frozen=True)
class PhelpsTucker(BuiltIn):
    """C = rate · (b1 I + b2 a2 + b3 a2² + b4 E/rate + b5 E²/rate²), with rate = sqrt(2 E:E)."""

    label = "Phelps-Tucker diffusion"
    is_tensor = True
    ill_posed = "its coefficients b must keep C positive in every state that the flow reaches"
    b: Sequence[float]

    def __post_init__(self) -> None:
        if (b := real_array("b", self.b)).shape != (5,):
            raise InputError(f"b must be the five numbers b1 to b5, not {self.b!r}")
        self._set(b=tuple(b.tolist()))

    @property
    def reads_state(self) -> bool:
        return bool(self.b[1] or self.b[2])

    def diffusion(self, at: Instant) -> Array:
        b1, b2, b3, b4, b5 = self.b
        unit = times(1 / (at.rate + 1e-300), at.strain_rate)
        shape = b1 * np.eye(unit.shape[-1]) + b4 * unit + b5 * unit @ unit
        if self.reads_state:
            shape = shape + b2 * at.a2 + b3 * at.a2 @ at.a2
        return times(at.rate, shape)
