import csv
import json
import pickle
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, close, evolve, problem, run, run_python
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.solve import evolve as evolve_module
from spectralfp.storage import archive
from spectralfp.storage.line_log import Entry, LineLog, point_type
from spectralfp.studies import pathline_input
from spectralfp.studies.following import Follower
from spectralfp.studies.pathline_set import saved_pathlines
from spectralfp.studies.pathlines import pathlines

INPUTS = ROOT / "tests" / "data" / "inputs"
RODS = problem(sfp.flows.rest(), diffusion=1.0)
FILL = Follower.fill
OPTIONS = "--beta 0.8 --diffusion 1"


def write_lines(rates=(1, 2, -1), name="lines.csv"):
    rows = [f"p{k},{t},{t},{k},{rate}" for t in (0, 0.5, 1) for k, rate in enumerate(rates)]
    Path(name).write_text("\n".join(["particle,t,x,y,dudy", *rows]))
    return name


def spy(monkeypatch, action=lambda rate: None):
    """The rates of the lines that are solved from now on."""
    rates = []

    def watched(follower, points, flow, times):
        rates.append(flow.gradient(0)[0, 1])
        action(rates[-1])
        FILL(follower, points, flow, times)

    monkeypatch.setattr(Follower, "fill", watched)
    return rates


def assert_same(lines, others):
    for line, other in zip(lines, others, strict=True):
        assert line[:4] == other[:4]
        for values, expected in zip(line[4:], other[4:], strict=True):
            close(values, expected, 1e-12)


def test_each_point_of_a_traced_line_has_the_state_of_start_up():
    (line,) = pathlines(INPUTS / "paraview_both_directions.csv", RODS, tol=1e-6)
    expected = evolve(problem(sfp.flows.shear(2), diffusion=1.0), line.times - line.times[0])
    assert (line.number, line.status, line.times[0]) == (1, "ok", -4.7631)
    close(line.positions[:, 0], 2 * line.times, 2e-4)
    assert (np.abs(line.a2 - expected.a2).max(axis=(1, 2)) <= line.error_estimate + 1e-8).all()
    assert line.error_estimate.max() <= 1e-6
    for name in ("nematic_order", "director", "particle_stress"):
        close(getattr(line, name), getattr(expected, name), 1e-4)


def test_a_start_a_plane_a_jump_and_needles_in_a_table_without_positions():
    Path("own.csv").write_text("t,shear_rate\n0,1\n1,1\n1,0\n2,0\n")
    start = sfp.steady(problem(sfp.flows.uniaxial(), diffusion=1.0), method="harmonic")
    needles = problem(sfp.flows.rest(), beta=1, diffusion=0.25)
    (line,) = pathlines("own.csv", needles, initial=start, plane="yz", tol=1e-6)
    assert (line.positions, line.particle_stress) == (None, None)
    close(line.a2[0], start.a2, 1e-6)
    assert line.a2[1, 1, 2] > 0.02
    close(line.a2[3] - np.eye(3) / 3, (line.a2[1] - np.eye(3) / 3) * np.exp(-6 * 0.25), 2e-6)


def test_in_2d_the_third_axis_is_empty():
    line = pathlines(write_lines(), problem(sfp.flows.rest(), dim=2), select=2)[0]
    expected = evolve(problem(sfp.flows.shear(2), dim=2), [1])
    close(line.a2[-1], np.pad(expected.a2[0], (0, 1)), 1e-4)
    assert line.number == 2


def test_a_model_that_the_harmonic_method_may_not_cover():
    posed = problem(sfp.flows.shear(1), diffusion=lambda p: 1 + p[..., 1] ** 2)
    lines = pathlines(write_lines([1, 2]), posed, out="a.h5")
    close(lines[0].a2[-1], sfp.evolve(posed, [1], tol=1e-5).a2[0], 1e-4)
    other = problem(sfp.flows.shear(1), diffusion=lambda p: 1 + p[..., 0] ** 2)
    with pytest.raises(sfp.InputError, match="other parameters: diffusion was"):
        pathlines("lines.csv", other, out="a.h5", resume=True)


