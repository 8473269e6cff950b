"""Claiming an output path, and replacing it in one step."""

import os
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spectralfp import parallel
from spectralfp.errors import InputError, SpectralFPError, StorageError

PathLike = str | os.PathLike[str]


@contextmanager
def claimed(path: PathLike, *, overwrite: bool, wait_seconds: float = 0.0) -> Iterator[None]:
    """Prove that `path` can be written, and keep other runs from writing it meanwhile."""
    from filelock import FileLock, Timeout

    target = real_path(path)
    try:
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        lock = FileLock(beside(target, "lock"), is_singleton=True)
        lock.acquire(timeout=wait_seconds)
    except Timeout:
        raise InputError(f"another run is writing {path}; wait, or choose another name") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        if target.exists() and not overwrite:
            raise InputError(f"{path} already exists; replace it with --force (overwrite=True)")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")
        yield
    finally:
        if lock.lock_counter == 1:
            # While it is still held, so that no other run can be holding what is removed.
            with suppress(OSError):
                beside(target, "lock").unlink()
        lock.release()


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
