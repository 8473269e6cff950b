"""The command that maps the orientation throughout a velocity field."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import spectralfp as sfp
from spectralfp import parallel, progress
from spectralfp.cli.commands import app
from spectralfp.cli.delivery import claimed_outputs, deliver, resumable
from spectralfp.cli.flow_options import Choice, LengthUnit
from spectralfp.cli.options import (
    Force,
    Initial,
    Json,
    Outputs,
    Particle,
    Resume,
    Surroundings,
    TimeLimit,
)
from spectralfp.cli.parsing import in_output, in_problem, in_solver, numbers, with_groups
from spectralfp.errors import ConvergenceError, InputError

FieldFile = Annotated[
    Path, typer.Argument(help="A mesh, an OpenFOAM case, or a table of x, y, u, v.", metavar="FILE")
]


@dataclass
class _FieldReading:
    """What stands in for the options of `Flow`."""

    columns: Annotated[
        str | None, in_problem("As x=1,y=2,u=Vx,v=Vy; or velocity=U.", metavar="LIST")
    ] = None
    length_unit: LengthUnit = None
    axisymmetric: Annotated[
        str | None, in_problem("The axis of a 2D field of revolution.", metavar="AXIS")
    ] = None
    smoothing: Annotated[
        float | None, in_problem("Fit a noisy table within this radius.", metavar="R")
    ] = None
    time: Annotated[str | None, in_problem("Take this time as steady, or last.", metavar="T")] = (
        None
    )

    rate = 1.0

    def made(self) -> "sfp.Flow":
        """A flow for the field to take the place of."""
        return sfp.flows.rest()

    def read(self, file: Path) -> "sfp.VelocityField":
        """The field in a file."""
        options: dict[str, Any] = vars(self) | {
            "columns": Choice(columns=self.columns).keywords()["columns"]
        }
        return sfp.read_velocity_field(file, **options)


@dataclass
class _ParticleInField(Particle):
    pe: Annotated[float | None, typer.Option(hidden=True)] = None  # only to say why it is refused
    diffusion: Annotated[
        float | None, in_problem("The rotational diffusivity D, in 1/s.", metavar="D")
    ] = None


@dataclass
class _InField(Surroundings):
    flow: _FieldReading  # type: ignore[assignment]


@dataclass
class _Inlet(Initial):
    initial: Annotated[
        str, in_problem("At inlets: isotropic, developed or a result.", metavar="F.h5")
    ] = "isotropic"

    def made(self) -> Any:
        if self == _Inlet("developed"):
            return "developed"
        return super().made()


@dataclass
class _Where:
    points: Annotated[
        str | None, in_output("Only here: a table, or as 0,1;0,2.", metavar="F.csv")
    ] = None
    slice: Annotated[str | None, in_output("Or on a plane, as z=0.5.", metavar="PLANE")] = None
    resolution: Annotated[
        int | None, in_output("Points along its longer side (60).", metavar="N")
    ] = None
    beam: Annotated[str | None, in_output("The mean along x, y or z.", metavar="AXIS")] = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `orientation_map` that these options stand for."""
        from spectralfp.readers.positions import read_positions

        points: object = None
        if self.points is not None and set(self.points) <= set("0123456789+-.eE,; "):
            points = [numbers("--points", point) for point in self.points.strip("; ").split(";")]
        elif self.points is not None:
            points = read_positions(self.points)
        return vars(self) | {"points": points}


@app.command("map")
@with_groups
def map_field(
    file: FieldFile,
    particle: _ParticleInField,
    surroundings: _InField,
    inlet: _Inlet,
    where: _Where,
    out: Annotated[Path, in_output("Save as .vtu for ParaView, .csv or .h5.", metavar="F.vtu")],
    plot: Annotated[Path | None, in_output("Draw as .png, .pdf or .svg.", metavar="F.png")] = None,
    tol: Annotated[float, in_solver("Error bound (1e-4).", metavar="X")] = 1e-4,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Map the orientation throughout a steady velocity field; under mpiexec the ranks share it.

    Try: spectralfp map piv.csv --aspect-ratio 10 --diffusion 30 --resolution 40 --out rods.vtu
    """
    from spectralfp.maps.sites import chosen_sites
    from spectralfp.storage.files import real_path
    from spectralfp.storage.map_files import file_format

    if particle.pe is not None:
        raise InputError("a field has no one rate for --pe; give --diffusion, per its unit of time")
    problem, options = particle.problem(surroundings), where.keywords()
    file_format(out)
    if real_path(out) in (real_path(file), real_path(where.points or file)):
        raise InputError(f"{out} is a file that is read; choose another name for the output")
    with claimed_outputs(Outputs(out, plot, force=force), resume), resumable(out):
        field = surroundings.flow.read(file)
        if plot is not None and not chosen_sites(field, *options.values()).is_flat:
            raise InputError("--plot needs a plane: give --slice or --beam, as in --slice z=0")
        if not json:
            progress.clear()
            print(f"{file}: {repr(field).removeprefix('<VelocityField: ')[:-1]}", flush=True)
        options |= {"initial": inlet.made(), "tol": tol, "time_limit": time_limit}
        found = sfp.orientation_map(
            field, problem, out=out, resume=resume, overwrite=force, **options
        )
        deliver(found, Outputs(json=json))
        if plot is not None:
            parallel.on_root(lambda: bool(sfp.plots.plot(found, plot)))
    if not json:
        print(f"saved {out}" + (f" and {plot}" if plot else ""))
    if failed := found.counts["failed"]:
        raise ConvergenceError(f"{failed:,} of {len(found):,} points failed; --resume tries again")
