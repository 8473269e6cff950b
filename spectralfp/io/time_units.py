"""The units of a table's times and rates."""

import re
import unicodedata

from spectralfp.errors import InputError, Notice, warn

_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nanosecond",
        1e-6: "μs us μsec usec microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second",
        60.0: "min minute",
        3600.0: "h hr hour",
    }.items()
    for singular in names.split()
    for name in ((singular, singular + "s") if len(singular) > 2 else (singular,))
}
_NO_DIMENSION = ("-", "1", "dimensionless")
_RECIPROCAL = re.compile(r"(?:1?/|per)(.+)|(.+?)(?:\^|\*\*)?[({]?-1[)}]?")


def is_time_unit(text: str) -> bool:
    """Whether `text` is a unit of time that we know, or says that there is none."""
    return text == "-" or _plain(text) in _SECONDS


def conversion_factors(source: str, time_unit: str, rate_units: dict[str, str]) -> dict[str, float]:
    """Factors for "time" and each rate column that make their units agree; "" is no unit."""
    units = {"time": _plain(time_unit)} | {k: _period(unit) for k, unit in rate_units.items()}
    periods = {name: _SECONDS.get(unit, unit) for name, unit in units.items()}
    listing = ", ".join(
        f"{k} [{v}]" if v else f"{k} with no unit"
        for k, v in ({"time": time_unit} | rate_units).items()
    )
    kinds = set(periods.values())
    if kinds <= {"", 1.0} or kinds <= {"", "-"}:
        return dict.fromkeys(periods, 1.0)
    if len(kinds) == 1:
        warn(f"{source} has {listing}, so times and D are in those units too", Notice)
        return dict.fromkeys(periods, 1.0)
    seconds = {name: period for name, period in periods.items() if isinstance(period, float)}
    if len(seconds) < len(periods):
        raise InputError(
            f"{source} has {listing}: these units cannot be matched. Give each of these columns a "
            "unit such as [ms] or [1/s], or give none of them one"
        )
    warn(f"{source} has {listing}; converted to seconds, so give times in s and D in 1/s", Notice)
    return {name: value if name == "time" else 1 / value for name, value in seconds.items()}


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold().replace("−", "-")
    text = re.sub(r"[\s.]", "", text)
    return "-" if text in _NO_DIMENSION else text


def _period(rate_unit: str) -> str:
    """The unit of time that a rate's unit is the reciprocal of."""
    text = _plain(rate_unit)
    if text in ("", "-", "hz"):
        return "s" if text == "hz" else text
    match = _RECIPROCAL.fullmatch(text)
    return match[1] or match[2] if match else f"1/({text})"
