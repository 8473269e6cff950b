"""Faults of a detector that its file does not mark: a beam stop, and dead or hot lines."""

from collections.abc import Iterator

import numpy as np

from spectralfp.arrays import Array
from spectralfp.fitting.data import Curve
from spectralfp.fitting.masks import size_of_q
from spectralfp.fitting.residuals import Comparison, Match

_STANDS_OUT = 5  # standard deviations
_DARK, _BRIGHT = 0.3, 3.0  # against the points beside them
_INNER = 0.25  # the share of the points among which a beam stop ends
_LEAST_LINE = 6  # pixels


def blemishes_among(comparison: Comparison, match: Match) -> Iterator[tuple[int, str]]:
    """The number of the set, and the blemish in words, with the option that leaves it out."""
    for number, curve, rows, _ in comparison.stretches:
        if curve.column == "intensity":
            for text in _blemishes(curve, match.fitted[rows], comparison.errors[rows]):
                yield number, text


def _blemishes(curve: Curve, fitted: Array, errors: Array) -> Iterator[str]:
    if "azimuth" in curve.places or len(curve.values) < _LEAST_LINE**2:
        return
    sizes, is_lit = size_of_q(curve.places), np.ones(len(fitted), bool)
    if edge := _beam_stop(sizes, curve.values, fitted, errors):
        is_lit = sizes > edge
        yield (
            "the points at the lowest q are dark, like the shadow of a beam stop; leave them out "
            f"with --q-range {edge:g}:"
        )
    for name, line in (("qy", "row"), ("qx", "column")):
        if name in curve.places:
            own = (x[is_lit] for x in (curve.places[name], curve.values, fitted, errors))
            for low, high, kind in _odd_lines(*own):
                yield (
                    f"the {line} of pixels at {name} = {(low + high) / 2:.3g} is {kind}; leave it "
                    f"out with --mask {name}={low:.4g}:{high:.4g}"
                )


def _beam_stop(sizes: Array, measured: Array, fitted: Array, errors: Array) -> float:
    """The q beyond its shadow, if the innermost points are darker than the fit and the next."""
    inner = np.argsort(sizes)[: int(_INNER * len(sizes))]
    sizes, measured, fitted, errors = (x[inner] for x in (sizes, measured, fitted, errors))
    width = max(3, len(sizes) // 100)
    levels = np.median(np.lib.stride_tricks.sliding_window_view(measured, width), axis=1)
    peak = int(np.argmax(levels))
    is_dark = measured[:peak] < _DARK * levels[peak]
    if levels[0] > _DARK / 2 * levels[peak] or not is_dark.any():
        return 0.0
    dark = np.flatnonzero(is_dark)
    if np.sum((fitted - measured)[dark] / errors[dark]) < _STANDS_OUT * np.sqrt(len(dark)):
        return 0.0
    # A half-shadow lies between the dark points and the bright ones.
    rim = sizes[min(peak, int(np.argmax(levels > 0.9 * levels[peak]))) + width - 1]
    return float(f"{1.05 * rim:.2g}")


def _odd_lines(
    places: Array, measured: Array, fitted: Array, errors: Array
) -> Iterator[tuple[float, float, str]]:
    """The ends of each line whose share of the fit is far from that of the lines around it."""
    order = np.argsort(places)
    places, measured, fitted, errors = (x[order] for x in (places, measured, fitted, errors))
    gaps = np.diff(places)
    pitch = np.sort(gaps)[-int(np.sqrt(len(places)) / 4) - 1]  # a typical one between two lines
    starts = np.r_[0, np.flatnonzero(gaps > pitch / 3) + 1]
    counts, seen, expected, variances = (
        np.add.reduceat(x, starts) for x in (np.ones(len(places)), measured, fitted, errors**2)
    )
    shares = seen / np.where(expected > 0, expected, np.nan)
    for k in np.flatnonzero((counts >= _LEAST_LINE) & (expected > 0)):
        around = np.r_[shares[max(0, k - 3) : k], shares[k + 1 : k + 4]]
        if len(around := around[around > 0]) < 2:
            continue
        usual = np.median(around)
        if abs(seen[k] - usual * expected[k]) < _STANDS_OUT * np.sqrt(variances[k]):
            continue
        # The median pixel must be odd too, since one bright spot can outweigh a line.
        own = slice(starts[k], starts[k] + int(counts[k]))
        ratios = np.array([shares[k], np.median(measured[own] / np.maximum(fitted[own], 1e-300))])
        if (ratios < _DARK * usual).all() or (ratios > _BRIGHT * usual).all():
            kind = "dead" if shares[k] < usual else "far too bright"
            yield places[own][0] - pitch / 4, places[own][-1] + pitch / 4, kind
