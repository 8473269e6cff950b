"""One set of measurements."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array, one_of
from spectralfp.errors import InputError, Notice, warn
from spectralfp.model.flow import Flow
from spectralfp.results.observables import ANGLES, SCALARS
from spectralfp.scattering.detector import PLANES

TENSOR_COLUMNS = [
    f"{name}_{i}{j}" for name in ("a2", "particle_stress") for i, j in product("xyz", repeat=2)
]
OBSERVABLES = (*SCALARS, *TENSOR_COLUMNS, "director_x", "director_y", "director_z")
RHEOMETER_COLUMNS = ("viscosity", "stress", "normal_stress")
MEASURABLE = (*OBSERVABLES, *RHEOMETER_COLUMNS, "intensity")
_PLACES = ("time", "shear_rate", "qx", "qy")
_DEGREES = ("°", "deg", "degree", "degrees")


class Curve(NamedTuple):
    """The points of one column that have a value."""

    column: str
    unit: str
    places: dict[str, Array]  # time or shear_rate, and a pattern's qx and qy
    values: Array
    errors: Array  # NaN throughout, if none are given


class Data:
    """Measured columns, and the experiment that they come from.

    Args:
        columns: Arrays by name; one number stands for a whole column, and NaN for a gap. `time`
            makes it a time series, and `shear_rate` a list of steady states; with neither it is
            the problem's own steady state. What was measured is named as in a sweep (`a2_xx`,
            `birefringence`), or is `viscosity`, `stress` or `normal_stress`, or a pattern's
            `intensity` at `qx` and `qy`. `NAME_error` is one standard deviation.
        flow: The flow of this experiment, if it is not the problem's.
        initial: Where a time series starts, as for `evolve`; or a steady flow, for the steady
            state in it, which then follows the parameters.
        plane: The detector's plane, as for `scattering.pattern`.
        units: Units by column. Angles are in radians unless theirs is "deg".
        label: What messages and figures call this set.
    """

    def __init__(
        self,
        columns: Mapping[str, Any],
        *,
        flow: Flow | None = None,
        initial: Any = None,
        plane: str = "1-3",
        units: Mapping[str, str] | None = None,
        label: str = "",
    ) -> None:
        if not isinstance(flow, Flow | None):
            raise InputError(f"flow must come from spectralfp.flows, not be {flow!r}")
        self.flow, self.initial, self.label = flow, initial, label
        self.plane = one_of("plane", plane, PLANES)
        arrays = self._arrays(columns)
        places = {name: arrays[name] for name in _PLACES if name in arrays}
        if {"time", "shear_rate"} <= places.keys():
            raise self._error("give time or shear_rate, not both; a rate along time is a flow")
        if len({name in arrays for name in ("intensity", "qx", "qy")}) > 1:
            raise self._error("a pattern needs all of qx, qy and intensity")
        self._curves = [
            curve
            for name in arrays
            if name in MEASURABLE
            and len((curve := self._curve(name, arrays, places, units or {})).values)
        ]
        if not self._curves:
            raise self._error("no measured column, such as a2_xx or birefringence, has a value")

    def __repr__(self) -> str:
        counts = (f"{len(curve.values):,} values of {curve.column}" for curve in self._curves)
        return f"<Data: {', '.join(counts)}>"

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.label or 'the data'}: {cause}")

    def _arrays(self, columns: Mapping[str, Any]) -> dict[str, Array]:
        if not hasattr(columns, "keys"):
            raise self._error("give arrays by name, or a file's path to read_data")
        for name in (names := list(columns)):
            measured = str(name).removesuffix("_error")
            if name not in _PLACES and not (measured in MEASURABLE and measured in names):
                raise self._error(
                    f"{name!r} is not time, shear_rate, something measured such as a2_xx, "
                    "birefringence, viscosity or intensity, or the error of such a column"
                )
        try:
            arrays = np.broadcast_arrays(*(np.asarray(columns[name], float) for name in names))
        except (TypeError, ValueError):
            raise self._error("the columns must be numbers, and all of one length") from None
        return {name: values.flatten() for name, values in zip(names, arrays, strict=True)}

    def _curve(
        self,
        name: str,
        arrays: dict[str, Array],
        places: dict[str, Array],
        units: Mapping[str, str],
    ) -> Curve:
        values, unit = arrays[name], units.get(name, "")
        errors = arrays.get(f"{name}_error", np.full(len(values), np.nan))
        kept = np.isfinite([values, *places.values()]).all(axis=0)
        if lost := np.count_nonzero(np.isfinite(values) & ~kept):
            cause = f"{lost:,} values of {name} are left out, as they lack {' or '.join(places)}"
            warn(str(self._error(cause)), Notice)
        if (errors[kept] < 0).any():
            raise self._error(f"{name}_error must not be negative")
        if not (has_error := kept & (errors > 0) & (errors < np.inf)).any():
            errors = np.full(len(values), np.nan)
        elif lacking := np.count_nonzero(kept & ~has_error):
            cause = f"{lacking:,} values of {name} are left out, as their error is empty or 0"
            warn(str(self._error(cause)), Notice)
            kept = has_error
        if name in ANGLES and unit.lower() in _DEGREES:
            values, errors, unit = np.radians(values), np.radians(errors), ""
        elif name in ANGLES and np.abs(values[kept]).max(initial=0) > 2 * np.pi:
            raise self._error(f"{name} is too large for radians; give its unit, as in {name} [deg]")
        rows = np.flatnonzero(kept)
        for along in places.keys() & {"time", "shear_rate"}:
            rows = rows[np.argsort(places[along][rows], kind="stable")]
        own = {key: x[rows] for key, x in places.items() if key[0] != "q" or name == "intensity"}
        return Curve(name, "" if name in ANGLES else unit, own, values[rows], errors[rows])


def curves_of(data: Data) -> list[Curve]:
    """The one way into a set from outside this module."""
    return data._curves  # noqa: SLF001
