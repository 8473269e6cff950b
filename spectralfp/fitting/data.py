"""One set of measurements."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array, one_of
from spectralfp.errors import InputError, Notice, warn
from spectralfp.model.flow import Flow
from spectralfp.readers.exposures import DEGREES, FULL_TURN, per_angstrom, per_centimetre
from spectralfp.results.observables import ANGLES, SCALARS
from spectralfp.scattering.detector import PLANES
from spectralfp.scattering.pixels import CARTESIAN_WIDTHS, POLAR_WIDTHS, WIDTHS

TENSOR_COLUMNS = [
    f"{name}_{i}{j}" for name in ("a2", "particle_stress") for i, j in product("xyz", repeat=2)
]
OBSERVABLES = (*SCALARS, *TENSOR_COLUMNS, "director_x", "director_y", "director_z")
RHEOMETER_COLUMNS = ("viscosity", "stress", "normal_stress")
SCATTERING_COLUMNS = ("intensity", "alignment_factor")
MEASURABLE = (*OBSERVABLES, *RHEOMETER_COLUMNS, *SCATTERING_COLUMNS)
MOMENTS = ("time", "strain", "shear_rate")
_Q_COLUMNS = ("qx", "qy", "qz", "q", *WIDTHS)
_PLACES = (*MOMENTS, *_Q_COLUMNS, "azimuth")


class Curve(NamedTuple):
    """The points of one column that have a value."""

    column: str
    unit: str
    places: dict[str, Array]  # one of the MOMENTS at most; for scattering also q and its widths
    values: Array
    errors: Array  # NaN throughout, if none are given

    @property
    def moment(self) -> str:
        """What the points run along; "" for the problem's own steady state."""
        return next((name for name in MOMENTS if name in self.places), "")

    @property
    def is_in_time(self) -> bool:
        """Whether this is a time series."""
        return self.moment in ("time", "strain")


