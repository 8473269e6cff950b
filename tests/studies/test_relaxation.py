import numpy as np
import pytest
from support import close, evolve, problem, steady

import spectralfp as sfp

SHEAR = sfp.Problem.shear(beta=0.8, pe=10)


@pytest.fixture(scope="module")
def spheres():
    """For spheres that start along x, a2_xx - a2_yy is exactly C exp(-0.3 t) cos t."""
    start = sfp.Watson(axis=[1, 0, 0], concentration=2)
    history = evolve(sfp.Problem.shear(beta=0, pe=20), np.linspace(0, 50, 501), initial=start)
    signal = history.a2[:, 0, 0] - history.a2[:, 1, 1]
    return history, signal / signal[0]


def test_overshoot_of_a_damped_cosine(spheres):
    peak, time = sfp.overshoot(*spheres, final=0), np.pi - np.arctan(0.3)
    value = np.exp(-0.3 * time) * np.cos(time)
    close(peak, [time, value, -value], 1e-4)


def test_settling_and_decay_of_a_damped_cosine(spheres):
    fine = np.linspace(0, 50, 500_001)
    last_outside = fine[np.abs(np.exp(-0.3 * fine) * np.cos(fine)) > 0.05][-1]
    close(sfp.settling_time(*spheres, threshold=0.05), last_outside, 1e-3)
    close(sfp.fit_decay(*spheres), [0.3, 1, 0], 1e-7)


@pytest.mark.parametrize("times", [np.linspace(0, 6, 61), np.append(0, np.geomspace(0.01, 6, 150))])
def test_cessation(times):
    history = evolve(problem(sfp.flows.rest(), diffusion=0.5), times, initial=steady(SHEAR))
    close(sfp.fit_decay(history, "nematic_order"), [3, 0, 0], 1e-3)
    close(sfp.settling_time(history, "s"), np.log(100) / 3, 1e-4)
    assert np.isnan(sfp.overshoot(history, "s").time)


@pytest.mark.parametrize("dim", [2, 3])
def test_fitted_rates_are_the_eigenvalues_that_the_start_excites(dim):
    posed = sfp.Problem.shear(beta=0.8, pe=10, dim=dim)
    values, times = sfp.spectrum(posed, count=3).eigenvalues, np.linspace(0, 30, 301)
    history = evolve(posed, times, tol=1e-11)
    decay = sfp.fit_decay(history, history.a2[:, 0, 0])
    close(complex(-decay.rate, decay.frequency), values[0], 1e-4)
    close(decay.asymptote, steady(posed).a2[0, 0], 1e-8)
    if dim == 3:
        # The second mode is odd in z: isotropy leaves it out, and a tilted start excites it.
        assert not history.a2[:, 0, 2].any()
        tilted = evolve(
            posed, times, initial=sfp.Watson(axis=[1, 0, 1], concentration=2), tol=1e-11
        )
        decay = sfp.fit_decay(tilted, tilted.a2[:, 0, 2])
        close(complex(-decay.rate, decay.frequency), values[1], 1e-4)


@pytest.mark.parametrize("measure", [sfp.overshoot, sfp.settling_time, sfp.fit_decay])
def test_a_short_record_warns(measure):
    with pytest.warns(sfp.AccuracyWarning, match="too short"):
        measure(evolve(SHEAR, np.linspace(0, 1.5, 40)), "s")


def test_sparse_outputs_warn():
    history = evolve(sfp.Problem.shear(beta=0.8, pe=30), np.linspace(0, 80, 21))
    with pytest.warns(sfp.AccuracyWarning, match="too far apart"):
        sfp.overshoot(history, "s")


def test_bad_input(spheres):
    with pytest.raises(sfp.InputError, match="must be one of"):
        sfp.overshoot(spheres[0], "a2")
    with pytest.raises(sfp.InputError, match="does not change"):
        sfp.fit_decay(spheres[0], "mean_rotation")
