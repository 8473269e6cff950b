"""Read the sparse matrices of the equation off Dedalus, by evaluating it on combs of modes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spectralfp import progress
from spectralfp.arrays import Array
from spectralfp.engines.dedalus import in_turn
from spectralfp.engines.dedalus.equation import Equation
from spectralfp.engines.dedalus.spaces import single_rank
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import MatrixEngine
from spectralfp.engines.modes import PARTS, Modes
from spectralfp.errors import ConvergenceError
from spectralfp.model.species import Species

MAX_SPHERE_LMAX = 512  # Dedalus's transform matrices grow as lmax³, and take 3 GiB here
_MAX_ENTRIES = 6e7
_LEAST_LMAX = {2: 256, 3: 66}  # most of the cost is fixed, and later solves may need more
_PROBING_COST = 3e4  # at that degree; a process that probes anew may solve ten problems


class _Probed(NamedTuple):
    modes: Modes
    parts: list[sparse.csr_array]
    laplacian: Array
    fields: tuple[sparse.csr_array, sparse.csr_array] | None


_shared: dict[int, _Probed] = {}  # by dimension; without fields they serve every problem


class ProbedEngine(MatrixEngine):
    """The operator that Dedalus evaluates, as matrices. Every rank does the same work."""

    method = "dedalus"
    rounding = 5e-15

    def __init__(self, dynamics: Dynamics) -> None:
        self._species = species = dynamics.species
        self.basis = species.basis
        self._store = {} if species.fields else _shared
        self.max_lmax, self.advice = dedalus_limit(species)
        if species.fields:
            # A field of degree K couples each mode to about 2 K^(dim - 1) others.
            couplings = 4 * species.field_degree ** (species.dim - 1) + 20
            size = max(np.sqrt(_MAX_ENTRIES), _MAX_ENTRIES * 2 ** len(dynamics.mirrors) / couplings)
            if (limit := species.basis.lmax(int(size)) // 2 * 2) < self.max_lmax:
                self.max_lmax = limit
                self.advice = f"; the imex stepper goes further with {species.fields[0]}"

    def setup_cost(self, lmax: int) -> float:
        """Past the degree that is probed in any case, Dedalus needs new transforms."""
        excess = lmax / _LEAST_LMAX[self.basis.dim]
        return _PROBING_COST * excess**self.basis.dim if excess > 1 else 0.0

    def part(self, modes: Modes, kind: int) -> sparse.csr_array:
        probed, kept = self._covering(modes)
        return probed.parts[kind][kept][:, kept]

    def laplacian(self, modes: Modes) -> Array:
        probed, kept = self._covering(modes)
        return probed.laplacian[kept]

    def fields(self, modes: Modes) -> tuple[sparse.csr_array, sparse.csr_array] | None:
        probed, kept = self._covering(modes)
        return probed.fields and (probed.fields[0][kept][:, kept], probed.fields[1][kept][:, kept])

    def _covering(self, modes: Modes) -> tuple[_Probed, Array]:
        """Matrices that hold those on `modes`, and the places of `modes` in them."""
        dim, wanted = modes.basis.dim, modes
        known = self._store.get(dim)
        if not (known and known.modes.lmax >= modes.lmax and known.modes.mirrors <= modes.mirrors):
            if not self._species.fields:
                ahead = min(1.5 * known.modes.lmax, 200) if known else _LEAST_LMAX[dim]
                wanted = Modes(modes.basis, max(modes.lmax, 2 * int(ahead / 2)))
            known = self._store[dim] = _probed(self._species, wanted)
        return known, np.searchsorted(known.modes.active, modes.active)


def dedalus_limit(species: Species) -> tuple[int, str]:
    """The largest lmax that Dedalus is given, and what to try beyond it."""
    if species.dim == 2:
        return species.basis.max_lmax, ""
    advice = f"; the harmonic method reaches lmax {species.basis.max_lmax}"
    return MAX_SPHERE_LMAX, "" if species.fields else advice


@in_turn()
def _probed(species: Species, modes: Modes) -> _Probed:
    equation = Equation(species, modes, single_rank(), varying_diffusion=bool(species.profile))
    parts, orders = PARTS[species.dim], modes.numbers[1]
    matrices = [sparse.csr_array((len(modes),) * 2)] * len(parts)
    # The parts within each of these groups have no entry in common, so are probed together.
    for group in ([0, 1, 6, 7], [2, 3, 4, 5]):
        kinds = [kind for kind in group if kind in modes.kinds]
        if not kinds:
            continue
        equation.set_terms(sum(parts[kind].matrix for kind in kinds))
        whole = _probe(equation.right_side, modes, reach=2).tocoo()
        target, source = orders[whole.row], orders[whole.col]
        is_odd, is_sine = (target - source) % 2 == 1, (target < 0) != (source < 0)
        step = np.abs(np.abs(target) - np.abs(source))
        is_level = modes.numbers[0][whole.row] == modes.numbers[0][whole.col]
        for kind in kinds:
            part = parts[kind]
            # The order 1 is also reached from -1, which is the same real mode.
            mine = (step == part.order) | (np.abs(target) + np.abs(source) == part.order)
            mine &= (is_odd == (part.order == 1)) & (is_sine == part.is_sine)
            mine &= (is_level | (not part.is_spin)) & (whole.row > 0)
            entries = whole.data[mine], (whole.row[mine], whole.col[mine])
            matrices[kind] = sparse.csr_array(entries, shape=whole.shape)
    fields = None
    if species.fields:
        zero, reach, found = np.zeros_like(parts[0].matrix), species.field_degree, []
        for field, pull in ((species.profile, 0), (species.potential, 1)):
            equation.set_terms(zero, profile=1 - pull, pull=pull)
            found.append(_probe(equation.right_side, modes, reach) if field else 0 * matrices[0])
        fields = found[0], found[1]
    probed = _Probed(modes, matrices, equation.laplacian(np.ones(len(modes))), fields)
    _verify(probed, equation, species.profile.bounds[1] if species.profile else 1.0)
    return probed


def _probe(operator: Callable[[Array], Array], modes: Modes, reach: int) -> sparse.csr_array:
    """The matrix of an operator that changes degree and order by at most `reach`.

    The teeth of a comb are so far apart that each output can have come from only one of them.
    """
    basis, (degrees, orders) = modes.basis, modes.numbers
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


def _verify(probed: _Probed, equation: Equation, scale: float) -> None:
    """One evaluation on a random state shows any coupling that the combs missed."""
    modes, rng = probed.modes, np.random.default_rng(0)
    state, weights = rng.standard_normal(len(modes)), scale * rng.uniform(1, 2, len(modes.kinds))
    parts = np.array([PARTS[modes.basis.dim][kind].matrix for kind in modes.kinds])
    equation.set_terms(np.tensordot(weights, parts, axes=1), profile=1, pull=scale)
    expected = equation.right_side(state) + scale / modes.lmax * equation.laplacian(state)
    rate = weights @ np.array([probed.parts[kind] @ state for kind in modes.kinds])
    rate += scale / modes.lmax * probed.laplacian * state
    if probed.fields:
        rate += probed.fields[0] @ state + scale * probed.fields[1] @ state
    mismatch = np.linalg.norm(rate - expected) / np.linalg.norm(expected)
    if not mismatch < 1e-10:
        raise ConvergenceError(
            f"the probed matrix differs from the Dedalus equation by {mismatch:.1e}: a term "
            "couples modes further apart than the probing assumes. Use the imex stepper"
        )
