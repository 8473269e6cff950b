"""The shear that a record's rows stand for: its rate, when it began, and holds or instants."""

from dataclasses import dataclass, field

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import units
from spectralfp.readers.columns import GRADIENTS
from spectralfp.readers.records import Record
from spectralfp.readers.rheometer.strain import Corners, Strain, held
from spectralfp.readers.titles import plain_name

_LATE_START = 5  # a first row that comes this many spacings late follows something unrecorded
_FIRST_JUMP = 5  # likewise a first rate that is this many times any other
_SOURCES_OF_RATE = (("shear_rate",), ("stress", "viscosity"), ("strain",))


@dataclass
class Shear:
    """How rates at the rows' times act. With neither `began` nor `bends` they are joined linearly.

    Attributes:
        began: If the rows are holds, when the first one began.
        bends: If they are instants, all corners, since there are more than rows.
        reading: How the rows were read, if it is not the plain way and the user did not ask.
    """

    rates: Array
    began: float | None = None
    bends: Corners | None = None
    reading: str = ""
    doubts: list[str] = field(default_factory=list)


def rate_roles(record: Record) -> tuple[str, ...]:
    """The columns that give the shear rate: the first of them that hold numbers."""
    roles = record.table.header.roles
    if roles.keys() & GRADIENTS:
        return ()
    present = [group for group in _SOURCES_OF_RATE if set(group) <= roles.keys()]
    if len(present) > 1:
        values = record.values()
        present.sort(key=lambda group: not all(np.isfinite(values[r]).any() for r in group))
    return present[0] if present else ()


def has_own_flow(record: Record) -> bool:
    """Whether measurements come with their flow. A user's strain need not be one of shear."""
    header = record.table.header
    return header.has_flow or (
        record.is_step and "time" in header.roles and bool(rate_roles(record))
    )


def rate_unit(record: Record, roles: tuple[str, ...]) -> str:
    """The unit of the rates that these columns give, once the time is in seconds."""
    unit = record.table.header.unit
    if roles == ("shear_rate",):
        return unit("shear_rate")
    if roles == ("strain",):
        if unit("strain") not in ("", "%") and not units.are_same(unit("strain"), "-"):
            raise InputError(
                f"{record.place} has no shear rate, and none follows from a strain in "
                f"{unit('strain')!r}; give the strain in % or without a unit"
            )
        return "1/s" if units.is_time(unit("time")) else unit("time") and f"1/{unit('time')}"
    return "1/s" if unit("stress") or unit("viscosity") else ""


def stress_over_viscosity(record: Record, values: dict[str, Array]) -> Array:
    """Rates in 1/s; NaN where the quotient says nothing."""
    stress, viscosity = (record.table.header.unit(role) for role in ("stress", "viscosity"))
    pascals, pascal_seconds = units.pascals(stress), units.pascal_seconds(viscosity)
    if not stress and not viscosity:
        pascals = pascal_seconds = 1.0
    if pascals is None or pascal_seconds is None:
        raise InputError(
            f"{record.place} has no shear rate, and none follows from a stress in {stress!r} and a "
            f"viscosity in {viscosity!r}; give them units such as Pa and mPa·s"
        )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rates = values["stress"] / values["viscosity"] * (pascals / pascal_seconds)
    return np.where(np.isfinite(rates), rates, np.nan)


def beginning(
    record: Record, values: dict[str, Array], doubts: list[str]
) -> tuple[float, float | None]:
    """When a step began by its own time column, and by the running clock in seconds."""
    times, header = values["time"], record.table.header
    scale, began = units.seconds(header.unit("time")), min(0.0, float(times[0]))

    def first_in_seconds(role: str) -> float:
        return (
            float(values[role][0]) * units.seconds(header.unit(role)) if role in values else np.nan
        )

    step_names = record.table.naming.source.names.get("time", "").split("|")
    if header.column("time").name in map(plain_name, step_names):
        clock = first_in_seconds("clock")
        return began, None if np.isnan(clock) else float(clock - (times[0] - began) * scale)
    if (since_start := first_in_seconds("step_time")) >= 0:
        began = float(times[0] - since_start / scale)
        return began, began * scale
    if (before := record.previous) and before.has("time") and not before.table.refusal:
        earlier = before.column("clock" if before.has("clock") else "time")
        ended = np.nanmax(earlier.values, initial=0) * units.seconds(earlier.unit) / scale
        began = float(ended) if ended <= times[0] else began
    spacings = np.diff(np.unique(times[:100]))
    if len(spacings) and times[0] - began > _LATE_START * spacings[0]:
        began = float(times[0] - spacings[0])
        doubts.append(
            f"the first row comes late, at {times[0]:g}, and no step time says when its hold "
            f"began; it is taken to begin one spacing earlier, at {began:g}"
        )
    return began, began * scale


