"""Many pathlines: against the IBOF closure, on one and two ranks, and in memory.

    python benchmarks/pathlines.py [LINES]      # 1000 by default; memory at ten times as many

Each line has 200 points and a random three-dimensional gradient with a strain of about 35. The
fibres have aspect ratio 20 and C_I 0.01. Times include reading the file and writing a .vtp, but
not starting Python. It needs the `benchmark` extra, and mpiexec.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from baselines import between_rows, ibof_a2

import spectralfp as sfp

TIMES = np.linspace(0, 20, 200)
INTERACTION, TOL, CHECKED_LINES = 0.01, 1e-4, 3
FIBRE = sfp.Spheroid(aspect_ratio=20)
PROBLEM = sfp.Problem(flow=sfp.flows.rest(), particle=FIBRE, interaction=INTERACTION)


def gradients_of(line: int) -> np.ndarray:
    """Three random modes in each entry, without a trace, to the five digits that CFD gives."""
    rng = np.random.default_rng(line)
    phases = rng.uniform(0.2, 1.5, (3, 3, 3)) * TIMES[:, None, None, None]
    waves = rng.normal(0, 0.5, (3, 3, 3)) * np.cos(phases + rng.uniform(0, 2 * np.pi, (3, 3, 3)))
    gradients = waves.sum(axis=1)
    return (gradients - np.einsum("nii,jk->njk", gradients, np.eye(3) / 3)).round(4)


def write_lines(path: Path, count: int) -> None:
    """As ParaView's Stream Tracer would save them."""
    titles = [*(f"Gradient:{k}" for k in range(9)), "IntegrationTime", "Points:0", "Points:1"]
    with path.open("w") as file:
        print(",".join(titles), file=file)
        for line in range(count):
            columns = [gradients_of(line).reshape(-1, 9), TIMES, TIMES, np.full(len(TIMES), line)]
            np.savetxt(file, np.column_stack(columns), "%.9g", ",")


def closure_a2(line: int) -> np.ndarray:
    gradient = between_rows(TIMES, gradients_of(line))
    return ibof_a2(gradient, TIMES, FIBRE.beta, interaction=INTERACTION)


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def follow(folder: Path, name: str) -> None:
    """One job, after a line for each rank to load and compile what it needs."""
    sfp.pathlines(folder / "warm.csv", PROBLEM, tol=TOL)
    began = time.perf_counter()
    lines = sfp.pathlines(folder / name, PROBLEM, tol=TOL, out=folder / "out.vtp", overwrite=True)
    seconds = time.perf_counter() - began
    if sfp.is_root():
        first = [line.a2.tolist() for line in lines[:CHECKED_LINES]]
        facts = {"seconds": seconds, "mib": peak_mib(), "failed": len(lines.failures), "a2": first}
        (folder / "facts.json").write_text(json.dumps(facts))


def job(folder: Path, name: str, ranks: int = 1) -> dict:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    subprocess.run([*launcher, sys.executable, __file__, "--job", str(folder), name], check=True)
    return json.loads((folder / "facts.json").read_text())


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, lines in {"warm.csv": 2, "lines.csv": count, "many.csv": 10 * count}.items():
            write_lines(folder / file, lines)
        one, two = job(folder, "lines.csv"), job(folder, "lines.csv", ranks=2)
        print(f"{count:,} lines: {one['seconds']:.1f} s on one rank, {one['failed']} failed")
        print(
            f"two ranks: {two['seconds']:.1f} s, {one['seconds'] / two['seconds']:.2f} times faster"
        )
        # A child inherits its parent's peak memory, so this one stays small until here.
        many = job(folder, "many.csv")
        print(f"memory: {one['mib']:.0f} MiB, and {many['mib']:.0f} MiB at {10 * count:,} lines")

    closure_a2(0)
    began = time.perf_counter()
    for line in range(count):
        closure_a2(line)
    seconds = time.perf_counter() - began
    print(f"IBOF: {seconds:.1f} s, {seconds / one['seconds']:.2f} times the time of one rank")

    errors = []
    for line, found in enumerate(one["a2"]):
        flow = sfp.flows.table(TIMES, gradients=gradients_of(line))
        posed = sfp.Problem(flow=flow, particle=FIBRE, interaction=INTERACTION)
        exact = sfp.evolve(posed, TIMES, method="harmonic", tol=1e-7).a2
        errors.append([np.abs(a2 - exact).max() for a2 in (found, closure_a2(line))])
    ours, theirs = np.max(errors, axis=0)
    print(f"error in a2 on the first {len(errors)} lines: {ours:.0e}; IBOF {theirs:.0e}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        follow(Path(sys.argv[2]), sys.argv[3])
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 1000)
