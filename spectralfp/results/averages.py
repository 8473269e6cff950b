"""The averages that all observables derive from, taken over coefficients or over particles.

Each is linear in the density, so a mixture's are the weighted means of its species'.
"""

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.bases import basis_for
from spectralfp.model.flow import deviator, strain_rate
from spectralfp.model.problem import Problem
from spectralfp.model.terms import is_nonlinear, motion, terms_of
from spectralfp.theory.spheroid import stress_coefficients

Record = dict[str, Array]


def of_coefficients(problem: Problem, time: float, coefficients: Array) -> Record:
    """The averages of an expansion, exactly."""
    basis = basis_for(problem.dim)
    lmax, low = basis.lmax(len(coefficients)), resized(coefficients, basis.size(4))
    cosine, sine, variance = basis.plane_weights_in(lmax, problem._frame) @ coefficients
    record = {"a2": basis.moment_weights[0] @ low, "a4": basis.moment_weights[1] @ low}
    record |= {"cos_2phi": cosine, "sin_2phi": sine, "out_of_plane_variance": variance}
    if _has_extra_rotation(problem):
        # About the vorticity axis the integrand is a polynomial, so the Gauss grid is exact.
        grid_lmax = lmax + 4 + (problem._profile.degree if problem._profile else 0)
        vectors, weights = basis.grid(grid_lmax)
        weights = weights * basis.to_grid(basis.in_frame(coefficients, problem._frame), grid_lmax)
        vectors = vectors @ problem._frame[: problem.dim, : problem.dim]
        record["mean_rotation"] = np.sum(weights * _spin(problem, time, record["a2"], vectors))
    return _completed(problem, time, record)


def of_particles(problem: Problem, time: float, groups: Array) -> Record:
    """The averages of each group of unit vectors, of shape (groups, particles, dim)."""
    count, dim = groups.shape[1:]
    pairs = (groups[..., :, None] * groups[..., None, :]).reshape(len(groups), count, -1)
    a4 = (pairs.transpose(0, 2, 1) @ pairs / count).reshape(-1, dim, dim, dim, dim)
    x, y, z = np.moveaxis(groups @ problem._frame[:, :dim].T, -1, 0)
    in_plane = x * x + y * y
    record = {"a2": np.einsum("gijkk->gij", a4), "a4": a4}
    record["cos_2phi"] = ((x * x - y * y) / in_plane).mean(axis=1)
    record["sin_2phi"] = (2 * x * y / in_plane).mean(axis=1)
    record["out_of_plane_variance"] = (np.arctan2(z, np.sqrt(in_plane)) ** 2).mean(axis=1)
    if _has_extra_rotation(problem):
        spins = [_spin(problem, time, a2, p) for a2, p in zip(record["a2"], groups, strict=True)]
        record["mean_rotation"] = np.mean(spins, axis=1)
    return _completed(problem, time, record)


def why_no_stress(problem: Problem) -> str | None:
    """What keeps the formula for dilute spheroids from holding, if anything."""
    if problem.dim == 2:
        return "it is defined in 3D only"
    if not has_finite_shape(problem):
        return "needles and flat discs have no volume; give a finite aspect ratio"
    for term in terms_of(problem):
        if not term.has_stress:
            return f"its formula does not cover {term.name}"
    return None


def has_finite_shape(problem: Problem) -> bool:
    """Whether the particle is neither a needle nor a flat disc."""
    return 1e-50 <= problem.particle.aspect_ratio <= 1e50


def _completed(problem: Problem, time: float, record: Record) -> Record:
    gradient = problem._felt(problem.flow.gradient(time))
    if problem.dim == 2:
        del record["out_of_plane_variance"]
    if problem._shear_frame is not None and "mean_rotation" not in record:
        flow, across = problem._shear_frame[:2, : problem.dim]
        rate = flow @ gradient @ across
        record["mean_rotation"] = -rate / 2 * (1 - problem.particle.beta * record["cos_2phi"])
    if why_no_stress(problem) is None:
        record["particle_stress"] = _stress(
            problem, strain_rate(gradient), record["a2"], record["a4"]
        )
    return record


def _has_extra_rotation(problem: Problem) -> bool:
    return problem._shear_frame is not None and bool(problem._profile or is_nonlinear(problem))


def _spin(problem: Problem, time: float, a2: Array, vectors: Array) -> Array:
    """The mean dφ/dt at each direction: the whole drift, with that which a varying D induces."""
    velocity = vectors @ motion(problem, problem.flow.gradient(time), deviator(a2)).drift.T
    if problem._profile:
        velocity += basis_for(problem.dim).gradient(problem._profile.coefficients, vectors)
    flow, across = problem._frame[:2, : problem.dim]
    x, y = vectors @ flow, vectors @ across
    return (x * (velocity @ across) - y * (velocity @ flow)) / (x * x + y * y)


def _stress(problem: Problem, strain: Array, a2: Array, a4: Array) -> Array:
    x, y, z, k = stress_coefficients(problem.particle.aspect_ratio)
    stretch = np.einsum("...ijkl,kl->...ij", a4, strain)
    along = 1.5 * deviator(stretch)
    oblique = a2 @ strain + strain @ a2 - 2 * stretch
    viscous = 5 * (x * along + y * oblique + z * (strain - along - oblique))
    return viscous + 3 * problem.particle.beta * k * problem._uniform_diffusion * deviator(a2)
