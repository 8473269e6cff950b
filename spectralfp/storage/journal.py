"""Saving a long run as it goes."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

from spectralfp.parallel.signals import uninterrupted
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike, new_scratch, publish, real_path, reporting_failure

_LEAST_INTERVAL_SECONDS = 0.25
_TIME_SHARE = 0.1  # of a run that saving may take


class Pacer:
    """Says when it is time to save again: often, but never so often that it slows the run."""

    def __init__(self) -> None:
        self._due = 0.0

    @property
    def is_due(self) -> bool:
        """Whether enough time has passed since the last save."""
        return time.monotonic() >= self._due

    def save(self, action: Callable[[], object], earlier_seconds: float = 0.0) -> None:
        """Run `action`, and wait the longer for the next save the longer it took."""
        began = time.monotonic()
        action()
        cost = time.monotonic() - began + earlier_seconds
        self._due = time.monotonic() + max(_LEAST_INTERVAL_SECONDS, cost / _TIME_SHARE)


class Journal:
    """A file that grows in time. Rows go to a working copy, which then takes the file's place.

    HDF5 does not survive a crash in mid-write, so the file itself is never written to.
    The caller holds the claim on the path.
    """

    def __init__(self, path: PathLike, *, keep_existing: bool) -> None:
        self._path, self._target = path, real_path(path)
        self._working: Path | None = None
        self._continues = keep_existing
        self._copy_seconds = 0.0
        self.pacer = Pacer()

    def add(self, rows: archive.Archive, *, publishing: bool) -> None:
        """Append `rows`, and with `publishing` make everything so far visible."""
        with uninterrupted(), reporting_failure(self._path):
            working, self._working = self._working or new_scratch(self._target), None
            try:
                if self._continues and not working.stat().st_size:
                    began = time.monotonic()
                    shutil.copyfile(self._target, working)
                    self._copy_seconds = time.monotonic() - began
                if publishing:
                    self.pacer.save(lambda: self._publish(working, rows), self._copy_seconds)
                else:
                    archive.extend(working, rows)
                    self._working = working
            except BaseException:
                working.unlink(missing_ok=True)
                raise

    def _publish(self, working: Path, rows: archive.Archive) -> None:
        archive.extend(working, rows)
        publish(working, self._target)
        self._continues = True
