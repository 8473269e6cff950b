"""Where one step of a rheometer's test ends and the next begins."""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.readers import units
from spectralfp.readers.columns import GRADIENTS
from spectralfp.readers.table import Table

CLOCK_ROUNDING = 2e-3  # Kinexus gives its times four digits


def holds_steps(table: Table) -> bool:
    """Whether a rheometer wrote the table, as its marks or the user's column of steps show."""
    is_named = table.naming.source.is_rheometer or "step" in table.header.roles
    return is_named and not table.header.roles.keys() & GRADIENTS


def steps_of(table: Table) -> list[tuple[str, Array]]:
    """The name and rows of each step. One ends where its name changes or its time starts again."""
    rows, roles = np.arange(len(table), dtype=np.int32), table.header.roles
    begins = np.zeros(max(len(rows) - 1, 0), bool)
    # The user may have named the running clock as the time.
    time, clock = ("step_time", "time") if "step_time" in roles else ("time", "clock")
    if time in roles:
        times = np.nan_to_num(table.whole(time), nan=np.inf)
        begins = (times[1:] < times[:-1]) & np.isfinite(times[:-1])
    if {time, clock} <= roles.keys() and not table.naming.source.labels:
        begins = _begins_by_clock(_seconds(table, time), _seconds(table, clock), begins)
    if "step" not in roles or not len(rows):
        return [("", part) for part in np.split(rows, np.flatnonzero(begins) + 1)]
    codes, names = table.whole("step"), list(table.texts["step"])
    parts = np.split(rows, np.flatnonzero(begins | (np.diff(codes) != 0)) + 1)
    return [(names[int(codes[part[0]])], part) for part in parts]


def _seconds(table: Table, role: str) -> Array:
    return table.whole(role) * units.seconds(table.header.unit(role))


def _begins_by_clock(times: Array, clock: Array, starts_again: Array) -> Array:
    """Time alone would not do: Kinexus goes over an oscillation twice, raw and averaged."""
    shifts = np.abs(np.diff(clock - times))
    is_shifted = shifts > CLOCK_ROUNDING * np.maximum(clock[1:], clock[:-1])
    is_second_pass = (clock[1:] < clock[:-1]) & (clock != times)[1:]
    return np.asarray(is_shifted | (starts_again & ~is_second_pass))
