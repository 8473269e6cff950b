"""The series in Pe approaches the exact solutions at the rates that it claims."""

import numpy as np
import pytest
from scipy.integrate import lebedev_rule

from spectralfp.errors import InputError, UnsupportedError
from spectralfp.theory import integral_solution, small_pe_expansion

DIRECTIONS = lebedev_rule(9)[0].T
ANGLES = np.arange(32) * np.pi / 32
BETAS = [1, 0.5, -0.8]


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("name", ["s", "r", "nematic_order"])
def test_3d_order_parameters_err_at_third_order(steady_3d, convergence_order, beta, name):
    def error(pe):
        series = small_pe_expansion(beta=beta, pe=pe)
        return getattr(series, name) - getattr(steady_3d(beta, pe), name)

    assert convergence_order(error, 0.05) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("beta", BETAS)
def test_3d_density_errs_at_third_order(steady_3d, convergence_order, beta):
    def error(pe):
        series = small_pe_expansion(beta=beta, pe=pe)
        return series.density(DIRECTIONS) - steady_3d(beta, pe).density(DIRECTIONS)

    assert convergence_order(error, 0.05) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("beta", BETAS)
def test_3d_rotation_errs_at_sixth_order(steady_3d, convergence_order, beta):
    def error(pe):
        exact = -1.5 * (1 - beta * steady_3d(beta, pe).mean_cos_2phi())
        return small_pe_expansion(beta=beta, pe=pe, rate=3).mean_rotation - exact

    assert convergence_order(error, 0.2) == pytest.approx(6, abs=0.01)


def test_printed_cos_2phi_is_about_the_gradient_axis_not_the_vorticity(steady_3d):
    beta, pe = 0.8, 0.01
    state, printed = steady_3d(beta, pe), (5 + 3 * beta) * beta * pe**2 / 720
    corrected = small_pe_expansion(beta=beta, pe=pe).mean_cos_2phi
    assert state.mean_cos_2phi(axis=2) == pytest.approx(corrected, abs=1e-14)
    assert state.mean_cos_2phi(axis=1) == pytest.approx(printed, rel=1e-4)
    assert printed < 0.8 * corrected


def test_3d_series_holds_at_high_noise_not_at_low(steady_3d):
    high, low = small_pe_expansion(beta=0.8, pe=[0.1, 100]).s
    assert high == pytest.approx(steady_3d(0.8, 0.1).s, rel=1e-3)
    assert low > 10 * steady_3d(0.8, 100, 36).s


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize(
    ("name", "order"), [("nematic_order", 3), ("mean_cos_2phi", 4), ("mean_rotation", 4)]
)
def test_2d_observables_converge(convergence_order, beta, name, order):
    def error(pe):
        series = small_pe_expansion(beta=beta, pe=pe, rate=3, dim=2)
        return getattr(series, name) - getattr(integral_solution(beta=beta, pe=pe, rate=3), name)

    assert convergence_order(error, 0.1) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("beta", BETAS)
def test_2d_density_errs_at_third_order_only_with_psi2_normalised(convergence_order, beta):
    def corrected(pe):
        return small_pe_expansion(beta=beta, pe=pe, dim=2).density(ANGLES)

    def printed(pe):
        second = beta / 32 * np.cos(2 * ANGLES) * (2 - beta * np.cos(2 * ANGLES))
        return (1 + pe * beta / 4 * np.sin(2 * ANGLES) + pe**2 * second) / np.pi

    def order(series):
        return convergence_order(
            lambda pe: series(pe) - integral_solution(beta=beta, pe=pe).density(ANGLES), 0.01
        )

    assert order(corrected) == pytest.approx(3, abs=0.05)
    assert order(printed) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("dim", "points"), [(2, ANGLES), (3, DIRECTIONS)])
def test_array_of_pe_gives_one_row_each(dim, points):
    many = small_pe_expansion(beta=0.8, pe=[0, 0.5, 1], dim=dim)
    one = small_pe_expansion(beta=0.8, pe=0.5, dim=dim)
    assert many.density(points).shape == (3, len(points))
    assert many.density(points)[1] == pytest.approx(one.density(points))
    assert isinstance(one.mean_rotation, float)
    assert many.mean_rotation[1] == pytest.approx(one.mean_rotation)


@pytest.mark.parametrize("name", ["s", "r"])
def test_s_and_r_do_not_exist_in_2d(name):
    with pytest.raises(UnsupportedError, match="only in 3D"):
        getattr(small_pe_expansion(beta=0.8, pe=1, dim=2), name)


@pytest.mark.parametrize("change", [{"beta": 2}, {"pe": [1, -1]}, {"rate": 0}, {"dim": 4}])
def test_bad_input_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} must"):
        small_pe_expansion(**{"beta": 0.5, "pe": 1} | change)


def test_angles_are_not_directions_in_3d():
    with pytest.raises(InputError, match="3 components"):
        small_pe_expansion(beta=0.5, pe=1).density(ANGLES)
