"""The commands that meet an experiment: scatter and fit."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

import spectralfp as sfp
from spectralfp import parallel, progress
from spectralfp.cli.commands import File, app
from spectralfp.cli.data_options import (
    DataFiles,
    DataSurroundings,
    ends_of,
    in_fit,
    in_scattering,
    one_number,
    widths_of,
)
from spectralfp.cli.delivery import claimed_outputs, deliver, write_files
from spectralfp.cli.options import Force, Initial, Json, Outputs, Particle
from spectralfp.cli.parsing import in_output, in_problem, in_solver, numbers, with_groups
from spectralfp.errors import InputError, Notice, warn


@dataclass
class Scatterer:
    """The particle as the beam sees it."""

    shape: Annotated[
        str | None, in_scattering("cylinder (default), ellipsoid, core-shell.", "S")
    ] = None
    radius: Annotated[str | None, in_scattering("In Å; or a list, by species.", "R")] = None
    length: Annotated[
        str | None, in_scattering("In Å; either may follow the aspect ratio.", "L")
    ] = None
    contrast: Annotated[str | None, in_scattering("Against the solvent, in 1e-6/Å² (1).", "C")] = (
        None
    )
    thickness: Annotated[str | None, in_scattering("Of the shell, in Å.", "T")] = None
    shell_contrast: Annotated[str | None, in_scattering("Likewise against the solvent.", "C")] = (
        None
    )

    def made(self) -> Any:
        """The shape, or a list of them; None if no option is given."""
        from spectralfp.arrays import one_of

        texts = {f.name: text for f in fields(self) if (text := getattr(self, f.name)) is not None}
        if not texts:
            return None
        default = "core-shell" if "thickness" in texts else "cylinder"
        kind = one_of(
            "--shape", texts.pop("shape", default), ("cylinder", "ellipsoid", "core-shell")
        )
        if texts.keys().isdisjoint({"radius", "length"}):
            raise InputError("give the particle's --radius or --length, or both, in Å")
        if {name in texts for name in ("thickness", "shell_contrast")} != {kind == "core-shell"}:
            raise InputError("--shape core-shell, --thickness and --shell-contrast go together")
        lists = {k: numbers(f"--{k.replace('_', '-')}", text) for k, text in texts.items()}
        count = max(map(len, lists.values()))
        if any(len(values) not in (1, count) for values in lists.values()):
            raise InputError("each size and contrast is one number, or a list with one per species")
        shapes = [
            _shape(kind, **{k: v[n % len(v)] for k, v in lists.items()}) for n in range(count)
        ]
        return shapes if count > 1 else shapes[0]


def _shape(
    kind: str, radius: Any = None, length: Any = None, contrast: float = 1.0, **shell: float
) -> Any:
    shapes = sfp.scattering
    if kind == "ellipsoid":
        polar = length and length / 2
        return shapes.Ellipsoid(radius_polar=polar, radius_equatorial=radius, contrast=contrast)
    if kind == "cylinder":
        return shapes.Cylinder(radius=radius, length=length, contrast=contrast)
    return shapes.CoreShellCylinder(radius=radius, length=length, core_contrast=contrast, **shell)


@app.command()
@with_groups
def scatter(
    file: File,
    scatterer: Scatterer,
    detector: Annotated[
        str,
        in_scattering(
            "1-3 (radial; default), 2-3 (tangential), 1-2.", "P", "--detector", "--plane"
        ),
    ] = "1-3",
    q_max: Annotated[
        float | None, in_scattering("The detector's edge, in 1/Å (40 / size).", "Q")
    ] = None,
    pixels: Annotated[int, in_scattering("Along each side (128).", "N")] = 128,
    like: Annotated[
        Path | None, in_scattering("Or a measured pattern's pixels and widths.", "F.dat")
    ] = None,
    resolution: Annotated[
        str | None, in_scattering("Smears q: σ in 1/Å, or two (along, across).", "LIST")
    ] = None,
    volume_fraction: Annotated[float, in_scattering("Scales the intensity (1).", "X")] = 1.0,
    background: Annotated[float, in_scattering("Added to it, in 1/cm (0).", "B")] = 0.0,
    time: Annotated[float | None, in_scattering("Of a history (its last).", "T")] = None,
    rings: Annotated[str | None, in_scattering("The q of alignment factors.", "LIST")] = None,
    out: Annotated[
        Path | None, in_output("Columns: .dat for SasView, or .csv.", metavar="F.dat")
    ] = None,
    plot: Annotated[Path | None, in_output("Draw as .png, .pdf or .svg.", metavar="F.png")] = None,
    json: Json = False,
    force: Force = False,
) -> None:
    """Work out the small-angle scattering pattern of a saved state."""
    from spectralfp.cli import reports
    from spectralfp.scattering.average import shapes_of
    from spectralfp.scattering.detector import check_pattern_path

    if (shape := scatterer.made()) is None:
        raise InputError("give the particle's --radius or --length, or both, in Å")
    if out is not None:
        check_pattern_path(out)
    state, outputs = _state_at(sfp.load(file), time), Outputs(out, plot, json, force)
    shapes = shapes_of(state, shape)
    if like is not None and q_max is not None:
        raise InputError("give either --q-max or --like, not both")
    if like is None and q_max is None:
        q_max = float(f"{40 / shapes[len(shapes) // 2].extent:.1g}")
    q = None if rings is None else numbers("--rings", rings)
    with claimed_outputs(outputs):
        seen = sfp.scattering.pattern(
            state,
            shapes,
            q_max=q_max,
            pixels=pixels,
            plane=detector,
            volume_fraction=volume_fraction,
            background=background,
            resolution=widths_of(resolution),
            like=like,
        )
        q = q or [(q_max or float(abs(seen.qx).max())) * k / 4 for k in range(1, 5)]
        factors = sfp.scattering.alignment_factor(state, shapes, q, plane=detector)
        if out is not None:
            parallel.on_root(lambda: seen.save(out))
        parallel.on_root(lambda: write_files(seen, outputs, is_saved=True))
        progress.clear()
        reports.print_pattern(state, shapes, seen, {"q": q, "alignment_factor": factors}, json)


def _state_at(result: Any, time: float | None) -> Any:
    from spectralfp.kinds import kind_of

    kind = kind_of(result)
    if kind.state is None:
        raise InputError(f"scattering needs a steady state or a history, not {kind.noun}")
    if not kind.has_times:
        if time is not None:
            raise InputError("--time chooses a state of a history, but this file holds none")
        return result
    times = result.times
    if time is not None and not times[0] <= time <= times[-1]:
        raise InputError(f"--time must lie between {times[0]:g} and {times[-1]:g}, not {time:g}")
    row = -1 if time is None else int(abs(times - time).argmin())
    if time is None or abs(times[row] - time) > 1e-9 * abs(time):
        warn(f"this is the state at time {times[row]:g}; --time chooses among those saved", Notice)
    return result[row]


@app.command()
@with_groups
def fit(
    files: Annotated[list[Path], typer.Argument(help="Tables or patterns.", metavar="DATA")],
    vary: Annotated[str, in_fit("Such as diffusion,aspect_ratio.", "NAMES")],
    particle: Particle,
    surroundings: DataSurroundings,
    initial: Initial,
    scatterer: Scatterer,
    data: DataFiles,
    outputs: Outputs,
    given: Annotated[
        str | None, in_fit("Values, as birefringence.scale=2e-5.", "LIST", "--set")
    ] = None,
    bounds: Annotated[str | None, in_fit("As aspect_ratio=2:50,diffusion=:9.", "LIST")] = None,
    per_set: Annotated[
        str | None, in_fit("What each set has its own of: scale,background.", "NAMES")
    ] = None,
    errors: Annotated[
        str | None, in_fit("Where there are none: relative, or such as 5%.", "KIND")
    ] = None,
    spread: Annotated[
        float | None, in_problem("A log-normal spread of lengths.", metavar="SIGMA")
    ] = None,
    preshear: Annotated[
        float | None, in_problem("Start from steady shear.", metavar="RATE")
    ] = None,
    method: Annotated[str | None, in_solver("harmonic (default) or dedalus.", metavar="M")] = None,
    tol: Annotated[float, in_solver("Of the solver, in the search (1e-5).", metavar="X")] = 1e-5,
) -> None:
    """Fit parameters to measurements. The problem's options are the starting guess."""
    flow, start = surroundings.flow, initial.made()
    reading = flow.taken_reading()
    problem: Any = particle.problem(surroundings)
    if spread is not None:
        is_disc = problem.particle.aspect_ratio < 1
        problem = sfp.Mixture.lognormal(
            problem, sigma=spread, fixed="length" if is_disc else "diameter"
        )
    if preshear is not None:
        if start is not None:
            raise InputError("give either --preshear or an initial state, not both")
        start = sfp.flows.shear(preshear, plane=flow.plane or "xy")
    shape = scatterer.made()
    values = {name: one_number("--set", text) for name, text in _pairs("--set", given).items()}
    limits = {name: ends_of("--bounds", text) for name, text in _pairs("--bounds", bounds).items()}
    with claimed_outputs(outputs):
        sets = data.read(files, reading, start, flow.plane or "xy", has_shape=shape is not None)
        result = sfp.fit(
            sets,
            problem,
            vary,
            shape=shape,
            values=values,
            bounds=limits,
            method=method,
            tol=tol,
            per_set=per_set or (),
            errors=errors,
        )
        deliver(result, outputs)


def _pairs(option_name: str, text: str | None) -> dict[str, str]:
    items = [item.partition("=") for item in text.split(",")] if text is not None else []
    pairs = {name.strip(): value for name, _, value in items}
    if not all(pairs.values()) or len(pairs) < len(items):
        raise InputError(
            f"{option_name} takes each name once, as NAME=..., between commas; not {text!r}"
        )
    return pairs
