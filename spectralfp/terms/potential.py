"""Any fixed potential."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn


@dataclass(frozen=True)
class Potential(BuiltIn):
    """The drift -D grad V of a smooth, head-tail symmetric energy V, in kT.

    `energy` takes unit vectors of shape (..., 3), or angles in 2D. At rest ψ ∝ exp(-V).
    """

    label = "the potential V(p)"
    has_stress = False
    energy: Callable[[Array], Any]

    def __post_init__(self) -> None:
        if not callable(self.energy):
            raise InputError(f"Potential needs a function of direction, not {self.energy!r}")
