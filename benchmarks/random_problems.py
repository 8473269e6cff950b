"""Seeded random problems of every kind that spectralfp solves, for the study of error bars."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import spectralfp as sfp


class Case(NamedTuple):
    problem: sfp.Problem | sfp.Mixture
    times: np.ndarray | None = None  # None for a steady state
    options: dict[str, Any] = {}  # noqa: RUF012
    modes: int = 0  # of a spectrum
    finer_mixture: sfp.Mixture | None = None  # the same log-normal, with far more species


class Pulses(sfp.terms.Term):
    """A user's term: a field that is switched on and off, and noise that swells and fades."""

    def __init__(self, rng: Generator, dim: int) -> None:
        self.pull, self.time_scale = rng.normal(size=(dim, dim)) / 2, rng.uniform(0.3, 2)

    def drift(self, at: sfp.terms.Instant) -> np.ndarray:
        return self.pull * (at.time // self.time_scale % 2)

    def diffusion(self, at: sfp.terms.Instant) -> float:
        return 0.02 * abs(np.sin(at.time / self.time_scale))


class Crowding(sfp.terms.Term):
    """A user's nonlinear term: noise along a2, which falls as the order grows."""

    def __init__(self, rng: Generator, dim: int) -> None:
        self.strength = 10 ** rng.uniform(-2, -0.5)

    def diffusion(self, at: sfp.terms.Instant) -> np.ndarray:
        return self.strength * (1.1 - np.sum(at.a2**2)) * (at.a2 + np.eye(len(at.a2)) / 3)


class Slanted(sfp.terms.Term):
    """A user's linear term: a fixed drift, and noise that differs by direction."""

    def __init__(self, rng: Generator, dim: int) -> None:
        self.pull, root = rng.normal(size=(2, dim, dim)) / 3
        self.noise = root @ root.T * 10 ** rng.uniform(-2, 0)

    def drift(self, at: sfp.terms.Instant) -> np.ndarray:
        return self.pull

    def diffusion(self, at: sfp.terms.Instant) -> np.ndarray:
        return self.noise * at.rate


def gradients(rng: Generator, dim: int, count: int = 1) -> np.ndarray:
    """Of unit size: all simple shear, all planar or all general."""
    kind, drawn = rng.choice(3, p=[0.4, 0.2, 0.4]), rng.normal(size=(count, dim, dim))
    if kind == 0:
        drawn *= np.eye(dim, k=1) * np.eye(dim)[1]
    elif kind == 1:
        drawn[:, 2:], drawn[:, :, 2:] = 0, 0
    drawn -= np.einsum("nii,jk->njk", drawn, np.eye(dim) / dim)
    return drawn / np.linalg.norm(drawn, axis=(1, 2)).max()


def posed(rng: Generator, least: float, most: float, dim: int | None = None) -> sfp.Problem:
    """Any shape in any constant flow, with the logarithm of Pe between two bounds."""
    dim = dim or int(rng.choice([2, 3], p=[0.3, 0.7]))
    shapes = [rng.uniform(-1, 1), 1 - 10 ** rng.uniform(-3, -1), 1, -1]
    return sfp.Problem(
        flow=sfp.flows.constant(gradients(rng, dim)[0]),
        particle=sfp.Spheroid(beta=rng.choice(shapes, p=[0.4, 0.3, 0.2, 0.1])),
        diffusion=10 ** -rng.uniform(least, most),
        dim=dim,
    )


def outputs(rng: Generator, longest: float) -> np.ndarray:
    return np.sort(rng.uniform(0, longest * 30 ** -(rng.random() ** 2), 4))


def either(rng: Generator, problem: Any, longest: float = 15, **options: Any) -> Case:
    return Case(problem, outputs(rng, longest) if rng.random() < 0.6 else None, options)


def unsteady(rng: Generator, problem: sfp.Problem, longest: float) -> Case:
    """A table with jumps, kinks and reversals."""
    times = outputs(rng, longest)
    knots = np.sort(rng.uniform(0, times[-1], rng.integers(1, 12)))
    knots = np.sort([0, *knots, *knots[rng.random(len(knots)) < 0.3], times[-1]])
    flow = sfp.flows.table(knots, gradients=2 * gradients(rng, problem.dim, len(knots)))
    return Case(replace(problem, flow=flow), times)


def steady(rng: Generator) -> Case:
    return Case(posed(rng, -3, 5))


def sharp_steady(rng: Generator) -> Case:
    return Case(posed(rng, 5, 9))


def start_up(rng: Generator) -> Case:
    return Case(posed(rng, -3, 9), outputs(rng, 40))


def table(rng: Generator) -> Case:
    problem = posed(rng, -1, 6)
    if rng.random() < 0.5:
        problem = replace(problem, diffusion=0.0, interaction=10 ** rng.uniform(-3.5, -1))
    return unsteady(rng, problem, 25)


def oscillation(rng: Generator) -> Case:
    frequency, problem = 10 ** rng.uniform(-1.2, 1), posed(rng, -1, 5)
    problem = replace(
        problem,
        flow=sfp.flows.oscillatory(frequency=frequency),
        interaction=rng.choice([0, 10 ** rng.uniform(-3, -1)]),
    )
    return Case(problem, outputs(rng, 40 / frequency))


def no_noise(rng: Generator) -> Case:
    problem = replace(posed(rng, 0, 0), diffusion=0.0)
    return Case(problem, outputs(rng, 60)) if rng.random() < 0.5 else unsteady(rng, problem, 40)


def fields(rng: Generator) -> Case:
    """Field, Potential or D(p)."""
    problem, which = posed(rng, -1, 2), rng.integers(3)
    axis, strength = rng.normal(size=problem.dim), rng.uniform(-4, 4)
    axis /= np.linalg.norm(axis)

    def along(directions: np.ndarray) -> np.ndarray:
        is_angle = problem.dim == 2
        return np.cos(directions - axis[0]) if is_angle else directions @ axis

    if which == 0:
        field = sfp.terms.Field(axis=axis, strength=strength * 10 ** rng.uniform(0, 2))
        return either(rng, replace(problem, terms=[field]), 3 / (problem.diffusion + 0.2))
    if which == 1:
        changed = replace(problem, terms=[sfp.terms.Potential(lambda p: strength * along(p) ** 4)])
    else:
        changed = replace(problem, diffusion=lambda p: problem.diffusion * (1 + along(p) ** 2))
    return either(rng, changed, 6, method="dedalus")


def anisotropic(rng: Generator) -> Case:
    problem, size = posed(rng, 1, 4, 3), 10 ** rng.uniform(-2.3, -1)
    choices = [
        sfp.terms.IARD(interaction=size, anisotropy=rng.uniform(0, 0.75)),
        sfp.terms.PhelpsTucker(b=size * np.array([0.05, 0.2, 1, 0.01, 0.1]) * rng.uniform(1, 2, 5)),
        sfp.terms.PrincipalARD(interaction=size, weights=(1, *rng.uniform([0.5, 0.03], [1, 0.5]))),
    ]
    problem = replace(problem, terms=[choices[rng.integers(3)]])
    return unsteady(rng, problem, 8) if rng.random() < 0.3 else either(rng, problem, 10)


def maier_saupe(rng: Generator) -> Case:
    problem = posed(rng, -1, 1.3, 3)
    if rng.random() < 0.3:  # below the nematic transition there is a steady state
        return Case(replace(problem, maier_saupe=rng.uniform(0, 4)))
    longest = min(20, 12 / problem.diffusion)
    return Case(replace(problem, maier_saupe=rng.uniform(2, 8)), outputs(rng, longest))


def own_term(rng: Generator) -> Case:
    problem, kind = posed(rng, 0, 3), [Pulses, Crowding, Slanted][rng.integers(3)]
    problem = replace(problem, terms=[kind(rng, problem.dim)])
    return Case(problem, outputs(rng, 8)) if kind is Pulses else either(rng, problem, 8)


def mixture(rng: Generator) -> Case:
    problem = posed(rng, -1, 4)
    if rng.random() < 0.5:
        others = (replace(posed(rng, -1, 5, problem.dim), flow=problem.flow) for _ in range(2))
        return either(rng, sfp.Mixture([problem, *others], rng.random(3)))
    median = replace(posed(rng, -1, 2), particle=sfp.Spheroid(10 ** rng.uniform(-1, 1.5)))
    sigma = rng.uniform(0.05, 0.5)
    case = either(
        rng, sfp.Mixture.lognormal(median, sigma=sigma, count=int(rng.integers(3, 10))), 8
    )
    return case._replace(finer_mixture=sfp.Mixture.lognormal(median, sigma=sigma, count=20))


def measured_start(rng: Generator) -> Case:
    problem, which = posed(rng, -0.5, 4), rng.integers(4)
    dim, times = problem.dim, outputs(rng, 12)
    if which == 0:  # a list of directions, which only noise makes smooth
        problem, times = replace(problem, diffusion=max(problem.diffusion, 0.02)), times + 0.5
        start = rng.normal(size=(int(10 ** rng.uniform(0.5, 3)), dim)) * rng.uniform(0.2, 1, dim)
    elif which == 1:
        start = sfp.Watson(axis=rng.normal(size=dim), concentration=rng.uniform(-30, 60))
    else:
        root = rng.normal(size=(dim, dim)) * 10 ** rng.uniform(-1.5, 0, dim)
        # An eigenvalue near zero is very slow to follow unless the noise soon widens it.
        a2 = root @ root.T / np.sum(root**2) + np.eye(dim) * 3e-3 * (problem.diffusion < 0.03)
        start = sfp.AngularGaussian(a2 / a2.trace())
    return Case(problem, times, {"initial": start})


def earlier_result(rng: Generator) -> Case:
    """The steady state of one flow starts another, and brings its error along."""
    first = posed(rng, -1, 5)
    second = replace(first, flow=sfp.flows.constant(gradients(rng, first.dim)[0]))
    return Case(second, outputs(rng, 10), {"initial": first})


def spectrum(rng: Generator) -> Case:
    problem = posed(rng, -2, 2.5)
    if rng.random() < 0.3:  # closed orbits at weak noise
        pe = 10 ** rng.uniform(3, 7)
        problem = sfp.Problem.shear(beta=rng.uniform(-0.95, 0.95), pe=pe, dim=problem.dim)
    return Case(problem, modes=int(rng.integers(1, 7)))


def imex(rng: Generator) -> Case:
    problem = posed(rng, -1, 1.5, 2 if rng.random() < 0.6 else 3)
    if rng.random() < 0.4:
        case = unsteady(rng, replace(problem, interaction=rng.choice([0, 0.05])), 2)
    else:
        case = either(rng, problem, 2)
    return case._replace(options={"method": "dedalus", "stepper": "imex"})


def slow_kinetics(rng: Generator) -> Case:
    """Beside Folgar-Tucker or an anisotropic model, from isotropy or through near ties."""
    case = anisotropic(rng) if rng.random() < 0.4 else table(rng)
    problem, factor = case.problem, 10 ** rng.uniform(-1.5, -0.1)
    if not problem.terms:
        problem = replace(problem, diffusion=0.0, interaction=10 ** rng.uniform(-2.3, -1))
    if rng.random() < 0.3 and case.times is not None:
        problem = replace(problem, flow=named_flow(rng, problem.dim))
    problem = replace(problem, terms=[*problem.terms, sfp.terms.SlowKinetics(factor)])
    watson = sfp.Watson(axis=rng.normal(size=problem.dim), concentration=rng.uniform(-3, 3))
    return Case(problem, case.times, {"initial": watson if rng.random() < 0.5 else None})


def named_flow(rng: Generator, dim: int = 3) -> sfp.Flow:
    """Of unit rate. The extensions have three mirror planes."""
    if rng.random() < 0.4:
        planes = ["xy", "xy", "xz", "yz"] if dim == 3 else ["xy"]
        return sfp.flows.shear(rng.choice([1, -1]), plane=str(rng.choice(planes)))
    extensions = [sfp.flows.planar, sfp.flows.uniaxial, sfp.flows.biaxial]
    return extensions[rng.integers(3) if dim == 3 else 0](1.0)


def named_flows(rng: Generator) -> Case:
    """The problems of other kinds, in a flow whose symmetry the solver uses."""
    case = [start_up, fields, anisotropic, maier_saupe][rng.integers(4)](rng)
    problem = replace(case.problem, flow=named_flow(rng, case.problem.dim))
    if not callable(problem.diffusion):
        problem = replace(problem, diffusion=max(problem.diffusion, 1e-3))
    return case._replace(problem=problem)


def flat_start(rng: Generator) -> Case:
    """An a2 with an eigenvalue at or near zero, at a Pe of 30 to 1000."""
    problem = posed(rng, 1.5, 3)
    if rng.random() < 0.5:
        problem = replace(problem, flow=named_flow(rng, problem.dim))
    sizes = [rng.choice([0, 10 ** rng.uniform(-5, -2)]), *rng.uniform(0.2, 1, problem.dim - 1)]
    a2 = np.diag(rng.permutation(sizes)) / sum(sizes)
    axes = np.linalg.qr(rng.normal(size=a2.shape))[0] if rng.random() < 0.5 else np.eye(len(a2))
    return Case(problem, outputs(rng, 12), {"initial": sfp.AngularGaussian(axes @ a2 @ axes.T)})


def pull_and_push(rng: Generator) -> Case:
    """A flow and then its reverse, which brings the squeezed tails back out."""
    problem, strain = posed(rng, 1, 3.5), rng.uniform(1, 6)
    pull = named_flow(rng, problem.dim) if rng.random() < 0.6 else problem.flow
    pause = [(rng.uniform(0.1, 3), sfp.flows.rest())] if rng.random() < 0.3 else []
    flow = sfp.flows.stages(
        [(strain, pull), *pause, (np.inf, sfp.flows.constant(-pull.gradient()))]
    )
    return Case(replace(problem, flow=flow), np.sort(rng.uniform(strain, 3 * strain, 4)))


KINDS: list[Callable[[Generator], Case]] = [
    *[steady, sharp_steady, start_up, table, oscillation, no_noise, fields, anisotropic],
    *[maier_saupe, own_term, mixture, measured_start, earlier_result, spectrum, imex],
    *[slow_kinetics, named_flows, flat_start, pull_and_push],
]


def drawn(seed: int, kind: Callable[[Generator], Case]) -> tuple[str, Case, float]:
    """The kind of a problem, the problem and its `tol`. A fifth of the rest goes to Dedalus."""
    rng = np.random.default_rng(seed)
    case, tol = kind(rng), 10 ** rng.uniform(-10, -4)
    options = {"method": "dedalus" if rng.random() < 0.2 else "harmonic"} | case.options
    return kind.__name__.replace("_", " "), case._replace(options=options), tol
