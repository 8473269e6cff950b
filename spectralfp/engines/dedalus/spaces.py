"""Dedalus's sphere and circle: their grids, and how their coefficients map to ours."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.bases import SPHERE
from spectralfp.engines.dedalus import public
from spectralfp.engines.modes import Modes
from spectralfp.memory import require_room_for_transforms
from spectralfp.parallel.launch import started_mpi


class Space:
    """A Dedalus basis whose grid multiplies by fields up to some degree without aliasing."""

    vectors: Array  # the unit vectors p of this rank's part of the grid
    tangents: Array  # (component, *grid, dim): the directions of Dedalus's vector components

    def __init__(self, modes: Modes, coordinates: Any, distributor: Any, basis: Any) -> None:
        self._modes, self._coordinates = modes, coordinates
        self._distributor, self._basis = distributor, basis

    def scalar_field(self, name: str) -> Any:
        """A new scalar field."""
        return self._distributor.Field(name=name, bases=self._basis)

    def coefficient_field(self, rank: int) -> Any:
        """A scalar, vector or tensor field that stays on the grid, and so is never truncated."""
        field = self._distributor.TensorField((self._coordinates,) * rank, bases=self._basis)
        field.preset_scales(self._basis.dealias)
        field.preset_layout("g")  # so that no transform is built for it
        return public().Grid(field).evaluate()

    def write(self, field: Any, state: Array) -> None:
        """Set a field from a whole state, of which every rank holds a copy."""
        field.preset_layout("c")
        field.data.fill(0.0)
        field.data[self._held] = state[self._slots] / self._factors

    def read(self, field: Any) -> Array:
        """The whole state of a field, on every rank."""
        state = np.zeros(len(self._modes.active))
        state[self._slots] = field["c"][self._held] * self._factors
        if self._distributor.comm.size > 1:
            self._distributor.comm.Allreduce(state.copy(), state)
        return state

    def _set_grid(self, vectors: Array, tangents: list[Array]) -> None:
        self.vectors, self.tangents = vectors, np.array(tangents)

    def _set_layout(self, degrees: Array, wavenumbers: Array, is_sine: Array, norms: Array) -> None:
        """Record which of this rank's coefficients are ours. Dedalus expands in cos and -sin."""
        basis, lmax = self._modes.basis, self._modes.lmax
        exists = (degrees % 2 == 0) & (degrees <= lmax) & (wavenumbers <= degrees)
        exists &= ~(is_sine & (wavenumbers == 0))
        signs = np.where(is_sine, -1, 1)
        slot_of = np.full(basis.size(lmax), -1)
        slot_of[self._modes.active] = np.arange(len(self._modes.active))
        slots = np.where(exists, slot_of[basis.index(degrees, signs * wavenumbers) * exists], -1)
        self._held = slots >= 0
        self._slots, self._factors = slots[self._held], (signs * norms)[self._held]


class SphereSpace(Space):
    """``SphereBasis`` on S2, shared among the ranks of a communicator."""

    def __init__(self, modes: Modes, field_degree: int, communicator: Any) -> None:
        require_room_for_transforms(modes.lmax, communicator.size)
        d3, rings = public(), modes.lmax + 2
        coordinates = d3.S2Coordinates("phi", "theta")
        distributor = d3.Distributor(coordinates, dtype=np.float64, comm=communicator)
        # This shape holds every order m, and with dealias 1 it is exact for fields of degree 2.
        dealias = _dealias(rings, 0 if field_degree <= 2 else field_degree // 2)
        basis = d3.SphereBasis(coordinates, (2 * rings, rings), dtype=np.float64, dealias=dealias)
        super().__init__(modes, coordinates, distributor, basis)
        phi, theta = np.broadcast_arrays(*distributor.local_grids(basis, scales=dealias))
        east = SPHERE.from_angles(np.full_like(phi, np.pi / 2), phi + np.pi / 2)
        self._set_grid(
            SPHERE.from_angles(theta, phi), [east, SPHERE.from_angles(theta + np.pi / 2, phi)]
        )
        domain = self.scalar_field("").domain
        m, l = map(np.asarray, distributor.coeff_layout.local_group_arrays(domain, scales=1))
        is_sine = np.broadcast_to(np.arange(len(m))[:, None] % 2 == 1, m.shape)
        self._set_layout(l, m, is_sine, np.sqrt(np.where(m == 0, 2 * np.pi, np.pi)))


class CircleSpace(Space):
    """``RealFourier`` on (0, π). Dedalus cannot share one dimension, so every rank has it all."""

    def __init__(self, modes: Modes, field_degree: int, communicator: Any) -> None:
        d3, size = public(), modes.lmax + 2
        coordinates = d3.CartesianCoordinates("phi")
        distributor = d3.Distributor(coordinates, dtype=np.float64, comm=single_rank())
        dealias = _dealias(size, field_degree // 2)
        basis = d3.RealFourier(coordinates["phi"], size, bounds=(0, np.pi), dealias=dealias)
        super().__init__(modes, coordinates, distributor, basis)
        phi = distributor.local_grid(basis, scale=dealias)
        circle = modes.basis
        self._set_grid(circle.vectors(phi), [circle.vectors(phi + np.pi / 2)])
        is_sine = np.arange(size) % 2 == 1
        wavenumbers = np.arange(size) - is_sine
        norms = np.sqrt(np.where(wavenumbers == 0, np.pi, np.pi / 2))
        self._set_layout(wavenumbers, wavenumbers, is_sine, norms)


def single_rank() -> Any:
    """The communicator that holds this process alone."""
    return started_mpi().COMM_SELF


def _dealias(size: int, extra_points: int) -> float:
    """The factor that adds at least `extra_points` to a grid of `size`, keeping it even."""
    points = size + extra_points + extra_points % 2
    return 1.0 if points == size else (points - 1e-6) / size  # Dedalus rounds the product up
