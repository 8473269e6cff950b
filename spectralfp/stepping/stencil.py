"""An engine's parts, laid out as the compiled kernel wants them."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.generator import MatrixEngine, hessian_factors, product_factors
from spectralfp.engines.modes import DUALS, PARTS, Modes


class Stencil(NamedTuple):
    """With u = cosine + i sine, a drift takes u to the orders beside it, times a complex number."""

    size: int  # of the cosines, or of the sines
    row: int  # the distance from one degree to the next
    weights: Array  # (table, group, from the degree below, the same or above, place)
    duals: Array  # (group, real or imaginary, dim, dim): contracted with X, that complex number
    shifts: Array  # for each group, the place of the source less that of the target
    strain_groups: int  # they come first
    laplacian: Array
    moves: Array  # 1 for the modes that change, and 0 for the mass and the padding
    zonal: Array  # the places of the order 0
    ghosts: Array  # the places of the order -1
    work: Array
    small: Array
    motion: Array
    slopes: Array


def stencil_for(engine: MatrixEngine, modes: Modes) -> tuple[Stencil, Array]:
    """A stencil with work space of its own, and the place in a state of each of `modes`."""
    stencil, places = _tables(_Source(engine), modes)
    dim, length = modes.basis.dim, 2 * stencil.size
    return stencil._replace(
        work=np.zeros(length),
        small=np.zeros((6, dim, dim)),
        motion=np.zeros(4 * dim * dim),
        slopes=np.zeros((15, length + dim * dim)),
    ), places


class _Source(NamedTuple):
    """An engine, which for the cache is as good as any other of its method."""

    engine: MatrixEngine

    def __hash__(self) -> int:
        return hash(self.engine.method)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Source) and other.engine.method == self.engine.method


@lru_cache(maxsize=12)
def _tables(source: _Source, modes: Modes) -> tuple[Stencil, Array]:
    dim, engine = modes.basis.dim, source.engine
    is_even = dim == 2 or 2 in modes.mirrors  # only even orders occur
    wide = replace(modes, lmax=modes.lmax + 2, mirrors=modes.mirrors & {2})
    degrees, orders = wide.numbers
    row = 1 if dim == 2 else wide.lmax // 2 + 1 if is_even else wide.lmax + 2
    columns = 0 * orders if dim == 2 else np.abs(orders) // 2 if is_even else np.abs(orders) + 1
    slots, length = degrees // 2 * row + columns, (wide.lmax // 2 + 1) * row
    first, size = row + 2, length + 2 * row + 4
    parts, zero = PARTS[dim], np.zeros((dim, dim))
    groups = []
    for kind in sorted(wide.kinds, key=lambda kind: parts[kind].is_spin):
        part = parts[kind]
        if part.is_sine and part.order:
            continue  # it is the part before it, turned about z
        entries = engine.part(wide, kind).tocoo()
        target, origin = entries.row, entries.col
        is_used = (orders[origin] >= 0) & ((orders[target] < 0) == part.is_sine)
        for sign in (1, -1) if part.order else (0,):
            # The order 1 is also reached upwards from -1.
            is_upwards = np.abs(orders[target]) >= orders[origin]
            mine = is_used & (is_upwards == (sign >= 0))
            to, degree = target[mine], degrees[origin[mine]]
            step = degrees[to] - degree
            moves = (degrees[to] > 0) & (degrees[to] <= modes.lmax)
            factors = [
                moves,
                hessian_factors(degree, step, dim),
                moves * product_factors(degree, step, dim),
            ]
            weights = np.zeros((3, 3, length))
            weights[:, 1 - step // 2, slots[to]] = entries.data[mine] * np.array(factors)
            own, turned = DUALS[dim][kind], sign * DUALS[dim][kind + 1] if sign else zero
            shift = 0 if dim == 2 else -sign * part.order // (2 if is_even else 1)
            groups.append(
                (weights, (zero, own) if part.is_sine else (own, turned), shift, part.is_spin)
            )
    weights, duals, shifts, is_spin = map(np.array, zip(*groups, strict=True))
    places = first + slots + size * (orders < 0)
    laplacian, moves = np.zeros((2, 2 * size))
    laplacian[places] = engine.laplacian(wide)
    moves[places] = (degrees > 0) & (degrees <= modes.lmax)
    zonal, unused = places[orders == 0], np.zeros(0)
    stencil = Stencil(
        size,
        row,
        np.ascontiguousarray(weights.swapaxes(0, 1)),
        duals,
        shifts,
        int(np.count_nonzero(~is_spin)),
        laplacian,
        moves,
        zonal,
        zonal[:0] if is_even else zonal[1:] - 1,
        *[unused] * 4,
    )
    return stencil, places[np.searchsorted(wide.active, modes.active)]
