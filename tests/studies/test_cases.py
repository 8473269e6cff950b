"""What all studies of many cases share: their verdicts, their notes and their time limit."""

import json
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import problem, steady

import spectralfp as sfp
from spectralfp import progress
from spectralfp.cli import main
from spectralfp.studies import sweep as sweep_module


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
def test_sweeps_in_threads_keep_their_own_doubts(monkeypatch):
    both_are_solving = threading.Barrier(2, timeout=60)

    def in_step(*arguments, **options):
        both_are_solving.wait()
        state = sfp.steady(*arguments, **options)
        both_are_solving.wait()
        return state

    monkeypatch.setattr(sweep_module, "steady", in_step)
    with ThreadPoolExecutor(2) as pool:
        tables = pool.map(lambda lmax: sfp.sweep(beta=1, pe=[90, 99], lmax=lmax), [8, None])
        assert [table["status"].tolist() for table in tables] == [["inaccurate"] * 2, ["ok"] * 2]
    with pytest.warns(sfp.AccuracyWarning):
        steady(sfp.Problem.shear(beta=1, pe=99), lmax=8)


def test_a_note_from_many_cases_is_passed_on_once():
    mixture = sfp.Mixture.lognormal(sfp.Problem.shear(aspect_ratio=5, pe=1), sigma=0.8, count=3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sfp.sweep(mixture, pe=[5, 6])
    (note,) = (str(item.message) for item in caught)
    assert note.startswith("the case with pe 5, and perhaps others: 3 species may be too few")


def test_a_line_that_lingers_is_named_given_up_and_tried_again(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SLOW_SECONDS", 0.3)
    Path("lines.csv").write_text("particle,t,x,dudy\na,0,0,1\na,1,1,2\nb,0,0,100\nb,1e12,1,101\n")
    # Without noise the orbits never settle.
    command = "pathlines lines.csv --aspect-ratio 20 --diffusion 0 --out a.h5 --resume --json"
    sfp.pathlines(
        "lines.csv", problem(sfp.flows.rest(), diffusion=0.0), select=1
    )  # imports take their time
    for limit in (1.5, 0.1):
        assert main([*command.split(), "--time-limit", str(limit)]) == 1
        out, err = capsys.readouterr()
        (failure,) = json.loads(out)["failures"]
        assert failure["number"] == 2
        assert f"passed the time limit of {limit} s: t = " in failure["reason"]
        assert limit < 1 or "record 2 (particle b) has run for" in err
    assert np.isfinite(sfp.load("a.h5")[0].a2).all()


def test_a_case_of_a_sweep_has_a_time_limit(capsys):
    assert main(["sweep", "--beta=1", "--pe=10", "--time-limit=1e-9", "--out=a.csv"]) == 1
    assert "Pe 10: it passed the time limit" in capsys.readouterr().err
    assert not sfp.sweep(beta=1, pe=10, time_limit=100, out="a.csv", resume=True).failures
    with pytest.raises(sfp.InputError, match="time_limit must be"):
        sfp.sweep(beta=1, pe=10, time_limit=0)


def test_work_for_all_cases_is_not_charged_to_one(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with progress.watched(str, 10):
        clock[0] += 6
        with progress.off_the_clock(), progress.off_the_clock():
            clock[0] += 100
        progress.report("in time")
        clock[0] += 6
        with pytest.raises(sfp.SpectralFPError, match="time limit of 10 s: late"):
            progress.report("late")
