import numpy as np
import pytest
import reference
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import sph_harm_y
from support import close, directions, evolve, problem, quadrature, second_moment, steady

import spectralfp as sfp

GENERAL = sfp.flows.constant(reference.GENERAL_GRADIENT["gradient"])


@pytest.fixture(scope="module")
def general():
    return steady(problem(GENERAL, 0.9, 0.1))


@pytest.mark.parametrize("dim", [2, 3])
def test_moments_are_integrals_of_the_density(dim):
    state = steady(problem(sfp.flows.constant(GENERAL.gradient()[:dim, :dim]), dim=dim))
    p, weights = quadrature(dim, 40)
    weights = weights * state.density(directions(p))
    close(weights.sum(), 1, 1e-12)
    close(state.a2, second_moment(p, weights), 1e-12)
    close(state.a4, np.einsum("n,ni,nj,nk,nl->ijkl", weights, p, p, p, p), 1e-12)


def test_coefficients_are_real_harmonics_with_the_condon_shortley_phase(general):
    degrees, orders = general.modes
    for theta, phi in ((0.7, 2.1), (0.0, 0.0), (np.pi, 1.0)):
        harmonics = sph_harm_y(degrees, np.abs(orders), theta, phi)
        real = np.where(orders < 0, harmonics.imag, harmonics.real) * np.where(
            orders, np.sqrt(2), 1
        )
        direction = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        close(general.density(direction), real @ general.coefficients, 1e-12)


def test_order_parameters_follow_their_definitions(general):
    (_, middle, top), axes = np.linalg.eigh(general.a2 - np.eye(3) / 3)
    close([general.s, general.r], [2 * top + middle, 2 * middle + top], 1e-14)
    close([general.nematic_order, general.biaxial_order], [1.5 * top, general.r / 2], 1e-14)
    close(general.director, axes[:, 2] * np.sign(axes[0, 2]), 1e-13)
    close(general.tilt, np.arctan(axes[1, 2] / axes[0, 2]), 1e-13)


def test_marginals_and_their_moments(general):
    def along_meridian(delta, phi=0.4):
        p = [np.cos(delta) * np.cos(phi), np.cos(delta) * np.sin(phi), np.sin(delta)]
        return general.density(p) * np.cos(delta)

    ends = (-np.pi / 2, np.pi / 2)
    # Opposite meridians differ here, but not their integrals, by head-tail symmetry.
    close(general.in_plane_marginal(0.4), quad(along_meridian, *ends)[0], 1e-10)
    close(
        general.out_of_plane_marginal(0.3),
        quad(lambda a: along_meridian(0.3, a), 0, 2 * np.pi)[0],
        1e-10,
    )
    close(
        general.out_of_plane_variance,
        quad(lambda d: d * d * general.out_of_plane_marginal(d), *ends)[0],
        1e-10,
    )
    angles = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    close(
        general.circular_mean,
        np.angle(np.exp(2j * angles) @ general.in_plane_marginal(angles)) / 2,
        1e-11,
    )


def test_isotropy_has_no_direction():
    state = steady(sfp.Problem.shear(beta=0, pe=10))
    assert np.isnan(
        [*state.director, state.tilt, state.circular_mean, state.extinction_angle]
    ).all()
    close([state.out_of_plane_variance, state.mean_rotation], [(np.pi**2 - 8) / 4, -0.5], 1e-14)
    close(state.out_of_plane_marginal([0, 1]), np.cos([0, 1]) / 2, 1e-14)
    assert np.isnan(steady(problem(sfp.flows.biaxial())).director).all()
    assert np.isnan(steady(sfp.Problem.shear(beta=0, pe=10, dim=2)).peak_angle)


def test_faint_order_still_has_its_angle():
    close(steady(sfp.Problem.shear(beta=0.8, pe=1e-7)).tilt, np.pi / 4, 1e-6)


@pytest.mark.parametrize(("beta", "pe"), [(0.6, 1), (1, 1e3), (-0.8, 30)])
def test_peak_angle(beta, pe):
    exact = sfp.theory.integral_solution(beta=beta, pe=pe)
    angles = np.linspace(-np.pi / 2, np.pi / 2, 721)
    near = angles[exact.density(angles).argmax()] + np.array([-0.01, 0.01])
    peak = minimize_scalar(lambda a: -exact.density(a), bounds=near, options={"xatol": 1e-10}).x
    close(steady(sfp.Problem.shear(beta=beta, pe=pe, dim=2), tol=1e-12).peak_angle, peak, 1e-6)


def test_optics_in_shear():
    state = steady(sfp.Problem.shear(beta=0.8, pe=10))
    a2 = np.array(reference.STEADY_3D[1]["a2"])
    close(state.extinction_angle, np.arctan2(2 * a2[0, 1], a2[0, 0] - a2[1, 1]) / 2, 1e-9)
    close(state.birefringence, np.hypot(2 * a2[0, 1], a2[0, 0] - a2[1, 1]), 1e-9)


@pytest.mark.parametrize(("dim", "rings"), [(3, None), (3, 31), (2, None), (2, 101)])
def test_orientation_table_reproduces_the_moments(dim, rings):
    state = steady(sfp.Problem.shear(beta=0.8, pe=10, dim=dim))
    theta, phi, weights = state.orientation_table(rings).T
    p = np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    close(weights.sum(), 1, 1e-12)
    close(second_moment(p[:, :dim], weights), state.a2, 1e-12)


def test_history_holds_the_observables_of_its_states():
    history = evolve(sfp.Problem.shear(aspect_ratio=3, pe=10), [0, 1, 2])
    for name in (
        "a4",
        "s",
        "director",
        "tilt",
        "mean_rotation",
        "intrinsic_viscosity",
        "birefringence",
    ):
        close(getattr(history, name), [getattr(state, name) for state in history], 1e-14)
    assert history[1:].times.tolist() == [1, 2]
    history.a2[:] = 0
    close(np.trace(history.a2[0]), 1, 1e-14)


def test_what_is_not_defined_is_refused_by_name(general):
    flat, needles = (steady(sfp.Problem.shear(beta=b, pe=1, dim=d)) for b, d in ((0.5, 2), (1, 3)))
    for state, name, message in [
        (flat, "s", "3D only"),
        (flat, "particle_stress", "3D only"),
        (general, "peak_angle", "2D only"),
        (general, "mean_rotation", "simple shear"),
        (needles, "intrinsic_viscosity", "finite aspect ratio"),
    ]:
        with pytest.raises(sfp.UnsupportedError, match=message):
            getattr(state, name)
    for bad, message in (([0, 0, 0], "zero vector"), ([1, 0], "shape"), ([np.nan, 0, 1], "finite")):
        with pytest.raises(sfp.InputError, match=message):
            general.density(bad)
