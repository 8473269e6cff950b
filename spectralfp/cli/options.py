"""The options that several commands share, and how their text becomes a problem."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import spectralfp as sfp
from spectralfp.errors import InputError

FLOWS = ("shear", "uniaxial", "biaxial", "planar", "oscillatory", "rest")


def option(panel: str, text: str, *names: str, metavar: str = " ") -> Any:
    """An option whose help states its default in words. A flag's blank `metavar` hides its type."""
    return typer.Option(
        *names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False
    )


_problem = functools.partial(option, "Problem")
_solver = functools.partial(option, "Solver")
_output = functools.partial(option, "Output")

Json = Annotated[bool, _output("Print one JSON object and nothing else.", "--json")]
Force = Annotated[bool, _output("Replace existing outputs.", "--force")]
Resume = Annotated[bool, _output("Go on from what --out holds.", "--resume")]
Method = Annotated[str | None, _solver("dedalus, harmonic or langevin.", metavar="M")]
Stepper = Annotated[str, _solver("For dedalus: auto (default), matrix or imex.", metavar="S")]
Seed = Annotated[int | None, _solver("For langevin: the seed (0).", metavar="N")]
Initial = Annotated[str, _problem("isotropic (default), or a saved result.", metavar="F.h5")]


@dataclass
class Surroundings:
    """The part of a problem that a sweep holds fixed."""

    flow: Annotated[str | None, _problem(f"{', '.join(FLOWS)} (shear).", metavar="NAME")] = None
    rate: Annotated[float, _problem("Its rate (1); scales --gradient.", metavar="G")] = 1.0
    plane: Annotated[str | None, _problem("Of shear: xy (default), xz, yz.", metavar="P")] = None
    frequency: Annotated[float | None, _problem("Angular, of oscillation.", metavar="W")] = None
    gradient: Annotated[
        str | None, _problem("Rows of du_i/dx_j, as 0,1,0,0,0,0,0,0,0.", metavar="LIST")
    ] = None
    flow_table: Annotated[Path | None, _problem("The flow along time.", metavar="F.csv")] = None
    dim: Annotated[int, _problem("2 or 3 (3).", metavar="N")] = 3
    interaction: Annotated[float, _problem("Folgar-Tucker coefficient.", metavar="CI")] = 0.0
    maier_saupe: Annotated[float, _problem("Maier-Saupe strength.", metavar="U")] = 0.0

    def keywords(self) -> dict[str, Any]:
        """The arguments of `Problem` and `sweep` that these options stand for."""
        terms = {"interaction": self.interaction, "maier_saupe": self.maier_saupe}
        return {"flow": self._flow(), "dim": self.dim, **terms}

    def _flow(self) -> "sfp.Flow":
        from spectralfp.arrays import one_of, real_number

        sources = {
            "--flow": self.flow,
            "--gradient": self.gradient,
            "--flow-table": self.flow_table,
        }
        if len(given := [name for name, value in sources.items() if value is not None]) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        name = one_of("--flow", "shear" if self.flow is None else self.flow, FLOWS)
        if (name == "oscillatory") != (self.frequency is not None):
            raise InputError("--flow oscillatory and --frequency go together")
        if self.plane is not None and (self.gradient or name not in ("shear", "oscillatory")):
            raise InputError("--plane applies to shear only")
        rate, plane = real_number("rate", self.rate), "xy" if self.plane is None else self.plane
        if self.flow_table is not None:
            if rate != 1:
                raise InputError("--rate does not apply to a flow table, which holds its own rates")
            return sfp.read_flow_table(self.flow_table, plane=plane)
        if self.gradient is not None:
            entries = [rate * entry for entry in numbers("--gradient", self.gradient)]
            if len(entries) not in (4, 9):
                raise InputError(f"--gradient needs 9 numbers, or 4 for 2×2; not {len(entries)}")
            side = round(len(entries) ** 0.5)
            return sfp.flows.constant([entries[k * side : (k + 1) * side] for k in range(side)])
        if self.frequency is not None:
            return sfp.flows.oscillatory(rate, frequency=self.frequency, plane=plane)
        if name == "shear":
            return sfp.flows.shear(rate, plane=plane)
        return sfp.flows.rest() if name == "rest" else getattr(sfp.flows, name)(rate)


