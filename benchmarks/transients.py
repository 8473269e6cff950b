"""Long transients in real flows, beside fiberoripy's IBOF closure.

    python benchmarks/transients.py [ROW ...]      # all rows: about 5 minutes

It needs the extra `benchmark`. Every measurement is a fresh process on one thread. Imports, and
the loading of the compiled kernel, are not timed.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from baselines import SHEAR, between_rows, ibof_a2
from harness import Measurement, main, measure, report, timed
from scipy.linalg import expm
from scipy.special import elliprd

import spectralfp as sfp

INPUTS = Path(__file__).parents[1] / "tests" / "data" / "inputs"
NAMES = "Pathline", "Sharp pathline", "Oscillation", "Orbits", "Rheometer log"


class Case(NamedTuple):
    flow: sfp.Flow
    gradient: Callable[[float], np.ndarray]
    aspect_ratio: float
    noise: dict[str, float]
    times: np.ndarray

    def solve(self, **options: Any) -> sfp.History:
        particle = sfp.Spheroid(aspect_ratio=self.aspect_ratio)
        problem = sfp.Problem(flow=self.flow, particle=particle, **self.noise)
        return sfp.evolve(problem, self.times, **options)


def table(name: str) -> tuple[sfp.Flow, Callable[[float], np.ndarray]]:
    rows = np.loadtxt(INPUTS / name, delimiter=",", skiprows=1)
    gradients = rows[:, 1:].reshape(-1, 3, 3) if rows.shape[1] > 2 else rows[:, 1:, None] * SHEAR
    return sfp.flows.table(rows[:, 0], gradients=gradients), between_rows(rows[:, 0], gradients)


def case(name: str) -> Case:
    if name.endswith("athline"):
        noise = {"interaction": 0.01 if name == "Pathline" else 0.001}
        return Case(*table("pathline.csv"), 20, noise, np.linspace(0, 20, 101))
    if name == "Oscillation":
        flow = sfp.flows.oscillatory(10, frequency=1), lambda t: 10 * np.cos(t) * SHEAR
        return Case(*flow, 20, {"diffusion": 0.01}, np.linspace(0, 100 * np.pi, 1001))
    if name == "Orbits":
        flow = sfp.flows.shear(1), lambda t: SHEAR
        return Case(*flow, 10, {"diffusion": 1e-4}, np.linspace(0, 1000, 101))
    return Case(*table("rheometer_log.csv"), 5, {"diffusion": 0.1}, np.linspace(0, 300, 301))


def warm_up() -> None:
    """A little of each kind of step, so that everything is loaded."""
    for name in ("Oscillation", "Orbits"):
        case(name)._replace(times=np.array([3.0])).solve(tol=1e-3)


def transient(name: str, tol: float | None) -> Measurement:
    """By the closure if there is no `tol`."""
    posed, repeats = case(name), 2 if name in ("Oscillation", "Rheometer log") else 4
    if tol is None:
        beta = sfp.Spheroid(aspect_ratio=posed.aspect_ratio).beta
        ibof_a2(posed.gradient, posed.times[:2], beta, **posed.noise)
        seconds, a2 = timed(
            lambda: ibof_a2(posed.gradient, posed.times, beta, **posed.noise), repeats
        )
    else:
        warm_up()
        seconds, a2 = timed(lambda: posed.solve(tol=tol).a2, repeats)
    return {"seconds": seconds, "a2": a2.tolist()}


def exact_a2(name: str) -> Measurement:
    return {"a2": case(name).solve(method="harmonic", tol=1e-10).a2.tolist()}


def nematic(strength: float) -> Measurement:
    problem = sfp.Problem.shear(beta=1, pe=0.1, maier_saupe=strength)
    times = np.linspace(0, 100, 11)
    return {"seconds": timed(lambda: sfp.evolve(problem, times, method="harmonic").a2, 5)[0]}


def long_pathline(rows: int, until: float) -> Measurement:
    """The same path with more rows, or followed forwards and backwards for longer."""
    posed, knots = case("Pathline"), np.linspace(0, until, rows)
    gradients = [posed.gradient(20 - abs(time % 40 - 20)) for time in knots]
    flow = sfp.flows.table(knots, gradients=gradients)
    posed = posed._replace(flow=flow, times=np.linspace(0, until, 101))
    warm_up()
    return {"seconds": timed(posed.solve, 2)[0]}


def row_closure() -> None:
    for name in NAMES:
        exact = np.array(measure(exact_a2, name)["a2"])
        runs = [measure(transient, name, tol) for tol in (None, 1e-8, 1e-4)]
        for run in runs:
            run["note"] = f"error {np.abs(run['a2'] - exact).max():.0e}"
        report(name, runs[1], runs[0], 1 / 2)
        report("The same at `tol` 1e-4", runs[2], runs[0], 1)


def row_nematic() -> None:
    report("Slow nematic", measure(nematic, 6), measure(nematic, 0), 1 / 100)


def row_scaling() -> None:
    original = measure(long_pathline, 200, 20)
    scaled = original | {"seconds": 10 * original["seconds"], "note": "scaled"}
    report("Pathline of ten times the rows", measure(long_pathline, 2000, 20), scaled, 1)
    report("Pathline of ten times the length", measure(long_pathline, 2000, 200), scaled, 1)


def noiseless() -> Measurement:
    """Random flows, each followed until its stretches differ by 1e6, or for 200 strains."""
    warm_up()
    rng, errors, seconds = np.random.default_rng(0), [], np.zeros(2)
    for _ in range(50):
        gradient, beta = rng.normal(size=(3, 3)), rng.uniform(-1, 1)
        drift = (gradient - gradient.T + beta * (gradient + gradient.T)) / 2
        drift -= np.eye(3) * drift.trace() / 3
        times = np.linspace(0, min(200, np.log(1e6) / np.ptp(np.linalg.eigvals(drift).real)), 20)
        problem = sfp.Problem(
            flow=sfp.flows.constant(gradient - np.eye(3) * gradient.trace() / 3),
            particle=sfp.Spheroid(beta=beta),
        )
        ours = timed(lambda: sfp.evolve(problem, times).a2)  # noqa: B023
        exact = timed(lambda: [stretched_a2(expm(time * drift)) for time in times])  # noqa: B023
        seconds += ours[0], exact[0]
        errors.append(np.abs(ours[1] - exact[1]).max())
    return {"seconds": seconds[0], "closed_form": seconds[1], "error": max(errors)}


def stretched_a2(frame: np.ndarray) -> np.ndarray:
    axes, stretches, _ = np.linalg.svd(frame)
    b = (stretches / stretches.prod() ** (1 / 3)) ** -2.0
    return axes * elliprd(np.roll(b, 1), np.roll(b, 2), b) / 3 @ axes.T


def row_noiseless() -> None:
    run = measure(noiseless)
    print(
        f"| No noise, 50 flows | {run['seconds']:.3g} s, {run['kibibytes'] / 1024:.0f} MiB, error "
        f"{run['error']:.0e} | {run['closed_form']:.3g} s | | within `tol`, "
        f"{'met' if run['error'] <= 1e-8 else 'NOT met'} |"
    )


if __name__ == "__main__":
    main(globals())
