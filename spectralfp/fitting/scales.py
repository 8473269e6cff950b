"""The scale and the offset of each measured column: shared by all sets, or a set's own."""

import math
import re
from collections.abc import Iterable, Sequence

from spectralfp.errors import InputError
from spectralfp.fitting.data import RHEOMETER_COLUMNS, Curve
from spectralfp.results.observables import ANGLES
from spectralfp.studies.parameters import Parameter, full_names

PARTS = ("scale", "offset")
_OF_A_SET = re.compile(r"set(\d+)[._](.+)")


def shared_scales(curves: Sequence[Curve]) -> dict[str, Parameter]:
    """By name, such as viscosity.scale. An angle has only an offset."""
    found = {}
    for column in dict.fromkeys(curve.column for curve in curves):
        is_amount = column.endswith(("viscosity", "stress", "intensity"))
        if column not in ANGLES:
            found[f"{column}.scale"] = Parameter(1.0, low=0.0 if is_amount else -math.inf)
        is_solvent = column in ("viscosity", "stress")
        found[f"{column}.offset"] = Parameter(0.0, low=0.0 if is_solvent else -math.inf)
    return found


def depends_on_sample(name: str) -> bool:
    """An instrument's own columns hold a concentration and a solvent, which no problem does."""
    column = name.partition(".")[0]
    return column in (*RHEOMETER_COLUMNS, "intensity") and name != "normal_stress.offset"


def split_set(name: str) -> tuple[str, str]:
    """Such as "set2." and "background"; the first is empty for what all sets share."""
    match = _OF_A_SET.fullmatch(name)
    return (f"set{int(match[1])}.", match[2]) if match else ("", name)


def own_scales(numbered: Sequence[tuple[int, Curve]]) -> dict[str, Parameter]:
    """Those that each set can have for itself, such as set2.viscosity.scale."""
    return {
        f"set{number}.{name}": parameter
        for number, curve in numbered
        for name, parameter in shared_scales([curve]).items()
    }


def for_each_set(names: Iterable[str], numbered: Sequence[tuple[int, Curve]]) -> dict[str, str]:
    """For shared scales and offsets under the user's names, those of each set, likewise named."""
    names, own = list(names), own_scales(numbered)
    shared = shared_scales([curve for _, curve in numbered])
    try:
        meanings = full_names(names, shared)
    except InputError as error:
        raise InputError(f"only a scale or an offset can differ between sets: {error}") from None
    return {
        f"set{number}.{name}": f"set{number}.{full}"
        for number in dict.fromkeys(number for number, _ in numbered)
        for name, full in zip(names, meanings, strict=True)
        if f"set{number}.{full}" in own
    }
