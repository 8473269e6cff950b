"""Rates checked against the strain that their file gives beside them."""

from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array

# Misses are shares of all the strain in a record, whatever its sign.
_CLOSE = 0.002  # what rounding to four digits leaves; no reading is changed for so little
_MISMATCH = 0.02  # a rheometer holds its rate to about 1%, so more than this is reported
_CLEARLY_BETTER = 0.5  # the share of the usual reading's miss below which another takes its place


class Corners(NamedTuple):
    """Times and rates between which the shear is linear."""

    times: Array
    rates: Array

    def strain_at(self, times: Array) -> Array:
        """The strain since the first corner, at times that are corners."""
        pieces = np.diff(self.times) * (self.rates[1:] + self.rates[:-1]) / 2
        return np.asarray(np.r_[0, np.cumsum(pieces)][np.searchsorted(self.times, times)])


class Strain:
    """The strain column of a record, which may have gaps, and may count from any origin."""

    def __init__(self, times: Array, values: Array) -> None:
        self._times, self._values = times, values
        self._is_known = np.isfinite(values)

    @property
    def is_measured(self) -> bool:
        """A column that never changes is a setting."""
        known = self._values[self._is_known]
        return len(known) > 1 and bool(np.ptp(known) > 0)

    def miss(self, shear: Corners) -> float:
        """The greatest difference from this column's strain, counted from its first row."""
        stated, read = self._since_first(shear)
        whole = max(np.ptp(stated), float(np.trapezoid(np.abs(shear.rates), shear.times)))
        return float(np.abs(read - stated).max() / whole)

    def prefers(self, other: Corners, usual: Corners) -> bool:
        """Whether the strain speaks clearly for another reading than the usual one."""
        miss = self.miss(usual)
        return miss > _CLOSE and self.miss(other) < _CLEARLY_BETTER * miss

    def mismatch(self, shear: Corners) -> str | None:
        """How the strain of a reading differs from this column's, if it does."""
        if self.miss(shear) <= _MISMATCH:
            return None
        stated, read = self._since_first(shear)
        row = int(np.argmax(np.abs(read - stated)))
        return (
            f"from its first row to time {self._times[self._is_known][row]:.6g} the rates give a "
            f"strain of {read[row]:.4g}, but its own column says {stated[row]:.4g}"
        )

    def through_instants(self, rates: Array, began: float | None) -> Corners:
        """Shear that has these rates at the rows, and bends between them to give this strain."""
        times, strains = self._times, self._values
        if began is not None and began < times[0]:
            mean = strains[0] / (times[0] - began)
            is_from_zero = 0 <= mean * np.sign(rates[0]) <= 2 * abs(rates[0])
            first = np.sign(rates[0]) * max(2 * abs(mean) - abs(rates[0]), 0)
            times, strains = np.r_[began, times], np.r_[0 if is_from_zero else np.nan, strains]
            rates = np.r_[first if is_from_zero else rates[0], rates]
        straight = Corners(times, rates)
        if self.miss(straight) <= _CLOSE:
            return straight
        before, after = rates[:-1], rates[1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            middle = 2 * np.diff(strains) / np.diff(times) - (before + after) / 2
        middle = np.where(np.isfinite(middle), middle, (before + after) / 2)
        # Within the rates of its two rows, so that a rounded or wrong strain makes no spikes.
        middle = np.clip(middle, np.minimum(before, after), np.maximum(before, after))
        between = np.arange(1, len(times))
        has_room = np.diff(times) > 0
        return Corners(
            np.insert(times, between[has_room], ((times[:-1] + times[1:]) / 2)[has_room]),
            np.insert(rates, between[has_room], middle[has_room]),
        )

    def _since_first(self, shear: Corners) -> tuple[Array, Array]:
        stated, read = self._values[self._is_known], shear.strain_at(self._times[self._is_known])
        return stated - stated[0], read - read[0]


def held(began: float, times: Array, values: Array) -> Corners:
    """Each value has held since the time before."""
    return Corners(np.repeat(np.r_[began, times], 2)[1:-1], np.repeat(values, 2, axis=0))
