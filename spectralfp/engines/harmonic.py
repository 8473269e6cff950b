"""The drift operator in closed form. It shares no code with the Dedalus engine, which it checks.

With U = p·S·p for the symmetric part S of the drift matrix,

    -div(ψ grad U / 2) = -[lap(Uψ) - U lap ψ - 6 Uψ] / 4,

so the strain needs only multiplication by U, and the rotation only the angular momentum.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from spectralfp.arrays import Array
from spectralfp.bases import Basis
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import PARTS, Modes

_KEPT_LMAX = (32, 64, 128, 256)  # parts are the same for every problem, so small ones are kept
_BUILDING_COST = 4.0  # of the others, for each mode
# A coupling takes each source Y_lm to the degree l + Δl and the order m + Δm, with a weight.
Coupling = tuple[int, int, Array]


class HarmonicEngine(MatrixEngine):
    """The paper's linear algebra for any gradient; it needs neither Dedalus nor MPI."""

    method = "harmonic"
    rounding = 2 * float(np.finfo(float).eps)

    def __init__(self, basis: Basis) -> None:
        self.basis, self.max_lmax = basis, basis.max_lmax

    def setup_cost(self, lmax: int) -> float:
        return _BUILDING_COST * self.basis.size(lmax) if lmax > _KEPT_LMAX[-1] else 0.0

    def part(self, modes: Modes, kind: int) -> sparse.csr_array:
        lmax = next((lmax for lmax in _KEPT_LMAX if lmax >= modes.lmax), None)
        if lmax is None:
            return _drift_operator(modes, kind)
        return _kept_operator(replace(modes, lmax=lmax), kind)[: len(modes), : len(modes)]

    def laplacian(self, modes: Modes) -> Array:
        return -modes.numbers[0] * (modes.numbers[0] + modes.basis.dim - 2.0)


def _drift_operator(modes: Modes, kind: int) -> sparse.csr_array:
    """The matrix of -div(ψ (I - pp) M p) among `modes`, for one of PARTS as M."""
    basis, lmax, active, (degrees, orders) = modes.basis, modes.lmax, modes.active, modes.numbers
    drift = PARTS[basis.dim][kind].matrix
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


_kept_operator = lru_cache(maxsize=64)(_drift_operator)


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
