"""A velocity on the cells of a CFD mesh. This module needs VTK, which locates and interpolates."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import (
    VTK_POLYHEDRON,
    vtkGenericCell,
    vtkStaticCellLocator,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersCore import vtkCellCenters, vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fields.local_fits import fits_on_cells, incidence
from spectralfp.fields.sampler import SKIN, Sampler

_FLAT = 1e-4  # cell centres within this share of the thickness lie in one plane
_ROUNDING = 1e-6  # of a coordinate in single precision
_AT_REST = 0.1  # of the speed in the adjacent cells: an extrapolation below it has met a wall
_SLIDING = 0.05  # of the speed on a side: less flow through it may be an artefact,
_UNEVEN = 0.2  # if it also differs by this share from that in the adjacent cells
_LOPSIDED = 0.1  # the squared mean offset of a boundary node's cells, over their mean square


class Mesh(Sampler):
    """A mesh that is flat or one cell thick, as in a 2D case of OpenFOAM, has two coordinates.

    Attributes:
        points: All nodes, (n, 3).
        axes: Those along which the velocity varies.
        wedge_axis: The axis of symmetry, if the mesh is a wedge.
    """

    def __init__(
        self, grid: vtkUnstructuredGrid, at_points: Array | None, in_cells: Array | None
    ) -> None:
        self._grid = vtkUnstructuredGrid()
        self._grid.CopyStructure(grid)
        self.points = vtk_to_numpy(grid.GetPoints().GetData()).astype(float)
        self._connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
        self._offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
        # VTK's tolerances are absolute, so it searches a copy of unit size.
        self._origin = (self.points.min(axis=0) + self.points.max(axis=0)) / 2
        self._size = float(np.ptp(self.points, axis=0).max())
        unit_mesh = _with_points(grid, (self.points - self._origin) / self._size)
        centres = self._origin + self._size * _centres(unit_mesh)
        self.axes = _varying_axes(self.points, centres)
        self.wedge_axis = _wedge_axis(self.points, self.axes)
        nodes = self.points[:, self.axes]
        self.bounds = np.array([nodes.min(axis=0), nodes.max(axis=0)])
        self._set_values(nodes, centres[:, self.axes], at_points, in_cells)

        self._locator, self._cell = vtkStaticCellLocator(), vtkGenericCell()
        self._locator.SetDataSet(unit_mesh)
        self._locator.BuildLocator()
        self._unit_mesh, self._weights = unit_mesh, [0.0] * unit_mesh.GetMaxCellSize()
        self._shifts = [(axis, float(self._origin[axis])) for axis in self.axes]

    def nearest(self, point: Array) -> Array:
        closest = self._locate(self._unit_place(point))[1]
        return point if closest is None else closest

    def velocity(self, point: Array) -> Array:
        number, closest = self._locate(self._unit_place(point))
        corners = self._connectivity[self._offsets[number] : self._offsets[number + 1]]
        values = self._velocity.take(corners, axis=0)
        if closest is not None:
            values += self._derivatives[corners] @ (point - closest)
        return np.dot(self._weights[: len(corners)], values)

    def sample(self, points: Array) -> tuple[Array, Array]:
        places = np.zeros((len(points), 3))
        places[:, self.axes] = (points - self._origin[self.axes]) / self._size
        numbers, rows, outside = [], [], []
        for row, place in enumerate(places.tolist()):
            number, closest = self._locate(place)
            numbers.append(number)
            rows.append(self._weights.copy())
            if closest is not None:
                outside.append(row)
        # Cells with fewer corners than the largest are filled up with weights of zero.
        firsts, ends = self._offsets[numbers, None], self._offsets[1:][numbers, None]
        slots = firsts + np.arange(len(self._weights))
        weights, corners = (
            np.where(slots < ends, rows, 0),
            self._connectivity[slots.clip(max=ends - 1)],
        )
        derivatives = np.einsum("nc,ncij->nij", weights, self._derivatives[corners])
        derivatives[[k for k in outside if self.cells_outside(points[k]) > 2 * SKIN]] = np.nan
        return np.einsum("nc,nci->ni", weights, self._velocity[corners]), derivatives

    def cell_widths(self, point: Array) -> Array:
        self._locate(self._unit_place(point))
        box = self._cell.GetBounds()
        return np.array([self._size * (box[2 * axis + 1] - box[2 * axis]) for axis in self.axes])

    def as_xml(self) -> str:
        """A .vtu document of the points and cells alone."""
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetInputData(self._grid)
        writer.SetDataModeToBinary()
        writer.SetCompressorTypeToNone()
        writer.SetHeaderTypeToUInt64()
        writer.SetByteOrderToLittleEndian()
        writer.WriteToOutputStringOn()
        writer.Write()
        return writer.GetOutputString()

    def _set_values(
        self, nodes: Array, centres: Array, at_points: Array | None, in_cells: Array | None
    ) -> None:
        """Cell data come first: where a file has both, the values at points are their means."""
        cells = incidence(self._connectivity, self._offsets, len(nodes))
        if in_cells is None:
            assert at_points is not None
            velocity, derivatives = at_points, fits_on_cells(nodes, cells, at_points, None)[1]
        else:
            velocity, derivatives = fits_on_cells(nodes, cells, in_cells, centres)
            velocity[_meets_wall(nodes, centres, cells, velocity, in_cells)] = 0
            self._seal_planes_of_symmetry(cells, velocity, in_cells)
            if at_points is not None:
                velocity[~at_points.any(axis=1)] = 0
        self._velocity, self._derivatives = velocity, derivatives
        self.facts = [self.points, velocity, self._offsets]

    def _seal_planes_of_symmetry(self, cells: csr_array, velocity: Array, in_cells: Array) -> None:
        """Remove the flow that extrapolation leaves through a side along which the fluid slides."""
        means = cells.T @ in_cells / cells.sum(axis=0).clip(1)[:, None]
        speeds = np.linalg.norm(velocity, axis=1)
        for axis, ends in zip(self.axes, self.bounds.T, strict=True):
            through = np.abs(velocity[:, axis])
            for end in ends:
                side = np.abs(self.points[:, axis] - end) <= _ROUNDING * np.abs(ends).max()
                change = np.abs(velocity[side, axis] - means[side, axis]).sum()
                if through[side].sum() < min(_SLIDING * speeds[side].sum(), change / _UNEVEN):
                    velocity[side & (through < speeds / 2), axis] = 0

    @cached_property
    def _surface(self) -> tuple[vtkStaticCellLocator, Array]:
        """A locator of the outer faces, and the cell of each."""
        faces, locator = vtkDataSetSurfaceFilter(), vtkStaticCellLocator()
        faces.SetInputData(self._unit_mesh)
        faces.PassThroughCellIdsOn()
        triangles = vtkTriangleFilter()  # polygons share the fault of polyhedra
        triangles.SetInputConnection(faces.GetOutputPort())
        triangles.Update()
        locator.SetDataSet(surface := triangles.GetOutput())
        locator.BuildLocator()
        return locator, vtk_to_numpy(surface.GetCellData().GetArray("vtkOriginalCellIds"))

    def _closest(
        self, locator: vtkStaticCellLocator, place: list[float]
    ) -> tuple[int, list[float]]:
        number, closest = reference(0), [0.0] * 3
        locator.FindClosestPoint(place, closest, self._cell, number, reference(0), reference(0.0))
        return int(number), closest

    def _unit_place(self, point: Array) -> list[float]:
        place = [0.0] * 3
        for (axis, shift), value in zip(self._shifts, point.tolist(), strict=True):
            place[axis] = (value - shift) / self._size
        return place

    def _locate(self, place: list[float]) -> tuple[int, Array | None]:
        """The number of the cell, and for a place outside the mesh the closest point of it.

        This leaves that cell in `_cell`, and the weights of its corners in `_weights`.
        """
        cell, weights, part, local = self._cell, self._weights, reference(0), [0.0] * 3
        if (number := self._locator.FindCell(place, 1e-20, cell, part, local, weights)) >= 0:
            return number, None
        number, closest = self._closest(self._locator, place)
        if self._unit_mesh.GetCellType(number) == VTK_POLYHEDRON:
            # For these VTK may give a point that it never set. The outer faces are reliable, but
            # know nothing of the cracks between warped cells.
            low, high = np.reshape(self._unit_mesh.GetCell(number).GetBounds(), (3, 2)).T
            is_sound = np.allclose(np.clip(closest, low, high), closest, rtol=0, atol=1e-9)
            faces, owners = self._surface
            face, on_face = self._closest(faces, place)
            if not is_sound or math.dist(place, on_face) < math.dist(place, closest):
                number, closest = int(owners[face]), on_face
        self._unit_mesh.GetCell(number, cell)
        cell.EvaluatePosition(closest, [0.0] * 3, part, local, reference(0.0), weights)
        return number, (self._origin + self._size * np.array(closest))[self.axes]


def _with_points(grid: vtkUnstructuredGrid, points: Array) -> vtkUnstructuredGrid:
    copy, holder = vtkUnstructuredGrid(), vtkPoints()
    copy.CopyStructure(grid)
    holder.SetData(numpy_to_vtk(np.where(np.ptp(points, axis=0) < 1e-9, 0.0, points), deep=True))
    copy.SetPoints(holder)
    return copy


def _centres(grid: vtkUnstructuredGrid) -> Array:
    finder = vtkCellCenters()
    finder.SetInputData(grid)
    finder.Update()
    return vtk_to_numpy(finder.GetOutput().GetPoints().GetData()).astype(float)


def _varying_axes(points: Array, centres: Array) -> list[int]:
    sides = np.ptp(points, axis=0)
    slack = _FLAT * sides + _ROUNDING * np.abs(points).max(axis=0) + 1e-9 * sides.max()
    flat = np.flatnonzero(np.ptp(centres, axis=0) <= slack).tolist()
    if len(flat) > 1:  # a single row of cells
        flat = [axis for axis in flat if sides[axis] <= slack[axis]]
    if len(flat) > 1:
        raise InputError("the mesh is a line; a velocity field needs an area or a volume")
    return [axis for axis in range(3) if axis not in flat]


def _wedge_axis(points: Array, axes: list[int]) -> int | None:
    """A wedge's thickness is proportional to the distance from its axis."""
    if len(axes) == 3:
        return None
    across = points[:, 3 - sum(axes)]
    half = np.abs(across - (across.min() + across.max()) / 2)
    if np.ptp(half) <= 0.01 * half.max() + _ROUNDING * np.abs(points).max():
        return None
    for axis, radial in (axes, axes[::-1]):
        radii = np.abs(points[:, radial])
        if np.allclose(half / half.max(), radii / radii.max(), rtol=0, atol=0.01):
            return axis
    raise InputError(
        "the mesh is one cell thick, but is neither a slab nor a wedge about the x, y or z axis; "
        "if it is a wedge, move its axis onto one of those"
    )


def _meets_wall(
    nodes: Array, centres: Array, cells: csr_array, velocity: Array, in_cells: Array
) -> Array:
    """The nodes on the boundary at which the velocity of the cells extrapolates to about zero."""
    owners, corners = cells.nonzero()
    offsets = centres[owners] - nodes[corners]
    counts = np.bincount(corners, minlength=len(nodes)).clip(1)

    def mean(values: Array) -> Array:
        return np.bincount(corners, values, len(nodes)) / counts

    is_boundary = np.any([mean(x) ** 2 > _LOPSIDED * mean(x**2) for x in offsets.T], axis=0)
    speeds = mean(np.linalg.norm(in_cells, axis=1)[owners])
    return is_boundary & (np.linalg.norm(velocity, axis=1) < _AT_REST * speeds)
