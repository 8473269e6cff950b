"""Are the standard errors of a fit what they claim to be? Seeded synthetic data sets tell.

Each has its own true parameters and noise, and a guess that is up to ten times off in each. Half of
them come without errors, which the fit must then estimate.

    python benchmarks/fit_calibration.py [COUNT]      # 240 sets; about 3 minutes
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from beamline import detector, seen_by
from scipy.stats import kstest

import spectralfp as sfp

shear = sfp.Problem.shear
EXACT = {"method": "harmonic", "tol": 1e-9}


class Outcome(NamedTuple):
    kind: str
    deviations: np.ndarray  # (fitted - true) / standard error, for each parameter
    reduced_chi_square: float
    warnings: list[str]


class Exact(NamedTuple):
    """A data set before its noise."""

    places: dict[str, np.ndarray]
    columns: dict[str, tuple[np.ndarray, float]]  # the values, and their noise
    plane: str = "1-3"


class Case(NamedTuple):
    truth: dict[str, float]
    sets: list[Exact]
    is_relative: bool = False  # whether the noise is a share of the value


def start_up(rng: np.random.Generator) -> Case:
    truth = {"aspect_ratio": rng.uniform(2.5, 6), "interaction": 10 ** rng.uniform(-1.7, -1)}
    times = np.linspace(0.5, 15, 30)
    a2 = sfp.evolve(shear(**truth), times, **EXACT).a2
    columns = {"a2_xx": (a2[:, 0, 0], 0.004), "a2_xy": (a2[:, 0, 1], 0.002)}
    return Case(truth, [Exact({"time": times}, columns)])


def birefringence(rng: np.random.Generator) -> Case:
    truth = {"aspect_ratio": rng.uniform(2.5, 5), "diffusion": 10 ** rng.uniform(0, 0.7)}
    rates = np.geomspace(1, 100, 8)
    states = [sfp.steady(shear(**truth, rate=rate), **EXACT) for rate in rates]
    columns = {
        "birefringence": (np.repeat([2e-5 * state.birefringence for state in states], 3), 5e-8),
        "extinction_angle": (np.repeat([state.extinction_angle for state in states], 3), 0.003),
    }
    exact = Exact({"shear_rate": rates.repeat(3)}, columns)
    return Case(truth | {"birefringence.scale": 2e-5}, [exact])


def flow_curve(rng: np.random.Generator) -> Case:
    diffusion, rates = 10 ** rng.uniform(0, 0.7), np.geomspace(0.5, 200, 8)
    problems = [shear(aspect_ratio=10, diffusion=diffusion, rate=rate) for rate in rates]
    thinning = np.repeat([sfp.steady(posed, **EXACT).intrinsic_viscosity for posed in problems], 4)
    truth = {"diffusion": diffusion, "viscosity.scale": 0.02, "viscosity.offset": 1.0}
    columns = {"viscosity": (1 + 0.02 * thinning, 0.002)}
    return Case(truth, [Exact({"shear_rate": rates.repeat(4)}, columns)])


ROD = sfp.scattering.Cylinder(radius=60, length=1200)
LEVELS = {"volume_fraction": 0.01, "background": 0.05}


def sheared(rng: np.random.Generator) -> tuple[dict[str, float], sfp.Distribution]:
    diffusion = 10 ** rng.uniform(-1.5, -0.7)
    return {"diffusion": diffusion}, sfp.steady(
        shear(aspect_ratio=10, diffusion=diffusion), **EXACT
    )


def image(state: sfp.Distribution, places: dict[str, np.ndarray]) -> np.ndarray:
    return LEVELS["volume_fraction"] * seen_by(places, state, ROD) + LEVELS["background"]


def pattern(rng: np.random.Generator) -> Case:
    (truth, state), places = sheared(rng), detector(16, is_smeared=False)
    return Case(truth | LEVELS, [Exact(places, {"intensity": (image(state, places), 0.05)})])


def masked(rng: np.random.Generator) -> Case:
    """A beam stop and a dead row, which hold nothing but noise."""
    (truth, state), places = sheared(rng), detector(24, is_smeared=False)
    is_dark = (np.hypot(places["qx"], places["qy"]) < 0.005) | (np.arange(24**2) // 24 == 4)
    values = np.where(is_dark, 0, image(state, places))
    return Case(truth | LEVELS, [Exact(places | {"mask": is_dark}, {"intensity": (values, 0.05)})])


def smeared(rng: np.random.Generator) -> Case:
    (truth, state), places = sheared(rng), detector(16, is_smeared=True)
    return Case(truth | LEVELS, [Exact(places, {"intensity": (image(state, places), 0.05)})])


def two_scales(rng: np.random.Generator) -> Case:
    """A radial and a tangential pattern, each with a scale and a background of its own."""
    (truth, state), places, sets = sheared(rng), detector(16, is_smeared=False), []
    for number, plane in enumerate(("1-3", "2-3"), start=1):
        scale, background = rng.uniform(0.005, 0.02), rng.uniform(0, 0.5)
        truth |= {f"set{number}.scale": scale, f"set{number}.background": background}
        values = scale * seen_by(places, state, ROD, plane) + background
        sets.append(Exact(places, {"intensity": (values, 0.05)}, plane))
    return Case(truth, sets)


def relative(rng: np.random.Generator) -> Case:
    (truth, state), places = sheared(rng), detector(16, is_smeared=False)
    exact = Exact(places, {"intensity": (image(state, places), 0.1)})
    return Case(truth | LEVELS, [exact], is_relative=True)


KINDS = (start_up, birefringence, flow_curve, pattern, masked, smeared, two_scales, relative)


def outcome(seed: int) -> Outcome:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    (truth, sets, is_relative), has_errors = kind(rng), seed // len(KINDS) % 2 == 0
    data, errors = [], None
    for places, columns, plane in sets:
        measured = dict(places)
        for name, (values, noise) in columns.items():
            measured[name] = rng.normal(values, noise * values if is_relative else noise)
            if is_relative:
                errors = f"{noise:.0%}" if has_errors else "relative"
            elif has_errors:
                measured[f"{name}_error"] = noise
        data.append(sfp.Data(measured, plane=plane))
    searched = [name for name in ("aspect_ratio", "diffusion", "interaction") if name in truth]
    guess = {"aspect_ratio": 10} | {n: truth[n] * 10 ** rng.uniform(-1, 1) for n in searched}
    shape = ROD if "qx" in sets[0].places else None
    with warnings.catch_warnings(action="ignore"):  # the fit keeps its doubts
        fit = sfp.fit(data, shear(**guess), list(truth), shape=shape, errors=errors)
    deviations = [(fit.values[name] - truth[name]) / fit.standard_errors[name] for name in truth]
    return Outcome(kind.__name__, np.array(deviations), fit.reduced_chi_square, fit.warnings)


if __name__ == "__main__":
    outcomes = [outcome(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 240)]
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
