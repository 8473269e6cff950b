"""The command line. It imports nothing heavy until a command runs."""

import errno
import gc
import os
import signal
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from copy import copy
from typing import Any

import typer

from spectralfp import parallel
from spectralfp.cli import experiment_commands, flow_commands, map_command  # noqa: F401
from spectralfp.cli.commands import app
from spectralfp.cli.parsing import without_type_names
from spectralfp.cli.streams import forgiving_streams
from spectralfp.errors import InputError, SpectralFPError, Terminated
from spectralfp.parallel.signals import raise_terminated
from spectralfp.progress import discard, say, show_progress

_GRACE_SECONDS = 3.0  # for the other ranks to meet the same error
_SAVING_SECONDS = 30.0  # for rank 0 to save after a signal
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0; 1 for no convergence or a failed check; 2 for bad input."""
    if arguments is None:  # as a program: imports make many objects, and none is garbage
        gc.set_threshold(50_000)
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with ExitStack() as stack:
        previous = signal.signal(signal.SIGTERM, raise_terminated)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        stack.enter_context(forgiving_streams())
        ranks = None
        try:
            ranks = _joined(arguments, stack)
            return _run(arguments)
        except typer.TyperException as error:
            text = getattr(error, "format_message", error.__str__)()
            stop_mark = "." * (not text.endswith((".", "?")))
            return _fail(f"error: {text}{stop_mark} See --help", 2, ranks)
        except SpectralFPError as error:
            return _fail(f"error: {error}", 2 if isinstance(error, InputError) else 1, ranks)
        except MemoryError:
            return _fail("error: out of memory; lower lmax or Pe, or loosen tol", 1, ranks)
        except KeyboardInterrupt as stop:
            status = 143 if isinstance(stop, Terminated) else 130
            return _fail("; ".join(["stopped", *getattr(stop, "__notes__", ())]), status, ranks)
        except BrokenPipeError:  # as when piped to head
            discard(sys.stdout)
            return 141
        except OSError as error:  # our own files raise errors that name them
            if error.filename or error.errno not in _WRITE_ERRORS:
                return _fail(f"error: {error}", 1, ranks)
            discard(sys.stdout)
            return _fail(f"error: could not print the result: {error.strerror}", 1, ranks)


def _joined(arguments: list[str], stack: ExitStack) -> Any:
    """The ranks that run this very command; None if this process is to work by itself."""
    try:
        world = parallel.world()
    except InputError:
        if {"-h", "--help", "--version"}.isdisjoint(arguments):
            raise
        stack.enter_context(parallel.alone())
        return None
    if world is None:
        return None
    command = (arguments, os.getcwd())
    if all(other == command for other in world.allgather(command)):
        return world.Dup()  # an error can strike amid any exchange on the main communicator
    if world.rank == 0:
        say("note: the ranks differ in their arguments or folders, so each works by itself")
    stack.enter_context(parallel.alone())
    return None


def _run(arguments: list[str]) -> int:
    # Typer takes a while to build each command, so it gets only the one that is asked for.
    trimmed = copy(app)
    asked = [c for c in app.registered_commands if arguments[0] in (c.name, c.callback.__name__)]  # type: ignore[union-attr]
    trimmed.registered_commands = asked or app.registered_commands
    command = without_type_names(typer.main.get_command(trimmed))
    with (
        open(os.devnull, "w") as nowhere,
        redirect_stdout(sys.stdout if parallel.is_root() else nowhere),
        warnings.catch_warnings(),
        show_progress(),
    ):
        warnings.showwarning = _show_warning
        try:
            with command.make_context("spectralfp", arguments) as context:
                command.invoke(context)
        except typer.Exit as request:
            return request.exit_code
        finally:
            sys.stdout.flush()
    return 0


def _fail(message: str, status: int, ranks: Any) -> int:
    """Print one message. If only some ranks failed, end the job rather than leave it waiting."""
    if ranks is not None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the job is ending already
        patience = _SAVING_SECONDS if status > 128 and ranks.rank else _GRACE_SECONDS
        everyone, deadline = ranks.Ibarrier(), time.monotonic() + patience
        while not everyone.Test():
            if time.monotonic() > deadline:
                say(f"{message} (on rank {ranks.rank})")
                parallel.world().Abort(status)
            time.sleep(0.01)
    if ranks is None or ranks.rank == 0:
        say(message)
    return status


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    if parallel.is_root():
        say(f"{'note' if category.__name__ == 'Notice' else 'warning'}: {message}")
