"""Rotary diffusion along the principal axes of a2: the pARD and MRD models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spectralfp.arrays import Array, positive_number, real_array
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn, Instant, times

TIE = 1e-4  # eigenvalues that are closer than this blend their weights
LEAST_TIE = 1e-9  # what is left of that at isotropy


@dataclass(frozen=True)
class PrincipalARD(BuiltIn):
    """C = rate · interaction · R diag(weights) Rᵀ, with rate = sqrt(2 E:E).

    R holds the eigenvectors of a2, by falling eigenvalue; 2D uses the first two weights. Where two
    eigenvalues tie, both axes get the mean of their weights, and where all three do, the middle
    weight. The change from that to the plain rule is smooth, between gaps of 5e-5 and 1e-4;
    less, in proportion, where all eigenvalues lie within 1/3 of each other.
    """

    label = "principal anisotropic diffusion"
    is_tensor = True
    parameter_bounds: ClassVar = {"interaction": (0, math.inf), "weights": (0, math.inf)}
    interaction: float
    weights: Sequence[float]

    def __post_init__(self) -> None:
        weights = real_array("weights", self.weights)
        if weights.shape != (3,) or weights.min() < 0:
            raise InputError(f"weights must be three numbers, none negative; not {self.weights!r}")
        interaction = positive_number("interaction", self.interaction, allow_zero=True)
        self._set(interaction=interaction, weights=tuple(weights.tolist()))

    @property
    def reads_state(self) -> bool:
        return True

    def diffusion(self, at: Instant) -> Array:
        values, axes = np.linalg.eigh(at.a2)
        # Near isotropy the blend narrows, or leaving it would be a jolt too brief to be noticed.
        width = TIE * np.minimum(1, 3 * np.ptp(values, axis=-1)) + LEAST_TIE
        gaps = (values[..., None, :] - values[..., None]) / width[..., None, None]
        # The step is flat around a tie, so that rounding cannot break a symmetry of the flow.
        gaps = np.sign(gaps) * np.clip(2 * np.abs(gaps) - 1, 0, 1)
        steps = gaps**3 * (10 - 15 * np.abs(gaps) + 6 * gaps**2)
        ranks = (steps.sum(axis=-1) + values.shape[-1] - 1) / 2
        weights = np.interp(ranks, range(3), self.weights)
        return times(self.interaction * at.rate, axes * weights[..., None, :] @ axes.mT)
