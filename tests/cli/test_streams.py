"""Full disks, plain terminals, long names and notebooks end in a message or a result."""

import io
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread
from support import COMMAND, environment, steady

import spectralfp as sfp
from spectralfp.cli import main

STEADY = "steady --beta 0.5 --pe 1 --dim 2 --method harmonic"
SHEAR = sfp.Problem.shear(beta=0.5, pe=1, dim=2)


def in_shell(line):
    command = ["sh", "-c", f'"$@" {line}', "sh", *COMMAND]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("arguments", [f"{STEADY} --json", "--help"])
def test_stdout_on_a_full_disk(arguments):
    result = in_shell(f"{arguments} >/dev/full")
    assert result.returncode == 1
    assert result.stderr == "error: could not print the result: No space left on device\n"


def test_a_full_log_and_a_closed_stdout_do_not_cost_the_result():
    assert in_shell(f"{STEADY} --lmax 2 --out a.h5 2>/dev/full >&-").returncode == 0
    assert sfp.load("a.h5").lmax == 2


@pytest.mark.parametrize("name", ["a.pdf", "a.svg"])
def test_a_figure_on_a_full_disk(name):
    state, limits = steady(SHEAR), resource.getrlimit(resource.RLIMIT_FSIZE)
    plot = sfp.plots.plot
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(sfp.StorageError, match=f"could not write {name}"):
            plot(state, name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not os.listdir()


def test_an_ascii_terminal(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(f"{STEADY} --method langevin --tol 0.1".split()) == 0
    assert b" +/- " in terminal.buffer.getvalue()
    assert terminal.errors == "strict"


def test_long_names(capsys):
    name = "a" * 242 + ".h5"
    assert main([*STEADY.split(), "--out", name]) == 0
    assert main([*STEADY.split(), "--out", "a" * 20 + name]) == 2
    assert "File name too long" in capsys.readouterr().err
    assert os.listdir() == [name]


@pytest.mark.parametrize(("name", "is_saved"), [("a.h5", True), ("a.csv", False)])
def test_a_stopped_run_promises_only_what_it_saved(name, is_saved, monkeypatch, capsys):
    def interrupt(text, fraction=None):
        if fraction:
            raise KeyboardInterrupt

    monkeypatch.setattr("spectralfp.progress.report", interrupt)
    assert main(f"{STEADY} --until 1 --out {name}".replace("steady", "evolve").split()) == 130
    assert ("is saved" in capsys.readouterr().err) == Path(name).exists() == is_saved


def test_a_figure_shows_itself_in_a_notebook():
    image = imread(io.BytesIO(sfp.plots.plot(steady(SHEAR))._repr_png_()))
    assert 0.01 < (image < 1).mean() < 0.8
