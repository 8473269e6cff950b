"""Array types, and the checks that turn users' numbers into them."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spectralfp.errors import InputError

Array = NDArray[Any]
_TRACE_SHARE = {dim: np.eye(dim) / dim for dim in (2, 3)}


def real_number(name: str, value: Any, *, allow_infinite: bool = False) -> float:
    """Return `value` as a float, or say why `name` cannot have it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {value!r}")
    number = float(value)
    if math.isnan(number):
        raise InputError(f"{name} is NaN; give a number")
    if math.isinf(number) and not allow_infinite:
        raise InputError(f"{name} must be finite, not {number}")
    return number


def positive_number(name: str, value: Any, *, allow_zero: bool = False) -> float:
    """Return `value` as a finite float above zero, or at zero if that is allowed."""
    number = real_number(name, value)
    if number < 0 or (number == 0 and not allow_zero):
        rule = "must not be negative" if allow_zero else "must be positive"
        raise InputError(f"{name} {rule}, but is {number:g}")
    return number


def whole_number(name: str, value: Any, *, minimum: int) -> int:
    """Return `value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def real_array(name: str, value: Any) -> Array:
    """Return a read-only copy of `value` as finite floats."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but there is a NaN or an infinity")
    array.flags.writeable = False
    return array


def one_of(name: str, value: Any, choices: Any) -> Any:
    """Return `value` if it is among `choices`."""
    if value not in tuple(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}; not {value!r}")
    return value


def norm(values: Array) -> float:
    """The Euclidean norm of all entries."""
    return math.sqrt(np.vdot(values, values).real)


def resized(vectors: Array, size: int) -> Array:
    """Cut the last axis to `size`, or fill it up with zeros."""
    result = np.zeros((*vectors.shape[:-1], size), vectors.dtype)
    shared = min(size, vectors.shape[-1])
    result[..., :shared] = vectors[..., :shared]
    return result


def deviator(tensor: Array) -> Array:
    """The traceless part of one or many square matrices."""
    dim = tensor.shape[-1]
    return tensor - tensor.trace(axis1=-2, axis2=-1)[..., None, None] * _TRACE_SHARE[dim]


def symmetric(tensor: Array) -> Array:
    """The symmetric part of one or many square matrices."""
    return (tensor + tensor.mT) / 2