def test_vtk_reads_the_vtp():
    lines = pathlines(write_lines([1, "n/a", 2]), RODS, out="a.vtp")
    reader = vtkXMLPolyDataReader()
    reader.SetFileName("a.vtp")
    reader.Update()
    data = reader.GetOutput()
    assert vtk_to_numpy(data.GetLines().GetOffsetsArray()).tolist() == [0, 3, 6, 9]
    assert vtk_to_numpy(data.GetLines().GetConnectivityArray()).tolist() == list(range(9))
    close(vtk_to_numpy(data.GetPoints().GetData())[3:6], [[0, 1, 0], [0.5, 1, 0], [1, 1, 0]], 0)
    for name in ("a2", "nematic_order", "director", "particle_stress", "error_estimate"):
        values = vtk_to_numpy(data.GetPointData().GetArray(name))
        close(values.ravel(), np.ravel([getattr(line, name) for line in lines]), 0)
    assert vtk_to_numpy(data.GetCellData().GetArray("status")).tolist() == [0, 2, 0]
    assert "dudy is 'n/a'" in data.GetCellData().GetAbstractArray("reason").GetValue(1)


def test_xarray_reads_the_hdf5_and_anything_the_csv(monkeypatch):
    monkeypatch.setattr(archive, "_BLOCK_BYTES", 150)  # blocks then straddle the lines
    lines = pathlines(write_lines(), RODS, out="a.h5")
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        close(data.a2, np.concatenate([line.a2 for line in lines]), 0)
        assert data.point_line.values.tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
        assert data.label.values.tolist() == ["particle p0", "particle p1", "particle p2"]
    pathlines("lines.csv", RODS, out="a.csv")
    last = list(csv.DictReader(Path("a.csv").read_text().splitlines()))[-1]
    assert (last["line"], last["status"], last["x"], last["y"]) == ("3", "ok", "1", "2")
    assert float(last["a2_xy"]) == lines[2].a2[-1, 0, 1] < 0


@pytest.mark.parametrize("out", ["a.vtp", "a.csv", "a.h5"])
def test_a_failed_line_stops_no_other_and_is_tried_again(out, monkeypatch):
    spy(monkeypatch, lambda rate: 1 / (int(rate) - 2))
    lines = pathlines(write_lines(), RODS, out=out)
    assert lines.failures == [(2, "ZeroDivisionError('division by zero')")]
    assert np.isnan(lines[1].a2).all()
    assert_same(saved_pathlines(out), lines)
    solved = spy(monkeypatch)
    resumed = pathlines("lines.csv", RODS, out=out, resume=True)
    assert solved == [2]
    assert_same(resumed, pathlines("lines.csv", RODS))
    changes = {"tol was": {"tol": 1e-3}, "input was": {"select": 1}, "initial was": {}}
    changes["initial was"] = {"initial": lambda p: 1 + p[..., 0] ** 2}
    for message, options in changes.items():
        with pytest.raises(sfp.InputError, match=f"other parameters: {message}"):
            pathlines("lines.csv", RODS, out=out, resume=True, **options)
    assert sorted(path.name for path in Path().iterdir()) == [out, "lines.csv"]
    assert_same(saved_pathlines(out), resumed)


