"""How good is the plan? Each frame and integrator is forced in turn, on random transients.

    python benchmarks/plan.py [COUNT [FIRST]]      # 100 from seed 0: about 10 minutes

The problems are the ordinary runs and, for every fourth, one that is long or stiff. `tol` lies
between 1e-4 and 1e-8. It prints the CPU time of the plan's choice over that of the best, for which
the aim is at most 1.5 in the median and 4 in 95 of 100; and what each way of solving is worth.
"""

import sys
import time
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from harness import time_limit
from numpy.random import Generator
from ordinary_runs import ordinary, warm_up
from random_problems import Case, gradients

import spectralfp as sfp
from spectralfp.accuracy import transient
from spectralfp.accuracy.outlook import Needs, Outlook
from spectralfp.accuracy.plan import Plan, plan_transient
from spectralfp.accuracy.resolution import Goal
from spectralfp.solve.options import Options

HOPELESS = 50  # a way whose estimate is so many times its time limit is not tried
LONGEST = 3.0  # a problem that the plan does not solve in so many seconds counts at that time
WAYS = [(f, i) for f in ("lab", "moving") for i in ("explicit", "exponential", "implicit")]


def long_or_stiff(rng: Generator) -> Case:
    problem, strain = ordinary(rng).problem, 10 ** rng.uniform(2, 5)
    times = np.linspace(0, strain, 11)
    if rng.random() < 0.5:  # a flow that drifts slowly
        rows = gradients(rng, 3) + 0.1 * gradients(rng, 3, len(times))
        problem = replace(problem, flow=sfp.flows.table(times, gradients=rows))
    elif problem.flow.frequency:
        times /= strain / 100
    return Case(problem, times)


def drawn(seed: int) -> tuple[Case, float]:
    rng = np.random.default_rng([seed, 1])
    while (case := (ordinary if seed % 4 else long_or_stiff)(rng)).times is None:
        pass
    return case, 10 ** rng.uniform(-8, -4)


def seconds(case: Case, goal: Goal, limit: float) -> tuple[float, sfp.SolverReport | None]:
    """The CPU time of a solve; infinite if it fails, or takes longer than `limit`."""
    has_field = any(isinstance(term, sfp.terms.Potential) for term in case.problem.terms)
    options = case.options | {"tol": goal.tol, "method": "dedalus" if has_field else "harmonic"}

    def plan_unless_hopeless(outlook: Outlook, needs: Needs) -> Plan:
        plan = plan_transient(outlook, needs)
        if goal.integrator and plan.cost > HOPELESS * limit * 1e6:
            raise TimeoutError  # one factorisation might take minutes, and cannot be stopped
        return plan

    began = time.process_time()
    try:
        with (
            patch.object(transient, "plan_transient", plan_unless_hopeless),
            patch.object(Options, "goal", goal),
            time_limit(limit),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", sfp.Notice)
            (report,) = sfp.evolve(case.problem, case.times, **options).solver_reports
    except (TimeoutError, sfp.ConvergenceError):
        return np.inf, None
    return time.process_time() - began, report


def forced(case: Case, tol: float, planned: float) -> dict[tuple[str, str], float]:
    """The time of each way that is possible, unless it is far slower than the plan's."""
    found = {}
    for frame, integrator in WAYS:
        goal = Goal(tol, None, frame != "lab", frame == "lab", integrator)
        spent, report = seconds(case, goal, min(2 * min([planned, *found.values()]), LONGEST))
        if report and report.frame == frame and integrator in report.integrators:
            found[frame, integrator] = spent
    return found


def main(count: int = 100, first: int = 0) -> int:
    warm_up()
    ratios, gains = [], {way: [] for way in WAYS}
    for seed in range(first, first + count):
        case, tol = drawn(seed)
        planned, report = seconds(case, Goal(tol), LONGEST)
        if planned < 0.3:  # the first solve fills the caches that the others will use
            planned = seconds(case, Goal(tol), LONGEST)[0]
        planned = min(planned, LONGEST)
        found = forced(case, tol, planned)
        best, *others = sorted(found, key=found.get) or [None]
        ratios.append(max(1.0, planned / found[best]) if best else 1.0)
        if best:
            runner_up = found[others[0]] if others else min(2 * found[best], LONGEST)
            gains[best].append(runner_up / found[best])
        if ratios[-1] > 2 or report is None:
            print(f"seed {seed}: {planned:.2g} s by {report}; {best} takes {found.get(best)}")
    median, worst_twentieth = np.percentile(ratios, [50, 95])
    print(f"the plan over the best: median {median:.2f}, 95 in 100 within {worst_twentieth:.2f}")
    print("| Frame | Integrator | Best in | Its greatest lead is at least |\n|---|---|---|---|")
    for (frame, integrator), leads in gains.items():
        print(f"| {frame} | {integrator} | {len(leads)} | {max(leads, default=0):.2g} |")
    return int(median > 1.5 or worst_twentieth > 4)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
