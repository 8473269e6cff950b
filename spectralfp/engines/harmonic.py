"""The drift operator in closed form. It shares no code with the Dedalus engine, which it checks.

With U = p·S·p for the symmetric part S of the drift matrix,

    -div(ψ grad U / 2) = -[lap(Uψ) - U lap ψ - 6 Uψ] / 4,

so the strain needs only multiplication by U, and the rotation only the angular momentum.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from spectralfp.arrays import Array
from spectralfp.bases import Basis
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator, Modes
from spectralfp.model import flows
from spectralfp.model.frames import PLANES
from spectralfp.stepping.matrix import MatrixEngine

# A coupling takes each source Y_lm to the degree l + Δl and the order m + Δm, with a weight.
Coupling = tuple[int, int, Array]


class HarmonicEngine(MatrixEngine):
    """The paper's linear algebra for any gradient; it needs neither Dedalus nor MPI."""

    method = "harmonic"

    def __init__(self, dynamics: Dynamics) -> None:
        self.max_lmax = dynamics.basis.max_lmax

    def assemble(self, modes: Modes) -> Generator:
        basis, degrees = modes.dynamics.basis, modes.numbers[0]
        drifts = [drift_operator(basis, modes.lmax, modes.active, m) for m in modes.drift_parts]
        return Generator(modes, drifts, -degrees * (degrees + basis.dim - 2.0))


def in_paper_frame(dynamics: Dynamics) -> tuple[Dynamics, Array] | None:
    """A steady 3D shear turned into the xz plane, and the frame that turns its solution back.

    There the operator keeps cosines to themselves, and factorises about twice as fast.
    """
    problem, frame = dynamics.problem, dynamics.problem._shear_frame
    if problem.dim == 2 or frame is None or np.array_equal(frame, PLANES["xz"]):
        return None
    rate = float(frame[0] @ problem.flow.gradient() @ frame[1])
    turned = replace(problem, flow=flows.shear(rate, plane="xz"))
    return Dynamics(turned), frame.T @ PLANES["xz"]


def drift_operator(basis: Basis, lmax: int, active: Array, drift: Array) -> sparse.csr_array:
    """The matrix of -div(ψ (I - pp) drift p) among the modes with the indices `active`."""
    degrees, orders = (numbers[active] for numbers in basis.modes(lmax))
    couplings = _sphere_couplings if basis.dim == 3 else _circle_couplings
    slot = np.full(basis.size(lmax), -1, np.int32)
    slot[active] = np.arange(len(active))
    # Each real mode is 2 Re(share · Y_l|m|), and the operator is real.
    share = np.where(orders == 0, 0.5, np.where(orders > 0, 1, -1j) / np.sqrt(2))
    m = np.abs(orders)
    rows, columns, values = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
    for degree_step, order_step, weight in couplings(degrees.astype(float), m.astype(float), drift):
        to_degree, to_order, weight = degrees + degree_step, m + order_step, share * weight
        negative = np.flatnonzero(to_order < 0)  # Y_l,-m = (-1)^m conj(Y_lm)
        weight[negative] = weight[negative].conj() * (1 - 2 * (to_order[negative] % 2))
        to_order = np.abs(to_order)
        exists = (to_order <= to_degree) & (to_degree <= lmax)
        cosine = weight.real * np.where(to_order == 0, 2, np.sqrt(2))
        sine = -weight.imag * np.where(to_order == 0, 0, np.sqrt(2))
        for sign, value in ((1, cosine), (-1, sine)):
            source = np.flatnonzero(exists & (value != 0))
            target = slot[basis.index(to_degree[source], sign * to_order[source])]
            source = source[target >= 0]
            rows.append(target[target >= 0])
            columns.append(source.astype(np.int32))
            values.append(value[source])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(active), len(active)))


def _circle_couplings(l: Array, m: Array, drift: Array) -> Iterator[Coupling]:
    """dφ/dt = spin + 2 Re(wave · exp(2iφ)), so exp(imφ) feeds m and m ± 2."""
    spin = (drift[1, 0] - drift[0, 1]) / 2
    wave = (drift[1, 0] + drift[0, 1] + 1j * (drift[0, 0] - drift[1, 1])) / 4
    yield 0, 0, -1j * m * spin
    # From m = 0 both neighbours are the same real mode, so one of them counts twice.
    yield 2, 2, -1j * (m + 2) * wave * np.where(m == 0, 2, 1)
    yield -2, -2, -1j * (m - 2) * np.conj(wave) * (m > 0)


def _sphere_couplings(l: Array, m: Array, drift: Array) -> Iterator[Coupling]:
    strain, spin = (drift + drift.T) / 2, (drift - drift.T) / 2
    # Columns: p in terms of sin θ exp(-iφ), cos θ and sin θ exp(iφ).
    to_ladder = np.array([[0.5, 0, 0.5], [0.5j, 0, -0.5j], [0, 1, 0]])
    ladder_strain = to_ladder.T @ strain @ to_ladder
    ladder_spin = np.array([spin[2, 1], spin[0, 2], spin[1, 0]]) @ to_ladder
    paths = {-2: [(-1, -1)], 0: [(1, -1), (-1, 1)], 2: [(1, 1)]}
    for degree_step, steps in paths.items():
        to_degree = l + degree_step
        factor = (to_degree * (to_degree + 1) - l * (l + 1) + 6) / 4
        for order_step in range(-2, 3):
            parts = [
                ladder_strain[q + 1, order_step - q + 1]
                * factor
                * _times_p(l, m, first, q)
                * _times_p(l + first, m + q, second, order_step - q)
                for q in (-1, 0, 1)
                if abs(order_step - q) <= 1 and ladder_strain[q + 1, order_step - q + 1]
                for first, second in steps
            ]
            if degree_step == 0 and abs(order_step) <= 1 and ladder_spin[order_step + 1]:
                momentum = np.sqrt(l * (l + 1) - m * (m + order_step)) if order_step else m
                parts.append(-1j * ladder_spin[order_step + 1] * momentum)
            if parts:
                yield degree_step, order_step, sum(parts[1:], parts[0])


def _times_p(l: Array, m: Array, degree_step: int, q: int) -> Array:
    """The weight of Y_(l + degree_step),(m + q) in Y_lm times cos θ (q = 0) or sin θ exp(iqφ)."""
    upper = l + (degree_step > 0)
    if q == 0:
        product, sign = upper**2 - m**2, 1
    elif degree_step > 0:
        product, sign = (upper + q * m) * (upper + q * m + 1), -q
    else:
        product, sign = (upper - q * m) * (upper - q * m - 1), q
    return sign * np.sqrt(np.maximum(product, 0) / np.abs(4 * upper**2 - 1))
