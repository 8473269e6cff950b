"""Langevin runs: how many particles, which step and how long, for errors within `tol`."""

from collections.abc import Iterator

import numpy as np

from spectralfp import progress
from spectralfp.accuracy import forecast
from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.langevin.averaging import (
    GROUPS,
    STANDARD_ERRORS,
    Averages,
    Measure,
    Plan,
    Run,
    Sample,
    averages,
    largest_standard_error,
)
from spectralfp.engines.langevin.ensemble import Ensemble
from spectralfp.errors import ConvergenceError, InputError, Notice, warn
from spectralfp.frames.harmonics import lab_lmax

MAX_PARTICLES = 20_000_000
MAX_WORK = 2e10  # particles times steps: about half an hour
_STEADY_PARTICLES = 4096
_MAX_DENSITY_LMAX = 128
_MAX_KEPT_PARTICLES = 250_000


def default_steps(dynamics: Dynamics, scheme: str, tol: float) -> Array:
    """Per span, a step whose bias is well below the standard error; or the paper's step."""
    species = dynamics.species
    drift = dynamics.drift_bounds
    if dynamics.has_slow_kinetics:  # the axes still turn at full speed
        drift = drift / species.slowing
    rate = drift + species.flow.frequency
    if scheme != "split":
        return 1e-3 / (np.maximum(rate, dynamics.peak_diffusion) + 1e-100)
    if len(rate) == 1 and dynamics.is_constant[0] and not dynamics.is_nonlinear:
        # Jeffery's step is exact, so only the rate at which it reshapes the noise matters.
        rate = np.maximum(forecast.slow_rates(dynamics)[1], rate / 8)
    step = 3 * np.sqrt(tol) / (rate + 6 * dynamics.peak_diffusion + 1e-100)
    # With a field the noise step is of first order.
    roughness = species.profile.curvature if species.profile else 0.0
    roughness += dynamics.peak_diffusion * (
        species.potential.curvature / 4 if species.potential else 0
    )
    return np.minimum(step, 2 * tol / (roughness or 1e-100))


def steady(dynamics: Dynamics, plan: Plan, start: Start, measure: Measure) -> Sample:
    """Average over particles and time, after a burn-in, until the errors are within `tol`."""
    goal = plan.tol / STANDARD_ERRORS
    # The forecast can be twice too fast, for needles at high Pe.
    relaxation = 2 / forecast.slow_rates(dynamics)[0]
    if (potential := dynamics.species.potential) and potential.degree > 2:  # it may have barriers
        relaxation *= max(
            1, np.exp(min(np.ptp(potential.bounds), 99)) / (1 + np.ptp(potential.bounds)) ** 2
        )
    count = _grouped(plan.particles or _STEADY_PARTICLES * (8 if dynamics.is_nonlinear else 1))
    burn_in = relaxation * np.log(10 / goal) * (2 if dynamics.is_nonlinear else 1)
    _require_affordable(dynamics, plan, count, burn_in + 0.1 * relaxation / (count * goal**2))
    run = Run(dynamics, plan, start.state if start.particles is None else start.particles, count)
    for stage in range(20):
        progress.report("Langevin burn-in", stage / 20)
        run.advance(burn_in / 20 + run.time, join=True)
    if dynamics.has_nonlinear_drift and not dynamics.species.fields:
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
                samples.append(averages(measure, run.time, run.groups()))
                if len(samples) % every == 0:
                    kept.append(run.groups())
                if len(kept) > 8 and len(kept) * count > _MAX_KEPT_PARTICLES:
                    kept, every = kept[1::2], 2 * every
            groups = {
                key: np.mean([sample[key] for sample in samples], axis=0) for key in samples[0]
            }
            excess = largest_standard_error(groups) / goal
            # Only where the forecast of the burn-in is no guide.
            is_drifting = (dynamics.is_nonlinear or dynamics.species.fields) and _is_drifting(
                samples
            )
            if excess <= 1 or is_drifting:
                break
            # Overshooting keeps the stop from favouring runs whose error happens to look small.
            wanted = int(1.4 * wanted * excess**2)
            _require_affordable(dynamics, plan, count, wanted * gap)
        if not is_drifting:
            pools = [np.concatenate(snapshots, axis=1) for snapshots in zip(*kept, strict=True)]
            return Sample(groups | averages(density, run.time, pools), pools[0])
    raise ConvergenceError(
        "the ensemble does not settle: the director may tumble or wag for ever. "
        "Follow it with evolve"
    )


def transient(
    dynamics: Dynamics,
    plan: Plan,
    initial: Start,
    times: Array,
    measure: Measure,
    checkpoint: dict[str, Array] | None = None,
) -> Iterator[Sample]:
    """Ensemble averages at each of `times`."""
    # No average of a particle has a standard deviation above 1; the rest covers its estimate.
    count = _grouped(plan.particles or 1.1 * (STANDARD_ERRORS / plan.tol) ** 2)
    state, start = initial.state, float(dynamics.spans.left[0])
    _require_affordable(dynamics, plan, count)
    expected = forecast.transient_lmax(dynamics, plan.tol)
    if state.frame is not None:
        expected = max(expected, lab_lmax(state, plan.tol))
    elif initial.particles is None:
        expected = max(expected, ErrorNorm(dynamics.species.axes).needed_lmax(state, plan.tol))
    density = _density_measure(dynamics, plan.lmax, expected)
    run = Run(dynamics, plan, state if initial.particles is None else initial.particles, count)
    if checkpoint is not None:
        run.restore(checkpoint)
    for time in times:
        progress.report(f"Langevin at t = {time:.6g}", (time - start) / (times[-1] - start or 1))
        run.advance(float(time))
        groups = run.groups()
        found = averages(measure, time, groups) | averages(density, time, groups)
        yield Sample(found, groups[0], run.checkpoint(), initial.error)


def trajectory(
    dynamics: Dynamics, plan: Plan, direction: Array, start: float, times: Array
) -> Array:
    """The unit vector of one particle at each of `times`."""
    _require_affordable(dynamics, plan, 500)  # one costs as much as 500
    rng = np.random.default_rng(plan.seed)
    ensemble = Ensemble(dynamics, direction.reshape(1, -1, 1).copy(), plan.scheme, plan.steps, rng)
    path = np.empty((len(times), len(direction)))
    for index, (left, right) in enumerate(zip([start, *times[:-1]], times, strict=True)):
        ensemble.advance(left, right)
        path[index] = ensemble.vectors.ravel()
    return path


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
    dynamics: Dynamics, plan: Plan, count: int, duration: float | None = None
) -> None:
    durations = dynamics.spans.right - dynamics.spans.left if duration is None else duration
    work = count * np.ceil(durations / plan.steps).sum()
    if count > MAX_PARTICLES or work > MAX_WORK:
        raise ConvergenceError(
            f"the langevin method would need {count:.2g} particles and {work:.1g} particle steps, "
            f"past its limits of {MAX_PARTICLES:.0g} and {MAX_WORK:.0g}; loosen tol (its errors "
            "are statistical), shorten the run or lower Pe, or use a spectral method"
        )
