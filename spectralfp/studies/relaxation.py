"""Overshoot, settling and decay of an observable along a `History`.

An observable is a name, such as "nematic_order", or an array with one value per time.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from spectralfp.arrays import Array, one_of, positive_number, real_array, real_number
from spectralfp.errors import AccuracyWarning, InputError, warn
from spectralfp.results.history import History
from spectralfp.results.observables import SCALARS

_MAX_FIT_POINTS = 600


class Overshoot(NamedTuple):
    """The furthest that an observable passes its final value. With none, `time` is NaN."""

    time: float
    value: float
    excess: float  # beyond the final value, as a share of the whole change


class Decay(NamedTuple):
    """The slowest part of a signal: asymptote + C exp(-rate t) cos(frequency t + phase)."""

    rate: float
    frequency: float
    asymptote: float


def overshoot(history: History, observable: Any, *, final: float | None = None) -> Overshoot:
    """The peak past the final value, found between the outputs by a spline.

    `final` defaults to the last value; give the steady state's for a record that is short.
    """
    times, values, noise = _signal(history, observable)
    final, change = _final_and_change(times, values, final, noise, settled_within=0.01)
    curve = CubicSpline(times, np.sign(change) * (values - final))
    turns = np.append(curve.derivative().roots(extrapolate=False), times[-1])
    time = float(turns[np.nanargmax(curve(turns))])
    height = float(curve(time))
    if height <= noise or np.max(curve(times)) <= noise:
        return Overshoot(np.nan, final, 0.0)
    if time == times[-1]:
        warn("the record is too short: it ends before the peak", AccuracyWarning)
    _require_fine_outputs(times, values, time, 0.01 * height + noise)
    return Overshoot(time, final + float(np.sign(change)) * height, height / abs(change))


def settling_time(
    history: History, observable: Any, *, threshold: float = 0.01, final: float | None = None
) -> float:
    """The time after which an observable stays near its final value; NaN if the record has none.

    Near is within `threshold` times its greatest distance from that value. `final` is as for
    `overshoot`.
    """
    if not positive_number("threshold", threshold) < 1:
        raise InputError(f"threshold is a share of the change, so below 1; not {threshold:g}")
    times, values, noise = _signal(history, observable)
    final, _ = _final_and_change(times, values, final, noise, settled_within=threshold / 4)
    band = threshold * np.abs(values - final).max()
    if abs(values[-1] - final) > band:
        warn("the record is too short: it ends before the observable settles", AccuracyWarning)
        return np.nan
    if band < noise:
        warn(f"the threshold is below the error of the history, {noise:.1e}", AccuracyWarning)
    curve = CubicSpline(times, values - final)
    time = float(
        np.nanmax(np.concatenate([curve.solve(e, extrapolate=False) for e in (band, -band)]))
    )
    _require_fine_outputs(times, values, time, 0.05 * band + noise)
    return time


def fit_decay(history: History, observable: Any, *, after: float | None = None) -> Decay:
    """The decay rate and angular frequency of the slowest mode in an observable.

    A sum of damped oscillations is fitted (the matrix pencil method) from the time `after`, by
    default once a quarter of the decay is over. The outputs must resolve any oscillation.
    """
    times, values, noise = _signal(history, observable)
    alive = np.flatnonzero(np.abs(values - values[-1]) > 3 * noise)
    if not len(alive):
        raise InputError("the observable does not change by more than its error, so has no decay")
    end = times[min(len(times) - 1, alive[-1] + 1)]
    begin = times[0] + (end - times[0]) / 4 if after is None else real_number("after", after)
    fits = []
    for left in (begin, begin + (end - begin) / 4):  # a sound fit does not depend on its window
        inside = (times >= left) & (times <= end)
        if np.count_nonzero(inside) < 8:
            raise InputError(
                f"the record is too short: a fit needs a dozen outputs between t = {begin:g} "
                f"and {end:g}"
            )
        fits.append(_slowest_exponent(times[inside], values[inside], noise))
    (exponent, asymptote), (later, _) = fits
    if -exponent.real * (end - times[0]) < 2 or abs(exponent - later) > 0.02 * abs(exponent):
        warn(
            "the record is too short, or too noisy, to fix the slowest decay: "
            f"two windows give rates of {-exponent.real:.3g} and {-later.real:.3g}",
            AccuracyWarning,
        )
    elif abs(exponent.imag) * np.diff(times).max() > np.pi / 2:
        warn("the outputs are too far apart to be sure of the frequency", AccuracyWarning)
    return Decay(-exponent.real, abs(exponent.imag), asymptote)


def _slowest_exponent(times: Array, values: Array, noise: float) -> tuple[complex, float]:
    if np.ptp(np.diff(times)) > 1e-9 * (times[1] - times[0]):
        even = np.linspace(times[0], times[-1], len(times))
        curve = CubicSpline(times, values)
        noise += np.abs(CubicSpline(times[::2], values[::2])(even) - curve(even)).max() / 10
        times, values = even, curve(even)
    stride = -(-len(times) // _MAX_FIT_POINTS)
    times, values = times[::stride], values[::stride]
    hankel = np.lib.stride_tricks.sliding_window_view(values, len(values) // 2)
    # Removing each column's mean removes the asymptote, without amplifying noise.
    _, sizes, shapes = np.linalg.svd(hankel - hankel.mean(axis=0), full_matrices=False)
    rank = np.count_nonzero(sizes > max(noise * np.sqrt(len(values)) / 2, 1e-11 * sizes[0]))
    shapes = shapes[: np.clip(rank, 1, len(sizes) - 2)].T
    ratios = np.linalg.eigvals(np.linalg.lstsq(shapes[:-1], shapes[1:])[0]).astype(complex)
    waves = np.append(ratios, 1.0) ** np.arange(len(values))[:, None]
    weights = np.linalg.lstsq(waves, values.astype(complex))[0]
    # The slowest of those that matter late in the window; faint ones may be noise.
    late = np.abs(weights * waves[2 * len(values) // 3])[:-1]
    slowest = ratios[np.argmax(np.where(late >= 0.02 * late.max(), np.abs(ratios), 0))]
    return complex(np.log(slowest) / (times[1] - times[0])), float(weights[-1].real)


def _signal(history: History, observable: Any) -> tuple[Array, Array, float]:
    """Times and values where the observable is defined, and the size of their error."""
    if not isinstance(history, History):
        raise InputError(f"expected the History that evolve returns, not {type(history).__name__}")
    if isinstance(observable, str):
        values = getattr(history, one_of("the observable", observable, SCALARS))
    else:
        values = real_array("the observable", observable)
        if values.shape != (len(history),):
            raise InputError(f"the observable needs one value per time, not shape {values.shape}")
    known = np.isfinite(values)  # angles are undefined in an isotropic state
    if np.count_nonzero(known) < 4:
        raise InputError("the record is too short: fewer than four times have a value")
    size = np.abs(values[known]).max()
    if history.method == "langevin" and isinstance(observable, str):
        noise = 3 * np.nanmedian(history.standard_error(observable))
    else:  # the error of the moments, carried over to the observable's own units
        noise = (
            (history.error_estimate + 1e-13)
            * size
            / max(np.abs(history.order_matrix).max(), 1e-300)
        )
    return history.times[known], values[known], float(noise)


def _final_and_change(
    times: Array, values: Array, final: float | None, noise: float, settled_within: float
) -> tuple[float, float]:
    """The final value, and the signed change towards it."""
    if np.ptp(values) <= noise:
        raise InputError("the observable does not change by more than its error")
    if final is None:
        final = float(values[-1])
        last_quarter = values[
            min(len(times) - 2, np.searchsorted(times, times[-1] - np.ptp(times) / 4)) :
        ]
        if np.ptp(last_quarter) > settled_within * np.ptp(values) + 2 * noise:
            warn(
                "the record is too short: the observable is still changing at its end; run longer, "
                "or give the steady value as final",
                AccuracyWarning,
            )
    distances = real_number("final", final) - values
    # After a reversal the signal ends where it began, so its excursion stands for the change.
    is_round_trip = abs(distances[0]) < 0.01 * np.abs(distances).max()
    return final, float(distances[np.abs(distances).argmax() if is_round_trip else 0])


def _require_fine_outputs(times: Array, values: Array, time: float, allowed: float) -> None:
    """Warn if half of the outputs would give another curve near `time`."""
    near = np.searchsorted(times, time) + np.arange(-2, 2)
    near = near[(near >= 0) & (near < len(times))]
    coarse = CubicSpline(times[::2], values[::2])
    if np.abs(coarse(times[near]) - values[near]).max() > 16 * allowed:  # fourth order
        warn(f"the outputs are too far apart near t = {time:.3g}; ask for more", AccuracyWarning)
