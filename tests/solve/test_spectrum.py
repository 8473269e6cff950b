import numpy as np
import pytest
import reference
from support import close, evolve, problem, quadrature, shear_of, steady

import spectralfp as sfp
from spectralfp.engines.generator import Generator
from spectralfp.engines.harmonic import HarmonicEngine
from spectralfp.engines.modes import Modes
from spectralfp.linalg import eigen
from spectralfp.solve.steady import linear_dynamics


def dense_eigenvalues(posed, lmax, count):
    dynamics = linear_dynamics(posed)
    generator = Generator(HarmonicEngine(dynamics.basis), Modes(dynamics.basis, lmax))
    values = np.linalg.eigvals(generator.matrix(dynamics.motion()).toarray()[1:, 1:])
    values = values[values.imag > -1e-9]
    return values[np.lexsort((values.imag, -values.real.round(8)))][:count]


@pytest.mark.parametrize("method", ["harmonic", "dedalus"])
@pytest.mark.parametrize("case", reference.SPECTRA, ids=lambda c: f"{c['beta']}-{c['pe']}")
def test_reference(case, method):
    modes = sfp.spectrum(shear_of(case), method=method)
    close(modes.eigenvalues, np.array(case["eigenvalues"]) @ [1, 1j], 1e-6)
    assert modes.relaxation_time == -1 / modes.eigenvalues[0].real
    assert modes.error_estimate <= 1e-8


def test_spheres_and_rest():
    spheres = sfp.spectrum(sfp.Problem.shear(beta=0, diffusion=0.01, rate=3), count=9)
    close(
        spheres.eigenvalues,
        [-l * (l + 1) * 0.01 + 1.5j * m for l in (2, 4, 6) for m in range(l + 1)][:9],
        1e-11,
    )
    circles = sfp.spectrum(sfp.Problem.shear(beta=0, diffusion=0.01, rate=3, dim=2), count=3)
    close(circles.eigenvalues, [-(m**2) * 0.01 + 1.5j * m for m in (2, 4, 6)], 1e-11)
    close(
        sfp.spectrum(problem(sfp.flows.rest(), diffusion=2), count=7).eigenvalues,
        [-12] * 5 + [-40] * 2,
        1e-10,
    )


AXIS = np.array([1, 2, 2]) / 3
CASES = {
    "general": problem(sfp.flows.constant(reference.GENERAL_GRADIENT["gradient"]), 0.9, 0.1),
    "weak noise": sfp.Problem.shear(beta=0.5, pe=3e3),
    "discs": sfp.Problem.shear(beta=-0.9, pe=30, plane="yz"),
    "repeated eigenvalues": problem(sfp.flows.constant(np.outer(AXIS, AXIS)), 1, 0.1),
    "2D": sfp.Problem.shear(beta=0.95, pe=3e3, dim=2),
    "2D needles": sfp.Problem.shear(beta=1, pe=1e3, dim=2),
}


@pytest.mark.parametrize("is_forced_sparse", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_against_dense_eigenvalues(name, is_forced_sparse, monkeypatch):
    if is_forced_sparse:
        monkeypatch.setattr(eigen, "_DENSE_SIZE", 0)
    modes = sfp.spectrum(CASES[name], count=6)
    lmax = modes.lmax if CASES[name].dim == 2 else min(modes.lmax, 40)
    close(modes.eigenvalues, dense_eigenvalues(CASES[name], lmax, 6), 1e-7)


def test_pe_ten_thousand_for_finite_rods_finds_the_orbit_harmonics():
    values = sfp.spectrum(sfp.Problem.shear(beta=0.9, pe=1e4)).eigenvalues
    orbit = 2 * np.pi / sfp.theory.jeffery_period(beta=0.9)
    close(values.imag / orbit, [0, 1, 2, 0, 1], 1e-3)
    # With weak noise the decay rates are proportional to D.
    close(
        values.real / sfp.spectrum(sfp.Problem.shear(beta=0.9, pe=1e5)).eigenvalues.real, 10, 0.01
    )


def test_pe_ten_thousand_for_needles_is_the_late_decay_of_a_transient():
    posed = sfp.Problem.shear(beta=1, pe=1e4)
    modes, start = sfp.spectrum(posed), steady(sfp.Problem.shear(beta=1, pe=5e3))
    decay = sfp.fit_decay(
        evolve(posed, np.linspace(0, 600, 61), tol=1e-6, initial=start), "out_of_plane_variance"
    )
    assert decay.rate == pytest.approx(1 / modes.relaxation_time, rel=2e-3)


def test_a_mode_is_a_field_that_decays_with_its_eigenvalue():
    posed = sfp.Problem.shear(beta=0.8, pe=10)
    modes, state = sfp.spectrum(posed, count=2), sfp.steady(posed, method="harmonic")
    history = evolve(
        posed, [1.5], initial=lambda p: state.density(p) + 0.01 * modes.eigenfunction(1, p).real
    )
    points = quadrature(3, 4)[0]
    expected = 0.01 * np.real(np.exp(1.5 * modes.eigenvalues[1]) * modes.eigenfunction(1, points))
    close(history[0].density(points) - state.density(points), expected, 1e-7)


def test_fixed_lmax_warns_of_truncation_modes():
    with pytest.warns(sfp.AccuracyWarning):
        modes = sfp.spectrum(sfp.Problem.shear(beta=1, pe=1e3), lmax=12)
    assert modes.error_estimate > 1e-2


def test_refusals():
    shear = sfp.Problem.shear(beta=0.8, pe=10)
    for posed, options, message in [
        (shear, {"count": 0}, "count"),
        (shear, {"count": 101}, "limit"),
        (shear, {"method": "langevin"}, "no spectrum"),
        (sfp.Problem.shear(beta=1, pe=10, maier_saupe=6), {}, "Maier-Saupe"),
        (sfp.Mixture([shear], [1]), {}, "Mixture"),
        (problem(sfp.flows.oscillatory(frequency=1)), {}, "evolve"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            sfp.spectrum(posed, **options)


def test_weak_noise_leaves_rates_proportional_to_d_on_the_orbit_frequency():
    weak, weaker = (
        sfp.spectrum(sfp.Problem.shear(beta=0.5, pe=pe)).eigenvalues for pe in (1e6, 1e7)
    )
    close(1e7 * weaker.real, 1e6 * weak.real, 1e-6)
    harmonics = weaker.imag / (np.sqrt(1 - 0.5**2) / 2)
    close(harmonics, np.round(harmonics), 1e-9)


@pytest.mark.parametrize("method", ["harmonic", "dedalus"])
def test_a_cluster_that_is_cut_in_two_is_refined_in_full(method):
    """In a weak flow the five modes of degree 2 lie close, and three of them are asked for."""
    gradient = [[-0.2794, -0.1597, 0.0], [-0.8559, 0.3895, 0.0], [0.0, 0.0, -0.1101]]
    posed = problem(sfp.flows.constant(gradient), beta=0.5541, diffusion=2.2635)
    few, all_five = (sfp.spectrum(posed, count=n, method=method, tol=1e-12) for n in (3, 9))
    close(few.eigenvalues, all_five.eigenvalues[:3], 3e-11)
