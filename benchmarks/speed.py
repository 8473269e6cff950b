"""Speed and peak memory, each as a ratio to a baseline measured in the same run.

    python benchmarks/speed.py [ROW ...]      # all rows: about 5 minutes

It needs the extras `dedalus` and `benchmark`. Every measurement is a fresh process on one
thread. Imports are not timed, except in the row that times whole processes.
"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any

import numpy as np
from baselines import SHEAR, ibof_a2, plain_dedalus_steady_a2
from harness import Measurement, main, measure, report, timed

import spectralfp as sfp
from spectralfp.bases import SPHERE
from spectralfp.engines.dedalus.imex import EulerSolver
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator
from spectralfp.engines.harmonic import HarmonicEngine
from spectralfp.engines.modes import Modes
from spectralfp.model.species import species_of

TIMES = np.linspace(0.2, 20, 100)


def needles(pe: float) -> sfp.Problem:
    return sfp.Problem.shear(beta=1, pe=pe)


def error_note(a2: np.ndarray, pe: float, times: np.ndarray | None = None) -> str:
    fine: dict[str, Any] = {"method": "harmonic", "tol": 1e-11}
    exact = (
        sfp.steady(needles(pe), **fine) if times is None else sfp.evolve(needles(pe), times, **fine)
    )
    return f"error {np.abs(a2 - exact.a2).max():.0e}"


def dedalus_steady(stepper: str) -> Measurement:
    sfp.steady(sfp.Problem.shear(beta=1, pe=1, dim=2))  # loads Dedalus
    if stepper == "plain":
        seconds, a2 = timed(lambda: plain_dedalus_steady_a2(100, 48, 1e-8))
    else:
        seconds, a2 = timed(lambda: sfp.steady(needles(100), stepper=stepper).a2)
    return {"seconds": seconds, "note": error_note(a2, 100)}


def harmonic_steady(pe: float) -> Measurement:
    def work() -> sfp.Distribution:
        state = sfp.steady(needles(pe), method="harmonic")
        _ = state.a4, state.s, state.r, state.tilt, state.mean_rotation
        return state

    return {"seconds": timed(work, 5)[0]}


def sufficient_lmax(pe: float) -> Measurement:
    """The lmax from which on the b_lm system gives a2 to 1e-8."""
    state = sfp.steady(needles(pe), method="harmonic")
    exact, lmax = state.blm()[2, :3], 2 * int(4 * pe ** (1 / 3))
    while True:
        b20, b21, b22 = sfp.theory.solve_blm(beta=1, pe=pe, lmax=lmax - 2)[2, :3] - exact
        errors = [abs(b20) + np.sqrt(3) * abs(b22), 2 * b20, np.sqrt(3) * b21]
        if np.sqrt(4 * np.pi / 45) * np.abs(errors).max() > 1e-8:
            return {"lmax": lmax}
        lmax -= 2


def bare_splu(pe: float, lmax: int) -> Measurement:
    from scipy.sparse.linalg import splu

    matrix = sfp.theory.blm_system(beta=1, pe=pe, lmax=lmax)[0]
    return {"seconds": timed(lambda: splu(matrix).nnz, 5)[0], "note": f"lmax {lmax}"}


def startup(by: str) -> Measurement:
    if by == "ibof":
        options: dict[str, Any] = {"diffusion": 0.01, "method": "DOP853", "tol": 1e-8}
        seconds, a2 = timed(
            lambda: ibof_a2(lambda _: SHEAR, np.append(0, TIMES), 1, **options)[1:], 5
        )
    else:
        seconds, a2 = timed(lambda: sfp.evolve(needles(100), TIMES, method="harmonic").a2, 5)
    return {"seconds": seconds, "note": error_note(a2, 100, TIMES)}


def default_steady(flow: str, pe: float) -> Measurement:
    """As the first solve of a process, once Dedalus is imported."""
    sfp.steady(sfp.Problem.shear(beta=1, pe=1, dim=2))
    problem = replace(needles(pe), flow=getattr(sfp.flows, flow)())
    seconds, state = timed(lambda: sfp.steady(problem))
    return {"seconds": seconds, "note": f"estimate {state.error_estimate:.0e}"}


def many_solves(method: str) -> Measurement:
    sfp.steady(needles(10), method=method)
    numbers = np.geomspace(0.1, 1e4, 20)
    return {"seconds": timed(lambda: [sfp.steady(needles(pe), method=method) for pe in numbers])[0]}


def slow_modes(beta: float, pe: float) -> Measurement:
    seconds, modes = timed(lambda: sfp.spectrum(sfp.Problem.shear(beta=beta, pe=pe)), 5)
    return {"seconds": seconds, "lmax": modes.lmax}


def dense_modes(beta: float, pe: float, lmax: int) -> Measurement:
    dynamics = Dynamics(species_of(sfp.Problem.shear(beta=beta, pe=pe))[0])
    generator = Generator(HarmonicEngine(SPHERE), Modes(SPHERE, lmax))
    matrix = generator.matrix(dynamics.motion()).toarray()
    return {"seconds": timed(lambda: np.linalg.eigvals(matrix), 2)[0], "note": f"lmax {lmax}"}


def langevin(scheme: str, seeds: int) -> Measurement:
    """The error shown is against the exact s, so it includes the bias."""
    problem = sfp.Problem.shear(beta=0.8, pe=10)
    exact = sfp.steady(problem, method="harmonic").s
    # The ensemble is the smallest that keeps numpy efficient, so burn-in costs Euler the least.
    options: dict[str, Any] = {
        "method": "langevin",
        "scheme": scheme,
        "particles": 1024,
        "tol": 4e-3,
    }
    began = time.process_time()
    states = (sfp.steady(problem, rng=seed, **options) for seed in range(seeds))
    values, spreads = np.transpose([(state.s, state.standard_error("s")) for state in states])
    seconds = (time.process_time() - began) / seeds
    spread, error = spreads.mean(), np.sqrt(np.mean((values - exact) ** 2))
    note = f"s ± {spread:.1e}, rms error {error:.1e}"
    return {"seconds": seconds, "spread": spread, "note": note}


def imex_steps() -> Measurement:
    dynamics = Dynamics(species_of(needles(1e3))[0])
    modes = Modes(SPHERE, 128, frozenset(dynamics.mirrors))
    solver, state = EulerSolver(dynamics, modes), modes.select(SPHERE.isotropic(0))
    motion = dynamics.motion()
    seconds, _ = timed(lambda: [solver.step(motion, state, 0.01, 1e-3) for _ in range(40)], 5)
    return {"seconds": seconds, "note": "40 steps"}


def sweep() -> Measurement:
    sfp.sweep(beta=0.5, pe=[1, 2, 3, 4])
    seconds, _ = timed(
        lambda: sfp.sweep(beta=np.linspace(0.55, 1, 10), pe=np.geomspace(1, 1e5, 40)), 2
    )
    return {"seconds": seconds}


def read_table(rows: int) -> Measurement:
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        table = np.column_stack([np.arange(rows), np.random.default_rng(0).normal(size=rows)])
        np.savetxt(file.name, table, "%.9g", ",", header="t,shear_rate", comments="")
        return {"seconds": timed(lambda: sfp.read_flow_table(file.name), 3)[0]}


def whole_process(*arguments: str) -> Measurement:
    seconds, _ = timed(
        lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 10
    )
    return {"seconds": seconds, "kibibytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}


def row_dedalus() -> None:
    plain = measure(dedalus_steady, "plain")
    report("Dedalus steady, Pe 100", measure(dedalus_steady, "auto"), plain, 50)
    report("The same with imex", measure(dedalus_steady, "imex"), plain, 15)


def row_harmonic() -> None:
    for pe in (1e4, 1e5):
        ours = measure(harmonic_steady, pe)
        bare = measure(bare_splu, pe, measure(sufficient_lmax, pe)["lmax"])
        report(f"Harmonic steady, Pe {pe:.0e}", ours, bare, 1 / 4)


def row_sharp() -> None:
    usual = measure(default_steady, "shear", 1e4)
    for flow, pe in ("shear", 1e6), ("shear", 1e9), ("uniaxial", 1e8):
        report(f"Needles, {flow}, Pe {pe:.0e}", measure(default_steady, flow, pe), usual, 1 / 10)


def row_repeats() -> None:
    ours, harmonic = (measure(many_solves, method) for method in ("dedalus", "harmonic"))
    report("Twenty default solves", ours, harmonic, 1 / 3)


def row_startup() -> None:
    report("Start-up", measure(startup, "harmonic"), measure(startup, "ibof"), 1)


def row_spectrum() -> None:
    ours = measure(slow_modes, 0.8, 1e3)
    report("Five slowest modes", ours, measure(dense_modes, 0.8, 1e3, ours["lmax"]), 10)
    weak, usual = (measure(slow_modes, 0.9, pe) for pe in (1e6, 1e3))
    report("The same at weak noise", weak, usual, 1 / 10)


def row_langevin() -> None:
    ours, euler = measure(langevin, "split", 20), measure(langevin, "cartesian", 1)
    # Where Euler happens to stop at a smaller error, it is not charged for that.
    share = min(1, euler["spread"] / ours["spread"]) ** 2
    charged = {"seconds": share * euler["seconds"], "note": f"{euler['note']}, {share:.0%} charged"}
    report("Langevin", ours, euler | charged, 20)


def row_mpi() -> None:
    report("IMEX steps on two ranks", measure(imex_steps, ranks=2), measure(imex_steps), 1.7)
    report("Sweep on two ranks", measure(sweep, ranks=2), measure(sweep), 1.8)


def row_table() -> None:
    tenth = measure(read_table, 10_000)
    scaled = tenth | {"seconds": 10 * tenth["seconds"], "note": "scaled"}
    report("Reading 100,000 rows", measure(read_table, 100_000), scaled, 1 / 1.5)


def row_process() -> None:
    compileall.compile_dir(os.path.dirname(sfp.__file__), quiet=1)  # as an installation does
    command = ["-m", "spectralfp", "steady", "--beta", "0.8", "--pe", "10", "--method", "harmonic"]
    baseline = measure(whole_process, "-c", "import scipy.sparse.linalg")
    report("Whole process", measure(whole_process, *command), baseline, 1 / 2)


if __name__ == "__main__":
    main(globals())
