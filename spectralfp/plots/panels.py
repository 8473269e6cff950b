"""Single panels, drawn into axes that the caller lays out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.patheffects import withStroke

from spectralfp.arrays import Array, one_of
from spectralfp.bases import SPHERE
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.plots.style import label
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.observables import ANGLES, SCALARS


def sphere_map(
    axes: Axes, field: Distribution | Callable[[Array], Array], *, points: int = 361, **style: Any
) -> QuadMesh:
    """Map a 3D density, or the real part of a function of unit vectors, over the sphere.

    The x axis is at the centre and z at the top. Axes with ``projection="hammer"`` keep areas
    true. `points` is the number of latitudes, and `style` goes to ``pcolormesh``.
    """
    if isinstance(field, Distribution):
        if field.problem.dim != 3:
            raise UnsupportedError("sphere_map is defined in 3D only")
        field = field.density
    longitude, latitude = (
        np.linspace(-np.pi, np.pi, 2 * points),
        np.linspace(-1, 1, points + 1) * np.pi / 2,
    )
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in (longitude, latitude)]
    values = np.real(field(SPHERE.from_angles(np.pi / 2 - centres[1][:, None], centres[0])))
    extent = np.abs(values).max()
    is_signed = values.min() < -0.05 * extent
    look = {"cmap": "RdBu_r", "vmin": -extent} if is_signed else {"cmap": "magma", "vmin": 0}
    look = {"cmap": "magma"} if "norm" in style else look | {"vmax": extent}
    mesh = axes.pcolormesh(longitude, latitude, values, rasterized=True, **look | style)
    axes.set_xticks([])
    axes.set_yticks([])
    ink, rim = ("white", "black") if look["cmap"] == "magma" else ("black", "white")
    for name, where, offset in (("x", (0, 0), -9), ("y", (np.pi / 2, 0), -9), ("z", (0, 1.5), -11)):
        axes.plot(*where, "+", color="0.5", markersize=4, markeredgewidth=0.8)
        axes.annotate(
            f"${name}$",
            where,
            (-8 * (name == "x"), offset),
            textcoords="offset points",
            color=ink,
            ha="center",
            path_effects=[withStroke(linewidth=1.2, foreground=rim)],
        )
    return mesh


def in_plane_marginal(axes: Axes, state: Distribution, **style: Any) -> None:
    """Draw the density of the in-plane angle; in 2D, the density itself."""
    _over_angle(axes, state, state.in_plane_marginal, style)
    ylabel = r"$f_\parallel(\varphi)$" if state.problem.dim == 3 else r"$\psi(\varphi)$"
    axes.set(xlabel=r"in-plane angle $\varphi$", ylabel=ylabel)


def out_of_plane_marginal(axes: Axes, state: Distribution, **style: Any) -> None:
    """Draw the density of the angle out of the plane."""
    _over_angle(axes, state, state.out_of_plane_marginal, style)
    axes.set(xlabel=r"out-of-plane angle $\delta$", ylabel=r"$f_\perp(\delta)$")


def time_series(axes: Axes, history: History, name: str, **style: Any) -> None:
    """Draw one observable against time; for Langevin, with a band of two standard errors."""
    if not isinstance(history, History):
        raise InputError(f"a time series needs a History, not {type(history).__name__}")
    times, values = history.times, getattr(history, one_of("the observable", name, SCALARS))
    if name in ANGLES:  # leave a gap where the angle wraps round
        values[1:][np.abs(np.diff(values)) > np.pi / 2] = np.nan
    marker: dict[str, Any] = {"marker": "o", "markersize": 3} if len(times) < 20 else {}
    (line,) = axes.plot(times, values, **marker | {"label": label(name)} | style)
    if history.method == "langevin":
        spread = 2 * history.standard_error(name)
        axes.fill_between(
            times, values - spread, values + spread, color=line.get_color(), alpha=0.25, lw=0
        )
    axes.set(xlabel="time", ylabel=label(name))


def label_angles(axes: Axes) -> None:
    """Mark the horizontal axis from -π/2 to π/2."""
    axes.set_xlim(-np.pi / 2, np.pi / 2)
    axes.set_xticks(np.pi / 4 * np.arange(-2, 3), ["−π/2", "−π/4", "0", "π/4", "π/2"])


def _over_angle(
    axes: Axes, state: Distribution, function: Callable[[Array], Array], style: Any
) -> None:
    angles, lmax = np.linspace(-np.pi / 2, np.pi / 2, 401), getattr(state, "lmax", np.inf)
    if lmax > 100:  # a sharp peak lies at the director, and would fall between the points
        director = np.nan_to_num(contents_of(state).species[0].axes @ state.director)
        peaks = [np.arctan2(director[1], director[0]), *np.arcsin(director[2:].clip(-1, 1))]
        near = np.geomspace(max(0.05 / lmax, 1e-8), 0.2, 200)
        near = (
            np.concatenate([-near, [0], near])
            + np.concatenate([peaks, np.negative(peaks), [0]])[:, None]
        )
        angles = np.union1d(angles, (near + np.pi / 2) % np.pi - np.pi / 2)
    axes.plot(angles, function(angles), **style)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    label_angles(axes)
