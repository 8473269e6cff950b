"""From the titles of a table's columns to their units and roles."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from spectralfp.errors import InputError
from spectralfp.readers.delimited import Line
from spectralfp.readers.sources import COMMON_NAMES, OTHER_TIMES, PLAIN, Source
from spectralfp.readers.titles import Column, column_titled, give_by_hand, is_position, plain_name

GRADIENTS = {f"d{u}d{x}": (i, j) for i, u in enumerate("uvw") for j, x in enumerate("xyz")}
FLOW_ROLES = frozenset(["time", "shear_rate", *GRADIENTS])
TENSOR_ROLES = {"gradient": False, "gradient_transposed": True}
BY_HAND_EXAMPLE = '--columns "time=Zeit,shear_rate=Rate" (columns={"time": "Zeit", ...})'

_ABSENT = "none"  # in place of a column's name, it says that none has the role
_TEMPERATURE = re.compile(r"°\w?|K")
_COMPONENT = re.compile(r"(.+?)[\s:_.\[(]*([xyz]{2}|\d\d?)[\])]?", re.IGNORECASE)
_COMPONENT_ORDERS = [
    *([str(first + k) for k in range(9)] for first in (0, 1)),
    *([i + j for i, j in product(axes, axes)] for axes in ("xyz", "123", "012", "xy", "12")),
]


@dataclass(frozen=True)
class Header:
    """The columns of a table of flows or measurements."""

    line: Line  # with no text, if the table has no header
    delimiter: str
    columns: list[Column]

    @cached_property
    def roles(self) -> dict[str, int]:
        return {column.role: index for index, column in enumerate(self.columns) if column.role}

    @cached_property
    def used(self) -> dict[str, int]:
        """The roles that make the flow."""
        return {role: index for role, index in self.roles.items() if role in FLOW_ROLES}

    @cached_property
    def stated_units(self) -> dict[str, str]:
        return {role: self.columns[index].unit for role, index in self.used.items()}

    @cached_property
    def has_flow(self) -> bool:
        return "time" in self.used and len(self.used) > 1

    @cached_property
    def is_traced(self) -> bool:
        """Whether a stream tracer wrote the table."""
        return "time" in self.roles and self.column("time").name == "integrationtime"

    def column(self, role: str) -> Column:
        return self.columns[self.roles[role]]

    def unit(self, role: str) -> str:
        """The unit of a role; "" if it has none, or no column."""
        return self.column(role).unit if role in self.roles else ""


def tensors_among(columns: list[Column]) -> dict[str, list[int]]:
    """By name, the positions of the columns of each 3×3 or 2×2 array, row by row."""
    groups: dict[str, dict[str, int]] = {}
    for index, column in enumerate(columns):
        text = f"{column.name}:{column.unit}" if column.unit.isdigit() else column.name
        if match := _COMPONENT.fullmatch(text):
            groups.setdefault(match[1], {})[match[2]] = index
    return {
        name: [found[component] for component in order]
        for name, found in groups.items()
        for order in _COMPONENT_ORDERS
        if found.keys() == set(order)
    }


def checked_by_hand(columns: Mapping[str, str | int] | None) -> dict[str, str]:
    """The user's own choice of columns, by role."""
    roles = [*COMMON_NAMES, "step", *GRADIENTS, *TENSOR_ROLES]
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must give a name for each role, as in {BY_HAND_EXAMPLE}")
    for role in columns or {}:
        if role not in roles:
            raise InputError(
                f"{role!r} is not a role that a column can have; the roles are time, shear_rate, "
                "dudx, dudy, ... dwdz, gradient, gradient_transposed, id, x, y, z, and a "
                "rheometer's step, strain, stress, viscosity, frequency and modulus"
            )
    chosen = {role: str(name).strip() for role, name in (columns or {}).items()}
    named = {role: name for role, name in chosen.items() if name.lower() != _ABSENT}
    kinds = {"dudx" if role in GRADIENTS else role for role in named}
    if len(kinds & {"dudx", "shear_rate", *TENSOR_ROLES}) > 1:
        raise InputError("columns may name a shear_rate, a whole gradient or its parts; not two")
    if len(set(named.values())) < len(named):
        raise InputError("columns gives one column two roles")
    return chosen


