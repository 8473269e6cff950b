"""Comparing by value what different processes hold, even if it neither pickles nor has ==."""

import copyreg
import dataclasses
import dis
import inspect
import numbers
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from functools import cached_property
from itertools import zip_longest
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from spectralfp.arrays import Array

Leaf = tuple[str, Any]  # where it lies, and text, an integer or an array of numbers
_LIBRARIES = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
)


def leaves_of(value: Any) -> list[Leaf]:
    """All the plain data within `value`, in an order that every process agrees on."""
    return list(_leaves(value, "", {}))


def first_difference(ours: list[Leaf], theirs: list[Leaf]) -> str | None:
    """Where two values differ by more than rounding; None if nowhere."""
    for (place, one), (other_place, other) in zip_longest(ours, theirs, fillvalue=("", None)):
        if isinstance(one, np.ndarray | float) or isinstance(other, np.ndarray | float):
            is_same = agree_to_rounding(np.asarray(one), np.asarray(other))
        else:
            is_same = one == other
        if not is_same or place != other_place:
            return (place or other_place).lstrip(".")
    return None


def agree_to_rounding(one: Array, other: Array) -> bool:
    """Another machine may round an expansion differently."""
    kinds = {one.dtype.kind, other.dtype.kind}
    if one.shape != other.shape or not kinds <= set("biufc"):
        return False
    if kinds <= set("biu"):
        return np.array_equal(one, other)
    scale = np.abs(other[np.isfinite(other)]).max(initial=0)
    return bool(np.allclose(one, other, rtol=0, atol=1e-13 * scale, equal_nan=True))


def _leaves(value: Any, place: str, seen: dict[int, Any]) -> Iterator[Leaf]:
    """`seen` holds what encloses `value`, and all code so far, which is read only once."""
    if isinstance(value, np.generic):
        value = np.asarray(value)
    if isinstance(value, np.ndarray) and value.dtype.kind not in "biufc":
        value = value.tolist()
    if value is None or isinstance(value, str | bytes):
        yield place, repr(value)
    elif isinstance(value, numbers.Integral):
        yield place, int(value)
    elif isinstance(value, float | complex | np.ndarray):
        yield place, np.asarray(value)
    elif id(value) not in seen:
        seen[id(value)] = value
        yield place, _kind(value)
        for name, part in _parts(value):
            yield from _leaves(part, place + name, seen)
        if not isinstance(value, type | FunctionType):
            del seen[id(value)]


def _kind(value: Any) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, list | tuple):
        return f"{len(value)} items"
    return value.__qualname__ if isinstance(value, type | FunctionType) else type(value).__name__


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        yield from ((f".{_label(key)}", value[key]) for key in sorted(value, key=_label))
    elif isinstance(value, Set):
        yield "", sorted(value, key=_label)
    elif isinstance(value, list | tuple):
        names = [f".{name}" for name in getattr(value, "_fields", ())]
        yield from zip(names or (f"[{n}]" for n in range(len(value))), value, strict=True)
    elif isinstance(value, MethodType):
        yield "", (value.__self__, value.__func__)
    elif isinstance(value, FunctionType):
        yield from _parts_of_function(value)
    elif isinstance(value, CodeType):
        yield "", (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, property):
        yield "", value.fget
    elif isinstance(value, cached_property):
        yield "", value.func
    elif isinstance(value, staticmethod | classmethod):
        yield "", value.__func__
    elif isinstance(value, type):
        for base in filter(_is_users, value.__mro__):
            for name, item in vars(base).items():
                if name == "__call__" or not name.startswith(("__", "_abc_")):
                    yield f".{name}", item
    elif not isinstance(value, ModuleType | MemberDescriptorType):
        yield "", _state(value)
        yield "", type(value)


def _label(key: Any) -> str:
    """Unlike repr, this holds no address."""
    return key if isinstance(key, str) else repr([leaf for _, leaf in leaves_of(key)])


def _parts_of_function(function: FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    yield "", (code, function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            yield f".{name}", cell.cell_contents
    if _is_users(function):  # a script keeps its parameters in global variables
        for name in sorted(_global_names(code) & function.__globals__.keys()):
            yield f".{name}", function.__globals__[name]


def _global_names(code: CodeType) -> set[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return names.union(*(_global_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _is_users(definition: Any) -> bool:
    name = definition.__module__
    if name == "__main__" or name not in sys.modules:
        return True
    return not (getattr(sys.modules[name], "__file__", None) or _LIBRARIES[0]).startswith(
        _LIBRARIES
    )


def _state(value: Any) -> Any:
    """What an object holds, without its caches. A lock or an open file holds nothing."""
    kind = type(value)
    if callable(value) and (wrapped := getattr(value, "__wrapped__", None)):
        return wrapped  # a compiled or a memoised function
    reducer = copyreg.dispatch_table.get(kind)
    overrides = (kind.__reduce__, kind.__reduce_ex__) != (object.__reduce__, object.__reduce_ex__)
    if reducer or overrides:
        with suppress(Exception):  # types written in C show their contents in no other way
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
            if isinstance(recipe, str):
                return recipe
            return [list(item) if isinstance(item, Iterator) else item for item in recipe[1:]]
    state = dict(getattr(value, "__dict__", {}))
    for name, slot in inspect.getmembers_static(kind, inspect.ismemberdescriptor):
        if not name.startswith("__") and hasattr(value, name):
            state[name] = slot.__get__(value)
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    ignored = {field.name for field in fields if not field.compare}
    return {
        name: item
        for name, item in state.items()
        if name not in ignored and not isinstance(getattr(kind, name, None), cached_property)
    }