@dataclass
class Particle:
    """The part of a problem that a sweep varies."""

    beta: Annotated[float | None, _problem("Shape: -1 (disc) to 1 (needle).", metavar="B")] = None
    aspect_ratio: Annotated[float | None, _problem("Or length over diameter.", metavar="E")] = None
    pe: Annotated[float | None, _problem("Noise: rate / D.", metavar="P")] = None
    diffusion: Annotated[float | None, _problem("Or the diffusivity D.", metavar="D")] = None

    def problem(self, surroundings: Surroundings) -> "sfp.Problem":
        """The problem that the options describe."""
        from spectralfp.model.problem import chosen_diffusion

        if self.beta is not None and self.aspect_ratio is not None:
            raise InputError("give either --beta or --aspect-ratio, not both")
        if self.beta is None and self.aspect_ratio is None:
            raise InputError("the particle needs a shape: give --beta or --aspect-ratio")
        particle = sfp.Spheroid(self.aspect_ratio, beta=self.beta)
        diffusion = chosen_diffusion(
            self.pe, self.diffusion, surroundings.rate, surroundings.interaction
        )
        return sfp.Problem(particle=particle, diffusion=diffusion, **surroundings.keywords())


@dataclass
class Accuracy:
    """How well to solve."""

    tol: Annotated[float | None, _solver("Error bound (1e-8; langevin 1e-2).", metavar="X")] = None
    lmax: Annotated[int | None, _solver("Fix the resolution.", metavar="N")] = None


@dataclass
class Engine:
    """What solves."""

    method: Method = None
    stepper: Stepper = "auto"
    seed: Seed = None
    scheme: Annotated[
        str | None, _solver("For langevin: split (default), cartesian or spherical.", metavar="S")
    ] = None
    dt: Annotated[float | None, _solver("For langevin: the step.", metavar="X")] = None
    particles: Annotated[int | None, _solver("For langevin: how many.", metavar="N")] = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `steady` and `evolve` that these options stand for."""
        return {"rng" if name == "seed" else name: value for name, value in vars(self).items()}


@dataclass
class Outputs:
    """Where results go."""

    out: Annotated[Path | None, _output("Save as HDF5, or as a .csv table.", metavar="F.h5")] = None
    plot: Annotated[Path | None, _output("Draw as .png, .pdf or .svg.", metavar="F.png")] = None
    json: Json = False
    force: Force = False


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter of `command` as the options that are its fields."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation) and isinstance(parameter.annotation, type):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    def flat_command(**values: Any) -> None:
        made = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**made, **values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(flat_command)["__signature__"] = inspect.Signature(keywords)
    flat_command.__name__, flat_command.__doc__ = command.__name__, command.__doc__
    flat_command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return flat_command


def numbers(name: str, text: str) -> list[float]:
    """The numbers in a list such as "0.5,0.8,1"."""
    try:
        return [float(item) for item in text.replace(";", ",").split(",")]
    except ValueError:
        raise InputError(f"{name} must be numbers between commas, not {text!r}") from None


def grid(name: str, text: str | None, *, logarithmic: bool) -> list[float] | None:
    """The values of a list whose items are numbers or ranges lo:hi:n."""
    import numpy as np

    from spectralfp.studies.sweep import MAX_CASES

    if text is None:
        return None
    values = []
    for item in text.split(","):
        parts = numbers(name, item.replace(":", ","))
        if len(parts) == 1:
            values += parts
            continue
        if len(parts) != 3 or not np.isfinite(parts).all() or parts[2] < 1 or parts[2] % 1:
            raise InputError(f"a range in {name} is lo:hi:n with a whole number n, not {item!r}")
        if parts[2] > MAX_CASES:
            raise InputError(
                f"{parts[2]:,.0f} values of {name} are past the limit of {MAX_CASES:,}"
            )
        if logarithmic and min(parts[:2]) <= 0:
            raise InputError(f"a range in {name} is logarithmic, so its ends must be positive")
        spaced = np.geomspace if logarithmic else np.linspace
        values += tidy(spaced(parts[0], parts[1], int(parts[2])))
    return values


def output_times(start: float, until: float, every: float | None) -> list[float]:
    """From `start` in steps of `every`, ending exactly at `until`."""
    from spectralfp.arrays import positive_number, real_number
    from spectralfp.solve.options import MAX_SNAPSHOTS

    if real_number("--until", until) <= start:
        raise InputError(
            f"--until must come after the start of the run, at {start:g}; not {until:g}"
        )
    every = (until - start) / 100 if every is None else positive_number("--every", every)
    steps = (until - start) / every * (1 - 1e-12)
    if steps > MAX_SNAPSHOTS - 1:
        raise InputError(
            f"--every {every:g} gives {steps + 1:.3g} snapshots, "
            f"past the limit of {MAX_SNAPSHOTS:,}"
        )
    return [start, *tidy(start + every * k for k in range(1, int(steps) + 1)), until]


def tidy(values: Any) -> list[float]:
    """0.3 rather than 0.30000000000000004."""
    return [float(f"{value:.15g}") for value in values]
