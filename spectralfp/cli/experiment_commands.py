"""The commands that meet an experiment: scatter and fit."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

import spectralfp as sfp
from spectralfp import parallel, progress
from spectralfp.cli.commands import File, app
from spectralfp.cli.delivery import claimed_outputs, deliver, write_files
from spectralfp.cli.flow_options import Reading
from spectralfp.cli.options import Force, Initial, Json, Outputs, Particle, Surroundings
from spectralfp.cli.parsing import in_output, in_problem, in_solver, numbers, option, with_groups
from spectralfp.errors import InputError, Notice, warn


def _scattering(text: str, metavar: str, *names: str) -> Any:
    return option("Scattering", text, *names, metavar=metavar)


def _fitting(text: str, metavar: str, *names: str) -> Any:
    return option("Fit", text, *names, metavar=metavar)


@dataclass
class Scatterer:
    """The particle as the beam sees it."""

    shape: Annotated[str | None, _scattering("cylinder (default), ellipsoid, core-shell.", "S")] = (
        None
    )
    radius: Annotated[str | None, _scattering("In Å; or a list, by species.", "R")] = None
    length: Annotated[str | None, _scattering("In Å; either may follow the aspect ratio.", "L")] = (
        None
    )
    contrast: Annotated[str | None, _scattering("Against the solvent, in 1e-6/Å² (1).", "C")] = None
    thickness: Annotated[str | None, _scattering("Of the shell, in Å.", "T")] = None
    shell_contrast: Annotated[str | None, _scattering("Likewise against the solvent.", "C")] = None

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
        _scattering("1-3 (radial; default), 2-3 (tangential), 1-2.", "P", "--detector", "--plane"),
    ] = "1-3",
    q_max: Annotated[
        float | None, _scattering("The detector's edge, in 1/Å (40 / size).", "Q")
    ] = None,
    pixels: Annotated[int, _scattering("Along each side (128).", "N")] = 128,
    volume_fraction: Annotated[float, _scattering("Scales the intensity (1).", "X")] = 1.0,
    background: Annotated[float, _scattering("Added to it, in 1/cm (0).", "B")] = 0.0,
    time: Annotated[float | None, _scattering("Of a history (its last).", "T")] = None,
    rings: Annotated[str | None, _scattering("The q of alignment factors.", "LIST")] = None,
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
    if q_max is None:
        q_max = float(f"{40 / shapes[len(shapes) // 2].extent:.1g}")
    q = [q_max * k / 4 for k in range(1, 5)] if rings is None else numbers("--rings", rings)
    with claimed_outputs(outputs):
        levels = {"volume_fraction": volume_fraction, "background": background}
        seen = sfp.scattering.pattern(
            state, shapes, q_max=q_max, pixels=pixels, plane=detector, **levels
        )
        factors = sfp.scattering.alignment_factor(state, shapes, q, plane=detector)
        if out is not None:
            parallel.on_root(lambda: seen.save(out))
        parallel.on_root(lambda: write_files(seen, outputs, is_saved=True))
        progress.clear()
        reports.print_pattern(state, shapes, seen, {"q": q, "alignment_factor": factors}, json)


def _state_at(result: Any, time: float | None) -> Any:
    if not isinstance(result, sfp.History):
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
    vary: Annotated[str, _fitting("Such as diffusion,aspect_ratio.", "NAMES")],
    particle: Particle,
    surroundings: Surroundings,
    initial: Initial,
    scatterer: Scatterer,
    outputs: Outputs,
    given: Annotated[
        str | None, _fitting("Values, as birefringence.scale=2e-5.", "LIST", "--set")
    ] = None,
    bounds: Annotated[str | None, _fitting("As aspect_ratio=2:50,diffusion=:9.", "LIST")] = None,
    steady: Annotated[
        bool | None, _fitting("What rows with a time and a rate are.", " ", "--steady/--transient")
    ] = None,
    spread: Annotated[
        float | None, in_problem("A log-normal spread of lengths.", metavar="SIGMA")
    ] = None,
    preshear: Annotated[
        float | None, in_problem("Start from steady shear.", metavar="RATE")
    ] = None,
    rates: Annotated[str | None, _scattering("The shear rate of each pattern.", "LIST")] = None,
    times: Annotated[str | None, _scattering("Or the time of each.", "LIST")] = None,
    detector: Annotated[
        str, _scattering("1-3 (radial; default), 2-3, 1-2; or a list.", "P")
    ] = "1-3",
    method: Annotated[str | None, in_solver("harmonic (default) or dedalus.", metavar="M")] = None,
    tol: Annotated[float, in_solver("Of the solver, in the search (1e-5).", metavar="X")] = 1e-5,
) -> None:
    """Fit parameters to measurements. The problem's options are the starting guess."""
    from spectralfp.readers.patterns import is_pattern

    flow, start = surroundings.flow, initial.made()
    reading = flow.reading.keywords() | {"steady": steady, "shear_plane": flow.plane or "xy"}
    flow.reading = Reading()  # these options speak of the data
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
    patterns, shape = [k for k, path in enumerate(files) if is_pattern(str(path))], scatterer.made()
    if bool(patterns) != (shape is not None):
        raise InputError("patterns, and only they, need the particle's --radius or --length")
    planes = detector.split(",")
    lists: dict[str, Any] = {"plane": planes * len(patterns) if len(planes) == 1 else planes}
    lists |= {} if rates is None else {"shear_rate": numbers("--rates", rates)}
    lists |= {} if times is None else {"time": numbers("--times", times)}
    if any(len(values) != len(patterns) for values in lists.values()):
        raise InputError(
            f"--rates, --times and --detector need an entry for each of {len(patterns)} patterns"
        )
    values = {name: _one("--set", text) for name, text in _pairs("--set", given).items()}
    limits = {name: _ends(text) for name, text in _pairs("--bounds", bounds).items()}
    with claimed_outputs(outputs):
        sets = [
            sfp.read_data(
                path,
                initial=start,
                **(
                    {n: v[patterns.index(k)] for n, v in lists.items()}
                    if k in patterns
                    else reading
                ),
            )
            for k, path in enumerate(files)
        ]
        result = sfp.fit(
            sets, problem, vary, shape=shape, values=values, bounds=limits, method=method, tol=tol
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


def _one(option_name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option_name} has {text!r} where a number belongs") from None


def _ends(text: str) -> Any:
    if text.count(":") != 1:
        raise InputError(f"each of --bounds is NAME=LOW:HIGH, with either left empty; not {text!r}")
    return tuple(_one("--bounds", end) if end.strip() else None for end in text.split(":"))
