"""The bounds of each parameter, and a coordinate in which a step of 1 is a large change."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectralfp.arrays import real_number
from spectralfp.errors import InputError

# By the end of a full name; the first match counts. An aspect ratio has no physical bound, but
# past these ones only the stress still depends on it.
_BOUNDS = {
    "aspect_ratio": (1e-3, 1e3),
    "beta": (-1.0, 1.0),
    r"^sigma|iard\d*\.anisotropy|^species\d+\.weight": (0.0, 1.0),
    r"(viscosity|stress|intensity)\.scale|^(viscosity|stress)\.offset": (0.0, math.inf),
    r"diffusion|interaction|maier_saupe(\d*\.strength)?|principal_ard\d*\.weights\d": (0, math.inf),
    r"pe|frequency|(cylinder|ellipsoid)\.(radius\w*|length|thickness)": (0.0, math.inf),
}
_FACTORS = r"aspect_ratio|pe|rate|frequency|radius\w*|length"  # these change by factors only
_RATES = "diffusion|interaction"  # so do these, unless they go to 0
_IN_PLACE_OF_ZERO = {"interaction": 0.01, "sigma": 0.2, "maier_saupe": 1.0, r"b\d": 1e-4}


def _is(pattern: str, name: str) -> bool:
    return bool(re.search(rf"(?:^|\.|_(?=stress|viscosity))(?:{pattern})$", name))


@dataclass(frozen=True)
class Unknown:
    """A parameter of the value unit · sinh(coordinate): linear near 0, logarithmic beyond."""

    name: str
    guess: float
    low: float
    high: float
    unit: float

    @classmethod
    def of(cls, name: str, guess: float, bounds: Any = None) -> "Unknown":
        """With the physical bounds, unless others are given. None leaves one of them as it is."""
        ends = next((v for k, v in _BOUNDS.items() if _is(k, name)), (-math.inf, math.inf))
        if name.endswith("aspect_ratio"):
            guess = {0.0: 0.01, math.inf: 100.0}.get(guess, guess)
            ends = (min(ends[0], guess / 10), max(ends[1], guess * 10))
        if bounds is not None and np.shape(bounds) != (2,):
            raise InputError(f"the bounds of {name} must be a pair (low, high), not {bounds!r}")
        low, high = (
            own if end is None else real_number(f"a bound of {name}", end, allow_infinite=True)
            for own, end in zip(ends, (None, None) if bounds is None else bounds, strict=True)
        )
        if not low < high:
            raise InputError(f"the bounds of {name} must rise, but are {low:g} and {high:g}")
        guess = guess or next((v for k, v in _IN_PLACE_OF_ZERO.items() if _is(k, name)), 0.0)
        guess = min(max(guess, low), high)
        if not math.isfinite(guess) or (guess == 0 and _is(f"{_FACTORS}|{_RATES}", name)):
            raise InputError(f"{name} needs a guess of about the right size, not {guess:g}")
        unit = abs(guess) / 3 or 1.0
        if _is(_FACTORS, name):
            unit, low = 1e-9 * abs(guess), max(low, 1e-6 * guess) if guess > 0 else low
        elif _is(_RATES, name):
            unit = 1e-3 * guess
        elif _is("beta|angle|elevation", name):
            unit = 0.5
        return cls(name, guess, low, high, unit)

    def coordinate(self, value: float) -> float:
        """Where a value lies."""
        return math.asinh(value / self.unit)

    def value(self, coordinate: float) -> float:
        """The value there. Rounding does not carry it past a bound."""
        return min(max(self.unit * math.sinh(min(max(coordinate, -99), 99)), self.low), self.high)

    def slope(self, value: float) -> float:
        """The change of the value per coordinate."""
        return math.hypot(value, self.unit)

    def is_undetermined(self, value: float, error: float) -> bool:
        """Whether two standard errors reach 0 or infinity; or, where 0 is a value like any other,
        whether one exceeds both the value and the guess.
        """
        if self.name.endswith("aspect_ratio"):  # all goes as 1/e², where three then reach 0
            return not error < value / 6
        if _is(f"{_FACTORS}|scale", self.name):
            return not error < abs(value) / 2
        if _is(_RATES, self.name):
            return not error < (value / 2 if value > error / 10 else self.guess)
        return not error < max(abs(value), abs(self.guess), self.unit)
