"""The commands. Each checks its outputs, calls the library once, and delivers the result."""

from pathlib import Path
from typing import Annotated, Any

import typer

import spectralfp as sfp
from spectralfp import parallel
from spectralfp.cli.delivery import claimed_outputs, deliver, resumable, write_files
from spectralfp.cli.options import (
    Accuracy,
    Engine,
    Force,
    Initial,
    Json,
    Method,
    OrderAbout,
    Outputs,
    Particle,
    Resume,
    Seed,
    Stepper,
    Surroundings,
    TimeLimit,
    axis_of,
)
from spectralfp.cli.parsing import grid, numbers, option, output_times, with_groups
from spectralfp.errors import ConvergenceError, InputError, Notice, warn

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
File = Annotated[Path, typer.Argument(help="A saved result.", metavar="F.h5")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spectralfp {sfp.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            help="Print the version.",
            metavar=" ",
            callback=_print_version,
            is_eager=True,
        ),
    ] = False,
) -> None:
    """How rods, fibres and discs orient in a flow with noise.

    Try: spectralfp steady --aspect-ratio 10 --pe 10
    """


@app.command()
@with_groups
def steady(
    particle: Particle,
    surroundings: Surroundings,
    initial: Initial,
    engine: Engine,
    accuracy: Accuracy,
    outputs: Outputs,
    order_about: OrderAbout = None,
) -> None:
    """Find the steady orientation distribution.

    Try: spectralfp steady --aspect-ratio 10 --pe 10 --plot rods.png
    """
    problem, start = particle.problem(surroundings), initial.made()
    axis = axis_of(order_about, problem.dim)
    with claimed_outputs(outputs):
        state = sfp.steady(problem, initial=start, **engine.keywords(), **vars(accuracy))
        deliver(state, outputs, axis=axis)


@app.command()
@with_groups
def evolve(
    particle: Particle,
    surroundings: Surroundings,
    initial: Initial,
    engine: Engine,
    accuracy: Accuracy,
    outputs: Outputs,
    until: Annotated[float, option("Problem", "The last time.", metavar="T")],
    every: Annotated[
        float | None, option("Output", "Time between outputs (T/100).", metavar="DT")
    ] = None,
    resume: Resume = False,
    order_about: OrderAbout = None,
) -> None:
    """Follow the distribution in time, saving as it goes.

    Try: spectralfp evolve --aspect-ratio 10 --pe 10 --until 20 --plot rods.gif
    """
    from spectralfp.storage.tables import is_csv

    problem, start = particle.problem(surroundings), initial.made()
    times = output_times(problem.flow.start, until, every)
    axis = axis_of(order_about, problem.dim)
    out = None if outputs.out is None or is_csv(outputs.out) else outputs.out
    if resume and out is None:
        raise InputError("--resume needs --out with an HDF5 file; export makes a CSV of that")
    saving: dict[str, Any] = {"out": out, "resume": resume, "overwrite": outputs.force}
    with claimed_outputs(outputs, resume=resume, moves=True), resumable(out):
        history = sfp.evolve(
            problem, times, initial=start, **saving, **engine.keywords(), **vars(accuracy)
        )
        deliver(history, outputs, is_saved=out is not None, axis=axis)


@app.command()
@with_groups
def spectrum(
    particle: Particle,
    surroundings: Surroundings,
    accuracy: Accuracy,
    outputs: Outputs,
    count: Annotated[int, option("Problem", "How many modes (5).", metavar="N")] = 5,
    method: Annotated[
        str | None, option("Solver", "harmonic (default) or dedalus.", metavar="M")
    ] = None,
) -> None:
    """Find the slowest eigenvalues and the relaxation time."""
    problem = particle.problem(surroundings)
    with claimed_outputs(outputs):
        deliver(sfp.spectrum(problem, count=count, method=method, **vars(accuracy)), outputs)


