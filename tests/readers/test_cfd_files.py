"""Files from CFD. tests/data/inputs/README.md gives the origin of the samples."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, close

import spectralfp as sfp
from spectralfp.readers import table
from spectralfp.readers.course import course_of
from spectralfp.readers.records import read_records

pytestmark = pytest.mark.filterwarnings("error::spectralfp.errors.Notice")
INPUTS = ROOT / "tests" / "data" / "inputs"
NINE = ",".join(f"Gradient:{k}" for k in range(9))


def read(text, **options):
    Path("flow.csv").write_text(text)
    return sfp.read_flow_table("flow.csv", **options)


def shear(rate):
    return [[0, rate, 0], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("name", "select", "start", "end", "rate"),
    [
        ("paraview_three_seeds.csv", 1, 0, 4.7631, 2),
        ("paraview_three_seeds.csv", "2", 0, 3.1754, 2),
        ("paraview_three_seeds.csv", "line 3", 0, 2.3816, 2),
        ("paraview_both_directions.csv", None, -4.7631, 4.7631, 2),
        ("paraview_particle_path.csv", 1, 0.4, 2, 2),
        ("paraview_particle_path.csv", "ParticleId 1", 0.4, 2, -2),
        ("fluent.csv", None, 0, 2, 3),
        ("interleaved.csv", 1, 0, 1.5, 3),
        ("interleaved.csv", 2, 0, 1.5, -3),
    ],
)
def test_pathlines_in_shear(name, select, start, end, rate):
    flow = sfp.read_flow_table(INPUTS / name, select=select)
    assert (flow.start, flow.end) == (start, end)
    close([flow.gradient(time) for time in flow.knots], [shear(rate)] * len(flow.knots), 1e-12)


@pytest.mark.parametrize(("select", "rate"), [(1, 3), (2, 1)])
def test_jhtdb_points_take_turns(select, rate):
    with pytest.warns(sfp.Notice, match="probe is no pathline"):
        flow = sfp.read_flow_table(INPUTS / "jhtdb.tsv", select=select)
    assert flow == sfp.flows.table([0, 0.5, 1], gradients=[shear(rate)] * 3)


def test_openfoam_probes_hold_the_transpose():
    with pytest.warns(sfp.Notice) as notices:
        flow = sfp.read_flow_table(INPUTS / "openfoam_two_probes.txt", select="Probe 1")
    close(flow.gradient(2), shear(2), 1e-3)
    assert "taken as grad(U)" in str(notices[0].message)
    assert "probe is no pathline" in str(notices[1].message)


def test_probes_outside_the_mesh_or_of_a_vector_are_refused():
    with pytest.raises(sfp.InputError, match="line 6: dudx is 'outside the mesh'"):
        sfp.read_flow_table(INPUTS / "cavity_probes.txt", select=3)
    with pytest.raises(sfp.InputError, match=r"3 components.*probe the field grad\(U\)"):
        read("# Probe 0 (0 0 0)\n# Time\n0.1 (1 0 0)\n0.2 (1 0 0)\n")


@pytest.mark.parametrize("suffix", ["csv", "vtp", "vtk"])
@pytest.mark.parametrize("columns", [None, {"gradient_transposed": "grad(U)"}])
def test_the_gradient_along_a_streamline_accounts_for_its_change_of_velocity(suffix, columns):
    """In steady flow dU/dt = G U, which the transpose of G misses by far."""
    records = read_records(INPUTS / f"cavity_streamlines.{suffix}", columns)
    assert len(records) == 3
    course = course_of(records[0])
    velocity = np.column_stack([records[0].column(f"U:{k}").values for k in range(3)])
    change = np.trapezoid(np.einsum("nij,nj->ni", course.values, velocity), course.times, axis=0)
    close(change, velocity[-1] - velocity[0], 0.03 * np.abs(change).max())
    close(course.times[[0, -1]], [-0.20012, 0.21169], 1e-5)
    close(course.positions[course.times == 0], [[0.05, 0.05, 0.005]], 1e-8)


@pytest.mark.parametrize("name", ["cavity_streamlines.csv", "cavity_particles.vtp"])
def test_the_gradients_of_paraview_and_openfoam_agree(name):
    ours, theirs = (
        course_of(read_records(INPUTS / name, columns)[1]).values
        for columns in (None, {"gradient": "Gradient"})
    )
    close(ours, theirs, 2e-3)


@pytest.mark.parametrize("suffix", ["vtp", "vtk"])
def test_a_truncated_vtk_file_is_refused_quietly(suffix, capfd):
    whole = (INPUTS / f"cavity_streamlines.{suffix}").read_bytes()
    for share in (0.03, 0.6):
        Path("cut").write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(sfp.InputError, match="truncated or damaged"):
            sfp.read_flow_table("cut", select=1)
    assert capfd.readouterr().err == ""


def test_vtk_files_without_lines_a_gradient_or_the_extra(monkeypatch):
    with pytest.raises(sfp.InputError, match="not one of lines"):
        read('<VTKFile type="UnstructuredGrid">')
    track = "# vtk DataFile Version 2.0\ntrack\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n"
    track += "0 0 0 1 0 0\nLINES 1 3\n2 0 1\nPOINT_DATA 2\nFIELD f 1\nU 3 2 float\n1 0 0 1 0 0\n"
    with pytest.raises(sfp.InputError, match=r"lacks a time or a velocity gradient.*are U\."):
        read(track)
    monkeypatch.setitem(sys.modules, "vtkmodules.vtkIOXML", None)
    with pytest.raises(sfp.InputError, match=r"pip install 'spectralfp\[vtk\]'"):
        read(track)


@given(data=st.data())
def test_traced_lines_are_put_together_from_their_halves(data):
    sizes = st.tuples(st.integers(0, 3), st.integers(0, 3)).filter(any)
    lines = data.draw(st.lists(sizes, min_size=1, max_size=4))
    rows = [
        f"0.5,{sign * k},0,{seed + sign * k},0,0,0,0,0,0,0,{sign * k},{seed},0"
        for side, sign in enumerate((1, -1))
        for seed, size in enumerate(lines)
        for k in range(size[side] + 1)
        if size[side] or data.draw(st.booleans())  # a half that ends at once may be left out
    ]
    header = f"Time,IntegrationTime,{NINE},Points:0,Points:1,Points:2"
    Path("lines.csv").write_text("\n".join([header, *rows]))
    courses = sorted(map(course_of, read_records("lines.csv")), key=lambda c: c.positions[0, 1])
    for seed, ((ahead, behind), course) in enumerate(zip(lines, courses, strict=True)):
        assert course.times.tolist() == list(range(-behind, ahead + 1))
        assert (course.values[:, 0, 1] == seed + course.times).all()


def test_interleaved_particles_that_wait_on_disk(monkeypatch):
    monkeypatch.setattr(table, "_BYTES_IN_MEMORY", 100)
    rows = [f"{t},p{k},{t * k}" for t in range(100) for k in range(20) if t >= k]
    flow = read("\n".join(["t,track,shear_rate", *rows]), select="track p7")
    assert flow == sfp.flows.table(range(7, 100), shear_rates=7 * np.arange(7, 100))


def test_a_time_that_starts_again_begins_a_record():
    assert read("t,dudy\n0,1\n1,1\n0,2\n3,2\n", select=2).end == 3


@pytest.mark.parametrize("ids", [(1, 2, 3), (1, 1, 2)])
def test_an_id_that_counts_rows_or_stages_splits_nothing(ids):
    with pytest.warns(sfp.Notice, match="ignoring these columns: 'id'"):
        assert read("id,t,dudy\n{},0,1\n{},1,1\n{},2,1\n".format(*ids)).end == 2


def test_particles_interleaved_under_an_unknown_name():
    text = (INPUTS / "interleaved.csv").read_text().replace("ParticleId", "bead")
    with pytest.warns(sfp.Notice) as notices:
        read(text)
    assert "if two particles are interleaved" in str(notices[-1].message)
    assert read(text, columns={"id": "bead"}, select=2).gradient(1)[0, 1] == -3
    assert read("t,dudy\n0,0\n0,5\n1,5\n1,2\n2,2\n2,0\n").gradient(1.5)[0, 1] == 2  # true jumps


def test_comsol_gives_its_gradient_and_not_its_shear_rate():
    with pytest.warns(sfp.Notice, match="ignoring these columns: 'Shear rate"):
        flow = sfp.read_flow_table(INPUTS / "comsol_extension.txt")
    assert flow.gradient(1).tolist() == sfp.flows.planar(1.5).gradient().tolist()


@pytest.mark.parametrize("delimiter", [",", "   "])
def test_comsol_particles_side_by_side(delimiter):
    names = [f"{name} @ t={t}" for t in (0, 0.5, 1) for name in ("qx (m)", "uy (1/s)")]
    rows = [["% Index", *names], [*"1021222"], [*"20416", "NaN", "NaN"]]
    flow = read("% Model: a.mph\n" + "\n".join(map(delimiter.join, rows)), select=2)
    assert flow == sfp.flows.table([0, 0.5], gradients=[shear(4), shear(6)])


def test_a_report_of_fluent():
    flow = read('"rfile"\n("Time Step" "flow-time" "dx-velocity-dy")\n1 0.5 3\n2 1.5 3\n')
    assert flow == sfp.flows.table([0.5, 1.5], gradients=[shear(3)] * 2)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,shear rate,ux,uy,vx,vy", "only the magnitude.*dudx=ux"),
        ("t,shear rate,L11,L12,L21,L22", "only the magnitude.*gradient_transposed=L"),
        ("IntegrationTime,shear rate,a,b,c,d", "only the magnitude.*from ParaView"),
        ("IntegrationTime,dudy,Gradient:3,a,b,c", "ignoring these columns: 'Gradient:3'$"),
        ("t,dudx,dvdy,a,b,c", "trace of the gradient is not small.*hoop term"),
    ],
)
def test_doubtful_tables_are_read_with_a_warning(header, message):
    with pytest.warns(sfp.Notice) as notices:
        read(f"{header}\n0,2,-1,0,0,0\n1,2,-1,0,0,0\n")
    assert re.search(message, str(notices[-1].message))


@pytest.mark.parametrize(
    ("titles", "name"),
    [
        ([f"gradU_{k}" for k in range(9)], "gradU"),
        ([f"L{i}{j} [1/s]" for i in "123" for j in "123"], "L"),
        ([f"G[{k}]" for k in range(9)], "G"),
        ([f"velocity gradient {i}{j}" for i in "xyz" for j in "xyz"], "velocity gradient"),
    ],
)
def test_an_unknown_index_order_is_asked_for(titles, name):
    text = ",".join(["t", *titles]) + "\n0,0,3,0,0,0,0,0,0,0\n1,0,3,0,0,0,0,0,0,0\n"
    with pytest.raises(sfp.InputError, match=f'index order is unknown.*"gradient={name}"'):
        read(text)
    assert read(text, columns={"gradient": name}).gradient(0).tolist() == shear(3)
    assert read(text, columns={"gradient_transposed": name}).gradient(0).T.tolist() == shear(3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x," + NINE.replace("Gradient:", "grad(U)_") + "\n" + "0," * 9 + "0", "has no time"),
        ("% a.mph\n% t  ur (1/s)  uz (1/s)\n0  1  1\n1  1  1\n", "'ur .* axisymmetric.*hoop"),
        ("t,particle,dudy\n0,1,1\n0,,2\n1,1,1\n", "line 3: particle is empty"),
        ("t,dudy\n0,1\n0,2\n0,3\n1,1\n1,2\n1,3\n", "third value.*interleaved"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(sfp.InputError, match=message):
        read(text)
