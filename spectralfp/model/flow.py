"""The one representation of every flow: a velocity gradient that is polynomial between knots."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebval

from spectralfp.arrays import Array, real_number
from spectralfp.errors import InputError


@dataclass(frozen=True, eq=False)
class Flow:
    """A velocity gradient G_ij(t) = du_i/dx_j. Make one with the functions of `flows`.

    Attributes:
        name: What kind of flow this is.
        knots: The times between which G is smooth; the first and last bound the flow.
        rate: The nominal rate that defines Pe, for the named flows.
        plane: The shear plane, for the named shear flows.
        frequency: The angular frequency of an oscillatory flow, else 0.
    """

    name: str
    knots: Array = field(repr=False)
    _series: Array = field(repr=False)  # (pieces, Chebyshev terms, 3, 3), times cos(frequency t)
    rate: float | None = None
    plane: str | None = None
    frequency: float = 0.0

    def __post_init__(self) -> None:
        self.knots.flags.writeable = self._series.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Flow)
            and (self.plane, self.frequency) == (other.plane, other.frequency)
            and np.array_equal(self.knots, other.knots)
            and np.array_equal(self._series, other._series)
        )

    def __hash__(self) -> int:
        return hash((self.plane, self.frequency, self._series.shape))

    @cached_property
    def is_steady(self) -> bool:
        """Whether G is the same for all time."""
        return bool(np.isinf(self.knots).all()) and self.frequency == 0

    @property
    def start(self) -> float:
        """When a run in this flow begins: 0, or the first time of a table."""
        return float(self.knots[0]) if np.isfinite(self.knots[0]) else 0.0

    @property
    def end(self) -> float:
        """The last time at which G is known; infinite for the named flows."""
        return float(self.knots[-1])

    def gradient(self, time: float = 0.0) -> Array:
        """The 3×3 gradient at `time`; at a jump, the value after it."""
        time = real_number("time", time)
        pieces = pieces_of(self)
        pieces.require_covered(time)
        return pieces.gradient(pieces.index_at(time), time)


class Pieces(NamedTuple):
    """A flow as the solvers see it: between each two knots, a Chebyshev series."""

    name: str
    knots: Array
    series: Array  # (pieces, terms, 3, 3), times cos(frequency t)
    frequency: float

    def index_at(self, time: Any) -> Any:
        """The piece that holds each time; at a knot, the later one."""
        return np.searchsorted(self.knots[1:-1], time, side="right")

    def gradient(self, piece: Any, time: Any) -> Array:
        """G at one or many times, each by the series of its piece."""
        terms = self.series.shape[1]
        gradient = self.series[piece, 0]
        if terms > 1:
            left, right = self.knots[piece], self.knots[piece + 1]
            place = np.asarray(2 * (time - left) / (right - left) - 1)[..., None, None]
            if terms == 2:
                gradient = gradient + place * self.series[piece, 1]
            else:
                gradient = chebval(place, np.moveaxis(self.series[piece], -3, 0), tensor=False)
        if self.frequency:
            return gradient * np.cos(self.frequency * np.asarray(time))[..., None, None]
        return gradient

    def require_covered(self, time: float) -> None:
        """Refuse a time at which G is not known."""
        slack = 1e-12 * abs(time)  # stage durations add up with rounding
        if time > self.knots[-1] + slack:
            raise InputError(
                f"time {time:.12g} is past the end of the flow {self.name}, at "
                f"{self.knots[-1]:.12g}; stop earlier or extend the flow"
            )
        if time < self.knots[0] - slack:
            raise InputError(
                f"time {time:.12g} is before the start of the flow {self.name}, "
                f"at {self.knots[0]:.12g}"
            )


def pieces_of(flow: Flow) -> Pieces:
    """The one way into a flow from outside this module."""
    return Pieces(flow.name, flow.knots, flow._series, flow.frequency)  # noqa: SLF001
