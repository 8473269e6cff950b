"""A file that is read long after it was opened, and must still be the same file."""

import io
import os
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spectralfp.errors import InputError
from spectralfp.storage.files import PathLike, real_path

_MAX_OPEN = 32
_SAMPLE_BYTES = 1 << 15
_open_files: "weakref.WeakValueDictionary[int, WatchedFile]" = weakref.WeakValueDictionary()


class WatchedFile(io.RawIOBase):
    """A file object for HDF5, which then takes no lock, and shares nothing with an earlier load.

    Only the files opened last keep a descriptor; the others get one again when they are read.
    """

    def __init__(self, path: PathLike) -> None:
        self.path, self._real_path = path, real_path(path)
        self._descriptor: _Descriptor | None = None
        self._position = 0
        self._failure: OSError | None = None
        try:
            self._state = self._current_state()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuse what this block read, or failed to, if the system or a change is to blame."""
        self._failure = None
        try:
            yield
        except Exception:
            self._check()
            raise
        self._check()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._state[0]}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, done = memoryview(buffer).cast("B"), 0
        try:
            held = self._held()
            # pread, since forked processes would move each other's place in the file.
            while done < len(view) and self._position < self._state[0]:
                if not (data := os.pread(held.number, len(view) - done, self._position)):
                    break
                view[done : done + len(data)] = data
                done, self._position = done + len(data), self._position + len(data)
        except OSError as error:
            self._failure = error
            raise
        return done

    def release(self) -> None:
        """Give the descriptor up, unless it is the last way to a file that has been replaced."""
        try:
            if (held := self._descriptor) and os.path.samestat(
                os.fstat(held.number), self._real_path.stat()
            ):
                self._descriptor = None
        except OSError:
            return

    def _check(self) -> None:
        try:
            if self._failure:
                raise self._failure
            is_same = self._current_state() == self._state
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        if not is_same:
            self._descriptor = None  # the right file may yet be put back
            raise InputError(f"{self.path} has changed since it was opened; load it again")

    def _current_state(self) -> tuple[int, int, int]:
        """Times can be coarse, or be copied along, so the file's two ends are compared as well."""
        held = self._held()
        status = os.fstat(held.number)
        starts = (0, max(0, status.st_size - _SAMPLE_BYTES))
        ends = b"".join(os.pread(held.number, _SAMPLE_BYTES, start) for start in starts)
        return status.st_size, status.st_mtime_ns, zlib.crc32(ends)

    def _held(self) -> "_Descriptor":
        if (held := self._descriptor) is None:
            for key in list(_open_files)[: 1 - _MAX_OPEN]:
                if (oldest := _open_files.pop(key, None)) is not None:
                    oldest.release()
            held = self._descriptor = _Descriptor(os.open(self._real_path, os.O_RDONLY))
            _open_files[id(self)] = self
        return held


class _Descriptor:
    """It closes with its last reference, so never under a thread that is reading."""

    def __init__(self, number: int) -> None:
        self.number = number
        weakref.finalize(self, os.close, number)
