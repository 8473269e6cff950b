"""The averages without noise against sums over actual orbits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import lebedev_rule, quad
from scipy.optimize import minimize_scalar
from scipy.special import ellipe

from spectralfp.errors import InputError
from spectralfp.theory import (
    jeffery_orbit,
    jeffery_period,
    noiseless_density,
    noiseless_order,
    noiseless_rotation,
)
from spectralfp.theory.noiseless import _orbit_constant_density


def one_period(start, beta, count=128):
    return jeffery_orbit(start, np.arange(count) / count * jeffery_period(beta=beta), beta=beta)


@pytest.mark.parametrize("beta", [-0.8, -0.3, 0, 0.5, 0.8])
def test_order_matches_a_direct_average_over_orbits(beta):
    starts, weights = lebedev_rule(89)
    p = one_period(starts.T, beta)
    a2 = np.einsum("n,tni,tnj->ij", weights / (4 * np.pi * len(p)), p, p)
    _, middle, largest = np.linalg.eigvalsh(a2) - 1 / 3
    found = noiseless_order(beta=beta)
    assert found.a2 == pytest.approx(a2, abs=1e-11)
    expected = (1.5 * largest, 2 * largest + middle, 2 * middle + largest)
    assert (found.nematic_order, found.s, found.r) == pytest.approx(expected, abs=1e-11)


def test_second_average_is_that_of_px_squared_not_as_labelled():
    e, y = 3, 0.5
    px, py, pz = one_period([e * np.sqrt(y), 0, 1], 0.8).T
    second = e * e * y / (1 + e * e * y + np.sqrt((1 + y) * (1 + e * e * y)))
    assert np.mean(px**2) == pytest.approx(second, abs=1e-13)
    assert np.mean(pz**2 * py**2 / (px**2 + py**2)) < second / 2


def test_orbit_constant_density_takes_the_parameter_not_its_root():
    def printed(y, e=3):
        argument = -np.sqrt((e * e - 1) * y / (1 + y))
        return e * ellipe(argument) / (np.pi * (1 + e * e * y) * np.sqrt(1 + y))

    # The value is from an independent calculation.
    assert _orbit_constant_density(0.5, 3) == pytest.approx(0.332584076916786, abs=1e-15)
    assert quad(_orbit_constant_density, 0, np.inf, args=(3,))[0] == pytest.approx(1, abs=1e-9)
    assert quad(printed, 0, np.inf)[0] < 0.9


def test_biaxiality_peak():
    """Talbot et al., Phys. Rev. E 110, 044143, give 0.121 at 0.876; more digits independently."""
    found = minimize_scalar(
        lambda beta: -noiseless_order(beta=beta).r, bounds=(0.5, 0.99), options={"xatol": 1e-8}
    )
    assert found.x == pytest.approx(0.875630, abs=1e-6)
    assert -found.fun == pytest.approx(0.12073478, abs=1e-8)


def test_no_noise_is_not_the_limit_of_weak_noise(steady_3d):
    # Both values are from an independent calculation.
    assert noiseless_order(beta=0.876).s == pytest.approx(0.49903, abs=1e-5)
    assert steady_3d(0.876, 1e5, 96).s == pytest.approx(0.50545, abs=1e-5)


@pytest.mark.parametrize("beta", [1, -1])
def test_needles_and_discs_are_the_limit_of_slender_shapes(beta):
    limit = noiseless_order(beta=beta)
    assert (limit.s, limit.r) == (1, 0)
    assert noiseless_order(beta=np.nextafter(beta, 0)).a2 == pytest.approx(limit.a2, abs=1e-6)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(-1, 1))
def test_order_has_unit_trace_and_opposite_beta_swaps_flow_and_gradient(beta):
    x, y, z = np.diag(noiseless_order(beta=beta).a2)
    assert x + y + z == pytest.approx(1, abs=1e-13)
    assert np.diag(noiseless_order(beta=-beta).a2) == pytest.approx([y, x, z], abs=1e-13)


@pytest.mark.parametrize("beta", [-0.8, 0, 0.6])
def test_density_and_rotation_are_time_averages(beta):
    x, y = one_period([1, 1], beta).T
    phi, grid = np.arctan2(y, x), np.arange(128) * np.pi / 128
    for k in range(4):
        moment = np.pi * np.mean(noiseless_density(grid, beta=beta) * np.exp(2j * k * grid))
        assert moment == pytest.approx(np.mean(np.exp(2j * k * phi)), abs=1e-13)
    expected = -1.5 * (1 - beta * np.mean(np.cos(2 * phi)))
    assert noiseless_rotation(beta=beta, rate=3) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("beta", [1, -1])
def test_needles_and_discs_stop_turning_and_have_no_density(beta):
    assert noiseless_rotation(beta=beta) == 0
    with pytest.raises(InputError, match="strictly between"):
        noiseless_density([0.1], beta=beta)
