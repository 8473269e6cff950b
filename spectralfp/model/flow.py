"""The one representation of every flow: a velocity gradient that is polynomial between knots."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebval

from spectralfp.arrays import Array, real_number
from spectralfp.errors import InputError

_TRACE_SHARE = {dim: np.eye(dim) / dim for dim in (2, 3)}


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
        self._require_covered(time)
        return self._gradient_in(self._piece_at(time), time)

    def _require_covered(self, time: float) -> None:
        slack = 1e-12 * abs(time)  # stage durations add up with rounding
        if time > self.end + slack:
            raise InputError(
                f"time {time:.12g} is past the end of the flow {self.name}, at {self.end:.12g}; "
                "stop earlier or extend the flow"
            )
        if time < self.knots[0] - slack:
            raise InputError(
                f"time {time:.12g} is before the start of the flow {self.name}, "
                f"at {self.start:.12g}"
            )

    def _piece_at(self, time: float) -> int:
        return int(np.searchsorted(self.knots[1:-1], time, side="right"))

    def _gradient_in(self, piece: int, time: float) -> Array:
        series = self._series[piece]
        gradient = series[0]
        if len(series) > 1:
            left, right = self.knots[piece], self.knots[piece + 1]
            place = 2 * (time - left) / (right - left) - 1
            gradient = gradient + place * series[1] if len(series) == 2 else chebval(place, series)
        return gradient * np.cos(self.frequency * time) if self.frequency else gradient

    def _is_constant_in(self, piece: int) -> bool:
        return self.frequency == 0 and not self._series[piece, 1:].any()

    def _pieces(self, start: float, stop: float) -> Iterator[tuple[int, float, float]]:
        """The smooth pieces that make up an interval, each with its own start and stop."""
        piece = self._piece_at(start)
        while piece + 2 < len(self.knots) and self.knots[piece + 1] < stop:
            yield piece, start, float(self.knots[piece + 1])
            piece, start = piece + 1, float(self.knots[piece + 1])
        if stop > start:
            yield piece, start, stop

    def _mean_gradients(self, edges: Array) -> Array:
        """Roughly the mean of G between each two `edges`, however brief the pieces are."""
        if self.frequency:
            strain = np.sin(self.frequency * edges)[:, None] / self.frequency * self._series.ravel()
        else:
            even = np.arange(0, self._series.shape[1], 2)
            means = np.einsum("k,nkij->nij", 1 / (1 - even**2), self._series[:, ::2]).reshape(-1, 9)
            knots = np.clip(self.knots, edges[0], edges[-1])
            at_knots = np.cumsum(np.vstack([np.zeros(9), np.diff(knots)[:, None] * means]), axis=0)
            strain = np.column_stack([np.interp(edges, knots, entry) for entry in at_knots.T])
        return (np.diff(strain, axis=0) / np.diff(edges)[:, None]).reshape(-1, 3, 3)

    def _gradients(self) -> Array:
        """Matrices whose combinations hold every value that G takes."""
        return self._series.reshape(-1, 3, 3)


def deviator(tensor: Array) -> Array:
    """The traceless part of one or many square matrices."""
    dim = tensor.shape[-1]
    return tensor - tensor.trace(axis1=-2, axis2=-1)[..., None, None] * _TRACE_SHARE[dim]


def strain_rate(gradient: Array) -> Array:
    """The symmetric part E of one or many gradients."""
    return (gradient + gradient.mT) / 2
