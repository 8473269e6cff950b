"""Jobs as launchers and schedulers really start and stop them."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, ROOT, environment, finish, launch, run_python, wait_until

import spectralfp as sfp

WITHOUT_MPI = "import sys; sys.modules['mpi4py'] = None\n"
MAIN = "import sys; from spectralfp.cli import main; sys.exit(main())"
SWEEP = "sweep --beta 0.5 --pe 1,2 --dim 2"
# Rank 0 is in the midst of a long case, while rank 1 finishes three and begins a fourth.
STUCK_SWEEP = """
import importlib, os, pathlib, sys, time
import spectralfp as sfp
module = importlib.import_module("spectralfp.studies.sweep")
solve, rank, begun = module.steady, os.environ["OMPI_COMM_WORLD_RANK"], []
def steady(*problem, **options):
    begun.append(1)
    if rank == "0" or len(begun) == 4:
        pathlib.Path(f"pid{rank}").write_text(str(os.getpid()))
        time.sleep(100)
    return solve(*problem, **options)
module.steady = steady
"""


def task(arguments, variables, before=""):
    command = [sys.executable, "-c", before + MAIN, *arguments.split()]
    env = environment() | dict(pair.split("=") for pair in variables.split())
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)


def test_each_rank_may_run_commands_of_its_own_one_after_another():
    steady = f"{shlex.join(COMMAND)} steady --dim 2 --beta 0.5 --pe"
    script = (
        f"R=$OMPI_COMM_WORLD_RANK; {steady} 1$R --method harmonic --out f$R.h5 && "
        f"{steady} 2$R --method dedalus --out g$R.h5"
    )
    result = finish(launch(["sh", "-c", script], ranks=2))
    assert result.returncode == 0, result.stderr
    found = [sfp.load(f"{name}.h5").problem.pe for name in ("f0", "f1", "g0", "g1")]
    assert found == pytest.approx([10, 11, 20, 21])
    assert result.stdout.count("nematic_order") == 4


def test_an_error_after_a_default_solve_ends_the_job():
    code = """
import spectralfp as sfp
sfp.steady(sfp.Problem.shear(beta=0.5, pe=1, dim=2))
from mpi4py import MPI
1 / MPI.COMM_WORLD.rank
MPI.COMM_WORLD.barrier()
"""
    result = finish(launch([sys.executable, "-c", code], ranks=2), seconds=60)
    assert result.returncode == 1
    assert "ZeroDivisionError" in result.stderr


def test_a_script_can_call_mpiexec_after_a_default_solve():
    code = """
import subprocess, spectralfp as sfp
def settings():  # as a child process sees them
    return [line for line in subprocess.check_output("env").split() if b"MCA_" in line]
before = settings()
sfp.steady(sfp.Problem.shear(beta=0.5, pe=1, dim=2))
print(set(before) ^ set(settings()), flush=True)
subprocess.run(["mpiexec", "-n", "2", "echo", "ran"], check=True)
"""
    result = run_python(code)
    assert (result.returncode, result.stdout) == (0, "set()\nran\nran\n"), result.stderr


@pytest.mark.parametrize(
    ("arguments", "variables", "before", "status", "message"),
    [
        (SWEEP, "PMIX_RANK=0 SLURM_NTASKS=1", WITHOUT_MPI, 0, "^$"),
        ("--help", "PMIX_RANK=0 SLURM_NTASKS=2", WITHOUT_MPI, 0, "^$"),
        (SWEEP, "PMIX_RANK=0 SLURM_NTASKS=2", WITHOUT_MPI, 2, "needs mpi4py"),
        (SWEEP, "PMI_SIZE=2 PMI_RANK=0", "", 2, "2 tasks were started, but MPI sees only one"),
        (SWEEP, "SLURM_STEP_NUM_TASKS=3", "", 0, "each of the 3 tasks does all"),
    ],
    ids=["one task", "help", "no mpi4py", "another MPI", "srun without MPI"],
)
def test_tasks_that_cannot_reach_each_other(arguments, variables, before, status, message):
    result = task(arguments, variables, before)
    assert result.returncode == status, result.stderr
    assert re.search(message, result.stderr)


def test_ranks_must_agree_on_all_that_decides_a_saved_run():
    code = """
