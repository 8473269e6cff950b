"""Particles in independent groups.

The scatter between the groups' averages gives standard errors that hold however correlated the
samples are in time.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.langevin.ensemble import Ensemble
from spectralfp.errors import InputError
from spectralfp.frames.expansion import Expansion

GROUPS = 64
STANDARD_ERRORS = 3  # how many of them `tol` and the error estimate stand for
_MAX_TRIALS = 2e9

Averages = dict[str, Array]
# Averages per group, from the time and unit vectors of shape (groups, particles, dim).
Measure = Callable[[float, Array], Averages]


@dataclass(frozen=True)
class Plan:
    """How a simulation is run."""

    tol: float
    scheme: str
    steps: Array  # the longest step in each span
    seed: tuple[int, ...]
    particles: int | None = None
    lmax: int | None = None


class Sample(NamedTuple):
    """Averages per group, the density's "coefficients" among them, and particles to go on from."""

    groups: Averages
    particles: Array
    checkpoint: dict[str, Array] | None = None
    carried: float = 0.0  # the error of the state that they were drawn from


def largest_standard_error(groups: Averages) -> float:
    """The largest standard error among the moments and the order parameters."""
    a2 = groups["a2"]
    axes = np.linalg.eigh(a2.mean(axis=0))[1]
    along = np.einsum("ik,gij,jk->gk", axes, a2, axes)
    watched = [
        along - np.roll(along, 1, axis=1),
        a2,
        *(groups[k] for k in ("a4", "cos_2phi", "sin_2phi")),
    ]
    return float(max(values.std(axis=0, ddof=1).max() for values in watched) / np.sqrt(len(a2)))


class Run:
    """An ensemble with a clock.

    A mean field ties the groups together, so that their scatter understates the error. A second
    ensemble, in which each group has its own field, then supplies the scatter.
    """

    def __init__(
        self, dynamics: Dynamics, plan: Plan, initial: Expansion | Array, count: int
    ) -> None:
        self.time, self._legs = float(dynamics.spans.left[0]), 0
        # Particles that go on from an earlier run must not meet that run's noise again.
        self._seed = (
            *plan.seed,
            0 if isinstance(initial, Expansion) else zlib.crc32(initial.tobytes()),
        )
        rng = np.random.default_rng(self._seed)
        groups = _drawn(initial, count, rng)
        layouts = [groups.reshape(1, count, -1), groups][: 1 + dynamics.is_nonlinear]
        self._ensembles = [
            Ensemble(dynamics, vectors.transpose(0, 2, 1).copy(), plan.scheme, plan.steps, rng)
            for vectors in layouts
        ]

    def groups(self) -> list[Array]:
        """Each ensemble's unit vectors, of shape (groups, particles, dim)."""
        dim = self._ensembles[0].vectors.shape[1]
        return [e.vectors.transpose(0, 2, 1).reshape(GROUPS, -1, dim) for e in self._ensembles]

    def advance(self, time: float, join: bool = False) -> None:
        """Move on to `time`. With `join`, all groups follow the one common mean field."""
        self._legs += 1
        # A stream per leg lets a resumed run repeat an unbroken one exactly.
        rng = np.random.default_rng([*self._seed, self._legs])
        for number, ensemble in enumerate(self._ensembles):
            if number and join:
                ensemble.vectors = self.groups()[0].transpose(0, 2, 1).copy()
            else:
                ensemble.rng = rng
                ensemble.advance(self.time, time)
        self.time = time

    def pin_director(self) -> None:
        self._ensembles[0].pin_director()
        self._ensembles[1].axes = self._ensembles[0].axes

    def checkpoint(self) -> dict[str, Array]:
        vectors = {f"ensemble{k}": ensemble.vectors for k, ensemble in enumerate(self._ensembles)}
        return {"time": np.array(self.time), "legs": np.array(self._legs), **vectors}

    def restore(self, checkpoint: dict[str, Array]) -> None:
        self.time, self._legs = float(checkpoint["time"]), int(checkpoint["legs"])
        for number, ensemble in enumerate(self._ensembles):
            ensemble.vectors = checkpoint[f"ensemble{number}"]


def averages(measure: Measure, time: float, ensembles: list[Array]) -> Averages:
    """Group averages with the mean of the first ensemble and the scatter of the last."""
    main, *others = (measure(time, groups) for groups in ensembles)
    for apart in others:
        main = {k: main[k].mean(axis=0) + apart[k] - apart[k].mean(axis=0) for k in main}
    return main


def _drawn(start: Expansion | Array, count: int, rng: np.random.Generator) -> Array:
    """`count` unit vectors in groups: from a density, a list of directions or earlier groups."""
    if not isinstance(start, Expansion):
        if start.ndim == 2:
            return start[rng.integers(len(start), size=(GROUPS, count // GROUPS))]
        # Copies stay within a group, so that the groups remain independent.
        return start[:, np.arange(count // GROUPS) % start.shape[1]]
    basis, initial = start.basis, start.coefficients
    ceiling = 1.1 * basis.to_grid(initial, 4 * basis.lmax(len(initial))).max()
    if count * ceiling * basis.area > _MAX_TRIALS:
        raise InputError("the initial state is too sharp to draw particles from; broaden it")
    kept, missing = [], count
    while missing > 0:
        trial = rng.standard_normal(
            (int(min(1e6, 1.1 * missing * ceiling * basis.area + 10)), basis.dim)
        )
        trial /= np.linalg.norm(trial, axis=1, keepdims=True)
        if len(initial) > 1:
            trial = trial[rng.uniform(0, ceiling, len(trial)) < basis.evaluate(initial, trial)]
        kept.append(trial)
        missing -= len(trial)
    vectors = np.vstack(kept)[:count]
    if start.frame is not None:
        vectors = vectors @ start.frame.T
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors.reshape(GROUPS, -1, basis.dim)
