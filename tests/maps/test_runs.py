"""Where maps are made, their files and figures, resuming, ranks and the command."""

import importlib
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import ROOT, close, problem, run, run_python
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter, vtkXMLUnstructuredGridReader

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.maps.settling import Settler

RODS = problem(sfp.flows.rest(), diffusion=0.5)
COMMAND = "map shear.csv --beta 0.8 --diffusion 0.5"


def shear(rate=1.0):
    """On 3 by 2 points, of which one is missing."""
    velocity = np.array([[[rate, 0], [2 * rate, 0]]] * 3)
    velocity[2, 1] = np.nan
    return sfp.VelocityField.from_grid(([0, 1, 2], [0, 1]), velocity)


def write_shear():
    rows = [f"{x},{y},{1 + y},0" for x in range(3) for y in range(3)]
    Path("shear.csv").write_text("\n".join(["x,y,u,v", *rows]))


def opened(path):
    """A .vtu's point data, and its cells' summed area and volume."""
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(path)
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    totals = [vtk_to_numpy(grid.GetCellData().GetArray(name)).sum() for name in ("Area", "Volume")]
    return grid, totals


def test_vtk_opens_a_grid_and_a_mesh_with_the_results_on_their_points(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    known = importlib.import_module("known_fields")
    corners = np.dstack(np.meshgrid([0, 1, 2.0], [0, 1.0], indexing="ij"))
    mesh = sfp.read_velocity_field(known.write_mesh("a.vtu", corners, lambda x, y: (1 + y, 0 * x)))
    for field in (shear(), mesh):
        found = sfp.orientation_map(field, RODS, out="map.vtu", overwrite=True)
        grid, (area, _) = opened("map.vtu")
        close(area, 2, 1e-12)
        close(vtk_to_numpy(grid.GetPoints().GetData()), found.points, 0)
        for name in ("a2", "nematic_order", "director", "birefringence", "particle_stress"):
            close(
                vtk_to_numpy(grid.GetPointData().GetArray(name)).ravel(),
                getattr(found, name).ravel(),
                0,
            )
        assert (
            json.loads(grid.GetFieldData().GetAbstractArray("settings").GetValue(0))["tol"] == 1e-4
        )


def test_both_faces_of_a_mesh_that_is_one_cell_thick_are_solved_once(monkeypatch):
    data = vtkImageData()
    data.SetDimensions(3, 3, 2)
    array = numpy_to_vtk(np.repeat([[1.0, 0, 0], [2, 0, 0]], 2, axis=0), deep=True)
    array.SetName("U")
    data.GetCellData().AddArray(array)
    writer = vtkXMLImageDataWriter()
    writer.SetInputData(data)
    writer.SetFileName("a.vti")
    writer.Write()
    calls, state_at = [], Settler.state_at
    monkeypatch.setattr(Settler, "state_at", lambda *given: calls.append(0) or state_at(*given))
    for _ in range(2):
        found = sfp.orientation_map(
            sfp.read_velocity_field("a.vti"), RODS, out="a.vtu", resume=True
        )
    assert len(calls) == 9
    close(found.a2[:9], found.a2[9:], 0)
    close(found.points, [data.GetPoint(k) for k in range(18)], 0)
    close(opened("a.vtu")[1], [0, 4], 1e-12)


def test_a_volume_needs_a_slice_to_be_drawn():
    lines = [0, 2], [0, 1], [0, 3]
    field = sfp.VelocityField.from_grid(
        lines, np.broadcast_to([[1, 0, 0], [2, 0, 0]], (2, 2, 2, 3))
    )
    whole = sfp.orientation_map(field, RODS, out="a.vtu")
    close(opened("a.vtu")[1], [0, 6], 1e-12)
    with pytest.raises(sfp.InputError, match="take a slice"):
        sfp.plots.plot(whole)
    found = sfp.orientation_map(field, RODS, slice="y=1", resolution=2, out="b.vtu")
    close(found.a2, whole.a2[whole.points[:, 1] == 1], 1e-7)
    close(
        found.birefringence,
        np.ptp(np.linalg.eigvalsh(found.a2[:, ::2, ::2]), axis=1),
        1e-9,
    )
    close(opened("b.vtu")[1], [6, 0], 1e-12)
    panel = sfp.plots.plot(found, "b.png").axes[0]
    assert {panel.get_xlabel(), panel.get_ylabel()} == {"x", "z"}


def test_strokes_follow_the_director():
    field = sfp.VelocityField.from_function(lambda x, y: (y, 0), [(0, 1), (0, 1)])
    found = sfp.orientation_map(field, RODS, resolution=3, initial="developed")
    strokes = sfp.plots.plot(found).axes[0].collections[-1].get_segments()
    steps = np.diff(strokes, axis=1)[:, 0]
    close(np.arctan(steps[:, 1] / steps[:, 0]), found.extinction_angle[-1], 1e-3)
    assert len(steps) == 36
    profile = sfp.orientation_map(field, RODS, points=[(0.5, 0.9), (0.5, 0.2)])
    close(sfp.plots.plot(profile).axes[0].lines[0].get_ydata(), profile.nematic_order[::-1], 0)


@pytest.mark.parametrize("out", ["a.vtu", "a.csv", "a.h5"])
def test_a_run_resumes_after_a_stop_and_after_a_failure(out, monkeypatch):
    whole, calls, state_at = sfp.orientation_map(shear(), RODS), [], Settler.state_at

    def unreliable(self, place):
        calls.append(place)
        if len(calls) in (2, 3):
            raise KeyboardInterrupt if len(calls) == 2 else sfp.ConvergenceError("=no luck")
        return state_at(self, place)

    monkeypatch.setattr(Settler, "state_at", unreliable)
    with pytest.raises(KeyboardInterrupt):
        sfp.orientation_map(shear(), RODS, out=out)
    assert sfp.orientation_map(shear(), RODS, out=out, resume=True).reasons[1] == "=no luck"
    found = sfp.orientation_map(shear(), RODS, out=out, resume=True)
    assert len(calls) == 4 + 2
    close(found.a2, whole.a2, 1e-15)
    assert found.status.tolist() == whole.status.tolist() == ["ok"] * 4 + ["outside"] * 2
    assert found.origin.tolist() == whole.origin.tolist()
    for changes, cause in [
        ({"field": shear(1.01)}, "field was"),
        ({"points": [(0.5, 0.5)]}, "points was"),
        ({"initial": "developed"}, "initial was"),
        ({"problem": replace(RODS, diffusion=1)}, "diffusion was"),
    ]:
        with pytest.raises(sfp.InputError, match=cause):
            sfp.orientation_map(
                **{"field": shear(), "problem": RODS} | changes, out=out, resume=True
            )


def test_hdf5_opens_with_load_and_xarray_and_a_map_pickles():
    found = sfp.orientation_map(shear(), RODS, out="a.h5")
    for other in (sfp.load("a.h5"), pickle.loads(pickle.dumps(found))):
        close(other.director, found.director, 0)
        assert (other.counts, dict(other.settings)) == (found.counts, dict(found.settings))
        sfp.plots.plot(other)
    with xarray.open_dataset("a.h5", engine="h5netcdf") as data:
        assert data["a2"].dims == ("point", "i", "j")
        close(data["nematic_order"], found.nematic_order, 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"points": [(5, 5)]}, "none of the points lies in the fluid"),
        ({"points": [0.5]}, r"shape \(n, 2\)"),
        ({"points": [(0, 0)], "slice": "z=0"}, "either points"),
        ({"slice": "z"}, "such as z=0.5"),
        ({"beam": "x"}, "seen along z"),
        ({"resolution": 10_000}, "past the limit of 1,000,000"),
        ({"tol": 1e-12}, "between 1e-08"),
        ({"out": "a.vtp"}, ".vtu, .csv or .h5"),
        ({"initial": "random"}, "initial must be"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(sfp.InputError, match=cause):
        sfp.orientation_map(shear(), RODS, **options)


def test_a_term_that_reads_the_time_is_refused():
    class Fading(sfp.terms.Term):
        def diffusion(self, at):
            return 1 / (1 + at.time**2)

    with pytest.raises(sfp.InputError, match="time"):
        sfp.orientation_map(shear(), replace(RODS, terms=[Fading()]))


def test_the_command(capsys):
    write_shear()
    Path("points.csv").write_text("y,x\n1,2\n")
    exact = sfp.orientation_map(sfp.read_velocity_field("shear.csv"), RODS, points=[(2, 1)]).a2
    for points in ("points.csv", "2,1"):
        assert main(f"{COMMAND} --points {points} --out a.h5 --force --json".split()) == 0
        assert json.loads(capsys.readouterr().out)["counts"]["ok"] == 1
        close(sfp.load("a.h5").a2, exact, 0)
    assert [main(words.split()) for words in ("plot a.h5 --out b.png", "show a.h5")] == [0, 0]
    assert main(f"{COMMAND} --initial developed --out a.csv --plot a.png".split()) == 0
    assert "9 of 9 points solved" in capsys.readouterr().out
    assert Path("a.png").stat().st_size > 5000
    for words, cause in [("--out a.csv", "exists"), ("--out shear.csv --force", "is read")]:
        assert main(f"{COMMAND} {words}".split()) == 2
        assert cause in capsys.readouterr().err


def test_two_ranks_give_the_same_map():
    write_shear()
    result = run(f"{COMMAND} --out a.h5 --plot a.png", ranks=2)
    assert result.returncode == 0, result.stderr
    close(
        sfp.load("a.h5").a2,
        sfp.orientation_map(sfp.read_velocity_field("shear.csv"), RODS).a2,
        1e-12,
    )


def test_tables_need_no_vtk():
    write_shear()
    result = run_python(
        "import sys; sys.modules['vtkmodules'] = None; from spectralfp.cli import main\n"
        f"print(main('{COMMAND} --out a.vtu'.split()))\n"
        "main('map a.vtu --beta 1 --diffusion 1 --out b.csv'.split())"
    )
    assert result.stdout.endswith("saved a.vtu\n0\n")
    assert "spectralfp[vtk]" in result.stderr


def test_pe_is_not_offered_but_its_refusal_says_what_to_give(capsys):
    assert main(["map", "--help"]) == 0
    assert "--pe " not in capsys.readouterr().out
    assert main(["map", "a.csv", "--beta", "1", "--pe", "10", "--out", "b.csv"]) == 2
    assert "give --diffusion" in capsys.readouterr().err
