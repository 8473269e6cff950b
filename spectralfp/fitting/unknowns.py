"""The bounds of each parameter, and a coordinate in which a step of 1 is a large change."""

import math
import re
from dataclasses import dataclass

import numpy as np

from spectralfp.arrays import real_number
from spectralfp.errors import InputError
from spectralfp.studies.parameters import Parameter

# An aspect ratio has no physical bound, but past these only the stress still depends on it.
_ASPECT_RATIOS = (1e-3, 1e3)
Bounds = tuple[float | None, float | None]


def _is_aspect_ratio(name: str) -> bool:
    return bool(re.fullmatch(r"(species\d+\.)?aspect_ratio", name))


@dataclass(frozen=True)
class Unknown:
    """A parameter of the value unit · sinh(coordinate): linear near 0, logarithmic beyond."""

    name: str
    kind: str
    guess: float
    low: float
    high: float
    unit: float

    @classmethod
    def of(cls, name: str, parameter: Parameter, bounds: Bounds | None = None) -> "Unknown":
        """With the physical bounds, unless others are given. None leaves one of them as it is."""
        guess, kind, ends = parameter.value, parameter.kind, (parameter.low, parameter.high)
        if _is_aspect_ratio(name):
            guess = {0.0: 0.01, math.inf: 100.0}.get(guess, guess)
            ends = (min(_ASPECT_RATIOS[0], guess / 10), max(_ASPECT_RATIOS[1], guess * 10))
        if bounds is not None and np.array(bounds).shape != (2,):
            raise InputError(f"the bounds of {name} must be a pair (low, high), not {bounds!r}")
        low, high = (
            own if end is None else real_number(f"a bound of {name}", end, allow_infinite=True)
            for own, end in zip(ends, (None, None) if bounds is None else bounds, strict=True)
        )
        if not low < high:
            raise InputError(f"the bounds of {name} must rise, but are {low:g} and {high:g}")
        guess = min(max(guess or parameter.typical, low), high)
        if not math.isfinite(guess) or (guess == 0 and kind in ("factor", "noise")):
            raise InputError(f"{name} needs a guess of about the right size, not {guess:g}")
        unit = abs(guess) / 3 or 1.0
        if kind == "factor":
            unit, low = 1e-9 * abs(guess), max(low, 1e-6 * guess) if guess > 0 else low
        elif kind == "noise":
            unit = 1e-3 * guess
        elif kind == "angle":
            unit = 0.5
        return cls(name, kind, guess, low, high, unit)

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
        if _is_aspect_ratio(self.name):  # all goes as 1/e², where three then reach 0
            return not error < value / 6
        if self.kind == "factor":
            return not error < abs(value) / 2
        if self.kind == "noise":
            return not error < (value / 2 if value > error / 10 else self.guess)
        return not error < max(abs(value), abs(self.guess), self.unit)
