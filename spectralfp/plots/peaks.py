"""Finding a peak that is too narrow for a map of all directions, and drawing it enlarged."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from spectralfp.arrays import Array
from spectralfp.bases import CIRCLE, SPHERE
from spectralfp.results.distribution import Distribution

_STEPS = np.geomspace(1e-14, np.pi / 2, 300)
_OFFSETS = np.concatenate([-_STEPS[::-1], _STEPS])
_SHARP = 0.2  # a peak narrower than this many radians gets a close-up
_FLOOR = 0.03  # of its height, where a peak ends
_MARK = "#56B4E9"


class Peak(NamedTuple):
    """Where most of a density lies.

    Attributes:
        axes: As rows, the director and the directions along which the density falls, slowest first.
        spans: For each of those directions, the least and the greatest angle from the director.
    """

    state: Distribution
    axes: Array
    spans: Array
    height: float

    @classmethod
    def of(cls, state: Distribution) -> "Peak":
        """Found along the great circles through the director."""
        dim = state.problem.dim
        # Axes that tie would otherwise be chosen by rounding, and flicker in an animation.
        axes = np.linalg.eigh(state.a2 * (1 - 1e-9 * np.diag(range(dim))))[1].T[::-1]
        axes = axes * np.sign(axes[range(dim), np.abs(axes).argmax(axis=1)])[:, None]
        circles = np.cos(_OFFSETS)[:, None] * axes[0] + np.sin(_OFFSETS)[:, None] * axes[1:, None]
        values = state.density(circles if dim == 3 else CIRCLE.directions(circles))
        inside = [_OFFSETS[row >= min(_FLOOR * row.max(), row.max())][[0, -1]] for row in values]
        return cls(
            state, axes, np.clip(1.3 * np.array(inside), -np.pi / 2, np.pi / 2), values.max()
        )

    @property
    def is_sharp(self) -> bool:
        """Whether a map of all directions would hardly show it."""
        return bool(np.ptp(self.spans, axis=1).min() < _SHARP)

    def draw(self, axes: Axes) -> None:
        """The close-up, on a linear scale up to this peak's own height."""
        lines = [np.linspace(low, high, 121) for low, high in self.spans]
        order = np.argsort(np.abs(self.axes[1:, -1]))  # z points up, as on the map
        spans, names = self.spans[order], ["xyz"[np.abs(v).argmax()] for v in self.axes[1:][order]]
        if len(lines) == 1:
            values = self.state.density(CIRCLE.directions(self.axes[0]) + lines[0])
            axes.plot(lines[0], values / values.max(), color="C0")
            axes.set(xlabel="from the director (rad)", ylabel=r"$\psi$ / peak", ylim=(0, 1.05))
        else:
            values = self.state.density(self._vectors(lines[0], lines[1][:, None]))
            look: dict[str, Any] = {"cmap": "magma", "vmin": 0, "aspect": "auto", "origin": "lower"}
            axes.imshow(values.T if order[0] else values, extent=tuple(spans.ravel()), **look)
            axes.set(xlabel=f"towards ${names[0]}$ (rad)", ylabel=f"towards ${names[1]}$ (rad)")
        axes.set_title(f"close-up: peak {values.max():.3g}")
        for axis, span in zip((axes.xaxis, axes.yaxis), spans, strict=False):
            ends = np.array([float(f"{0.7 * end:.1g}") for end in span])
            ticks = np.unique([0, *ends[np.abs(ends) > np.ptp(span) / 4]])
            axis.set_ticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])

    def outline(self, globe: Axes) -> None:
        """Mark on a map of the sphere what the close-up shows, however small that is."""
        along, across = (np.linspace(low, high, 120) for low, high in self.spans)
        edges = [(along, self.spans[1][:, None]), (self.spans[0][:, None], across)]
        vectors = np.concatenate([self._vectors(*edge).reshape(-1, 3) for edge in edges])
        theta, phi = SPHERE.to_angles(np.concatenate([vectors, -vectors]))
        size = np.clip(0.3 / np.ptp(self.spans, axis=1).max(), 1, 4)
        longitude = (phi + np.pi) % (2 * np.pi) - np.pi
        globe.plot(
            longitude, np.pi / 2 - theta, "o", color=_MARK, markersize=size, markeredgewidth=0
        )

    def _vectors(self, along: Array, across: Array) -> Array:
        parts = np.cos(across) * np.cos(along), np.cos(across) * np.sin(along), np.sin(across)
        return np.stack(np.broadcast_arrays(*parts), axis=-1) @ self.axes


def density_scale(peaks: list[Peak]) -> Normalize:
    """One scale for these densities. It is logarithmic where a linear one would hide most."""
    dim = peaks[0].state.problem.dim
    # A peak need not lie at the director, nor on a circle through it.
    theta, phi = np.linspace(0, np.pi, 61)[:, None], np.linspace(0, np.pi, 61)
    grid = SPHERE.from_angles(theta, phi) if dim == 3 else phi
    values = np.array([peak.state.density(grid) for peak in peaks])
    isotropic = 1 / (SPHERE if dim == 3 else CIRCLE).area
    top = max(values.max(), *(peak.height for peak in peaks))
    # A logarithm would make the ripples about a blurred spike look like structure.
    if top > 30 * isotropic and values.min() > -0.01 * top:
        return LogNorm(isotropic / 100, top, clip=True)
    return Normalize(0, top)
