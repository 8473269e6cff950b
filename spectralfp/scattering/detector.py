"""What a detector sees in the three planes of a shear cell."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spectralfp.arrays import Array, one_of, positive_number, real_array, real_number, whole_number
from spectralfp.errors import InputError
from spectralfp.readers.patterns import read_exposures
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.scattering.average import Sample, shapes_of
from spectralfp.scattering.pixels import WIDTHS, Pixels, Resolution, with_resolution
from spectralfp.scattering.shapes import Shapes
from spectralfp.scattering.smearing import smeared_pointwise
from spectralfp.storage.files import PathLike, replacing
from spectralfp.storage.tables import is_csv, write_csv

# The cell's axes, 0 flow, 1 gradient and 2 vorticity, that lie along the detector's Qx, Qy and Qz.
PLANES = {"1-2": [0, 1, 2], "1-3": [0, 2, 1], "2-3": [1, 2, 0]}
MAX_PIXELS = 2048


@dataclass(frozen=True, eq=False)
class Pattern:
    """A detector's image.

    Attributes:
        qx: The q of each pixel along the first axis of `plane`, in 1/Å. It varies along a row;
            the pixels of a measured pattern stand in one row, in the order of their file.
        qy: The same along the second axis.
        intensity: In 1/cm. That of a history has a first axis along its times.
        plane: "1-2", "1-3" or "2-3".
    """

    qx: Array = field(repr=False)
    qy: Array = field(repr=False)
    intensity: Array = field(repr=False)
    plane: str

    def save(self, path: PathLike) -> None:
        """Write the columns Qx, Qy and I: as SasView reads them (.dat), or as a .csv table."""
        check_pattern_path(path)
        if self.intensity.ndim > self.qx.ndim:
            raise InputError("a file holds one pattern; make that of one time, as of history[-1]")
        rows = np.column_stack([self.qx.ravel(), self.qy.ravel(), self.intensity.ravel()])
        if is_csv(path):
            write_csv(path, ["Qx [1/A]", "Qy [1/A]", "I [1/cm]"], rows.tolist())
            return
        header = "Data columns are Qx - Qy - I(Qx,Qy)\n\nASCII data\n"
        with replacing(path) as scratch:
            np.savetxt(scratch, rows, "%.12e", header=header, comments="")


def check_pattern_path(path: PathLike) -> None:
    """SasView goes by the ending, and would read any other as a curve."""
    if Path(path).suffix.lower() not in (".dat", ".csv"):
        raise InputError(f"cannot write a pattern to {path}: end it in .dat for SasView, or .csv")


def pattern(
    state: Distribution | History,
    shape: Shapes,
    *,
    q_max: float | None = None,
    pixels: int = 128,
    plane: str = "1-3",
    volume_fraction: float = 1.0,
    background: float = 0.0,
    resolution: Resolution = None,
    like: PathLike | None = None,
) -> Pattern:
    """The image on a detector: volume_fraction · `intensity` + background.

    Args:
        q_max: The detector is flat and square, and its pixels' centres run from -q_max to q_max
            along both axes, in 1/Å.
        pixels: How many there are along each axis.
        plane: With 1, 2, 3 for flow, gradient and vorticity: "1-3" is a Couette cell's radial
            beam, through both gaps; "2-3" its tangential beam; "1-2" looks along the vorticity.
            Outside simple shear 1, 2, 3 are x, y, z.
        resolution: The standard deviation of a Gaussian that smears q, in 1/Å; or a pair of them,
            along q and across it.
        like: In place of `q_max`, the file of a measured pattern. Its pixels are used, with their
            Qz and, unless `resolution` is given, their widths.
    """
    if (q_max is None) == (like is None):
        raise InputError("give either q_max, or a measured pattern as like")
    places = _square(q_max, pixels) if like is None else _pixels_in(os.fspath(like))
    scale = positive_number("volume_fraction", volume_fraction)
    offset = real_number("background", background)
    values = _seen(state, shape, with_resolution(places, resolution), plane)
    return Pattern(places["qx"], places["qy"], scale * values + offset, plane)


def ring(
    state: Distribution | History, shape: Shapes, q: Any, angles: Any, *, plane: str = "1-3"
) -> Array:
    """The intensity on the rings |q| at `angles`, in radians from Qx towards Qy.

    Its shape is that of `q` followed by that of `angles`. `plane` is as for `pattern`.
    """
    q, angles = real_array("q", q), real_array("angles", angles)
    if q.min(initial=0) < 0:
        raise InputError(f"the q of a ring must not be negative, but is {q.min():g}")
    qx, qy = (np.multiply.outer(q, part(angles)) for part in (np.cos, np.sin))
    return _seen(state, shape, {"qx": qx, "qy": qy}, plane)


def alignment_factor(
    state: Distribution | History,
    shape: Shapes,
    q: Any,
    *,
    plane: str = "1-3",
    reference: float = np.pi / 2,
) -> Any:
    """∫ I cos 2(φ - reference) dφ / ∫ I dφ on the rings |q|, with φ from Qx towards Qy.

    By default it is positive for rods along Qx, which scatter towards Qy; with ``reference=0`` it
    has the other sign. It depends on q, and is not the order parameter S.
    """
    sample, sizes = in_cell(state, shape, plane), np.abs(real_array("q", q))
    reference = real_number("reference", reference)
    factors = ring_alignment(sample, sizes.ravel(), np.zeros(sizes.size), reference)
    return factors.reshape((*factors.shape[:-1], *sizes.shape))[()]


def in_cell(state: Distribution | History, shape: Shapes, plane: str) -> Sample:
    """The particles, in the axes of the detector."""
    shapes, cell = shapes_of(state, shape), np.eye(3)
    axes = contents_of(state).species[0].axes
    cell[: len(axes), : len(axes)] = axes
    # The far gap is the near one turned by half about the vorticity, which to particles without
    # head or tail is the mirror image in Qy.
    return Sample(state, shapes, cell[PLANES[one_of("plane", plane, PLANES)]], plane == "1-3")


def ring_mean(sample: Sample, q: Array, widths: Array) -> Array:
    """The mean intensity around rings, smeared by these widths along q."""
    return _around_rings(sample, q, widths)[0]


def ring_alignment(sample: Sample, q: Array, widths: Array, reference: float = np.pi / 2) -> Array:
    """The alignment factor of rings, smeared by these widths along q."""
    total, cosine, sine = _around_rings(sample, q, widths)
    if not total.all():
        raise InputError("nothing is scattered, so there is no alignment factor; give a contrast")
    return (cosine * np.cos(2 * reference) + sine * np.sin(2 * reference)) / total


def _around_rings(sample: Sample, q: Array, widths: Array) -> Array:
    def unsmeared(nodes: Array) -> Array:
        return sample.around_rings(np.abs(nodes[:, 0]))

    means = smeared_pointwise(unsmeared, q[:, None], widths[:, None, None], sample.extent)
    return np.moveaxis(means, -2, 0)


def _seen(
    state: Distribution | History, shape: Shapes, places: dict[str, Array], plane: str
) -> Array:
    values = Pixels(places).intensity(in_cell(state, shape, plane))
    return values.reshape((*values.shape[:-1], *places["qx"].shape))[()]


def _square(q_max: float | None, pixels: int) -> dict[str, Array]:
    if whole_number("pixels", pixels, minimum=2) > MAX_PIXELS:
        raise InputError(f"{pixels:,} pixels a side are past the limit of {MAX_PIXELS:,}")
    steps = (2 * np.arange(pixels) - (pixels - 1)) / (pixels - 1)
    qx, qy = np.meshgrid(*[positive_number("q_max", q_max) * steps] * 2)
    return {"qx": qx, "qy": qy}


def _pixels_in(path: str) -> dict[str, Array]:
    """Those of the file's first pattern that have a q and their widths."""
    columns = read_exposures(path)[0].columns
    if "qx" not in columns:
        raise InputError(f"{path} holds a curve; like takes a pattern, with Qx and Qy")
    places = {name: columns[name] for name in ("qx", "qy", "qz", *WIDTHS) if name in columns}
    is_known = np.isfinite(list(places.values())).all(axis=0)
    return {name: values[is_known] for name, values in places.items()}
