"""Checks on the parameters that the formulas share."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_array, real_number
from spectralfp.errors import InputError


def shape_factor(beta: Any) -> float:
    """Return `beta` as a float in [-1, 1]."""
    number = real_number("beta", beta)
    if abs(number) > 1:
        raise InputError(f"beta must lie between -1 (disc) and 1 (needle), but is {number}")
    return number


def tumbling_shape_factor(beta: Any) -> float:
    """Return `beta` as a float strictly between -1 and 1."""
    number = shape_factor(beta)
    if abs(number) == 1:
        raise InputError(
            f"beta must lie strictly between -1 and 1 here: at {number:g} a particle without "
            "noise stops turning and has no density; integral_solution covers it at finite pe"
        )
    return number


def peclet_numbers(pe: Any, *, allow_zero: bool) -> Array:
    """Return one Péclet number or many as an array."""
    numbers = real_array("pe", pe)
    if (numbers < 0).any() or not (allow_zero or numbers.all()):
        rule = "must not be negative" if allow_zero else "must be positive"
        raise InputError(f"pe {rule}, but includes {numbers.min():g}")
    return numbers


def unit_vectors(name: str, value: Any, *, sizes: tuple[int, ...]) -> Array:
    """Return the vectors along the last axis of `value`, scaled to length 1."""
    vectors = real_array(name, value)
    if vectors.ndim == 0 or vectors.shape[-1] not in sizes:
        raise InputError(
            f"{name} must have {' or '.join(map(str, sizes))} components along the last axis, "
            f"but the shape is {vectors.shape}"
        )
    lengths = np.hypot.reduce(vectors, axis=-1, keepdims=True)
    if not lengths.all():
        raise InputError(f"{name} includes the zero vector, which has no direction")
    return vectors / lengths
