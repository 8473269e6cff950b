"""Real jobs under mpiexec."""

import json

import pytest
from support import close, run, run_python

import spectralfp as sfp

JOBS = {
    "steady": "steady --beta 0.8 --pe 3 --plane xz --stepper imex",
    "transient": "evolve --beta 0.8 --pe 3 --until 0.5 --every 0.25 --stepper imex --tol 1e-6",
    "steady in 2D": "steady --beta 0.8 --pe 10 --dim 2 --stepper imex",
    "transient in 2D": "evolve --beta 0.8 --pe 10 --dim 2 --until 1 --every 0.5 --stepper imex",
    "matrix": "steady --beta 0.8 --pe 3",
}


@pytest.mark.parametrize(("name", "ranks"), [*((name, 2) for name in JOBS), ("steady", 3)])
def test_ranks_agree_with_one_and_print_once(name, ranks):
    alone, shared = (
        json.loads(run(f"{JOBS[name]} --json --out {n}.h5", n).stdout) for n in (1, ranks)
    )
    close(shared["a2"], alone["a2"], 1e-10)
    close(sfp.load(f"{ranks}.h5").a2, shared["a2"], 0)


def test_every_rank_gets_the_result_and_may_save_it():
    code = """
import spectralfp as sfp
D = lambda p: 1 + p[..., 0] ** 4
state = sfp.steady(sfp.Problem.shear(beta=0.8, diffusion=D), stepper="imex", tol=1e-6)
state.save("a.h5")
assert abs(state.a2 - sfp.steady(state.problem, tol=1e-6).a2).max() < 1e-7
"""
    result = run_python(code, ranks=2)
    assert (result.returncode, result.stderr) == (0, "")
    assert sfp.load("a.h5").settings["stepper"] == "imex"


@pytest.mark.parametrize("arguments", ["--beta 2 --pe 1", "--beta 1 --pe 1 --out no/folder.h5"])
def test_bad_input_is_reported_once(arguments):
    result = run(f"steady {arguments}", ranks=2)
    assert (result.returncode, result.stderr.count("error:")) == (2, 1)


@pytest.mark.parametrize("error", ["ZeroDivisionError", "sfp.ConvergenceError"])
def test_an_error_on_one_rank_ends_the_job(error):
    code = f"""
import sys, spectralfp as sfp
from spectralfp.cli import main
from spectralfp.engines.dedalus.imex import EulerSolver
def fail(*_):
    raise {error}("broken on purpose")
if not sfp.is_root():
    EulerSolver.step = fail
sys.exit(main("steady --beta 0.8 --pe 1 --stepper imex".split()))
"""
    result = run_python(code, ranks=2)
    assert result.returncode == 1
    assert "broken on purpose" in result.stderr


def test_ranks_with_different_problems_are_not_mixed_up():
    code = """
import spectralfp as sfp
sfp.steady(sfp.Problem.shear(beta=1, pe=1 + sfp.is_root()), stepper="imex")
"""
    result = run_python(code, ranks=2)
    assert result.returncode == 1
    assert "different arguments" in result.stderr
