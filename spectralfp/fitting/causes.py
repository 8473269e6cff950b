"""Why a model does not fit: which points, which set, and what to try."""

from collections.abc import Iterator, Sequence

import numpy as np

from spectralfp.arrays import Array
from spectralfp.fitting.blemishes import blemishes_among
from spectralfp.fitting.data import Curve, Data
from spectralfp.fitting.masks import size_of_q
from spectralfp.fitting.misfit import is_gross, noise_in
from spectralfp.fitting.residuals import Comparison, Stretch
from spectralfp.fitting.search import Optimum
from spectralfp.fitting.start import Start, starts_elsewhere
from spectralfp.results.observables import ANGLES
from spectralfp.scattering.pixels import WIDTHS

_MUCH, _MOST = 0.25, 0.6  # of the excess of chi-square
_STANDS_OUT = 5  # standard deviations
_FEW_POINTS, _AN_END = 0.02, 0.2  # shares of a curve
_NEARLY_ALL = 0.8
_MEDIAN_STEP = 0.91  # that of the squared difference of two unit normals
_GEL = 3  # times the thinning of the best fit
_NAMED_SETS = 3  # a series has the same flaw in every frame
_MOMENTS = {"time": "times", "strain": "strains", "shear_rate": "rates"}


def flaws_in(optimum: Optimum, sets: Sequence[Data]) -> list[str]:
    """What is plainly wrong with some points, even if they are too few to move chi-square."""
    places: dict[str, list[int]] = {}
    for number, text in blemishes_among(optimum.comparison, optimum.match):
        places.setdefault(text, []).append(number)
    flaws = [f"in {_names(numbers, sets)}, {text}" for text, numbers in places.items()]
    return flaws[: 2 * _NAMED_SETS] + _wrong_start(optimum, sets)


def likely_causes(optimum: Optimum, sets: Sequence[Data], has_flaws: bool) -> list[str]:
    """For a model that does not fit. Flaws bend the whole fit, so they hide the finer causes."""
    causes = [*_opposite_signs(optimum), *_unlike_sets(optimum), *_gel(optimum)]
    if causes or has_flaws:
        return causes
    comparison, excess = optimum.comparison, _excess(optimum)
    for stretch in comparison.stretches:
        if cause := _stray_points(stretch, excess) or _end_of_range(stretch, excess):
            causes.append(f"in {_names([stretch.number], sets)}, {cause}" if sets[1:] else cause)
    return causes or [*_one_set(comparison, excess, sets), _spread_out(optimum)]


def _names(numbers: list[int], sets: Sequence[Data]) -> str:
    names = [sets[number - 1].label or f"set {number}" for number in dict.fromkeys(numbers)]
    if len(names) > _NAMED_SETS:
        return f"{names[0]} and {len(names) - 1} more"
    return " and ".join(names)


def _wrong_start(optimum: Optimum, sets: Sequence[Data]) -> list[str]:
    misses = []
    for number, curve, rows, _ in optimum.comparison.stretches:
        fitted = optimum.match.fitted[rows]
        if starts_elsewhere(curve, fitted, sets[number - 1].flow):
            misses.append((number, f"{curve.column} is {curve.values[0]:.3g} for {fitted[0]:.3g}"))
    if not misses or any(name.startswith("initial.") for name in optimum.values):
        return []
    first = sets[misses[0][0] - 1]
    start = "an isotropic start" if first.initial is None else "the start that is given"
    advice = "give the right one with --initial-a2 or --preshear (initial=)"
    if Start.applies_to(first):
        advice = f"fit the start with --vary ...,initial, or {advice}"
    found = ", ".join(text for _, text in misses[:_NAMED_SETS])
    return [f"the first rows are far from {start}: {found} in the fit; {advice}"]


def _opposite_signs(optimum: Optimum) -> Iterator[str]:
    for _, curve, rows, (scale, _) in optimum.comparison.stretches:
        if curve.column in ("alignment_factor", "birefringence"):
            products = curve.values * optimum.match.fitted[rows]
            if np.mean(products < 0) > _NEARLY_ALL:
                yield (
                    f"{curve.column} has the other sign than in the fit, as under another "
                    f"convention; try --set {scale}=-1, or let that vary"
                )
                return


def _gel(optimum: Optimum) -> Iterator[str]:
    for _, curve, rows, _ in optimum.comparison.stretches:
        fitted = optimum.match.fitted[rows]
        is_flow_curve = curve.column == "viscosity" and curve.moment == "shear_rate"
        if is_flow_curve and curve.values.min() > 0 and fitted.min() > 0:
            thinning, allowed = (x.max() / x.min() for x in (curve.values, fitted))
            if thinning > _GEL * allowed:
                yield (
                    f"the viscosity changes by a factor of {thinning:,.0f}, and the fit by only "
                    f"{allowed:.2g}: the sample thins like a gel, and not like dilute particles "
                    "of this shape"
                )
                return


def _unlike_sets(optimum: Optimum) -> Iterator[str]:
    """Columns whose misfit a scale and an offset for each set would do much to remove."""
    comparison, residuals = optimum.comparison, optimum.match.residuals
    gains: dict[str, list[float]] = {}
    for _, curve, rows, names in comparison.stretches:
        is_shared = not all(name.startswith("set") for name in names)
        if is_shared and curve.column not in ANGLES and len(curve.values) > 4:
            basis = np.nan_to_num(optimum.prediction[:, rows] / comparison.errors[rows]).T
            basis /= np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
            explained = basis @ np.linalg.lstsq(basis, residuals[rows])[0]
            gains.setdefault(curve.column, []).append(float(explained @ explained))
    excess = float(residuals @ residuals) - noise_in(comparison, residuals)
    for column, own in gains.items():
        # The other parameters have already made up for part of the difference.
        if len(own) > 1 and sum(own) > max(excess / 10, _STANDS_OUT**2 * len(own)):
            both = f"{column}.scale,{column}.offset"
            if column == "intensity":
                both = "scale,background"
            yield (
                f"the sets differ in the scale or the offset of {column}; give each its own with "
                f"--per-set {both} (per_set=)"
            )