def test_a_stopped_run_keeps_its_lines(monkeypatch):
    spy(monkeypatch, lambda rate: rate == 2 and signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        pathlines(write_lines(), RODS, out="a.vtp")
    solved = spy(monkeypatch)
    with pytest.raises(sfp.InputError, match=r"unfinished run.*--resume"):
        pathlines("lines.csv", RODS, out="a.vtp")
    with pytest.raises(sfp.InputError, match="input was"):
        pathlines(write_lines([1, 3, -1], "other.csv"), RODS, out="a.vtp", resume=True)
    assert not pathlines("lines.csv", RODS, out="a.vtp", resume=True).failures
    assert solved == [2]


@given(length=st.integers(0, 260), junk=st.binary(max_size=30))
def test_a_log_that_is_cut_anywhere_keeps_whole_lines_only(length, junk, tmp_path_factory):
    path, settings = tmp_path_factory.mktemp("log") / "log", {"variables": ["time"]}
    log, ends = LineLog(path), []
    log.begin(settings)
    for number in (1, 2, 3):
        log.add(Entry(number, "", "ok", "", 4), np.full(4, number, point_type(settings)))
        ends.append(path.stat().st_size)
    whole = path.read_bytes()
    path.write_bytes(cut := whole[:length] + junk)
    kept = [number for number, end in enumerate(ends, start=1) if cut[:end] == whole[:end]]
    if not (log := LineLog(path)).settings:
        log.begin(settings)
    log.add(Entry(9, "", "ok", "", 4), np.full(4, 9, point_type(settings)))
    assert [points["time"].tolist() for _, points in LineLog(path).lines()] == [
        [number] * 4 for number in [*kept, 9]
    ]


KILLED_AT_THE_FOURTH_LINE = """
import os, signal
from spectralfp.cli import main
from spectralfp.studies.following import Follower
calls, solve = iter(range(4)), Follower.fill
def fill(*arguments):
    if next(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    solve(*arguments)
Follower.fill = fill
main({!r}.split())
"""


def test_two_ranks_finish_what_a_kill_interrupted():
    arguments = f"pathlines {write_lines(np.linspace(1, 2, 12))} {OPTIONS} --out a.h5"
    assert run_python(KILLED_AT_THE_FOURTH_LINE.format(arguments)).returncode == -signal.SIGKILL
    assert len(LineLog(Path("a.h5.unfinished")).entries) == 3
    result = run(f"{arguments} --resume", ranks=2)
    assert (result.returncode, result.stdout.count("12 of 12 lines solved")) == (0, 1)
    assert_same(saved_pathlines("a.h5"), pathlines("lines.csv", RODS))


def test_the_command_reports_failures_and_doubts_once(capsys):
    arguments = f"pathlines {INPUTS / 'cavity_probes.txt'} --beta 0.8 --diffusion 20 --out a.csv"
    assert main([*arguments.split(), "--json"]) == 1
    out, err = capsys.readouterr()
    assert (json.loads(out)["lines"], json.loads(out)["failures"][0]["number"]) == (3, 3)
    assert "record 1 and 1 more: a fixed probe is no pathline" in err
    assert "1 of 3 lines failed; the first was record 3" in err


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lines.csv", {"out": "a.vtk"}, r"saved as \.vtp, \.csv or \.h5"),
        ("lines.csv", {"out": "lines.csv", "overwrite": True}, "is the file that is read"),
        ("lines.csv", {"out": "other.csv"}, "already exists"),
        ("lines.csv", {"out": "other.csv", "resume": True}, "not written by pathlines"),
        ("lines.csv", {"tol": 5}, "tol must lie"),
        ("lines.csv", {"initial": 3}, "initial must be"),
        ("lines.csv", {"plane": "xz"}, "carry their own axes"),
        ("other.csv", {"out": "a.h5"}, "no usable columns"),
        (INPUTS / "fluent.csv", {"out": "a.vtp"}, "no positions"),
        (INPUTS / "trios.txt", {}, "steps, not pathlines"),
    ],
)
def test_what_is_wrong_with_all_lines_is_refused_at_once(name, options, message, monkeypatch):
    solved, _ = spy(monkeypatch), write_lines()
    Path("other.csv").write_text("t,p\n0,1\n")
    with pytest.raises(sfp.InputError, match=message):
        pathlines(name, RODS, **options)
    assert (solved, len(list(Path().iterdir()))) == ([], 2)


def test_the_limit_on_lines(monkeypatch):
    monkeypatch.setattr(pathline_input, "MAX_LINES", 2)
    with pytest.raises(sfp.InputError, match="3 lines are past the limit of 2"):
        pathlines(write_lines(), RODS)
    assert len(pathlines("lines.csv", RODS, select="2-3")) == 2


