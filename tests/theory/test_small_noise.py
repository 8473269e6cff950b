"""The 2D series in 1/Pe approaches the integral solution at the rates that it claims."""

import numpy as np
import pytest

from spectralfp.errors import InputError
from spectralfp.theory import integral_solution, noiseless_density, small_noise_expansion

ANGLES = np.arange(128) * np.pi / 128
BETAS = [0.3, 0.6, 0.8, -0.6]


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize(
    ("name", "order"), [("nematic_order", 4), ("mean_rotation", 4), ("tilt", 3)]
)
def test_observables_converge(convergence_order, beta, name, order):
    def error(noise):
        given = {"beta": beta, "pe": 1 / noise, "rate": 3}
        series, exact = small_noise_expansion(**given), integral_solution(**given)
        return getattr(series, name) - getattr(exact, name)

    assert convergence_order(error, 1e-3) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("beta", BETAS)
def test_density_errs_at_third_order(convergence_order, beta):
    def error(noise):
        series = small_noise_expansion(beta=beta, pe=1 / noise)
        return series.density(ANGLES) - integral_solution(beta=beta, pe=1 / noise).density(ANGLES)

    assert convergence_order(error, 1e-3) == pytest.approx(3, abs=0.05)


def test_psi1_has_the_opposite_of_the_printed_sign():
    e, pe = 2, 1e5
    printed = -e * (e**4 - 1) * np.sin(2 * ANGLES) / (np.pi * (3 * np.sin(ANGLES) ** 2 + 1) ** 3)
    for solve in (integral_solution, small_noise_expansion):
        change = solve(beta=0.6, pe=pe).density(ANGLES) - noiseless_density(ANGLES, beta=0.6)
        assert pe * change == pytest.approx(-printed, abs=1e-3)


@pytest.mark.parametrize("beta", BETAS)
def test_psi2_is_normalised(beta):
    density = small_noise_expansion(beta=beta, pe=[5, 50]).density(ANGLES)
    assert np.pi * density.mean(axis=1) == pytest.approx([1, 1], abs=1e-12)


def test_c_follows_from_the_normalised_psi2_and_is_not_as_printed():
    e, pe = 2, 1e4
    printed = (1 + e**2) ** 2 * (5 * e**8 + 2 * e**6 - 8 * e**5 + 8 * e**3 - 2 * e**2 - 5)
    printed /= 32 * e**6
    exact, series = (
        pe**2 * (1 / 3 - solve(beta=0.6, pe=pe).nematic_order)
        for solve in (integral_solution, small_noise_expansion)
    )
    assert series == pytest.approx(10.693359375, abs=1e-7)  # independent calculation
    assert exact == pytest.approx(series, abs=1e-3)
    assert abs(exact - printed) > 1


def test_circles_are_isotropic_and_have_no_tilt():
    series = small_noise_expansion(beta=0, pe=[10, 100])
    assert series.nematic_order == pytest.approx([0, 0])
    assert np.isnan(series.tilt).tolist() == [True, True]


@pytest.mark.parametrize("change", [{"beta": 1}, {"beta": -1}, {"pe": [10, 0]}, {"rate": -1}])
def test_bad_input_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} must"):
        small_noise_expansion(**{"beta": 0.5, "pe": 100} | change)
