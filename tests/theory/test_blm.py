"""The paper's linear system against quadrature and an independent Galerkin code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import sph_harm_y

from spectralfp.errors import InputError
from spectralfp.theory import blm, blm_system, solve_blm

# From an independent Galerkin code: beta, Pe, the lmax needed, <p_x p_y>, s, r.
REFERENCE = [
    (0.5, 1, 12, 0.0162079311, 0.0328616062, 0.0158522588),
    (0.8, 10, 24, 0.0844446062, 0.2860415143, 0.0984469051),
    (1, 100, 48, 0.0747649828, 0.6521872853, 0.096941955),
    (0.95, 300, 64, 0.026757821, 0.6237936023, 0.1048799622),
    (-0.8, 30, 32, -0.0559876064, 0.3743067855, 0.1105072217),
    (0.9, 1e4, 128, 0.000513754, 0.5409475214, 0.1155806913),
    (1, 1e4, 200, 0.0169108814, 0.9139133692, 0.0313006438),
]


def test_second_degree_coefficients():
    expected = [-0.095158566535, -0.092259821927, 0.087405885428]  # independent Galerkin code
    assert solve_blm(beta=0.8, pe=10, lmax=32)[2, :3] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("beta", "pe", "lmax", "xy", "s", "r"), REFERENCE)
def test_order_matches_an_independent_code(steady_3d, beta, pe, lmax, xy, s, r):
    state = steady_3d(beta, pe, lmax)
    assert (state.order_matrix[0, 1], state.s, state.r) == pytest.approx((xy, s, r), abs=1e-10)


@pytest.mark.parametrize("beta", [1, 0.3, 0, -0.7])
def test_matrix_elements_match_quadrature(beta):
    lmax, pe = 8, 3.0
    degree, order = np.array([(n, m) for n in range(0, lmax + 1, 2) for m in range(n + 1)]).T
    height, weights = np.polynomial.legendre.leggauss(12)
    theta, phi = (
        grid.reshape(-1, 1) for grid in np.meshgrid(np.arccos(height), np.arange(24) * np.pi / 12)
    )
    weights = np.tile(weights, 24)[:, None] * np.pi / 12
    values, gradient = sph_harm_y(degree, order, theta, phi, diff_n=1)
    scale = np.where(order, np.sqrt(2), 1)
    applied = scale * np.real(
        -1.5 * beta * np.sin(2 * theta) * np.cos(phi) * values
        + ((1 - beta) / 2 + beta * np.cos(theta) ** 2) * np.cos(phi) * gradient[..., 0]
        - (1 + beta) / 2 * np.sin(phi) / np.tan(theta) * gradient[..., 1]
    )
    full = (weights * scale * values.real).T @ applied + np.diag(degree * (degree + 1) / pe)

    matrix, right_hand_side = blm_system(beta=beta, pe=pe, lmax=lmax)
    assert matrix.toarray() == pytest.approx(full[1:, 1:], abs=1e-13)
    assert right_hand_side == pytest.approx(-full[1:, 0] / np.sqrt(4 * np.pi), abs=1e-13)


def test_g1_as_printed_gives_an_impossible_order(steady_3d, monkeypatch):
    def printed(n, m):
        root = np.sqrt((n - m) * (n + m + 1))
        return (2 * n * n + 2 * n + 3 * m) / (2 * (2 * n + 1) * (2 * n + 3)) * root

    monkeypatch.setattr(blm, "_g1", printed)
    assert steady_3d(1, 100, 48).s == pytest.approx(1.118, abs=5e-4)


@pytest.mark.parametrize("lmax", [2, 4, 36])
def test_number_of_equations_has_no_factor_of_a_half(lmax):
    matrix, right_hand_side = blm_system(beta=0.5, pe=1, lmax=lmax)
    assert matrix.format == "csc"
    assert matrix.shape == right_hand_side.shape * 2 == (lmax * (1 + lmax / 4),) * 2


def test_layout_of_the_coefficients():
    b = solve_blm(beta=0.8, pe=10, lmax=6)
    degree, order = np.indices((7, 7))
    assert np.array_equal(b != 0, (degree % 2 == 0) & (order <= degree))
    assert b[0, 0] == pytest.approx(1 / np.sqrt(4 * np.pi), abs=1e-16)


def test_lmax_36_serves_at_pe_100_but_not_at_10000(steady_3d):
    assert steady_3d(1, 100, 36).r == pytest.approx(0.096941955, abs=1e-8)
    assert abs(steady_3d(1, 1e4, 36).r / 0.0313006438 - 1) == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize(("beta", "peak"), [(1, 18.50), (35 / 37, 25.75)])
def test_biaxiality_peaks_far_above_the_printed_pe_of_1_2(steady_3d, beta, peak):
    found = minimize_scalar(lambda pe: -steady_3d(beta, pe, 32).r, bounds=(1, 60))
    assert found.x == pytest.approx(peak, abs=0.005)


def test_biaxiality_has_no_peak_at_beta_0_9(steady_3d):
    assert (np.diff([steady_3d(0.9, pe, 64).r for pe in np.geomspace(1, 1e4, 25)]) > 0).all()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(beta=st.floats(-1, 1), pe=st.floats(1e-3, 30))
def test_opposite_beta_turns_the_state_by_a_right_angle(steady_3d, beta, pe):
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    expected = turn @ steady_3d(beta, pe).order_matrix @ turn.T
    assert steady_3d(-beta, pe).order_matrix == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lmax": 2050}, "at most 2048"),
        ({"lmax": 7}, "even"),
        ({"lmax": 0}, "at least 2"),
        ({"lmax": 8.0}, "whole number"),
        ({"beta": 1.01}, "beta"),
        ({"pe": 0}, "pe must be positive"),
        ({"pe": 1e-320}, "too small"),
        ({"pe": np.inf}, "finite"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        solve_blm(**{"beta": 0.5, "pe": 1, "lmax": 8} | change)
