"""Images of a detector."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.scattering.detector import PLANES, Pattern

_AXES = ("flow", "gradient", "vorticity")
_DECADES = 6
_SIDE = 220  # points; about that of the image in `pattern_figure`


def pattern_figure(pattern: Pattern, new: Callable[..., Figure]) -> Figure:
    """The detector's image, on a logarithmic scale."""
    if pattern.intensity.ndim > pattern.qx.ndim:
        raise InputError("a figure shows one pattern; make that of one time, as of history[-1]")
    figure = new(figsize=(4.6, 3.7))
    axes = figure.subplots()
    norm = logarithmic(pattern.intensity)
    shown = np.maximum(pattern.intensity, norm.vmin or 0)
    if pattern.qx.ndim == 2:
        mesh: Collection = axes.pcolormesh(
            pattern.qx, pattern.qy, shown, norm=norm, rasterized=True
        )
    else:
        edges = edges_of([pattern.qx], [pattern.qy])
        mesh = draw_pixels(axes, pattern.qx, pattern.qy, shown, norm, edges, side=_SIDE)
    label_detector(axes, pattern.plane)
    axes.set_title(f"the {pattern.plane} plane")
    figure.colorbar(mesh, ax=axes, label="$I$ (1/cm)")
    return figure


def edges_of(qx: list[Array], qy: list[Array]) -> Array:
    """The low and the high end of each axis."""
    ends = np.array([[min(map(np.min, q)), max(map(np.max, q))] for q in (qx, qy)])
    margin = (np.ptp(ends, axis=1).max() or 1e-3) / np.sqrt(max(map(len, qx))) / 2
    return ends + np.array([-margin, margin])


def draw_pixels(
    axes: Axes, qx: Array, qy: Array, values: Array, norm: Normalize, edges: Array, side: float
) -> Collection:
    """As squares, since those of a real detector lie on no exact grid. `side` is in points."""
    centres = np.unique(np.column_stack([qx, qy]), axis=0)
    pitch = np.median(KDTree(centres).query(centres[:: 1 + len(centres) // 500], [2])[0])
    width = side * min(1.15 * pitch / np.ptp(edges, axis=1).max(), 0.5)
    axes.set(xlim=edges[0], ylim=edges[1])
    return axes.scatter(
        qx, qy, width**2, values, marker="s", norm=norm, linewidths=0, rasterized=True
    )


def logarithmic(values: Array, below: float = 0.0) -> LogNorm:
    """Colours for these values, but for the share of them that may lie `below` the scale."""
    lit = values[values > 0] if (values > 0).any() else np.ones(1)
    top = float(lit.max())
    return LogNorm(min(max(float(np.quantile(lit, below)), top / 10**_DECADES), top / 2), top)


def label_detector(axes: Axes, plane: str) -> None:
    """Name Qx and Qy by the axes of the cell."""
    first, second = (_AXES[k] for k in PLANES[plane][:2])
    axes.set(xlabel=f"$Q_x$, {first} (1/Å)", ylabel=f"$Q_y$, {second} (1/Å)", aspect="equal")
    axes.locator_params(nbins=4)
