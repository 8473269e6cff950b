"""Progress of long work, shown on stderr when asked for, and the time limit of a case."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from spectralfp import parallel
from spectralfp.errors import TimeLimitError

_QUIET_SECONDS = 2.0
_LOG_INTERVAL_SECONDS = 5.0
_SLOW_SECONDS = 10.0  # a case is named after that, and again whenever its time has doubled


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


class _Watch:
    """The clock of one case among many."""

    def __init__(self, name: Callable[[], str], limit: float | None) -> None:
        self.name, self.limit = name, limit
        self.began, self.due = time.monotonic(), _SLOW_SECONDS

    def check(self, text: str, fraction: float | None) -> None:
        seconds = time.monotonic() - self.began
        share = "" if fraction is None else f" ({fraction:.0%})"
        if self.limit is not None and seconds > self.limit:
            raise TimeLimitError(f"it passed the time limit of {self.limit:g} s: {text}{share}")
        if seconds > self.due and _is_shown.get():
            is_first = self.due == _SLOW_SECONDS and self.limit is None
            advice = "; --time-limit (time_limit=) gives up on slow ones" if is_first else ""
            say(f"{self.name()} has run for {seconds:.0f} s: {text}{share}{advice}")
            self.due = 2 * seconds


_display: ContextVar[_Display | None] = ContextVar("display", default=None)
_is_shown = ContextVar("is_shown", default=False)  # on any rank; only rank 0 has a display
_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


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
    """Tell whoever is watching what is being done, and what share of it is done.

    Raises:
        TimeLimitError: Within a case that has used up its time.
    """
    if (watch := _watch.get()) is not None:
        watch.check(text, fraction)
    elif (display := _display.get()) is not None:
        display.update(text, fraction)


@contextmanager
def watched(name: Callable[[], str], time_limit: float | None) -> Iterator[None]:
    """Run one case among many. Its reports are shown only if it is slow, and end it if too slow."""
    token = _watch.set(_Watch(name, time_limit))
    try:
        yield
    finally:
        _watch.reset(token)


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Work that the present case does for all, such as compiling, does not count as its time."""
    watch = _watch.get()
    used = 0.0 if watch is None else time.monotonic() - watch.began
    try:
        yield
    finally:
        if watch is not None:
            watch.began = time.monotonic() - used


def clear() -> None:
    """Take the bar off the terminal, where what is printed next would run into it."""
    if (display := _display.get()) is not None:
        display.clear()


@contextmanager
def show_progress(enabled: bool = True) -> Iterator[None]:
    """Within this block, work that lasts more than a few seconds shows its progress on stderr."""
    display = _Display() if enabled and parallel.is_root() else None
    token, shown = _display.set(display), _is_shown.set(enabled)
    try:
        yield
    finally:
        _display.reset(token)
        _is_shown.reset(shown)
        if display is not None:
            display.clear()
