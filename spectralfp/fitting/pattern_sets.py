"""From the exposures of a file to sets of measurements."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from spectralfp.arrays import Array, positive_number, real_array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers.exposures import Exposure
from spectralfp.readers.selection import Selection

Moments = float | Sequence[float] | None


def chosen(path: str, exposures: list[Exposure], select: Selection) -> list[Exposure]:
    """The frames of a stack that a number, several or a range name; by default, all."""
    if select is None or len(exposures) == 1:
        return exposures
    if isinstance(select, str) and (ends := re.fullmatch(r"(\d+)(?:(?:-|:|\.\.)(\d+))?", select)):
        select = range(int(ends[1]), min(int(ends[2] or ends[1]), len(exposures) + 1) + 1)
    wanted: list[int | str] = list(select) if isinstance(select, Iterable) else [select]
    if not wanted or not all(k in range(1, len(exposures) + 1) for k in wanted):
        raise InputError(
            f"{path} has the frames 1 to {len(exposures)}; select a number, or a range such as 1-2"
        )
    return [exposures[int(k) - 1] for k in wanted]


def with_moments(
    path: str, exposures: list[Exposure], shear_rate: Moments, time: Moments
) -> list[Exposure]:
    """With the rates and times that the user gives, in place of the file's own."""
    for name, given in (("shear_rate", shear_rate), ("time", time)):
        if given is None:
            continue
        values = real_array(name, given).ravel()
        if len(values) != len(exposures) and (name == "time" or len(values) != 1):
            raise InputError(
                f"{path} holds {len(exposures)} patterns, so it needs as many of {name}, "
                f"not {len(values)}"
            )
        exposures = [
            _with_column(exposure, name, value)
            for exposure, value in zip(exposures, np.resize(values, len(exposures)), strict=True)
        ]
    moments = {
        tuple(exposure.columns.get(name, [None])[0] for name in ("time", "shear_rate"))
        for exposure in exposures
    }
    if len(exposures) > 1 and len(moments) == 1:
        warn(
            f"the {len(exposures)} frames of {path} are taken as repeats of one state; if they are "
            "a series, give --times or --rates (time=, shear_rate=) for each",
            Notice,
        )
    return exposures


def with_ring(label: str, columns: dict[str, Array], q: float | None) -> dict[str, Array]:
    """With the q of a ring profile or of an alignment factor, which its file need not hold."""
    if columns.keys() & {"q", "qx"}:
        return columns
    if q is None:
        raise InputError(f"{label} does not say on which ring it lies; give --rings (q=), in 1/Å")
    return columns | {"q": np.full(len(next(iter(columns.values()))), positive_number("q", q))}


def _with_column(exposure: Exposure, name: str, value: float) -> Exposure:
    column = np.full(len(exposure.columns["intensity"]), value)
    return exposure._replace(columns=exposure.columns | {name: column})
