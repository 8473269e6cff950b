"""The moments of a state, and the compiled twins of the built-in terms that read them."""

from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.compiling import subroutine
from spectralfp.stepping import ties
from spectralfp.stepping.explicit import ORDER
from spectralfp.stepping.kernel import matrices as m
from spectralfp.stepping.kernel.averages import fourth_moment
from spectralfp.stepping.kernel.matrices import Matrix
from spectralfp.stepping.kernel.rings import Tables
from spectralfp.terms import principal_ard, slow_kinetics

_PRINCIPAL_TIE, _LEAST_PRINCIPAL_TIE = principal_ard.TIE, principal_ard.LEAST_TIE
_SLOW_TIE = slow_kinetics.TIE
_distance_from_tie, _tie_error = subroutine(ties.distance_from_tie), subroutine(ties.tie_error)


class Feedback(NamedTuple):
    """What a nonlinear model needs at every stage."""

    lmax: int
    active: Array  # the place of each mode of the state among all modes
    lab_weights: Array  # in the lab, from the first entries of a state to those of a4, then a2
    tables: Tables  # in a frame
    digits: int  # of the quadrature there
    allowed: Array  # 0 for the entries of a matrix that the mirror planes forbid, else 1
    phelps_tucker: Array  # the coefficients b
    principal: Array  # the weights of PrincipalARD, times its interaction
    maier_saupe: float
    slowing: float  # κ
    has_other_terms: bool  # which Python must answer for
    tie_distances: Array  # for each gap, the least and the greatest within the step so far
    a2: Array
    a4: Array  # its entries in one row


