"""The density of a history as it moves: side by side, or as an animation."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from PIL import Image

from spectralfp.arrays import positive_number, real_array, whole_number
from spectralfp.errors import InputError, Notice, warn
from spectralfp.plots import panels
from spectralfp.plots.canvas import WIDTH, Picture, drawing, is_animation, save
from spectralfp.plots.peaks import Peak, density_scale
from spectralfp.plots.style import set_title
from spectralfp.progress import report
from spectralfp.results.history import History
from spectralfp.storage.files import PathLike

_ACROSS = 3
_MAX_MAPS = 24
_MAX_FRAMES = 1000


class _Gif(bytes):
    """A file's content that a notebook plays."""

    def __repr__(self) -> str:
        return f"<GIF of {len(self):,} bytes>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return f'<img src="data:image/gif;base64,{base64.b64encode(self).decode()}">'


@drawing()
def strip(history: History, path: PathLike | None = None, *, times: Any = None) -> Figure:
    """Draw the density at several times, side by side and on one scale.

    Args:
        path: Where to save the figure, if anywhere.
        times: Which outputs to show. By default six, which divide the change evenly.
    """
    _require_history(history)
    rows = _telling_rows(history, 2 * _ACROSS) if times is None else _rows_at(history, times)
    peaks = [Peak.of(history[row]) for row in rows]
    scale, across = density_scale(peaks), min(len(peaks), _ACROSS)
    bands = [peaks[k : k + across] for k in range(0, len(peaks), across)]
    heights = [h for band in bands for h in [1.5, 1.5][: 1 + any(p.is_sharp for p in band)]]
    figure = Picture(figsize=(WIDTH, 0.4 + sum(heights) * (_ACROSS / across) ** 0.7))
    grid, line, maps = figure.add_gridspec(len(heights), across), 0, []
    for band in bands:
        for column, peak in enumerate(band):
            maps.append(_whole_axes(figure, grid[line, column], history))
            _draw_whole(maps[-1], peak, scale, points=121)
            if peak.is_sharp:
                peak.draw(figure.add_subplot(grid[line + 1, column]))
        line += 1 + any(peak.is_sharp for peak in band)
    _finish(figure, maps, scale, history)
    save(figure, path)
    return figure


@drawing()
def animate(
    history: History, path: PathLike | None = None, *, frames: int = 101, seconds: float = 6.0
) -> bytes:
    """Make a GIF of the density, above the curve of the order. A notebook plays what is returned.

    Args:
        path: A .gif file to save it to, if any.
        frames: The most outputs to show; of more, evenly spaced ones are taken.
        seconds: How long it plays. Each frame lasts as long as any other.
    """
    _require_history(history)
    if path is not None and not is_animation(path):
        raise InputError(f"an animation is a GIF, so its name must end in .gif; not {path}")
    if whole_number("frames", frames, minimum=2) > _MAX_FRAMES:
        raise InputError(f"{frames:,} frames are past the limit of {_MAX_FRAMES:,}")
    seconds = positive_number("seconds", seconds)
    rows = np.linspace(0, len(history) - 1, min(frames, len(history))).round().astype(int)
    peaks = [Peak.of(history[row]) for row in rows]
    scale, is_sharp, images = density_scale(peaks), any(peak.is_sharp for peak in peaks), []
    figure = Figure(figsize=(6.0, 4.6), dpi=100)
    canvas = FigureCanvasAgg(figure)
    grid = figure.add_gridspec(2, 2, height_ratios=[1.7, 1])
    whole = _whole_axes(figure, grid[0, :], history)
    curve = figure.add_subplot(grid[1, 0] if is_sharp else grid[1, :])
    close_up = figure.add_subplot(grid[1, 1]) if is_sharp else None
    panels.time_series(curve, history, "nematic_order", marker="")
    (dot,) = curve.plot([], [], "o", color="C1")
    _finish(figure, [whole], scale, history)

    def draw(peak: Peak) -> Image.Image:
        for artist in (*whole.collections, *whole.lines, *whole.texts):
            artist.remove()
        _draw_whole(whole, peak, scale, points=141)
        dot.set_data(np.array([[peak.state.time], [peak.state.nematic_order]]))
        if close_up is not None:
            close_up.clear()
            peak.draw(close_up)
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # The frame with the longest labels fixes the layout, which must not shift.
    draw(max(peaks, key=lambda peak: peak.height))
    figure.set_layout_engine("none")
    for number, peak in enumerate(peaks):
        report("drawing frames", number / len(peaks))
        images.append(draw(peak).quantize(method=Image.Quantize.MAXCOVERAGE))
    content, delay = io.BytesIO(), np.clip(1000 * seconds / len(images), 20, 60_000)  # GIF's range
    images[0].save(
        content, "GIF", save_all=True, append_images=images[1:], duration=int(delay), loop=0
    )
    save(gif := _Gif(content.getvalue()), path)
    return gif


