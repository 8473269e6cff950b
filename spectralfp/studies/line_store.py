"""Cases whose results are arrays of points. They wait on disk, so that memory stays flat."""

from collections.abc import Callable
from typing import NamedTuple

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.parallel.signals import uninterrupted
from spectralfp.solve.identity import Facts
from spectralfp.solve.output import Output
from spectralfp.storage.files import PathLike, reporting_failure
from spectralfp.storage.line_log import Entry, LineLog
from spectralfp.studies.cases import Outcome

Transfer = Callable[[PathLike, LineLog], None]


class Points(NamedTuple):
    """A case's label, and its array of `point_type`."""

    label: str
    values: Array


class LineStore:
    """A `Store` that logs each case beside the output, and writes that once all are done.

    Attributes:
        log: None on all ranks but 0.
    """

    def __init__(self, output: Output, *, read: Transfer, write: Transfer) -> None:
        self._output, self._read, self._write = output, read, write
        self._name = output.unfinished or "a temporary file"
        self.log: LineLog | None = None

    def reopen(self, check: Callable[[Facts], None]) -> dict[int, str]:
        output = self._output
        assert output.path is not None
        assert output.unfinished is not None
        with reporting_failure(self._name):
            self.log = log = LineLog(output.unfinished)
            if log.settings:
                check(log.settings)
            elif output.exists:
                try:
                    self._read(output.path, log)
                    check(log.settings)
                except InputError:
                    output.unfinished.unlink()
                    raise
        return {entry.number: entry.status for entry in log.entries}

    def begin(self, settings: Facts) -> None:
        with reporting_failure(self._name):
            if self.log is None:
                self.log = LineLog(self._output.unfinished)
                self.log.begin(dict(settings))
            else:
                self.log.restate(dict(settings))

    def add(self, outcome: Outcome[Points]) -> None:
        assert self.log is not None
        label, points = outcome.value
        entry = Entry(outcome.number, label, outcome.status, outcome.reason, len(points))
        with uninterrupted(), reporting_failure(self._name):
            self.log.add(entry, points)

    def close(self, is_whole: bool) -> None:
        assert self.log is not None
        path, unfinished = self._output.path, self._output.unfinished
        if is_whole and path is not None and unfinished is not None:
            progress.report(f"writing {path}")
            self._write(path, self.log)
            unfinished.unlink(missing_ok=True)
