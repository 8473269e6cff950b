"""Claiming an output path, and replacing it in one step."""

import hashlib
import os
import re
import stat
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from spectralfp import parallel
from spectralfp.errors import InputError, Notice, SpectralFPError, StorageError, warn
from spectralfp.storage.locks import locked

PathLike = str | os.PathLike[str]
_held: set[tuple[Path, int]] = set()  # a thread may claim again what it already holds
_ACCESS_LIST = "system.posix_acl_access"
_STALE_SECONDS = 3600  # without locks, only its age tells that a working file is abandoned


@contextmanager
def claimed(path: PathLike, *, overwrite: bool, is_brief: bool = False) -> Iterator[None]:
    """Prove that `path` can be written, and keep other runs from writing it meanwhile."""
    target = real_path(path)
    with ExitStack() as stack:
        try:
            if not target.parent.is_dir():
                raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
            if target.exists() and not target.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            if (target, threading.get_ident()) not in _held:
                stack.enter_context(_holding(target, is_brief))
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
def _holding(target: Path, is_brief: bool) -> Iterator[None]:
    # The ranks of one job may all save the same result, and then take turns.
    wait_seconds = 60 if is_brief and parallel.world() is not None else 0
    with locked(_beside(target, "lock"), wait_seconds) as lock:
        if not lock.is_enforced:
            warn(f"this file system has no locks, so keep other runs off {target}", Notice)
        if lock.was_abandoned or not is_brief:  # listing a large folder would slow every save
            _remove_leftovers(target, 0 if lock.is_enforced else _STALE_SECONDS)
        _held.add((target, threading.get_ident()))
        try:
            yield
        finally:
            _held.discard((target, threading.get_ident()))


def _remove_leftovers(target: Path, least_age: float) -> None:
    """Remove the working files of runs that were killed while they wrote `target`."""
    pattern = re.compile(re.escape(_beside(target, "").name) + r"([0-9a-f]{8}\.)?part")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(target.parent)):
            leftover = target.with_name(name)
            with suppress(OSError):
                if not least_age or time.time() - leftover.stat().st_mtime > least_age:
                    leftover.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """An empty scratch file that becomes `path` only if the block succeeds. Folders are created."""
    target = real_path(path)
    with suppress(OSError):  # `claimed` names the cause
        target.parent.mkdir(parents=True, exist_ok=True)
    with claimed(path, overwrite=True, is_brief=True), reporting_failure(path):
        scratch = new_scratch(target)
        try:
            yield scratch
            publish(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def new_scratch(target: Path) -> Path:
    """An empty working file beside `target`; a private one, if `target` might be private."""
    scratch = _beside(target, f"{uuid.uuid4().hex[:8]}.part")
    scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)
    return scratch


def publish(scratch: Path, target: Path) -> None:
    """Put `scratch` in the place of `target`, after its bytes have reached the disk."""
    with scratch.open("rb+") as file:
        _copy_permissions(target, file.fileno())
        os.fsync(file.fileno())
    scratch.replace(target)


def _copy_permissions(source: Path, descriptor: int) -> None:
    """The owner, group, mode and access list, as far as this user and file system allow."""
    try:
        status = source.stat()
    except FileNotFoundError:
        return
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(status.st_mode))
    with suppress(OSError, AttributeError):  # only Linux has these calls
        if _ACCESS_LIST in os.listxattr(source):
            os.setxattr(descriptor, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))
        else:
            os.removexattr(descriptor, _ACCESS_LIST)  # one that the folder handed down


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


def real_path(path: PathLike) -> Path:
    """Where `path` leads, so that a link is written through and not replaced."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def _beside(target: Path, suffix: str) -> Path:
    """A hidden working file next to `target`, whose name fits however long that one's is."""
    name = os.fsencode(target.name)
    if len(name) + len("..12345678.part") > os.pathconf(target.parent, "PC_NAME_MAX") > 0:
        name = hashlib.sha256(name).hexdigest()[:32].encode()
    return target.with_name(f".{os.fsdecode(name)}.{suffix}")
