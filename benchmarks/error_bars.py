"""Is the true error within `tol`? Seeded random problems against much finer solutions.

    python benchmarks/error_bars.py [COUNT]      # 300 problems: about 40 minutes and 14 GiB

Shapes, gradients, Pe from 1e-3 to 1e5, 2D and 3D, steady and transient, and `tol` from 1e-4 to
1e-10 are drawn at random. Every fifth problem goes to Dedalus. It exits 1 if any error exceeds
its `tol`.
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

import spectralfp as sfp

WATCHED = ("a2", "a4", "nematic_order", "s", "r", "out_of_plane_variance", "mean_rotation")


class Outcome(NamedTuple):
    tol: float
    estimate: float
    error: float
    density_error: float  # over the peak


def random_problem(rng: np.random.Generator) -> sfp.Problem:
    dim, kind = rng.choice([2, 3]), rng.choice(["shear", "planar", "general"], p=[0.4, 0.2, 0.4])
    beta = rng.choice(
        [rng.uniform(-1, 1), 1 - 10 ** rng.uniform(-3, -1), 1, -1], p=[0.5, 0.2, 0.2, 0.1]
    )
    gradient = rng.normal(size=(dim, dim))
    if kind == "shear":
        gradient = np.eye(dim, k=1) * np.eye(dim)[1]
    elif kind == "planar":
        gradient[2:], gradient[:, 2:] = 0, 0
    flow = sfp.flows.constant(gradient / np.linalg.norm(gradient))
    pe = 10 ** rng.uniform(-3, 5)
    return sfp.Problem(flow=flow, particle=sfp.Spheroid(beta=beta), diffusion=1 / pe, dim=dim)


def random_case(rng: np.random.Generator) -> tuple[sfp.Problem, float, np.ndarray | None]:
    """A problem, its `tol`, and the output times of a transient."""
    problem, tol = random_problem(rng), 10 ** rng.uniform(-10, -4)
    is_steady = rng.random() < 0.5
    # Without noise to stop it, the lmax that stretching needs grows exponentially in time.
    longest = 20 if problem.dim == 2 else 10 if problem.diffusion > 1e-3 else 4
    times = np.sort(rng.uniform(0, 0.1 * (10 * longest) ** rng.random(), 4))
    return problem, tol, None if is_steady else times


def outcome(seed: int) -> Outcome | None:
    """The errors of one problem; None if it is refused."""
    rng = np.random.default_rng(seed)
    problem, tol, times = random_case(rng)
    is_steady = times is None

    def solve(**options: Any) -> Any:
        return (
            sfp.steady(problem, **options) if is_steady else sfp.evolve(problem, times, **options)
        )

    try:
        result = solve(method="harmonic" if seed % 5 else "dedalus", tol=tol)
    except sfp.ConvergenceError:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfp.AccuracyWarning)  # 1e-13 is below rounding at high Pe
        limit = 2048 if problem.dim == 3 else 32768
        exact = solve(
            method="harmonic", tol=1e-13, lmax=min(2 * int(0.7 * result.lmax) + 10, limit)
        )
    names = [name for name in WATCHED if hasattr(result, name)]
    error = max(np.abs(getattr(result, name) - getattr(exact, name)).max() for name in names)
    last, last_exact = (state if is_steady else state[-1] for state in (result, exact))
    points = np.linalg.eigh(last_exact.a2)[1][:, -1] + 10 ** rng.uniform(
        -3, 1, (2000, 1)
    ) * rng.normal(size=(2000, problem.dim))
    points = points if problem.dim == 3 else np.arctan2(points[:, 1], points[:, 0])
    density = last_exact.density(points)
    density_error = np.abs(last.density(points) - density).max() / density.max()
    return Outcome(tol, result.error_estimate, error, density_error)


def main(count: int) -> int:
    outcomes = []
    for seed in range(count):
        print(f"{seed} of {count}", end="\r", file=sys.stderr, flush=True)
        outcomes.append(found := outcome(seed))
        if found is None or found.error > min(found.tol, found.estimate):
            print(f"seed {seed}: {found or 'refused'}", flush=True)
    tol, estimate, error, density = np.array([found for found in outcomes if found]).T
    print(f"{len(tol)} of {count} returned; {np.sum(error > tol)} missed tol")
    print(f"largest error / tol: {np.max(error / tol):.2g}")
    print(f"largest error / error_estimate: {np.max(error / estimate):.2g}")
    print(f"largest density error / (peak · sqrt(tol)): {np.max(density / np.sqrt(tol)):.2g}")
    return int(np.any(error > tol))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 300))
