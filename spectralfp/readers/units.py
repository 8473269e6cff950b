"""The units of a table's times and rates."""

import re
import unicodedata
from fractions import Fraction

from spectralfp.errors import InputError

_SECONDS = {
    name: seconds
    for seconds, symbol, words in [
        (Fraction(1, 10**12), "ps", "psec picosecond"),
        (Fraction(1, 10**9), "ns", "nsec nanosecond"),
        (Fraction(1, 10**6), "μs", "μsec microsecond"),
        (Fraction(1, 10**6), "us", "usec"),
        (Fraction(1, 10**3), "ms", "msec millisecond"),
        (Fraction(1), "s", "sec second"),
        (Fraction(60), "min", "min minute"),
        (Fraction(3600), "h", "hr hour"),
    ]
    for name in [symbol, *words.split(), *(word + "s" for word in words.split())]
}
_PASCALS = {"Pa": 1.0, "mPa": 1e-3, "kPa": 1e3, "MPa": 1e6, "N/m2": 1.0}
_PASCALS |= dict.fromkeys(["dyn/cm2", "dyne/cm2", "D/cm2"], 0.1)
_PASCAL_SECONDS = {f"{name}s": size for name, size in _PASCALS.items()}
_PASCAL_SECONDS |= {"P": 0.1, "poise": 0.1, "Poise": 0.1, "cP": 1e-3, "cp": 1e-3}
_METRES = {
    name: Fraction(1, 10**digits)
    for name, digits in {"m": 0, "cm": 2, "mm": 3, "μm": 6, "um": 6, "nm": 9}.items()
}
_PERIODS = {"hz": "s", "khz": "ms", "-": "-", "": ""}
_NO_DIMENSION = ("1", "dimensionless")
_RECIPROCAL = re.compile(r"(?:1? ?/|per) ?(.+)|(.+?) ?(?:\^|\*\*)?[({]?-1[)}]?")
# A unit after a number, as in "rested 5 min", is not that of a column.
_WORD_WITHOUT_NUMBER = re.compile(r"(?<!\d )\b[^\W\d_]+")


def is_known(unit: str) -> bool:
    """Whether this is a unit of time or rate, or says that there is no dimension."""
    return any(name in _SECONDS or name == "-" for name in (_plain(unit), period(unit)))


def are_same(first: str, second: str) -> bool:
    """Whether two spellings name one unit of time, or one unit of rate."""
    return any(_size(name(first)) == _size(name(second)) for name in (_plain, period))


def seconds(unit: str) -> float:
    """The length of a unit of time; 1 if it is not known."""
    return float(_SECONDS.get(_plain(unit), 1))


def pascals(unit: str) -> float | None:
    """The size of a unit of stress; None if it is not known."""
    return _PASCALS.get(_without_signs(unit))


def pascal_seconds(unit: str) -> float | None:
    """The size of a unit of viscosity; None if it is not known."""
    return _PASCAL_SECONDS.get(_without_signs(unit))


def metres(unit: str) -> Fraction | None:
    """The size of a unit of length; None if it is not known."""
    return _METRES.get(_without_signs(unit))


def _without_signs(unit: str) -> str:
    """Letter case stays, as it tells mPa from MPa."""
    return re.sub(r"[^\w/]", "", unicodedata.normalize("NFKC", unit))


def is_time(unit: str) -> bool:
    """Whether this is a known unit of time."""
    return _plain(unit) in _SECONDS


def is_rate(unit: str) -> bool:
    """Whether this is the reciprocal of a known unit of time."""
    return period(unit) in _SECONDS


def mentioned_unit(text: str) -> str | None:
    """A unit of time other than seconds that a title or comment speaks of."""
    for word in _WORD_WITHOUT_NUMBER.findall(text):
        if word not in ("us", "US", "h", "H") and _SECONDS.get(_plain(word), 1) != 1:
            return word
    return None


def reconcile(source: str, units: dict[str, str]) -> tuple[dict[str, Fraction], str | None]:
    """Factors that make the column "time" agree with the rates, and what to tell the user.

    A column without a unit has "". Columns that stay as they are get no factor.
    """
    periods = {
        column: _size(_plain(unit) if column == "time" else period(unit))
        for column, unit in units.items()
    }
    kinds = set(periods.values())
    if kinds <= {"", Fraction(1)} or kinds <= {"", "-"}:
        return {}, None
    found = f"{source} has " + ", ".join(
        f"{column} [{unit}]" if unit else f"{column} without a unit"
        for column, unit in units.items()
    )
    if len(kinds) == 1:
        return {}, f"{found}; they are kept, so --until and D are in these units too"
    factors = {
        column: size if column == "time" else 1 / size
        for column, size in periods.items()
        if isinstance(size, Fraction)
    }
    if len(factors) < len(periods):
        raise InputError(
            f"{found}, which cannot be matched. Give each of these columns a unit such as [ms] "
            "or [1/s], or convert the numbers to agree and remove all units"
        )
    return factors, f"{found}; converted to seconds and 1/s, so --until is in seconds and D in 1/s"


def _size(name: str) -> Fraction | str:
    return _SECONDS.get(name, name)


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).casefold()
    text = re.sub(r"−|(?<=s)(?:ˉ| \u0304|\?)(?=1)", "-", text)  # Kinexus's ways to write s⁻¹
    text = " ".join(text.split()).removesuffix(".")  # inner spaces stay: "m s-1" is not 1/ms
    return "-" if text in _NO_DIMENSION else text


def period(rate_unit: str) -> str:
    """The unit of time that a rate's unit is the reciprocal of."""
    text = _plain(rate_unit)
    if text in _PERIODS:
        return _PERIODS[text]
    match = _RECIPROCAL.fullmatch(text)
    return (match[1] or match[2]) if match else f"1/({text})"
