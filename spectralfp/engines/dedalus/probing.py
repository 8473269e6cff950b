"""Read the sparse matrices of the equation off Dedalus, by evaluating it on combs of modes."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.engines.dedalus.equation import Equation
from spectralfp.engines.dedalus.spaces import single_rank
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator, Modes
from spectralfp.errors import ConvergenceError
from spectralfp.model.terms import Motion
from spectralfp.stepping.matrix import MatrixEngine

MAX_SPHERE_LMAX = 512  # Dedalus's transform matrices grow as lmax³, and take 3 GiB here
_MAX_ENTRIES = 6e7


class ProbedEngine(MatrixEngine):
    """Matrix steps on the operator that Dedalus evaluates. Every rank does the same work."""

    method = "dedalus"

    def __init__(self, dynamics: Dynamics) -> None:
        self.max_lmax, self.advice = dedalus_limit(dynamics)
        if dynamics.profile:
            # A profile of degree K couples each mode to about 2 K^(dim - 1) others.
            basis = dynamics.basis
            couplings = (4 * dynamics.profile.degree ** (basis.dim - 1) + 20) / 2 ** len(
                dynamics.mirrors
            )
            size = max(np.sqrt(_MAX_ENTRIES), _MAX_ENTRIES / couplings)
            if (limit := basis.lmax(int(size)) // 2 * 2) < self.max_lmax:
                self.max_lmax, self.advice = limit, "; the imex stepper goes further with this D(p)"

    def assemble(self, modes: Modes) -> Generator:
        profile, dim = modes.dynamics.profile, modes.dynamics.basis.dim
        equation = Equation(modes, single_rank(), varying_diffusion=bool(profile))
        drifts = []
        for part in modes.drift_parts:
            equation.set_terms(part, 0.0, 0.0)
            drifts.append(_probe(equation.right_side, modes, reach=2))
        profile_matrix = None
        if profile:
            equation.set_terms(np.zeros((dim, dim)), 0.0, 1.0)
            profile_matrix = _probe(equation.right_side, modes, reach=profile.degree)
        laplacian = equation.laplacian(np.ones(len(modes.active)))
        generator = Generator(modes, drifts, laplacian, profile_matrix, equation.rate)
        _verify(generator, equation)
        return generator


def dedalus_limit(dynamics: Dynamics) -> tuple[int, str]:
    """The largest lmax that Dedalus is given, and what to try beyond it."""
    if dynamics.basis.dim == 2:
        return dynamics.basis.max_lmax, ""
    if dynamics.profile or dynamics.is_nonlinear:
        return MAX_SPHERE_LMAX, ""
    return MAX_SPHERE_LMAX, f"; the harmonic method reaches lmax {dynamics.basis.max_lmax}"


def _probe(operator: Callable[[Array], Array], modes: Modes, reach: int) -> sparse.csr_array:
    """The matrix of an operator that changes degree and order by at most `reach`.

    The teeth of a comb are so far apart that each output can have come from only one of them.
    """
    basis, (degrees, orders) = modes.dynamics.basis, modes.numbers
    m, period = np.abs(orders), 2 * reach + 1
    order_step = 1 if (m % 2).any() else 2
    order_period = period if order_step == 1 else period + 1
    combs = np.column_stack([degrees % (period + 1), m % order_period, orders < 0])
    slot = np.full(basis.size(modes.lmax), -1)
    slot[modes.active] = np.arange(len(degrees))
    height = 1 / (1.0 + degrees)  # keeps the rounding of high degrees out of the low ones
    rows, columns, values = [], [], []
    kinds, members = np.unique(combs, axis=0, return_inverse=True)
    for number, (degree, order, is_sine) in enumerate(kinds):
        progress.report(
            f"reading the operator off Dedalus at lmax {modes.lmax}", number / len(kinds)
        )
        response = operator(height * (members.ravel() == number))
        from_degree = degrees - reach + (degree - degrees + reach) % (period + 1)
        from_order = m - reach + (order - m + reach) % order_period
        exists = (from_order >= is_sine) & (from_order <= from_degree) & (from_degree <= modes.lmax)
        exists &= np.abs(response) > 3e-15 * np.abs(response).max()
        row = np.flatnonzero(exists)
        column = slot[basis.index(from_degree[row], from_order[row] * (1 - 2 * is_sine))]
        row, column = row[column >= 0], column[column >= 0]
        rows.append(row)
        columns.append(column)
        values.append(response[row] / height[column])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(degrees), len(degrees)))


def _verify(generator: Generator, equation: Equation) -> None:
    """One evaluation on a random state shows any coupling that the combs missed."""
    modes, rng = generator.modes, np.random.default_rng(0)
    state = rng.standard_normal(len(modes.active))
    drift = np.tensordot(rng.uniform(1, 2, len(modes.drift_parts)), modes.drift_parts, axes=1)
    scale = modes.dynamics.peak_diffusion if modes.dynamics.profile else 1.0
    motion = Motion(scale * drift, scale / modes.lmax)
    expected = equation.rate(motion, state)
    mismatch = np.linalg.norm(generator.apply(motion, state) - expected) / np.linalg.norm(expected)
    if not mismatch < 1e-10:
        raise ConvergenceError(
            f"the probed matrix differs from the Dedalus equation by {mismatch:.1e}: a term "
            "couples modes further apart than the probing assumes. Use the imex stepper"
        )
