"""The command line. It imports nothing heavy until a command runs."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from types import FrameType
from typing import Any

import typer

from spectralfp import parallel
from spectralfp.cli import flow_commands  # noqa: F401  (it adds its commands to the app)
from spectralfp.cli.commands import app
from spectralfp.errors import InputError, SpectralFPError, Terminated
from spectralfp.progress import show_progress

_GRACE_SECONDS = 3.0  # for the other ranks to meet the same error


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0; 1 for no convergence or a failed check; 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    previous = signal.signal(signal.SIGTERM, _terminate)
    ranks = None
    try:
        # A communicator of its own, since an error can strike amid any exchange on the main one.
        ranks = parallel.world() and parallel.world().Dup()
        return _run(arguments)
    except typer.TyperException as error:
        text = getattr(error, "format_message", error.__str__)()
        return _fail(f"error: {text.rstrip('.')}. See --help", 2, ranks)
    except SpectralFPError as error:
        return _fail(f"error: {error}", 2 if isinstance(error, InputError) else 1, ranks)
    except MemoryError:
        return _fail("error: out of memory; lower lmax or Pe, or loosen tol", 1, ranks)
    except KeyboardInterrupt as stop:
        is_resumable = arguments[0] in ("evolve", "sweep") and any(
            a.startswith("--out") for a in arguments
        )
        advice = "; what was finished is saved, and --resume goes on from it" * is_resumable
        return _fail(f"stopped{advice}", 143 if isinstance(stop, Terminated) else 130, ranks)
    except BrokenPipeError:  # as when piped to head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        signal.signal(signal.SIGTERM, previous)


def _run(arguments: list[str]) -> int:
    command = typer.main.get_command(app)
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
        everyone, deadline = ranks.Ibarrier(), time.monotonic() + _GRACE_SECONDS
        while not everyone.Test():
            if time.monotonic() > deadline:
                print(f"{message} (on rank {ranks.rank})", file=sys.stderr, flush=True)
                parallel.world().Abort(status)
            time.sleep(0.01)
    if ranks is None or ranks.rank == 0:
        print(message, file=sys.stderr, flush=True)
    return status


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    if parallel.is_root():
        print(
            f"{'note' if category.__name__ == 'Notice' else 'warning'}: {message}", file=sys.stderr
        )


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated
