"""The two terms that every problem has."""

from dataclasses import dataclass

from spectralfp.arrays import Array
from spectralfp.terms.base import BuiltIn, Instant


@dataclass(frozen=True)
class Jeffery(BuiltIn):
    """M = W + beta E."""

    label = "Jeffery's drift"
    beta: float

    def drift(self, at: Instant) -> Array:
        return at.gradient + (self.beta - 1) * at.strain_rate


@dataclass(frozen=True)
class Brownian(BuiltIn):
    """d = D."""

    label = "Brownian diffusion"
    diffusivity: float

    def diffusion(self, at: Instant) -> float:
        return self.diffusivity
