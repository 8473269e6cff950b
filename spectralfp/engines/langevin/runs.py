"""Steady averages, ensemble transients and single trajectories.

Particles are split into independent groups. The scatter between the groups' averages gives
standard errors that hold however correlated the samples are in time.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.resolution import Gauge
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.langevin.ensemble import Ensemble
from spectralfp.errors import ConvergenceError, InputError, Notice, warn

GROUPS = 64
MAX_PARTICLES = 20_000_000
MAX_WORK = 2e10  # particles times steps: about half an hour
STANDARD_ERRORS = 3  # how many of them `tol` and the error estimate stand for
_STEADY_PARTICLES = 4096
_MAX_DENSITY_LMAX = 128
_MAX_KEPT_PARTICLES = 250_000

Averages = dict[str, Array]
# Averages per group, from the time and unit vectors of shape (groups, particles, dim).
Measure = Callable[[float, Array], Averages]


@dataclass(frozen=True)
class Plan:
    """How a simulation is run."""

    tol: float
    scheme: str
    steps: Array  # the longest step in each piece of the flow
    seed: tuple[int, ...]
    particles: int | None = None
    lmax: int | None = None


class Sample(NamedTuple):
    """Averages per group, the density's "coefficients" among them, and particles to go on from."""

    groups: Averages
    particles: Array
    checkpoint: dict[str, Array] | None = None


def default_steps(dynamics: Dynamics, scheme: str, tol: float) -> Array:
    """Per piece, a step whose bias is well below the standard error; or the paper's step."""
    rate = dynamics.drift_bounds + dynamics.flow.frequency
    if scheme != "split":
        return 1e-3 / (np.maximum(rate, dynamics.peak_diffusion) + 1e-100)
    if dynamics.flow.is_steady and not dynamics.is_nonlinear:
        # Jeffery's step is exact, so only the rate at which it reshapes the noise matters.
        rate = np.maximum(forecast.slow_rates(dynamics)[1], rate / 8)
    step = 3 * np.sqrt(tol) / (rate + 6 * dynamics.peak_diffusion + 1e-100)
    if dynamics.profile:  # a varying D makes the noise step first order
        low, high = dynamics.profile.bounds
        degree = dynamics.basis.modes(dynamics.profile.degree)[0]
        weights = dynamics.profile.coefficients[1:] ** 2
        roughness = degree[1:] ** 2 @ weights / (weights.sum() or 1.0)
        step = np.minimum(step, 2 * tol / ((high - low) * roughness or 1e-100))
    return step


def steady(dynamics: Dynamics, plan: Plan, initial: Array, measure: Measure) -> Sample:
    """Average over particles and time, after a burn-in, until the errors are within `tol`."""
    goal = plan.tol / STANDARD_ERRORS
    # The forecast can be twice too fast, for needles at high Pe.
    relaxation = 2 / forecast.slow_rates(dynamics)[0]
    count = _grouped(plan.particles or _STEADY_PARTICLES * (8 if dynamics.is_nonlinear else 1))
    burn_in = relaxation * np.log(10 / goal) * (2 if dynamics.is_nonlinear else 1)
    _require_affordable(dynamics, plan, count, 0, burn_in + 0.1 * relaxation / (count * goal**2))
    run = _Run(dynamics, plan, initial, count)
    for stage in range(20):
        progress.report("Langevin burn-in", stage / 20)
        run.advance(burn_in / 20 + run.time, join=True)
    if dynamics.is_nonlinear:
        run.pin_director()
    gap = max(1, round(relaxation / 8 / plan.steps[0])) * plan.steps[0]
    density = _density_measure(dynamics, plan.lmax, forecast.steady_lmax(dynamics, plan.tol))
    wanted = max(32, int(0.25 / (count * goal**2)))
    for _ in range(4):
        samples: list[Averages] = []
        kept: list[list[Array]] = []  # snapshots for the density, thinned to bound the memory
        every = 4
        while True:
            while len(samples) < wanted:
                progress.report("Langevin averaging", len(samples) / wanted)
                run.advance(run.time + gap)
                samples.append(_averages(measure, run.time, run.groups()))
                if len(samples) % every == 0:
                    kept.append(run.groups())
                if len(kept) > 8 and len(kept) * count > _MAX_KEPT_PARTICLES:
                    kept, every = kept[1::2], 2 * every
            groups = {
                key: np.mean([sample[key] for sample in samples], axis=0) for key in samples[0]
            }
            excess = largest_standard_error(groups) / goal
            # Only where the forecast of the burn-in is no guide.
            is_drifting = (dynamics.is_nonlinear or dynamics.profile) and _is_drifting(samples)
            if excess <= 1 or is_drifting:
                break
            # Overshooting keeps the stop from favouring runs whose error happens to look small.
            wanted = int(1.4 * wanted * excess**2)
            _require_affordable(dynamics, plan, count, 0, wanted * gap)
        if not is_drifting:
            pools = [np.concatenate(snapshots, axis=1) for snapshots in zip(*kept, strict=True)]
            return Sample(groups | _averages(density, run.time, pools), pools[0])
    raise ConvergenceError(
        "the ensemble does not settle: the director may tumble or wag for ever. "
        "Follow it with evolve"
    )


