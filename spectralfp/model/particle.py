"""The shape of a particle."""

import math
from dataclasses import dataclass

from spectralfp.arrays import real_number
from spectralfp.errors import InputError


@dataclass(frozen=True, init=False)
class Spheroid:
    """A body of revolution, given by its aspect ratio e or by beta = (e² - 1) / (e² + 1).

    Rods have e > 1 and discs e < 1; e = inf (beta 1) is a needle and e = 0 (beta -1) a flat disc.
    """

    beta: float
    aspect_ratio: float

    def __init__(self, aspect_ratio: float | None = None, *, beta: float | None = None) -> None:
        if beta is not None and aspect_ratio is not None:
            raise InputError("give either beta or the aspect ratio, not both")
        if beta is not None:
            beta = real_number("beta", beta)
            if abs(beta) > 1:
                raise InputError(
                    f"beta must lie in [-1, 1], not {beta:g}; was that the aspect ratio?"
                )
            aspect_ratio = math.inf if beta == 1 else math.sqrt((1 + beta) / (1 - beta))
        elif aspect_ratio is not None:
            aspect_ratio = real_number("the aspect ratio", aspect_ratio, allow_infinite=True)
            if aspect_ratio < 0:
                raise InputError(f"the aspect ratio must not be negative, but is {aspect_ratio:g}")
            e = min(aspect_ratio, 1e100)  # its square must not overflow
            beta = (e - 1) * (e + 1) / (e * e + 1)
        else:
            raise InputError("the particle needs a shape: give beta or the aspect ratio")
        object.__setattr__(self, "beta", beta)
        object.__setattr__(self, "aspect_ratio", aspect_ratio)
