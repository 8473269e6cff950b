"""The Dedalus engine. Nothing outside this folder imports Dedalus, and nothing here until used."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any

from spectralfp import parallel, progress
from spectralfp.errors import InputError
from spectralfp.parallel.launch import LIBRARY_LOCK

INSTALL_RECIPE = (
    "install a compiler, MPI and FFTW (Debian: apt-get install build-essential libopenmpi-dev "
    "openmpi-bin libfftw3-dev libfftw3-mpi-dev; macOS: brew install open-mpi fftw), then, in a "
    'clone of spectralfp: CC=mpicc pip install ".[dedalus]"'
)


def is_available() -> bool:
    """Whether Dedalus can be imported."""
    return not isinstance(_imported(), Exception)


def public() -> Any:
    """The module ``dedalus.public``."""
    module = _imported()
    if isinstance(module, Exception):
        reason = str(module).splitlines()[0] if str(module) else type(module).__name__
        raise InputError(
            f"the dedalus method needs Dedalus, which could not be imported ({reason}). "
            f"Use another method, or {INSTALL_RECIPE}"
        )
    return module


@contextmanager
def in_turn() -> Iterator[None]:
    """One thread at a time may use Dedalus, whose plans, buffers and communicator all share."""
    with LIBRARY_LOCK:
        yield


def _imported() -> Any:
    with progress.off_the_clock(), in_turn():
        return _import()


@cache
def _import() -> Any:
    """Import Dedalus, undoing what that does to the user's logging and environment."""
    root = logging.getLogger()
    level, handlers, disabled = root.level, root.handlers[:], root.manager.disable
    had_thread_limit = "NUMEXPR_MAX_THREADS" in os.environ
    logging.disable(logging.WARNING)  # it warns of threads, which we limit ourselves
    try:
        if find_spec("dedalus"):
            parallel.start_mpi()
        import dedalus.public as module
    except (ImportError, RuntimeError, OSError) as error:  # mpi4py without MPI: RuntimeError
        return error
    finally:
        root.setLevel(level)
        root.handlers[:] = handlers
        logging.disable(disabled)
        if not had_thread_limit:
            os.environ.pop("NUMEXPR_MAX_THREADS", None)
    return module
