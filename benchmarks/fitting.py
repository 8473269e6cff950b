"""Fits of fibre tensors in a start-up of shear, against the same fits with the IBOF closure.

The data are synthetic: entries of a2 from the exact equation, with noise. Both fits use SciPy's
least squares from the same guess, with their solver at 1e-5. The closure is fiberoripy's; what
separates its result from the truth is its bias. First come C_I and the aspect ratio from isotropy,
and then slow kinetics from a start like that of a moulded part.

    python benchmarks/fitting.py      # about a minute; needs the extra "benchmark"
"""

import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from fiberoripy.closures import IBOF_closure
from fiberoripy.orientation import folgar_tucker_ode, iardrpr_ode, rsc_ode
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import spectralfp as sfp
from spectralfp.terms import IARD, SlowKinetics

STRAINS, TOL = np.linspace(1, 50, 50), 1e-5
ENTRIES = {"a2_xx": (0, 0), "a2_yy": (1, 1), "a2_xy": (0, 1)}
GRADIENT = np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])
STRAIN, SPIN = (GRADIENT + GRADIENT.T) / 2, (GRADIENT - GRADIENT.T) / 2
FIBRE = sfp.Spheroid(25)


class Model(NamedTuple):
    """The functions take the values in the order of `names`; the closure's a2 and a4 first."""

    names: list[str]
    problem: Callable[..., sfp.Problem]
    closure: Callable[..., np.ndarray]
    start: tuple[float, float, float]
    noise: float


FOLGAR_TUCKER = Model(
    ["interaction", "aspect_ratio"],
    lambda c, e: sfp.Problem.shear(interaction=c, aspect_ratio=e),
    lambda a2, a4, c, e: folgar_tucker_ode(a2, a4, STRAIN, SPIN, sfp.Spheroid(e).beta, c),
    (1 / 3, 1 / 3, 1 / 3),
    0.003,
)
SLOW = Model(
    ["interaction", "factor"],
    lambda c, k: sfp.Problem.shear(beta=FIBRE.beta, interaction=c, terms=[SlowKinetics(k)]),
    lambda a2, a4, c, k: rsc_ode(a2, a4, STRAIN, SPIN, FIBRE.beta, c, k),
    (0.25, 0.15, 0.6),
    0.01,
)
ANISOTROPIC = Model(
    ["interaction", "anisotropy", "factor"],
    lambda c, m, k: sfp.Problem.shear(beta=FIBRE.beta, terms=[IARD(c, m), SlowKinetics(k)]),
    lambda a2, a4, c, m, k: iardrpr_ode(a2, a4, STRAIN, SPIN, FIBRE.beta, c, m, 1 - k),
    (0.25, 0.15, 0.6),
    0.01,
)
# The model, its true values, the guess, and the target in seconds; without one, the closure's time.
CASES = [
    (FOLGAR_TUCKER, (0.03, 5), (0.09, 10), None),
    (FOLGAR_TUCKER, (0.01, 10), (0.03, 20), None),
    (FOLGAR_TUCKER, (0.002, 10), (0.006, 20), None),
    (SLOW, (0.01, 0.2), (0.003, 0.5), 10),
    (SLOW, (0.001, 0.5), (0.01, 0.9), 10),
    (ANISOTROPIC, (0.02, 0.9, 0.3), (0.01, 0.5, 0.6), 60),
]
Columns = dict[str, np.ndarray]
Found = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, errors, and residuals over the noise


def exact_fit(model: Model, data: Columns, guess: tuple[float, ...]) -> Found:
    columns = {"strain": STRAINS} | data | {f"{name}_error": model.noise for name in data}
    start = sfp.AngularGaussian(np.diag(model.start)) if model is not FOLGAR_TUCKER else None
    fit = sfp.fit(columns, model.problem(*guess), model.names, initial=start, tol=TOL)
    values, errors = (np.array([*found.values()]) for found in (fit.values, fit.standard_errors))
    return values, errors, fit.points["residual"]


def closure_fit(model: Model, data: Columns, guess: tuple[float, ...]) -> Found:
    def residuals(logarithms: np.ndarray) -> np.ndarray:
        def rate(_: float, flat: np.ndarray) -> np.ndarray:
            a2 = flat.reshape(3, 3)
            return model.closure(a2, IBOF_closure(a2), *np.exp(logarithms)).ravel()

        start = np.diag(model.start).ravel()
        a2 = solve_ivp(rate, (0, STRAINS[-1]), start, t_eval=STRAINS, rtol=TOL, atol=TOL).y
        gaps = [a2[3 * i + j] - data[name] for name, (i, j) in ENTRIES.items()]
        return np.concatenate(gaps) / model.noise

    highest = [0 if name in ("anisotropy", "factor") else np.inf for name in model.names]
    bounds = (-np.inf, highest)
    best = least_squares(residuals, np.log(guess), bounds=bounds, diff_step=1e-3, ftol=TOL)
    values = np.exp(best.x)
    return values, values * np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal()), best.fun


def is_met(
    model: Model, truth: tuple[float, ...], guess: tuple[float, ...], target: float | None
) -> bool:
    start, rng = sfp.AngularGaussian(np.diag(model.start)), np.random.default_rng(0)
    a2 = sfp.evolve(model.problem(*truth), STRAINS, initial=start, method="harmonic").a2
    data = {name: rng.normal(a2[:, i, j], model.noise) for name, (i, j) in ENTRIES.items()}
    print(f"{', '.join(model.names)} = {truth}")
    seconds = []
    for name, job in (("spectralfp", exact_fit), ("IBOF", closure_fit)):
        times = []
        for _ in range(1 if target else 2):
            began = time.process_time()
            values, errors, residuals = job(model, data, guess)
            times.append(time.process_time() - began)
        seconds.append(min(times))
        found = ", ".join(f"{x:.4g} ± {error:.1g}" for x, error in zip(values, errors, strict=True))
        rms = model.noise * np.sqrt(np.mean(residuals**2))
        print(f"  {name:10} {seconds[-1]:5.2f} s  {found}; rms {rms:.4f}", flush=True)
    return seconds[0] < (target or seconds[1])


if __name__ == "__main__":
    outcomes = [is_met(*case) for case in CASES]
    print("all targets are met" if all(outcomes) else "a target is NOT met")
    sys.exit(not all(outcomes))
