"""A transient that saves itself as it goes, and resumes."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spectralfp import parallel
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.errors import InputError, StorageError
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.parallel.signals import uninterrupted
from spectralfp.results import layout
from spectralfp.results.base import contents_of
from spectralfp.results.densities import Densities, with_plain_frames
from spectralfp.results.history import History, stacked
from spectralfp.solve import identity
from spectralfp.solve.initial import outlined
from spectralfp.solve.options import Options
from spectralfp.solve.output import Output
from spectralfp.solve.records import Snapshot, plainest
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike
from spectralfp.storage.journal import Journal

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
        if identity.has_own_terms(self.problem):
            stretch = identity.Stretch(self.problem, self.start, float(self.times[-1]))
            arrays["own_answers"] = identity.answers_of_own_terms([stretch])
        return arrays | identity.arrays_of_starts(self.initial)

    def outline(self) -> dict[str, Any]:
        """All of it as plain values, for ranks to compare."""
        return self._asdict() | {"initial": outlined(self.initial)}

    def warn_if_missed(self, error: float) -> None:
        """Speak up if the greatest error estimate of the run is above `tol`."""
        self.options.warn_if_missed(error, max(start.error for start in self.initial))


def run_to_file(
    run: Run,
    snapshots: Callable[[int, dict[str, Array]], Iterator[Snapshot]],
    output: Output,
) -> History:
    """Save ``snapshots(done, checkpoints)`` as they come. Under MPI, rank 0 writes for all.

    The file holds harmonics in the lab's axes until a state comes for which that is dear.
    """
    assert output.path is not None
    path, plan = output.path, run.plan_arrays()
    shared = run.outline() | {identity.OWN_TERMS: plan.get("own_answers")}
    parallel.require_same("evolve with out=", shared)
    with output.claimed("evolve with out="):
        progress = parallel.on_root(lambda: _progress_in(output, run, plan))
        done, saved, in_lab = progress or (0, {}, True)
        writer = _Writer(run, plan, path, done, in_lab)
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


def _progress_in(
    output: Output, run: Run, plan: dict[str, Array]
) -> tuple[int, dict[str, Array], bool] | None:
    if (path := output.path) is None or not (output.resume and output.exists):
        return None
    stored = archive.read(path)
    if "planned_times" not in stored.internal:
        raise InputError(f"cannot resume {path}: it was not written by evolve with --out (out=)")
    with archive.reporting_damage(path):
        problem, settings, record, internal = layout.stored_parts(stored)
    saved, now = (
        _facts(problem, settings, internal),
        _facts(run.problem, run.options.settings(), plan),
    )
    if "own_answers" not in internal:
        older = [internal[name] for name in sorted(internal) if name.startswith("own_terms_")]
        saved[identity.OWN_TERMS], now[identity.OWN_TERMS] = np.array(older), _older_answers(run)
    output.require_same(saved, now)
    if not np.array_equal(internal["planned_times"], run.times):
        raise InputError(f"cannot resume {path}: its output times differ in their last digits")
    return len(record["time"]), internal, "coefficients" in record


def _facts(
    problem: Problem | Mixture, settings: dict[str, Any], plan: dict[str, Array]
) -> dict[str, object]:
    times = plan["planned_times"]
    facts = identity.facts_of_problem(problem) | settings
    facts |= {"start": float(plan["start"]), "the last time (--until)": float(times[-1])}
    facts["the list of output times (--every)"] = times
    for name, values in plan.items():
        if name.startswith("initial_"):
            which = "" if name == "initial_0" else name.removeprefix("initial")
            facts[f"the initial state{which}"] = values
    return facts | {identity.OWN_TERMS: plan.get("own_answers")}


def _older_answers(run: Run) -> Array:
    """What release 1.1 kept of users' terms: M, C and d at isotropy, in each eighth of the run."""
    times = run.start + (run.times[-1] - run.start) * (np.arange(2048) + 0.5) / 2048
    found = {}
    for number, part in enumerate(species_of(run.problem)):
        if identity.has_own_terms(part.problem):
            a2 = np.eye(part.dim) / part.dim
            motion = part.motion(part.flow.index_at(times), times, a2, is_real=False)
            found[str(number)] = motion.packed().reshape(8, 256, -1).mean(axis=1)
    return np.array([found[number] for number in sorted(found)])


class _Writer:
    """Gathers snapshots, and hands them to the journal by the megabyte or when a save is due."""

    def __init__(
        self, run: Run, plan: dict[str, Array], path: PathLike, done: int, in_lab: bool
    ) -> None:
        self._run, self._path, self._done, self._in_lab = run, path, done, in_lab
        self._species = species_of(run.problem)
        self._journal = Journal(path, keep_existing=done > 0) if parallel.is_root() else None
        self._plan = plan
        self._waiting: list[Snapshot] = []
        self._bytes = 0

    def add(self, state: Snapshot) -> None:
        assert self._journal is not None
        with uninterrupted():
            if self._in_lab and not self._is_cheap_in_lab(state):
                self._change_to_frames()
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

    def _is_cheap_in_lab(self, state: Snapshot) -> bool:
        run = self._run
        densities = Densities(self._species, plainest(run.problem, state.record), run.options.tol)
        return densities.is_cheap_in_lab(len(run.times))

    def _change_to_frames(self) -> None:
        """Begin the file anew, with the rows so far. The old one stands until the next save."""
        self.flush(publishing=True)
        self._in_lab, self._journal = False, Journal(self._path, keep_existing=False)
        if not self._done:
            return
        problem, settings, record, _ = layout.stored_parts(archive.read(self._path))
        step = max(1, _BUFFER_BYTES // record["coefficients"][0].nbytes)
        for first in range(0, self._done, step):
            block = {name: values[first : first + step] for name, values in record.items()}
            rows = History(problem, settings, with_plain_frames(block))
            self._journal.add(contents_of(rows).to_archive(False), publishing=False)
