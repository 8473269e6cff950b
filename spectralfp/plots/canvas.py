"""Figures that show themselves in a notebook, and their way into a file."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from spectralfp.errors import InputError, warn
from spectralfp.plots.style import STYLE
from spectralfp.storage.files import PathLike, replacing

WIDTH = 7.0  # inches: two columns of a journal


class Picture(Figure):
    """A figure that a notebook shows even though pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        with matplotlib.rc_context(STYLE):
            return _rendered(self, "png", dpi=110)


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in our style, and say each thing once, however many panels give cause for it."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(record=True) as caught:
        yield
    for message, category in dict.fromkeys((str(w.message), w.category) for w in caught):
        warn(message, category)


def image_format(path: PathLike) -> str:
    """The format that a file name asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FigureCanvasBase.get_supported_filetypes() or kind == "pgf":
        raise InputError(f"cannot draw to {path}: end its name in .png, .pdf or .svg")
    return kind


def is_animation(path: PathLike) -> bool:
    """Whether a file name asks for a picture that moves."""
    return Path(path).suffix.lower() == ".gif"


def save(picture: Figure | bytes, path: PathLike | None) -> None:
    """Write a figure, or one that is already encoded, if there is a path."""
    if path is not None:
        if isinstance(picture, Figure):
            picture = _rendered(picture, image_format(path), dpi=200)
        with replacing(path) as scratch:
            scratch.write_bytes(picture)


def _rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    """In memory, since matplotlib's writers do not survive a full disk."""
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=dpi)
    return image.getvalue()
