"""What the title of a column says: its name, its unit, and so its role."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from spectralfp.readers import units

_NAME_SEPARATOR = re.compile(r"(?<=\w)[\s_./-]+(?=\w)")  # a leading minus is part of the name
_WITH_UNIT = re.compile(r"([^\[({]*(?:\([\w ,]*\)(?=\s*[\[({]))?)\s*[\[({](.*)[\])}]", re.DOTALL)
_BRACKETS_OF_NAME = re.compile(r"d\(\w, ?\w\)|grad\(U\)|Time \((action|sequence|sample)\)")
_IN_UNIT = re.compile(r"(.+)[ _]in[ _](\S+)", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"[mkM]?Pa\W?s?|cP|[μnmc]?m|\w+/\w+|%|°\w?|K", re.IGNORECASE)


class Column(NamedTuple):
    title: str
    name: str  # the title without unit, letter case and separators
    unit: str
    role: str | None = None


# Gives the columns under some titles, with a role for each one that the reader knows.
Namer = Callable[[list[str]], list[Column]]


@lru_cache(maxsize=4096)
def plain_name(label: str) -> str:
    """A name without what does not matter in it."""
    name = unicodedata.normalize("NFKC", label).casefold().replace("∂", "d")
    return _NAME_SEPARATOR.sub("", name)


@lru_cache(maxsize=4096)
def column_titled(title: str) -> Column:
    """A column with the unit that ends its title, as in "t [s]" or "t in s", and no role yet."""
    bare = unicodedata.normalize("NFKC", title)
    if bare[:1] in ("'", '"'):  # but those that end G' and G" are no quotation marks
        bare = bare.strip("'\"")
    if (match := _WITH_UNIT.fullmatch(bare)) and not _BRACKETS_OF_NAME.fullmatch(bare):
        return Column(title, plain_name(match[1].strip(" _")), match[2].strip())
    match = _IN_UNIT.fullmatch(bare)
    if match and is_unit(match[2]):
        return Column(title, plain_name(match[1]), match[2])
    return Column(title, plain_name(bare), "")


def is_unit(text: str) -> bool:
    """Whether a word is one of the units that our readers meet."""
    return units.is_known(text) or bool(_OTHER_UNIT.fullmatch(text))


def bare_unit(cell: str) -> str:
    """A unit without its brackets."""
    return re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell).strip()


def namer(names: Mapping[str, str], by_hand: Mapping[str, str | int] | None = None) -> Namer:
    """Knows columns by `names`, such as {"u": "u|velocity x"}, or by the user's name for a role."""
    wanted = {role: [plain_name(name) for name in text.split("|")] for role, text in names.items()}
    chosen = {role: str(name).strip() for role, name in (by_hand or {}).items()}

    def columns_under(titles: list[str]) -> list[Column]:
        columns = [column_titled(title) for title in titles]
        for role, name in chosen.items():
            if not is_position(name):
                give_by_hand(columns, role, name)
        for role in [role for role in wanted if role not in chosen]:
            free = [column.name if column.role is None else None for column in columns]
            if found := [free.index(name) for name in wanted[role] if name in free]:
                columns[found[0]] = columns[found[0]]._replace(role=role)
        return columns

    return columns_under


def is_position(wanted: str) -> bool:
    """Whether the user gives a column by its position, as "3" or "3 [ms]"."""
    return column_titled(wanted).name.isdecimal()


def give_by_hand(columns: list[Column], role: str, wanted: str) -> None:
    """Give a role to the column with this title, name or position, which a unit may follow."""
    named = column_titled(wanted)
    found = [k for k, column in enumerate(columns) if column.title == wanted]
    for name in (plain_name(wanted), named.name):
        found = found or [k for k, column in enumerate(columns) if column.name == name]
    if not found and is_position(wanted) and 0 < int(named.name) <= len(columns):
        found = [int(named.name) - 1]
    for k in found:
        columns[k] = columns[k]._replace(role=role, unit=columns[k].unit or named.unit)
