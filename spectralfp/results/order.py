"""The order about a chosen axis, and when a user needs it."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array, deviator, real_array
from spectralfp.errors import InputError


def unit_vector(axis: Any, dim: int) -> Array:
    """From "x", "y" or "z", from a vector of any length, or in 2D from an angle."""
    names = list("xyz"[:dim])
    if isinstance(axis, str):
        vector = np.array([float(name == axis.strip().lower()) for name in names])
    elif (vector := real_array("the axis", axis)).ndim == 0 and dim == 2:
        vector = np.array([np.cos(vector), np.sin(vector)])
    elif vector.shape == (3,) and not vector[dim:].any():
        vector = vector[:dim]
    if vector.shape != (dim,) or not vector.any():
        raise InputError(
            f"in {dim}D an axis is {', '.join(names)}, or {dim} numbers that are not all zero; "
            f"not {axis!r}"
        )
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def about(a2: Array, axis: Any) -> Array:
    """<P2(p·axis)>, or in 2D <cos 2(φ - axis)>, for second moments along the last two axes."""
    dim = a2.shape[-1]
    vector = unit_vector(axis, dim)
    return dim / (dim - 1) * (deviator(a2) @ vector @ vector)


def plane_normal(a2: Array, error: float) -> str | None:
    """If the last of some states lies in a plane rather than along a line, that plane's normal."""
    states = [one for one in a2.reshape(-1, *a2.shape[-2:])[-1:] if np.isfinite(one).all()]
    if not states or len(states[0]) == 2:
        return None
    values, vectors = np.linalg.eigh(states[0])
    if values[1] - values[0] < 4 * max(values[2] - values[1], error):
        return None
    largest = np.abs(vectors[:, 0]).argmax()
    normal = (vectors[:, 0] * np.sign(vectors[largest, 0])).round(3)
    return "xyz"[largest] if np.count_nonzero(normal) == 1 else ",".join(f"{x:zg}" for x in normal)
