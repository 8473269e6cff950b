"""Weighted orientations, over which another program can average a form factor."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, positive_number, whole_number
from spectralfp.bases import SPHERE, basis_for
from spectralfp.errors import InputError

_MAX_ROWS = 10_000_000
_RINGS_FOR_ANY_STATE = 64  # the default where the state has no highest degree to go by


def orientation_table(
    dim: int,
    coefficients: Array | Callable[[int], Array],
    rings: int | None = None,
    ql: float | None = None,
) -> "OrientationTable":
    """The table with `rings` rings, or the smallest that serves form factors up to `ql`.

    `coefficients` are about the lab's axes. For a state too sharp to expand, give a function that
    returns them up to an even degree. Higher degrees add nothing to an average within the
    table's reach, but without them many weights are negative.
    """
    basis = basis_for(dim)
    ql = None if ql is None else positive_number("ql", ql)
    needed = 4 if ql is None else _degree_of_form_factor(ql)  # degree 4 gives a4
    lmax = needed if callable(coefficients) else basis.lmax(len(coefficients))
    least = (needed + lmax) // 2 + 2
    if rings is not None:
        rings = whole_number(
            "rings" if ql is None else f"rings for qL {ql:g}", rings, minimum=least
        )
    elif ql is not None:
        rings = least
    else:
        rings = _RINGS_FOR_ANY_STATE if callable(coefficients) else lmax + 2
    if 2 * rings ** (dim - 1) > _MAX_ROWS:
        cause = f"{rings} rings" if ql is None else f"qL {ql:g}"
        raise InputError(f"{cause} would give over 10 million rows; ask for less")
    if callable(coefficients):
        exact = (rings - 2) // 2 * 2
        coefficients = coefficients(exact)
    else:
        exact = 2 * rings - 4 - lmax  # the grid integrates ψ times this degree without error
    vectors, weights = basis.grid(rings - 2)
    weights = weights * basis.evaluate(coefficients, vectors)
    theta, phi = SPHERE.to_angles(np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - dim)]))
    rows = np.column_stack([theta.ravel(), phi.ravel(), weights.ravel()])
    return OrientationTable(rows, max(_reach(exact), ql or 0.0))


class OrientationTable(NamedTuple):
    """Rows (theta, phi, weight), and the greatest qL that they are sure to serve."""

    rows: Array
    reach: float

    def description(self) -> str:
        """What a reader of the bare numbers has to know."""
        return (
            f"{len(self.rows):,} orientations, for form factors up to qL = {self.reach:g}, with L "
            "the particle's greatest extent. The angles are in radians, about the axes of the "
            "velocity gradient and not of a beam: theta from z, phi from x towards y. The weights "
            "include the solid angle, and add up to 1"
        )


def _degree_of_form_factor(ql: float) -> int:
    """F² is a sum of waves exp(iq·r) with r ≤ L, whose harmonics die out just past degree qL."""
    return 2 * math.ceil((ql + 7 * ql ** (1 / 3)) / 2) + 2


def _reach(degree: int) -> float:
    """The greatest whole qL whose form factor has no harmonics past `degree`."""
    return float(next((n for n in range(degree, 0, -1) if _degree_of_form_factor(n) <= degree), 0))
