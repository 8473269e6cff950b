"""The table that a sweep makes, and its files."""

import csv
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike, real_path
from spectralfp.storage.tables import is_csv, write_csv

Row = dict[str, Any]
_TEXT = ("method", "status", "reason")


class Sweep:
    """One row per case, with the last of `axes` running fastest. ``sweep["s"]`` is a column.

    Attributes:
        settings: What all cases share.
    """

    def __init__(self, rows: list[Row], settings: Mapping[str, Any]) -> None:
        self._rows, self.settings = sorted(rows, key=lambda row: row["case"]), dict(settings)
        fullest_first = sorted(self._rows, key=len, reverse=True)
        names = dict.fromkeys(name for row in fullest_first for name in row)
        last = ("aspect_ratio", "case", *_TEXT)
        self._names = (*(name for name in names if name not in last), *last)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self)} cases, {len(self.failures)} failed>"

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(f"the sweep has no column {name!r}; it has {', '.join(self.columns)}")
        return np.array([row.get(name, np.nan) for row in self._rows])

    @property
    def columns(self) -> list[str]:
        """The names of the columns. A cell is NaN where its case gives no value."""
        return list(self._names)

    @property
    def failures(self) -> list[tuple[float, float, str]]:
        """(beta, pe, reason) for each case that failed."""
        return [(r["beta"], r["pe"], r["reason"]) for r in self._rows if r["status"] == "failed"]

    @property
    def is_complete(self) -> bool:
        """False if this was saved by a sweep that stopped early, and can be resumed."""
        return len(self) == math.prod(self._counts)

    @property
    def axes(self) -> list[str]:
        """The columns for which values were listed: the shape, the noise, and those of `vary`."""
        return list(self.settings.get("axes", ["beta", "pe"]))

    @property
    def _counts(self) -> list[int]:
        settings = self.settings
        return settings.get("counts") or [settings["shape_count"], settings["pe_count"]]

    def grid(self, name: str) -> Array:
        """A numeric column as an array with one axis for each of `axes`, such as (shapes, Pe)."""
        values = np.full(self._counts, np.nan)
        values.flat[self["case"]] = self[name]
        return values

    def save(self, path: PathLike) -> None:
        """Write the table as CSV if the name ends in .csv, else as HDF5."""
        if is_csv(path):
            write_sweep_csv(self, path)
            return
        attributes = {"kind": "sweep", "method": self.settings["method"]}
        attributes |= {"settings": json.dumps(self.settings)}
        variables: dict[str, Any] = {n: (("case",), self[n]) for n in self.columns}
        version = 2 if "cases" in self.settings else 1
        archive.write(path, archive.Archive(attributes, variables, format_version=version))


def rows_of(table: Sweep) -> list[Row]:
    """The table's rows, each with every column."""
    return _rows_from({name: table[name] for name in table.columns})


def a2_of_cases(table: Sweep) -> Array:
    """The second moment of each case, from its columns."""
    axes, gap = "xyz"[: table.settings["dim"]], np.full(len(table), np.nan)
    names = [[f"a2_{min(i, j)}{max(i, j)}" for j in axes] for i in axes]
    return np.transpose([[table[n] if n in table.columns else gap for n in row] for row in names])


def write_sweep_csv(table: Sweep, path: PathLike) -> None:
    """Write a CSV file, whatever its name."""
    # A column rather than a comment line, which most CSV readers would trip over.
    settings = json.dumps(table.settings, separators=(";", "=")).replace('"', "'")
    rows = zip(*(table[name].tolist() for name in table.columns), strict=True)
    write_csv(path, [*table.columns, "settings"], ([*row, settings] for row in rows))


def sweep_from_archive(stored: archive.Archive) -> Sweep:
    """The sweep that `Sweep.save` wrote."""
    rows = _rows_from({name: values for name, (_, values) in stored.variables.items()})
    return Sweep(rows, json.loads(stored.attributes["settings"]))


def read_sweep(path: PathLike) -> Sweep:
    """The sweep in a CSV or HDF5 file."""
    if not is_csv(path):
        stored = archive.read(path)
        if stored.attributes.get("kind") != "sweep":
            raise InputError(f"{path} holds a {stored.attributes.get('kind')}, not a sweep")
        with archive.reporting_damage(path):
            return sweep_from_archive(stored)
    try:
        with real_path(path).open(newline="", encoding="utf-8-sig") as file:
            lines = list(csv.DictReader(file, strict=True))
        text = lines[0]["settings"]
        settings = json.loads(text.translate(str.maketrans(";='", ',:"')))
        if any(line.pop("settings") != text for line in lines):
            raise ValueError
        rows = [
            {k: v if k in _TEXT else float(v or "nan") for k, v in line.items()} for line in lines
        ]
        return Sweep([row | {"case": int(row["case"])} for row in rows], settings)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error):
        raise InputError(
            f"{path} is not a table as sweep writes it: it is another file, or has been cut "
            "short or edited"
        ) from None


def _rows_from(columns: dict[str, Array]) -> list[Row]:
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]
