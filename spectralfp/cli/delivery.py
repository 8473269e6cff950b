"""Claiming a command's outputs before its work, and writing them after."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import spectralfp as sfp
from spectralfp import parallel, progress
from spectralfp.cli.options import Outputs
from spectralfp.errors import InputError


@contextmanager
def claimed_outputs(outputs: Outputs, resume: bool = False, moves: bool = False) -> Iterator[None]:
    """Find out before the solve whether its results can be written. What `moves` can be a GIF."""
    from spectralfp.storage.files import claimed, real_path

    paths = [path for path in (outputs.out, outputs.plot) if path is not None]
    if outputs.plot is not None:
        from spectralfp.plots.canvas import image_format, is_animation

        if not (moves and is_animation(outputs.plot)):
            image_format(outputs.plot)
        if outputs.out is not None and real_path(outputs.out) == real_path(outputs.plot):
            raise InputError("--out and --plot name the same file")
    with ExitStack() as stack:

        def claim_all() -> None:
            for path in paths:
                stack.enter_context(claimed(path, overwrite=outputs.force or resume))

        parallel.on_root(claim_all)
        yield


@contextmanager
def resumable(out: Path | None) -> Iterator[None]:
    """If a signal stops this block, which saves to `out` as it goes, say how to go on."""
    try:
        yield
    except KeyboardInterrupt as stop:
        if out is not None:
            stop.add_note("what was finished is saved, and --resume goes on from it")
        raise


def deliver(result: Any, outputs: Outputs, is_saved: bool = False, axis: Any = None) -> None:
    from spectralfp.cli import reports

    def print_and_write() -> None:
        try:
            write_files(result, outputs, is_saved)
        finally:  # a disk that has filled up must not cost the numbers
            progress.clear()
            (reports.print_json if outputs.json else reports.print_text)(result, axis)

    parallel.on_root(print_and_write)


def write_files(result: Any, outputs: Outputs, is_saved: bool = False) -> None:
    from spectralfp.kinds import kind_of
    from spectralfp.storage.tables import is_csv

    if outputs.out is not None and not is_saved:
        if is_csv(outputs.out):
            sfp.export_csv(result, outputs.out)
        else:
            result.save(outputs.out)
    if outputs.plot is not None:
        from spectralfp.plots.canvas import is_animation

        moves = kind_of(result).has_times and is_animation(outputs.plot)
        (sfp.plots.animate if moves else sfp.plots.plot)(result, outputs.plot)
