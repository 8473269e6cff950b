"""What spectralfp is measured against, written as a researcher would write it."""

from collections.abc import Callable
from functools import partial

import numpy as np

SHEAR = np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])
ROWS = np.linspace(0, 20, 200)  # the times of a pathline
Model = Callable[..., np.ndarray]  # from a2, a4, E, W and beta to the rate of a2


def plain_dedalus_steady_a2(pe: float, lmax: int, tol: float) -> np.ndarray:
    """Needles in shear: RK443 at the CFL limit, until a2 moves too little to leave `tol`."""
    import dedalus.public as d3

    coordinates = d3.S2Coordinates("phi", "theta")
    distributor = d3.Distributor(coordinates, dtype=np.float64)
    basis = d3.SphereBasis(coordinates, (2 * lmax + 4, lmax + 2), dtype=np.float64)
    phi, theta = distributor.local_grids(basis)
    psi, w = distributor.Field(bases=basis), distributor.VectorField(coordinates, bases=basis)
    psi["g"] = 1 / (4 * np.pi)
    w["g"][0] = -(np.sin(phi) ** 2) * np.sin(theta)
    w["g"][1] = np.sin(2 * theta) * np.sin(2 * phi) / 4
    problem = d3.IVP([psi], namespace={"psi": psi, "w": d3.Grid(w).evaluate(), "D": 1 / pe})
    problem.add_equation("dt(psi) - D*lap(psi) = -div(w*psi)")
    solver = problem.build_solver(d3.RK443)
    sine = np.sin(theta)
    p = np.array(np.broadcast_arrays(sine * np.cos(phi), sine * np.sin(phi), np.cos(theta)))
    weights = np.polynomial.legendre.leggauss(lmax + 2)[1] * np.pi / (lmax + 2)
    a2, steps = np.zeros((3, 3)), round(lmax / 1.5)
    while True:
        for _ in range(steps):
            solver.step(1 / steps)
        previous, a2 = a2, np.einsum("iab,jab,ab,b->ij", p, p, psi["g"], weights)
        # What is left is the change per unit time, times the relaxation time of about 7.
        if np.abs(a2 - previous).max() < tol / 7:
            return a2


def ibof_a2(
    gradient: Callable[[float], np.ndarray],
    times: np.ndarray,
    beta: float,
    *,
    diffusion: float = 0.0,
    interaction: float = 0.0,
    model: Model | None = None,
    method: str = "RK45",
    tol: float = 1e-6,
) -> np.ndarray:
    """From isotropy at the first of `times`, by fiberoripy's IBOF closure.

    `model` takes the place of Folgar-Tucker's equation.
    """
    from fiberoripy.closures import IBOF_closure
    from fiberoripy.orientation import folgar_tucker_ode
    from scipy.integrate import solve_ivp

    def rate(time: float, flat: np.ndarray) -> np.ndarray:
        a2, now = flat.reshape(3, 3), gradient(time)
        strain, spin = (now + now.T) / 2, (now - now.T) / 2
        change = model(a2, IBOF_closure(a2), strain, spin, beta)
        return (change + 2 * diffusion * (unit - 3 * a2)).ravel()

    unit, model = np.eye(3), model or partial(folgar_tucker_ode, Ci=interaction)
    span, start = times[[0, -1]], unit.ravel() / 3
    with np.errstate(over="ignore", invalid="ignore"):  # in steps over a jump, which are rejected
        solution = solve_ivp(rate, span, start, method, times, rtol=tol, atol=tol)
    return solution.y.T.reshape(-1, 3, 3)


def random_gradients(rng: np.random.Generator) -> np.ndarray:
    """Three random modes in each entry, without a trace: a strain of about 35 along ROWS."""
    phases = rng.uniform(0.2, 1.5, (3, 3, 3)) * ROWS[:, None, None, None]
    waves = rng.normal(0, 0.5, (3, 3, 3)) * np.cos(phases + rng.uniform(0, 2 * np.pi, (3, 3, 3)))
    gradients = waves.sum(axis=1)
    return gradients - np.einsum("nii,jk->njk", gradients, np.eye(3) / 3)


def between_rows(times: np.ndarray, gradients: np.ndarray) -> Callable[[float], np.ndarray]:
    """A table's gradient, linear between its rows."""

    def gradient(time: float) -> np.ndarray:
        row = min(times.searchsorted(time, "right"), len(times) - 1)
        share = (time - times[row - 1]) / (times[row] - times[row - 1])
        return (1 - share) * gradients[row - 1] + share * gradients[row]

    return gradient
