"""Points and cells as VTK's XML UnstructuredGrid, which is written without VTK."""

import base64
import re

import numpy as np

from spectralfp.arrays import Array

_CELL_TYPES = {1: 1, 3: 5, 4: 9, 8: 12}  # by corners: vertex, triangle, quad and hexahedron
_DOCUMENT = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="{point_count}" NumberOfCells="{cell_count}">
<PointData></PointData>
<Points>{points}</Points>
<Cells>{cells}</Cells>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""


def mesh_xml(points: Array, corners: Array) -> str:
    """A document of points (n, 3), and of cells that all have the same number of corners."""
    count, width = corners.shape
    cells = [
        _inline("connectivity", "Int64", corners.astype("<i8").ravel()),
        _inline("offsets", "Int64", np.arange(1, count + 1, dtype="<i8") * width),
        _inline("types", "UInt8", np.full(count, _CELL_TYPES[width], np.uint8)),
    ]
    places = _inline("Points", "Float64", points.astype("<f8"))
    return _DOCUMENT.format(
        point_count=len(points), cell_count=count, points=places, cells="".join(cells)
    )


def with_data(mesh: str, field_data: str, point_data: str) -> str:
    """The document of a bare mesh with these tags in it, and open for appended arrays."""
    roles = 'Scalars="nematic_order" Vectors="director" Tensors="a2"'
    head = re.sub(
        r"<PointData>\s*</PointData>", f"<PointData {roles}>{point_data}</PointData>", mesh
    )
    head = head.replace(
        "<UnstructuredGrid>", f"<UnstructuredGrid>\n<FieldData>{field_data}</FieldData>"
    )
    return head[: head.rindex("</VTKFile>")]


def _inline(name: str, kind: str, values: Array) -> str:
    data = base64.b64encode(values.nbytes.to_bytes(8, "little") + values.tobytes()).decode()
    components = values.size // len(values)
    return (
        f'\n<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" '
        f'format="binary">\n{data}\n</DataArray>'
    )