import os, spectralfp as sfp
is_root = sfp.is_root()
usual = {"problem": sfp.Problem.shear(beta=0.5, pe=1), "times": [1], "method": "harmonic"}
def attempt(function, **options):
    try:
        function(**options)
    except sfp.SpectralFPError as error:
        is_root or print(error, flush=True)
watson = sfp.Watson(axis=[1, 0, 0], concentration=1)
for other in ({"initial": watson}, {"times": [2]}, {"start": 0.5}, {"tol": 1e-3}, {"resume": True}):
    attempt(sfp.evolve, **usual | ({} if is_root else other), out="a.h5")
attempt(sfp.sweep, beta=0.5, pe=1, out="a.csv", overwrite=is_root)
if not is_root:  # as on a node with a disk of its own, which holds an earlier run
    sfp.evolve(**usual | {"times": [3]}).save("local/b.h5")
    os.chdir("local")
attempt(sfp.evolve, **usual, out="b.h5")
"""
    result = finish(launch([sys.executable, "-c", code], ranks=2), seconds=60)
    places = re.findall(r"different arguments \(ranks 0 and 1 differ in (\w+)", result.stdout)
    assert places == ["initial", "times", "start", "options", "resume", "overwrite"], result.stderr
    assert "does not see the b.h5 that rank 0 wrote" in result.stdout
    assert sorted(os.listdir()) == ["b.h5", "local"]


@pytest.mark.parametrize("signalled", ["mpiexec", "the ranks", "a script's ranks"])
def test_sigterm_keeps_what_other_ranks_have_finished(signalled):
    script = "sfp.sweep(beta=0.5, pe=range(1, 10), dim=2, out='a.csv')"
    code = STUCK_SWEEP + (script if "script" in signalled else MAIN)
    arguments = ["sweep", "--beta=0.5", "--pe=1:9:9", "--dim=2", "--out=a.csv"]
    process = launch([sys.executable, "-c", code, *arguments], ranks=2)
    marks = [Path("pid0"), Path("pid1")]
    wait_until(lambda: all(mark.exists() and mark.read_text() for mark in marks), process)
    for pid in [process.pid] if signalled == "mpiexec" else [int(m.read_text()) for m in marks]:
        os.kill(pid, signal.SIGTERM)
    result = finish(process, seconds=60)
    with pytest.warns(sfp.Notice, match="unfinished"):
        assert sfp.load("a.csv")["status"].tolist() == ["ok"] * 3
    assert result.returncode == (1 if signalled == "mpiexec" else 143)
    assert result.stderr.count("what was finished is saved") == ("script" not in signalled)


def test_the_slurm_recipe_passes_its_signal_on():
    """With B:, SLURM signals the batch shell alone; this stands in for mpiexec and notes it."""
    page = (ROOT / "docs" / "long-runs.md").read_text()
    (recipe,) = re.findall(r"```sh\n(#!/bin/bash.*?)```", page, re.DOTALL)
    assert "#SBATCH --signal=B:TERM@" in recipe
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/bin/activate").write_text("PATH=$PWD/.venv/bin:$PATH\n")
    stand_in = Path(".venv/bin/mpiexec")
    stand_in.write_text(
        "#!/bin/sh\ntrap 'exit 7' TERM\n: >ready\nfor i in $(seq 99); do sleep 0.1; done\n"
    )
    stand_in.chmod(0o755)
    process = launch(["bash", "-c", recipe])
    wait_until(Path("ready").exists, process)
    process.terminate()
    assert finish(process).returncode == 7
