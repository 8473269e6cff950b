"""One figure that sums up any result."""

from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from spectralfp import kinds
from spectralfp.errors import InputError
from spectralfp.fitting.result import Fit
from spectralfp.maps.result import OrientationMap
from spectralfp.plots import detector, experiments, panels
from spectralfp.plots.canvas import WIDTH, Picture, drawing, save
from spectralfp.plots.maps import map_figure
from spectralfp.plots.peaks import Peak, density_scale
from spectralfp.plots.style import label, set_title
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spectrum import Spectrum
from spectralfp.scattering import Pattern
from spectralfp.storage.files import PathLike
from spectralfp.studies.sweep_table import Sweep


@drawing()
def plot(
    result: Distribution | History | Spectrum | Sweep | Pattern | Fit | OrientationMap,
    path: PathLike | None = None,
) -> Figure:
    """Draw a result, and save the figure if `path` is given (PNG, PDF, SVG and so on)."""
    kind = kinds.kind_of(result, "plot")
    if kind not in _FIGURES:
        raise kind.refusal("figure")
    figure = _FIGURES[kind](result)
    save(figure, path)
    return figure


def _distribution(state: Distribution) -> Figure:
    angles = np.linspace(-np.pi / 2, np.pi / 2, 201)
    isotropic: dict[str, Any] = {
        "color": "0.5",
        "linestyle": "--",
        "linewidth": 1,
        "label": "isotropic",
    }
    peak = Peak.of(state)
    if state.problem.dim == 2:
        figure = Picture(figsize=(WIDTH if peak.is_sharp else 0.7 * WIDTH, 3.0))
        grid = figure.add_gridspec(1, 1 + peak.is_sharp)
        in_plane = figure.add_subplot(grid[0, 0])
    else:
        figure = Picture(figsize=(WIDTH, 5.2))
        grid = figure.add_gridspec(2, 2 + peak.is_sharp, height_ratios=[1.5, 1])
        globe = figure.add_subplot(grid[0, :], projection="hammer")
        mesh = panels.sphere_map(globe, state, points=301, norm=density_scale([peak]))
        if peak.is_sharp:
            peak.outline(globe)
        figure.colorbar(mesh, ax=globe, shrink=0.8, label=r"density $\psi$")
        in_plane, out_of_plane = figure.add_subplot(grid[1, 0]), figure.add_subplot(grid[1, 1])
        panels.out_of_plane_marginal(out_of_plane, state)
        out_of_plane.plot(angles, np.cos(angles) / 2, **isotropic)
    panels.in_plane_marginal(in_plane, state)
    in_plane.axhline(1 / (np.pi * (state.problem.dim - 1)), **isotropic)
    if np.isfinite(state.tilt):
        in_plane.axvline(state.tilt, color="C1", linewidth=1, label="director")
    in_plane.legend(handlelength=1.2, borderpad=0)
    if peak.is_sharp:
        peak.draw(figure.add_subplot(grid[-1, -1]))
    set_title(figure, state.problem)
    return figure


def _history(history: History) -> Figure:
    groups = [
        ("nematic_order", "r"),
        ("tilt",),
        ("mean_rotation",),
        ("intrinsic_viscosity",),
        ("first_normal_stress_difference", "second_normal_stress_difference"),
    ]
    shown = [kept for names in groups if (kept := [n for n in names if hasattr(history, n)])]
    # An angle or a viscosity may be undefined throughout, as at rest.
    shown = [names for names in shown if np.isfinite(getattr(history, names[0])).any()]
    figure, grid = _panels(len(shown))
    for axes, names in zip(grid, shown, strict=True):
        for name in names:
            panels.time_series(axes, history, name)
        if len(names) > 1:
            axes.set_ylabel("order" if "r" in names else "normal stress differences")
            axes.legend()
    set_title(figure, history.problem)
    return figure


