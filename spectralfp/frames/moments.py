"""Averages over an expansion, whatever its frame. Each is linear in the coefficients."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.frames.expansion import Expansion, Principal
from spectralfp.frames.quadrature import FULL_DIGITS, Mesh, periodic_rule


class Moments(NamedTuple):
    """<pppp>; and <cos 2φ>, <sin 2φ> and <δ²>, unless they would take a quadrature of their own."""

    a4: Array
    angles: Array | None


class FrameAverages(NamedTuple):
    """What one mesh gives for each of several functions in a frame."""

    a4: Array
    angles: Array  # only rough unless the mesh `has_pole`
    squares: Array  # roughly the integral of the square in the lab, up to a common factor
    has_pole: bool


class Averager:
    """Takes averages of any function in the frame of `state`, on one mesh.

    The angles about the last of `axes` are not smooth at that pole. If it is no principal axis,
    the mesh `has_pole` elsewhere, and gives their averages only roughly.
    """

    def __init__(self, state: Expansion, axes: Array | None, digits: int = FULL_DIGITS) -> None:
        upright = None if axes is None else Principal.about(state.matrix, axes)
        left, stretches, self._right = upright or state.principal
        self.has_pole, self._axes = upright is not None, axes
        self._mesh = Mesh.graded(state.basis, stretches, state.lmax, 4, digits)
        self._to_lab = left * stretches
        self._shrink = 1 / (stretches**2 @ self._mesh.squares)

    def masses(self, coefficients: Array) -> Array:
        """The share of a function at each node."""
        return self._mesh.values(coefficients, self._right) * self._mesh.weights

    def fourth_moment(self, masses: Array) -> Array:
        """<pppp>."""
        dim = len(self._to_lab)
        pairs = (self._to_lab[:, None, :, None] * self._to_lab[:, None]).reshape(dim * dim, -1)
        moment = self._mesh.fourth_moment(masses * self._shrink * self._shrink)
        return (pairs @ moment @ pairs.T).reshape(dim, dim, dim, dim)

    def square_in_lab(self, masses: Array) -> float:
        """Roughly the integral of the square of the function in the lab, up to a fixed factor."""
        return float(masses @ (masses * self._crowding))

    @cached_property
    def _crowding(self) -> Array:
        volumes = self._shrink * (np.sqrt(self._shrink) if len(self._to_lab) == 3 else 1.0)
        return 1 / (self._mesh.weights * volumes)

    def angle_averages(self, masses: Sequence[Array]) -> Array:
        """A row <cos 2φ>, <sin 2φ>, <δ²> for each of several functions."""
        assert self._axes is not None
        return np.array(masses) @ angle_functions(self._axes @ self._to_lab @ self._mesh.vectors).T

    def moment_weights(self, rank: int) -> Array:
        """The tensor whose last axis turns coefficients into <pp> or <pppp>."""
        dim, mesh = len(self._to_lab), self._mesh
        p = self._to_lab @ mesh.vectors * np.sqrt(self._shrink)
        distinct = {
            indices: mesh.coefficients(mesh.weights * p[list(indices)].prod(axis=0), self._right)
            for indices in combinations_with_replacement(range(dim), rank)
        }
        rows = [distinct[tuple(sorted(indices))] for indices in product(range(dim), repeat=rank)]
        return np.reshape(rows, (dim,) * rank + (-1,))


def frame_averages(state: Expansion, functions: Array, axes: Array, digits: int) -> FrameAverages:
    """The averages of rows of coefficients in the frame of `state`, with angles about `axes`."""
    averager = Averager(state, axes, digits)
    masses = [averager.masses(coefficients) for coefficients in functions]
    return FrameAverages(
        np.array([averager.fourth_moment(each) for each in masses]),
        averager.angle_averages(masses),
        np.array([averager.square_in_lab(each) for each in masses]),
        averager.has_pole,
    )


def moments_of(state: Expansion, axes: Array) -> Moments:
    """The averages that one mesh gives, for angles about `axes`."""
    if state.frame is None:
        weights = state.basis.moment_weights[1]
        a4 = weights @ resized(state.coefficients, weights.shape[-1])
        return Moments(a4, angle_averages(state, axes))
    averager = Averager(state, axes)
    masses = averager.masses(state.coefficients)
    angles = averager.angle_averages([masses])[0] if averager.has_pole else None
    return Moments(averager.fourth_moment(masses), angles)


def moment_weights(state: Expansion, rank: int) -> Array:
    """The tensor whose last axis turns the leading coefficients of a state like this into a moment.

    The moment is <pp> if `rank` is 2, and <pppp> if it is 4.
    """
    if state.frame is None:
        return state.basis.moment_weights[rank // 2 - 1][..., : state.basis.size(rank)]
    return Averager(state, None).moment_weights(rank)


def angle_averages(state: Expansion, axes: Array) -> Array:
    """<cos 2φ>, <sin 2φ> and <δ²>, for the angles in and out of the plane of the first two axes."""
    if state.frame is None:
        return state.basis.plane_weights_in(state.lmax, axes) @ state.coefficients
    vectors, masses, _ = polar_nodes(state, axes)
    return angle_functions(axes @ vectors.T) @ masses


def angle_functions(vectors: Array) -> Array:
    """cos 2φ, sin 2φ and δ², for vectors of any length whose components are the rows."""
    x, y = vectors[:2]
    in_plane = x * x + y * y + 1e-300
    latitude = np.arctan(vectors[2] / np.sqrt(in_plane)) if len(vectors) == 3 else 0 * x
    return np.array([(x * x - y * y) / in_plane, 2 * x * y / in_plane, latitude**2])


def polar_nodes(state: Expansion, axes: Array, degree: int = 4) -> tuple[Array, Array, Array]:
    """Unit vectors on meridians about the last of `axes`, with their masses and their areas.

    They serve functions of up to `degree` that are singular at that pole.
    """
    basis = state.basis
    if state.frame is None:
        vectors, areas = basis.grid(state.lmax + degree)
        values = basis.to_grid(basis.turned(state.coefficients, axes), state.lmax + degree)
        return (vectors @ axes).reshape(-1, basis.dim), (values * areas).ravel(), areas.ravel()
    left, stretches, right = state.principal
    if basis.dim == 2:
        mesh = Mesh.graded(basis, stretches, state.lmax, degree)
        q, weights = mesh.vectors.T @ right, mesh.weights
    else:
        q, weights = _meridians(axes @ left * stretches @ right, state.lmax, degree)
    stretched = q @ right.T * stretches
    lengths = np.linalg.norm(stretched, axis=1)
    return (
        stretched / lengths[:, None] @ left.T,
        weights * basis.evaluate(state.coefficients, q),
        weights * stretches.prod() / lengths**basis.dim,
    )


def _meridians(frame: Array, own: int, mapped: int) -> tuple[Array, Array]:
    """Nodes q about the direction that `frame` takes to z; it keeps their meridians."""
    _, in_plane, right = np.linalg.svd(frame[:2])
    *lean, polar = right @ frame[2]
    level = np.arctan2(lean[0], -lean[1])  # the meridian that is not tilted
    level_width = (np.hypot(*(in_plane * [np.cos(level), np.sin(level)])) + abs(polar)) / (
        np.hypot(*lean) + 1e-300
    )
    bands = np.array([np.pi / 2, level]), np.array([in_plane[1] / in_plane[0], level_width])
    phi, phi_weights = periodic_rule(*bands, np.pi, own, mapped)
    around = np.column_stack([np.cos(phi), np.sin(phi)])
    # Along a meridian |F q| has a complex zero, which is the centre and the width of its band.
    slope = around @ lean + 1j * np.linalg.norm(around * in_plane, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        zero = np.nan_to_num(np.arctan(-polar / slope), nan=0.0, posinf=1.0, neginf=1.0)
    centres = np.column_stack([0 * phi, zero.real])
    widths = np.column_stack([np.full_like(phi, np.inf), np.abs(zero.imag)])
    theta, weights = periodic_rule(centres, widths, np.pi, own, mapped)
    sine = np.sin(theta)
    q = np.concatenate([sine[..., None] * around[:, None], np.cos(theta)[..., None]], axis=-1)
    return q.reshape(-1, 3) @ right, (2 * np.abs(sine) * weights * phi_weights[:, None]).ravel()
