"""Figures of results. They are plain matplotlib objects, made without pyplot or a screen."""

from spectralfp.plots.motion import animate, strip
from spectralfp.plots.overview import plot
from spectralfp.plots.panels import (
    in_plane_marginal,
    out_of_plane_marginal,
    sphere_map,
    time_series,
)
from spectralfp.plots.style import STYLE

__all__ = [
    "STYLE",
    "animate",
    "in_plane_marginal",
    "out_of_plane_marginal",
    "plot",
    "sphere_map",
    "strip",
    "time_series",
]
