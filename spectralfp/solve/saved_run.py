"""A transient that saves itself as it goes, and resumes."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spectralfp import parallel
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.errors import InputError, StorageError
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import Species, species_of
from spectralfp.parallel.comparison import agree_to_rounding
from spectralfp.parallel.signals import terminating_tidily, uninterrupted
from spectralfp.results import layout
from spectralfp.results.base import contents_of
from spectralfp.results.history import History, stacked
from spectralfp.solve.initial import outlined
from spectralfp.solve.options import Options
from spectralfp.solve.records import Snapshot, plainest
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike, claimed, real_path
from spectralfp.storage.journal import Journal
from spectralfp.terms.base import BuiltIn

_BUFFER_BYTES = 1 << 20


class Run(NamedTuple):
    """Everything that decides a transient."""

    problem: Problem | Mixture
    options: Options
    initial: list[Start]
    start: float
    times: Array

    def plan_arrays(self) -> dict[str, Array]:
        """What a file must keep, besides its problem and settings, to be resumed."""
        arrays = {"planned_times": self.times, "start": np.asarray(self.start)}
        for number, (state, _, _, particles) in enumerate(self.initial):
            arrays[f"initial_{number}"] = state.coefficients if particles is None else particles
            arrays |= {} if state.frame is None else {f"initial_frame_{number}": state.frame}
        for number, part in enumerate(species_of(self.problem)):
            if not all(isinstance(term, BuiltIn) for term in part.terms):
                arrays[f"own_terms_{number}"] = _fingerprint(part, self.start, self.times[-1])
        return arrays

    def outline(self) -> dict[str, Any]:
        """All of it as plain values, for ranks to compare."""
        return self._asdict() | {"initial": outlined(self.initial)}


def _fingerprint(species: Species, start: float, stop: float) -> Array:
    """What the terms do along the run. An edit of their code, such as a moved switch, shows."""
    times = start + (stop - start) * (np.arange(2048) + 0.5) / 2048
    a2 = np.eye(species.dim) / species.dim
    motion = species.motion(species.flow.index_at(times), times, a2, is_real=False)
    return motion.packed().reshape(8, 256, -1).mean(axis=1)


def run_to_file(
    run: Run,
    snapshots: Callable[[int, dict[str, Array]], Iterator[Snapshot]],
    in_lab: bool,
    path: PathLike,
    resume: bool,
    overwrite: bool,
) -> History:
    """Save ``snapshots(done, checkpoints)`` to `path`. Under MPI, rank 0 writes for all.

    The file holds harmonics in the lab's axes if `in_lab`, or if it already does; else frames.
    """
    saving = {"out": os.fspath(path), "resume": resume, "overwrite": overwrite}
    parallel.require_same("evolve with out=", run.outline() | saving)
    with terminating_tidily(), ExitStack() as stack:
        parallel.on_root(lambda: stack.enter_context(claimed(path, overwrite=overwrite or resume)))
        progress = parallel.on_root(lambda: _progress_in(path, run) if resume else None)
        done, saved, in_lab = progress or (0, {}, in_lab)
        writer = _Writer(run, path, done, in_lab)
        try:
            if done < len(run.times):
                for state in snapshots(done, saved):
                    parallel.on_root(partial(writer.add, state))
        finally:
            writer.flush(publishing=True)  # so Ctrl-C or a failure loses nothing that was finished
        return _read_on_every_rank(path)


def _read_on_every_rank(path: PathLike) -> History:
    """A node with a disk of its own, or a stale cache, may find an older file under the name."""

    def read() -> History:
        return History(*layout.stored_parts(archive.read(path)))

    def outline(history: History) -> tuple[int, bytes]:
        return len(history), history[-1].a4.tobytes()

    if parallel.world() is None:
        return read()
    written = parallel.on_root(lambda: outline(read()))  # no rank reads before the file is whole
    if outline(history := read()) != written:
        raise StorageError(
            f"this rank does not see the {path} that rank 0 wrote; all ranks need one file system"
        )
    return history


def check_resume_options(out: PathLike | None, resume: bool, overwrite: bool) -> None:
    """Refuse options that contradict each other."""
    if out is None and resume:
        raise InputError("resuming needs the file to resume: give --out (out=)")
    if resume and overwrite:
        raise InputError("give either --resume or --force (overwrite=True), not both")


def require_same_parameters(
    path: PathLike, saved: Mapping[str, Any], now: Mapping[str, Any]
) -> None:
    """Refuse to resume a file that other parameters made, naming each difference."""
    differences = []
    for name in dict.fromkeys([*saved, *now]):
        before, after = saved.get(name), now.get(name)
        if isinstance(before, np.ndarray) or isinstance(after, np.ndarray):
            if not agree_to_rounding(np.asarray(before), np.asarray(after)):
                differences.append(f"{name} differs")
        elif before != after:
            differences.append(f"{name} was {before}, and is now {after}")
    if differences:
        raise InputError(
            f"cannot resume {path}, which was run with other parameters: {'; '.join(differences)}. "
            "Repeat the first command, or choose another file"
        )


def _problem_parameters(problem: Problem | Mixture) -> dict[str, Any]:
    """A problem's parameters, under the names that a refusal uses."""
    description, arrays = layout.problem_description(problem)
    description.pop("lognormal", None)
    if problem.flow.is_steady:  # the description holds all of it
        arrays = {name: values for name, values in arrays.items() if not name.startswith("flow")}
    if isinstance(problem, Problem):
        description["pe"] = problem.pe
    return description | arrays


