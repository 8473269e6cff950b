"""Distributions along time."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.results.averages import Record
from spectralfp.results.distribution import Distribution
from spectralfp.results.observables import Observables


class History(Observables):
    """A transient. Each observable is an array along `times`; indexing gives a `Distribution`."""

    _kind = "history"
    _leading = ("time",)

    def __repr__(self) -> str:
        return (
            f"<History in {self.problem.dim}D by {self.method}: {len(self)} times from "
            f"{self.times[0]:g} to {self.times[-1]:g}, "
            f"error_estimate {self.error_estimate:.1e}>"
        )

    @property
    def times(self) -> Array:
        """The output times, exactly as they were asked for."""
        return self._array("time")

    @property
    def is_complete(self) -> bool:
        """False if this was saved by a run that stopped early, and can be resumed."""
        return len(self) >= len(self._internal.get("planned_times", ()))

    def __len__(self) -> int:
        return len(self._record["time"])

    def __iter__(self) -> Iterator[Distribution]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Distribution: ...

    @overload
    def __getitem__(self, index: slice) -> "History": ...

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range) and (not chosen or chosen.step < 0):
            raise IndexError("a slice of a history must run forwards and hold at least one time")
        record = {name: values[index] for name, values in self._record.items()}
        if isinstance(chosen, range):
            return History(self.problem, self._settings, record)
        last = self._internal if chosen == len(self) - 1 else {}
        internal = {"particles": last["particles"]} if "particles" in last else {}
        if len(last.get("frame", ())):
            record |= {name: last[name] for name in ("frame", "frame_coefficients")}
        return Distribution(self.problem, self._settings, record, internal)


def stacked(records: Sequence[Record]) -> Record:
    """Join records along a new first axis, filling coarser expansions up with zeros."""
    joined = {}
    for name in records[0]:
        values = [record[name] for record in records]
        if name.endswith("coefficients"):
            size = max(value.shape[-1] for value in values)
            values = [v if v.shape[-1] == size else resized(v, size) for v in values]
        joined[name] = np.array(values)
    return joined
