"""What users pose on an ordinary day: named flows, built-in terms, and the usual starts.

    python benchmarks/ordinary_runs.py [COUNT [FIRST]]      # 300 from seed 0: about 3 minutes

Each is solved by the default method at `tol` 1e-4. The aim is that 98 in 100 end within 3 s of CPU
time, and that none crashes. It prints those that do not, and exits 1 if the aim is missed. Then it
times a line that lingers at a wall.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
from baselines import SHEAR
from harness import time_limit
from numpy.random import Generator
from random_problems import Case, named_flow

import spectralfp as sfp
from spectralfp import flows, terms

TOL, QUICK, SHARE, STOP = 1e-4, 3.0, 0.98, 10.0


def protocol(rng: Generator, strain: float) -> sfp.Flow:
    """One named flow, an oscillation, or stages with reversals and stops."""
    kind = rng.choice(["steady", "oscillation", "stages"], p=[0.4, 0.1, 0.5])
    if kind == "steady":
        return named_flow(rng)
    if kind == "oscillation":
        return flows.oscillatory(frequency=10 ** rng.uniform(-1, 0.5))
    stages = [named_flow(rng)]
    for _ in range(rng.integers(1, 4)):
        reversed_flow = flows.constant(-stages[-1].gradient())
        stages.append([named_flow(rng), reversed_flow, flows.rest()][rng.integers(3)])
    durations = [*strain * rng.dirichlet([2] * len(stages))[:-1], np.inf]
    return flows.stages(zip(durations, stages, strict=True))


def physics(rng: Generator) -> dict[str, Any]:
    """Brownian particles, with a field or a mean field or neither; or fibres."""
    kind, size = rng.integers(9), 10 ** rng.uniform(-3, -1.5)
    axis = np.eye(3)[rng.integers(3)] if rng.random() < 0.6 else rng.normal(size=3)
    strength, unit = rng.uniform(-5, 5), axis / np.linalg.norm(axis)
    highest_pe, added = [
        (1e4, []),
        (1e4, []),
        (1e3, [terms.Field(axis, strength)]),
        (1e2, [terms.Potential(lambda p: strength * (p @ unit) ** 4)]),
        (1e2, [terms.MaierSaupe(rng.uniform(1, 8))]),
        (None, [terms.FolgarTucker(size)]),
        (None, [terms.IARD(2 * size, rng.uniform(0, 0.75))]),
        (None, [terms.PhelpsTucker(size * np.array([0.02, 0.6, 4, 0.001, 0]))]),
        (None, [terms.PrincipalARD(2 * size, (1, *rng.uniform([0.5, 0.03], [1, 0.5])))]),
    ][kind]
    if highest_pe:
        return {
            "diffusion": 1 / np.exp(rng.uniform(np.log(0.1), np.log(highest_pe))),
            "terms": added,
        }
    if rng.random() < 0.3:
        added.append(terms.SlowKinetics(10 ** rng.uniform(-1.5, 0)))
    return {"terms": added}


def start(rng: Generator) -> Any:
    kind = rng.choice(["isotropy", "Watson", "flat"], p=[0.5, 0.25, 0.25])
    if kind == "isotropy":
        return None
    if kind == "Watson":
        return sfp.Watson(axis=rng.normal(size=3), concentration=rng.uniform(-20, 40))
    least, share = rng.choice([0, 10 ** rng.uniform(-4, -2)]), rng.uniform(0.1, 0.9)
    a2 = np.diag(rng.permutation([share * (1 - least), (1 - share) * (1 - least), least]))
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0] if rng.random() < 0.3 else np.eye(3)
    return sfp.AngularGaussian(axes @ a2 @ axes.T)


def ordinary(rng: Generator) -> Case:
    strain = 10 ** rng.uniform(0.5, 2)
    shapes = [sfp.Spheroid(10 ** rng.uniform(-1.5, 2)), sfp.Spheroid(beta=1), sfp.Spheroid(beta=-1)]
    particle = shapes[rng.choice(3, p=[0.8, 0.15, 0.05])]
    problem = sfp.Problem(flow=protocol(rng, strain), particle=particle, **physics(rng))
    if problem.flow.is_steady and rng.random() < 0.35:
        return Case(problem)
    times = np.linspace(0, strain, rng.choice([2, 11, 51, 101]))
    return Case(problem, times, {"initial": start(rng)})


def outcome(seed: int) -> tuple[float, str]:
    """The CPU time of one run, and how it ended."""
    case, began = ordinary(np.random.default_rng(seed)), time.process_time()
    try:
        with time_limit(STOP), warnings.catch_warnings():
            warnings.simplefilter("ignore", sfp.Notice)
            if case.times is None:
                result = sfp.steady(case.problem, tol=TOL)
            else:
                result = sfp.evolve(case.problem, case.times, tol=TOL, **case.options)
        ending = str(result.solver_reports[0])
    except TimeoutError:
        ending = "stopped"
    except sfp.ConvergenceError as refusal:  # that a director tumbles for ever is an answer
        ending = (
            f"{'tumbles' if 'for ever, with a period' in str(refusal) else 'refused'}: {refusal}"
        )
    return time.process_time() - began, ending


def wall_line(strain: float) -> float:
    """The CPU time of a line that nears a wall, where its rate and its direction waver by 1%."""
    rng, times = np.random.default_rng(0), np.linspace(0, strain, 50)
    gradients = SHEAR + 0.01 * np.cumsum(rng.normal(size=(50, 3, 3)), axis=0) / np.sqrt(50)
    flow = flows.table(times, gradients=gradients)
    problem = sfp.Problem(flow=flow, particle=sfp.Spheroid(20), interaction=0.01)
    began = time.process_time()
    sfp.evolve(problem, times, tol=TOL)
    return time.process_time() - began


def warm_up() -> None:
    """So that everything is loaded."""
    for added in [], [terms.SlowKinetics(0.5)]:
        problem = sfp.Problem.shear(beta=1, pe=1e4, terms=added)
        sfp.evolve(problem, [30], tol=TOL)


def main(count: int = 300, first: int = 0) -> int:
    warm_up()
    seconds, failures = [], 0
    for seed in range(first, first + count):
        spent, ending = outcome(seed)
        seconds.append(spent)
        failures += ending.startswith("refused")
        if spent > QUICK or ending.startswith("refused"):
            print(f"seed {seed}: {spent:.1f} s, {ending}", flush=True)
    quick = np.mean(np.array(seconds) <= QUICK)
    median, tenth = np.percentile(seconds, [50, 90])
    print(
        f"{quick:.1%} within {QUICK:g} s; median {median:.2g} s; nine in ten within {tenth:.2g} s"
    )
    print(f"{failures} refused")
    settled, lingering = (min(wall_line(strain) for _ in range(2)) for strain in (100, 1e7))
    print(f"at a wall: strain 100 takes {settled:.2g} s, and 1e7 {lingering:.2g} s")
    return int(quick < SHARE or failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
