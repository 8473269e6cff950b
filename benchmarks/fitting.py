"""A fit of C_I and the aspect ratio to a start-up, against the same fit with the IBOF closure.

The data are synthetic: a2_xx, a2_yy and a2_xy of the exact equation at 50 times, with a noise of
0.003. Both fits use SciPy's least squares from the same guess, with their solver at 1e-5. The
closure is fiberoripy's; what separates its result from the truth is its bias.

    python benchmarks/fitting.py      # about 30 seconds; needs the extra "benchmark"
"""

import sys
import time

import numpy as np
from fiberoripy.closures import IBOF_closure
from fiberoripy.orientation import folgar_tucker_ode
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import spectralfp as sfp

TIMES, NOISE, TOL = np.linspace(1, 50, 50), 0.003, 1e-5
ENTRIES = {"a2_xx": (0, 0), "a2_yy": (1, 1), "a2_xy": (0, 1)}
GRADIENT = np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])
STRAIN, SPIN = (GRADIENT + GRADIENT.T) / 2, (GRADIENT - GRADIENT.T) / 2


def exact_fit(data: dict[str, np.ndarray], guess: dict[str, float]) -> tuple[np.ndarray, ...]:
    errors = {f"{name}_error": NOISE for name in data}
    fit = sfp.fit({"time": TIMES} | data | errors, sfp.Problem.shear(**guess), list(guess), tol=TOL)
    return [*fit.values.values()], [*fit.standard_errors.values()], fit.reduced_chi_square


def closure_fit(data: dict[str, np.ndarray], guess: dict[str, float]) -> tuple[np.ndarray, ...]:
    def residuals(logarithms: np.ndarray) -> np.ndarray:
        interaction, aspect_ratio = np.exp(logarithms)
        beta = sfp.Spheroid(aspect_ratio).beta

        def rate(_: float, flat: np.ndarray) -> np.ndarray:
            a2 = flat.reshape(3, 3)
            return folgar_tucker_ode(a2, IBOF_closure(a2), STRAIN, SPIN, beta, interaction).ravel()

        start = np.eye(3).ravel() / 3
        a2 = solve_ivp(rate, (0, TIMES[-1]), start, t_eval=TIMES, rtol=TOL, atol=TOL).y
        return np.concatenate([a2[3 * i + j] - data[n] for n, (i, j) in ENTRIES.items()]) / NOISE

    best = least_squares(residuals, np.log([*guess.values()]), diff_step=1e-3, ftol=TOL)
    values = np.exp(best.x)
    errors = values * np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal())
    return values, errors, 2 * best.cost / (len(best.fun) - 2)


def compare(interaction: float, aspect_ratio: float) -> float:
    truth = sfp.Problem.shear(interaction=interaction, aspect_ratio=aspect_ratio)
    a2, rng = sfp.evolve(truth, TIMES, method="harmonic").a2, np.random.default_rng(0)
    data = {n: a2[:, i, j] + NOISE * rng.normal(size=len(TIMES)) for n, (i, j) in ENTRIES.items()}
    guess, seconds = {"interaction": 3 * interaction, "aspect_ratio": 2 * aspect_ratio}, []
    print(f"true C_I {interaction:g}, aspect ratio {aspect_ratio:g}")
    for name, job in (("spectralfp", exact_fit), ("IBOF", closure_fit)):
        times = []
        for _ in range(2):
            start = time.process_time()
            values, errors, reduced = job(data, guess)
            times.append(time.process_time() - start)
        seconds.append(min(times))
        print(
            f"  {name:10} {seconds[-1]:5.2f} s  C_I {values[0]:.5f} ± {errors[0]:.5f} "
            f"({values[0] / interaction - 1:+4.0%})  "
            f"aspect ratio {values[1]:5.2f} ± {errors[1]:.2f} "
            f"({values[1] / aspect_ratio - 1:+4.0%})  reduced chi-square {reduced:.3g}"
        )
    print(f"  spectralfp is {seconds[1] / seconds[0]:.1f} times as fast")
    return seconds[1] / seconds[0]


if __name__ == "__main__":
    ratios = [compare(*case) for case in ((0.03, 5), (0.01, 10), (0.002, 10))]
    sys.exit(min(ratios) < 1)
