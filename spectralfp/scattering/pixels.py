"""A detector's pixels, each with its whole q and its resolution."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, real_array
from spectralfp.errors import InputError
from spectralfp.scattering.average import Sample
from spectralfp.scattering.smearing import Smearing, smeared_pointwise

# The standard deviations of q: along it and across it, or along the detector's axes.
POLAR_WIDTHS, CARTESIAN_WIDTHS = ("sigma_parallel", "sigma_perpendicular"), ("sigma_x", "sigma_y")
WIDTHS = (*POLAR_WIDTHS, *CARTESIAN_WIDTHS)
Resolution = float | Sequence[float] | None

_BEAMS = [np.eye(3)[order] for order in ([0, 1, 2], [2, 1, 0], [0, 2, 1])]  # the beam comes last
_ROUNDING_OF_QZ, _ROUNDING_OF_DIRECTION = 2e-3, 1e-4  # in a file with four digits
_STEEPEST = 0.25  # Qz / Q, at a scattering angle of 29°; a sheet must not fold over
_LEAST_SHARE, _LEAST_COUNT = 0.2, 16  # fewer pixels lie on a sheet by chance


class _Sheet(NamedTuple):
    """The pixels that lie on one Ewald sphere, on which the intensity is cheap."""

    rows: Array
    axes: Array
    curvature: float


class Pixels:
    """Made from the columns qx and qy, and perhaps qz and some of the `WIDTHS`."""

    def __init__(self, columns: Mapping[str, Array]) -> None:
        def stacked(names: Sequence[str]) -> Array:
            absent = np.zeros_like(columns["qx"])
            return np.column_stack([columns.get(name, absent).ravel() for name in names])

        q, is_polar = stacked(("qx", "qy", "qz")), columns.keys().isdisjoint(CARTESIAN_WIDTHS)
        widths = stacked(POLAR_WIDTHS if is_polar else CARTESIAN_WIDTHS)
        self._count, is_stray = len(q), np.ones(len(q), bool)
        self._groups: list[tuple[_Sheet, Smearing]] = []
        for sheet in _sheets(q):
            is_stray[sheet.rows] = False
            for rows in _alike_in_width(sheet.rows, widths):
                centres = q[rows] @ sheet.axes[:2].T
                smearing = Smearing(centres, _spreads(centres, widths[rows], is_polar))
                self._groups.append((sheet._replace(rows=rows), smearing))
        self._strays, self._stray_q = np.flatnonzero(is_stray), q[is_stray]
        in_plane = _spreads(self._stray_q, widths[is_stray], is_polar)
        self._stray_spreads = in_plane @ np.eye(2, 3)

    def intensity(self, sample: Sample) -> Array:
        """What each pixel sees, along the last axis."""
        strays = smeared_pointwise(sample.at, self._stray_q, self._stray_spreads, sample.extent)
        values = np.empty((*strays.shape[:-1], self._count))
        values[..., self._strays] = strays
        for sheet, smearing in self._groups:
            unsmeared = partial(sample.on_sheet, axes=sheet.axes, curvature=sheet.curvature)
            values[..., sheet.rows] = smearing.mean(unsmeared, sample.extent)
        return values


def with_resolution(columns: Mapping[str, Array], resolution: Resolution) -> dict[str, Array]:
    """The columns with these widths in place of their own, if any are given."""
    if resolution is None:
        return dict(columns)
    widths = real_array("the resolution", resolution)
    if widths.shape not in ((), (1,), (2,)) or widths.min() < 0:
        raise InputError(
            "the resolution is one standard deviation in 1/Å, or two: along q and across it; "
            f"not {resolution!r}"
        )
    kept = {name: values for name, values in columns.items() if name not in WIDTHS}
    if not widths.any():
        return kept
    ones = np.ones_like(next(iter(kept.values())), dtype=float)
    return kept | dict(zip(POLAR_WIDTHS, (w * ones for w in np.resize(widths, 2)), strict=True))


def _sheets(q: Array) -> Iterator[_Sheet]:
    """One for most files; two for one that joins two directions of the beam."""
    rows, least = np.arange(len(q)), max(_LEAST_SHARE * len(q), _LEAST_COUNT)
    if len(q) and not q[:, 2].any():
        yield _Sheet(rows, np.eye(3), 0.0)
        return
    for axes in _BEAMS:
        sizes, along = np.linalg.norm(q[rows], axis=1), q[rows] @ axes[2]
        is_near = (np.abs(along) < _STEEPEST * sizes) | (sizes == 0)
        if is_near.sum() < least:
            continue
        curvature = float(np.median(along[is_near] / np.maximum(sizes[is_near] ** 2, 1e-300)))
        slack = _ROUNDING_OF_QZ * np.abs(along) + _ROUNDING_OF_DIRECTION * sizes
        is_on = is_near & (np.abs(along - curvature * sizes**2) <= slack)
        if is_on.sum() >= least:
            yield _Sheet(rows[is_on], axes, curvature)
            rows = rows[~is_on]


def _alike_in_width(rows: Array, widths: Array) -> list[Array]:
    """Groups whose least widths lie within a factor of two, as the narrowest sets the grid."""
    least = widths[rows].min(axis=1)
    octaves, is_smeared = np.full(len(rows), -1), least > 0
    if is_smeared.any():
        octaves[is_smeared] = np.log2(least[is_smeared] / least[is_smeared].min())
    return [rows[octaves == octave] for octave in np.unique(octaves)]


def _spreads(centres: Array, widths: Array, is_polar: bool) -> Array:
    angles = np.arctan2(centres[:, 1], centres[:, 0]) if is_polar else np.zeros(len(centres))
    cosines, sines = np.cos(angles), np.sin(angles)
    return widths[:, :, None] * np.array([[cosines, -sines], [sines, cosines]]).T