def _spectrum(spectrum: Spectrum) -> Figure:
    values, count = spectrum.eigenvalues, min(4, len(spectrum.eigenvalues))
    figure = Picture(figsize=(WIDTH, 3.2))
    grid = figure.add_gridspec(2, 3, width_ratios=[1.2, 1, 1])
    plane = figure.add_subplot(grid[:, 0])
    plane.axvline(0, color="0.5", linewidth=0.8)
    plane.plot(values.real, values.imag, "o", markersize=4)
    plane.plot(values.real, -values.imag, "o", markersize=4, color="C0", fillstyle="none")
    plane.set(xlabel="Re λ", ylabel="Im λ", title=f"relaxation time {spectrum.relaxation_time:.4g}")
    for index in range(count):
        cell = grid[index // 2, 1 + index % 2]
        if spectrum.problem.dim == 3:
            axes = figure.add_subplot(cell, projection="hammer")
            panels.sphere_map(axes, partial(spectrum.eigenfunction, index), points=181)
        else:
            axes = figure.add_subplot(cell)
            angles = np.linspace(-np.pi / 2, np.pi / 2, 801)
            field = spectrum.eigenfunction(index, angles)
            axes.plot(angles, field.real, angles, field.imag, "--")
            panels.label_angles(axes)
        axes.set_title(
            f"λ = {values[index].real:.3g} + {values[index].imag:.3g}i".replace("-", "−")
        )
    set_title(figure, spectrum.problem)
    return figure


def _sweep(table: Sweep) -> Figure:
    wanted = (
        "nematic_order",
        "r",
        "tilt",
        "mean_rotation",
        "intrinsic_viscosity",
        "relaxation_time",
    )
    names = [name for name in wanted if name in table.columns]
    shown = [name for name in names if (np.abs(table[name]) > 1e-13).any()]  # not rounding alone
    if not (names := shown or names[:1]):
        raise InputError("no case of the sweep succeeded, so there is nothing to plot")
    counts = dict(zip(table.axes, table.grid("case").shape, strict=True))
    varied = [name for name in table.axes if counts[name] > 1] or table.axes[:1]
    along = varied[-1]
    others = varied[:-1] or [name for name in table.axes if name != along]

    def curves(name: str) -> Any:
        values = np.moveaxis(table.grid(name), table.axes.index(along), -1)
        return values.reshape(-1, counts[along])

    x, fixed = curves(along), {name: np.fmax.reduce(curves(name), axis=1) for name in others}
    is_wide = np.nanmin(x) > 0 and (along == "pe" or np.nanmax(x) >= 30 * np.nanmin(x))
    figure, grid = _panels(len(names))
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(x)))
    for axes, name in zip(grid, names, strict=True):
        values = curves(name)
        for row in np.flatnonzero(np.isfinite(x).any(axis=1)):
            order = np.argsort(x[row])
            text = ", ".join(f"{label(other)} = {fixed[other][row]:.4g}" for other in others)
            is_named = row % -(-len(x) // 8) == 0
            axes.plot(
                x[row][order],
                values[row][order],
                ".-",
                markersize=3,
                color=colours[row],
                label=text if is_named else None,
            )
        axes.set(xlabel=label(along), ylabel=label(name), xscale="log" if is_wide else "linear")
        if name == "relaxation_time" and np.nanmax(values) > 10 * np.nanmin(values):
            axes.set_yscale("log")
    if others:
        figure.legend(
            *grid[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=4 if len(others) == 1 else 2,
        )
    flow = table.settings["flow"]
    flow = "at rest" if flow == "rest" else f"{flow} flow"
    figure.suptitle(f"{flow} in {table.settings['dim']}D")
    return figure


def _panels(count: int) -> tuple[Figure, list[Any]]:
    columns = 3 if count in (3, 5, 6) else min(count, 2)
    rows = -(-count // columns)
    figure = Picture(figsize=(WIDTH, 0.4 + 2.2 * rows))
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


_FIGURES: dict[kinds.Kind, Callable[..., Figure]] = {
    kinds.DISTRIBUTION: _distribution,
    kinds.HISTORY: _history,
    kinds.SPECTRUM: _spectrum,
    kinds.SWEEP: _sweep,
    kinds.FIT: partial(experiments.fit_figure, new=Picture),
    kinds.MAP: map_figure,
    kinds.PATTERN: partial(detector.pattern_figure, new=Picture),
}
