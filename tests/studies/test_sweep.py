import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import reference
import xarray
from support import ROOT, close, problem, run

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.storage.tables import write_csv


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
def test_values_and_files(name):
    table = sfp.sweep(beta=[0.8, 1], pe=[10, 100], relaxation=True, out=name)
    close(np.diag(table.grid("s")), [case["s"] for case in reference.STEADY_3D[1:3]], 1e-9)
    close(np.diag(table.grid("relaxation_time")), [1 / 0.661131, 1 / 0.15093], 3e-5)
    assert table.columns[:2] == ["beta", "pe"]
    assert set(table["method"]) == {"harmonic"}
    loaded = sfp.load(name)
    for column in table.columns:
        np.testing.assert_equal(loaded[column], table[column])
    if name == "a.h5":
        with xarray.open_dataset(name, engine="h5netcdf") as data:
            close(data["s"].sel(case=3), table["s"][3], 0)


def test_a_failed_case_is_recorded_and_the_rest_finish():
    result = run("sweep --beta 1 --pe 1e20,100 --out a.csv")
    failed, solved = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert result.returncode == 1
    assert "1 of 2 cases failed" in result.stderr
    assert (failed["status"], failed["s"], solved["status"]) == ("failed", "", "ok")
    assert "would need lmax" in failed["reason"]
    close(float(solved["s"]), reference.STEADY_3D[2]["s"], 1e-9)


def test_fixed_lmax_marks_the_cases_that_miss():
    with pytest.warns(sfp.AccuracyWarning, match="1 of 2"):
        table = sfp.sweep(beta=1, pe=[0.1, 1e3], lmax=12)
    assert table["status"].tolist() == ["ok", "inaccurate"]


def test_the_table_is_the_same_on_1_2_and_3_ranks():
    for ranks in (1, 2, 3):
        result = run(f"sweep --beta 0.5,1 --pe 1:3e3:6,1e20 --out {ranks}.csv", ranks)
        assert result.returncode == 1
        assert result.stdout.count("by harmonic") == result.stderr.count("cases failed") == 1
    assert Path("1.csv").read_text() == Path("2.csv").read_text() == Path("3.csv").read_text()


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
def test_resume_refuses_other_parameters_by_name(name):
    options = {"beta": [0.5], "pe": np.geomspace(1, 10, 7), "out": name, "resume": True}
    sfp.sweep(**options)
    before = Path(name).read_bytes()
    assert sfp.sweep(**options).is_complete
    for change, message in [
        ({"beta": [0.6]}, "beta was 0.5, and is now 0.6"),
        ({"pe": np.linspace(1, 10, 7)}, "pe was"),
        ({"dim": 2}, "dim was 3"),
        ({"tol": 1e-6}, "tol was"),
        ({"flow": sfp.flows.shear(2)}, "gradient was"),
        ({"resume": False}, "already exists"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            sfp.sweep(**options | change)
    assert Path(name).read_bytes() == before


def test_resume_leaves_a_foreign_csv_alone():
    Path("a.csv").write_text("my,data\n1,2\n")
    with pytest.raises(sfp.InputError, match="not a table as sweep writes"):
        sfp.sweep(beta=1, pe=1, out="a.csv", resume=True)
    assert Path("a.csv").read_text() == "my,data\n1,2\n"


def test_text_in_a_table_stays_text():
    write_csv("a.csv", ["reason", "value"], [["=1+1", -1.5]])
    assert Path("a.csv").read_text() == "reason,value\n'=1+1,-1.5\n"


def test_aspect_ratios_are_printed_and_drawn_as_such(capsys):
    assert main(["sweep", "--aspect-ratio", "3,7", "--pe", "1,10", "--out", "a.csv"]) == 0
    header, first = capsys.readouterr().out.splitlines()[1:3]
    assert (header.split()[:2], first.split()[:2]) == (["aspect_ratio", "pe"], ["3", "1"])
    table = sfp.load("a.csv")
    assert table.columns[:2] == ["beta", "pe"]
    (legend,) = sfp.plots.plot(table).legends
    assert [text.get_text() for text in legend.texts] == ["aspect ratio = 3", "aspect ratio = 7"]
    along_shapes = sfp.plots.plot(sfp.sweep(aspect_ratio=[3, 7], pe=1))
    assert along_shapes.axes[0].get_xlabel() == "aspect ratio"


@pytest.mark.parametrize("name", ["a.csv", "a.h5"])
def test_any_parameter_varies_and_resumes(name):
    """At rest in a field, ψ is proportional to exp(strength · p_y²)."""
    posed = problem(sfp.flows.rest(), terms=[sfp.terms.Field([0, 1, 0], 1)])
    lists = {"diffusion": [0.5, 2], "field.strength": [0, 1, 3]}
    table = sfp.sweep(posed, vary=lists, relaxation=True, out=name)
    assert sfp.load(name).axes == list(lists)
    y = np.polynomial.legendre.leggauss(30)
    expected = [np.average(y[0] ** 2, weights=y[1] * np.exp(a * y[0] ** 2)) for a in (0, 1, 3)]
    close(table.grid("a2_yy"), [expected] * 2, 1e-8)
    close(table.grid("relaxation_time")[:, 0], [1 / 3, 1 / 12], 1e-8)
    again = {"relaxation": True, "out": name, "resume": True}
    assert sfp.sweep(posed, vary=lists, **again).is_complete
    with pytest.raises(sfp.InputError, match=r"field\.strength 0 1 3, and is now"):
        sfp.sweep(posed, vary=lists | {"field.strength": [0, 1, 4]}, **again)
    with pytest.raises(sfp.InputError, match="problem was"):
        sfp.sweep(replace(posed, particle=sfp.Spheroid(2)), vary=lists, **again)


def test_a_phase_diagram_is_one_command_on_two_ranks():
    result = run("sweep --flow rest --beta 1 --diffusion 1 --vary maier-saupe=2,6 --out a.h5", 2)
    assert result.returncode == 0, result.stderr
    close(sfp.load("a.h5").grid("nematic_order"), [[[0, 0.7470951072]]], 1e-8)


def test_the_rate_varies_at_fixed_d_or_at_fixed_pe():
    at_d = sfp.sweep(beta=0.8, diffusion=0.5, vary={"shear_rate": [1, 5]})
    at_pe = sfp.sweep(beta=0.8, pe=10, vary={"rate": [1, 5]})
    close(at_d["pe"], [2, 10], 0)
    close([at_d["s"][1], *at_pe["s"]], reference.STEADY_3D[1]["s"], 1e-9)


def test_a_sweep_of_release_1_resumes():
    shutil.copy(ROOT / "tests" / "data" / "format-1" / "sweep.csv", "a.csv")
    assert sfp.sweep(beta=[0.5, 0.8], pe=[1, 10], out="a.csv", resume=True).is_complete


def test_bad_lists_are_refused_before_any_case():
    for options, message in [
        ({"beta": 1}, "noise is missing"),
        ({"pe": 1}, "needs a shape"),
        ({"beta": 1, "pe": 1, "vary": {"diffusion": [1]}}, "set the same thing"),
        ({"beta": 1, "pe": 1, "vary": {"strength": [1]}}, "no parameter 'strength'"),
        ({"beta": 1, "pe": 1, "vary": {"interaction": [1, -1]}}, "must not be negative"),
        ({"beta": 1, "pe": 1, "vary": {"maier_saupe": [0, 1]}, "relaxation": True}, "nonlinear"),
        ({"beta": 1, "pe": 1, "flow": sfp.flows.rest()}, "give diffusion instead"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            sfp.sweep(**options)
