"""What the points of a pattern, a ring or a curve see of one state."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property

import numpy as np

from spectralfp.arrays import Array
from spectralfp.fitting.data import MOMENTS
from spectralfp.scattering.average import Sample
from spectralfp.scattering.detector import ring_alignment, ring_mean
from spectralfp.scattering.pixels import Pixels

Instrument = Callable[[Sample], Array]


class Instruments:
    """Makes instruments. The frames of a series share a detector, whose smearing is large."""

    def __init__(self) -> None:
        self._detectors: list[_Detector] = []

    def add(self, column: str, places: Mapping[str, Array]) -> Instrument:
        """The instrument for some points of one moment. Add all before using any."""
        columns = {name: values for name, values in places.items() if name not in MOMENTS}
        if "azimuth" in columns:
            q, azimuth = columns.pop("q"), columns.pop("azimuth")
            columns |= {"qx": q * np.cos(azimuth), "qy": q * np.sin(azimuth)}
        if "qx" in columns:
            return self._of_pixels(columns)
        q = columns["q"]
        widths = columns.get("sigma_parallel", np.zeros(len(q)))
        if column == "alignment_factor":
            return lambda sample: ring_alignment(sample, q, widths)
        return lambda sample: ring_mean(sample, q, widths)

    def _of_pixels(self, columns: Mapping[str, Array]) -> Instrument:
        names = sorted(columns)
        table = np.column_stack([columns[name] for name in names])
        keys = table.view(f"V{table.itemsize * len(names)}").ravel()  # each pixel as its bytes
        detector = next((d for d in self._detectors if d.has_most_of(names, keys)), None)
        if detector is None:
            self._detectors.append(detector := _Detector(names, keys[:0]))
        detector.keys = np.union1d(detector.keys, keys)
        rows = cache(lambda: np.searchsorted(detector.keys, keys))
        return lambda sample: detector.pixels.intensity(sample)[rows()]


class _Detector:
    """All pixels that any of its frames has."""

    def __init__(self, names: list[str], keys: Array) -> None:
        self._names, self.keys = names, keys

    def has_most_of(self, names: list[str], keys: Array) -> bool:
        if names != self._names:
            return False
        nearest = self.keys[np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)]
        return bool(2 * np.count_nonzero(nearest == keys) > max(len(keys), len(self.keys)))

    @cached_property
    def pixels(self) -> Pixels:
        table = self.keys.view(float).reshape(-1, len(self._names))
        return Pixels(dict(zip(self._names, table.T, strict=True)))
