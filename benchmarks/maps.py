"""Maps of a planar 4:1 contraction whose paths are known.

    python benchmarks/maps.py speed [POINTS] [MODEL]   # 10,000 by default: some minutes
    python benchmarks/maps.py ranks [POINTS] [MODEL]   # 2,000, on one rank and on two: a minute
    python benchmarks/maps.py memory [POINTS]          # 1,000, and then 100,000: several minutes
    python benchmarks/maps.py mesh                     # how the error falls with the mesh

MODEL is one of MODELS below. The field is a .vtu, and the map is made at its points, walls
included. Times include reading it and writing a .vtu, but not starting Python. It needs the extras
`vtk` and `benchmark`, and mpiexec.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import known_fields as known
import numpy as np
from baselines import between_rows, ibof_a2
from pathlines import peak_mib

import spectralfp as sfp

TOL = 1e-4
CLOSURE_LINES, CLOSURE_ROWS, CHECKED_LINES = 100, 100, 10


def model(aspect_ratio, **noise):
    return sfp.Problem(flow=sfp.flows.rest(), particle=sfp.Spheroid(aspect_ratio), **noise)


MODELS = {
    "nanorods": model(10, diffusion=26.0),  # Pe at the wall is 14 before the throat and 230 in it
    "fibres": model(20, interaction=0.01),
}


def cells_across(points: int) -> int:
    """The fewest for which the mesh has so many points."""
    return next(n for n in range(2, 10_000) if (4 * n + 1) * (n + 1) >= points)


def contraction(folder: Path, name: str) -> sfp.OrientationMap:
    field = sfp.read_velocity_field(folder / "field.vtu")
    return sfp.orientation_map(field, MODELS[name], tol=TOL, out=folder / "map.vtu", overwrite=True)


def plug_flow(folder: Path, count: str) -> sfp.OrientationMap:
    """Points on an inlet: the cheapest that are still traced, given to the solver and written."""
    ends = [0.0, 1.0]
    field = sfp.VelocityField.from_grid((ends, ends), np.full((2, 2, 2), [1.0, 0.0]))
    points = np.linspace([0, 0], [0, 1], int(count))
    problem = model(10, diffusion=1.0, dim=2)
    return sfp.orientation_map(field, problem, points=points, tol=1e-2, out=folder / "map.vtu")


def measured(folder: Path, work: str, argument: str) -> None:
    """One job, after a few points for each rank to load and compile what it needs."""
    if work == "contraction":
        points = [(x, y) for x in (-1, 0, 1) for y in (0.05, 0.0999, known.half_width(x))]
        sfp.orientation_map(known.as_function(), MODELS[argument], points=points)
    began, cpu = time.perf_counter(), time.process_time()
    found = globals()[work](folder, argument)
    if sfp.is_root():
        facts = {"seconds": time.perf_counter() - began, "cpu": time.process_time() - cpu}
        facts |= {"mib": peak_mib(), "counts": found.counts}
        rows = np.random.default_rng(0).permutation(len(found))[:CLOSURE_LINES]
        facts |= {"points": found.points[rows, :2].tolist(), "a2": found.a2[rows].tolist()}
        (folder / "facts.json").write_text(json.dumps(facts))


def job(work: str, argument: object, points: int = 0, ranks: int = 1) -> dict:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        if points:
            known.write_mesh(Path(folder, "field.vtu"), known.nodes(cells_across(points)))
        command = [*launcher, sys.executable, __file__, "--job", folder, work, str(argument)]
        subprocess.run(command, check=True)
        return json.loads(Path(folder, "facts.json").read_text())


def closure_a2(problem: sfp.Problem, x: float, y: float) -> tuple[np.ndarray, float]:
    """And its CPU time. It is given the line, for nothing."""
    times, gradients = known.line_to(x, y, CLOSURE_ROWS)
    noise = {"diffusion": problem.diffusion, "interaction": problem.interaction}
    began = time.process_time()
    a2 = ibof_a2(between_rows(times, gradients), times[[0, -1]], problem.particle.beta, **noise)
    return a2[-1], time.process_time() - began


def speed(points: str = "10000", name: str = "nanorods") -> None:
    facts, problem = job("contraction", name, int(points)), MODELS[name]
    count = sum(facts["counts"].values())
    print(f"{count:,} points: {facts['cpu']:.0f} CPU-s, {facts['mib']:.0f} MiB, {facts['counts']}")
    # The closure is spared the points on a wall or the inlet, which have no line.
    lines = [
        (x, y, a2)
        for (x, y), a2 in zip(facts["points"], facts["a2"], strict=True)
        if x > known.INLET and abs(y) < 0.999 * known.half_width(x)
    ]
    closure_a2(problem, *lines[0][:2])
    closed = [closure_a2(problem, x, y) for x, y, _ in lines]
    seconds = sum(cpu for _, cpu in closed) * count / len(facts["points"])
    print(
        f"IBOF, from {len(facts['points'])} random points: {seconds:.0f} CPU-s, "
        f"{seconds / facts['cpu']:.2f} of ours"
    )
    errors = [
        np.abs([ours, theirs] - known.exact_a2(problem, x, y)).max(axis=(1, 2))
        for (x, y, ours), (theirs, _) in zip(lines[:CHECKED_LINES], closed, strict=False)
    ]
    print(
        "error in a2 at {} points: {:.0e}, with the mesh's; IBOF {:.0e}".format(
            len(errors), *np.max(errors, axis=0)
        )
    )


def ranks(points: str = "2000", name: str = "nanorods") -> None:
    one, two = (job("contraction", name, int(points), count)["seconds"] for count in (1, 2))
    print(f"one rank: {one:.1f} s; two ranks: {two:.1f} s, {one / two:.2f} times faster")


def memory(points: str = "100000") -> None:
    for count in (1000, int(points)):
        facts = job("plug_flow", count)
        print(f"{count:,} points: {facts['mib']:.0f} MiB, {facts['cpu']:.0f} CPU-s", flush=True)


def mesh() -> None:
    problem, sizes = MODELS["nanorods"], (8, 16, 32, 64)
    points = [
        (x, share * known.half_width(x)) for x in (-1, -0.2, 0.3, 1) for share in (0.1, 0.45, 0.7)
    ]
    exact = [known.exact_a2(problem, *point, tol=1e-7) for point in points]
    with tempfile.TemporaryDirectory() as folder:

        def as_mesh(across: int, in_cells: bool) -> sfp.VelocityField:
            path = Path(folder, "field.vtu")
            return sfp.read_velocity_field(
                known.write_mesh(path, known.nodes(across), in_cells=in_cells)
            )

        kinds = {
            "Mesh, point data": lambda across: as_mesh(across, False),
            "Mesh, cell data": lambda across: as_mesh(across, True),
            "Scattered points": known.as_points,
            "Grid with a mask": lambda across: known.as_grid(across, True),
            "Grid without gaps": lambda across: known.as_grid(across, False),
        }
        print(f"| Cells across the throat | {' | '.join(map(str, sizes))} |\n{'|---' * 5}|")
        for name, make in kinds.items():
            maps = [sfp.orientation_map(make(n), problem, points=points, tol=1e-5) for n in sizes]
            errors = [f"{np.nanmax(np.abs(found.a2 - exact)):.1e}" for found in maps]
            print(f"| {name} | {' | '.join(errors)} |", flush=True)


if __name__ == "__main__":
    command, *values = sys.argv[1:] or ["speed"]
    if command == "--job":
        measured(Path(values[0]), *values[1:])
    elif command in ("speed", "ranks", "memory", "mesh"):
        globals()[command](*values)
    else:
        sys.exit(__doc__)
