import csv
import os
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support import close, evolve, problem, steady

import spectralfp as sfp
from spectralfp.results import summary
from spectralfp.results.base import contents_of
from spectralfp.storage import archive

SHEAR = sfp.Problem.shear(aspect_ratio=3, pe=10, plane="xz")
TABLE = sfp.flows.table([0, 1, 1, 2], shear_rates=[0, 1, -1, 0])
FUNCTION = sfp.flows.from_function(lambda t: [[t, 1], [0, 0]], until=2, time_scale=1)
MIXTURE = sfp.Mixture.lognormal(SHEAR, sigma=0.2, count=3)
RESULTS = {
    "steady": lambda: steady(SHEAR),
    "needles in 2D": lambda: steady(sfp.Problem.shear(aspect_ratio=np.inf, interaction=0.1, dim=2)),
    "table": lambda: evolve(problem(TABLE), [0, 1, 2]),
    "function": lambda: evolve(problem(FUNCTION), [2]),
    "snapshot": lambda: evolve(problem(sfp.flows.oscillatory(frequency=2)), [1, 2])[0],
    "D(p)": lambda: sfp.steady(
        sfp.Problem.shear(beta=0.5, diffusion=lambda a: 2 + np.cos(2 * a), dim=2)
    ),
    "mixture": lambda: evolve(MIXTURE, [0, 1]),
    "langevin": lambda: sfp.steady(SHEAR, method="langevin", tol=0.05, particles=256),
    "langevin mixture": lambda: sfp.evolve(MIXTURE, [0.5, 1], method="langevin", tol=0.1),
}


@pytest.mark.parametrize("name", RESULTS)
def test_round_trip(name):
    result = RESULTS[name]()
    result.save("new/folder/a.h5")
    loaded = sfp.load("new/folder/a.h5")
    assert (type(loaded), loaded.problem, loaded.settings) == (
        type(result),
        result.problem,
        result.settings,
    )
    assert loaded.error_estimate == result.error_estimate
    np.testing.assert_equal(loaded.coefficients, result.coefficients)
    np.testing.assert_equal(summary.observables(loaded), summary.observables(result))
    np.testing.assert_equal(summary.standard_errors(loaded), summary.standard_errors(result))
    assert os.listdir("new/folder") == ["a.h5"]
    with xarray.open_dataset("new/folder/a.h5", engine="h5netcdf") as data:
        assert data["a2"].dims[-2:] == ("i", "j")
        close(data["nematic_order"], result.nematic_order, 0)


def test_a_saved_profile_still_solves():
    state = RESULTS["D(p)"]()
    state.save("a.h5")
    reopened = sfp.load("a.h5").problem
    close(reopened.diffusion([0, 1]), 2 + np.cos([0, 2]), 1e-12)
    close(sfp.steady(reopened).a2, state.a2, 1e-13)


def test_spectrum_round_trip():
    modes = sfp.spectrum(SHEAR)
    modes.save("a.h5")
    np.testing.assert_equal(sfp.load("a.h5").eigenvalues, modes.eigenvalues)
    np.testing.assert_equal(sfp.load("a.h5").coefficients, modes.coefficients)


def test_file_describes_itself():
    evolve(SHEAR, [0, 1, 2], out="a.h5")
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        assert data["coefficients"].dims == ("time", "mode")
        assert data["time"].values.tolist() == [0, 1, 2]
        assert (data.format_version, data.package_version, data.method) == (
            1,
            sfp.__version__,
            "harmonic",
        )
        assert '"aspect_ratio": 3.0' in data.problem


def test_a_long_history_stays_on_disk_and_outlives_its_file():
    times = np.linspace(0, 5, 700)
    history, expected = evolve(SHEAR, times, out="a.h5"), evolve(SHEAR, times)
    assert isinstance(contents_of(history).record["coefficients"], archive.StoredArray)
    history.save("copy.h5")
    steady(SHEAR).save("a.h5")
    for result in (history, sfp.load("copy.h5"), pickle.loads(pickle.dumps(history))):
        close(result[-2].coefficients, expected[-2].coefficients, 0)


def test_a_file_whose_resolution_grew_midway(monkeypatch):
    monkeypatch.setattr("spectralfp.accuracy.forecast.transient_lmax", lambda *_: 4)
    posed, times = sfp.Problem.shear(beta=1, pe=100), [0, 0.1, 1, 5]
    history = evolve(posed, times, out="a.h5")
    assert np.count_nonzero(history.coefficients[1]) < np.count_nonzero(history.coefficients[3]) / 4
    close(history.coefficients, evolve(posed, times).coefficients, 0)
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        assert data["degree"].values[-1] == history.lmax


def test_files_that_cannot_be_read_each_get_their_message():
    steady(SHEAR).save("good.h5")
    whole = Path("good.h5").read_bytes()
    Path("text.h5").write_text("hello")
    Path("empty.h5").touch()
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    with h5py.File("foreign.h5", "w") as file:
        file["x"] = [1]
    for name in ("newer", "gutted", "flipped"):
        Path(f"{name}.h5").write_bytes(whole)
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 3
    with h5py.File("gutted.h5", "r+") as file:
        del file["a4"]
        offset = file["coefficients"].id.get_chunk_info(0).byte_offset
    with Path("flipped.h5").open("r+b") as file:
        file.seek(offset + 30)
        file.write(b"\x55")
    for name, message in [
        ("missing", "No such file"),
        ("text", "not an HDF5 file"),
        ("empty", "truncated"),
        ("cut", "truncated"),
        ("foreign", "not a spectralfp result"),
        ("newer", "version 3.*upgrade"),
        ("gutted", "damaged"),
        ("flipped", "damaged"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            sfp.load(f"{name}.h5")


def test_a_save_that_fails_midway_leaves_the_old_file(monkeypatch):
    steady(SHEAR).save("a.h5")
    before = Path("a.h5").read_bytes()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(archive, "_name_dimensions", interrupt)
    with pytest.raises(KeyboardInterrupt):
        steady(MIXTURE).save("a.h5")
    assert Path("a.h5").read_bytes() == before
    assert os.listdir() == ["a.h5"]


@pytest.mark.parametrize("name", ["table", "mixture", "langevin mixture"])
def test_csv_of_a_history_reads_back_exactly(name):
    history = RESULTS[name]()
    sfp.export_csv(history, "a.csv")
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["time"]) for row in rows] == history.times.tolist()
    assert [float(row["a2_xz"]) for row in rows] == history.a2[:, 0, 2].tolist()
    assert (rows[0]["tilt"] == "") == np.isnan(history.tilt[0])
    assert ("s_standard_error" in rows[0]) == (history.method == "langevin")
