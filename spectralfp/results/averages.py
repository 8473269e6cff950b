"""The averages that all observables derive from, taken over an expansion or over particles.

Each is linear in the density, so a mixture's are the weighted means of its species'.
"""

from typing import Any

import numpy as np

from spectralfp.arrays import Array, deviator, symmetric
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import (
    Moments,
    angle_averages,
    angle_functions,
    moments_of,
    polar_nodes,
)
from spectralfp.model.species import Species
from spectralfp.terms.motion import Motion
from spectralfp.theory.spheroid import stress_coefficients

Record = dict[str, Array]
ANGLE_AVERAGES = ("cos_2phi", "sin_2phi", "out_of_plane_variance")
_CORE = 3e-3  # sin² of a cap about the vorticity axis, within which C spins particles without bound


def of_expansion(
    species: Species, time: float, state: Expansion, moments: Moments | None = None
) -> Record:
    """The averages of a density. Those that take a quadrature of their own are NaN, and wait."""
    a4, angles = moments or moments_of(state, species.axes)
    record = _completed(species, time, a4, np.full(3, np.nan) if angles is None else angles)
    if species.shear_axes is not None:
        motion = _motion_in(species, time, state, a4)
        if angles is None or (state.frame is not None and _has_extra_rotation(species, motion)):
            record["mean_rotation"] = np.asarray(np.nan)
        else:
            record["mean_rotation"] = _mean_rotation(species, state, motion, angles)
    return record


def mean_rotation(species: Species, time: float, state: Expansion) -> Array:
    """<dφ/dt> in simple shear, where `of_expansion` has left it for later."""
    a4, angles = moments_of(state, species.axes)
    if angles is None:
        angles = angle_averages(state, species.axes)
    return _mean_rotation(species, state, _motion_in(species, time, state, a4), angles)


def of_particles(species: Species, time: float, groups: Array) -> Record:
    """The averages of each group of unit vectors, of shape (groups, particles, dim)."""
    count, dim = groups.shape[1:]
    pairs = (groups[..., :, None] * groups[..., None, :]).reshape(len(groups), count, -1)
    a4 = (pairs.transpose(0, 2, 1) @ pairs / count).reshape(-1, dim, dim, dim, dim)
    angles = angle_functions(np.moveaxis(groups @ species.axes.T, -1, 0)).mean(axis=-1)
    record = _completed(species, time, a4, angles)
    if species.shear_axes is not None:
        # All groups feel the mean field of the whole, to first order in their scatter.
        field_rates = None
        if species.slowing < 1 and species.fields:
            field_rates = species.field_rates(groups).mean(axis=1)
        motion = _motion(species, time, a4, field_rates)
        record["mean_rotation"] = _plain_rotation(species, motion, angles)
        if _has_extra_rotation(species, motion):
            for k, (row, vectors) in enumerate(zip(motion.packed(), groups, strict=True)):
                extra = _extra_rotation(species, Motion.unpacked(row), vectors, _CORE)
                record["mean_rotation"][k] += extra.mean()
    return record


def stress_sensitivity(species: Species, time: Any) -> Array:
    """The most that an entry of the stress moves when no entry of a2 or a4 moves by more than 1."""
    x, y, z, k = stress_coefficients(species.problem.particle.aspect_ratio)
    strain = np.abs(_strain(species, time)).sum(axis=(-2, -1))
    thermal = 3 * abs(species.problem.particle.beta) * k * species.thermal_diffusion
    viscous = 10 * strain * (abs(x - z) + 2 * abs(y - z) + z / 10)
    return viscous + thermal * (1 + 8 * species.maier_saupe)


def _completed(species: Species, time: float, a4: Array, angles: Array) -> Record:
    record = {"a2": a4.trace(axis1=-2, axis2=-1), "a4": a4}
    record |= dict(zip(ANGLE_AVERAGES[: species.dim], angles, strict=False))
    if species.why_no_stress is None:
        record["particle_stress"] = _stress(species, _strain(species, time), record["a2"], a4)
    return record


def _motion(species: Species, time: float, a4: Array, field_rates: Array | None) -> Motion:
    piece, a2 = species.flow.index_at(time), a4.trace(axis1=-2, axis2=-1)
    return species.motion(piece, time, a2, a4, field_rates, is_real=False)


