"""The 2D integral solution against Fourier series and its own equation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectralfp.errors import ConvergenceError, InputError
from spectralfp.theory import integral_solution

ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 1001)

# From an independent Galerkin code: beta, Pe, nematic order, tilt, mean rotation.
REFERENCE = [
    (0.6, 1, 0.0725775554, 0.6633956082, -0.4947397742),
    (0.6, 20, 0.3152766936, 0.126021345, -0.4084053391),
    (0.8, 10, 0.388141331, 0.2449797435, -0.3630090999),
    (1, 100, 0.743124166, 0.1009960257, -0.1359921925),
    (1, 1e5, 0.9729229435, 0.0080678282, -0.0136018543),
]


def recurrence_solution(beta, pe):
    """The density at ANGLES and the rotation, from the circular harmonics' continued fraction."""
    ratios = [0]
    for k in range(3000, 0, -1):
        ratios.append(beta / (2 + 8j * k / pe - beta * ratios[-1]))
    series = np.cumprod([1, *ratios[:0:-1]])
    density = (2 * np.polyval(series[::-1], np.exp(2j * ANGLES)).real - 1) / np.pi
    return density, -(1 - beta * series[1].real) / 2


def flux(solution, beta, pe, diffusivity):
    phi = np.arange(1001) * np.pi / 1001
    psi = solution.density(phi)
    slope = np.fft.irfft(2j * np.arange(501) * np.fft.rfft(psi), 1001)
    assert np.pi * psi.mean() == pytest.approx(1, abs=1e-13)
    return -(1 - beta * np.cos(2 * phi)) / 2 * psi - diffusivity(phi) / pe * slope


@pytest.mark.parametrize(("beta", "pe", "order", "tilt", "rotation"), REFERENCE)
def test_observables_match_an_independent_code(beta, pe, order, tilt, rotation):
    found = integral_solution(beta=beta, pe=pe)
    observed = (found.nematic_order, found.tilt, found.mean_rotation)
    assert observed == pytest.approx((order, tilt, rotation), abs=1e-10)


@pytest.mark.parametrize("pe", [1e-9, 1, 100, 1e4, 1e6])
@pytest.mark.parametrize("beta", [-1, -0.5, 0.9, 0.999, 1])
def test_density_matches_the_recurrence(beta, pe):
    density, rotation = recurrence_solution(beta, pe)
    found = integral_solution(beta=beta, pe=pe)
    assert abs(found.density(ANGLES) - density).max() < 1e-11 * density.max()
    assert found.mean_rotation == pytest.approx(rotation, abs=1e-12)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(beta=st.floats(-1, 1), power=st.floats(-6, 4), rate=st.floats(0.1, 10))
def test_flux_is_the_mean_drift_and_the_density_is_positive(beta, power, rate):
    found = integral_solution(beta=beta, pe=10**power, rate=rate)
    drift = -rate / 2 * (1 - beta * found.mean_cos_2phi)
    assert found.mean_rotation == pytest.approx(drift, abs=1e-11)
    assert found.density(ANGLES).min() > 0


def test_flux_constant_is_negative_not_positive_as_printed():
    e, pe = 2, 1e5
    found = flux(integral_solution(beta=0.6, pe=pe), 0.6, pe, np.ones_like)
    assert found == pytest.approx(-e / (np.pi * (e * e + 1)), abs=1e-8)


@pytest.mark.parametrize(("beta", "pe"), [(0.8, 3), (1, 1e4), (-1, 200), (0, 20)])
@pytest.mark.parametrize(
    "diffusivity",
    [
        lambda phi: 1 + 2 * np.sin(phi) ** 2,
        lambda phi: np.exp(2 * np.sin(2 * phi + 1)),
        lambda phi: 1 + 0.3 * np.cos(26 * phi),
    ],
    ids=["even", "skewed", "rippled"],
)
def test_flux_is_constant_with_a_varying_diffusivity(beta, pe, diffusivity):
    found = integral_solution(beta=beta, pe=pe, diffusivity=diffusivity)
    expected = found.mean_rotation / np.pi
    assert flux(found, beta, pe, diffusivity) == pytest.approx(expected, abs=1e-11)


def test_constant_diffusivity_rescales_pe():
    found = integral_solution(beta=0.8, pe=40, diffusivity=lambda _: 4)
    density, rotation = recurrence_solution(0.8, 10)
    assert found.density(ANGLES) == pytest.approx(density, abs=1e-12)
    assert found.mean_rotation == pytest.approx(rotation, abs=1e-12)


@pytest.mark.parametrize(("beta", "pe"), [(0, 50), (0.8, 0), (0.8, 5e-324)])
def test_isotropic_states_have_no_tilt(beta, pe):
    found = integral_solution(beta=beta, pe=pe)
    assert found.density(0.3) == pytest.approx(1 / np.pi, abs=1e-14)
    assert found.mean_rotation == pytest.approx(-0.5, abs=1e-14)
    assert np.isnan(found.tilt)


def test_rotation_is_faster_in_3d(steady_3d):
    in_3d = -(1 - 0.8 * steady_3d(0.8, 10, 24).mean_cos_2phi()) / 2
    assert in_3d == pytest.approx(-0.3859071143, abs=1e-10)  # independent Galerkin code
    assert in_3d < integral_solution(beta=0.8, pe=10).mean_rotation


def test_diffusivity_with_a_kink_is_refused():
    with pytest.raises(ConvergenceError, match="smooth"):
        integral_solution(beta=0.8, pe=10, diffusivity=lambda phi: 1 + abs(np.sin(phi)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta": 1.5}, "beta"),
        ({"pe": -1}, "pe must not be negative"),
        ({"pe": 2e6}, "at most"),
        ({"rate": -1}, "rate"),
        ({"diffusivity": lambda _: 1e-9}, "smallest diffusivity"),
        ({"diffusivity": 2.0}, "function of the angle"),
        ({"diffusivity": lambda phi: np.cos(2 * phi)}, "positive"),
        ({"diffusivity": lambda phi: 2 + np.cos(phi)}, "period π"),
        ({"diffusivity": lambda _: [1, 2]}, "one value per angle"),
        ({"diffusivity": lambda phi: phi * np.nan}, "finite"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        integral_solution(**{"beta": 0.5, "pe": 1} | change)
