"""Claiming an output path, and replacing it in one step."""

import fcntl
import os
import signal
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from spectralfp import parallel
from spectralfp.errors import InputError, Notice, SpectralFPError, StorageError, warn

PathLike = str | os.PathLike[str]
_held: set[tuple[Path, int]] = set()  # a thread may claim again what it already holds


@contextmanager
def claimed(path: PathLike, *, overwrite: bool, wait_seconds: float = 0.0) -> Iterator[None]:
    """Prove that `path` can be written, and keep other runs from writing it meanwhile."""
    target = real_path(path)
    with ExitStack() as stack:
        try:
            if not target.parent.is_dir():
                raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
            if target.exists() and not target.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            if (target, threading.get_ident()) not in _held:
                stack.enter_context(_locked(target, wait_seconds))
        except BlockingIOError:
            raise InputError(
                f"another run is writing {path}; wait, or choose another name"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        if target.exists() and not overwrite:
            raise InputError(f"{path} already exists; replace it with --force (overwrite=True)")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        yield


@contextmanager
def _locked(target: Path, wait_seconds: float) -> Iterator[None]:
    """Hold a lock that dies with the process, on a file that is removed afterwards."""
    lock_path, deadline = beside(target, "lock"), time.monotonic() + wait_seconds
    while True:
        with lock_path.open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.02)
                continue
            except OSError:
                warn(f"this file system has no locks, so keep other runs off {target}", Notice)
            if os.fstat(lock.fileno()).st_nlink == 0:
                continue  # its last holder removed it between our opening and locking it
            _held.add((target, threading.get_ident()))
            try:
                yield
            finally:
                _held.discard((target, threading.get_ident()))
                lock_path.unlink(missing_ok=True)
            return


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that becomes `path` only if the block succeeds. Folders are created."""
    target = real_path(path)
    with suppress(OSError):  # `claimed` names the cause
        target.parent.mkdir(parents=True, exist_ok=True)
    scratch = beside(target, f"{uuid.uuid4().hex[:8]}.part")
    # The ranks of one job may all save the same result, and then take turns.
    with claimed(path, overwrite=True, wait_seconds=0 if parallel.world() is None else 60):
        try:
            with reporting_failure(path):
                yield scratch
                publish(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def publish(scratch: Path, target: Path) -> None:
    """Put `scratch` in the place of `target`, after its bytes have reached the disk."""
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    scratch.replace(target)


@contextmanager
def reporting_failure(path: PathLike) -> Iterator[None]:
    """Turn the operating system's refusal into one message that names the file."""
    try:
        yield
    except SpectralFPError:
        raise
    except OSError as error:
        raise StorageError(
            f"could not write {path}: {error.strerror or error}. What was saved before is intact"
        ) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends; HDF5 cannot be left midway."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not None]
    handlers = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def real_path(path: PathLike) -> Path:
    """Where `path` leads, so that a link is written through and not replaced."""
    return Path(os.path.realpath(Path(path).expanduser()))


def beside(target: Path, suffix: str) -> Path:
    """A hidden working file next to `target`."""
    return target.with_name(f".{target.name}.{suffix}")
