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
from typing import Any

import numpy as np
from baselines import ibof_startup_a2, plain_dedalus_steady_a2
from harness import Measurement, main, measure, report, timed

import spectralfp as sfp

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

    seconds, state = timed(work, 5 if pe < 1e6 else 2)
    return {"seconds": seconds, "lmax": state.lmax, "note": f"lmax {state.lmax}"}


def sufficient_lmax(pe: float) -> Measurement:
    """The lmax from which on the b_lm system gives a2 to 1e-8."""
    state = sfp.steady(needles(pe), method="harmonic")
    exact, lmax = state.blm()[2, :3], 2 * int(0.42 * state.lmax)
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
        seconds, a2 = timed(lambda: ibof_startup_a2(100, np.append(0, TIMES), 1e-8)[1:], 5)
    else:
        seconds, a2 = timed(lambda: sfp.evolve(needles(100), TIMES, method="harmonic").a2, 5)
    return {"seconds": seconds, "note": error_note(a2, 100, TIMES)}


def slow_modes(dense_lmax: int | None) -> Measurement:
    from spectralfp.engines.dynamics import Dynamics
    from spectralfp.engines.harmonic import HarmonicEngine

    problem = sfp.Problem.shear(beta=0.8, pe=1000)
    if dense_lmax is None:
        seconds, modes = timed(lambda: sfp.spectrum(problem), 5)
        return {"seconds": seconds, "lmax": modes.lmax, "note": f"lmax {modes.lmax}"}
    dynamics = Dynamics(problem)
    generator = HarmonicEngine(dynamics).full_generator(dynamics, dense_lmax)
    matrix = generator.matrix(dynamics.motion()).toarray()
    return {"seconds": timed(lambda: np.linalg.eigvals(matrix), 2)[0], "note": f"lmax {dense_lmax}"}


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
    from spectralfp.engines.dedalus.imex import ImexEngine
    from spectralfp.engines.dynamics import Dynamics
    from spectralfp.engines.generator import Modes

    dynamics = Dynamics(needles(1e3))
    modes = Modes.for_state(dynamics, 128, dynamics.mirrors)
    stepper, state = ImexEngine(dynamics).at(modes), modes.select(dynamics.basis.isotropic(0))
    motion = dynamics.motion()
    seconds, _ = timed(
        lambda: [stepper.euler_step(motion, state, 0.01, 1e-3) for _ in range(40)], 5
    )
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
    largest = measure(harmonic_steady, 1e6)
    cubed = ours | {
        "seconds": ours["seconds"] * (largest["lmax"] / ours["lmax"]) ** 3,
        "note": "scaled",
    }
    report("Harmonic steady, Pe 1e+06", largest, cubed, 1)


def row_startup() -> None:
    report("Start-up", measure(startup, "harmonic"), measure(startup, "ibof"), 1)


def row_spectrum() -> None:
    ours = measure(slow_modes, None)
    report("Five slowest modes", ours, measure(slow_modes, ours["lmax"]), 10)


def row_langevin() -> None:
    ours, euler = measure(langevin, "split", 20), measure(langevin, "cartesian", 1)
    # Where Euler happens to stop at a smaller error, it is not charged for that.
    share = min(1, euler["spread"] / ours["spread"]) ** 2
    charged = {"seconds": share * euler["seconds"], "note": f"{euler['note']}, {share:.0%} charged"}
    report("Langevin", ours, euler | charged, 20)


def row_mpi() -> None:
    report("IMEX steps on two ranks", measure(imex_steps, ranks=2), measure(imex_steps), 1.7)
    report("Sweep on two ranks", measure(sweep, ranks=2), measure(sweep), 1.7)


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
