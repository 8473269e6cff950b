"""The orientation along every pathline of a file."""

import hashlib
import os
import re
import warnings
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spectralfp import parallel, progress
from spectralfp.arrays import Array
from spectralfp.errors import AccuracyWarning, InputError, SpectralFPError, UnsupportedError, warn
from spectralfp.model import flows
from spectralfp.model.problem import Problem
from spectralfp.parallel.comparison import leaves_of
from spectralfp.parallel.signals import terminating_tidily, uninterrupted
from spectralfp.readers.course import course_of
from spectralfp.readers.records import Columns, Record
from spectralfp.readers.selection import Selection
from spectralfp.results.base import contents_of
from spectralfp.results.history import History
from spectralfp.sharing import share
from spectralfp.solve.evolve import evolve
from spectralfp.solve.saved_run import check_resume_options, require_same_parameters
from spectralfp.storage import line_files
from spectralfp.storage.files import PathLike, claimed, real_path, reporting_failure
from spectralfp.storage.line_log import SHAPES, Entry, LineLog, point_type
from spectralfp.studies.pathline_input import places_of, surveyed
from spectralfp.studies.pathline_set import Pathlines
from spectralfp.terms import saved


def pathlines(
    path: PathLike,
    problem: Problem,
    *,
    initial: Any = None,
    tol: float = 1e-4,
    select: Selection = None,
    columns: Columns = None,
    plane: str = "xy",
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Pathlines:
    """Follow the orientation along every line of a file, with results at each of its points.

    Under `mpiexec` the ranks share the lines, and rank 0 gets the points. A line that fails is
    recorded with its reason, and the others go on.

    Args:
        path: Lines with a time and a velocity gradient, as for `read_flow_table`.
        problem: The particle and its noise. Each line takes the place of its flow.
        initial: The state at the first point of each line, as for `evolve`.
        tol: The default suits gradients that have five digits.
        select: Only this record, or this range of them.
        out: A .vtp, .csv or .h5 file. Until it is whole, finished lines wait in a file beside it.
        resume: Keep the lines that are finished, and try failed ones again.

    The other options are those of `read_flow_table` and `evolve`.
    """
    check_resume_options(out, resume, overwrite)
    if not isinstance(problem, Problem):
        raise InputError(f"pathlines needs a Problem, not a {type(problem).__name__}")
    flows.shear(plane=plane)  # it refuses a plane that does not exist
    is_drawn = out is not None and line_files.file_format(out) == "vtp"
    if out is not None and real_path(out) == real_path(path):
        raise InputError(f"{out} is the file that is read; choose another name for the output")
    with terminating_tidily(), ExitStack() as stack:
        if out is not None:
            parallel.on_root(partial(_claim, stack, out, overwrite or resume))
        start = _first_state(problem, initial, tol)
        survey = surveyed(os.fspath(path), select, columns, plane)
        if is_drawn and not survey.has_positions:
            raise InputError(
                f"{path} has no positions to draw a .vtp with; name them, as in --columns "
                '"x=X,y=Y,z=Z", or write .csv or .h5'
            )
        settings = _settings(problem, start, survey.has_positions)
        settings |= {"plane": plane, "tol": float(tol), "input": survey.digest}
        saving = {"out": out and os.fspath(out), "resume": resume, "overwrite": overwrite}
        parallel.require_same("pathlines", settings | saving)
        collector = _Collector(out, len(survey.records))
        done = parallel.on_root(partial(collector.open, settings, resume))
        solve = partial(evolve, initial=initial, method=start.method, tol=tol)
        work = partial(_followed, problem, plane, solve, point_type(settings))
        share([line for line in survey.records if line.number not in done], work, collector.add)
        entries = parallel.on_root(collector.finish)
    if inaccurate := sum(entry.status == "inaccurate" for entry in entries):
        warn(f"{inaccurate} of {len(entries)} lines miss tol; see their reason", AccuracyWarning)
    return Pathlines(settings, entries, collector.log)


def _unfinished(out: PathLike) -> Path:
    return Path(f"{real_path(out)}.unfinished")


def _claim(stack: ExitStack, out: PathLike, may_exist: bool) -> None:
    stack.enter_context(claimed(out, overwrite=may_exist))
    if not may_exist and os.path.exists(_unfinished(out)):
        raise InputError(
            f"an unfinished run left {_unfinished(out)}; go on with --resume, or start again "
            "with --force (overwrite=True)"
        )


class _Collector:
    """Rank 0's lines, each saved as it comes."""

    def __init__(self, out: PathLike | None, total: int) -> None:
        self._out, self._total, self._done = out, total, 0
        self._name = "a temporary file" if out is None else _unfinished(out)
        self.log: LineLog | None = None

    def open(self, settings: dict[str, Any], resume: bool) -> set[int]:
        """Start or resume the run, and give the numbers of the lines that are done."""
        out = self._out
        with reporting_failure(self._name):
            self.log = log = LineLog(None if out is None else _unfinished(out))
            if out is not None and resume and log.settings:
                require_same_parameters(out, log.settings, settings)
            elif out is not None and resume and real_path(out).exists():
                try:
                    line_files.read(out, log)
                    require_same_parameters(out, log.settings, settings)
                except InputError:
                    _unfinished(out).unlink()
                    raise
            else:
                log.begin(settings)
        done = {entry.number for entry in log.entries if entry.status != "failed"}
        self._done = len(done)
        return done

    def add(self, line: tuple[Entry, Array]) -> None:
        assert self.log is not None
        with uninterrupted(), reporting_failure(self._name):
            self.log.add(*line)
        self._done += 1
        progress.report(f"{self._done:,} of {self._total:,} lines", self._done / self._total)

    def finish(self) -> list[Entry]:
        assert self.log is not None
        if self._out is not None:
            progress.report(f"writing {self._out}")
            line_files.write(self._out, self.log)
            _unfinished(self._out).unlink(missing_ok=True)
        return self.log.entries


def _first_state(problem: Problem, initial: Any, tol: float) -> History:
    """A run of no length. It meets what is wrong with all lines, and settles the method."""
    begin = partial(evolve, replace(problem, flow=flows.rest()), [0.0], initial=initial, tol=tol)
    with parallel.alone():
        try:
            return begin(method="harmonic")
        except UnsupportedError:
            return begin()


def _followed(
    problem: Problem, plane: str, solve: Any, kind: np.dtype, record: Record
) -> tuple[Entry, Array]:
    points = np.full(len(record.rows), np.nan, kind)
    values = dict(zip(("time", "position"), places_of(record), strict=True))
    with warnings.catch_warnings(record=True) as caught, progress.show_progress(False):
        warnings.simplefilter("always", AccuracyWarning)
        try:
            course = course_of(record)
            values["time"] = course.times
            times, at_rows = np.unique(course.times, return_inverse=True)
            history = solve(replace(problem, flow=course.flow(plane)), times)
            values |= {name: found[at_rows] for name, found in _observed(history).items()}
            misses = [str(item.message) for item in caught if item.category is AccuracyWarning]
            status, reason = "inaccurate" if misses else "ok", "; ".join(misses)
        except Exception as error:  # whatever befalls one line, the others are still wanted
            status = "failed"
            reason = str(error) if isinstance(error, SpectralFPError) else repr(error)
    for name in values.keys() & set(kind.names or ()):
        points[name] = values[name]
    return Entry(record.number, record.label, status, reason, len(points)), points


def _observed(history: History) -> dict[str, Array]:
    """The variables along time; in 2D, with zeros along z."""
    found = {"error_estimate": np.asarray(contents_of(history).record["error_estimate"])}
    for name in ("a2", "nematic_order", "director", "particle_stress"):
        if (values := getattr(history, name, None)) is not None:
            found[name] = np.zeros((len(values), *SHAPES[name]))
            found[name][tuple(map(slice, values.shape))] = values
    return found


def _settings(problem: Problem, start: History, has_positions: bool) -> dict[str, Any]:
    """All but the lines that decides a result, in words that show what differs from another."""
    settings: dict[str, Any] = {"beta": problem.particle.beta}
    for field in fields(problem):
        if field.compare and field.name not in ("flow", "particle"):
            value = getattr(problem, field.name)
            if field.name == "terms":
                value = [saved.described(term, problem.dim) for term in value]
            text = re.sub(r" at 0x\w+", "", repr(value))[:300]
            is_plain = isinstance(value, int | float)
            settings[field.name] = value if is_plain else f"{text} #{_digest(value)}"
    is_present = {"position": has_positions, "particle_stress": hasattr(start, "particle_stress")}
    order = start.nematic_order[0]
    return settings | {
        "initial": f"S = {order:.4f} #{_digest(start.a4[0].round(9))}",
        "method": start.method,
        "variables": [name for name in SHAPES if is_present.get(name, True)],
    }


def _digest(value: Any) -> str:
    """Of the numbers and code within a value, to the digits on which machines agree."""
    digest = hashlib.sha256()
    for _, leaf in leaves_of(value):
        if isinstance(leaf, np.ndarray) and leaf.dtype.kind == "f":
            scale = np.abs(leaf[np.isfinite(leaf)]).max(initial=0) or 1.0
            leaf = f"{scale:.9g}", ((leaf / scale).round(9) + 0.0).tobytes()
        digest.update(leaf.tobytes() if isinstance(leaf, np.ndarray) else repr(leaf).encode())
    return digest.hexdigest()[:8]
