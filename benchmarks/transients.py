"""How the time of a transient grows: with a mean field, with its rows and length, without noise.

    python benchmarks/transients.py [ROW ...]      # all rows: about a minute

Every measurement is a fresh process on one thread. Imports, and the loading of the compiled kernel,
are not timed. closure.py has the transients beside a closure.
"""

from pathlib import Path

import numpy as np
from baselines import between_rows
from harness import Measurement, main, measure, report, timed
from scipy.linalg import expm
from scipy.special import elliprd

import spectralfp as sfp

PATHLINE = Path(__file__).parents[1] / "tests" / "data" / "inputs" / "pathline.csv"


def warm_up() -> None:
    """So that everything is loaded."""
    sfp.evolve(sfp.Problem.shear(beta=1, pe=1e4), [30], tol=1e-3)
    sfp.evolve(sfp.Problem.shear(beta=1, pe=10, maier_saupe=1), [3], tol=1e-3)


def nematic(strength: float) -> Measurement:
    problem = sfp.Problem.shear(beta=1, pe=0.1, maier_saupe=strength)
    times = np.linspace(0, 100, 11)
    return {"seconds": timed(lambda: sfp.evolve(problem, times, method="harmonic").a2, 5)[0]}


def long_pathline(rows: int, until: float) -> Measurement:
    """The same path with more rows, or followed forwards and backwards for longer."""
    table = np.loadtxt(PATHLINE, delimiter=",", skiprows=1)
    gradient, knots = between_rows(table[:, 0], table[:, 1:]), np.linspace(0, until, rows)
    gradients = np.reshape([gradient(20 - abs(time % 40 - 20)) for time in knots], (-1, 3, 3))
    flow, times = sfp.flows.table(knots, gradients=gradients), np.linspace(0, until, 101)
    problem = sfp.Problem(flow=flow, particle=sfp.Spheroid(20), interaction=0.01)
    warm_up()
    return {"seconds": timed(lambda: sfp.evolve(problem, times), 2)[0]}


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
