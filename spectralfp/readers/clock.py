"""Times as a clock shows them: 00:01:30, 1:30.5, or a date with its time."""

import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from spectralfp.arrays import Array

CLOCK_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4})[ T]+)?(?P<whole>\d+(?::[0-5]\d){1,2})"
    r"(?:[.,](?P<fraction>\d+))?(?:Z|[-+]\d\d:?\d\d| ?(?P<half>[AP]M))?"
)
_DAY = 86_400
_HOURS_FIRST = re.compile(r"h+(:|$)", re.IGNORECASE)
_MINUTES_FIRST = re.compile(r"(m+|min)(:|$)", re.IGNORECASE)


class Clock:
    """Reads one column from top to bottom. Dates count from the first of them."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._origin: float | None = None
        self._date, self._days, self._last = "", 0.0, 0.0

    def seconds(self, cells: Sequence[str]) -> Array:
        """NaN where a cell is no time, or may be either of two."""
        return np.array([self._seconds(cell) for cell in cells])

    def _seconds(self, cell: str) -> float:
        if not (match := CLOCK_TIME.fullmatch(cell)):
            return math.nan
        parts = [int(part) for part in match["whole"].split(":")]
        if len(parts) == 2:
            if match["date"] or match["half"] or _HOURS_FIRST.match(self._unit):
                parts = [*parts, 0]
            elif match["fraction"] or _MINUTES_FIRST.match(self._unit):
                parts = [0, *parts]
            else:
                return math.nan
        hours, minutes, seconds = parts
        if match["half"]:
            hours = hours % 12 + (12 if match["half"] == "PM" else 0)
        time = 3600 * hours + 60 * minutes + seconds + float(f"0.{match['fraction'] or 0}")
        if not match["date"]:
            return time
        if self._origin is None:
            self._origin, self._date = time, match["date"]
        if match["date"] != self._date:
            self._days += _days_between(self._date, match["date"])
            self._date = match["date"]
        return round(_DAY * self._days + time - self._origin, 9)


def _days_between(first: str, second: str) -> float:
    """Of 01/02/2024 the order is unknown, so a change of date must be one day in either order."""
    spans = set()
    for order in ((0, 1, 2),) if first[:4].isdecimal() else ((2, 1, 0), (2, 0, 1)):
        try:
            before, after = (
                date(*(int(re.split("[-./]", text)[k]) for k in order)) for text in (first, second)
            )
        except ValueError:
            continue
        spans.add((after - before).days)
    if 1 in spans:
        return 1
    return spans.pop() if len(spans) == 1 else math.nan