@app.command()
@with_groups
def check(
    particle: Particle,
    surroundings: Surroundings,
    accuracy: Accuracy,
    stepper: Stepper = "auto",
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Solve a steady state by three methods; exit 1 if they disagree."""
    outcome = sfp.check(particle.problem(surroundings), stepper=stepper, rng=seed, **vars(accuracy))
    deliver(outcome, Outputs(json=json))
    if differing := [row.quantity for row in outcome.rows if not row.agrees]:
        raise ConvergenceError(f"the methods disagree on {', '.join(differing)}")


@app.command()
@with_groups
def sweep(
    surroundings: Surroundings,
    accuracy: Accuracy,
    outputs: Outputs,
    beta: Annotated[str | None, option("Problem", "A list, or lo:hi:n.", metavar="LIST")] = None,
    aspect_ratio: Annotated[
        str | None, option("Problem", "Or these, likewise.", metavar="LIST")
    ] = None,
    pe: Annotated[
        str | None, option("Problem", "A list, or lo:hi:n (logarithmic).", metavar="LIST")
    ] = None,
    diffusion: Annotated[str | None, option("Problem", "Or D, likewise.", metavar="LIST")] = None,
    vary: Annotated[
        list[str] | None,
        option("Problem", "Any other number, as maier_saupe=0:8:9.", metavar="NAME=LIST"),
    ] = None,
    relaxation: Annotated[bool, option("Output", "Add relaxation times.", "--relaxation")] = False,
    method: Method = None,
    stepper: Stepper = "auto",
    seed: Seed = None,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    order_about: OrderAbout = None,
) -> None:
    """Solve steady states over any parameters; under mpiexec the ranks share them.

    Try: spectralfp sweep --aspect-ratio 2,10 --pe 1:1000:7 --plot rods.png
    """
    axis = axis_of(order_about, surroundings.dim)
    cases: dict[str, Any] = {
        "pe": grid("--pe", pe, logarithmic=True),
        "diffusion": grid("--diffusion", diffusion, logarithmic=True),
        "vary": _lists_by_name(vary or []),
        "beta": grid("--beta", beta, logarithmic=False),
        "aspect_ratio": grid("--aspect-ratio", aspect_ratio, logarithmic=False),
    }
    cases |= surroundings.keywords() | vars(accuracy) | {"relaxation": relaxation}
    cases["time_limit"] = time_limit
    saving: dict[str, Any] = {"out": outputs.out, "resume": resume, "overwrite": outputs.force}
    with claimed_outputs(outputs, resume=resume), resumable(outputs.out):
        table = sfp.sweep(**cases, method=method, stepper=stepper, rng=seed, **saving)
        deliver(table, outputs, is_saved=True, axis=axis)
    if failures := table.failures:
        row = table["status"].tolist().index("failed")
        place = (f"{'Pe' if name == 'pe' else name} {table[name][row]:g}" for name in table.axes)
        first = f"{', '.join(place)}: {failures[0][2]}"
        raise ConvergenceError(
            f"{len(failures)} of {len(table)} cases failed; the first was {first}"
        )


def _lists_by_name(items: list[str]) -> dict[str, Any]:
    lists = {}
    for name, _, text in (item.partition("=") for item in items):
        if not text or "=" in text or (name := name.strip().replace("-", "_")) in lists:
            raise InputError(
                "give one --vary for each parameter, with its values, as in --vary field=0:5:6"
            )
        is_rate = name.rpartition(".")[2].lower() in ("pe", "diffusion", "rate", "shear_rate")
        lists[name] = grid(f"--vary {name}", text, logarithmic=is_rate)
    return lists


@app.command()
def show(file: File, json: Json = False, order_about: OrderAbout = None) -> None:
    """Print a saved result."""
    from spectralfp.kinds import kind_of

    result, axis = sfp.load(file), None
    if order_about is not None:
        kind = kind_of(result)
        if kind.a2 is None:
            raise kind.refusal("--order-about in the printout")
        axis = axis_of(order_about, kind.a2(result).shape[-1])
    deliver(result, Outputs(json=json), axis=axis)


@app.command()
def plot(
    file: File,
    out: Annotated[
        Path, option("Output", ".png, .pdf or .svg; .gif animates a history.", metavar="F.png")
    ],
    strip: Annotated[
        bool, option("Output", "Draw a history's density at six times.", "--strip")
    ] = False,
    times: Annotated[str | None, option("Output", "Or at these times.", metavar="LIST")] = None,
    force: Force = False,
) -> None:
    """Draw a saved result, or animate a history."""
    from spectralfp.kinds import kind_of

    result, outputs = sfp.load(file), Outputs(plot=out, force=force)
    chosen = None if times is None else numbers("--times", times)
    with claimed_outputs(outputs, moves=kind_of(result).has_times and not (strip or chosen)):
        if strip or chosen:
            parallel.on_root(lambda: sfp.plots.strip(result, out, times=chosen))
        else:
            parallel.on_root(lambda: write_files(result, outputs))


@app.command()
def export(
    file: File,
    out: Annotated[Path, option("Output", "The table.", metavar="F.csv")],
    orientations: Annotated[
        bool,
        option("Output", "Write theta, phi (radians), weight of the last state.", "--orientations"),
    ] = False,
    rings: Annotated[int | None, option("Output", "How many values of theta.", metavar="N")] = None,
    ql: Annotated[
        float | None, option("Output", "Or the greatest q times length to serve.", metavar="X")
    ] = None,
    force: Force = False,
) -> None:
    """Write a saved result as a CSV table."""
    from spectralfp.export import write_orientations
    from spectralfp.kinds import kind_of
    from spectralfp.storage.tables import is_csv

    if not is_csv(out):
        raise InputError(f"export writes CSV, so --out must end in .csv; not {out}")
    if (rings, ql) != (None, None) and not orientations:
        raise InputError(f"{'--ql' if rings is None else '--rings'} goes with --orientations")
    result = sfp.load(file)
    kind = kind_of(result)
    with claimed_outputs(Outputs(out=out, force=force)):
        if orientations:
            if kind.state is None:
                raise kind.refusal("table of orientations")
            state = kind.state(result)
            description = parallel.on_root(lambda: write_orientations(state, out, rings, ql))
            advice = ". For a greater reach give --ql" if ql is None else ""
            warn(f"{out} holds {description}{advice}", Notice)
        else:
            parallel.on_root(lambda: sfp.export_csv(result, out))