def shear_of(
    record: Record, values: dict[str, Array], began: float | None, holds: bool | None
) -> Shear:
    """Read the rows as the user says, or else as their strain does, or else as their source does.

    `values` are in units that agree. `began` is when a step did, or the first hold if there is one.
    """
    times, header, roles = values["time"], record.table.header, rate_roles(record)
    strains = np.full(len(times), np.nan)
    if "strain" in values and header.roles["strain"] not in record.table.ambiguous:
        strains = values["strain"] / _strains_per_unit(record)
    start = float(times[0]) if began is None else began
    doubts: list[str] = []
    if roles == ("strain",):
        rates = _rates_from_strain(record, times, strains, start, doubts)
    else:
        rates = values["shear_rate"]
    shear = Shear(rates, doubts=doubts)
    if holds or (holds is None and (record.is_step or roles == ("strain",))):
        shear.began = start
    strain, ways = Strain(times, strains), []
    if roles != ("shear_rate",):
        titles = " over ".join(repr(header.column(role).title) for role in roles)
        ways.append(f"the shear rate is taken from {titles}")
    if holds is None and strain.is_measured and (way := _follow(strain, shear, times, began)):
        ways.append(f"{way}, as {header.column('strain').title!r} shows")
    elif holds is None and shear.began is not None:
        source = record.table.naming.source
        origin = f", as {source.name} means them" if source.is_rheometer else ""
        ways.append(
            f"its rows are read as holds from time {start:g}{origin}: each rate holds since the "
            "row before; --linear (holds=False) joins the rows instead"
        )
    shear.reading = "; ".join(ways)
    if strain.is_measured and (mismatch := strain.mismatch(_corners(shear, times))):
        advice = '; to take the rate from the strain, give --columns "shear_rate=none,stress=none"'
        shear.doubts.append(mismatch + ("" if roles == ("strain",) else advice))
    if holds is None and not strain.is_measured and "ramp" in record.label.casefold():
        shear.doubts += _doubts_about_ramp(shear, times)
    return shear


def _doubts_about_ramp(shear: Shear, times: Array) -> list[str]:
    """A ramp's rates may be instants, which only a column of strain would show."""
    as_read = Strain(times, _corners(shear, times).strain_at(times))
    if not as_read.is_measured or not as_read.mismatch(Corners(times, shear.rates)):
        return []
    share = as_read.miss(Corners(times, shear.rates))
    return [
        f"if the rates of this ramp are instants, holds miss its strain by {share:.0%}; export the "
        "strain too, or give --linear (holds=False)"
    ]


def _corners(shear: Shear, times: Array) -> Corners:
    if shear.began is not None:
        return held(shear.began, times, shear.rates)
    return shear.bends or Corners(times, shear.rates)


def _follow(strain: Strain, shear: Shear, times: Array, began: float | None) -> str | None:
    """Change the usual reading if the strain speaks for another, and say how."""
    usual, instants = _corners(shear, times), strain.through_instants(shear.rates, began)
    if shear.began is None:
        holds = held(float(times[0]), times, shear.rates)
        if strain.prefers(holds, usual) and strain.miss(holds) < strain.miss(instants):
            shear.began = float(times[0])
            return "each rate holds since the row before"
    if not strain.prefers(instants, usual):
        return None
    shear.began, shear.bends = None, instants
    return "the rates are instants, and the flow between them gives each row its strain"


def _strains_per_unit(record: Record) -> float:
    return 100.0 if record.table.header.unit("strain") == "%" else 1.0


def _rates_from_strain(
    record: Record, times: Array, strains: Array, began: float, doubts: list[str]
) -> Array:
    """The mean rate since the row before."""
    spans = np.diff(times, prepend=began)
    rates = np.divide(np.diff(strains, prepend=0), spans, np.zeros(len(times)), where=spans > 0)
    following = rates[1:2] if len(rates) > 1 else rates
    if not spans[0]:
        return np.r_[following, rates[1:]]
    # The strain may count from the start of the step, or from that of the test.
    if (before := record.previous) and before.has("strain") and not before.table.refusal:
        earlier = before.values()["strain"] / _strains_per_unit(before)
        firsts = [rates[0], *((strains[0] - earlier[np.isfinite(earlier)][-1:]) / spans[0])]
        rates[0] = min(firsts, key=lambda rate: abs(rate - following[0]))
    if len(rates) > 1 and abs(rates[0]) > _FIRST_JUMP * np.abs(rates[1:]).max():
        doubts.append(
            f"its first row has a strain of {strains[0]:.4g}, which is taken to arise since the "
            f"step began, at the rate {rates[0]:.4g}; it may be left from earlier steps"
        )
    return rates
