"""CSV files, written in one step, with numbers that read back exactly."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from spectralfp.storage.files import PathLike, replacing


def is_csv(path: PathLike) -> bool:
    """Whether a path asks for CSV; any other gets HDF5."""
    return Path(path).suffix.lower() == ".csv"


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a header and rows. An undefined number is an empty cell."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else str(value)
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
