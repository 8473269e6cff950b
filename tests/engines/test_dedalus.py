import numpy as np
import pytest
from support import close, run_python

import spectralfp as sfp
from spectralfp.engines.dedalus import probing

WITHOUT_DEDALUS = "import sys; sys.modules['dedalus'] = sys.modules['mpi4py'] = None\n"


def test_probing_that_misses_a_coupling_is_caught(monkeypatch):
    probe = probing._probe
    monkeypatch.setattr(probing, "_probe", lambda operator, modes, reach: probe(operator, modes, 2))
    posed = sfp.Problem.shear(beta=0.8, diffusion=lambda a: 1 + np.cos(a) ** 4, dim=2)
    with pytest.raises(sfp.ConvergenceError, match="probed matrix differs"):
        sfp.steady(posed)


def test_imex_bounds_the_distance_left_where_relaxation_is_slow():
    """At Pe 1e5 a step changes the state 1e4 times less than it has left to go."""
    posed = sfp.Problem.shear(beta=0.6, pe=1e5)
    state = sfp.steady(posed, stepper="imex", tol=1e-5)
    close(state.a2, sfp.steady(posed, method="harmonic").a2, state.error_estimate)


def test_logging_stdout_and_environment_are_left_alone():
    code = """
import logging, os, sys
os.environ.pop("OMP_NUM_THREADS")
logging.basicConfig(level=logging.INFO, stream=sys.stdout)
root = logging.getLogger()
def state():
    return root.level, root.handlers[:], root.manager.disable, dict(os.environ), sys.excepthook
before = state()
import spectralfp as sfp
assert "numpy" not in sys.modules
for stepper in ("matrix", "imex"):
    assert sfp.steady(sfp.Problem.shear(beta=0.5, pe=0.1), stepper=stepper).method == "dedalus"
assert state() == before
"""
    result = run_python(code)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_without_the_extra_harmonic_stands_in_and_says_so():
    call = WITHOUT_DEDALUS + "from spectralfp.cli import main; sys.exit(main('{}'.split()))"
    result = run_python(call.format("steady --beta 0.8 --pe 10 --json"))
    assert '"method": "harmonic"' in result.stdout
    assert result.stderr == (
        "note: Dedalus is not installed, so the harmonic method is used. "
        'To add it: CC=mpicc pip install "spectralfp[dedalus]"\n'
    )
    result = run_python(call.format("steady --beta 0.8 --pe 10 --method dedalus"))
    assert result.returncode == 2
    assert "CC=mpicc pip install" in result.stderr
    result = run_python(call.format("check --beta 0.8 --pe 10"))
    assert result.returncode == 0
    assert "dedalus was left out" in result.stdout
    assert "CC=mpicc pip install" in result.stdout
