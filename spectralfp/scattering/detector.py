"""What a detector sees in the three planes of a shear cell."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spectralfp.arrays import Array, one_of, positive_number, real_array, real_number, whole_number
from spectralfp.errors import InputError
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.scattering.average import degree_of, intensity, shapes_of
from spectralfp.scattering.shapes import Shapes
from spectralfp.storage.files import PathLike, replacing
from spectralfp.storage.tables import is_csv, write_csv

# The cell's axes, 0 flow, 1 gradient and 2 vorticity, that lie along the detector's Qx and Qy.
PLANES = {"1-2": [0, 1], "1-3": [0, 2], "2-3": [1, 2]}
MAX_PIXELS = 2048


@dataclass(frozen=True, eq=False)
class Pattern:
    """A detector's image.

    Attributes:
        qx: The q of each pixel along the first axis of `plane`, in 1/Å. It varies along a row.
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
        if self.intensity.ndim > 2:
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
    q_max: float,
    pixels: int = 128,
    plane: str = "1-3",
    volume_fraction: float = 1.0,
    background: float = 0.0,
) -> Pattern:
    """The image on a flat, square detector: volume_fraction · `intensity` + background.

    Args:
        q_max: The pixels' centres run from -q_max to q_max along both axes, in 1/Å.
        pixels: How many there are along each axis.
        plane: With 1, 2, 3 for flow, gradient and vorticity: "1-3" is a Couette cell's radial
            beam, through both gaps; "2-3" its tangential beam; "1-2" looks along the vorticity.
            Outside simple shear 1, 2, 3 are x, y, z.
    """
    if whole_number("pixels", pixels, minimum=2) > MAX_PIXELS:
        raise InputError(f"{pixels:,} pixels a side are past the limit of {MAX_PIXELS:,}")
    steps = (2 * np.arange(pixels) - (pixels - 1)) / (pixels - 1)
    qx, qy = np.meshgrid(*[positive_number("q_max", q_max) * steps] * 2)
    scale = positive_number("volume_fraction", volume_fraction)
    offset = real_number("background", background)
    return Pattern(qx, qy, scale * on_detector(state, shape, qx, qy, plane) + offset, plane)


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
    return on_detector(state, shape, qx, qy, plane)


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
    shapes, q = shapes_of(state, shape), real_array("q", q)
    reference = real_number("reference", reference)
    count = degree_of(np.abs(q).max(initial=0) * max(item.extent for item in shapes)) // 2 + 2
    angles = np.pi * np.arange(count) / count
    profile = ring(state, shapes, q, angles, plane=plane)
    if not (total := profile.sum(axis=-1)).all():
        raise InputError("nothing is scattered, so there is no alignment factor; give a contrast")
    return profile @ np.cos(2 * (angles - reference)) / total


def on_detector(
    state: Distribution | History, shape: Shapes, qx: Array, qy: Array, plane: str
) -> Array:
    """The intensity at any pixels."""
    shapes = shapes_of(state, shape)
    contents, cell = contents_of(state), np.eye(3)
    axes = contents.species[0].axes
    cell[: len(axes), : len(axes)] = axes
    first, second = cell[PLANES[one_of("plane", plane, PLANES)]]
    along, across = qx[..., None] * first, qy[..., None] * second
    if plane != "1-3":
        return intensity(state, shapes, along + across)
    # In the far gap the flow runs the other way.
    both = intensity(state, shapes, np.stack([across + along, across - along], axis=-2))
    return both.mean(axis=-1)
