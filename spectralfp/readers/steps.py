"""What is particular to a rheometer's steps: when each began, and whether it oscillates."""

import math

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import units
from spectralfp.readers.columns import plain_name
from spectralfp.readers.records import Record

_SIGNS_OF_OSCILLATION = (
    "angular_frequency",
    "frequency",
    "modulus",
    "rate_amplitude",
    "strain_amplitude",
)
_LATE_START = 5  # a first row that comes this many spacings late follows something unrecorded


def beginning(
    record: Record, values: dict[str, Array], doubts: list[str]
) -> tuple[float, float | None]:
    """When a step began by its own time column, and by the running clock in seconds."""
    times, header = values["time"], record.table.header
    if not len(times):
        return 0.0, None
    column = header.columns[header.roles["time"]]
    scale, began = units.seconds(column.unit), min(0.0, float(times[0]))
    if column.name in map(plain_name, record.table.naming.source.names.get("time", "").split("|")):
        if "clock" not in values or np.isnan(values["clock"][0]):
            return began, None
        clock = values["clock"][0] * units.seconds(header.columns[header.roles["clock"]].unit)
        return began, float(clock - (times[0] - began) * scale)
    if (before := record.previous) and before.has("time"):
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


def refuse_oscillation(record: Record, values: dict[str, Array]) -> None:
    """In an oscillatory step a rate is an amplitude, unless it changes sign as a waveform does."""
    signs = [role for role in _SIGNS_OF_OSCILLATION if (values.get(role, np.zeros(1)) > 0).any()]
    rates, naming = values.get("shear_rate"), record.table.naming
    if not signs or (rates is None and not naming.source.is_rheometer):
        return
    if rates is not None and (rates > 0).any() and (rates < 0).any():
        return
    if naming.names_flow and not naming.source.is_rheometer:
        return
    row = int(np.argmax(values[signs[0]] > 0))
    header = record.table.header

    def reading(role: str) -> tuple[float, str]:
        if role not in values:
            return math.nan, ""
        return float(values[role][row]), header.columns[header.roles[role]].unit

    frequency, unit = reading("angular_frequency")
    if math.isnan(frequency):
        frequency, unit = reading("frequency")
        unit = unit or "Hz"
    frequency *= 2 * math.pi if unit.lower() == "hz" else 1
    strain, unit = reading("strain_amplitude")
    amplitudes = [reading("rate_amplitude")[0], reading("shear_rate")[0]]
    amplitudes.append(strain * frequency / (100 if unit == "%" else 1))
    rate = next((f"{value:.6g}" for value in amplitudes if value > 0), "AMPLITUDE")
    angular = f"{frequency:.6g}" if frequency > 0 else "OMEGA"
    raise InputError(
        f"{record.place}: the flow is oscillatory, so a rate in it is an amplitude, not a history; "
        f"for its first row give --flow oscillatory --rate {rate} --frequency {angular} "
        f"(flows.oscillatory({rate}, frequency={angular}))"
    )
