"""A steady velocity field from a file of any kind."""

import os
from collections.abc import Mapping
from pathlib import Path

from spectralfp.errors import InputError
from spectralfp.fields.field import VelocityField, axis_named
from spectralfp.readers import units
from spectralfp.readers.velocity_table import read_table_field
from spectralfp.storage.files import PathLike

_MESHES = ".foam .openfoam .case .encas .vtk .vtu .pvtu .vtm .vti .vtr .vts .vtp".split()  # noqa: SIM905


def read_velocity_field(
    path: PathLike,
    *,
    columns: Mapping[str, str | int] | None = None,
    length_unit: str | None = None,
    axisymmetric: str | None = None,
    smoothing: float | None = None,
    time: float | str | None = None,
) -> VelocityField:
    """Read a mesh, which needs the extra `vtk`, or a table of positions and velocities.

    Positions keep the file's unit, and velocities are converted to that unit per second.

    Args:
        path: An OpenFOAM case (its folder, or a .foam in it), an EnSight .case, or one of VTK's
            files. Or a table or workbook of x, y, u, v and perhaps z and w, as from COMSOL or PIV.
        columns: Titles or positions by role, as {"x": "X", "u": "3 [mm/s]"}. For a mesh, the name
            of its array, as {"velocity": "UMean"}.
        length_unit: That of the positions, such as "mm", where velocities are in m/s.
        axisymmetric: The axis of symmetry, "x", "y" or "z". A wedge, or a column r, implies it.
        smoothing: For a noisy table, the radius within which its velocities are fitted.
        time: For an unsteady case, the one time to take as steady, or "last".
    """
    if length_unit is not None and units.metres(str(length_unit)) is None:
        raise InputError(f"the unit of length must be m, cm, mm, um or nm, not {length_unit!r}")
    axis_named(axisymmetric)
    if not isinstance(path, str | os.PathLike):
        raise InputError("read_velocity_field needs a file's name; for arrays, see VelocityField")
    file = Path(path).expanduser()
    if file.suffix.lower() == ".pvd":
        raise InputError(
            f"{path} is a series in time. Give the file of one time to take that as steady; an "
            "unsteady flow needs `spectralfp pathlines`"
        )
    if not (file.is_dir() or file.suffix.lower() in _MESHES):
        return read_table_field(
            os.fspath(path), columns, length_unit, axisymmetric, smoothing, time
        )
    if smoothing is not None:
        raise InputError("smoothing applies to tables and arrays, not to a mesh")
    try:
        from spectralfp.readers.velocity_mesh import read_mesh_field
    except ImportError:
        raise InputError(
            f"reading {path} needs VTK: pip install 'spectralfp[vtk]'. Or save x, y, u and v as CSV"
        ) from None
    return read_mesh_field(file, columns, length_unit, axisymmetric, time)
