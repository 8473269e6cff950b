"""Tables for people: aligned, within 80 columns if they can be, and without doubtful digits."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

_MAX_ROWS = 21
_WIDTH = 80
_COLUMN_DIGITS = 6  # significant ones; long columns are read for their trend


def rounded(value: Any, error: float, most_digits: int = 15) -> str:
    """A number to the last place at which `error` is at most one unit; exact if that is 0."""
    if isinstance(value, str):
        return value
    if not np.isfinite(value):
        return "undefined" if np.isnan(value) else f"{value:g}"
    if not 0 < error < np.inf:
        return f"{value:z.10g}"
    size = int(np.floor(np.log10(max(abs(value), error))))
    last = max(int(np.ceil(np.log10(error) - 1e-9)), size + 1 - most_digits)
    if last <= 0 and (size >= -4 or last >= -8):
        return f"{value:z.{-last}f}"
    return f"{value:.{size - last}e}" if last <= size else "0"


def with_error(value: float, error: float) -> str:
    """A sampled value and its standard error, both to the second digit of that error."""
    if not (np.isfinite(value) and 0 < error < np.inf):
        return rounded(value, 1e-10)
    place = 10.0 ** (np.floor(np.log10(error)) - 1)
    return f"{rounded(value, place)} ± {rounded(error, place)}"


def print_columns(columns: Mapping[str, Any], errors: Mapping[str, Any]) -> None:
    """Print some rows of long columns. Those that have no entry in `errors` are exact."""
    count = len(next(iter(columns.values())))
    shown = np.unique(np.linspace(0, count - 1, min(count, _MAX_ROWS)).round().astype(int))
    cells = []
    for name, column in columns.items():
        values, error = (
            np.asarray(column)[shown],
            np.broadcast_to(errors.get(name, 0), count)[shown],
        )
        if name in errors:
            size = np.abs(values[np.abs(values) > error]).max(initial=0) or 1
            error = np.fmax(error, 10.0**-_COLUMN_DIGITS * min(size, 1))
        cells.append(
            [rounded(*pair, _COLUMN_DIGITS + 1) for pair in zip(values, error, strict=True)]
        )
    rows, header = list(zip(*cells, strict=True)), [list(columns)]
    if len(_lines([*header, *rows])[0]) > _WIDTH:
        halves = [name.rpartition("_") for name in columns]
        header = [[first + bar for first, bar, _ in halves], [last for *_, last in halves]]
    print_table([*header, *rows])
    if len(shown) < count:
        print(f"{len(shown)} of {count} rows; --json and --out give all")


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """Plain columns: rich would cut numbers short in a narrow terminal, and is slow to load."""
    print("\n".join(_lines(list(rows))))


def _lines(rows: list[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    ]
