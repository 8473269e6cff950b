"""The figure of a fit."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.typing import ColorType

from spectralfp.arrays import Array
from spectralfp.fitting.data import MOMENTS
from spectralfp.fitting.result import Fit, estimate, facts_of
from spectralfp.plots.detector import draw_pixels, edges_of, label_detector, logarithmic
from spectralfp.plots.style import label, literal
from spectralfp.results.observables import ANGLES

NewFigure = Callable[..., Figure]
Points = dict[str, Array]
_WIDTH, _CHARACTERS_PER_INCH = 7.0, 13
_MAX_PATTERNS, _MAX_LEGEND, _MAX_VALUES = 6, 7, 12
_DARKEST = 0.01  # the share of pixels, taken to nearly 0 by noise, that must not set the colours
_WIDE_SPAN = 30  # from the least value to the greatest, for a logarithmic axis
_PANEL = 95  # points; the side of a pattern's panel
_ABSCISSAE = {"q": "$q$ (1/Å)", "azimuth": "azimuth (deg)"}


class _Series(NamedTuple):
    """The points of one line, or of one pattern."""

    name: str
    points: Points


def fit_figure(fit: Fit, new: NewFigure) -> Figure:
    """For each column the data, the fit and the residuals; for a pattern, these side by side."""
    points, facts = fit.points, facts_of(fit)
    names = [Path(one["label"]).name or f"set {k}" for k, one in enumerate(facts["sets"], 1)]
    along = _abscissae(points)
    is_pixel = along == "qx"
    curves = list(dict.fromkeys(zip(points["column"][~is_pixel], along[~is_pixel], strict=True)))
    images = _series(_chosen(points, is_pixel), "qx", names)
    shown = np.linspace(0, len(images) - 1, min(len(images), _MAX_PATTERNS))
    images = [images[round(k)] for k in shown]
    across = min(len(curves), 3 if len(curves) != 4 else 2) or 1
    heights, title = [3.2] * math.ceil(len(curves) / across) + [1.95] * len(images), _title(fit)
    figure = new(figsize=(_WIDTH, 0.45 + 0.15 * len(title) + sum(heights)))
    figure.suptitle("\n".join(title), size=9)
    rows, legends = iter(figure.add_gridspec(len(heights), 1, height_ratios=heights)), []
    firsts: dict[str, Axes] = {}  # the panels along one abscissa share their axis
    for number, (column, name) in enumerate(curves):
        if number % across == 0:
            grid = next(rows).subgridspec(2, across, height_ratios=[3, 1])
        top = figure.add_subplot(grid[0, number % across], sharex=firsts.get(name))
        firsts.setdefault(name, top)
        if _is_logarithmic(points[name][along == name], name):
            top.set_xscale("log")
        bottom = figure.add_subplot(grid[1, number % across], sharex=top)
        lines = _series(
            _chosen(points, (points["column"] == column) & (along == name)), name, names
        )
        _curves(top, bottom, lines, name, across)
        unit = facts["units"].get(column)
        top.set_ylabel(f"{label(column)} ({literal(unit)})" if unit else label(column))
        if (entries := top.get_legend_handles_labels()[1]) not in legends:
            legends.append(entries)
            top.legend()
    planes = [facts["sets"][image.points["set"][0] - 1]["plane"] for image in images]
    for image, plane in zip(images, planes, strict=True):
        _images(figure, next(rows), image, images, plane)
    return figure


def _title(fit: Fit) -> list[str]:
    """Lines that fit the figure, and that break only between two values."""
    items = [
        f"{label(name)} = {estimate(fit, name)}"
        + (" (undetermined)" if name in fit.undetermined else "")
        for name in list(fit.values)[:_MAX_VALUES]
    ]
    if len(fit.values) > _MAX_VALUES:
        items.append(f"and {len(fit.values) - _MAX_VALUES} more")
    if fit.reduced_chi_square >= 0:
        items.append(f"reduced χ² = {fit.reduced_chi_square:.3g}")
    if not fit.fits:
        items.append("the model does not fit")
    text = ",   ".join(item.replace(" ", "\0") for item in items)
    lines = textwrap.wrap(text, int(_CHARACTERS_PER_INCH * _WIDTH), break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _chosen(points: Points, rows: Array) -> Points:
    return {name: values[rows] for name, values in points.items()}


def _abscissae(points: Points) -> Array:
    """For each point, the name of what it is drawn against; qx for a pixel."""
    along = np.full(len(points["set"]), "set", dtype=object)
    for name in points.keys() & MOMENTS:
        along[np.isfinite(points[name])] = name
    for name in ("q", "azimuth", "qx"):
        if name in points:
            along[np.isfinite(points[name]) & (points["column"] == "intensity")] = name
    if "azimuth" in points:  # a cut at one azimuth runs along q
        for number in np.unique(points["set"][along == "azimuth"]):
            own = (points["set"] == number) & (along == "azimuth")
            if len(np.unique(points["q"][own])) > len(np.unique(points["azimuth"][own])):
                along[own] = "q"
    return along


def _series(points: Points, along: str, names: list[str]) -> list[_Series]:
    """One for each set, and within it for each moment or ring that is not the abscissa."""
    others = [n for n in (*MOMENTS, "q", "azimuth") if n in points and n != along]
    keys = np.nan_to_num([points[name] for name in ("set", *others)], nan=np.inf)
    order = np.lexsort(keys[::-1])
    is_new = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    groups = np.split(order, np.flatnonzero(is_new) + 1)
    firsts = [rows[0] for rows in groups if len(rows)]
    varying = [
        name for name, values in zip(others, keys[1:], strict=True) if len(set(values[firsts])) > 1
    ]
    found = []
    for first, rows in zip(firsts, groups, strict=False):
        places = {name: points[name][first] for name in varying if np.isfinite(points[name][first])}
        name = ", ".join(
            f"{np.degrees(x):g}°" if key == "azimuth" else f"{label(key)} {x:.4g}"
            for key, x in places.items()
        )
        found.append(_Series(name, _chosen(points, rows)))
    taken = [series.name for series in found]
    return [
        series
        if series.name and taken.count(series.name) == 1
        else series._replace(name=f"{names[series.points['set'][0] - 1]} {series.name}".strip())
        for series in found
    ]


def _shortened(name: str, panels: int) -> str:
    """A file's name for one of several panels side by side. Its end tells runs apart."""
    room = int(0.8 * _CHARACTERS_PER_INCH * _WIDTH / panels)
    return literal(
        name if len(name) <= room else f"{name[: room // 3]}…{name[1 - 2 * room // 3 :]}"
    )


