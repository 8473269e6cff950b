"""A velocity field from a mesh that VTK reads. This module needs VTK."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import (
    vtkDataObject,
    vtkDataSet,
    vtkFieldData,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm, vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkExtractCells
from vtkmodules.vtkIOEnSight import vtkGenericEnSightReader
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fields.field import Nodes, VelocityField, axis_named
from spectralfp.fields.mesh import Mesh
from spectralfp.fields.space import AXES, Space
from spectralfp.readers import units
from spectralfp.readers.instants import chosen_time, unsteady
from spectralfp.readers.titles import plain_name
from spectralfp.readers.vtk_errors import complaints_as_errors, damaged

_VELOCITY_NAMES = ("u", "velocity", "velocityfield", "vel", "v")
_COMPONENT = re.compile(r"(.+?)[ ,_:]*([xyz])(?:.component)?", re.IGNORECASE)
_OTHER_VECTORS = re.compile(r"vort|grad|force|stress|normal|displac|director|position")


def read_mesh_field(
    path: Path,
    columns: Mapping[str, str | int] | None,
    length_unit: str | None,
    axisymmetric: str | None,
    time: float | str | None,
) -> VelocityField:
    """The arguments are those of `read_velocity_field`."""
    if set(columns or ()) - {"velocity"}:
        raise InputError('a mesh has one role to give: its array, as in --columns "velocity=U"')
    with complaints_as_errors(str(path)):
        is_foam = path.is_dir() or path.suffix.lower() in (".foam", ".openfoam")
        data = _read_foam(path, time) if is_foam else _read_file(path, time)
    grid = _fluid_cells(path, data)
    scale = 1 / float(units.metres(length_unit or "m") or 1)
    given = _velocities(path, grid, (columns or {}).get("velocity"))
    mesh = Mesh(grid, *(None if values is None else scale * values for values in given))
    symmetry = axis_named(axisymmetric)
    if mesh.wedge_axis is not None:
        if symmetry not in (None, mesh.wedge_axis):
            raise InputError(f"{path} is a wedge about {AXES[mesh.wedge_axis]}, not {axisymmetric}")
        symmetry = mesh.wedge_axis
    middle = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    nodes = Nodes(mesh.points, mesh_xml=mesh.as_xml)
    unit = length_unit or ("m" if is_foam else "")
    return VelocityField(Space(mesh, mesh.axes, symmetry, middle), nodes, unit)


def _read_foam(path: Path, time: float | str | None) -> vtkDataObject:
    case = path if path.is_dir() else path.parent
    if not (case / "constant" / "polyMesh").is_dir():
        raise InputError(f"{case} is not an OpenFOAM case with a mesh: it has no constant/polyMesh")
    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(case / "case.foam"))  # it need not exist
    reader.SkipZeroTimeOn()  # that holds only the first guess
    times = [value for value in _times(reader) if value]
    if not times:
        cure = "run reconstructPar" if (case / "processor0").is_dir() else "run its solver first"
        raise InputError(f"{case} has no results after the time 0; {cure}")
    scheme = re.search(r"ddtSchemes\s*{[^}]*}", _foam_text(case / "system" / "fvSchemes"))
    if time is None and scheme:  # the "times" of a steady solver count its iterations
        if not re.search("steadyState|localEuler", scheme[0]):
            raise unsteady(case, times)
        time = "last"
    if re.search(r"type\s+cyclic", _foam_text(case / "constant" / "polyMesh" / "boundary")):
        warn(f"{case} has cyclic patches; where fluid enters, they are taken as inlets", Notice)
    reader.UpdateTimeStep(chosen_time(case, times, time))
    return reader.GetOutputDataObject(0)


def _foam_text(path: Path) -> str:
    text = path.read_text("latin-1") if path.is_file() else ""
    return re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.DOTALL)


def _read_file(path: Path, time: float | str | None) -> vtkDataObject:
    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    if path.suffix.lower() in (".case", ".encas"):
        reader = vtkGenericEnSightReader()
        reader.SetCaseFileName(str(path))
    elif path.suffix.lower() == ".vtk":
        reader = vtkDataSetReader()
        reader.SetFileName(str(path))
        for kind in ("Scalars", "Vectors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
    else:
        reader = vtkXMLGenericDataObjectReader()
        if reader.ReadOutputType(str(path), reference(0)) < 0:
            raise damaged(str(path))
        reader.SetFileName(str(path))
    if (instant := chosen_time(path, _times(reader), time)) is None:
        reader.Update()
    else:
        reader.UpdateTimeStep(instant)
    return reader.GetOutputDataObject(0)


def _times(reader: vtkAlgorithm) -> list[float]:
    reader.UpdateInformation()
    facts, key = reader.GetOutputInformation(0), vtkStreamingDemandDrivenPipeline.TIME_STEPS()
    return list(facts.Get(key)) if facts.Has(key) else []


def _blocks(data: vtkDataObject | None) -> Iterator[vtkDataSet]:
    if isinstance(data, vtkDataSet):
        yield data
    elif data is not None:
        for number in range(data.GetNumberOfBlocks()):
            yield from _blocks(data.GetBlock(number))


def _joined(blocks: list[vtkDataSet]) -> vtkUnstructuredGrid:
    joiner = vtkAppendFilter()
    joiner.SetMergePoints(len(blocks) > 1)
    joiner.SetOutputPointsPrecision(vtkAlgorithm.DOUBLE_PRECISION)
    for block in blocks:
        joiner.AddInputData(block)
    joiner.Update()
    return joiner.GetOutput()


def _fluid_cells(path: Path, data: vtkDataObject) -> vtkUnstructuredGrid:
    """The cells of the highest dimension, as one mesh. The others are its boundaries."""
    parts: dict[int, list[vtkDataSet]] = {}
    for block in _blocks(data):
        if not block.GetNumberOfCells():
            continue
        grid = _joined([block])
        types = np.array([grid.GetCellType(k) for k in range(grid.GetNumberOfCells())])
        _, firsts, kinds = np.unique(types, return_index=True, return_inverse=True)
        dimensions = np.array([grid.GetCell(k).GetCellDimension() for k in firsts])[kinds]
        if np.ptp(dimensions):
            kept, extractor = np.flatnonzero(dimensions == dimensions.max()), vtkExtractCells()
            extractor.SetInputData(grid)
            extractor.SetCellIds(kept.tolist(), len(kept))
            extractor.Update()
            grid = extractor.GetOutput()
        parts.setdefault(int(dimensions.max()), []).append(grid)
    if (dimension := max(parts, default=0)) < 2:
        raise InputError(
            f"{path} has no cells with an area or a volume. If it holds lines, use "
            "`spectralfp pathlines`; if only points, save them as CSV"
        )
    grid = _joined(parts[dimension])
    sides = np.ptp(np.reshape(grid.GetBounds(), (3, 2)), axis=1)
    if dimension == 2 and sides.min() > 1e-6 * sides.max():
        raise InputError(f"{path} is a surface that lies in no plane across x, y or z")
    return grid


def _velocities(
    path: Path, grid: vtkUnstructuredGrid, wanted: str | int | None
) -> tuple[Array | None, Array | None]:
    """At the points and in the cells, as far as the file has them."""
    at_points, in_cells = _vectors(grid.GetPointData()), _vectors(grid.GetCellData())
    names = list(at_points | in_cells)
    if wanted is None:
        known = [name for usual in _VELOCITY_NAMES for name in names if plain_name(name) == usual]
        possible = [name for name in names if not _OTHER_VECTORS.search(name.lower())]
        if known:
            wanted = known[0]
        elif len(possible) == 1:
            wanted = possible[0]
            warn(f"{path}: taking {wanted!r} as the velocity", Notice)
    if wanted not in names:
        raise InputError(
            f"{path} has no velocity{'' if wanted is None else f' {wanted!r}'}; its vectors are "
            f'{", ".join(names) or "none"}. Name one, as in --columns "velocity=U"'
        )
    found = at_points.get(str(wanted)), in_cells.get(str(wanted))
    if not all(np.isfinite(values).all() for values in found if values is not None):
        raise InputError(f"{path}: {wanted} is NaN in places; remove those cells with Threshold")
    return found


def _vectors(data: vtkFieldData) -> dict[str, Array]:
    """Arrays of two or three components, and those that come as u_x, u_y and perhaps u_z."""
    arrays = {
        array.GetName(): vtk_to_numpy(array)
        for number in range(data.GetNumberOfArrays())
        if (array := data.GetArray(number)) and array.GetName()
    }
    vectors = {name: values for name, values in arrays.items() if values.shape[1:] in ((2,), (3,))}
    split: dict[str, dict[str, Array]] = {}
    for name, values in arrays.items():
        if values.ndim == 1 and (match := _COMPONENT.fullmatch(name)):
            split.setdefault(match[1], {})[match[2].lower()] = values
    for name, parts in split.items():
        if len(parts) > 1:
            zero = np.zeros_like(next(iter(parts.values())))
            vectors.setdefault(name, np.column_stack([parts.get(axis, zero) for axis in AXES]))
    return {
        name: np.pad(values.astype(float), ((0, 0), (0, 3 - values.shape[1])))
        for name, values in vectors.items()
    }
