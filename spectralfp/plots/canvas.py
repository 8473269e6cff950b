"""Figures that show themselves in a notebook, and their way into a file."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from spectralfp.errors import InputError, gathered_remarks, warn
from spectralfp.plots.style import STYLE
from spectralfp.storage.files import PathLike, replacing

WIDTH = 7.0  # inches: two columns of a journal
_style_lock = threading.RLock()  # matplotlib has one set of settings for all threads


class Picture(Figure):
    """A figure that a notebook shows even though pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        with _style_lock, matplotlib.rc_context(STYLE):
            return _rendered(self, "png", dpi=110)


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in our style, and say each thing once, however many panels give cause for it."""
    with _style_lock, matplotlib.rc_context(STYLE), gathered_remarks() as remarks:
        yield
    for remark in dict.fromkeys(remarks):
        warn(*remark)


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
