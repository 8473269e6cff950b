"""Listing a file's records, and choosing among them."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from spectralfp.arrays import deviator, symmetric
from spectralfp.errors import InputError
from spectralfp.readers.course import course_of
from spectralfp.readers.records import Record
from spectralfp.readers.rheometer.shear import rate_roles

Selection = int | str | Iterable[int] | None
_LISTED_IN_ERRORS = 20


def selected(
    path: str, records: list[Record], select: Selection, holds: bool | None
) -> list[Record]:
    """The records that a number, a label or a range names; without one, the only record."""

    def refusal(cause: str, among: list[Record] = records) -> InputError:
        lines = [one_line(summary(record, holds)) for record in among[:_LISTED_IN_ERRORS]]
        if len(among) > len(lines):
            lines.append(f"and {len(among) - len(lines):,} more, which `spectralfp flows` lists")
        return InputError("\n  ".join([f"{path} {cause}:", *lines]))

    if select is None:
        if len(records) > 1:
            raise refusal(f"holds {len(records):,} records; choose with --select (select=)")
        return records
    if isinstance(select, str) and not select.strip().isdecimal():
        ends = re.fullmatch(r"\s*(\d+)\s*(?:-|:|\.\.)\s*(\d+)\s*", select)
        found = _labelled(records, select, exactly=bool(ends))
        if len(found) == 1:
            return found
        if found:
            raise refusal(f"has {len(found)} records labelled {select!r}; choose by number", found)
        if not ends:
            raise refusal(f"has no record labelled {select!r}; its records are")
        select = range(int(ends[1]), min(int(ends[2]), max(int(ends[1]), len(records) + 1)) + 1)
    chosen: list[Any] = [int(select) if isinstance(select, str) else select]
    chosen = list(chosen[0]) if isinstance(chosen[0], Iterable) else chosen
    if not chosen or any(
        isinstance(n, bool) or not isinstance(n, numbers.Integral) for n in chosen
    ):
        raise InputError("select must be a record's number, its label, or a range such as '2-4'")
    if absent := [number for number in chosen if not 1 <= number <= len(records)]:
        raise refusal(f"has no record {absent[0]}; its records count from 1")
    return [records[number - 1] for number in chosen]


def _labelled(records: list[Record], text: str, exactly: bool) -> list[Record]:
    """Those with this label, else with it as a part of theirs, else with it in theirs."""
    wanted, labels = text.strip().casefold(), [record.label.casefold() for record in records]
    tests = [
        [label == wanted for label in labels],
        [wanted in label.split(" / ") for label in labels],
        [not exactly and bool(re.search(rf"\b{re.escape(wanted)}\b", label)) for label in labels],
    ]
    passed = next(filter(any, tests), tests[0])
    return [record for record, matches in zip(records, passed, strict=True) if matches and wanted]


def summary(record: Record, holds: bool | None) -> dict[str, Any]:
    """How a record was understood, or why it cannot be used."""
    header = record.table.header
    of_rate = () if record.table.refusal else rate_roles(record)
    facts: dict[str, Any] = {
        "number": record.number,
        "label": record.label,
        "rows": len(record.rows),
        "source": record.table.naming.source.name,
        "columns": {
            column.role: {"title": column.title, "unit": column.unit}
            for column in header.columns
            if column.role in (*header.used, "id", "step", *of_rate)
        },
    }
    facts |= dict.fromkeys(["start", "end", "time_unit", "peak_rate", "strain", "holds", "refusal"])
    try:
        course = course_of(record, holds)
    except InputError as error:
        return facts | {"refusal": _cause(error, record), "reading": "", "notes": []}
    times, rates = course.corners()
    with np.errstate(over="ignore", invalid="ignore"):
        if rates.ndim == 3:
            rates = np.sqrt(2 * np.sum(symmetric(deviator(rates)) ** 2, axis=(1, 2)))
        strain = float(np.trapezoid(np.abs(rates), times))
    lasts = np.diff(times) > 0  # a row of no duration never acts
    return facts | {
        "start": float(times[0]),
        "end": float(times[-1]),
        "time_unit": course.time_unit,
        "peak_rate": float(np.abs(rates[np.r_[lasts, False] | np.r_[False, lasts]]).max()),
        "strain": strain,
        "holds": course.began is not None,
        "reading": course.reading,
        "notes": course.notes + course.doubts,
    }


def _cause(error: InputError, record: Record) -> str:
    """A refusal without the name of the file and record."""
    cause = str(error).removeprefix(record.place).removeprefix(record.table.path)
    return f"it{cause}" if cause.startswith(" ") else cause.lstrip(",: ")


def one_line(facts: dict[str, Any]) -> str:
    """A `summary` for people."""
    name = f"{facts['number']}  {facts['label']}".rstrip()
    if facts["refusal"]:
        return f"{name}: not usable: {facts['refusal']}"
    span = f"from {facts['start']:.6g} to {facts['end']:.6g} {facts['time_unit']}".rstrip()
    return (
        f"{name}: {facts['rows']:,} row{'s' * (facts['rows'] > 1)}, {span}, "
        f"peak rate {facts['peak_rate']:.5g}, strain {facts['strain']:.5g}"
    )
