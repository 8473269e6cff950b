"""Real processes, real signals and real refusals from the file system."""

import itertools
import os
import resource
import signal
import sys
import tracemalloc
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from support import close, evolve, finish, launch, run, wait_until

import spectralfp as sfp
from spectralfp.storage.journal import Pacer

EVOLVE = (
    "evolve --beta 0.9 --pe 50 --flow oscillatory --frequency 1 --until 60 --every 0.1 "
    "--method harmonic --out a.h5"
)
SWEEP = "sweep --beta 0.6:1:5 --pe 1:5e3:50"
STOPS = [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
# It pauses at each output or case, so that even a fast machine is still at work when signalled.
SLOWED_COMMAND = """
import sys, time
from spectralfp import cli, progress
progress.report = lambda *_: time.sleep(0.3)
sys.exit(cli.main())
"""


def saved(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfp.Notice)
        return sfp.load(path) if Path(path).exists() else ()


def started(arguments, path, ranks=1, rows=2):
    """A job that has saved some rows. Opening its file meanwhile must never fail."""
    # A shell's background jobs inherit an ignored SIGINT.
    process = launch(
        [sys.executable, "-c", SLOWED_COMMAND, *arguments.split()],
        ranks,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(saved(path)) >= rows, process)
    return process


def with_room_for(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.fixture(scope="module")
def unbroken():
    flow = sfp.flows.oscillatory(frequency=1)
    return evolve(
        sfp.Problem(flow=flow, particle=sfp.Spheroid(beta=0.9), diffusion=0.02), np.arange(601) / 10
    )


@pytest.fixture(scope="module")
def whole_sweep():
    return sfp.sweep(beta=np.linspace(0.6, 1, 5), pe=np.geomspace(1, 5e3, 50))


@pytest.mark.parametrize(("number", "status"), STOPS)
def test_evolve_survives_a_signal(number, status, unbroken):
    process = started(f"{EVOLVE} --resume", "a.h5")
    process.send_signal(number)
    result = finish(process)
    assert result.returncode == status
    assert "Traceback" not in result.stderr
    with pytest.warns(sfp.Notice, match="unfinished"):
        part = sfp.load("a.h5")
    close(part.a2, unbroken.a2[: len(part)], 1e-8)
    assert run(f"{EVOLVE} --resume").returncode == 0
    assert sfp.load("a.h5").times.tolist() == unbroken.times.tolist()
    close(sfp.load("a.h5").a2, unbroken.a2, 1e-8)
    assert os.listdir() == ["a.h5"]


def test_evolve_survives_a_full_disk(unbroken):
    result = run(EVOLVE, preexec_fn=with_room_for(1_000_000))
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("error: could not write a.h5")
    assert 0 < len(saved("a.h5")) < 601
    assert os.listdir() == ["a.h5"]
    assert run(f"{EVOLVE} --resume").returncode == 0
    close(sfp.load("a.h5").a2, unbroken.a2, 1e-8)


def test_imex_resumes_on_another_number_of_ranks():
    job = "evolve --beta 0.8 --pe 3 --until 3 --every 0.1 --stepper imex --tol 1e-5"
    job += " --out a.h5 --resume"
    process = started(job, "a.h5", ranks=2)
    process.terminate()
    finish(process)
    assert not saved("a.h5").is_complete
    assert run(job).returncode == 0
    history = sfp.load("a.h5")
    close(history.a2, evolve(history.problem, np.arange(31) / 10).a2, 1e-5)


@pytest.mark.parametrize(
    ("name", "number", "ranks", "later_ranks"),
    [
        ("a.csv", signal.SIGKILL, 1, 2),
        ("a.h5", signal.SIGINT, 1, 1),
        ("a.h5", signal.SIGTERM, 2, 3),
    ],
)
def test_sweep_survives_a_signal(name, number, ranks, later_ranks, whole_sweep):
    job = f"{SWEEP} --out {name} --resume"
    process = started(job, name, ranks, rows=1)
    process.send_signal(number)
    finish(process)
    assert not saved(name).is_complete
    assert run(job, later_ranks).returncode == 0
    close(sfp.load(name)["s"], whole_sweep["s"], 1e-12)


def test_sweep_survives_a_full_disk(whole_sweep):
    result = run(f"{SWEEP} --out a.csv", preexec_fn=with_room_for(40_000))
    assert result.returncode == 1
    assert "could not write a.csv" in result.stderr
    assert 0 < len(saved("a.csv")) < 250
    assert run(f"{SWEEP} --out a.csv --resume").returncode == 0
    close(sfp.load("a.csv")["s"], whole_sweep["s"], 1e-12)


def test_two_runs_cannot_write_one_file():
    process = started(EVOLVE, "a.h5")
    process.send_signal(signal.SIGSTOP)
    try:
        for rival in (f"{EVOLVE} --resume", "steady --beta 1 --pe 1 --out a.h5 --force"):
            result = run(rival)
            assert (result.returncode, "another run is writing" in result.stderr) == (2, True)
    finally:
        process.kill()
        finish(process)


def test_resume_with_other_parameters_names_the_difference():
    shear, times = sfp.Problem.shear(beta=0.8, pe=10), [0, 1, 2]
    evolve(shear, times, out="a.h5", resume=True)
    before = Path("a.h5").read_bytes()
    for posed, when, options, message in [
        (sfp.Problem.shear(beta=0.7, pe=10), times, {}, "beta was 0.8, and is now 0.7"),
        (sfp.Problem.shear(beta=0.8, pe=20), times, {}, "pe was 10.0, and is now 20.0"),
        (shear, [0, 1, 3], {}, "--until"),
        (shear, [0, 0.5, 2], {}, "output times"),
        (shear, times, {"tol": 1e-6}, "tol was"),
        (shear, times, {"initial": sfp.Watson(axis=[1, 0, 0], concentration=1)}, "initial state"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            evolve(posed, when, out="a.h5", resume=True, **options)
    assert len(evolve(shear, times, out="a.h5", resume=True)) == 3
    assert Path("a.h5").read_bytes() == before


@pytest.mark.parametrize("method", ["harmonic", "langevin"])
def test_a_mixture_resumes_from_python(method, monkeypatch):
    mixture = sfp.Mixture.lognormal(sfp.Problem.shear(aspect_ratio=3, pe=5), sigma=0.2, count=2)
    options = {"method": method, "tol": 0.1 if method == "langevin" else 1e-9}
    outputs = itertools.count(1)

    def interrupt_the_second(pacer):
        if next(outputs) == 2:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, ExitStack() as stack:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        patch.setattr(Pacer, "is_due", property(interrupt_the_second))
        with pytest.raises(KeyboardInterrupt):
            sfp.evolve(mixture, [0, 1, 2], out="a.h5", **options)
    assert len(saved("a.h5")) == 2
    resumed = sfp.evolve(mixture, [0, 1, 2], out="a.h5", resume=True, **options)
    close(resumed.a2, sfp.evolve(mixture, [0, 1, 2], **options).a2, 1e-10)


def test_snapshots_are_not_held_in_memory():
    """1500 snapshots of this size come to 26 MB."""
    posed = sfp.Problem.shear(beta=0.8, pe=10)
    evolve(posed, np.linspace(0, 0.3, 100), lmax=64, out="warm.h5")
    tracemalloc.start()
    try:
        history = evolve(posed, np.linspace(0, 5, 1500), lmax=64, out="a.h5")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < history.coefficients.nbytes / 2
