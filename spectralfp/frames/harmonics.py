"""From one frame to another, and so to harmonics in the lab's axes."""

from dataclasses import replace

import numpy as np

from spectralfp.arrays import Array
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.quadrature import Mesh
from spectralfp.memory import require_room_for_mesh

_BLOCK = 1 << 19  # nodes at a time, which bounds the memory


def reframed(state: Expansion, frame: Array | None, lmax: int) -> Expansion:
    """The same density in another frame, or in the lab, up to degree `lmax`.

    Each coefficient is exact, however much of the density lies beyond that degree.
    """
    basis = state.basis
    if frame is not None and np.array_equal(frame, state.matrix):
        return replace(state.cut(lmax), frame=frame)
    if frame is None and np.array_equal(state.matrix, np.eye(basis.dim)):
        return replace(state.cut(lmax), frame=None)
    if basis.dim == 3:
        require_room_for_mesh(lmax)
    seen = state if frame is None else replace(state, frame=np.linalg.solve(frame, state.matrix))
    left, stretches, _ = seen.principal
    # The mesh wants the axes that are stretched least, as the density sees them, first.
    order = [1, 0, 2][: basis.dim]
    mesh = Mesh.graded(basis, 1 / stretches[order], lmax, state.lmax + 4)
    blocks = np.array_split(mesh.vectors[order].T, 1 + len(mesh.weights) // _BLOCK)
    masses = np.concatenate([seen.density_along_axes(block) for block in blocks]) * mesh.weights
    coefficients = mesh.coefficients(masses, left[:, order].T)
    mirrors = state.mirrors & Expansion(basis, basis.isotropic(0), frame).mirrors
    coefficients[basis.class_of(basis.modes(lmax)[1], list(mirrors)) > 0] = 0.0
    coefficients[0] = state.coefficients[0]  # the mass
    return Expansion(basis, coefficients, frame)


def lab_lmax(state: Expansion, tol: float) -> int:
    """The degree at which harmonics in the lab's axes give the density to sqrt(tol) of its peak.

    It is read off the spectrum along the great circles through the principal axes. Far past the
    limit of the basis it is only a lower bound.
    """
    basis, stretches = state.basis, state.principal.stretches
    if state.frame is None:
        return state.lmax
    if stretches[-1] < 1 / basis.max_lmax:
        return 2 * basis.max_lmax
    count = 2 * int(min((state.lmax + 20) / stretches[-1], 4 * basis.max_lmax))
    angles = np.pi * np.arange(count) / count
    circles = np.zeros((2 * basis.dim - 3, count, basis.dim))
    for circle, (first, second) in zip(circles, [(0, 1), (0, 2), (1, 2)], strict=False):
        circle[:, first], circle[:, second] = np.cos(angles), np.sin(angles)
    power = np.sum(np.abs(np.fft.rfft(state.density_along_axes(circles))) ** 2, axis=0)
    needed = 2 * int(np.count_nonzero(np.cumsum(power[::-1]) > tol / 8 * power.sum()))
    # Structure off those circles is at least as fine as in the frame.
    in_frame = basis.trimmed(state.coefficients, np.sqrt(tol) * np.abs(state.coefficients).max())
    return 2 * int(0.58 * max(needed, basis.lmax(len(in_frame))) + 3)


def lab_norm(state: Expansion) -> float:
    """The root of the integral of ψ², which is the norm of its harmonics in the lab's axes."""
    _, stretches, right = state.principal
    mesh = Mesh.graded(state.basis, stretches, 2 * state.lmax + 2, 0)
    crowding = (stretches**2 @ mesh.squares) ** (state.basis.dim / 2) / stretches.prod()
    return float(np.sqrt(mesh.weights @ (crowding * mesh.values(state.coefficients, right) ** 2)))
