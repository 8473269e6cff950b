"""Slow kinetics of crowded fibres: the reduced-strain closure (RSC), as an equation for ψ."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spectralfp.arrays import Array, real_number
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn

TIE = 1e-6  # ε: axes whose eigenvalues are closer than this stop turning. Its effect goes as ε².


@dataclass(frozen=True)
class SlowKinetics(BuiltIn):
    """Multiplies the rates of a2's eigenvalues by `factor`, and leaves its axes to turn as before.

    `factor` is RSC's κ, or 1 - α for RPR; it lies in (0, 1]. It acts on all the other terms. The
    steady states are those without it.
    """

    label = "slow kinetics"
    parameter_bounds: ClassVar = {"factor": (0, 1)}
    factor: float

    def __post_init__(self) -> None:
        if not 0 < (factor := real_number("factor", self.factor)) <= 1:
            raise InputError(f"the factor of slow kinetics must lie in (0, 1], but is {factor:g}")
        self._set(factor=factor)


def spin_of_axes(strain: Array, tensor: Array, a2: Array, a4: Array, by_fields: Array) -> Array:
    """Ω, the rigid rotation that turns the axes of a2 as the strain, C and the fixed fields do.

    `strain` is the symmetric part of M, and `by_fields` what D(p) and V(p) add to the rate of a2.
    """
    pull = strain - (a2.shape[-1] + 2) * tensor
    # The rate of a2, but for the parts along I and a2, which turn no axis.
    rate = pull @ a2 + a2 @ pull - 2 * np.einsum("...ijkl,...kl->...ij", a4, pull)
    rate = rate + 2 * tensor + by_fields
    values, axes = np.linalg.eigh(a2)
    gaps = values[..., None, :] - values[..., :, None]
    return axes @ ((axes.mT @ rate @ axes) * gaps / (gaps**2 + TIE**2)) @ axes.mT
