"""The units of measured columns. Sets share a scale and an offset, so they must share a unit."""

from collections.abc import Sequence

from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.data import Curve
from spectralfp.readers.units import pascal_seconds, pascals


def in_standard_unit(unit: str) -> tuple[float, str]:
    """The factor to Pa·s or Pa, and that unit. An unknown unit is its own standard."""
    for standard, factor in (("Pa·s", pascal_seconds(unit)), ("Pa", pascals(unit))):
        if factor:
            return factor, standard
    return 1.0, unit


def in_common_units(curves: Sequence[Curve]) -> list[Curve]:
    """The curves, converted where those of one column differ in their unit."""
    converted = list(curves)
    for column in dict.fromkeys(curve.column for curve in curves):
        stated = sorted({curve.unit for curve in curves if curve.column == column} - {""})
        if len(sizes := {in_standard_unit(unit) for unit in stated}) < 2:
            continue
        has_bare = any(curve.column == column and not curve.unit for curve in curves)
        if has_bare or len(standards := {standard for _, standard in sizes}) > 1:
            also = ", and once without a unit" if has_bare else ""
            raise InputError(f"{column} is in {' and '.join(stated)}{also}; use one unit")
        warn(f"{column} is in {' and '.join(stated)}; all is converted to {min(standards)}", Notice)
        for k, curve in enumerate(curves):
            if curve.column == column:
                factor, unit = in_standard_unit(curve.unit)
                values, errors = factor * curve.values, factor * curve.errors
                converted[k] = curve._replace(unit=unit, values=values, errors=errors)
    return converted
