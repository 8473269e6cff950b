"""Statements of Talbot et al., Phys. Rev. E 110, 044143, held against the solver."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import close, steady

import spectralfp as sfp
from spectralfp import theory


def solved(**parameters):
    return steady(sfp.Problem.shear(**parameters), tol=1e-12)


@pytest.mark.parametrize(("shape", "pe"), [({"beta": 1}, 18.50), ({"aspect_ratio": 6}, 25.75)])
def test_biaxiality_peak(shape, pe):
    close(minimize_scalar(lambda value: -solved(pe=value, **shape).r, bounds=(5, 60)).x, pe, 0.01)


def test_order_rises_with_pe_and_with_beta():
    s = sfp.sweep(beta=[0.3, 0.6, 0.9, 1], pe=np.geomspace(0.1, 1e3, 9)).grid("s")
    assert np.all(np.diff(s, axis=0) > 0)
    assert np.all(np.diff(s, axis=1) > 0)


def test_expansion_in_beta_describes_s_above_a_noise_of_a_tenth():
    pe = np.geomspace(0.1, 10, 9)
    ratio = theory.small_beta_expansion(beta=1, pe=pe).s / sfp.sweep(beta=1, pe=pe)["s"]
    close(np.abs(ratio - 1).max(), 0.06, 0.01)


def test_in_plane_angle_tends_to_45_degrees():
    close(solved(beta=0.8, pe=0.01).circular_mean, np.pi / 4, 1e-3)


def test_out_of_plane_marginal_needs_its_jacobian():
    close(quad(solved(beta=1, pe=10).out_of_plane_marginal, -np.pi / 2, np.pi / 2)[0], 1, 1e-12)
    close(solved(beta=0, pe=10).out_of_plane_marginal(0.5), np.cos(0.5) / 2, 1e-14)


def test_out_of_plane_variance_is_monotonic_at_e_2():
    noise = np.array([1e-4, 0.01, 0.03, 0.1, 0.3, 0.5, 1, 3])
    variance = sfp.sweep(aspect_ratio=2, pe=1 / noise)["out_of_plane_variance"]
    assert np.all(np.diff(variance) > 0)
    close(variance[[0, 3, 5]], [0.42625, 0.44197, 0.46415], 1e-5)  # independent Galerkin code


@pytest.mark.parametrize(
    ("expansion", "dim", "varied", "value", "orders"),
    [
        (
            lambda **k: theory.small_pe_expansion(**k),
            3,
            "pe",
            0.3,
            {"s": 3, "r": 3, "mean_rotation": 6},
        ),
        (
            lambda **k: theory.small_pe_expansion(**k, dim=2),
            2,
            "pe",
            0.1,
            {"nematic_order": 3, "mean_rotation": 4},
        ),
        (theory.small_beta_expansion, 3, "beta", 0.02, {"order_matrix": 2, "r": 2, "s": 3}),
        (
            theory.small_noise_expansion,
            2,
            "pe",
            300,
            {"nematic_order": -4, "tilt": -3, "mean_rotation": -4},
        ),
    ],
    ids=["small Pe", "small Pe in 2D", "small beta", "weak noise in 2D"],
)
def test_expansions_converge_to_the_solver_at_their_order(expansion, dim, varied, value, orders):
    cases = [{"beta": 0.6, "pe": 3} | {varied: value * factor} for factor in (2, 1)]
    pairs = [(expansion(**case), solved(**case, dim=dim)) for case in cases]
    for name, order in orders.items():
        larger, smaller = (np.abs(getattr(a, name) - getattr(b, name)).max() for a, b in pairs)
        close(np.log2(larger / smaller), order, 0.1)
