"""Many pathlines: against the IBOF closure, on one and two ranks, and in memory.

    python benchmarks/pathlines.py speed [LINES]      # 1000 by default: about 10 minutes
    python benchmarks/pathlines.py memory [LINES]     # those, and ten times as many: half an hour
    python benchmarks/pathlines.py long [POINTS]      # the memory of one line; 50,000: a minute
    python benchmarks/pathlines.py saving             # sharp histories, saved against solved

Each line has 200 points and a random three-dimensional gradient with a strain of about 35. The
fibres have aspect ratio 20 and C_I 0.01; or for the memory 0.2, which is quicker. Times include
reading the file and writing a .vtp, but not starting Python. It needs the `benchmark` extra, and
mpiexec.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from baselines import ROWS, between_rows, ibof_a2, random_gradients

import spectralfp as sfp

INTERACTION, TOL, CHECKED_LINES = 0.01, 1e-4, 10
FIBRE = sfp.Spheroid(aspect_ratio=20)
PROBLEM = sfp.Problem(flow=sfp.flows.rest(), particle=FIBRE, interaction=INTERACTION)


def gradients_of(line: int) -> np.ndarray:
    """To the five digits that CFD gives."""
    return random_gradients(np.random.default_rng(line)).round(4)


def write_lines(path: Path, count: int) -> None:
    """As ParaView's Stream Tracer would save them."""
    titles = [*(f"Gradient:{k}" for k in range(9)), "IntegrationTime", "Points:0", "Points:1"]
    with path.open("w") as file:
        print(",".join(titles), file=file)
        for line in range(count):
            columns = [gradients_of(line).reshape(-1, 9), ROWS, ROWS, np.full(len(ROWS), line)]
            np.savetxt(file, np.column_stack(columns), "%.9g", ",")


def closure_a2(line: int) -> np.ndarray:
    gradient = between_rows(ROWS, gradients_of(line))
    return ibof_a2(gradient, ROWS, FIBRE.beta, interaction=INTERACTION)


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def follow(folder: Path, interaction: float) -> None:
    """One job, after a line for each rank to load and compile what it needs."""
    problem = replace(PROBLEM, interaction=interaction)
    sfp.pathlines(folder / "warm.csv", problem, tol=TOL)
    began = time.perf_counter()
    lines = sfp.pathlines(
        folder / "lines.csv", problem, tol=TOL, out=folder / "out.vtp", overwrite=True
    )
    seconds = time.perf_counter() - began
    if sfp.is_root():
        first = [line.a2.tolist() for line in lines[:CHECKED_LINES]]
        facts = {"seconds": seconds, "mib": peak_mib(), "failed": len(lines.failures), "a2": first}
        (folder / "facts.json").write_text(json.dumps(facts))


def job(count: int, interaction: float = INTERACTION, ranks: int = 1) -> dict:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        write_lines(Path(folder, "warm.csv"), 2)
        write_lines(Path(folder, "lines.csv"), count)
        command = [*launcher, sys.executable, __file__, "--job", folder, str(interaction)]
        subprocess.run(command, check=True)
        return json.loads(Path(folder, "facts.json").read_text())


def memory(count: int = 1000) -> None:
    for lines in (count, 10 * count):
        facts = job(lines, interaction=0.2)
        print(f"{lines:,} lines: {facts['mib']:.0f} MiB, {facts['failed']} failed", flush=True)


def long(count: int = 50_000) -> None:
    for points in (count // 10, count):
        times = np.linspace(0, 20, points)
        (line,) = sfp.pathlines(
            [(times, 1 + np.sin(times) / 2)], replace(PROBLEM, interaction=0.2), tol=TOL
        )
        print(f"{points:,} points: {peak_mib():.0f} MiB, {line.status}", flush=True)


def saving() -> None:
    rods = sfp.Problem(flow=sfp.flows.uniaxial(), particle=sfp.Spheroid(10), diffusion=1e-3)
    runs = {
        "needles in shear at Pe 1e5": (sfp.Problem.shear(beta=1, pe=1e5), 30, 1e-4),
        "rods in extension at Pe 1e3": (rods, 6, 1e-8),
    }
    for name, (problem, until, tol) in runs.items():
        solve = partial(sfp.evolve, problem, np.linspace(0, until, 101), method="harmonic", tol=tol)
        with tempfile.TemporaryDirectory() as folder:
            solve().save(Path(folder, "warm.h5"))
            solving, history = cpu_seconds(solve)
            saving, _ = cpu_seconds(partial(history.save, Path(folder, "saved.h5")))
            both, _ = cpu_seconds(partial(solve, out=Path(folder, "run.h5")))
        print(f"{name}: solved in {solving:.2f} s, saved in {saving:.2f} s; with out= {both:.2f} s")


def cpu_seconds(work):
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def speed(count: int = 1000) -> None:
    one, two = job(count), job(count, ranks=2)
    print(f"{count:,} lines: {one['seconds']:.0f} s, {one['mib']:.0f} MiB, {one['failed']} failed")
    print(f"two ranks: {two['seconds']:.0f} s, {one['seconds'] / two['seconds']:.2f} times faster")

    closure_a2(0)
    began, timed_lines = time.perf_counter(), range(0, count, 4)
    for line in timed_lines:
        closure_a2(line)
    seconds = (time.perf_counter() - began) * count / len(timed_lines)
    print(f"IBOF, from every fourth line: {seconds:.0f} s, {seconds / one['seconds']:.2f} of ours")

    errors = []
    for line, found in enumerate(one["a2"]):
        posed = replace(PROBLEM, flow=sfp.flows.table(ROWS, gradients=gradients_of(line)))
        exact = sfp.evolve(posed, ROWS, method="harmonic", tol=1e-7).a2
        errors.append([np.abs(a2 - exact).max() for a2 in (found, closure_a2(line))])
    ours, theirs = np.max(errors, axis=0)
    print(f"error in a2 on the first {len(errors)} lines: {ours:.0e}; IBOF {theirs:.0e}")


if __name__ == "__main__":
    name, *values = sys.argv[1:] or ["speed"]
    if name == "--job":
        follow(Path(values[0]), float(values[1]))
    elif name in ("speed", "memory", "long", "saving"):
        globals()[name](*map(int, values))
    else:
        sys.exit(__doc__)
