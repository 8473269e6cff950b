"""Progress of long work, shown on stderr when asked for."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from spectralfp import parallel

_QUIET_SECONDS = 2.0
_LOG_INTERVAL_SECONDS = 5.0


class _Display:
    """A bar on a terminal, or a line now and then in a log; nothing for quick work."""

    def __init__(self) -> None:
        self.due = time.monotonic() + (
            _QUIET_SECONDS if sys.stderr.isatty() else _LOG_INTERVAL_SECONDS
        )
        self.bar: Any = None

    def update(self, text: str, fraction: float | None) -> None:
        now = time.monotonic()
        if now < self.due:
            return
        if not sys.stderr.isatty():
            share = "" if fraction is None else f" ({fraction:.0%})"
            say(f"{text}{share}")
            self.due = now + _LOG_INTERVAL_SECONDS
            return
        if self.bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self.bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.bar.add_task(text, total=None)
            self.bar.start()
        total = None if fraction is None else 1
        self.bar.update(self.bar.task_ids[0], description=text, completed=fraction, total=total)

    def clear(self) -> None:
        if self.bar is not None:
            self.bar.stop()
            self.bar = None


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


def say(text: str) -> None:
    """Print a line on stderr. A log that is full or closed must not end the run."""
    try:
        print(text, file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: Any) -> None:
    """Send a broken stream nowhere, so that it does not fail again when Python exits."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def report(text: str, fraction: float | None = None) -> None:
    """Tell whoever is watching what is being done, and what share of it is done."""
    display = _display.get()
    if display is not None:
        display.update(text, fraction)


def clear() -> None:
    """Take the bar off the terminal, where what is printed next would run into it."""
    if (display := _display.get()) is not None:
        display.clear()


@contextmanager
def show_progress(enabled: bool = True) -> Iterator[None]:
    """Within this block, work that lasts more than a few seconds shows its progress on stderr."""
    display = _Display() if enabled and parallel.is_root() else None
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        if display is not None:
            display.clear()
