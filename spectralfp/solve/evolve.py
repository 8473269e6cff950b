"""Transients of a distribution, and of one particle."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from spectralfp import parallel
from spectralfp.accuracy import sampling
from spectralfp.accuracy.report import REPORTS
from spectralfp.accuracy.resolution import Solution
from spectralfp.accuracy.transient import Transient
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.langevin.averaging import Sample
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.results import averages
from spectralfp.results.base import MAX_BYTES_IN_MEMORY
from spectralfp.results.history import History, stacked
from spectralfp.solve.initial import Initial, initial_states, require_expanded
from spectralfp.solve.noiseless import noiseless_run
from spectralfp.solve.options import Options, Rng, checked_times
from spectralfp.solve.output import Output
from spectralfp.solve.records import Snapshot, checkpoint_of, plainest, snapshot
from spectralfp.solve.saved_run import Run, run_to_file
from spectralfp.storage.files import PathLike

_PART_BYTES = 1 << 22


def evolve(
    problem: Problem | Mixture,
    times: Any,
    *,
    initial: Initial = None,
    start: float | None = None,
    method: str | None = None,
    tol: float | None = None,
    lmax: int | None = None,
    stepper: str = "auto",
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    rng: Rng = None,
    scheme: str | None = None,
    dt: float | None = None,
    particles: int | None = None,
) -> History:
    """Solve dψ/dt = -div(w ψ) + div(D grad ψ), with outputs exactly at `times`.

    Args:
        problem: What to solve.
        times: Increasing output times, none before `start`.
        initial: The state at `start`: isotropic (the default), an earlier result, a `Watson`, an
            `AngularGaussian`, an array (n, dim) of directions, or a function of unit vectors
            (angles in 2D), which is symmetrised and normalised.
        start: The time of `initial`: by default 0, or the first time of a flow table.
        out: An HDF5 file to save to as the run goes, which keeps the memory flat.
        resume: Go on from what `out` holds, or start if there is no such file.
        overwrite: Replace an existing `out`.

    The other options are those of `steady`; `tol` covers the errors of space and time.
    """
    output = Output(out, resume, overwrite)
    accuracy: dict[str, Any] = {"method": method, "tol": tol, "lmax": lmax, "stepper": stepper}
    langevin: dict[str, Any] = {"rng": rng, "scheme": scheme, "dt": dt, "particles": particles}
    course = planned(problem, times, initial=initial, start=start, **accuracy, **langevin)
    with parallel.single_threaded():
        if out is None:
            history = _in_memory(course.run, course.snapshots(0, {}))
        else:
            history = run_to_file(course.run, course.snapshots, output)
    course.run.warn_if_missed(history.error_estimate)
    return history


def planned(
    problem: Problem | Mixture,
    times: Any,
    *,
    initial: Initial,
    method: str | None,
    tol: float | None,
    start: float | None = None,
    **more_options: Any,
) -> "PlannedRun":
    """The run that `evolve` makes of these arguments, checked but not yet begun."""
    species = species_of(problem)
    start, times = checked_times(problem.flow, times, start)
    dynamics = [Dynamics(part, (start, float(times[-1]))) for part in species]
    options = Options.checked(dynamics, method, tol, **more_options)
    with parallel.single_threaded():
        starts = initial_states(dynamics, initial, options)
        options = replace(options, rough_start=any(s.is_rough for s in starts) or None)
        run = Run(problem, options, starts, start, times)
        if options.stepper == "imex":
            parallel.require_same("the imex stepper", run.outline())
        return PlannedRun(run, dynamics, initial)


def evolve_in_parts(course: "PlannedRun") -> Iterator[History]:
    """One run as short histories in turn, for a caller that keeps only a little of each."""
    run, snapshots, error = course.run, course.snapshots(0, {}), 0.0
    while True:
        records, size = [], 0
        with parallel.single_threaded():
            for record, _ in snapshots:
                records.append(record)
                size = max(size, sum(values.nbytes for values in record.values()))
                if size * len(records) > _PART_BYTES:
                    break
        if not records:
            break
        part = History(run.problem, run.options.settings(), plainest(run.problem, stacked(records)))
        error = max(part.error_estimate, error)
        yield part
    run.warn_if_missed(error)


def trajectory(
    problem: Problem,
    times: Any,
    *,
    initial: Any,
    rng: Rng = None,
    scheme: str | None = None,
    dt: float | None = None,
) -> Array:
    """One particle's unit vector at each of `times`, of shape (len(times), dim).

    `initial` is its direction at the start: a vector, or an angle in 2D. The options are those
    of the Langevin method in `steady`.
    """
    species = species_of(problem)
    start, times = checked_times(problem.flow, times, None)
    dynamics = Dynamics(species[0], (start, float(times[-1])))
    if isinstance(problem, Mixture) or dynamics.is_nonlinear:
        cause = (
            "a Mixture"
            if isinstance(problem, Mixture)
            else f"the mean field of {dynamics.mean_field}"
        )
        raise UnsupportedError(f"one particle cannot make {cause}")
    options = Options.checked([dynamics], "langevin", None, rng=rng, scheme=scheme, dt=dt)
    direction = dynamics.basis.vectors(initial)
    if direction.shape != (problem.dim,):
        raise InputError("initial must be one direction: a vector in 3D, an angle in 2D")
    return sampling.trajectory(dynamics, options.plan(dynamics), direction, start, times)


def _in_memory(run: Run, snapshots: Iterator[Snapshot]) -> History:
    records = []
    for record, internal in snapshots:
        needed = len(run.times) * sum(values.nbytes for values in record.values())
        if needed > MAX_BYTES_IN_MEMORY:
            raise InputError(
                f"{len(run.times):,} snapshots would take {needed / 2**30:.1f} GiB, past the limit "
                f"of {MAX_BYTES_IN_MEMORY >> 30} GiB; ask for fewer, or save them with --out (out=)"
            )
        records.append(record)
        kept = {name: values for name, values in internal.items() if name in ("particles", REPORTS)}
    return History(
        run.problem, run.options.settings(), plainest(run.problem, stacked(records)), kept
    )


class PlannedRun:
    """The species of one run, side by side."""

    def __init__(self, run: Run, dynamics: list[Dynamics], initial: Initial) -> None:
        self.run, self._dynamics, options = run, dynamics, run.options
        self._transients = [
            noiseless_run(part, initial, start, options.goal)
            or Transient(options.engine(part), part, start, options.goal)
            for part, start in zip(dynamics, run.initial, strict=True)
            if options.method != "langevin"
        ]

    def snapshots(self, done: int, saved: dict[str, Array]) -> Iterator[Snapshot]:
        """The snapshots after the first `done`, going on from the checkpoints in `saved`."""
        run, times = self.run, self.run.times[done:]
        streams: list[Iterator[Solution | Sample]] = []
        for number, dynamics in enumerate(self._dynamics):
            checkpoint = checkpoint_of(saved, number)
            if self._transients:
                streams.append(self._transients[number].at(times, checkpoint))
            else:
                plan, start = run.options.plan(dynamics, number), run.initial[number]
                measure = partial(averages.of_particles, dynamics.species)
                streams.append(
                    sampling.transient(dynamics, plan, start, times, measure, checkpoint)
                )
        species = [part.species for part in self._dynamics]
        for time, *outputs in zip(times, *streams, strict=True):
            for start, output in zip(run.initial, outputs, strict=True):
                if isinstance(output, Solution):
                    require_expanded(start, output.state)
            yield snapshot(run.problem, species, float(time), outputs)
