"""A measured pattern or curve, in the units of scattering: 1/Å, 1/cm, radians and seconds."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import units

_ANGSTROMS = dict.fromkeys(["a", "å", "ang", "angstrom", "angstroms"], 1.0)
_ANGSTROMS |= {"nm": 10.0, "um": 1e4, "μm": 1e4, "mm": 1e7, "cm": 1e8, "m": 1e10}
_RECIPROCAL = re.compile(r"^1?/|^inv|^per|(\^|\*\*)?[{(]?[-−]1[})]?$")
_PER_STERADIAN = re.compile(r"[/.*·]?sr(\^?[{(]?[-−]1[})]?)?$")
DEGREES = ("°", "deg", "degree", "degrees")
FULL_TURN = 2.01 * np.pi  # with room for rounding; a larger angle is not in radians

Stated = tuple[Array, str]  # values, and their unit as the file gives it


class Exposure(NamedTuple):
    """One pattern or curve. Its columns are named as for `Data`, and have one length."""

    label: str
    columns: dict[str, Array]
    unit: str  # of the intensity: 1/cm, unless it is unknown or not absolute


def exposure_of(label: str, stated: Mapping[str, Stated]) -> Exposure:
    """Convert the columns, and add the beam stop's shadow to the mask."""
    unit_of_q = next((unit for role, (_, unit) in stated.items() if role[0] == "q" and unit), "")
    unit, columns = stated["intensity"][1], {}
    for role, (values, own) in stated.items():
        if role.startswith(("q", "sigma")):
            values = values * per_angstrom(label, own or unit_of_q)
        elif role.startswith("intensity"):
            values = values * (per_centimetre(own or unit) or 1.0)
        elif role == "azimuth":
            values = _in_radians(label, values, own)
        elif role == "time":
            values = values * units.seconds(own)
        elif role == "shear_rate":
            values = values / units.seconds(units.period(own))
        columns[role] = values
    if "shadow" in columns:
        columns["mask"] = (np.nan_to_num(columns.get("mask", 0)) != 0) | (columns.pop("shadow") < 1)
    if "qx" in columns:  # which says all that these do
        columns = {k: v for k, v in columns.items() if k not in ("q", "azimuth")}
    return Exposure(label, columns, "1/cm" if per_centimetre(unit) else unit)


def per_angstrom(label: str, unit: str) -> float:
    """The factor from a unit of q to 1/Å, which is taken where none is given."""
    if unit and _length(unit) is None:
        raise InputError(f"{label} gives Q in {unit!r}; the known units are 1/A, 1/nm and 1/m")
    return 1 / (_length(unit) or 1.0)


def per_centimetre(unit: str) -> float | None:
    """The factor from a unit of intensity to 1/cm; None if it is not an absolute one."""
    length = _length(unit)
    return length and _ANGSTROMS["cm"] / length


def _length(unit: str) -> float | None:
    """In Å, the length that a unit is the reciprocal of."""
    text = re.sub(r"\s", "", unicodedata.normalize("NFKC", unit).lower())
    return _ANGSTROMS.get(_RECIPROCAL.sub("", _PER_STERADIAN.sub("", text)))


def _in_radians(label: str, angles: Array, unit: str) -> Array:
    if unit.lower() not in (*DEGREES, "", "rad", "radian", "radians"):
        raise InputError(f"{label} gives the azimuth in {unit!r}; the known units are deg and rad")
    return np.radians(angles) if unit.lower() in DEGREES else angles