@subroutine
def measure(feedback: Feedback, is_moving: bool, axes: Array, y: Array) -> None:
    """Set a2 and a4. The frame is `axes` times the one that `y` ends with."""
    a2, a4, active, weights = feedback.a2, feedback.a4, feedback.active, feedback.lab_weights
    dim, lmax = len(axes), feedback.lmax
    if is_moving:
        coefficients = np.zeros(lmax + 1 if dim == 2 else (lmax + 1) * (lmax + 2) // 2)
        for k in range(len(active)):
            coefficients[active[k]] = y[k]
        frame = m.product(m.of(axes), m.load(y, len(active), dim))
        fourth_moment(feedback.tables, dim, lmax, coefficients, frame, feedback.digits, a4)
        for i in range(dim):
            for j in range(dim):
                a2[i, j] = 0.0
                for k in range(dim):
                    a2[i, j] += a4[((i * dim + j) * dim + k) * dim + k]
    else:
        for k in range(len(weights)):
            total = 0.0
            for n in range(weights.shape[1]):
                total += weights[k, n] * y[n]
            if k < len(a4):
                a4[k] = total
            else:
                a2[(k - len(a4)) // dim, k % dim] = total
    mass = m.trace(m.of(a2))
    for k in range(len(a4)):
        a4[k] /= mass
    for i in range(dim):
        for j in range(dim):
            a2[i, j] *= feedback.allowed[i, j] / mass


@subroutine
def add_terms(feedback: Feedback, motion: Array) -> None:
    """Complete a packed motion, which the gradient follows, for the moments that were measured."""
    a2, dim = m.of(feedback.a2), len(feedback.a2)
    size, slowing = dim * dim, feedback.slowing
    drift, tensor = m.load(motion, np.int64(0), dim), m.load(motion, size, dim)
    diffusion, strain = motion[2 * size], m.symmetric(m.load(motion, 2 * size + 1, dim))
    rate = np.sqrt(2 * m.contraction(strain, strain))
    if len(feedback.phelps_tucker) and rate > 0:
        shape = _phelps_tucker(feedback.phelps_tucker, m.scaled(1 / rate, strain), a2, dim)
        tensor = m.mix(1.0, tensor, rate, shape)
    if feedback.maier_saupe:  # a trace turns nothing; with this one, isotropy stays exactly at rest
        order = m.mix(1.0, a2, -a2[2][2], m.unit(dim))
        drift = m.mix(1.0, drift, 3 * feedback.maier_saupe * diffusion, order)
    if len(feedback.principal) or slowing < 1:
        values, vectors = np.linalg.eigh(feedback.a2)
        axes, extremes = m.of(vectors), feedback.tie_distances
        for k in range(dim - 1):
            gap, spread = values[k + 1] - values[k], values[-1] - values[0]
            distance = _distance_from_tie(gap, spread, slowing < 1)
            extremes[k, 0], extremes[k, 1] = (
                min(extremes[k, 0], distance),
                max(extremes[k, 1], distance),
            )
        if len(feedback.principal):
            tensor = m.mix(1.0, tensor, rate, _principal(feedback.principal, values, axes))
        if slowing < 1:  # as `terms.motion.slowed`
            spin = _spin_of_axes(m.symmetric(drift), tensor, a2, feedback.a4, values, axes)
            drift = m.mix(1.0, drift, 1 - slowing, m.mix(1.0, spin, -1.0, m.symmetric(drift)))
    for i in range(dim):
        for j in range(dim):
            # Else rounding might grow into an asymmetry that the modes cannot follow.
            motion[i * dim + j] = feedback.allowed[i, j] * drift[i][j]
            motion[size + i * dim + j] = feedback.allowed[i, j] * slowing * tensor[i][j]
    motion[2 * size] = slowing * diffusion


@subroutine
def condition_of_axes(feedback: Feedback) -> float:
    """By how many radians an error in a2 turns its axes, where slow kinetics depends on them."""
    if feedback.slowing == 1:
        return 1.0
    extremes = feedback.tie_distances
    return 1 / (_SLOW_TIE * min(extremes[0, 0], extremes[-1, 0]))


@subroutine
def take_tie_error(feedback: Feedback, most_change: float) -> float:
    """What `stepping.ties` holds against the step that has just ended."""
    change, extremes = 1.0, feedback.tie_distances
    for k in range(len(extremes)):
        change = max(change, extremes[k, 1] / extremes[k, 0])
        extremes[k, 0], extremes[k, 1] = np.inf, 0.0
    return _tie_error(change, most_change, ORDER)


@subroutine
def _phelps_tucker(b: Array, unit_strain: Matrix, a2: Matrix, dim: int) -> Matrix:
    by_state = m.mix(b[1], a2, b[2], m.product(a2, a2))
    by_flow = m.mix(b[3], unit_strain, b[4], m.product(unit_strain, unit_strain))
    return m.mix(b[0], m.unit(dim), 1.0, m.mix(1.0, by_state, 1.0, by_flow))


@subroutine
def _principal(weights: Array, values: Array, axes: Matrix) -> Matrix:
    width = _PRINCIPAL_TIE * min(1.0, 3 * (values[-1] - values[0])) + _LEAST_PRINCIPAL_TIE
    sizes = np.zeros(3)
    for i in range(len(values)):
        rank = (len(values) - 1) / 2
        for j in range(len(values)):
            gap = (values[j] - values[i]) / width
            ramp = min(max(2 * abs(gap) - 1, 0.0), 1.0)
            rank += np.copysign(ramp**3 * (10 - 15 * ramp + 6 * ramp * ramp), gap) / 2
        other = weights[0] if rank < 1 else weights[2]
        sizes[i] = weights[1] + abs(rank - 1) * (other - weights[1])
    return m.congruent(axes, m.diagonal(sizes[0], sizes[1], sizes[2]))


@subroutine
def _spin_of_axes(
    strain: Matrix, tensor: Matrix, a2: Matrix, a4: Array, values: Array, axes: Matrix
) -> Matrix:
    dim = len(values)
    pull, contracted = m.mix(1.0, strain, -(dim + 2.0), tensor), np.empty(dim * dim)
    for k in range(dim * dim):
        contracted[k] = m.contraction(m.load(a4, k * dim * dim, dim), pull)
    rate = m.mix(2.0, m.symmetric(m.product(pull, a2)), -2.0, m.load(contracted, np.int64(0), dim))
    rate = m.congruent(m.transposed(axes), m.mix(1.0, rate, 2.0, tensor))
    spin = np.zeros((dim, dim))
    for i in range(dim):
        for j in range(dim):
            gap = values[j] - values[i]
            spin[i, j] = rate[i][j] * gap / (gap * gap + _SLOW_TIE**2)
    return m.congruent(axes, m.of(spin))