def test_arrays_give_what_a_file_gives_and_resume(monkeypatch):
    times = np.array([0, 0.5, 1])
    shear = np.tile([[0.0, 1.0], [0.0, 0.0]], (3, 1, 1))
    places = [np.column_stack([times, np.full(3, k)]) for k in range(3)]
    gradients = [np.pad(shear, ((0, 0), (0, 1), (0, 1))), 2 * shear, [-1, -1, -1]]
    given = [
        {
            "times": times,
            "gradients": gradients[k],
            "positions": places[k],
            "label": f"particle p{k}",
        }
        for k in range(3)
    ]
    assert_same(pathlines(iter(given), RODS, out="a.vtp"), pathlines(write_lines(), RODS))
    solved = spy(monkeypatch)
    assert len(pathlines(given, RODS, out="a.vtp", resume=True)) == 3
    assert solved == []
    with pytest.raises(sfp.InputError, match="input was"):
        pathlines(given[::-1], RODS, out="a.vtp", resume=True)


def test_bad_numbers_fail_only_their_own_line():
    masked = np.ma.array([1, 1], mask=[False, True])
    lines = pathlines(
        [([0, 1], [1, np.nan]), ([1, 0], [1, 1]), ([0, 1], masked), ([0, 1], [1, 1])], RODS
    )
    assert [line.status for line in lines] == ["failed", "failed", "failed", "ok"]
    assert "time runs backwards" in lines[1].reason


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([], {}, "one or more lines"),
        (None, {}, "needs a file, or a list"),
        ((np.arange(2), np.ones(2)), {}, "a single line goes in a list too"),
        ([([0, 1], np.ones((3, 3, 3)))], {}, r"line 1 has 2 times, so its gradients must"),
        ([([0, 1], [1, 1], [0, 1])], {}, "its positions must"),
        ([([0, 1], ["a", "b"])], {}, "array of real numbers"),
        ([{"times": [0, 1], "gradient": [1, 1]}], {}, "a dict with those keys"),
        ([([0, 1], [1, 1])], {"select": 1}, "are for files"),
        ([([0, 1], [1, 1])], {"out": "a.vtp"}, "no positions"),
    ],
)
def test_misshapen_arrays_are_refused(lines, options, message):
    with pytest.raises(sfp.InputError, match=message):
        pathlines(lines, RODS, **options)


def test_pathlines_pickle():
    lines = pathlines(write_lines([1, "n/a", 2]), RODS)
    for some in (lines, lines[1:]):
        again = pickle.loads(pickle.dumps(some))
        assert_same(again, some)
        assert (again.settings, again.failures) == (some.settings, some.failures)


def test_the_director_keeps_its_sign_while_it_turns():
    times = np.linspace(0, 14, 57)
    cosine, sine = np.cos(times / 2), np.sin(times / 2)
    turning = np.moveaxis([[cosine, sine], [sine, -cosine]], -1, 0)
    (line,) = pathlines([(times, turning)], RODS)
    angles = np.unwrap(np.arctan2(line.director[1:, 1], line.director[1:, 0]))
    close(np.diff(angles)[8:], 0.25 / 4, 1e-3)  # with the axis of the strain, at a fixed lag


def test_an_isotropic_start_without_noise_has_no_director():
    gradient = [[0.2, 1], [0, -0.2]]
    noiseless = sfp.Problem(flow=sfp.flows.constant(gradient), particle=sfp.Spheroid(5))
    (line,) = pathlines([([0, 3], [gradient] * 2)], noiseless)
    for directors in (line.director, evolve(noiseless, [0, 3], tol=1e-4).director):
        assert np.isnan(directors).all(axis=1).tolist() == [True, False]


def test_a_long_line_keeps_no_densities(monkeypatch):
    monkeypatch.setattr(evolve_module, "_PART_BYTES", 1 << 17)
    times, posed = np.linspace(0, 3, 400), problem(sfp.flows.shear(), diffusion=0.02)
    whole = evolve(posed, times, tol=1e-6)
    tracemalloc.start()
    (line,) = pathlines([([0, 3], [1, 1])], posed, tol=1e-6)
    short = tracemalloc.get_traced_memory()[1]
    (line,) = pathlines([(times, np.ones(len(times)))], posed, tol=1e-6)
    long = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    close(line.a2, whole.a2, 2e-6)
    assert long - short < whole.coefficients.nbytes
