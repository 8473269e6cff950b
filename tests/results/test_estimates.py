"""The estimates that come beside `error_estimate`, and what it takes over from a start."""

import numpy as np
import pytest
from support import close, evolve, problem, steady

import spectralfp as sfp


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
@pytest.mark.parametrize("shape", [0.1, 3, 40])
def test_the_stress_lies_within_its_estimate(shape):
    posed = sfp.Problem.shear(aspect_ratio=shape, rate=50, diffusion=1)
    rough, exact = evolve(posed, [0.1, 1], lmax=12), evolve(posed, [0.1, 1], tol=1e-11)
    error = np.abs(rough.particle_stress - exact.particle_stress).max()
    assert 1e-4 * rough.stress_error_estimate < error < rough.stress_error_estimate
    assert not hasattr(steady(sfp.Problem.shear(beta=1, pe=1)), "stress_error_estimate")


def test_a_log_normal_mixture_lies_within_its_estimate_also_from_a_file():
    median = sfp.Problem.shear(aspect_ratio=8, pe=20)
    few, many = (steady(sfp.Mixture.lognormal(median, sigma=0.2, count=n)) for n in (6, 24))
    assert np.abs(few.a2 - many.a2).max() < few.quadrature_error_estimate < 0.01
    assert many.quadrature_error_estimate < 1e-5
    few.save("a.h5")
    close(sfp.load("a.h5").quadrature_error_estimate, few.quadrature_error_estimate, 1e-9)
    assert not hasattr(steady(sfp.Mixture([median] * 3, [1, 1, 1])), "quadrature_error_estimate")


def test_too_few_species_for_orbits_that_drift_apart_get_a_notice():
    mixture = sfp.Mixture.lognormal(sfp.Problem.shear(aspect_ratio=3, pe=1e4, dim=2), sigma=0.3)
    with pytest.warns(sfp.Notice, match="9 species may be too few"):
        evolve(mixture, [80], tol=1e-4)


def test_the_error_of_a_start_is_carried_on():
    posed = sfp.Problem.shear(beta=1, pe=30)
    rough, exact = steady(posed, tol=0.03, lmax=12), steady(posed)
    resting = problem(sfp.flows.rest(), 1, 0.01)
    with pytest.warns(sfp.AccuracyWarning, match="initial"):
        later = evolve(resting, [1], initial=rough)
    error = np.abs(later.a2 - evolve(resting, [1], initial=exact).a2).max()
    assert 1e-8 < error < rough.error_estimate <= later.error_estimate


def test_the_principal_model_leaves_isotropy_without_a_hidden_jolt():
    term = sfp.terms.PrincipalARD(interaction=0.1, weights=(1, 0.6, 0.2))
    gradient = np.array([[0, -0.2, 0], [-1.3, -0.7, 0], [0, 0, 0.7]])
    # The second flow has knots all through the first instants, so no step can pass over them.
    knots = np.append(0, np.geomspace(1e-5, 0.1, 30))
    wobble = 1 + 1e-13 * (np.arange(31) % 2)[:, None, None]
    flows = sfp.flows.constant(gradient), sfp.flows.table(knots, gradients=wobble * gradient)
    whole, pieces = (evolve(problem(f, 1, 0.0, terms=[term]), [0.1], tol=1e-10) for f in flows)
    close(whole.a2, pieces.a2, 1e-10)


def test_a_pattern_of_spikes_that_are_still_blurred_says_so():
    start = np.random.default_rng(0).normal(size=(5, 3))
    history = evolve(sfp.Problem.shear(beta=1, pe=10), [0.01], initial=start, tol=1e-4)
    with pytest.warns(sfp.Notice, match="blurred"):
        sfp.scattering.intensity(
            history, sfp.scattering.Cylinder(radius=3, length=500), [0.1, 0, 0]
        )
