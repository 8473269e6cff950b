"""The points that a user leaves out: regions such as "qx=0.01:,qy=-0.002:0.002", or flags."""

import os
import re
from collections.abc import Mapping, Sequence

import numpy as np

from spectralfp.arrays import Array, real_number
from spectralfp.errors import InputError
from spectralfp.readers.cells import read_cells
from spectralfp.storage.files import PathLike

Mask = PathLike | Array | Sequence[PathLike | Array] | None
Range = tuple[float | None, float | None]

_OF_THE_DETECTOR = ("qx", "qy", "qz", "q", "azimuth")
_COORDINATES = (*_OF_THE_DETECTOR, "time", "strain", "shear_rate")


def _is_region(mask: object) -> bool:
    """Whether a mask is a region, and no file or array."""
    return isinstance(mask, str) and bool(re.match(r"\s*\w+\s*=", mask))


def is_of_detector(mask: str) -> bool:
    """Whether a mask is a file of flags, or a region that only scattering has."""
    names = {item.partition("=")[0].strip() for item in mask.split(",")}
    return not _is_region(mask) or not names.isdisjoint(_OF_THE_DETECTOR)


def masks_in(mask: Mask) -> list[str | Array]:
    """Each region, and the flags of each file or array."""
    if mask is None:
        return []
    if isinstance(mask, str | os.PathLike):
        return [str(mask) if _is_region(mask) else _flags_in(os.fspath(mask))]
    if isinstance(mask, list | tuple) and all(
        isinstance(item, str | os.PathLike | np.ndarray) for item in mask
    ):
        return [one for item in mask for one in masks_in(item)]
    try:
        return [np.asarray(mask, float).ravel()]
    except (TypeError, ValueError):
        raise InputError(
            "a mask is a region, a file, an array of flags, or a list of them"
        ) from None


def covered(label: str, columns: Mapping[str, Array], mask: str | Array) -> Array:
    """Which rows one of `masks_in` leaves out."""
    count = len(next(iter(columns.values())))
    if not isinstance(mask, str):
        if len(mask) != count:
            raise InputError(f"{label} has {count:,} points, but its mask {len(mask):,}")
        return np.nan_to_num(mask) != 0
    is_inside = np.ones(count, bool)
    for name, (low, high) in _region(mask).items():
        values = _coordinate(label, columns, name)
        if name == "azimuth" and np.isfinite([low, high]).all():
            values = low + (values - low) % 360
        is_inside &= (low <= values) & (values <= high)
    return is_inside


def outside(label: str, columns: Mapping[str, Array], q_range: Range) -> Array:
    """Which rows lie outside a range of |q|."""
    if np.array(q_range).shape != (2,):
        raise InputError(f"q_range must be a pair (low, high), not {q_range!r}")
    low, high = (
        default if end is None else real_number("an end of q_range", end, allow_infinite=True)
        for end, default in zip(q_range, (0.0, np.inf), strict=True)
    )
    sizes = _coordinate(label, columns, "q")
    is_outside = (sizes < low) | (sizes > high)
    if (is_outside | np.isnan(sizes)).all():
        raise InputError(
            f"{label} has q from {np.nanmin(sizes):.3g} to {np.nanmax(sizes):.3g} 1/Å, so the "
            f"range from {low:g} to {high:g} leaves nothing"
        )
    return is_outside


def size_of_q(columns: Mapping[str, Array]) -> Array:
    """|q|, of a curve or of a pattern."""
    if "q" in columns:
        return columns["q"]
    return np.sqrt(sum(columns[name] ** 2 for name in ("qx", "qy", "qz") if name in columns))


def _coordinate(label: str, columns: Mapping[str, Array], name: str) -> Array:
    if name == "q" and "qx" in columns:
        return size_of_q(columns)
    if name == "azimuth" and "qx" in columns:
        return np.degrees(np.arctan2(columns["qy"], columns["qx"]))
    if name not in columns:
        raise InputError(f"{label} has no {name} to choose points by")
    return np.degrees(columns[name]) if name == "azimuth" else columns[name]


def _region(text: str) -> dict[str, tuple[float, float]]:
    ranges = {}
    for item in text.split(","):
        name, _, ends = item.partition("=")
        try:
            first, last = ends.split(":")
            low, high = float(first.strip() or "-inf"), float(last.strip() or "inf")
        except ValueError:
            low, high = np.nan, np.nan
        if name.strip() not in _COORDINATES or name.strip() in ranges or not low <= high:
            raise InputError(
                "a mask's region is NAME=LOW:HIGH, or several between commas, where either end may "
                f"be empty and the names are {', '.join(_COORDINATES)}; not {text!r}"
            )
        ranges[name.strip()] = low, high
    return ranges


def _flags_in(path: str) -> Array:
    """From NumPy's own format, or from a table with a cell for each pixel."""
    if not path.lower().endswith(".npy"):
        tables = [table.numbers(range(len(table.columns)))[1] for table in read_cells(path)]
        if len(tables) != 1:
            raise InputError(f"{path} must hold one table of 0 and 1, with a row of pixels a line")
        return tables[0].ravel()
    try:
        return np.load(os.path.expanduser(path)).astype(float).ravel()
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read the mask {path}: {error}") from None
