"""The exceptions and warnings that spectralfp raises on purpose."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class SpectralFPError(Exception):
    """Base of every error below."""


class InputError(SpectralFPError, ValueError):
    """A value, file or combination of options cannot be used."""


class UnsupportedError(InputError, AttributeError):
    """An engine or observable does not cover this model.

    It is also an ``AttributeError``, so ``hasattr(state, "particle_stress")`` works.
    """


class ConvergenceError(SpectralFPError, RuntimeError):
    """No result within the tolerance could be found."""


class StorageError(SpectralFPError, OSError):
    """A file could not be written, for example because the disk is full."""


class TimeLimitError(SpectralFPError):
    """One of many cases took too long. It ends as that case's reason, so users never meet it."""


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as tidily as Ctrl-C does."""


class AccuracyWarning(UserWarning):
    """A result is returned, but is less accurate than was asked for."""


class Notice(UserWarning):
    """Something was chosen or left out on the user's behalf."""


class Remark(NamedTuple):
    """A warning as a value."""

    message: str
    category: type[Warning]


_remarks: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


@contextmanager
def gathered_remarks() -> Iterator[list[Remark]]:
    """List what this block would `warn` of, and show none of it.

    Unlike ``warnings.catch_warnings``, this touches no other thread, and no filter hides anything.
    """
    remarks: list[Remark] = []
    token = _remarks.set(remarks)
    try:
        yield remarks
    finally:
        _remarks.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep the call is."""
    if (remarks := _remarks.get()) is not None:
        remarks.append(Remark(message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("spectralfp.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
