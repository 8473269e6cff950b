"""Printing to terminals and logs that cannot take every character."""

import codecs
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

_SPELLINGS = {
    "±": "+/-",
    "×": "x",
    "·": "*",
    "−": "-",
    "²": "^2",
    "°": " deg",
    "…": "...",
    "Å": "A",
    "β": "beta",
    "π": "pi",
    "φ": "phi",
    "ψ": "psi",
    "θ": "theta",
    "λ": "lambda",
    "é": "e",
}


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Spell out what stdout or stderr cannot encode, and stand in for one that is closed."""
    codecs.register_error("spectralfp", _spelled_out)
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if stream is None:
                stack.enter_context(redirect(stack.enter_context(open(os.devnull, "w"))))
            elif isinstance(stream, io.TextIOWrapper):
                stack.callback(_set_errors, stream, stream.errors)
                _set_errors(stream, "spectralfp")
        yield


def _set_errors(stream: io.TextIOWrapper, errors: str | None) -> None:
    with suppress(OSError):  # it flushes, and the disk may be full
        stream.reconfigure(errors=errors)


def _spelled_out(error: Any) -> tuple[str, int]:
    characters = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(c) or ascii(c)[1:-1] for c in characters), error.end