def _require_history(history: History) -> None:
    if not isinstance(history, History):
        raise InputError(
            f"a density that moves needs a History, from evolve; not a {type(history).__name__}"
        )


def _telling_rows(history: History, count: int) -> list[int]:
    """Evenly spaced along the path of a2, so that a long calm end does not take all the maps."""
    if len(history) <= count:
        return list(range(len(history)))
    changes, steps = (
        np.linalg.norm(np.diff(history.a2, axis=0), axis=(1, 2)),
        np.diff(history.times),
    )
    path = np.append(0, np.cumsum(changes + (0.2 * changes.sum() + 1e-6) * steps / steps.sum()))
    rows = [0]
    for number, goal in enumerate(np.linspace(0, path[-1], count)[1:], 1):
        nearest = int(np.abs(path - goal).argmin())
        rows.append(min(max(nearest, rows[-1] + 1), len(history) - count + number))
    return rows


def _rows_at(history: History, times: Any) -> list[int]:
    if not 1 <= len(times := real_array("times", times).ravel()) <= _MAX_MAPS:
        raise InputError(f"a strip has 1 to {_MAX_MAPS} times, not {len(times)}; or animate it")
    saved = history.times
    if len(outside := times[(times < saved[0]) | (times > saved[-1])]):
        raise InputError(f"the history runs from {saved[0]:g} to {saved[-1]:g}, not {outside[0]:g}")
    rows = np.abs(saved - times[:, None]).argmin(axis=1)
    if not np.allclose(saved[rows], times, rtol=1e-9, atol=0):
        shown = ", ".join(f"{time:g}" for time in saved[rows])
        warn(f"the nearest outputs are shown, at the times {shown}", Notice)
    return rows.tolist()


def _whole_axes(figure: Figure, cell: Any, history: History) -> Any:
    return figure.add_subplot(cell, projection="hammer" if history.problem.dim == 3 else None)


def _draw_whole(axes: Any, peak: Peak, scale: Normalize, points: int) -> None:
    if peak.state.problem.dim == 3:
        panels.sphere_map(axes, peak.state, points=points, norm=scale)
        if peak.is_sharp:
            peak.outline(axes)
    else:
        panels.in_plane_marginal(axes, peak.state, color="C0")
        is_log = isinstance(scale, LogNorm)
        top = (scale.vmax or 1) * (2 if is_log else 1.05)
        axes.set(yscale="log" if is_log else "linear", ylim=(scale.vmin, top))
    axes.set_title(f"time {peak.state.time:.4g}")


def _finish(figure: Figure, maps: list[Any], scale: Normalize, history: History) -> None:
    if history.problem.dim == 3:
        colours = ScalarMappable(scale, "magma")
        beside = figure.axes if len(maps) > 1 else maps
        figure.colorbar(colours, ax=beside, shrink=0.8, label=r"density $\psi$")
    set_title(figure, history.problem)
