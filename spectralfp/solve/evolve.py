"""Transients of a distribution, and of one particle."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from spectralfp import parallel
from spectralfp.accuracy.resolution import Solution, solve_transient
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.langevin import runs
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.mixture import Mixture, species_of
from spectralfp.model.problem import Problem
from spectralfp.results import averages
from spectralfp.results.history import History, stacked
from spectralfp.solve.initial import Initial, initial_states
from spectralfp.solve.options import Options, Rng, checked_times
from spectralfp.solve.records import Snapshot, checkpoint_of, snapshot
from spectralfp.solve.saved_run import Run, check_resume_options, run_to_file
from spectralfp.storage.files import PathLike

MAX_BYTES_IN_MEMORY = 2 * 2**30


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
        initial: The state at `start`: isotropic (the default), an earlier result, a `Watson`, or
            a function of unit vectors (angles in 2D), which is symmetrised and normalised.
        start: The time of `initial`: by default 0, or the first time of a flow table.
        out: An HDF5 file to save to as the run goes, which keeps the memory flat.
        resume: Go on from what `out` holds, or start if there is no such file.
        overwrite: Replace an existing `out`.

    The other options are those of `steady`; `tol` covers the errors of space and time.
    """
    species_of(problem)
    start, times = checked_times(problem.flow, times, start)
    check_resume_options(out, resume, overwrite)
    options = Options.checked(
        problem, method, tol, lmax, stepper, rng=rng, scheme=scheme, dt=dt, particles=particles
    )
    with parallel.single_threaded():
        run = Run(problem, options, initial_states(problem, initial, options), start, times)
        if out is None:
            history = _in_memory(run)
        else:
            history = run_to_file(run, partial(_snapshots, run), out, resume, overwrite)
    options.warn_if_missed(history.error_estimate)
    return history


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
    if species_of(problem)[0][0] is not problem or (dynamics := Dynamics(problem)).is_nonlinear:
        raise UnsupportedError("one particle makes neither a Mixture nor a Maier-Saupe mean field")
    start, times = checked_times(problem.flow, times, None)
    options = Options.checked(problem, "langevin", None, rng=rng, scheme=scheme, dt=dt)
    direction = dynamics.basis.vectors(initial)
    if direction.shape != (problem.dim,):
        raise InputError("initial must be one direction: a vector in 3D, an angle in 2D")
    return runs.trajectory(dynamics, options.plan(dynamics), direction, start, times)


def _in_memory(run: Run) -> History:
    records = []
    for record, internal in _snapshots(run, 0, {}):
        needed = len(run.times) * sum(values.nbytes for values in record.values())
        if needed > MAX_BYTES_IN_MEMORY:
            raise InputError(
                f"{len(run.times):,} snapshots would take {needed / 2**30:.1f} GiB, past the limit "
                f"of {MAX_BYTES_IN_MEMORY >> 30} GiB; ask for fewer, or save them with --out (out=)"
            )
        records.append(record)
        kept = {name: values for name, values in internal.items() if name == "particles"}
    return History(run.problem, run.options.settings(), stacked(records), kept)


def _snapshots(run: Run, done: int, saved: dict[str, Array]) -> Iterator[Snapshot]:
    """The snapshots after the first `done`, going on from the checkpoints in `saved`."""
    times, options = run.times[done:], run.options
    streams: list[Iterator[Solution | runs.Sample]] = []
    for number, part in enumerate(species_of(run.problem)[0]):
        dynamics, checkpoint = Dynamics(part), checkpoint_of(saved, number)
        course = run.initial[number], run.start, times
        if options.method == "langevin":
            plan, measure = options.plan(dynamics, number), partial(averages.of_particles, part)
            streams.append(runs.transient(dynamics, plan, *course, measure, checkpoint))
        else:
            engine, accuracy = options.engine(dynamics), (options.tol, options.lmax)
            streams.append(solve_transient(engine, dynamics, *course, *accuracy, checkpoint))
    for time, *outputs in zip(times, *streams, strict=True):
        yield snapshot(run.problem, float(time), outputs)
