"""Ctrl-C and SIGTERM, which must end a run without costing what it has finished."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from spectralfp.errors import Terminated


@contextmanager
def terminating_tidily() -> Iterator[None]:
    """Let SIGTERM unwind this block, so that it saves, before it ends the process as usual."""
    if not _is_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    try:
        with _handled({signal.SIGTERM: raise_terminated}):
            yield
    except Terminated:
        signal.raise_signal(signal.SIGTERM)
        raise


def raise_terminated(number: int, frame: Any) -> None:
    """A handler for SIGTERM."""
    raise Terminated


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends; HDF5 cannot be left midway."""
    received: list[int] = []
    try:
        with _handled(dict.fromkeys(_handlers(), lambda number, _: received.append(number))):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def recorded(may_strike: Callable[[], bool]) -> Iterator[list[BaseException]]:
    """List what the handlers raise, and let it through only while `may_strike()`."""
    handlers = {number: old for number, old in _handlers().items() if callable(old)}
    raised: list[BaseException] = []

    def handle(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as stop:
            raised.append(stop)
            if may_strike():
                raise

    with _handled(dict.fromkeys(handlers, handle)):
        yield raised


def _handlers() -> dict[int, Any]:
    """Those that this thread may replace, and could put back."""
    numbers = (signal.SIGINT, signal.SIGTERM) if _is_main_thread() else ()
    return {n: handler for n in numbers if (handler := signal.getsignal(n)) is not None}


@contextmanager
def _handled(handlers: dict[int, Any]) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
