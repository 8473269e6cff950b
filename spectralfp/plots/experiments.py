"""Figures of scattering patterns and of fits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fitting.result import Fit, estimate, facts_of
from spectralfp.plots.style import label
from spectralfp.results.observables import ANGLES
from spectralfp.scattering.detector import PLANES, Pattern

NewFigure = Callable[..., Figure]
_AXES = ("flow", "gradient", "vorticity")
_MAX_PATTERNS = 6
_DECADES = 6


def pattern_figure(pattern: Pattern, new: NewFigure) -> Figure:
    """The detector's image, on a logarithmic scale."""
    if pattern.intensity.ndim > 2:
        raise InputError("a figure shows one pattern; make that of one time, as of history[-1]")
    figure = new(figsize=(4.6, 3.7))
    axes = figure.subplots()
    norm = _logarithmic(pattern.intensity)
    shown = np.maximum(pattern.intensity, norm.vmin or 0)
    mesh = axes.pcolormesh(pattern.qx, pattern.qy, shown, norm=norm, rasterized=True)
    _label_detector(axes, pattern.plane)
    axes.set_title(f"the {pattern.plane} plane")
    figure.colorbar(mesh, ax=axes, label="$I$ (1/cm)")
    return figure


def fit_figure(fit: Fit, new: NewFigure) -> Figure:
    """For each column the data, the fit and the residuals; for a pattern, these side by side."""
    points, facts = fit.points, facts_of(fit)
    places = {k: np.nan_to_num(points.get(k, 0 * points["error"])) for k in ("time", "shear_rate")}
    along = np.full(len(points["set"]), "set", dtype=object)
    for name in places.keys() & points.keys():
        along[np.isfinite(points[name])] = name
    is_pixel = points["column"] == "intensity"
    curves = list(dict.fromkeys(zip(points["column"][~is_pixel], along[~is_pixel], strict=True)))
    moments = np.column_stack([points["set"], sum(places.values())])
    images = np.unique(moments[is_pixel], axis=0)
    images = (
        images[np.unique(np.linspace(0, len(images) - 1, _MAX_PATTERNS).round().astype(int))]
        if len(images)
        else images
    )
    across = min(len(curves), 3 if len(curves) != 4 else 2) or 1
    heights = [3.2] * -(-len(curves) // across) + [1.95] * len(images)
    figure = new(figsize=(7.0, 0.6 + sum(heights)))
    rows = iter(figure.add_gridspec(len(heights), 1, height_ratios=heights))
    labels = [Path(one["label"]).name or f"set {k}" for k, one in enumerate(facts["sets"], 1)]
    for number, (column, name) in enumerate(curves):
        if number % across == 0:
            grid = next(rows).subgridspec(2, across, height_ratios=[3, 1])
        top = figure.add_subplot(grid[0, number % across])
        bottom = figure.add_subplot(grid[1, number % across], sharex=top)
        chosen = (points["column"] == column) & (along == name)
        _curves(top, bottom, {k: v[chosen] for k, v in points.items()}, name, labels)
        unit = facts["units"].get(column)
        top.set_ylabel(label(column) + f" ({unit})" * bool(unit))
    for moment in images:
        chosen = is_pixel & (moments == moment).all(axis=1)
        number, name = int(moment[0]) - 1, along[chosen][0]
        title = labels[number] if name == "set" else f"{label(name)} {moment[1]:g}"
        panels = next(rows).subgridspec(1, 3)
        own = {k: v[chosen] for k, v in points.items()}
        _images(
            [figure.add_subplot(panels[k]) for k in range(3)],
            own,
            title,
            facts["sets"][number]["plane"],
        )
    lines = [
        f"{label(name)} = {estimate(fit, name)}" + " (undetermined)" * (name in fit.undetermined)
        for name in fit.values
    ]
    lines += [f"reduced χ² = {fit.reduced_chi_square:.3g}"] * bool(fit.reduced_chi_square >= 0)
    lines += ["the model does not fit"] * (not fit.fits)
    figure.suptitle(
        "\n".join(",   ".join(lines[k : k + 3]) for k in range(0, len(lines), 3)), size=9
    )
    return figure


def _curves(top: Any, bottom: Any, points: dict[str, Array], along: str, labels: list[str]) -> None:
    measured, fitted, x = points["measured"], points["fitted"], points[along]
    if points["column"][0] in ANGLES:  # on the branch of the fit
        measured = measured - np.pi * np.round(np.nan_to_num(measured - fitted) / np.pi)
    numbers = np.unique(points["set"])
    for colour, number in enumerate(numbers):
        own, dots = points["set"] == number, {"color": f"C{colour}", "markersize": 2.5}
        name = labels[number - 1] if len(numbers) > 1 else "data"
        errors = points["error"][own]
        top.errorbar(x[own], measured[own], errors, fmt="o", elinewidth=0.6, label=name, **dots)
        line = "-" if np.ptp(x[own]) else "_"
        top.plot(
            x[own],
            fitted[own],
            line,
            color="black",
            linewidth=1,
            zorder=3,
            label="" if colour else "fit",
        )
        bottom.plot(x[own], points["residual"][own], "o", **dots)
    bottom.axhspan(-2, 2, color="0.9", zorder=0)
    bottom.axhline(0, color="0.5", linewidth=0.8)
    bottom.set(xlabel=label(along), ylabel="residual / error")
    top.tick_params(labelbottom=False)
    if along == "set":
        bottom.set_xticks(numbers)
    if x.min() > 0 and x.max() >= 30 * x.min() and np.median(x) < x.max() / 4:
        top.set_xscale("log")
    if top is top.figure.axes[0]:
        top.legend()


def _images(panels: list[Any], points: dict[str, Array], title: str, plane: str) -> None:
    """Pixels are drawn as dots, since those of a real detector lie on no exact grid."""
    norm, qx, qy = _logarithmic(points["fitted"]), points["qx"], points["qy"]
    dots = {"s": 2.2 * 90**2 / len(qx), "marker": "s", "linewidths": 0, "rasterized": True}
    for axes, name in zip(panels, ("measured", "fitted", "residual"), strict=True):
        if name == "residual":
            drawn = axes.scatter(qx, qy, c=points[name], cmap="RdBu_r", vmin=-4, vmax=4, **dots)
        else:
            drawn = axes.scatter(
                qx, qy, c=np.maximum(points[name], norm.vmin or 0), norm=norm, **dots
            )
        _label_detector(axes, plane)
        axes.margins(0)
        axes.locator_params(nbins=2)
        axes.set_title({"measured": title, "fitted": "fit", "residual": "residual / error"}[name])
        if name != "measured":
            axes.set(ylabel="", yticklabels=[])
            axes.figure.colorbar(drawn, ax=axes)


def _logarithmic(values: Array) -> LogNorm:
    top = max(float(values.max()), 1e-300)
    return LogNorm(min(max(float(values.min()), top / 10**_DECADES), top / 2), top)


def _label_detector(axes: Any, plane: str) -> None:
    first, second = (_AXES[k] for k in PLANES[plane])
    axes.set(xlabel=f"$Q_x$, {first} (1/Å)", ylabel=f"$Q_y$, {second} (1/Å)", aspect="equal")
    axes.locator_params(nbins=4)
