"""Threads, children, pools and groups of ranks that each have work of their own."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import reference
from support import close, environment, finish, launch, run_python

import spectralfp as sfp

JOB = """
import json, spectralfp as sfp
def job(pe):
    data = sfp.Data({"shear_rate": [1, 2, 3.0], "a2_xx": [0.52, 0.55, 0.58]})
    sfp.fit(data, sfp.Problem.shear(beta=0.8, pe=pe, dim=2), "diffusion")
    return float(sfp.sweep(beta=0.8, pe=[pe, 1])["s"][0])
"""
EXPECTED = reference.STEADY_3D[1]["s"]


def test_default_solves_start_in_several_threads_at_once():
    code = """
import json, threading, spectralfp as sfp
from concurrent.futures import ThreadPoolExecutor
from spectralfp.parallel import launch
starts, kept, gate = [], launch._environment_kept, threading.Barrier(4)
launch._environment_kept = lambda: starts.append(1) or kept()
def job(stepper, steady=sfp.steady, posed=sfp.Problem.shear(beta=0.8, pe=10)):
    gate.wait()
    return steady(posed, stepper=stepper, tol=1e-4).s
with ThreadPoolExecutor(4) as pool:
    print(json.dumps([list(pool.map(job, ["auto", "imex"] * 2)), len(starts)]))
"""
    result = run_python(code)
    assert result.returncode == 0, result.stderr
    found, starts_of_mpi = json.loads(result.stdout)
    close(found, EXPECTED, 1e-4)
    assert starts_of_mpi == 1


def test_the_tasks_of_an_mpi_pool_work_by_themselves():
    main = """
if __name__ == "__main__":
    from mpi4py.futures import MPIPoolExecutor
    with MPIPoolExecutor() as pool:
        print(pool.submit(job, 10).result())
"""
    Path("pool.py").write_text(JOB + main)
    result = finish(launch([sys.executable, "-m", "mpi4py.futures", "pool.py"], 2), seconds=60)
    assert result.returncode == 0, result.stderr
    close(float(result.stdout), EXPECTED, 1e-8)


def test_groups_of_ranks_and_a_forked_child_each_do_their_own():
    main = """
import multiprocessing
from mpi4py import MPI
world = MPI.COMM_WORLD
with sfp.use_communicator(world.Split(min(world.rank, 1))):
    found = [job(10 if world.rank else 5), sfp.is_root()]
if world.rank == 2:
    with sfp.use_communicator(None):
        found.append(job(10))
if sfp.is_root():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found.append(pool.apply(job, [10]))
if found := world.gather(found):
    print(json.dumps(found))
"""
    result = finish(launch([sys.executable, "-c", JOB + main], 3), seconds=90)
    assert result.returncode == 0, result.stderr
    first, second, third = json.loads(result.stdout)
    close([first[2], second[0], third[0], third[2]], EXPECTED, 1e-8)
    assert (first[0] < EXPECTED - 0.01, first[1], second[1], third[1]) == (True, True, True, False)
    with pytest.raises(sfp.InputError, match="takes an mpi4py"), sfp.use_communicator("world"):
        pass


@pytest.mark.parametrize("is_inherited", [True, False], ids=["second command", "child"])
def test_a_rank_that_mpichs_launcher_no_longer_serves_works_by_itself(is_inherited):
    """As that launcher leaves it: a socket that it has closed, or none."""
    ours, launchers = socket.socketpair()
    launchers.close()
    variables = {"PMI_SIZE": "2", "PMI_RANK": "1", "PMI_FD": str(ours.fileno())}
    code = "import sys, spectralfp as sfp; sfp.sweep(beta=1, pe=1); print('mpi4py' in sys.modules)"
    with ours:
        result = subprocess.run(
            [sys.executable, "-c", code],
            env=environment() | variables,
            pass_fds=[ours.fileno()] if is_inherited else [],
            capture_output=True,
            text=True,
            timeout=60,
        )
    assert result.stdout == "False\n", result.stderr
    assert "each of the 2 tasks does all of its own cases" in result.stderr
