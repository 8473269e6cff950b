"""Sets of measurements from files."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.data import MEASURABLE, SCATTERING_COLUMNS, Data
from spectralfp.fitting.masks import Mask, Range, covered, masks_in, outside
from spectralfp.fitting.pattern_sets import Moments, chosen, with_moments, with_ring
from spectralfp.fitting.table_sets import Measurements, read_measurements
from spectralfp.model import flows
from spectralfp.readers.exposures import Exposure
from spectralfp.readers.patterns import is_pattern, read_exposures
from spectralfp.readers.records import Columns
from spectralfp.readers.selection import Selection
from spectralfp.scattering.pixels import Resolution, with_resolution
from spectralfp.storage.files import PathLike


def read_data(
    path: PathLike,
    *,
    select: Selection = None,
    columns: Columns = None,
    steady: bool | None = None,
    holds: bool | None = None,
    shear_plane: str = "xy",
    initial: Any = None,
    shear_rate: Moments = None,
    time: Moments = None,
    plane: str = "1-3",
    q: float | None = None,
    q_range: Range | None = None,
    mask: Mask = None,
    resolution: Resolution = None,
) -> list[Data]:
    """The `Data` of each selected record of a table, or of each pattern, ring or curve I(q).

    Args:
        select: As for `read_flow_table`, and so is `holds`. It chooses frames of a stack too.
        columns: Names or positions (from 1) by role or by what was measured, as in
            {"time": "Zeit", "a2_xx": "A11"}. If any measured column is named, only those count.
        steady: Whether rows that have a time and a rate are steady states, or a time series in
            that flow. By default a rheometer's sweep of the rate is taken as steady.
        shear_plane: Where the shear rate of such a time series acts.
        initial: Where a time series starts, as for `Data`.
        shear_rate: The rate at which a pattern was taken, in the steady state; for a stack, perhaps
            one for each frame. With times it is the rate of a start-up.
        time: When each pattern was taken, if its file does not say.
        plane: The detector's plane.
        q: The ring of a profile or of an alignment factor, in 1/Å, if its file does not say.
        q_range: Only this range (low, high) of |q| counts. Either end may be None.
        mask: What else to leave out, beside what the file masks: a region such as
            "qx=0.01:,qy=-0.002:0.002" or "time=:2"; a flag for each point, in an array or a file;
            or a list of these.
        resolution: As for `scattering.pattern`, in place of the file's own widths; 0 for none.
    """
    path = os.fspath(path)
    if holds_intensities(path, columns):
        exposures = chosen(path, read_exposures(path, columns), select)
        exposures = with_moments(path, exposures, shear_rate, time)
        found = list(_of_exposures(path, exposures, shear_plane))
    elif shear_rate is not None or time is not None:
        raise InputError(f"{path} is no pattern, as it has no header with Qx, Qy and I")
    else:
        found = list(
            read_measurements(
                path,
                select=select,
                columns=columns,
                steady=steady,
                holds=holds,
                shear_plane=shear_plane,
                has_start=initial is not None,
            )
        )
    if any(one.columns.keys() & SCATTERING_COLUMNS for one in found):
        found = [
            one._replace(columns=with_resolution(with_ring(one.label, one.columns, q), resolution))
            for one in found
        ]
    else:
        q_range = None  # so that one set of options serves all files of a fit
    return [
        Data(
            one.columns,
            flow=one.flow,
            initial=initial,
            plane=plane,
            units=one.units,
            label=one.label,
        )
        for one in _masked(path, found, masks_in(mask), q_range)
    ]


def holds_intensities(path: str, columns: Columns) -> bool:
    """Whether a file is read as patterns, rings or curves I(q), and not as a plain table."""
    names_others = any(name in MEASURABLE and name != "intensity" for name in columns or {})
    return not names_others and is_pattern(path, columns)


def _of_exposures(path: str, exposures: list[Exposure], shear_plane: str) -> Iterator[Measurements]:
    if unit := next((one.unit for one in exposures if one.unit not in ("", "1/cm")), None):
        warn(f"the intensity is in {unit!r}, so its scale is no volume fraction", Notice)
    if {"time", "shear_rate"} <= exposures[0].columns.keys():
        warn(f"{path} has times and a rate, so it is taken as a start-up in simple shear", Notice)
    for label, columns, unit in exposures:
        flow = None
        if {"time", "shear_rate"} <= columns.keys():
            flow = flows.shear(float(columns.pop("shear_rate")[0]), plane=shear_plane)
        yield Measurements(label, columns, {"intensity": unit}, flow)


def _masked(
    path: str, found: list[Measurements], masks: list[str | Array], q_range: Range | None
) -> list[Measurements]:
    """With the user's masks added to their own. A frame that is masked whole is dropped."""
    flags = [np.nan_to_num(one.columns.get("mask", 0)) != 0 for one in found]
    for mask in masks:
        hits = [covered(one.label, one.columns, mask) for one in found]
        if isinstance(mask, str) and not any(hit.any() for hit in hits):
            warn(f"{path} has no point in the mask {mask}", Notice)
        flags = [old | new for old, new in zip(flags, hits, strict=True)]
    if q_range is not None:
        flags = [
            old | outside(one.label, one.columns, q_range)
            for old, one in zip(flags, found, strict=True)
        ]
    kept = [
        one._replace(columns=one.columns | {"mask": own})
        for one, own in zip(found, flags, strict=True)
        if not own.all()
    ]
    if not kept:
        raise InputError(f"{path}: its masks leave no point")
    return kept
