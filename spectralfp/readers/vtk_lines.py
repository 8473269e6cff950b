"""Lines in .vtp and .vtk files, as the table that ParaView would write of their points."""

import os
from fractions import Fraction
from typing import Any

import numpy as np

from spectralfp.errors import InputError
from spectralfp.readers.columns import Header, Naming
from spectralfp.readers.delimited import Line
from spectralfp.readers.sources import PARAVIEW
from spectralfp.readers.table import Table
from spectralfp.readers.titles import column_titled
from spectralfp.readers.vtk_errors import complaints_as_errors, damaged

_POINTS_AT_ONCE = 2**15


def is_vtk(start: bytes) -> bool:
    """Whether a file with these first bytes is one of VTK's."""
    return start.startswith(b"# vtk DataFile") or b"<VTKFile" in start


def read_vtk(
    path: str, start: bytes, by_hand: dict[str, str], only_flow: bool, metres: Fraction | None
) -> Table:
    """The points in the order of their lines. A row's line number is that of its point."""
    data = _poly_data(path, start)
    from vtkmodules.util.numpy_support import vtk_to_numpy

    fields = data.GetPointData()
    arrays = {
        a.GetName(): a for k in range(fields.GetNumberOfArrays()) if (a := fields.GetArray(k))
    }
    columns = {}
    for name, array in (arrays | {"Points": data.GetPoints().GetData()}).items():
        values = vtk_to_numpy(array)
        if len(values) != data.GetNumberOfPoints():
            raise damaged(path)
        if values.ndim == 1:
            columns[str(name)] = values
        else:
            columns |= {f"{name}:{k}": values[:, k] for k in range(values.shape[1])}
    naming = Naming(PARAVIEW, by_hand)
    named = naming.with_positions([column_titled(title) for title in columns])
    header = Header(Line(0, ", ".join(map(str, arrays))), "", named)
    table = Table(path, header, naming, only_flow)
    table.texts.clear()  # its ids are numbers
    table.scale_lengths(metres)
    order = vtk_to_numpy(data.GetLines().GetConnectivityArray())
    if len(order):
        table.starts = np.unique(vtk_to_numpy(data.GetLines().GetOffsetsArray()))[:-1]
    else:
        order = np.arange(data.GetNumberOfPoints())
    if not 0 <= order.min() <= order.max() < data.GetNumberOfPoints():
        raise damaged(path)
    kept = [list(columns.values())[k] for k in table.kept]
    for first in range(0, len(order), _POINTS_AT_ONCE):
        points = order[first : first + _POINTS_AT_ONCE]
        block = [np.where(np.isfinite(part := values[points]), part, np.nan) for values in kept]
        for k, values in zip(table.kept, block, strict=True):
            table.note_faults(k, values, None)
        table.append(points, block)
    return table


def _poly_data(path: str, start: bytes) -> Any:
    try:
        from vtkmodules.vtkIOLegacy import vtkPolyDataReader
        from vtkmodules.vtkIOXML import vtkXMLPolyDataReader
    except ImportError:
        raise InputError(
            f"reading {path} needs VTK: pip install 'spectralfp[vtk]'. Or save the lines as CSV"
        ) from None
    if b"POLYDATA" not in start and b'"PolyData"' not in start:
        raise InputError(
            f"{path} is a VTK file, but not one of lines. For a steady velocity field, use "
            "`spectralfp map`. Or, in ParaView, apply Gradient and then Stream Tracer or Particle "
            "Path, and save that as .vtp; clipped lines need Extract Surface"
        )
    if b"<VTKFile" in start:
        reader = vtkXMLPolyDataReader()
    else:
        reader = vtkPolyDataReader()
        for kind in ("Scalars", "Vectors", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
    reader.SetFileName(os.path.expanduser(path))
    with complaints_as_errors(path):
        reader.Update()
    if reader.GetErrorCode():
        raise damaged(path)
    if not reader.GetOutput().GetNumberOfPoints():
        raise InputError(f"{path} holds no points; the seeds may lie outside the flow")
    return reader.GetOutput()