class Naming:
    """Gives columns their roles: first as the user says, then as their source names them."""

    def __init__(self, source: Source, by_hand: dict[str, str]) -> None:
        self.source = source
        self.by_hand = {role: name for role, name in by_hand.items() if name.lower() != _ABSENT}
        self._settled = by_hand.keys()  # roles that no name of the source's can take

    def known_columns(self, titles: list[str]) -> list[Column]:
        """The columns that are known by name. Positions would make any line a header."""
        by_name = {role: name for role, name in self.by_hand.items() if not is_position(name)}
        return self._named([column_titled(title) for title in titles], by_name)

    def with_positions(self, columns: list[Column]) -> list[Column]:
        """The columns with all their roles. Two may have one, which is for others to refuse."""
        titled = [column_titled(column.title) for column in columns]
        bare = [
            plain if plain.unit.isdigit() else column._replace(role=None)  # G[3] has no unit
            for column, plain in zip(columns, titled, strict=True)
        ]
        return self._named(bare, self.by_hand)

    def _named(self, columns: list[Column], by_hand: dict[str, str]) -> list[Column]:
        for role, wanted in by_hand.items():
            self._give_by_hand(columns, role, wanted)
        if not self.by_hand.keys() & {"shear_rate", *TENSOR_ROLES}:
            self._give_gradients(columns)
        has_gradient = any(column.role in GRADIENTS for column in columns)
        # In CFD a rate beside the gradient is its magnitude; elsewhere the two contradict.
        skips_rate = has_gradient and (self.source is not PLAIN or self.names_flow)
        for role in dict.fromkeys([*COMMON_NAMES, *self.source.names]):
            if role not in self._settled and not (role == "shear_rate" and skips_rate):
                _give(columns, role, self._choices(role))
        if "time" in self.by_hand and "time" in self.source.names and self.source.is_rheometer:
            _give(columns, "step_time", [self.source.names["time"].split("|")])
        times = [k for k, column in enumerate(columns) if column.role == "time"]
        temperatures = [k for k in times if re.match(r"['\"]?T\b", columns[k].title)]
        for k in temperatures if len(temperatures) < len(times) else []:
            columns[k] = columns[k]._replace(role=None)
        return columns

    @property
    def names_flow(self) -> bool:
        """Whether the user has said which columns hold the flow."""
        return bool(self.by_hand.keys() & (FLOW_ROLES - {"time"} | TENSOR_ROLES.keys()))

    def lacking(self, columns: list[Column]) -> list[str]:
        """The roles that the user has named a column for, in vain."""
        found = {column.role for column in columns}
        return [r for r in self.by_hand if ("dudx" if r in TENSOR_ROLES else r) not in found]

    def _choices(self, role: str) -> list[list[str]]:
        """Sets of names, of which the first that occurs gets the role."""
        own = self.source.names.get(role, "").split("|")
        if role == "time":
            own += self.source.names.get("clock", "").split("|")
        common = COMMON_NAMES.get("time" if role == "clock" else role, "").split("|")
        if role == "id":  # a file may number its seeds as well as its particles
            return [[name] for name in [*own, *common]]
        others = [[name] for name in OTHER_TIMES.split("|")] if role == "time" else []
        return [*([name] for name in own), common, *others]

    def _give_by_hand(self, columns: list[Column], role: str, wanted: str) -> None:
        if role in TENSOR_ROLES:
            _give_tensor(columns, wanted, TENSOR_ROLES[role])
        else:
            give_by_hand(columns, role, wanted)

    def _give_gradients(self, columns: list[Column]) -> None:
        for pattern in ("d{u}d{j}", self.source.gradient):
            given = False
            for role, (i, j) in GRADIENTS.items():
                names = pattern.format(u="uvw"[i], i="xyz"[i], j="xyz"[j]).split("|")
                given |= role not in self._settled and _give(columns, role, [names])
            if given:
                return
        for name, is_transposed in self.source.tensors.items():
            if not self.names_flow and _give_tensor(columns, name, is_transposed):
                return


def _give(columns: list[Column], role: str, choices: list[list[str]]) -> bool:
    for names in choices:
        wanted = {plain_name(name) for name in names if name}
        found = [k for k, column in enumerate(columns) if column.name in wanted and not column.role]
        found = [k for k in found if not _TEMPERATURE.fullmatch(columns[k].unit)]
        for k in found if role in FLOW_ROLES else found[:1]:
            columns[k] = columns[k]._replace(role=role)
        if found:
            return True
    return False


def _give_tensor(columns: list[Column], name: str, is_transposed: bool) -> bool:
    found = tensors_among(columns).get(plain_name(name.rstrip(":_")), [])
    side = round(len(found) ** 0.5)
    for k, (i, j) in zip(found, product(range(side), repeat=2), strict=True):
        role = f"d{'uvw'[j]}d{'xyz'[i]}" if is_transposed else f"d{'uvw'[i]}d{'xyz'[j]}"
        unit = "" if columns[k].unit.isdigit() else columns[k].unit  # as in G[3]
        columns[k] = columns[k]._replace(role=role, unit=unit)
    return bool(found)
