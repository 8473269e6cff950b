"""The numbers that a term or a shape holds, and making it anew with others."""

import copy
import dis
import inspect
import math
import numbers
import re
from collections.abc import Mapping
from functools import cached_property
from types import CodeType
from typing import TypeVar

import numpy as np

from spectralfp.errors import InputError
from spectralfp.parallel.comparison import first_difference, leaves_of
from spectralfp.terms import Field

Item = TypeVar("Item")
Numbers = Mapping[str, float]


def label_of(item: object) -> str:
    """What the names of a term's or a shape's numbers begin with, such as phelps_tucker."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(item).__name__).lower()


def attributes_of(item: object) -> dict[str, float]:
    """The numbers that a term or a shape holds. Those of a list count from 1, as in b1."""
    if isinstance(item, Field):
        x, y, z = [*item.axis, 0.0][:3]
        angles = {"angle": math.atan2(y, x), "elevation": math.atan2(z, math.hypot(x, y))}
        return {"strength": item.strength} | angles
    found = {}
    for name, value in _state(item).items():
        if name.startswith("_"):
            continue
        if isinstance(value, numbers.Real) and _is_number(value):
            found[name] = float(value)
        elif isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
            found |= {f"{name}{k}": float(x) for k, x in enumerate(value, 1) if _is_number(x)}
    return found


def with_attributes(item: Item, values: Numbers) -> Item:
    """A term or a shape like `item`, with other values for some of `attributes_of`.

    It goes through the constructor, so that whatever that derives from them is up to date.
    """
    if not values:
        return item
    if isinstance(item, Field):
        return _changed_field(item, values)  # type: ignore[return-value]
    changes: dict[str, object] = {}
    for name, old in _state(item).items():
        if name in values:
            changes[name] = values[name]
        elif isinstance(old, list | tuple | np.ndarray) and any(
            re.fullmatch(rf"{name}\d+", key) for key in values
        ):
            entries = [values.get(f"{name}{k}", x) for k, x in enumerate(old, 1)]
            changes[name] = np.array(entries) if isinstance(old, np.ndarray) else tuple(entries)
    holders = _holders(item)
    passed = {name: value for name, value in changes.items() if name in holders.values()}
    made = _rebuilt(item, holders, passed) if passed else copy.copy(item)
    for name in vars(made).keys() - _state(made).keys():
        del vars(made)[name]
    for name in changes.keys() - passed.keys():
        if _may_feed_others(type(item), name):
            raise _refusal(item, name)
        vars(made)[name] = changes[name]
    return made


def _changed_field(field: Field, values: Numbers) -> Field:
    now = attributes_of(field) | dict(values)
    if values.keys() == {"strength"}:
        return Field(field.axis, now["strength"])
    flat, angle = math.cos(now["elevation"]), now["angle"]
    axis = [flat * math.cos(angle), flat * math.sin(angle), math.sin(now["elevation"])]
    return Field(axis, now["strength"])


def _holders(item: object) -> dict[str, str | None]:
    """For each argument of the constructor, the attribute that seems to keep it.

    That is its namesake. The other arguments get the other attributes in the order in which
    they were set; `_rebuilt` finds out whether that is right.
    """
    state = _state(item)
    arguments = [
        argument.name
        for argument in inspect.signature(type(item)).parameters.values()
        if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    ]
    named = {a: name for a in arguments for name in (f"_{a}", a) if name in state}
    others = (name for name in state if name not in named.values())
    return {argument: named.get(argument) or next(others, None) for argument in arguments}


def _rebuilt(item: Item, holders: dict[str, str | None], changes: dict[str, object]) -> Item:
    state, refusal = _state(item), _refusal(item, next(iter(changes)))

    def built(values: dict[str, object]) -> Item:
        arguments = {argument: values[name] for argument, name in holders.items() if name}
        return type(item)(**arguments)

    if type(item).__module__.startswith("spectralfp."):  # ours keep all that they are given
        return built(state | changes)
    try:
        twin = _state(built(state))
    except Exception:
        raise refusal from None
    try:
        made = built(state | changes)
    except (TypeError, ValueError, ArithmeticError) as error:
        given = ", ".join(f"{name} = {value}" for name, value in changes.items())
        raise InputError(f"{type(item).__name__} cannot be made with {given}: {error}") from None
    for name, value in state.items():
        if name in twin and _is_same(twin[name], value):
            continue
        # It was set after construction, and stays unless the change would have a say in it.
        if name in twin and (
            name in holders.values()
            or None in holders.values()
            or not _is_same(twin[name], vars(made).get(name))
        ):
            raise refusal
        vars(made)[name] = value
    if not all(np.array_equal(vars(made).get(name), new) for name, new in changes.items()):  # type: ignore[arg-type]
        raise refusal
    return made


def _may_feed_others(kind: type, attribute: str) -> bool:
    """Whether construction reads an attribute, or sets it from a variable that has other uses."""
    reached, pending = {"__init__"}, ["__init__"]
    while pending:
        name = pending.pop()
        for base in kind.__mro__:
            member = vars(base).get(name)
            function = member.fget if isinstance(member, property) else member
            if code := getattr(function, "__code__", None):
                if attribute in _set_from_variables(code):
                    return True
                pending += _attributes_read(code) - reached
                reached.update(pending)
                if name not in code.co_names:  # else it calls the method that it overrides
                    break
    return attribute in reached


def _attributes_read(code: CodeType) -> set[str]:
    loads = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")
    names = {step.argval for step in dis.get_instructions(code) if step.opname in loads}
    return names.union(*(_attributes_read(c) for c in code.co_consts if isinstance(c, CodeType)))


def _set_from_variables(code: CodeType) -> set[str]:
    """The attributes that are set on a line which names a variable other than self."""
    steps = [
        (step.positions and step.positions.lineno, step) for step in dis.get_instructions(code)
    ]
    lines = {
        line
        for line, step in steps
        if step.opname.startswith(("LOAD_FAST", "LOAD_DEREF")) and step.argval != "self"
    }
    return {step.argval for line, step in steps if step.opname == "STORE_ATTR" and line in lines}


def _refusal(item: object, name: str) -> InputError:
    kind = type(item).__name__
    return InputError(
        f"{name} of {kind} cannot vary, since {kind} cannot be made anew with another value, and "
        "what it derives would be stale. Make it an argument of __init__, and keep each argument "
        f"unchanged under its own name, as in self.{name} = {name}"
    )


def _state(item: object) -> dict[str, object]:
    """Its attributes, without what it has cached."""
    return {
        name: value
        for name, value in getattr(item, "__dict__", {}).items()
        if not isinstance(getattr(type(item), name, None), cached_property)
    }


def _is_same(one: object, other: object) -> bool:
    return first_difference(leaves_of(one), leaves_of(other)) is None


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
