"""From the titles of a table's columns to their units and roles."""

import re
from collections.abc import Mapping
from itertools import product

from spectralfp.errors import InputError
from spectralfp.readers.sources import COMMON_NAMES, PLAIN, Source
from spectralfp.readers.titles import Column, column_titled, give_by_hand, plain_name

GRADIENTS = {f"d{u}d{x}": (i, j) for i, u in enumerate("uvw") for j, x in enumerate("xyz")}
FLOW_ROLES = frozenset(["time", "shear_rate", *GRADIENTS])
TENSOR_ROLES = {"gradient": False, "gradient_transposed": True}
BY_HAND_EXAMPLE = '--columns "time=Zeit,shear_rate=Rate" (columns={"time": "Zeit", ...})'

_COMPONENT = re.compile(r"(.+?)[\s:_.\[(]*([xyz]{2}|\d\d?)[\])]?", re.IGNORECASE)
_COMPONENT_ORDERS = [
    *([str(first + k) for k in range(9)] for first in (0, 1)),
    *([i + j for i, j in product(axes, axes)] for axes in ("xyz", "123", "012", "xy", "12")),
]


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
    roles = [*COMMON_NAMES, *GRADIENTS, *TENSOR_ROLES]
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must give a name for each role, as in {BY_HAND_EXAMPLE}")
    for role in columns or {}:
        if role not in roles:
            raise InputError(
                f"{role!r} is not a role that a column can have; the roles are time, shear_rate, "
                "dudx, dudy, ... dwdz, gradient, gradient_transposed, id, x, y and z"
            )
    chosen = {role: str(name).strip() for role, name in (columns or {}).items()}
    kinds = {"dudx" if r in GRADIENTS else r for r in chosen} & {
        "dudx",
        "shear_rate",
        *TENSOR_ROLES,
    }
    if len(kinds) > 1:
        raise InputError("columns may name a shear_rate, a whole gradient or its parts; not two")
    if len(set(chosen.values())) < len(chosen):
        raise InputError("columns gives one column two roles")
    return chosen


class Naming:
    """Gives columns their roles: first as the user says, then as their source names them."""

    def __init__(self, source: Source, by_hand: dict[str, str]) -> None:
        self.source, self.by_hand = source, by_hand

    def columns(self, titles: list[str]) -> list[Column]:
        """The columns under these titles. Two may have one role, which is for others to refuse."""
        columns = [column_titled(title) for title in titles]
        for role, wanted in self.by_hand.items():
            self._give_by_hand(columns, role, wanted)
        if not self.by_hand.keys() & {"shear_rate", *TENSOR_ROLES}:
            self._give_gradients(columns)
        has_gradient = any(column.role in GRADIENTS for column in columns)
        # In CFD a rate beside the gradient is its magnitude; elsewhere the two contradict.
        skips_rate = has_gradient and (self.source is not PLAIN or self.names_flow)
        for role in dict.fromkeys([*COMMON_NAMES, *self.source.names]):
            if role not in self.by_hand and not (role == "shear_rate" and skips_rate):
                _give(columns, role, self._choices(role))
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
        return [*([name] for name in own), common]

    def _give_by_hand(self, columns: list[Column], role: str, wanted: str) -> None:
        if role in TENSOR_ROLES:
            _give_tensor(columns, wanted, TENSOR_ROLES[role])
        else:
            give_by_hand(columns, role, wanted)

    def _give_gradients(self, columns: list[Column]) -> None:
        if self.source.is_rheometer:
            return
        for pattern in ("d{u}d{j}", self.source.gradient):
            given = False
            for role, (i, j) in GRADIENTS.items():
                names = pattern.format(u="uvw"[i], i="xyz"[i], j="xyz"[j]).split("|")
                given |= role not in self.by_hand and _give(columns, role, [names])
            if given:
                return
        for name, is_transposed in self.source.tensors.items():
            if not self.names_flow and _give_tensor(columns, name, is_transposed):
                return


def _give(columns: list[Column], role: str, choices: list[list[str]]) -> bool:
    for names in choices:
        wanted = {plain_name(name) for name in names if name}
        found = [k for k, column in enumerate(columns) if column.name in wanted and not column.role]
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
