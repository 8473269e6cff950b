"""Cut intervals of time into spans on which a function is a short Chebyshev series.

Error control misjudges a step across a jump or a kink, such as that of Folgar-Tucker's D where the
flow reverses. So steps end on the edges found here, whatever term causes them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from spectralfp.arrays import Array
from spectralfp.errors import InputError

_NODES = chebyshev.chebpts2(16)  # with the ends, so that no kink hides beside one
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_ACCURACY = 1e-12
_SINGULAR_DEPTH = 22
_MAX_PENDING = 50_000


class Spans(NamedTuple):
    """Intervals, each with the piece of the flow that holds it."""

    left: Array
    right: Array
    piece: Array

    @property
    def edges(self) -> tuple[float, float]:
        """Where the first begins and the last ends."""
        return float(self.left[0]), float(self.right[-1])

    def take(self, chosen: Array | slice) -> "Spans":
        """Some of them."""
        return Spans(*(values[chosen] for values in self))

    def nodes(self) -> Array:
        """The times at which to sample each."""
        return self.left[:, None] + (self.right - self.left)[:, None] * (_NODES + 1) / 2


Sampler = Callable[[Spans], Array]  # values of shape (spans, nodes, components)


def series_of(values: Array) -> Array:
    """Chebyshev coefficients along the axis of the nodes; that of a constant is exact."""
    if values.shape[1] == 1:
        return values
    series = _TO_SERIES @ (values - values[:, :1])
    series[:, 0] += values[:, 0]
    return series


def resolved(sample: Sampler, spans: Spans) -> tuple[Spans, Array]:
    """As few spans as resolve a function, in order, and its values on them."""
    found, values, depths = _bisected(sample, spans)
    if depths.max() < _SINGULAR_DEPTH:
        return found, values
    # Bisection has closed in on singular points. With cuts there, the rest needs few.
    beside = np.pad(depths, 1)
    is_deepest = (depths >= _SINGULAR_DEPTH) & (depths >= beside[:-2]) & (depths >= beside[2:])
    cuts = [spans.left, spans.right, found.left[is_deepest], found.right[is_deepest]]
    edges = np.unique(np.concatenate(cuts))
    pieces = spans.piece[np.searchsorted(spans.left, edges[:-1], side="right") - 1]
    return _bisected(sample, Spans(edges[:-1], edges[1:], pieces), np.abs(values).max())[:2]


def _bisected(sample: Sampler, spans: Spans, size: float = 0.0) -> tuple[Spans, Array, Array]:
    least_width = 2e-14 * max(abs(spans.left[0]), abs(spans.right[-1]))
    done: list[tuple[Array, ...]] = []
    sizes = None
    while len(spans.left):
        if len(spans.left) > _MAX_PENDING:
            raise InputError(
                f"a term is noisy, or changes too fast to follow, near t = {spans.left[0]:g}"
            )
        values = sample(spans)
        widths, series = spans.right - spans.left, np.abs(series_of(values)).max(axis=-1)
        sizes = np.maximum(series.max(axis=1), 1e-3 * size) if sizes is None else sizes
        tail = series[:, 1:][:, -3:].max(axis=1, initial=0)
        # Rounding of the time itself shows in proportion to the slope.
        rounding = least_width * series[:, 1:].max(axis=1, initial=0)
        is_done = tail * widths <= _ACCURACY * sizes * widths + rounding
        is_done |= widths <= least_width
        depths = np.full(np.count_nonzero(is_done), len(done))
        done.append((*spans.take(is_done), values[is_done], depths))
        left, right, piece = spans.take(~is_done)
        middle = (left + right) / 2
        spans = Spans(np.append(left, middle), np.append(middle, right), np.tile(piece, 2))
        sizes = np.tile(sizes[~is_done], 2)
    left, right, piece, values, depths = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(left)
    return Spans(left, right, piece).take(order), values[order], depths[order]
