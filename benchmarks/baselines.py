"""What spectralfp is measured against, written as a researcher would write it."""

import numpy as np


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


def ibof_startup_a2(pe: float, times: np.ndarray, tol: float) -> np.ndarray:
    """Needles in shear by fiberoripy's IBOF closure; at rate 1, Folgar-Tucker's C_I is 1/Pe."""
    from fiberoripy.closures import IBOF_closure
    from fiberoripy.orientation import folgar_tucker_ode
    from scipy.integrate import solve_ivp

    gradient = np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])
    strain, spin = (gradient + gradient.T) / 2, (gradient - gradient.T) / 2

    def rate(_: float, flat: np.ndarray) -> np.ndarray:
        a2 = flat.reshape(3, 3)
        return folgar_tucker_ode(a2, IBOF_closure(a2), strain, spin, 1.0, Ci=1 / pe).ravel()

    start = np.eye(3).ravel() / 3
    solution = solve_ivp(rate, times[[0, -1]], start, "DOP853", times, rtol=tol, atol=tol)
    return solution.y.T.reshape(-1, 3, 3)
