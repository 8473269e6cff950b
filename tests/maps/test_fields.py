"""Velocity fields from arrays, tables and meshes."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, close, problem, steady
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkCellCenters, vtkConvertToPolyhedra
from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter, vtkImageDataToPointSet
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

import spectralfp as sfp

Field, read = sfp.VelocityField, sfp.read_velocity_field
GRADIENT = np.array([[0.3, 1, -0.4], [0.2, -0.5, 0.6], [0.1, 0, 0.2]])
COMSOL = "% Model:  demo.mph\n% Version:  COMSOL 6.0\n% Length unit:  mm\n"


def table(header, row, delimiter=","):
    """Of a shear on the points 0, 1 and 2 in x and y."""
    rows = [delimiter.join(map(str, row(x, y))) for x in range(3) for y in range(3)]
    Path("field.txt").write_text("\n".join([header, *rows]), encoding="utf-8")
    return "field.txt"


def image(size=1.0, in_cells=False, name="U"):
    data = vtkImageData()
    data.SetDimensions(5, 5, 5)
    data.SetSpacing([size / 4] * 3)
    centres = vtkCellCenters()
    centres.SetInputData(data)
    centres.Update()
    source = centres.GetOutput() if in_cells else data
    places = np.array([source.GetPoint(k) for k in range(source.GetNumberOfPoints())])
    array = numpy_to_vtk(size + places @ GRADIENT.T, deep=True)
    array.SetName(name)
    (data.GetCellData() if in_cells else data.GetPointData()).AddArray(array)
    return data


def saved(data, path, converter=None):
    if converter is not None:
        (step := converter()).SetInputData(data)
        step.Update()
        data = step.GetOutput()
    writer = vtkDataSetWriter() if path.endswith(".vtk") else vtkXMLDataSetWriter()
    writer.SetInputData(data)
    writer.SetFileName(path)
    writer.Write()
    return path


@pytest.fixture
def _openfoam():
    """4:1 contractions by simpleFoam of OpenFOAM v1912: 10 mm/s into a half width of 1 mm."""
    with tarfile.open(
        ROOT / "tests" / "data" / "inputs" / "contraction_openfoam.tar.xz"
    ) as archive:
        for member in archive:
            if member.isfile():
                Path(member.name).parent.mkdir(parents=True, exist_ok=True)
                Path(member.name).write_bytes(archive.extractfile(member).read())


@pytest.mark.parametrize(
    ("header", "speed", "delimiter", "unit"),
    [
        (COMSOL + "% x        y        u (m/s)        v (m/s)", 0.002, "     ", "mm"),
        (COMSOL + "% x    y    u (m/s) @ t=0.1    v (m/s) @ t=0.1", 0.002, "    ", "mm"),
        (COMSOL + "% x,y,u,v", 0.002, ",", "mm"),
        ("x [µm];y [µm];Vx [mm/min];Vy [mm/min]", 0.12, ";", "μm"),
        ('TITLE = "B01"\nVARIABLES = "x", "y", "Vx", "Vy"\nZONE T="Frame 0", I=3, J=3', 2, " ", ""),
        ("Points:0,Points:1,U:0,U:1", 2, ",", ""),
        ("x (cm)\ty (cm)\tu (m s-1)\tv (m s-1)", 0.02, "\t", "cm"),
    ],
)
def test_tables_of_a_shear_at_2_per_second(header, speed, delimiter, unit):
    field = read(table(header, lambda x, y: (x, y, speed * y, 0), delimiter))
    close(field.gradient([(0.5, 1.5)])[0], [[0, 2, 0], [0, 0, 0], [0, 0, 0]], 1e-12)
    assert field.length_unit == unit


@pytest.mark.parametrize(
    ("header", "notice"),
    [
        ("", "taken as x, y, u and v"),
        ("x [mm],y [mm],u,v", "taken as mm/s"),
        ("x,y,u [m/s],v [m/s]", "taken as m;"),
        ("x [px],y [px],u [px/frame],v [px/frame]", "D must be per frame"),
    ],
)
def test_what_is_assumed_is_said(header, notice):
    with pytest.warns(sfp.Notice, match=notice):
        close(read(table(header, lambda x, y: (x, y, y, 0))).gradient([(1, 1)])[0, 0, 1], 1, 1e-12)


def test_columns_units_masks_and_times_can_be_chosen():
    path = table("a,b,c,d", lambda x, y: (0, y / 500, y, x))
    field = read(path, columns={"x": "d", "y": 3, "u": "b", "v": "a"}, length_unit="mm")
    close(field.velocity([(1, 1)]), [[2, 0, 0]], 1e-12)
    field = read(table("# x y u v flags mask", lambda x, y: (x, y, y, 0, 0, int(x == y == 2)), " "))
    close(field.gradient([(0.5, 0.5), (1.9, 1.9)])[:, 0, 1], [1, np.nan], 1e-9)
    rows = [f"{t},{x},{y},{t * y},0" for t in (1, 3) for x in range(2) for y in range(2)]
    Path("times.csv").write_text("\n".join(["t,x,y,u,v", *rows]))
    with pytest.raises(sfp.InputError, match=r"unsteady.*pathlines"):
        read("times.csv")
    close(read("times.csv", time=3).velocity([(0, 1)]), [[3, 0, 0]], 1e-12)


def test_the_sample_from_comsol():
    field = read(ROOT / "tests" / "data" / "inputs" / "comsol_field.txt")
    close(field.velocity([(0.5, 1.5)]), [[3, 0, 0]], 1e-12)


def test_a_column_r_makes_a_field_axisymmetric():
    field = read(table("r,z,u,w", lambda r, z: (r, z, -r, 2 * z)))
    close(field.gradient([(1, 1), (0, 1)]), [np.diag([-1, -1, 2])] * 2, 1e-12)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("x,y,speed,p", lambda x, y: (x, y, y, 0), "needs the columns x, y, u and v"),
        ("x,y,z,u,v", lambda x, y: (x, y, x * y, y, 0), "z varies"),
        ("x [px],y [px],u [m/s],v [m/s]", lambda x, y: (x, y, y, 0), "cannot be matched"),
        ("x,y,u,v", lambda x, y: (x // 2, y, x, 0), "different velocities.*pathlines"),
        ("x,y,u,v", lambda x, y: (x, y or "", 1, 0), "line 2: y is missing"),
        ("x,y,u,v", lambda x, y: (x + 3 * y, 0, 1, 0), "on a line"),
        ("% x,y,u @ t=0,v @ t=0,u @ t=1,v @ t=1", lambda x, y: (x, y, 1, 0, 2, 0), "several times"),
    ],
)
def test_bad_tables(header, row, cause):
    with pytest.raises(sfp.InputError, match=cause):
        read(table(header, row))


def test_bad_arrays():
    x, y = np.arange(3.0), np.arange(4.0)
    for make, cause in [
        (lambda: Field.from_grid((x, y), np.ones((4, 3, 2))), 'indexing="ij"'),
        (lambda: Field.from_grid((x[[0, 2, 1]], y), np.ones((3, 4, 2))), "rise or fall"),
        (lambda: Field.from_grid((x, y), np.full((3, 4, 2), np.nan)), "all are missing"),
        (lambda: Field.from_grid((x, y), np.ones((3, 4, 2)), axisymmetric="z"), "along its axis"),
        (lambda: Field.from_grid((x, y), np.ones((3, 4, 2)), smoothing=0.1), "changes nothing"),
        (lambda: Field.from_function(lambda x, y: x, [(0, 1), (0, 1)]), "number for each axis"),
        (lambda: Field.from_function(lambda x, y: (x, y), [(1, 0), (0, 1)]), "low, high"),
    ]:
        with pytest.raises(sfp.InputError, match=cause):
            make()


def test_a_falling_axis_and_a_function_of_numbers_only():
    y = np.array([2.0, 1.5, 0.5, 0.0])
    falling = Field.from_grid(([0, 1], y), np.broadcast_to(np.outer(y**2, [1, 0]), (2, 4, 2)))
    scalar = Field.from_function(lambda x, y: (y * y if y > 0 else 0, 0), [(0, 1), (0, 2)])
    for field in (falling, scalar):
        close(field.gradient([(0, 0), (0.5, 0.7), (1, 2)])[:, 0, 1], [0, 1.4, 4], 1e-8)


def test_a_solid_written_as_zeros_does_not_ring_into_the_fluid():
    x, y = np.linspace(0, 1, 5), np.linspace(-1.5, 1.5, 25)
    velocity = np.broadcast_to(np.outer(np.maximum(1 - y**2, 0), [1, 0]), (5, 25, 2))
    gradients = Field.from_grid((x, y), velocity).gradient([(0.5, 0.9), (0.5, 1), (0.5, 1.2)])
    close(gradients[:, 0, 1], [-1.8, -2, np.nan], 1e-7)


@pytest.mark.parametrize("dim", [2, 3])
def test_scattered_points_give_a_quadratic_flow_its_gradient_and_keep_their_hole(dim):
    points = np.random.default_rng(0).uniform(-1, 1, (3000, dim))
    radius = 0.4 if dim == 2 else 0.75
    points = points[np.linalg.norm(points, axis=1) > radius]
    field = Field.from_points(points, points[:, ::-1] ** 2)
    inside = np.full((1, dim), 0.7)
    close(field.gradient(inside)[0, :dim, :dim], 1.4 * np.eye(dim)[::-1], 1e-6)
    assert np.isnan(field.velocity(0 * inside)).all()


def test_noise_is_pointed_out_and_smoothing_removes_it_and_fills_small_gaps():
    lines = [np.linspace(0, 1, 41)] * 2
    velocity = np.random.default_rng(1).normal(0, 0.004, (41, 41, 2))
    velocity[..., 0] += lines[1] ** 2
    velocity[20, 20] = velocity[2:14, 2:14] = np.nan
    with pytest.warns(sfp.Notice, match="noisy.*smoothing 0.075"):
        raw = Field.from_grid(lines, velocity)
    smooth = Field.from_grid(lines, velocity, smoothing=0.1)
    points = np.random.default_rng(2).uniform(0.6, 0.9, (50, 2))
    errors = [np.std(f.gradient(points)[:, 0, 1] - 2 * points[:, 1]) for f in (raw, smooth)]
    assert errors[1] < errors[0] / 3
    close(smooth.velocity([(0.5, 0.5), (0.2, 0.2)])[:, 0], [0.25, np.nan], 0.005)


@pytest.mark.parametrize("in_cells", [False, True])
@pytest.mark.parametrize(
    ("path", "converter", "size"),
    [
        ("a.vti", None, 1),
        ("a.vtk", None, 1e3),
        ("a.vtu", vtkAppendFilter, 2**-20),
        ("tetrahedra.vtu", vtkDataSetTriangleFilter, 1),
    ],
)
def test_meshes_hold_a_linear_flow_exactly(path, converter, size, in_cells):
    data = image(size, in_cells and converter is not vtkDataSetTriangleFilter)
    field, points = (
        read(saved(data, path, converter)),
        size * np.array([[0.3, 0.6, 0.1], [1, 1, 0]]),
    )
    close(field.gradient(points), [GRADIENT] * 2, 1e-6)
    close(field.velocity(points) / size, 1 + points / size @ GRADIENT.T, 1e-6)
    assert np.isnan(field.velocity(1.2 * points[1:])).all()


def test_lines_leave_a_mesh_of_polyhedra_where_they_should():
    hexahedra, joiner = vtkImageDataToPointSet(), vtkAppendFilter()
    hexahedra.SetInputData(image())
    joiner.SetInputConnection(hexahedra.GetOutputPort())
    joiner.Update()
    field = read(saved(joiner.GetOutput(), "a.vtu", vtkConvertToPolyhedra))
    sampler = field._space.sampler
    for y in np.linspace(0, 1, 9):
        close(sampler.nearest(np.array([-0.3, y, 0.5])), [0, y, 0.5], 1e-6)
    rods, points = problem(sfp.flows.rest()), [(0.7, 0.5, 0.6)]
    exact = sfp.orientation_map(read(saved(image(), "a.vti")), rods, points=points)
    close(sfp.orientation_map(field, rods, points=points).a2, exact.a2, 1e-5)


def test_an_ensight_case_with_two_times():
    nodes = "".join(f"{x:12.5e}\n" for x in [0, 1, 1, 0, 0, 0, 1, 1, 0, 0, 0, 0])
    quad = "quad4\n         1\n" + "".join(f"{k:10}" for k in (1, 2, 3, 4))
    part = "part\n         1\n"
    Path("a.geo").write_text(
        f"a\nb\nnode id off\nelement id off\n{part}fluid\ncoordinates\n         4\n{nodes}{quad}\n"
    )
    for step in (1, 2):
        values = "".join(f"{x:12.5e}\n" for x in [0, 0, step, step, *[0] * 8])
        Path(f"a.vel{step}").write_text(f"v\n{part}coordinates\n{values}")
    Path("a.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: a.geo\nVARIABLE\n"
        "vector per node: 1 velocity a.vel*\nTIME\ntime set: 1\nnumber of steps: 2\n"
        "filename start number: 1\nfilename increment: 1\ntime values: 0.1 0.2\n"
    )
    with pytest.raises(sfp.InputError, match=r"unsteady, with the times 0.1, 0.2.*pathlines"):
        read("a.case")
    for time, rate in [(0.1, 1), ("last", 2)]:
        close(read("a.case", time=time).gradient([(0.5, 0.5)])[0, 0, 1], rate, 1e-5)


def test_bad_meshes():
    with pytest.raises(sfp.InputError, match="no velocity; its vectors are vorticity"):
        read(saved(image(name="vorticity"), "a.vti"))
    close(read("a.vti", columns={"velocity": "vorticity"}).gradient([(0, 0, 0)])[0], GRADIENT, 1e-6)
    whole = Path(saved(image(), "a.vtu", vtkAppendFilter)).read_bytes()
    for content in (b"", b"nonsense", whole[: len(whole) // 2]):
        Path("a.vtu").write_bytes(content)
        with pytest.raises(sfp.InputError, match="damaged"):
            read("a.vtu")
    with pytest.raises(sfp.InputError, match="not an OpenFOAM case"):
        read(".")


@pytest.mark.usefixtures("_openfoam")
@pytest.mark.parametrize(
    ("case", "kind", "peak"), [("planar", "planar", 0.06), ("wedge/a.foam", "axisymmetric", 0.32)]
)
def test_openfoam_has_poiseuille_flow_in_its_throat(case, kind, peak):
    field, radius = read(case), 2.5e-4
    assert kind in repr(field)
    rods = problem(sfp.flows.rest(), diffusion=peak * 5000)
    found = sfp.orientation_map(
        field, rods, points=[(1.8e-3, radius), (1.8e-3, radius / 2), (0, 0)]
    )
    assert found.counts["ok"] == 3
    for a2, share in zip(found.a2, (1, 0.5), strict=False):  # its throat is only three cells wide
        flow = sfp.flows.shear(-2 * share * peak / radius)
        exact = steady(problem(flow, diffusion=rods.diffusion)).a2
        close(a2, exact, 0.12 * abs(exact[0, 1]))


@pytest.mark.usefixtures("_openfoam")
@pytest.mark.parametrize("case", ["planar", "wedge"])
def test_lines_on_the_axis_of_a_coarse_mesh_reach_the_inlet(case):
    """Cell data extrapolate to a flow through the axis, which is neither a leak nor an inlet."""
    points = [(x, 0) for x in (-5e-4, -3.3e-4, 0, 2e-3)]
    found = sfp.orientation_map(
        read(case), problem(sfp.flows.rest(), diffusion=1), points=points, tol=1e-2
    )
    assert found.origin.tolist() == ["inlet"] * 4
    assert 0.1 < found.nematic_order[0] < found.nematic_order[1] < found.nematic_order[2]


@pytest.mark.usefixtures("_openfoam")
def test_an_unsteady_openfoam_case_needs_a_time():
    schemes = Path("planar/system/fvSchemes")
    schemes.write_text(schemes.read_text().replace("steadyState;", "Euler; // steadyState\n"))
    with pytest.raises(sfp.InputError, match=r"unsteady.*pathlines"):
        read("planar")
    with pytest.raises(sfp.InputError, match="no time 5; it has 600"):
        read("planar", time=5)
    close(read("planar", time=600).velocity([(1e-3, 0)])[0, 0], 0.06, 0.004)
