"""Telling an oscillatory step, whose rate is an amplitude or noise, from a history of shear."""

import math
import re

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers.records import Record

_SIGNS = ("angular_frequency", "frequency", "modulus", "rate_amplitude", "strain_amplitude")
_FREQUENCY_UNITS = ("hz", "rad/s")
_SWEEP = re.compile(r"(amplitude|frequency) sweep", re.IGNORECASE)
_WAVEFORM_PEAK = 0.5  # of the stated amplitude, which a sampled waveform reaches and noise does not


def refuse_oscillation(record: Record) -> None:
    """Refuse a record that oscillates, unless its rows trace the waveform itself."""
    values = record.values()
    signs = [role for role in _SIGNS if role in values and (values[role] > 0).any()]
    if not signs or _is_waveform(values, signs):
        return
    if not record.is_step and not _is_sure(record, signs):
        return
    rate, frequency = _amplitude_and_frequency(record, values, int(np.argmax(values[signs[0]] > 0)))
    title = record.table.header.column(signs[0]).title
    denial = ",".join(f"{role}=none" for role in signs)
    raise InputError(
        f"{record.place}: the flow is oscillatory, so a rate in it is an amplitude, not a history; "
        f"for its first row give --flow oscillatory --rate {rate} --frequency {frequency} "
        f"(flows.oscillatory({rate}, frequency={frequency})). If {title!r} means something else, "
        f'give --columns "{denial}"'
    )


def doubt_about_oscillation(record: Record, rates: Array) -> str | None:
    """What hints at an oscillation, where the names of the columns cannot tell."""
    naming, header = record.table.naming, record.table.header
    for position, column in enumerate(header.columns):
        if not naming.names_flow or _changes_sign(rates) or position not in record.table.kept:
            continue
        is_unknown = column.role is None and column.unit.lower() in _FREQUENCY_UNITS
        if (is_unknown or column.role in _SIGNS) and (record.cells_at(position) > 0).any():
            return f"if {column.title!r} is a frequency, the rate is an amplitude, and is misread"
    if record.is_step and _SWEEP.search(record.label):
        return "its name suggests an oscillation, whose rate is an amplitude, and is misread"
    return None


def _changes_sign(rates: Array) -> bool:
    return bool((rates > 0).any() and (rates < 0).any())


def _is_waveform(values: dict[str, Array], signs: list[str]) -> bool:
    """Moduli come from whole periods, so a rate beside them that changes sign is only noise."""
    rates = values.get("shear_rate", np.zeros(1))
    if "modulus" in signs or not _changes_sign(rates):
        return False
    if "rate_amplitude" not in signs:
        return True
    return bool(np.nanmax(np.abs(rates)) > _WAVEFORM_PEAK * np.nanmax(values["rate_amplitude"]))


def _is_sure(record: Record, signs: list[str]) -> bool:
    """In a table of the user's own, a column such as omega may be a vorticity."""
    header = record.table.header
    if not header.roles.keys() & {"shear_rate", "strain"}:
        return False
    if not record.table.naming.names_flow or "modulus" in signs:
        return True
    named = [role for role in signs if role in record.table.naming.by_hand]
    return bool(named) or any(header.unit(role).lower() in _FREQUENCY_UNITS for role in signs)


def _amplitude_and_frequency(record: Record, values: dict[str, Array], row: int) -> tuple[str, str]:
    """Those of one row, as the arguments of `flows.oscillatory`."""
    unit = record.table.header.unit

    def reading(role: str) -> float:
        return float(values[role][row]) if role in values else math.nan

    frequency, frequency_unit = reading("angular_frequency"), unit("angular_frequency")
    if math.isnan(frequency):
        frequency, frequency_unit = reading("frequency"), unit("frequency") or "Hz"
    if frequency_unit.lower() == "hz":
        frequency *= 2 * math.pi

    def from_strain(role: str) -> float:
        return reading(role) * frequency / (100 if unit(role) == "%" else 1)

    amplitudes = [reading("rate_amplitude"), from_strain("strain_amplitude")]
    if not _changes_sign(values.get("shear_rate", np.zeros(1))):
        amplitudes.insert(1, reading("shear_rate"))
    amplitudes.append(from_strain("strain"))
    rate = next((f"{value:.6g}" for value in amplitudes if value > 0), "AMPLITUDE")
    return rate, f"{frequency:.6g}" if frequency > 0 else "OMEGA"
