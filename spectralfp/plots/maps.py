"""A map of the orientation: S in colour, and the director as strokes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.tri import LinearTriInterpolator, Triangulation

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fields.grid import grid_points
from spectralfp.fields.scattered import spans_hole
from spectralfp.fields.space import AXES
from spectralfp.maps.result import OrientationMap, space_of
from spectralfp.plots.canvas import WIDTH, Picture
from spectralfp.plots.style import label, literal

_STROKES = 36  # along the longer side
_LEAST_HEIGHT, _GREATEST_HEIGHT = 0.12, 0.85  # over the width; a thinner field is stretched
_MARGINS = 1.6  # inches, for the labels and the colour bar
_MARK = "#D55E00"


def map_figure(found: OrientationMap) -> Figure:
    """Of points in a plane; or of points on a line, as a curve."""
    if not found.settings["is_flat"]:
        raise InputError(
            "a figure needs points in a plane across x, y or z; take a slice or a beam"
        )
    axes = _drawn_axes(found.points, AXES.index(str(found.settings["view"])))
    places, rows = np.unique(found.points[:, axes], axis=0, return_index=True)
    unit = (
        f" ({literal(str(found.settings['length_unit']))})" if found.settings["length_unit"] else ""
    )
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if len(places) < 3 or spreads[1] <= 1e-9 * spreads[0]:
        return _profile(found, unit)
    width, height = np.ptp(places, axis=0)
    shape = float(np.clip(height / width, _LEAST_HEIGHT, 1 / _LEAST_HEIGHT))
    size = (WIDTH - _MARGINS) * min(1, _GREATEST_HEIGHT / shape)
    figure = Picture(figsize=(size + _MARGINS, size * shape + 0.75), layout="compressed")
    panel = figure.add_subplot(box_aspect=shape)
    panel.set(xlabel=AXES[axes[0]] + unit, ylabel=AXES[axes[1]] + unit)
    order = found.nematic_order[rows]
    triangles = _triangles(found, places, rows)
    limits = {"vmin": 0, "vmax": max(np.nan_to_num(order).max(), 1e-3), "rasterized": True}
    colours: ScalarMappable
    if len(triangles.get_masked_triangles()):
        colours = panel.tripcolor(triangles, np.nan_to_num(order), shading="gouraud", **limits)
    else:
        colours = panel.scatter(places[:, 0], places[:, 1], c=order, **limits)
    figure.colorbar(colours, cax=panel.inset_axes((1.03, 0, 0.14 / size, 1)), label="$S$")
    _draw_strokes(panel, triangles, found.director[rows][:, axes], height / width / shape)
    _draw_marks(panel, places, found.status[rows])
    panel.set(xlim=np.sort(places[:, 0])[[0, -1]], ylim=np.sort(places[:, 1])[[0, -1]])
    beam = f", of the mean along {found.settings['view']}" if found.settings["beam"] else ""
    panel.set_title(f"Order and director{beam}", loc="left")
    return figure


def _drawn_axes(points: Array, view: int) -> list[int]:
    """The two axes of the plane that the points lie in; a thin mesh is seen along `view`."""
    sides = np.ptp(points, axis=0)
    flat = np.flatnonzero(sides <= 1e-9 * sides.max()).tolist()
    if flat and view not in flat:
        view = flat[-1]
    axes = [axis for axis in range(3) if axis != view]
    return axes[::-1] if axes == [0, 2] and sides[2] > sides[0] else axes


def _triangles(found: OrientationMap, places: Array, rows: Array) -> Triangulation:
    """Without those that touch a point with no result, or that lie outside the fluid."""
    triangles, space = Triangulation(*places.T), space_of(found)
    corners = triangles.triangles
    is_hidden = np.isnan(found.nematic_order[rows])[corners].any(axis=1)
    if space is None or found.settings["beam"]:
        is_hidden |= spans_hole(places, corners)
    else:
        centres = found.points[rows][corners].mean(axis=1)
        is_hidden |= [not space.holds(space.place_of(centre)[0], slack=0.1) for centre in centres]
    triangles.set_mask(is_hidden)
    return triangles


def _draw_strokes(panel: Axes, triangles: Triangulation, directors: Array, squeeze: float) -> None:
    """On an even lattice. A director that leaves the plane looks shorter."""
    places = np.column_stack([triangles.x, triangles.y])
    sides = np.ptp(places, axis=0)
    spacing = (
        (sides / [1, squeeze]).max()
        / min(_STROKES, 2 * len(places) ** 0.5)
        * np.array([1, squeeze])
    )
    # Twice the angle has no sign to flip, so it can be interpolated.
    doubled = np.nan_to_num(directors @ [1, 1j]) ** 2
    if len(triangles.get_masked_triangles()):
        counts = np.maximum((sides / spacing).round().astype(int), 1)
        shares = grid_points([(np.arange(count) + 0.5) / count for count in counts])
        places = places.min(axis=0) + shares * sides
        cosines, sines = (
            LinearTriInterpolator(triangles, part)(*places.T).filled(0)
            for part in (doubled.real, doubled.imag)
        )
        doubled = cosines + 1j * sines
    places, along = places[doubled != 0], np.sqrt(doubled[doubled != 0])
    halves = 0.38 * spacing * np.column_stack([along.real, along.imag])
    ends = list(np.stack([places - halves, places + halves], axis=1))
    outline: list[AbstractPathEffect] = [withStroke(linewidth=1.5, foreground="black", alpha=0.45)]
    panel.add_collection(LineCollection(ends, colors="white", linewidths=0.8, path_effects=outline))


def _draw_marks(panel: Axes, places: Array, statuses: Array) -> None:
    for status, marker in (("inaccurate", "."), ("failed", "x")):
        if (is_marked := statuses == status).any():
            text = f"{is_marked.sum():,} {status}"
            panel.plot(
                *places[is_marked].T, marker, color=_MARK, markersize=3, label=text, clip_on=False
            )
    if panel.get_legend_handles_labels()[0]:
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _profile(found: OrientationMap, unit: str) -> Figure:
    axis = int(np.ptp(found.points, axis=0).argmax())
    rows = found.points[:, axis].argsort()
    places = np.column_stack([found.points[rows, axis], found.nematic_order[rows]])
    figure = Picture(figsize=(0.7 * WIDTH, 3.0))
    panel = figure.add_subplot(xlabel=AXES[axis] + unit, ylabel=label("nematic_order"))
    panel.plot(*places.T, ".-")
    _draw_marks(panel, places, found.status[rows])
    return figure