def transient(
    dynamics: Dynamics,
    plan: Plan,
    initial: Array,
    start: float,
    times: Array,
    measure: Measure,
    checkpoint: dict[str, Array] | None = None,
) -> Iterator[Sample]:
    """Ensemble averages at each of `times`."""
    # No average of a particle has a standard deviation above 1; the rest covers its estimate.
    count = _grouped(plan.particles or 1.1 * (STANDARD_ERRORS / plan.tol) ** 2)
    _require_affordable(dynamics, plan, count, start, times[-1])
    expected = forecast.transient_lmax(dynamics, start, times[-1], plan.tol)
    if initial.ndim == 1:
        expected = max(expected, Gauge(dynamics).needed_lmax(initial, plan.tol))
    density = _density_measure(dynamics, plan.lmax, expected)
    run = _Run(dynamics, plan, initial, count, start)
    if checkpoint is not None:
        run.restore(checkpoint)
    for time in times:
        progress.report(f"Langevin at t = {time:.6g}", (time - start) / (times[-1] - start or 1))
        run.advance(float(time))
        groups = run.groups()
        averages = _averages(measure, time, groups) | _averages(density, time, groups)
        yield Sample(averages, groups[0], run.checkpoint())


def trajectory(
    dynamics: Dynamics, plan: Plan, direction: Array, start: float, times: Array
) -> Array:
    """The unit vector of one particle at each of `times`."""
    _require_affordable(dynamics, plan, 500, start, times[-1])  # one costs as much as 500
    rng = np.random.default_rng(plan.seed)
    ensemble = Ensemble(dynamics, direction.reshape(1, -1, 1).copy(), plan.scheme, plan.steps, rng)
    path = np.empty((len(times), len(direction)))
    for index, (left, right) in enumerate(zip([start, *times[:-1]], times, strict=True)):
        ensemble.advance(left, right)
        path[index] = ensemble.vectors.ravel()
    return path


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


class _Run:
    """An ensemble with a clock.

    A mean field ties the groups together, so that their scatter understates the error. A second
    ensemble, in which each group has its own field, then supplies the scatter.
    """

    def __init__(
        self, dynamics: Dynamics, plan: Plan, initial: Array, count: int, time: float = 0.0
    ) -> None:
        self.time, self._legs = time, 0
        # Particles that go on from an earlier run must not meet that run's noise again.
        self._seed = (*plan.seed, zlib.crc32(initial.tobytes()) if initial.ndim > 1 else 0)
        rng = np.random.default_rng(self._seed)
        groups = _drawn(dynamics, initial, count, rng)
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


def _averages(measure: Measure, time: float, ensembles: list[Array]) -> Averages:
    """Group averages with the mean of the first ensemble and the scatter of the last."""
    main, *others = (measure(time, groups) for groups in ensembles)
    for apart in others:
        main = {k: main[k].mean(axis=0) + apart[k] - apart[k].mean(axis=0) for k in main}
    return main


def _density_measure(dynamics: Dynamics, lmax: int | None, expected: float) -> Measure:
    basis = dynamics.basis
    if lmax is not None and lmax > basis.max_lmax // 8:
        raise InputError(
            f"lmax {lmax} is past the langevin method's limit of {basis.max_lmax // 8}"
        )
    degree = lmax or min(_MAX_DENSITY_LMAX, 2 * int(expected / 2) + 6)
    if lmax is None and expected > degree:
        warn(
            f"the density is too sharp for lmax {degree}, so it and its marginals are blurred; "
            "averages are not affected",
            Notice,
        )
    return lambda _, groups: {
        "coefficients": np.array([basis.from_samples(g, degree) for g in groups])
    }


def _drawn(dynamics: Dynamics, initial: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` unit vectors in groups, from a density's coefficients or from earlier groups."""
    basis = dynamics.basis
    if initial.ndim > 1:
        # Copies stay within a group, so that the groups remain independent.
        return initial[:, np.arange(count // GROUPS) % initial.shape[1]]
    ceiling = 1.1 * basis.to_grid(initial, 4 * basis.lmax(len(initial))).max()
    if count * ceiling * basis.area > MAX_WORK / 10:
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
    return np.vstack(kept)[:count].reshape(GROUPS, -1, basis.dim)


def _is_drifting(samples: list[Averages]) -> bool:
    """Whether the order tensor moves over the record by more than its noise."""
    a2 = np.array([sample["a2"] for sample in samples])
    parts = np.array([part.mean(axis=0) for part in np.array_split(a2, 8)])
    change = parts - parts.mean(axis=0)
    noise = change.std(axis=1, ddof=1).max() / np.sqrt(GROUPS)
    return bool(np.abs(change.mean(axis=1)).max() > 5 * noise)


def _grouped(count: float) -> int:
    return GROUPS * int(np.ceil(count / GROUPS))


def _require_affordable(
    dynamics: Dynamics, plan: Plan, count: int, start: float, stop: float
) -> None:
    work = count * np.ceil(np.diff(np.clip(dynamics.flow.knots, start, stop)) / plan.steps).sum()
    if count > MAX_PARTICLES or work > MAX_WORK:
        raise ConvergenceError(
            f"the langevin method would need {count:.2g} particles and {work:.1g} particle steps, "
            f"past its limits of {MAX_PARTICLES:.0g} and {MAX_WORK:.0g}; loosen tol (its errors "
            "are statistical), shorten the run or lower Pe, or use a spectral method"
        )