def _curves(top: Axes, bottom: Axes, lines: list[_Series], along: str, panels: int) -> None:
    xs = [np.degrees(p[along]) if along == "azimuth" else p[along] for _, p in lines]
    for number, ((name, points), x) in enumerate(zip(lines, xs, strict=True)):
        measured, fitted, order = points["measured"], points["fitted"], np.argsort(x, kind="stable")
        if points["column"][0] in ANGLES:  # on the branch of the fit
            measured = measured - np.pi * np.round(np.nan_to_num(measured - fitted) / np.pi)
        colour: ColorType = f"C{number}"
        name = _shortened(name, panels) if lines[1:] else "data"
        if len(lines) > _MAX_LEGEND:
            colour = matplotlib.colormaps["viridis"](0.9 * number / (len(lines) - 1))
            name = name if number in (0, len(lines) - 1) else ""
        top.errorbar(
            x,
            measured,
            points["error"],
            fmt="o",
            elinewidth=0.6,
            label=name,
            color=colour,
            markersize=2.5,
        )
        top.plot(
            x[order],
            fitted[order],
            "-" if np.ptp(x) else "_",
            color="black",
            linewidth=1,
            zorder=3,
            label="" if number else "fit",
        )
        bottom.plot(x, points["residual"], "o", color=colour, markersize=2.5)
    bottom.axhspan(-2, 2, color="0.9", zorder=0)
    bottom.axhline(0, color="0.5", linewidth=0.8)
    bottom.set(xlabel=_ABSCISSAE.get(along, label(along)), ylabel="residual / error")
    top.tick_params(labelbottom=False, which="both")
    x, y = np.concatenate(xs), np.concatenate([points["measured"] for _, points in lines])
    if along == "set":
        bottom.set_xticks(np.unique(x))
    if along == "q":  # noise takes a weak intensity below 0
        y = y[y > 0]
    is_amount = lines[0].points["column"][0].endswith(("viscosity", "stress", "intensity"))
    if len(y) and (along == "q" or (is_amount and _spans_decades(y))):
        top.set_yscale("log")
        top.set_ylim(bottom=max(top.get_ylim()[0], y.min() / 10))
    elif along == "azimuth":  # a profile leaves no corner for the legend
        low, high = top.get_ylim()
        top.set_ylim(top=high + 0.12 * (min(len(lines), _MAX_LEGEND) + 1) * (high - low))


def _is_logarithmic(x: Array, along: str) -> bool:
    """Whether an abscissa spans decades, with most of its points in the lower ones."""
    if along in ("set", "azimuth") or not _spans_decades(x):
        return False
    return along == "q" or bool(np.median(x) < x.max() / 4)


def _spans_decades(values: Array) -> bool:
    return bool(len(values) and values.min() > 0 and values.max() >= _WIDE_SPAN * values.min())


def _images(
    figure: Figure, row: SubplotSpec, image: _Series, series: list[_Series], plane: str
) -> None:
    """All patterns of a figure have the same axes, and the colours that their data span."""
    norm = logarithmic(np.concatenate([other.points["measured"] for other in series]), _DARKEST)
    edges = edges_of(*([other.points[name] for other in series] for name in ("qx", "qy")))
    titles = {
        "measured": _shortened(image.name, 3),
        "fitted": "fit",
        "residual": "residual / error",
    }
    grid, qx, qy = row.subgridspec(1, 3), image.points["qx"], image.points["qy"]
    for k, (name, title) in enumerate(titles.items()):
        axes, values = figure.add_subplot(grid[k]), image.points[name]
        if name == "residual":
            drawn = draw_pixels(axes, qx, qy, values, Normalize(-4, 4), edges, _PANEL)
            drawn.set_cmap("RdBu_r")
        else:
            drawn = draw_pixels(
                axes, qx, qy, np.maximum(values, norm.vmin or 0), norm, edges, _PANEL
            )
        label_detector(axes, plane)
        axes.locator_params(nbins=2)
        axes.set_title(title)
        if name != "measured":
            axes.set(ylabel="", yticklabels=[])
            figure.colorbar(drawn, ax=axes)
