"""Means over an instrument's Gaussian resolution.

An intensity is a sum of waves exp(iq·r), with r no longer than the particle. So the nodes that a
mean needs are known in advance, and the trapezoidal rule converges faster than any power.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy  # which loads scipy.sparse only when it is used
from numpy.polynomial.hermite_e import hermegauss

from spectralfp.arrays import Array
from spectralfp.errors import InputError

# From nodes of shape (n, d) to their values, along the last axis.
Unsmeared = Callable[[Array], Array]

_REACH = 5.0  # standard deviations of a Gaussian, and of its transform; past them it is under 4e-6
_MAX_HERMITE = 12  # nodes; beyond, the trapezoidal rule needs fewer
_NODES_AT_A_TIME = 1 << 20
_MAX_NODES = 10**8  # for each pattern; about a minute
_MAX_GRID_NODES, _MAX_WEIGHTS = 10**7, 10**8  # about a GiB each
_WEIGHTS_PER_NODE = 20  # that cost as much to apply as one node does to evaluate


class Smearing:
    """For points in a plane whose least widths are alike.

    Args:
        centres: Shape (n, 2).
        spreads: Shape (n, 2, 2): for each point two perpendicular vectors, a standard deviation
            long.
    """

    def __init__(self, centres: Array, spreads: Array) -> None:
        self._centres, self._spreads = centres, spreads
        self._widths = np.linalg.norm(spreads, axis=2)
        self._grid = _SharedGrid(centres, spreads) if self._widths.min() > 0 else None

    def mean(self, unsmeared: Unsmeared, extent: float) -> Array:
        """By the cheaper of two rules, for a particle of this extent."""
        counts = [len(_rule(extent * width)[0]) for width in self._widths.max(axis=0)]
        if self._grid and self._grid.cost(extent) < len(self._centres) * math.prod(counts):
            return self._grid.mean(unsmeared, extent)
        return smeared_pointwise(unsmeared, self._centres, self._spreads, extent)


def smeared_pointwise(unsmeared: Unsmeared, centres: Array, spreads: Array, extent: float) -> Array:
    """With nodes of its own for each of the centres (n, d), along its spreads (n, any, d)."""
    widths = np.linalg.norm(spreads, axis=2).max(axis=0, initial=0)
    rules = [_rule(extent * width) for width in widths]
    if (count := len(centres) * math.prod(len(nodes) for nodes, _ in rules)) > _MAX_NODES:
        raise _too_wide(extent * widths.max())
    steps = np.reshape(np.meshgrid(*(nodes for nodes, _ in rules)), (len(rules), -1)).T
    weights = np.prod(np.meshgrid(*(weights for _, weights in rules)), axis=0).ravel()
    parts = []
    for rows in np.array_split(np.arange(len(centres)), 1 + count // _NODES_AT_A_TIME):
        nodes = centres[rows, None] + steps @ spreads[rows]
        values = unsmeared(nodes.reshape(-1, centres.shape[1]))
        parts.append(values.reshape(*values.shape[:-1], len(rows), len(weights)) @ weights)
    return np.concatenate(parts, axis=-1)


def _rule(frequency: float) -> tuple[Array, Array]:
    """Nodes and weights for the mean, over a unit normal, of waves up to this frequency."""
    if frequency > _MAX_NODES**0.5:
        raise _too_wide(frequency)
    for count in range(1, _MAX_HERMITE + 1):
        error = frequency ** (2 * count) * math.factorial(count) / math.factorial(2 * count)
        if error < math.exp(-(_REACH**2) / 2):
            nodes, weights = hermegauss(count)
            return nodes, weights / weights.sum()
    nodes = _lattice(-_REACH, _REACH, _spacing(1, frequency))
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def _too_wide(frequency: float) -> InputError:
    return InputError(
        f"the resolution times the particle's extent is {frequency:.3g}, too much to smear all "
        "these points by; are the widths in 1/Å and the sizes in Å? If so, use fewer points"
    )


def _spacing(width: float, frequency: float) -> float:
    """The widest at which waves up to this frequency, under a Gaussian, do not alias."""
    return 2 * math.pi / (frequency + _REACH / width)


def _lattice(low: float, high: float, spacing: float) -> Array:
    """It is symmetric about 0, so that many nodes of a grid share their |q|."""
    return spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)


class _SharedGrid:
    """Where the points' Gaussians overlap, they share their nodes.

    Each Gaussian is the convolution of a round one, the same for all, with a remainder. The round
    one takes a grid as fine as the particle needs to a fixed grid, one axis at a time. The weights
    of the remainders on the fixed grid are then the same for all particles, and are kept.
    """

    def __init__(self, centres: Array, spreads: Array) -> None:
        self._centres = centres
        self._round = float(np.linalg.norm(spreads, axis=2).min()) / math.sqrt(2)
        self._remainders = spreads.mT @ spreads - self._round**2 * np.eye(2)  # covariances
        self._step = _spacing(self._round / math.sqrt(2), 0)  # for a product of two Gaussians
        self._reaches = _REACH * np.sqrt(self._remainders.diagonal(axis1=1, axis2=2))
        self._low = (centres - self._reaches).min(axis=0)
        self._high = (centres + self._reaches).max(axis=0)
        areas = np.pi * _REACH**2 * np.sqrt(np.abs(np.linalg.det(self._remainders)))
        self._weight_count = areas.sum() / self._step**2

    def cost(self, extent: float) -> float:
        """In nodes to evaluate; infinite if the grid is too large to hold."""
        sides = self._high - self._low + 2 * _REACH * self._round
        nodes = np.prod(sides / min(_spacing(self._round, extent), self._step))
        if nodes > _MAX_GRID_NODES or self._weight_count > _MAX_WEIGHTS:
            return math.inf
        return float(nodes + self._weight_count / _WEIGHTS_PER_NODE)

    def mean(self, unsmeared: Unsmeared, extent: float) -> Array:
        margin, step = _REACH * self._round, _spacing(self._round, extent)
        fine = [_lattice(axis[0] - margin, axis[-1] + margin, step) for axis in self._axes]
        values = unsmeared(np.stack(np.meshgrid(*fine, indexing="ij"), axis=-1).reshape(-1, 2))
        along_x, along_y = map(self._blurring, self._axes, fine)
        grids = values.reshape(-1, len(fine[0]), len(fine[1]))
        means = [self._weights @ (along_x @ grid @ along_y.T).ravel() for grid in grids]
        return np.reshape(means, (*values.shape[:-1], len(self._centres)))

    def _blurring(self, fixed: Array, fine: Array) -> Array:
        distances = np.abs(fixed[:, None] - fine) / self._round
        weights = np.where(distances < 2 * _REACH, np.exp(-(distances**2) / 2), 0)
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _axes(self) -> list[Array]:
        return [_lattice(*ends, self._step) for ends in zip(self._low, self._high, strict=True)]

    @cached_property
    def _weights(self) -> "scipy.sparse.csr_array":
        box = np.prod(2 * self._reaches.max(axis=0) / self._step + 1)
        blocks = min(1 + int(len(self._centres) * box) // _NODES_AT_A_TIME, len(self._centres))
        parts = np.array_split(np.arange(len(self._centres)), blocks)
        return scipy.sparse.vstack([self._weights_of(rows) for rows in parts], format="csr")

    def _weights_of(self, rows: Array) -> "scipy.sparse.csr_array":
        places, offsets = [], []  # of the nodes in a box around each point, along x and along y
        for k, axis in enumerate(self._axes):
            centres, reach = self._centres[rows, k], self._reaches[rows, k].max()
            count = min(int(2 * reach / self._step) + 1, len(axis))
            first = np.searchsorted(axis, centres - reach).clip(max=len(axis) - count)
            places.append((first[:, None] + np.arange(count)).astype(np.int32))
            offsets.append(axis[places[k]] - centres[:, None])
        x, y = offsets[0][:, :, None], offsets[1][:, None, :]
        (xx, xy), (_, yy) = np.linalg.inv(self._remainders[rows]).T[..., None, None]
        squares = xx * x**2 + 2 * xy * x * y + yy * y**2
        is_near = squares < _REACH**2
        columns = (places[0][:, :, None] * len(self._axes[1]) + places[1][:, None, :])[is_near]
        weights, counts = np.exp(-squares[is_near] / 2), is_near.sum(axis=(1, 2))
        starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
        weights /= np.repeat(np.add.reduceat(weights, starts[:-1]), counts)
        shape = (len(rows), len(self._axes[0]) * len(self._axes[1]))
        return scipy.sparse.csr_array((weights, columns, starts), shape)
