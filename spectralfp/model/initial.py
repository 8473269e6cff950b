"""Initial states that are given by a formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spectralfp.arrays import real_array, real_number, symmetric
from spectralfp.bases import unit_axis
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
        object.__setattr__(self, "axis", unit_axis(self.axis))
        object.__setattr__(self, "concentration", real_number("concentration", self.concentration))


@dataclass(frozen=True)
class AngularGaussian:
    """An initial state with a given second moment, such as a measured fibre tensor.

    It is the angular central Gaussian: what isotropy becomes in a flow without noise.

    Attributes:
        a2: A symmetric 3×3 or 2×2 matrix with trace 1 and no negative eigenvalue. Rounding in
            its last digits is forgiven and removed. Eigenvalues may be 0, as in perfect alignment.
    """

    a2: Any

    def __post_init__(self) -> None:
        a2 = real_array("a2", self.a2)
        if a2.shape not in ((2, 2), (3, 3)):
            raise InputError(f"a2 must be 3×3 or 2×2, but its shape is {a2.shape}")
        # Each entry may be off by half of its last digit; one or two digits are taken as meant.
        digits = next((k for k in range(2, 5) if np.abs(a2 - a2.round(k)).max() < 1e-7), 4)
        slack = 1.01 * 10.0**-digits
        if np.abs(a2 - a2.T).max() > slack:
            raise InputError(
                f"a2 must be symmetric, but its halves differ by {np.abs(a2 - a2.T).max():g}"
            )
        if abs(a2.trace() - 1) > 1.5 * slack:
            raise InputError(f"a2 must have the trace 1, not {a2.trace():g}")
        a2 = symmetric(a2)
        values, axes = np.linalg.eigh(a2)
        if values[0] < -slack / 2 * np.abs(axes[:, 0]).sum() ** 2:  # the most that rounding can do
            raise InputError(f"a2 must have no negative eigenvalue, but has {values[0]:.3g}")
        if values[0] < 0:
            a2 = symmetric(axes * values.clip(0) @ axes.T)
        object.__setattr__(self, "a2", tuple(map(tuple, (a2 / a2.trace()).tolist())))