def _excess(optimum: Optimum) -> Array:
    """Each point's share of the chi-square that the noise does not account for."""
    comparison, residuals = optimum.comparison, optimum.match.residuals
    squares, noise = residuals**2, np.ones(len(residuals))
    for stretch in comparison.stretches:
        rows = stretch.rows
        if not comparison.is_given[rows].all():  # its errors hold the misfit too
            steps = np.diff(residuals[rows]) if rows.stop - rows.start > 1 else np.zeros(1)
            noise[rows] = min(np.median(steps**2) / _MEDIAN_STEP, np.mean(squares[rows]) / 2)
    excess = (squares - noise) * comparison.counts
    return excess / max(excess.sum(), 1e-300)


def _stray_points(stretch: Stretch, excess: Array) -> str:
    own = excess[stretch.rows]
    order = np.argsort(-own)[: max(1, int(_FEW_POINTS * len(own)))]
    worst = order[own[order] > _STANDS_OUT**2 * np.median(np.abs(own))]
    if own[worst].sum() < _MOST:
        return ""
    worst = worst[: np.searchsorted(np.cumsum(own[worst]), 0.9 * own[worst].sum()) + 1]
    region = ",".join(
        f"{name}={_rounded(values[worst].min(), -1):g}:{_rounded(values[worst].max(), 1):g}"
        for name, values in _coordinates(stretch.curve).items()
    )
    count = f"{len(worst):,} points" if worst[1:].size else "one point"
    where = f", within {region}" if region else ""
    return f"most of the misfit comes from {count} of {stretch.curve.column}{where}; see --mask"


def _coordinates(curve: Curve) -> dict[str, Array]:
    """Those that tell its points apart, as a mask takes them."""
    return {
        name: np.degrees(values) if name == "azimuth" else values
        for name, values in curve.places.items()
        if name not in (*WIDTHS, "qz") and np.ptp(values) > 0
    }


def _rounded(value: float, direction: int) -> float:
    """To three digits, outwards."""
    step = 10.0 ** (np.floor(np.log10(abs(value) or 1)) - 2)
    return float(direction * np.ceil(direction * value / step) * step)


def _end_of_range(stretch: Stretch, excess: Array) -> str:
    curve, own = stretch.curve, excess[stretch.rows]
    is_scattering = curve.column == "intensity" and "azimuth" not in curve.places
    if len(own) < 1 / _AN_END or not (is_scattering or curve.moment):
        return ""
    along = size_of_q(curve.places) if is_scattering else curve.places[curve.moment]
    low, high = np.quantile(along, [_AN_END, 1 - _AN_END])
    if low == high or max(below := own[along <= low].sum(), own[along >= high].sum()) < _MOST:
        return ""
    if not is_scattering:
        first, last = ("first", "last") if curve.is_in_time else ("lowest", "highest")
        end, span = (first, f"up to {low:.3g}") if below >= _MOST else (last, f"from {high:.3g}")
        return (
            f"most of the misfit of {curve.column} lies in its {end} rows, at "
            f"{_MOMENTS[curve.moment]} {span}"
        )
    if below >= _MOST:
        return (
            f"most of the misfit lies at q below {low:.2g}, where interactions, aggregates and "
            f"stray light show; try --q-range {low:.2g}:"
        )
    return (
        f"most of the misfit lies at q above {high:.2g}, where the cross-section and the "
        f"background show; try another --shape, or --q-range :{high:.2g}"
    )


def _one_set(comparison: Comparison, excess: Array, sets: Sequence[Data]) -> Iterator[str]:
    shares, sizes = np.zeros((2, len(sets)))
    for number, curve, rows, _ in comparison.stretches:
        shares[number - 1] += excess[rows].sum()
        sizes[number - 1] += len(curve.values) / len(excess)
    worst = int(np.argmax(shares - sizes))
    if shares[worst] > _MOST and shares[worst] > sizes[worst] + _MUCH:
        yield (
            f"most of the misfit lies in {_names([worst + 1], sets)}; see that its flow, start or "
            "plane is the right one, and fit it alone"
        )


def _spread_out(optimum: Optimum) -> str:
    comparison, residuals = optimum.comparison, optimum.match.residuals
    total, count = residuals @ residuals, comparison.counts.sum()
    if (
        count > 20
        and comparison.is_given.all()
        and total - noise_in(comparison, residuals) < _MUCH * (total - count)
    ):
        return (
            "the residuals change from each point to the next like noise, so the errors that are "
            f"given may be too small, by a factor of {np.sqrt(total / count):.2f}"
        )
    text = "the misfit is spread over the points, so the model lacks something"
    if is_gross(comparison, optimum.match):
        return f"{text} large, or the guess is too far off"
    if all(s.curve.is_in_time and s.curve.column.startswith("a2_") for s in comparison.stretches):
        return f"{text}, such as slow kinetics, anisotropic diffusion or another aspect ratio"
    text += ", such as a spread of lengths or interactions"
    patterns = [s.curve for s in comparison.stretches if s.curve.column == "intensity"]
    if any(curve.places.keys().isdisjoint(WIDTHS) for curve in patterns):
        text += ", or the instrument's --resolution"
    return text
