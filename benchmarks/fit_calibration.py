"""Are the standard errors of a fit what they claim to be? 200 seeded synthetic data sets tell.

Each has its own true parameters and noise, and a guess that is up to ten times off in each. Half of
them come without errors, which the fit must then estimate.

    python benchmarks/fit_calibration.py [COUNT]      # about 3 minutes
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import kstest

import spectralfp as sfp

shear = sfp.Problem.shear
EXACT = {"method": "harmonic", "tol": 1e-9}


class Outcome(NamedTuple):
    kind: str
    deviations: np.ndarray  # (fitted - true) / standard error, for each parameter
    reduced_chi_square: float
    warnings: list[str]


def start_up(rng: np.random.Generator) -> tuple[dict[str, float], dict[str, Any], dict[str, Any]]:
    truth = {"aspect_ratio": rng.uniform(2.5, 6), "interaction": 10 ** rng.uniform(-1.7, -1)}
    times = np.linspace(0.5, 15, 30)
    a2 = sfp.evolve(shear(**truth), times, **EXACT).a2
    return truth, {"time": times}, {"a2_xx": (a2[:, 0, 0], 0.004), "a2_xy": (a2[:, 0, 1], 0.002)}


def birefringence(rng: np.random.Generator) -> tuple[Any, ...]:
    truth = {"aspect_ratio": rng.uniform(2.5, 5), "diffusion": 10 ** rng.uniform(0, 0.7)}
    rates = np.geomspace(1, 100, 8)
    states = [sfp.steady(shear(**truth, rate=rate), **EXACT) for rate in rates for _ in range(3)]
    columns = {
        "birefringence": ([2e-5 * state.birefringence for state in states], 5e-8),
        "extinction_angle": ([state.extinction_angle for state in states], 0.003),
    }
    return truth | {"birefringence.scale": 2e-5}, {"shear_rate": rates.repeat(3)}, columns


def flow_curve(rng: np.random.Generator) -> tuple[Any, ...]:
    diffusion, rates = 10 ** rng.uniform(0, 0.7), np.geomspace(0.5, 200, 8)
    problems = [shear(aspect_ratio=10, diffusion=diffusion, rate=rate) for rate in rates]
    thinning = np.repeat([sfp.steady(posed, **EXACT).intrinsic_viscosity for posed in problems], 4)
    truth = {"diffusion": diffusion, "viscosity.scale": 0.02, "viscosity.offset": 1.0}
    return truth, {"shear_rate": rates.repeat(4)}, {"viscosity": (1 + 0.02 * thinning, 0.002)}


ROD = sfp.scattering.Cylinder(radius=25, length=500)


def pattern(rng: np.random.Generator) -> tuple[Any, ...]:
    diffusion = 10 ** rng.uniform(-1.5, -0.7)
    state = sfp.steady(shear(aspect_ratio=10, diffusion=diffusion), **EXACT)
    levels = {"volume_fraction": 0.01, "background": 0.05}
    seen = sfp.scattering.pattern(state, ROD, q_max=0.05, pixels=16, **levels)
    truth = {"diffusion": diffusion, **levels}
    return truth, {"qx": seen.qx, "qy": seen.qy}, {"intensity": (seen.intensity, 0.005)}


KINDS = (start_up, birefringence, flow_curve, pattern)


def outcome(seed: int) -> Outcome:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    truth, data, columns = kind(rng)
    for name, (values, error) in columns.items():
        data[name] = values + error * rng.normal(size=np.shape(values))
        data |= {f"{name}_error": error} if seed // len(KINDS) % 2 == 0 else {}
    searched = [name for name in ("aspect_ratio", "diffusion", "interaction") if name in truth]
    guess = {"aspect_ratio": 10} | {n: truth[n] * 10 ** rng.uniform(-1, 1) for n in searched}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfp.AccuracyWarning)
        fit = sfp.fit(data, shear(**guess), list(truth), shape=ROD if kind is pattern else None)
    deviations = [(fit.values[name] - truth[name]) / fit.standard_errors[name] for name in truth]
    return Outcome(kind.__name__, np.array(deviations), fit.reduced_chi_square, fit.warnings)


if __name__ == "__main__":
    outcomes = [outcome(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 200)]
    print("kind           sets  values   mean    rms  in 1σ  in 2σ  worst  chi²/dof  warned")
    for kind in (*(kind.__name__ for kind in KINDS), "all"):
        own = [found for found in outcomes if kind in (found.kind, "all")]
        z = np.concatenate([found.deviations for found in own])
        print(
            f"{kind:14} {len(own):4} {len(z):7} {z.mean():6.2f} {np.sqrt(np.mean(z**2)):6.2f} "
            f"{np.mean(abs(z) < 1):6.1%} {np.mean(abs(z) < 2):6.1%} {abs(z).max():6.2f} "
            f"{np.nanmean([found.reduced_chi_square for found in own]):9.2f} "
            f"{sum(bool(found.warnings) for found in own):7}"
        )
    for seed, found in enumerate(outcomes):
        for message in found.warnings:
            print(f"seed {seed}: {message}")
    # One value of each set, as those of one set are correlated.
    chance = kstest([found.deviations[0] for found in outcomes], "norm").pvalue
    print(f"Kolmogorov-Smirnov test against a unit normal: p = {chance:.2f}")
    sys.exit(bool(chance < 0.01 or abs(z).max() > 5))
