"""A contraction whose paths are known, as a function, a grid, points and meshes.

Its stream function depends on y / h(x) alone, so a particle keeps that share of the half width.
"""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_simpson

import spectralfp as sfp

INLET, OUTLET = -2.0, 1.5


def half_width(x):
    """From 0.4 to 0.1."""
    return 0.25 - 0.15 * np.tanh(x / 0.4)


def velocity(x, y):
    """Parabolic across the local width. The formula goes on smoothly beyond the walls."""
    h, slope = half_width(x), -0.375 / np.cosh(x / 0.4) ** 2
    u = 30 * (1 - (y / h) ** 2) / h
    return np.array([u, u * slope * y / h])


def line_to(x, y, rows=1500):
    """Times and gradients from the inlet to a point, with no help from the package."""
    along = np.linspace(INLET, x, rows)
    across = y / half_width(x) * half_width(along)
    times = cumulative_simpson(1 / velocity(along, across)[0], x=along, initial=0)
    tiny = 1e-20j  # a complex step has no rounding
    columns = velocity(along + tiny, across), velocity(along, across + tiny)
    gradients = np.zeros((rows, 3, 3))
    gradients[:, :2, :2] = np.transpose(columns).imag / tiny.imag
    return times, gradients


def exact_a2(problem, x, y, tol=1e-6, **options):
    """At a point, by one plain `evolve` from the inlet."""
    times, gradients = line_to(x, y)
    posed = replace(problem, flow=sfp.flows.table(times, gradients=gradients))
    return sfp.evolve(posed, times[-1:], method="harmonic", tol=tol, **options).a2[0]


def nodes(across):
    """Those of a mesh with so many cells across the channel, (along, across + 1, 2)."""
    x = np.linspace(INLET, OUTLET, 4 * across + 1)[:, None]
    return np.dstack(np.broadcast_arrays(x, half_width(x) * np.linspace(-1, 1, across + 1)))


def as_function():
    def within_walls(x, y):
        return np.where(np.abs(y) <= half_width(x) * (1 + 1e-12), velocity(x, y), np.nan)

    return sfp.VelocityField.from_function(within_walls, [(INLET, OUTLET), (-0.4, 0.4)])


def as_grid(across, is_masked):
    """Spaced as the mesh is at the throat. Unless masked, the formula fills the solid too."""
    x, y = np.linspace(INLET, OUTLET, 4 * across + 1), np.linspace(-0.4, 0.4, 4 * across + 1)
    values = np.moveaxis(velocity(*np.meshgrid(x, y, indexing="ij")), 0, -1)
    if is_masked:
        values[np.abs(y) > half_width(x)[:, None]] = np.nan
    return sfp.VelocityField.from_grid((x, y), values)


def as_points(across):
    points = nodes(across).reshape(-1, 2)
    return sfp.VelocityField.from_points(points, velocity(*points.T).round(12).T)


def write_mesh(path, corners, function=velocity, in_cells=False):
    """Save a .vtu of the quadrilaterals between `corners`, with U at its points or in its cells."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkStructuredGrid
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    def as_vtk(pairs):
        return numpy_to_vtk(np.pad(pairs.reshape(-1, 2), ((0, 0), (0, 1))), deep=True)

    grid, points = vtkStructuredGrid(), vtkPoints()
    points.SetData(as_vtk(corners))
    grid.SetDimensions(*corners.shape[1::-1], 1)
    grid.SetPoints(points)
    centres = (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
    places = (centres if in_cells else corners).reshape(-1, 2)
    array = as_vtk(np.transpose(function(*places.T)).round(12))
    array.SetName("U")
    (grid.GetCellData() if in_cells else grid.GetPointData()).AddArray(array)
    joiner, writer = vtkAppendFilter(), vtkXMLUnstructuredGridWriter()
    joiner.AddInputData(grid)
    writer.SetInputConnection(joiner.GetOutputPort())
    writer.SetFileName(str(path))
    writer.Write()
    return path