def _motion_in(species: Species, time: float, state: Expansion, a4: Array) -> Motion:
    field_rates = None
    if species.slowing < 1 and species.fields:
        vectors, masses, _ = polar_nodes(state, species.axes, 2 + species.field_degree)
        field_rates = np.tensordot(masses, species.field_rates(vectors), axes=1)
    return _motion(species, time, a4, field_rates)


def _mean_rotation(species: Species, state: Expansion, motion: Motion, angles: Array) -> Array:
    rotation = _plain_rotation(species, motion, angles)
    if not _has_extra_rotation(species, motion):
        return rotation
    vectors, masses, areas = polar_nodes(state, species.axes, 4 + species.field_degree)
    if motion.tensor is not None and species.dim == 3:
        # Its share cancels over a uniform density, but only on circles about the pole.
        singular = _tensor_rotation(species, motion.tensor, vectors, 0.0)
        rotation = rotation - state.density(species.axes[2]) * (areas @ singular)
    return rotation + masses @ _extra_rotation(species, motion, vectors)


def _strain(species: Species, time: Any) -> Array:
    return symmetric(species.felt(species.flow.gradient(species.flow.index_at(time), time)))


def _plain_rotation(species: Species, motion: Motion, angles: Array) -> Array:
    """<dφ/dt> from the part of M that lies in the shear plane."""
    drift = species.axes @ motion.drift @ species.axes.T
    xx, xy, yx, yy = (drift[..., i, j] for i in (0, 1) for j in (0, 1))
    return (yx - xy + (yx + xy) * angles[0] + (yy - xx) * angles[1]) / 2


def _has_extra_rotation(species: Species, motion: Motion) -> bool:
    drift = species.axes @ motion.drift @ species.axes.T
    leaves_plane = np.abs(drift[..., :2, 2:]).max(initial=0) > 1e-14 * np.abs(drift).max()
    return bool(species.fields or motion.tensor is not None or leaves_plane)


def _extra_rotation(species: Species, motion: Motion, vectors: Array, core: float = 0.0) -> Array:
    """The rest of dφ/dt at each direction, with the drifts that an uneven noise induces."""
    axes, push = species.axes, species.local(vectors, motion.diffusion)[1]
    velocity = np.zeros(vectors.shape) if push is None else push
    if species.dim == 3:
        velocity = velocity + np.outer(vectors @ axes[2], motion.drift @ axes[2])
    x, y = axes[:2] @ vectors.T
    spins = (x * (velocity @ axes[1]) - y * (velocity @ axes[0])) / (x * x + y * y + 1e-300)
    return (
        spins
        if motion.tensor is None
        else spins + _tensor_rotation(species, motion.tensor, vectors, core)
    )


def _tensor_rotation(species: Species, tensor: Array, vectors: Array, core: float) -> Array:
    """div(P C P grad φ), which is C:∇∇φ + (2 - dim) C p·∇φ."""
    axes = species.axes
    (x, y), (u, v) = axes[:2] @ vectors.T, axes[:2] @ tensor @ vectors.T
    (xx, xy), (_, yy) = axes[:2] @ tensor @ axes[:2].T
    square = x * x + y * y + 1e-300
    curvature = 2 * (x * y * (xx - yy) + xy * (y * y - x * x)) / square / np.maximum(square, core)
    return curvature + (2 - species.dim) * (x * v - y * u) / square


def _stress(species: Species, strain: Array, a2: Array, a4: Array) -> Array:
    particle = species.problem.particle
    x, y, z, k = stress_coefficients(particle.aspect_ratio)
    stretch = np.einsum("...ijkl,kl->...ij", a4, strain)
    along = 1.5 * deviator(stretch)
    oblique = a2 @ strain + strain @ a2 - 2 * stretch
    viscous = 5 * (x * along + y * oblique + z * (strain - along - oblique))
    elastic = order = deviator(a2)
    if strength := species.maier_saupe:
        elastic = order - strength * (a2 @ order - np.einsum("...ijkl,...kl->...ij", a4, order))
    return viscous + 3 * particle.beta * k * species.thermal_diffusion * elastic
