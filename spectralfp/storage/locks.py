"""A lock on an output, which dies with its process and which any user can take over."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple


class Lock(NamedTuple):
    """How a lock was found."""

    is_enforced: bool  # False on a file system without locks
    was_abandoned: bool  # by a run that was killed


@contextmanager
def locked(path: Path, wait_seconds: float) -> Iterator[Lock]:
    """Hold the file `path`, and remove it afterwards. BlockingIOError says that another does."""
    deadline, was_abandoned = time.monotonic() + wait_seconds, False
    while True:
        descriptor, is_new = _opened(path)
        try:
            try:
                is_enforced = _take(descriptor, path)
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.02)
                continue
            was_abandoned |= not is_new
            if is_enforced and not _is_at(descriptor, path):
                continue  # it was removed between our opening and locking it
            try:
                yield Lock(is_enforced, was_abandoned)
            finally:
                with suppress(OSError):  # a sticky folder keeps another user's file
                    path.unlink()
            return
        finally:
            os.close(descriptor)


def _opened(path: Path) -> tuple[int, bool]:
    """A descriptor, and whether the file had to be made."""
    while True:
        with suppress(FileExistsError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
            with suppress(OSError):  # it is empty; whoever may write the folder may take it over
                os.fchmod(descriptor, 0o666)
            return descriptor, True
        with suppress(FileNotFoundError):
            for access in (os.O_RDWR, os.O_RDONLY):
                with suppress(PermissionError):
                    return os.open(path, access | os.O_NOFOLLOW), False
            raise PermissionError(
                errno.EACCES, f"its lock is another user's; if their run has ended, delete {path}"
            )


def _take(descriptor: int, path: Path) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError as error:
        if error.errno != errno.EBADF:
            return False
        # NFS gives a reader only a shared lock. That proves the owner gone, so start afresh.
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        if _is_at(descriptor, path):
            path.unlink(missing_ok=True)
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