class Data:
    """Measured columns, and the experiment that they come from.

    Args:
        columns: Arrays by name; one number stands for a whole column, and NaN for a gap. `time`
            or `strain` makes it a time series, and `shear_rate` a list of steady states; with
            none of them it is the problem's own steady state. What was measured is named as in a
            sweep (`a2_xx`, `birefringence`), or is `viscosity`, `stress`, `normal_stress`, an
            `alignment_factor` at `q`, or an `intensity`: a pattern's at `qx`, `qy` and perhaps
            `qz`, a ring's at `q` and `azimuth`, or the mean around the ring `q`. `NAME_error` is
            one standard deviation. Those of q are `sigma_parallel` and `sigma_perpendicular`, or
            `sigma_x` and `sigma_y`. Rows whose `mask` is not 0 are left out.
        flow: The flow of this experiment, if it is not the problem's.
        initial: Where a time series starts, as for `evolve`; or a steady flow, for the steady
            state in it, which then follows the parameters.
        plane: The detector's plane, as for `scattering.pattern`.
        units: Units by column. Angles are in radians unless theirs is "deg". Q and the
            intensity are converted to 1/Å and 1/cm.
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
        arrays, units = self._arrays(columns), dict(units or {})
        is_masked = np.nan_to_num(arrays.pop("mask", 0)) != 0
        self._check_places(arrays)
        self._masked = int(np.count_nonzero(is_masked))
        self._convert(arrays, units)
        curves = [
            self._curve(name, arrays, is_masked, units.get(name, ""))
            for name in arrays
            if name in MEASURABLE
        ]
        self._curves = [curve for curve in curves if len(curve.values)]
        if not self._curves and self._masked:
            raise self._error("its masks leave no point")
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
            if name not in (*_PLACES, "mask") and not (
                measured in MEASURABLE and measured in names
            ):
                raise self._error(
                    f"{name!r} is not time, shear_rate, something measured such as a2_xx, "
                    "birefringence, viscosity or intensity, or the error of such a column"
                )
        try:
            arrays = np.broadcast_arrays(*(np.asarray(columns[name], float) for name in names))
        except (TypeError, ValueError):
            raise self._error("the columns must be numbers, and all of one length") from None
        return {name: values.flatten() for name, values in zip(names, arrays, strict=True)}

    def _check_places(self, arrays: dict[str, Array]) -> None:
        if len(moments := [name for name in MOMENTS if name in arrays]) > 1:
            raise self._error(
                f"give {moments[0]} or {moments[1]}, not both; a rate along time is a flow"
            )
        given = arrays.keys() & {"qx", "qy", "qz", "q", "azimuth"}
        allowed: list[set[str]] = [set()]
        if "alignment_factor" in arrays:
            allowed = [{"q"}]
        elif "intensity" in arrays:
            allowed = [{"qx", "qy"}, {"qx", "qy", "qz"}, {"q", "azimuth"}, {"q"}]
        if given not in allowed:
            raise self._error(
                "a pattern needs all of qx, qy and intensity; a ring q, azimuth and intensity; and "
                "a curve q, with an intensity or an alignment_factor"
            )
        widths = [name for name in WIDTHS if name in arrays]
        if set(widths) - set(POLAR_WIDTHS) and (
            set(widths) - set(CARTESIAN_WIDTHS) or "q" in given
        ):
            raise self._error("sigma_x and sigma_y go with qx and qy, and with no other widths")
        for name in (*widths, *(given & {"q"})):
            if (arrays[name] < 0).any():
                slit = "; data that a slit has smeared must be desmeared" if name != "q" else ""
                raise self._error(f"{name} must not be negative{slit}")

    def _convert(self, arrays: dict[str, Array], units: dict[str, str]) -> None:
        for name in arrays.keys() & _Q_COLUMNS:
            unit = units.get(name) or units.get("q") or units.get("qx", "")
            arrays[name] *= per_angstrom(self.label or "the data", unit)
        if factor := per_centimetre(units.get("intensity", "")):
            units["intensity"] = "1/cm"
            for name in arrays.keys() & {"intensity", "intensity_error"}:
                arrays[name] *= factor
        if "azimuth" in arrays and units.get("azimuth", "").lower() in DEGREES:
            arrays["azimuth"] = np.radians(arrays["azimuth"])
        elif (np.abs(arrays.get("azimuth", 0)) > FULL_TURN).any():
            raise self._error("azimuth is too large for radians; give its unit as deg")

    def _curve(self, name: str, arrays: dict[str, Array], is_masked: Array, unit: str) -> Curve:
        values = np.where(is_masked, np.nan, arrays[name])
        errors = arrays.get(f"{name}_error", np.full(len(values), np.nan))
        own = _PLACES if name in SCATTERING_COLUMNS else MOMENTS
        places = {key: arrays[key] for key in own if key in arrays}
        kept = np.isfinite([values, *places.values()]).all(axis=0)
        if (lost := np.isfinite(values) & ~kept).any():
            absent = " or ".join(key for key, x in places.items() if not np.isfinite(x[lost]).all())
            cause = f"{lost.sum():,} values of {name} are left out, as they lack {absent}"
            warn(str(self._error(cause)), Notice)
        if (errors[kept] < 0).any():
            raise self._error(f"{name}_error must not be negative")
        if not (has_error := kept & (errors > 0) & (errors < np.inf)).any():
            errors = np.full(len(values), np.nan)
        elif lacking := np.count_nonzero(kept & ~has_error):
            cause = f"{lacking:,} values of {name} are left out, as their error is empty or 0"
            warn(str(self._error(cause)), Notice)
            kept = has_error
        if name in ANGLES and unit.lower() in DEGREES:
            values, errors, unit = np.radians(values), np.radians(errors), ""
        elif name in ANGLES and np.abs(values[kept]).max(initial=0) > 2 * np.pi:
            raise self._error(f"{name} is too large for radians; give its unit, as in {name} [deg]")
        rows = np.flatnonzero(kept)
        for along in places.keys() & MOMENTS:
            rows = rows[np.argsort(places[along][rows], kind="stable")]
        places = {key: x[rows] for key, x in places.items()}
        return Curve(name, "" if name in ANGLES else unit, places, values[rows], errors[rows])


def description_of(data: Data) -> dict[str, object]:
    """What a fit keeps of a set, beside its points."""
    is_smeared = any(
        c.places[name].any() for c in curves_of(data) for name in c.places.keys() & WIDTHS
    )
    masked = data._masked  # noqa: SLF001
    return {"label": data.label, "plane": data.plane, "masked": masked, "smeared": is_smeared}


def curves_of(data: Data) -> list[Curve]:
    """The measured columns of a set."""
    return data._curves  # noqa: SLF001
