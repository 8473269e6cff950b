"""The options that several commands share, and how their text becomes a problem."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import spectralfp as sfp
from spectralfp.cli.flow_options import Flow
from spectralfp.cli.parsing import in_output, in_problem, in_solver
from spectralfp.errors import InputError

Json = Annotated[bool, in_output("Print one JSON object and nothing else.", "--json")]
Force = Annotated[bool, in_output("Replace existing outputs.", "--force")]
Resume = Annotated[bool, in_output("Go on from what --out holds.", "--resume")]
Method = Annotated[str | None, in_solver("dedalus, harmonic or langevin.", metavar="M")]
Stepper = Annotated[str, in_solver("For dedalus: auto (default), matrix or imex.", metavar="S")]
Seed = Annotated[int | None, in_solver("For langevin: the seed (0).", metavar="N")]
Initial = Annotated[str, in_problem("isotropic (default), or a saved result.", metavar="F.h5")]


@dataclass
class Surroundings:
    """The part of a problem that a sweep holds fixed."""

    flow: Flow
    dim: Annotated[int, in_problem("2 or 3 (3).", metavar="N")] = 3
    interaction: Annotated[float, in_problem("Folgar-Tucker coefficient.", metavar="CI")] = 0.0
    maier_saupe: Annotated[float, in_problem("Maier-Saupe strength.", metavar="U")] = 0.0

    def keywords(self) -> dict[str, Any]:
        """The arguments of `Problem` and `sweep` that these options stand for."""
        terms = {"interaction": self.interaction, "maier_saupe": self.maier_saupe}
        return {"flow": self.flow.made(), "dim": self.dim, **terms}


@dataclass
class Particle:
    """The part of a problem that a sweep varies."""

    beta: Annotated[float | None, in_problem("Shape: -1 (disc) to 1 (needle).", metavar="B")] = None
    aspect_ratio: Annotated[float | None, in_problem("Or length over diameter.", metavar="E")] = (
        None
    )
    pe: Annotated[float | None, in_problem("Noise: rate / D.", metavar="P")] = None
    diffusion: Annotated[float | None, in_problem("Or the diffusivity D.", metavar="D")] = None

    def problem(self, surroundings: Surroundings) -> "sfp.Problem":
        """The problem that the options describe."""
        from spectralfp.model.problem import chosen_diffusion

        if self.beta is not None and self.aspect_ratio is not None:
            raise InputError("give either --beta or --aspect-ratio, not both")
        if self.beta is None and self.aspect_ratio is None:
            raise InputError("the particle needs a shape: give --beta or --aspect-ratio")
        particle = sfp.Spheroid(self.aspect_ratio, beta=self.beta)
        diffusion = chosen_diffusion(
            self.pe, self.diffusion, surroundings.flow.rate, surroundings.interaction
        )
        return sfp.Problem(particle=particle, diffusion=diffusion, **surroundings.keywords())


@dataclass
class Accuracy:
    """How well to solve."""

    tol: Annotated[float | None, in_solver("Error bound (1e-8; langevin 1e-2).", metavar="X")] = (
        None
    )
    lmax: Annotated[int | None, in_solver("Fix the resolution.", metavar="N")] = None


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


@dataclass
class Outputs:
    """Where results go."""

    out: Annotated[Path | None, in_output("Save as HDF5, or as a .csv table.", metavar="F.h5")] = (
        None
    )
    plot: Annotated[Path | None, in_output("Draw as .png, .pdf or .svg.", metavar="F.png")] = None
    json: Json = False
    force: Force = False


def initial_state(text: str) -> Any:
    """The state that --initial names."""
    if text == "isotropic":
        return None
    result = sfp.load(text)
    if not isinstance(result, sfp.Distribution | sfp.History):
        raise InputError(
            f"{text} holds a {type(result).__name__}, which is not a state to start from"
        )
    return result
