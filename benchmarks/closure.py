"""Transients beside fiberoripy's IBOF closure with the same model, on numbers drawn from seeds.

    python benchmarks/closure.py [--seeds 5] [--first 0] [WORD ...]      # about 10 minutes

Only the rows whose names hold all the words are run. Each cell is our CPU time over the closure's:
the median and the worst over the seeds. It needs the extra `benchmark`. Imports, and the loading of
the compiled kernel, are not timed.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from baselines import ROWS, SHEAR, Model, between_rows, ibof_a2, random_gradients
from compiled_closure import hybrid_a2
from fiberoripy import orientation
from harness import time_limit
from numpy.random import Generator

import spectralfp as sfp
from spectralfp import terms

TOLS = 1e-4, 1e-8
PATIENCE = 25  # times the closure's time, which is beyond every target; then a solve is stopped
LEAST_PATIENCE = 5.0  # seconds, since the compiled closure takes next to none

# A problem, its output times, and its solution by a closure.
Posed = tuple[sfp.Problem, np.ndarray, Callable[[], np.ndarray]]


class Course(NamedTuple):
    flow: sfp.Flow
    gradient: Callable[[float], np.ndarray]  # the same, for the closure
    times: np.ndarray


class Physics(NamedTuple):
    aspect_ratio: float
    terms: list[terms.Term]
    model: Model | None = None  # the same terms, for the closure
    diffusion: float = 0.0


class Row(NamedTuple):
    course: Callable[[Generator], Course]
    physics: Callable[[Generator], Physics]
    targets: tuple[float, float | None]  # the most that we aim to take, at each of TOLS


def about(rng: Generator, value: float, factor: float = 2) -> float:
    return value * factor ** rng.uniform(-1, 1)


def table(times: np.ndarray, gradients: np.ndarray, outputs: np.ndarray) -> Course:
    flow = sfp.flows.table(times, gradients=gradients)
    return Course(flow, between_rows(times, gradients), outputs)


def start_up(rng: Generator) -> Course:
    rate = about(rng, 1, 10)
    return Course(sfp.flows.shear(rate), lambda t: rate * SHEAR, np.linspace(0, 100 / rate, 101))


def reversal(rng: Generator) -> Course:
    turn = rng.uniform(30, 70)
    flow = sfp.flows.stages([(turn, sfp.flows.shear(1)), (100 - turn, sfp.flows.shear(-1))])
    return Course(flow, lambda t: SHEAR if t < turn else -SHEAR, np.linspace(0, 100, 101))


def pathline(rng: Generator) -> Course:
    return table(ROWS, random_gradients(rng), np.linspace(0, 20, 101))


def oscillation(rng: Generator) -> Course:
    rate, frequency = about(rng, 10), about(rng, 1)
    flow, times = sfp.flows.oscillatory(rate, frequency=frequency), np.linspace(0, 100, 1001)
    return Course(flow, lambda t: rate * np.cos(frequency * t) * SHEAR, times * np.pi / frequency)


def orbits(rng: Generator) -> Course:
    return Course(sfp.flows.shear(1), lambda t: SHEAR, np.linspace(0, about(rng, 1000), 101))


def rheometer_log(rng: Generator) -> Course:
    times = np.arange(301.0)
    rates = about(rng, 50) * (1 + about(rng, 1e-3, 10) * rng.normal(size=len(times)))
    return table(times, rates[:, None, None] * SHEAR, times)


def folgar_tucker(interaction: float, rng: Generator) -> Physics:
    interaction = about(rng, interaction)
    model = partial(orientation.folgar_tucker_ode, Ci=interaction)
    return Physics(about(rng, 20), [terms.FolgarTucker(interaction)], model)


def brownian(aspect_ratio: float, diffusion: float, rng: Generator) -> Physics:
    return Physics(about(rng, aspect_ratio), [], None, about(rng, diffusion))


def iard(rng: Generator) -> Physics:
    interaction = about(rng, 0.0627, 1.25)
    model = partial(orientation.iard_ode, Ci=interaction, Cm=0.9908)
    return Physics(20, [terms.IARD(interaction, 0.9908)], model)


def phelps_tucker(rng: Generator, factor: float = 1.0) -> Physics:
    b = about(rng, 1, 1.25) * np.array([1.924e-4, 5.839e-3, 0.04, 1.168e-5, 0])
    named = dict(zip(["b1", "b2", "b3", "b4", "b5"], b, strict=True))
    model = partial(orientation.ard_rsc_ode, kappa=factor, **named)
    return Physics(20, [terms.PhelpsTucker(b), terms.SlowKinetics(factor)], model)


def mrd(rng: Generator) -> Physics:
    interaction = about(rng, 0.027, 1.25)
    model = partial(orientation.mrd_ode, Ci=interaction, D1=1, D2=0.5, D3=0.0281)
    return Physics(20, [terms.PrincipalARD(interaction, (1, 0.5, 0.0281))], model)


def pard(rng: Generator) -> Physics:
    interaction = about(rng, 0.0218, 1.25)
    model = partial(orientation.pard_ode, Ci=interaction, Omega=0.9673)
    return Physics(20, [terms.PrincipalARD(interaction, (1, 0.9673, 0.0327))], model)


class Collisions(terms.Term):
    """The example of docs/adding-a-term.md."""

    def __init__(self, interaction: float) -> None:
        self.interaction = interaction

    def diffusion(self, at: terms.Instant) -> float:
        return self.interaction * at.rate * (1 - np.sum(at.a2**2))


def own_term(rng: Generator) -> Physics:
    interaction = about(rng, 0.02)

    def model(a2: np.ndarray, *more: Any) -> np.ndarray:
        return orientation.folgar_tucker_ode(a2, *more, Ci=interaction * (1 - np.sum(a2**2)))

    return Physics(20, [Collisions(interaction)], model)


def slow_folgar_tucker(rng: Generator) -> Physics:
    interaction, factor = about(rng, 0.01), about(rng, 0.1)
    model = partial(orientation.rsc_ode, Ci=interaction, kappa=factor)
    return Physics(20, [terms.FolgarTucker(interaction), terms.SlowKinetics(factor)], model)


def slow_phelps_tucker(rng: Generator) -> Physics:
    return phelps_tucker(rng, about(rng, 1 / 30))


COURSES = {"start-up": start_up, "reversal": reversal, "pathline": pathline}
WORK = {
    "Pathline": Row(pathline, partial(folgar_tucker, 0.01), (1 / 3, 1)),
    "Sharp pathline": Row(pathline, partial(folgar_tucker, 0.001), (1 / 3, 1)),
    "Oscillation": Row(oscillation, partial(brownian, 20, 0.01), (1 / 3, 1)),
    "Orbits": Row(orbits, partial(brownian, 10, 1e-4), (1 / 3, 1)),
    "Rheometer log": Row(rheometer_log, partial(brownian, 5, 0.1), (1 / 3, 1)),
} | {
    f"{name}, {course}": Row(COURSES[course], physics, targets)
    for name, physics, courses, targets in [
        ("iARD", iard, ["start-up", "reversal"], (2, 10)),
        ("Phelps-Tucker", phelps_tucker, COURSES, (2, 10)),
        ("MRD", mrd, COURSES, (2, 10)),
        ("pARD", pard, COURSES, (2, 10)),
        ("Own term", own_term, COURSES, (4, 20)),
        ("Slow Folgar-Tucker", slow_folgar_tucker, ["start-up", "pathline"], (2, None)),
        ("Slow Phelps-Tucker", slow_phelps_tucker, ["start-up", "pathline"], (2, None)),
    ]
    for course in courses
}


def timed(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """CPU time; of quick work, the less of two runs."""
    seconds = []
    while len(seconds) < 2 and sum(seconds) < 0.7:
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def posed(row: Row, seed: int) -> Posed:
    rng = np.random.default_rng(seed)
    course, physics = row.course(rng), row.physics(rng)
    particle = sfp.Spheroid(physics.aspect_ratio)
    problem = sfp.Problem(
        flow=course.flow, particle=particle, diffusion=physics.diffusion, terms=physics.terms
    )
    options = {"diffusion": physics.diffusion, "model": physics.model}
    return (
        problem,
        course.times,
        partial(ibof_a2, course.gradient, course.times, particle.beta, **options),
    )


def our_a2(problem: sfp.Problem, times: np.ndarray, tol: float) -> np.ndarray:
    return sfp.evolve(problem, times, tol=tol).a2


def our_run(
    problem: sfp.Problem, times: np.ndarray, tol: float, limit: float
) -> tuple[float, np.ndarray]:
    """The time and a2; or infinity and NaN, if it is stopped at `limit`."""
    try:
        with time_limit(limit):
            return timed(partial(our_a2, problem, times, tol))
    except TimeoutError:
        return np.inf, np.array(np.nan)


def two_digits(value: float) -> str:
    return "stopped" if np.isinf(value) else f"{float(f'{value:.2g}'):g}"


def cell(ratios: np.ndarray, target: float | None) -> str:
    verdict = "" if target is None else f"; {two_digits(target)}"
    if target is not None and ratios.max() > target:
        verdict += ", NOT met" if np.median(ratios) > target else ", met in the median"
    return f"{two_digits(np.median(ratios))}, {two_digits(ratios.max())}{verdict}"


def report(name: str, cases: list[Posed], targets: Sequence[float | None]) -> None:
    found = []
    for problem, times, closure in cases:
        seconds, closed = timed(closure)
        limit = max(PATIENCE * seconds, LEAST_PATIENCE)
        (loose, rough), (tight, exact) = (our_run(problem, times, tol, limit) for tol in TOLS)
        errors = np.abs(rough - exact).max(), np.abs(closed - exact).max()
        found.append((seconds, loose / seconds, tight / seconds, *errors))
    seconds, loose, tight, our_errors, closure_errors = np.transpose(found)
    print(
        f"| {name} | {np.median(seconds):.2g} s | {cell(loose, targets[0])} | "
        f"{cell(tight, targets[1])} | {np.nanmax(our_errors):.0e} | "
        f"{np.nanmax(closure_errors):.2g} |",
        flush=True,
    )


def beside_compiled(seed: int) -> Posed:
    """Folgar-Tucker along a pathline, with an output at each row."""
    gradients, particle = random_gradients(np.random.default_rng(seed)), sfp.Spheroid(20)
    flow = sfp.flows.table(ROWS, gradients=gradients)
    problem = sfp.Problem(flow=flow, particle=particle, interaction=0.01)
    return problem, ROWS, partial(hybrid_a2, ROWS, gradients, particle.beta, 0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    for name in ("Pathline", "MRD, pathline"):  # so that everything is loaded
        problem, times, closure = posed(WORK[name], 10**6)
        closure(), our_a2(problem, times, 1e-9)
    print("| Work | The closure | At `tol` 1e-4 | At 1e-8 | Our error at 1e-4 | The closure's |")
    print("|---" * 6 + "|")
    for name, row in WORK.items():
        if all(word in name for word in options.words):
            report(name, [posed(row, seed) for seed in seeds], row.targets)
    name = "Pathline, beside the compiled hybrid closure"
    if all(word in name for word in options.words):
        beside_compiled(10**6)[2]()
        report(name, [beside_compiled(seed) for seed in seeds], [None, None])


if __name__ == "__main__":
    main()
