"""Problems, exact solutions and real processes for the tests."""

import os
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.linalg import expm

import spectralfp as sfp
from spectralfp.accuracy.resolution import Goal
from spectralfp.solve.options import Options

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "spectralfp"]


def close(actual, expected, atol):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=atol)


def problem(flow, beta=0.8, diffusion=0.1, **more):
    return sfp.Problem(flow=flow, particle=sfp.Spheroid(beta=beta), diffusion=diffusion, **more)


def shear_of(case, **more):
    shape = {key: case[key] for key in ("beta", "aspect_ratio") if key in case}
    return sfp.Problem.shear(**shape, pe=case["pe"], **more)


def steady(problem, **options):
    return sfp.steady(problem, method="harmonic", **options)


def evolve(problem, times, **options):
    return sfp.evolve(problem, times, method="harmonic", **options)


def forced(problem, times, frame, integrator=None, tol=1e-8, **options):
    """`evolve` in the "lab" or in a "moving" frame, whatever the plan would choose."""
    goal = Goal(tol, options.get("lmax"), frame != "lab", frame == "lab", integrator)
    with patch.object(Options, "goal", goal):
        history = sfp.evolve(problem, times, tol=tol, **{"method": "harmonic"} | options)
    (report,) = history.solver_reports
    assert report.frame == frame
    assert integrator is None or integrator in report.integrators
    return history


def quadrature(dim, count=200):
    """Unit vectors (n, dim) and weights that add up to the area; independent of the package."""
    phi = 2 * np.pi * (np.arange(2 * count) + 0.5) / (2 * count)
    if dim == 2:
        return np.column_stack([np.cos(phi), np.sin(phi)]), np.full(len(phi), np.pi / len(phi))
    z, weights = np.polynomial.legendre.leggauss(count)
    sine = np.sqrt(1 - z**2)[:, None]
    vectors = np.stack(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), z[:, None]), -1)
    return vectors.reshape(-1, 3), np.repeat(weights, len(phi)) * 2 * np.pi / len(phi)


def directions(vectors):
    return vectors if vectors.shape[-1] == 3 else np.arctan2(vectors[..., 1], vectors[..., 0])


def second_moment(vectors, weights):
    return np.einsum("n,ni,nj->ij", weights / weights.sum(), vectors, vectors)


def noiseless_a2(strain, beta, dim=3):
    """From isotropy, p is exp(W + beta E) p normalised, for the time integral `strain` of G."""
    strain = np.asarray(strain)[:dim, :dim]
    vectors, weights = quadrature(dim)
    moved = vectors @ expm((strain - strain.T) / 2 + beta * (strain + strain.T) / 2).T
    return second_moment(moved / np.linalg.norm(moved, axis=1, keepdims=True), weights)


def environment():
    """Without what an MPI started in this process has left behind."""
    env = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI_", "PMIX_", "ORTE_"))}
    env |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}
    env |= {"PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    env |= {"OMPI_MCA_mpi_yield_when_idle": "1", "OMP_NUM_THREADS": "1"}
    if os.geteuid() == 0:
        env |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return env


def launch(command, ranks=1, **options):
    prefix = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen([*prefix, *command], env=environment(), text=True, **pipes, **options)


def finish(process, seconds=240):
    """The process's result; one that hangs is ended, and fails the test."""
    try:
        out, err = process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(arguments, ranks=1, **options):
    return finish(launch([*COMMAND, *arguments.split()], ranks, **options))


def run_python(code, ranks=1):
    return finish(launch([sys.executable, "-c", code], ranks))


def wait_until(condition, process, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, f"the run ended too early: {process.communicate()}"
        assert time.monotonic() < deadline
        time.sleep(0.02)


def workbook(cells=(), **sheets):
    """Save sheets of rows, with single `cells` on the last."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, value in dict(cells).items():
        sheet[cell] = value
    book.save("book.xlsx")
    return "book.xlsx"
