"""The mean of the orientation along a beam through the fluid, which is what an image shows."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cubature

from spectralfp.arrays import Array
from spectralfp.fields.space import Space
from spectralfp.maps.settling import Found

_SEARCH_POINTS = 129  # along a beam; a thinner stretch of fluid or solid may be missed
_BISECTIONS = 24
_MAX_HALVINGS = 12  # each costs 30 more lines


def stretches_of_fluid(space: Space, point: Array, axis: int) -> list[tuple[float, float]]:
    """From where to where there is fluid, on the line through a point along an axis."""

    def holds(position: float) -> bool:
        return space.holds(space.place_of(_moved(point, axis, position))[0], slack=0)

    def edge(inside: float, outside: float) -> float:
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside

    low, high = space.bounds[:, axis]
    if space.symmetry not in (None, axis):  # the field may hold only one side of its axis
        high = max(abs(low), abs(high)) if axis != space.normal else high
        low = -high if axis != space.normal else low
    positions = np.linspace(low, high, _SEARCH_POINTS)
    changes = np.diff([False, *map(holds, positions), False])
    padded = [low, *positions, high]
    return [
        (edge(padded[first + 1], padded[first]), edge(padded[last], padded[last + 1]))
        for first, last in np.flatnonzero(changes).reshape(-1, 2)
    ]


def mean_along(
    state_at: Callable[[Array], Found],
    point: Array,
    axis: int,
    stretches: list[tuple[float, float]],
    tol: float,
) -> Found:
    """By adaptive quadrature to `tol`. Its error is added to the mean of those of the states."""
    depth = sum(high - low for low, high in stretches)
    states: dict[float, Found] = {}

    def everything(positions: Array) -> Array:
        rows = []
        for position in positions[:, 0].tolist():
            # The rule asks again for the nodes that its two orders share.
            if (key := round((position - stretches[0][0]) / depth, 11)) not in states:
                states[key] = state_at(_moved(point, axis, position))
            rows.append([*states[key].a2.ravel(), *states[key].stress.ravel(), states[key].error])
        return np.array(rows)

    total, error = np.zeros(19), 0.0
    for low, high in stretches:
        options = {"atol": tol * (high - low) / 2, "rtol": 0, "max_subdivisions": _MAX_HALVINGS}
        result = cubature(lambda x: everything(x)[:, :9], [low], [high], rule="gk15", **options)
        error += 2 * float(result.error.max())  # S may move by twice as much as an entry of a2
        for part in result.regions:
            total += cubature(everything, part.a, part.b, rule="gk15", atol=np.inf).estimate
    mean = total / depth
    worst = max(states.values(), key=lambda found: (bool(found.doubt), found.error))
    doubt = worst.doubt and f"for a point on its beam, {worst.doubt}"
    a2, stress = mean[:18].reshape(2, 3, 3)
    return Found(a2, stress, mean[18] + error / depth, worst.origin if doubt else "beam", doubt)


def _moved(point: Array, axis: int, position: float) -> Array:
    moved = point.copy()
    moved[axis] = position
    return moved