def _progress_in(path: PathLike, run: Run) -> tuple[int, dict[str, Array], bool] | None:
    if not real_path(path).exists():
        return None
    stored = archive.read(path)
    if "planned_times" not in stored.internal:
        raise InputError(f"cannot resume {path}: it was not written by evolve with --out (out=)")
    with archive.reporting_damage(path):
        problem, settings, record, internal = layout.stored_parts(stored)
    require_same_parameters(
        path,
        _parameters(problem, settings, internal),
        _parameters(run.problem, run.options.settings(), run.plan_arrays()),
    )
    if not np.array_equal(internal["planned_times"], run.times):
        raise InputError(f"cannot resume {path}: its output times differ in their last digits")
    return len(record["time"]), internal, "coefficients" in record


def _parameters(
    problem: Problem | Mixture, settings: dict[str, Any], plan: dict[str, Array]
) -> dict[str, Any]:
    times = plan["planned_times"]
    course = {"start": float(plan["start"]), "the last time (--until)": float(times[-1])}
    initial = {
        f"the initial state{'' if name == 'initial_0' else name.removeprefix('initial')}": values
        for name, values in plan.items()
        if name.startswith("initial_")
    }
    own = [values.ravel() for name, values in sorted(plan.items()) if name.startswith("own_terms")]
    initial |= {"what your own terms return": np.concatenate(own)} if own else {}
    outputs = {"the list of output times (--every)": times}
    return _problem_parameters(problem) | settings | course | outputs | initial


class _Writer:
    """Gathers snapshots, and hands them to the journal by the megabyte or when a save is due."""

    def __init__(self, run: Run, path: PathLike, done: int, in_lab: bool) -> None:
        self._run, self._done, self._in_lab = run, done, in_lab
        self._journal = Journal(path, keep_existing=done > 0) if parallel.is_root() else None
        self._plan = run.plan_arrays()
        self._waiting: list[Snapshot] = []
        self._bytes = 0

    def add(self, state: Snapshot) -> None:
        assert self._journal is not None
        with uninterrupted():
            self._done += 1
            is_due = self._journal.pacer.is_due or self._done == len(self._run.times)
            if self._bytes > _BUFFER_BYTES:  # before, so that a last flush always has a row
                self.flush(publishing=False)
            if self._waiting:
                self._waiting[-1].internal.clear()
            self._waiting.append(state)
            self._bytes += sum(values.nbytes for values in state.record.values())
            if is_due:
                self.flush(publishing=True)

    def flush(self, *, publishing: bool) -> None:
        if self._journal is None or not self._waiting:
            return
        with uninterrupted():
            waiting, self._waiting, self._bytes = self._waiting, [], 0
            internal = waiting[-1].internal | self._plan if publishing else {}
            problem, record = self._run.problem, stacked([state.record for state in waiting])
            record = plainest(problem, record) if self._in_lab else record
            if self._in_lab and publishing:
                internal["frame"] = np.zeros(0)  # that of an earlier save must not stay
            rows = History(problem, self._run.options.settings(), record, internal)
            saved = contents_of(rows).to_archive(self._in_lab)
            # Version 1 would take the coefficients of a checkpoint for those in the lab's axes.
            if self._done < len(self._run.times) and "frame" in record:
                saved.format_version = 2
            self._journal.add(saved, publishing=publishing)
