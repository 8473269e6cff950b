"""The options that several commands share, and how their text becomes a problem."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import spectralfp as sfp
from spectralfp.cli.flow_options import Flow
from spectralfp.cli.parsing import in_output, in_problem, in_solver, numbers
from spectralfp.cli.term_options import Terms
from spectralfp.errors import InputError

Json = Annotated[bool, in_output("Print one JSON object and nothing else.", "--json")]
Force = Annotated[bool, in_output("Replace existing outputs.", "--force")]
Resume = Annotated[bool, in_output("Go on from what --out holds.", "--resume")]
TimeLimit = Annotated[
    float | None, in_solver("Give up on a case or line after so long.", metavar="SECONDS")
]
OrderAbout = Annotated[
    str | None, in_output("Print the order about x, y, z or a vector.", metavar="AXIS")
]
Method = Annotated[str | None, in_solver("dedalus, harmonic or langevin.", metavar="M")]
Stepper = Annotated[str, in_solver("For dedalus: auto (default), matrix or imex.", metavar="S")]
Seed = Annotated[int | None, in_solver("For langevin: the seed (0).", metavar="N")]


@dataclass
class Surroundings:
    """The part of a problem that a sweep holds fixed."""

    flow: Flow
    terms: Terms
    dim: Annotated[int, in_problem("3 (default), or 2 for a plane.", metavar="N")] = 3

    def keywords(self) -> dict[str, Any]:
        """The arguments of `Problem` and `sweep` that these options stand for."""
        return {"flow": self.flow.made(), "dim": self.dim, **self.terms.keywords(self.dim)}


@dataclass
class Particle:
    """The part of a problem that a sweep varies."""

    beta: Annotated[float | None, in_problem("Shape: -1 (disc) to 1 (needle).", metavar="B")] = None
    aspect_ratio: Annotated[float | None, in_problem("Or length over diameter.", metavar="E")] = (
        None
    )
    pe: Annotated[float | None, in_problem("Peclet number: rate / D.", metavar="P")] = None
    diffusion: Annotated[
        float | None, in_problem("Or the rotational diffusivity D.", metavar="D")
    ] = None

    def problem(self, surroundings: Surroundings) -> "sfp.Problem":
        """The problem that the options describe."""
        from spectralfp.model.problem import chosen_diffusion

        if self.beta is not None and self.aspect_ratio is not None:
            raise InputError("give either --beta or --aspect-ratio, not both")
        if self.beta is None and self.aspect_ratio is None:
            raise InputError("the particle needs a shape: give --beta or --aspect-ratio")
        particle = sfp.Spheroid(self.aspect_ratio, beta=self.beta)
        if self.pe is None and self.diffusion is None and not surroundings.terms.has_noise:
            raise InputError("the noise is missing: give --pe, --diffusion or --interaction")
        diffusion = chosen_diffusion(
            self.pe, self.diffusion, surroundings.flow.rate, surroundings.terms.has_noise
        )
        return sfp.Problem(particle=particle, diffusion=diffusion, **surroundings.keywords())


@dataclass
class Accuracy:
    """How well to solve."""

    tol: Annotated[float | None, in_solver("Error bound (1e-8; langevin 1e-2).", metavar="X")] = (
        None
    )
    lmax: Annotated[int | None, in_solver("Fix the resolution (automatic).", metavar="N")] = None


@dataclass
class Engine:
    """What solves."""

    method: Method = None
    stepper: Stepper = "auto"
    seed: Seed = None
    scheme: Annotated[
        str | None,
        in_solver("For langevin: split (default), cartesian or spherical.", metavar="S"),
    ] = None
    dt: Annotated[float | None, in_solver("For langevin: the step.", metavar="X")] = None
    particles: Annotated[int | None, in_solver("For langevin: how many.", metavar="N")] = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `steady` and `evolve` that these options stand for."""
        return {"rng" if name == "seed" else name: value for name, value in vars(self).items()}


def axis_of(text: str | None, dim: int) -> Any:
    """The unit vector that --order-about names, if it is given."""
    if text is None:
        return None
    from spectralfp.results.order import unit_vector

    return unit_vector(numbers("--order-about", text) if "," in text else text, dim)


@dataclass
class Outputs:
    """Where results go."""

    out: Annotated[Path | None, in_output("Save as HDF5, or as a .csv table.", metavar="F.h5")] = (
        None
    )
    plot: Annotated[
        Path | None, in_output("Draw as .png, .pdf or .svg; evolve also .gif.", metavar="F.png")
    ] = None
    json: Json = False
    force: Force = False


@dataclass
class Initial:
    """Where a run starts."""

    initial: Annotated[
        str, in_problem("isotropic (default), or a saved result.", metavar="F.h5")
    ] = "isotropic"
    initial_a2: Annotated[
        str | None, in_problem("Or a measured a2: its rows or its diagonal.", metavar="LIST")
    ] = None
    initial_directions: Annotated[
        Path | None, in_problem("Or a table of px, py, pz.", metavar="F.csv")
    ] = None

    def made(self) -> Any:
        """The state that the options describe."""
        given = [
            self.initial != "isotropic",
            self.initial_a2 is not None,
            self.initial_directions is not None,
        ]
        if sum(given) > 1:
            raise InputError("give only one of --initial, --initial-a2 and --initial-directions")
        if self.initial_a2 is not None:
            import numpy as np

            entries = numbers("--initial-a2", self.initial_a2)
            if len(entries) not in (2, 3, 4, 9):
                raise InputError(
                    "--initial-a2 needs 9 numbers, or the 3 of its diagonal; in 2D, 4 or 2. "
                    f"It has {len(entries)}"
                )
            side = round(len(entries) ** 0.5)
            return sfp.AngularGaussian(
                np.diag(entries) if len(entries) < 4 else np.reshape(entries, (side, side))
            )
        if self.initial_directions is not None:
            from spectralfp.readers.directions import read_directions

            return read_directions(str(self.initial_directions))
        if self.initial == "isotropic":
            return None
        from spectralfp.kinds import kind_of

        result = sfp.load(self.initial)
        if (kind := kind_of(result)).state is None:
            raise InputError(f"{self.initial} holds {kind.noun}, not a state to start from")
        return result
