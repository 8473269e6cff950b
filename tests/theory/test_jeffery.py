"""The orbit against a numerical integration of Jeffery's equation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from spectralfp.errors import InputError
from spectralfp.theory import jeffery_orbit, jeffery_period

START = np.array([2, -3, 6]) / 7


@pytest.mark.parametrize("beta", [-1, -0.6, 0, 0.8, 1 - 1e-15, 1])
@pytest.mark.parametrize("start", [START, np.array([0.6, -0.8])], ids=["3d", "2d"])
def test_orbit_solves_jefferys_equation(beta, start):
    gradient = np.zeros((start.size, start.size))
    gradient[0, 1] = 2.5
    drive = (gradient - gradient.T) / 2 + beta * (gradient + gradient.T) / 2
    times = np.linspace(0, 10, 21)
    integrated = solve_ivp(
        lambda _, p: drive @ p - p * (p @ drive @ p) / (p @ p),
        (0, 10),
        start,
        method="DOP853",
        t_eval=times,
        rtol=1e-12,
        atol=1e-13,
    )
    found = jeffery_orbit(start, times, beta=beta, rate=2.5)
    assert found == pytest.approx(integrated.y.T, abs=1e-10)


def test_phase_kappa_is_minus_the_printed_one():
    e, times = 3, np.linspace(0, 2, 5)
    x, y, _ = jeffery_orbit(START, times, beta=0.8).T
    printed = np.arctan(e * START[1] / START[0])
    assert e * y / x == pytest.approx(-np.tan(times / (e + 1 / e) - printed), rel=1e-12)
    assert e * y / x != pytest.approx(-np.tan(times / (e + 1 / e) + printed), rel=0.1)


def test_period_closes_the_orbit_and_half_of_it_flips_the_particle():
    period = jeffery_period(beta=0.8, rate=2)
    assert period == pytest.approx(np.pi * (3 + 1 / 3), rel=1e-14)
    half, full = jeffery_orbit(START, [period / 2, period], beta=0.8, rate=2)
    assert half == pytest.approx(START * [-1, -1, 1], abs=1e-14)
    assert full == pytest.approx(START, abs=1e-14)


@pytest.mark.parametrize(("beta", "end"), [(1, [1, 0, 0]), (-1, [0, 1, 0])])
def test_needles_and_discs_never_come_round(beta, end):
    assert jeffery_period(beta=beta) == np.inf
    assert abs(jeffery_orbit(START, 1e200, beta=beta)) == pytest.approx(end, abs=1e-14)


def test_many_starts_of_any_length_at_once():
    found = jeffery_orbit([[0, 5, 0], 7 * START], [0, 1, 2, 3], beta=0.5)
    assert found.shape == (4, 2, 3)
    assert found[3, 1] == pytest.approx(jeffery_orbit(START, 3, beta=0.5), abs=1e-15)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(beta=st.floats(-1, 1), first=st.floats(-20, 20), second=st.floats(-20, 20))
def test_two_steps_make_one(beta, first, second):
    stepped = jeffery_orbit(jeffery_orbit(START, first, beta=beta), second, beta=beta)
    assert stepped == pytest.approx(jeffery_orbit(START, first + second, beta=beta), abs=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [0, 0, 0]}, "zero vector"),
        ({"start": 0.3}, "2 or 3 components"),
        ({"start": [1, 0, 0, 0]}, "2 or 3 components"),
        ({"times": [np.nan]}, "times"),
        ({"beta": -2}, "beta"),
        ({"rate": 0}, "rate"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        jeffery_orbit(**{"start": START, "times": [1], "beta": 0.5} | change)
