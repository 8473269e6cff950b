"""The terms of the equation, one small function each.

Every model here has the form

    dψ/dt = -div(ψ (I - pp) M p) + div((d + D(p)) grad ψ),

and a term adds to the drift matrix M or to the uniform diffusivity d. A term is given the traceless
gradient and the order tensor Q. All engines, and the mean rotation, take M and d from `motion`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, norm
from spectralfp.errors import UnsupportedError
from spectralfp.model.flow import strain_rate
from spectralfp.model.problem import Problem

METHODS = ("dedalus", "harmonic", "langevin")
_GENERAL = ("dedalus", "langevin")


@dataclass
class Motion:
    """The drift matrix M and the uniform diffusivity d at one instant."""

    drift: Array
    diffusion: float = 0.0


def jeffery(problem: Problem, gradient: Array, order: Array, motion: Motion) -> None:
    """M += W + beta E."""
    motion.drift += gradient + (problem.particle.beta - 1) * strain_rate(gradient)


def brownian(problem: Problem, gradient: Array, order: Array, motion: Motion) -> None:
    """d += D."""
    motion.diffusion += problem._uniform_diffusion


def profile(problem: Problem, gradient: Array, order: Array, motion: Motion) -> None:
    """D(p) is a field, not a number: the engines that cover it add it to their flux."""


def folgar_tucker(problem: Problem, gradient: Array, order: Array, motion: Motion) -> None:
    """d += C_I sqrt(2 E:E)."""
    motion.diffusion += problem.interaction * math.sqrt(2) * norm(strain_rate(gradient))


def maier_saupe(problem: Problem, gradient: Array, order: Array, motion: Motion) -> None:
    """M += 3 U d Q, which is the drift -d grad V of V = -(3/2) U pp:Q."""
    motion.drift += 3 * problem.maier_saupe * motion.diffusion * order


class Term(NamedTuple):
    """A term, when it is present, and what covers it."""

    name: str
    is_present: Callable[[Problem], object]
    add: Callable[[Problem, Array, Array, Motion], None]
    methods: tuple[str, ...] = METHODS
    has_stress: bool = False  # whether the dilute formula for the stress holds with it
    uses_order: bool = False  # whether it depends on Q, which makes the equation nonlinear


# Diffusivities come before the terms that are proportional to them.
TERMS = [
    Term("Jeffery's drift", lambda problem: True, jeffery, has_stress=True),
    Term("Brownian diffusion", lambda p: p._uniform_diffusion, brownian, has_stress=True),
    Term("orientation-dependent diffusion D(p)", lambda p: p._profile, profile, _GENERAL),
    Term("Folgar-Tucker diffusion", lambda p: p.interaction, folgar_tucker, has_stress=True),
    Term("Maier-Saupe", lambda p: p.maier_saupe, maier_saupe, _GENERAL, uses_order=True),
]


def terms_of(problem: Problem) -> list[Term]:
    """The terms that are present in `problem`."""
    return [term for term in TERMS if term.is_present(problem)]


def motion(
    problem: Problem, gradient: Array, order: Array | None = None, terms: list[Term] | None = None
) -> Motion:
    """M and d for a 3×3 velocity gradient and, in a nonlinear model, one or many tensors Q."""
    gradient = problem._felt(gradient)
    order = np.zeros(gradient.shape) if order is None else order
    total = Motion(np.zeros(order.shape))
    for term in terms or terms_of(problem):
        term.add(problem, gradient, order, total)
    return total


def is_nonlinear(problem: Problem) -> bool:
    """Whether the motion depends on the state."""
    return any(term.uses_order for term in terms_of(problem))


def require_covered(problem: Problem, method: str) -> None:
    """Refuse, by name, a term that `method` would have to ignore."""
    for term in terms_of(problem):
        if method not in term.methods:
            raise UnsupportedError(
                f"the {method} method does not cover {term.name}; use {' or '.join(term.methods)}"
            )
