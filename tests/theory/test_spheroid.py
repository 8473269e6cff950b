"""The spheroid's coefficients against closed forms and known viscosities."""

import math
from decimal import Decimal, localcontext

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import Boltzmann

from spectralfp.errors import InputError
from spectralfp.theory import rotational_diffusion, stress_coefficients

PARTICLE = {"length": 2e-6, "diameter": 1e-6, "temperature": 300, "viscosity": 1e-3}


def arctan(x):
    halvings = 0
    while x > Decimal("0.01"):
        x, halvings = x / (1 + (1 + x * x).sqrt()), halvings + 1
    return 2**halvings * sum((-1) ** n * x ** (2 * n + 1) / (2 * n + 1) for n in range(40))


def closed_forms(aspect_ratio):
    """Jeffery's integrals and Perrin's friction, with digits enough to survive cancellation."""
    with localcontext(prec=150):
        e = Decimal(aspect_ratio)
        gap = e * e - 1
        root = abs(gap).sqrt()
        shape = e * ((e + root).ln() if e > 1 else arctan(root / e)) / root
        x = 4 * gap**2 / (15 * ((2 * e * e + 1) * shape - 3 * e * e))
        y = 4 * gap**2 / (5 * (e * e + 1) * (e * e + 2 - 3 * shape))
        z = 8 * gap**2 / (5 * (e * e * (2 * e * e - 5) + 3 * shape))
        perrin = 4 * (e**4 - 1) / ((2 * e * e - 1) * shape - e * e)
        return [float(value) for value in (x, y, z, perrin)]


@pytest.mark.parametrize(
    "e", [1e-50, 1e-6, 1e-3, 0.2, 0.9, 1 - 1e-9, 1 + 1e-9, 1.001, 2, 30, 1e4, 1e6, 1e50]
)
def test_coefficients_match_the_closed_forms(e):
    assert list(stress_coefficients(e)) == pytest.approx(closed_forms(e), rel=1e-13, abs=0)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-6, 6).filter(lambda power: abs(power) > 1e-12))
def test_every_shape_matches_the_closed_forms(power):
    e = 10**power
    assert list(stress_coefficients(e)) == pytest.approx(closed_forms(e), rel=1e-13, abs=0)


def test_sphere_has_einsteins_and_stokes_values():
    assert stress_coefficients(1) == pytest.approx((1, 1, 1, 6), abs=1e-14)


@pytest.mark.parametrize(
    ("e", "viscosity"), [(1, 2.5), (2, 2.9076), (5, 5.8062), (10, 13.6343), (0.1, 8.0434)]
)
def test_intrinsic_viscosity_at_vanishing_pe(e, viscosity):
    """The numbers are Simha's factor for these shapes."""
    x, y, z, k = stress_coefficients(e)
    beta = (e * e - 1) / (e * e + 1)
    # Isotropy shares E_xy = 1/2 among E0, E1, E2 as 1:2:2, and D Q_xy tends to β/30.
    assert (x + 2 * y + 2 * z) / 2 + beta**2 * k / 10 == pytest.approx(viscosity, abs=5e-5)


def test_sphere_diffuses_as_stokes_einstein_debye():
    expected = Boltzmann * 300 / (8 * math.pi * 1e-3 * 0.5e-6**3)
    assert rotational_diffusion(**PARTICLE | {"length": 1e-6}) == pytest.approx(expected, rel=1e-13)


def test_slender_rod_diffuses_with_its_full_length():
    length, e = 1e-5, 1e5
    expected = 3 * Boltzmann * 300 * (math.log(2 * e) - 0.5) / (math.pi * 1e-3 * length**3)
    found = rotational_diffusion(**PARTICLE | {"length": length, "diameter": length / e})
    assert found == pytest.approx(expected, rel=1e-9)


def test_thin_disc_diffuses_with_its_diameter():
    expected = 3 * Boltzmann * 300 / (32 * 1e-3 * 0.5e-6**3)
    assert rotational_diffusion(**PARTICLE | {"length": 1e-12}) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("e", [0, -2, math.inf, math.nan, 1e60, 1e-60, "3", [3], True])
def test_impossible_aspect_ratio_is_refused(e):
    with pytest.raises(InputError, match="aspect_ratio"):
        stress_coefficients(e)


@pytest.mark.parametrize("name", PARTICLE)
def test_each_dimensional_input_must_be_positive(name):
    with pytest.raises(InputError, match=f"{name} must be positive"):
        rotational_diffusion(**PARTICLE | {name: 0})


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_diffusion_out_of_range_is_refused(size):
    with pytest.raises(InputError, match="SI units"):
        rotational_diffusion(**PARTICLE | {"length": size, "diameter": size})
