import csv
from pathlib import Path

import numpy as np
import pytest
import reference
import xarray
from support import close, run

import spectralfp as sfp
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
        assert result.stdout.count("nematic_order") == result.stderr.count("cases failed") == 1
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
