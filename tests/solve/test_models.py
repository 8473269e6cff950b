"""D(p), Folgar-Tucker and Maier-Saupe."""

from itertools import pairwise

import numpy as np
import pytest
import reference
from scipy.integrate import quad
from scipy.optimize import brentq
from support import close, evolve, problem, quadrature, second_moment, steady

import spectralfp as sfp
from spectralfp import flows


def across_flow(p):
    return (1 + 2 * p[..., 1] ** 2) / 20


def contrast_100(phi):
    return 0.2 * np.exp(np.log(10) * np.cos(2 * phi - 0.6))


def at_rest(strength):
    return problem(flows.rest(), 1, 1.0, maier_saupe=strength)


def nematic_order_at_rest(strength, bracket):
    """The root of Maier and Saupe's self-consistency equation."""
    x, weights = np.polynomial.legendre.leggauss(80)

    def mismatch(order):
        boltzmann = weights * np.exp(1.5 * strength * order * x**2)
        return boltzmann @ (1.5 * x**2 - 0.5) / boltzmann.sum() - order

    return brentq(mismatch, *bracket, xtol=1e-14)


class TestVaryingDiffusion:
    @pytest.mark.parametrize(
        ("options", "accuracy"),
        [({}, 1e-9), ({"stepper": "imex"}, 1e-8), ({"method": "langevin"}, 1e-2)],
    )
    def test_reference(self, options, accuracy):
        state = sfp.steady(sfp.Problem.shear(beta=0.8, diffusion=across_flow), **options)
        close(state.a2, reference.DIFFUSION_TIMES_1_PLUS_2_PY_SQUARED["a2"], accuracy)

    @pytest.mark.parametrize("stepper", ["matrix", "imex"])
    def test_2d_integral_solution_at_a_contrast_of_100(self, stepper):
        state = sfp.steady(
            sfp.Problem.shear(beta=0.9, diffusion=contrast_100, dim=2), stepper=stepper
        )
        exact = sfp.theory.integral_solution(beta=0.9, pe=1, diffusivity=contrast_100)
        for name in ("nematic_order", "tilt", "mean_rotation"):
            close(getattr(state, name), getattr(exact, name), 1e-8)

    def test_steppers_agree_on_a_transient_at_a_contrast_of_100(self):
        posed = sfp.Problem.shear(beta=0.9, diffusion=contrast_100, dim=2)
        close(
            sfp.evolve(posed, [0.3], stepper="imex", tol=1e-6).a2, sfp.evolve(posed, [0.3]).a2, 1e-6
        )

    def test_contrast_of_100_in_3d_honours_tol(self):
        posed = sfp.Problem.shear(beta=0.8, diffusion=lambda p: 0.02 * (1 + 99 * p[..., 1] ** 4))
        history, fine = sfp.evolve(posed, [1, 400], tol=1e-5), sfp.steady(posed, tol=1e-9)
        close(history.a2[-1], fine.a2, 1e-5)

    def test_rest_relaxes_to_isotropy_whatever_the_profile(self):
        posed = problem(
            flows.rest(),
            diffusion=lambda p: np.exp(
                0.4 * (p @ [0.6, 0, 0.8]) ** 2 + 0.1 * p[..., 0] * p[..., 1]
            ),
        )
        history = sfp.evolve(
            posed, [0.05, 8], initial=sfp.Watson(axis=[1, 1, 0], concentration=1), tol=1e-6
        )
        assert history.nematic_order[0] > 0.05
        close(history.a2[-1], np.eye(3) / 3, 1e-9)

    @pytest.mark.parametrize(
        ("dim", "scheme"), [(3, "split"), (2, "split"), (3, "cartesian"), (3, "spherical")]
    )
    def test_langevin_has_the_drift_that_keeps_isotropy(self, dim, scheme):
        """Without grad D, particles would gather where D is low, and S would near 0.15."""
        profile = (
            (lambda p: 1 + 4 * p[..., 0] ** 2) if dim == 3 else (lambda a: 1 + 4 * np.cos(a) ** 2)
        )
        options = {"scheme": scheme, "particles": 10_000, "tol": 0.04, "dt": 1.5e-3}
        history = sfp.evolve(
            problem(flows.rest(), diffusion=profile, dim=dim), [0.1], method="langevin", **options
        )
        close(history.a2[0], np.eye(dim) / dim, 0.015)

    def test_rotation_includes_the_induced_drift_in_3d(self):
        posed = sfp.Problem.shear(
            beta=0.8, diffusion=lambda p: 0.05 + 0.1 * (p[..., 0] + p[..., 2]) ** 2, plane="xz"
        )
        state, sampled = sfp.steady(posed, tol=1e-6), sfp.steady(posed, method="langevin")
        error = sampled.standard_error("mean_rotation")
        assert abs(sampled.mean_rotation - state.mean_rotation) < 4 * error
        angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
        jeffery_only = -0.5 * (
            1 - 0.8 * 2 * np.pi * np.mean(np.cos(2 * angles) * state.in_plane_marginal(angles))
        )
        assert abs(jeffery_only - state.mean_rotation) > 8 * error

    def test_a_uniform_function_has_the_uniform_spectrum(self):
        modes = sfp.spectrum(sfp.Problem.shear(beta=0.8, diffusion=lambda a: 0.1 + 0 * a, dim=2))
        assert modes.method == "dedalus"
        close(
            modes.eigenvalues,
            sfp.spectrum(sfp.Problem.shear(beta=0.8, pe=10, dim=2)).eigenvalues,
            1e-9,
        )

    @pytest.mark.parametrize(
        ("function", "message"),
        [
            (lambda p: p[..., 0] ** 2 - 0.1, "positive"),
            (lambda p: p[..., 2] ** 2, "positive"),
            (lambda p: 2 + p[..., 0], "head-tail"),
            (lambda p: 1 + np.abs(p[..., 0]), "not smooth"),
            (lambda p: np.nan, "finite"),
        ],
    )
    def test_impossible_profiles_are_refused(self, function, message):
        with pytest.raises(sfp.InputError, match=message):
            problem(flows.shear(), diffusion=function)


KINKED = {
    "oscillation": flows.oscillatory(2, frequency=4.4),
    "reversals": flows.table([0, 0.7, 1.1, 2], shear_rates=[3, -0.2, 1, -2.3]),
    "near misses": flows.table(
        np.linspace(0, 2, 11), gradients=np.random.default_rng(1).normal(size=(11, 2, 2))
    ),
    "function": flows.from_function(
        lambda t: [[0.01, np.sin(5 * t)], [0, 0]], until=2, time_scale=0.1
    ),
    "beside a faster rotation": flows.table(
        [0, 1, 1, 2],
        gradients=[[[0, 9], [-9, 0]], [[0, 9], [-9, 0]], [[0, 1], [0, 0]], [[0, -2], [0, 0]]],
    ),
}


class TestFolgarTucker:
    @pytest.mark.parametrize(
        ("method", "accuracy"), [("harmonic", 1e-9), ("dedalus", 1e-9), ("langevin", 1e-2)]
    )
    def test_in_shear_it_is_a_pe_of_one_over_the_coefficient(self, method, accuracy):
        state = sfp.steady(sfp.Problem.shear(beta=0.8, interaction=0.1, rate=-7), method=method)
        close(np.abs(state.a2), reference.STEADY_3D[1]["a2"], accuracy)

    def test_it_adds_to_the_thermal_diffusion(self):
        both = steady(problem(flows.uniaxial(2), diffusion=0.1, interaction=0.05))
        close(
            both.a2, steady(problem(flows.uniaxial(2), diffusion=0.1 + 0.1 * np.sqrt(3))).a2, 1e-10
        )

    @pytest.mark.parametrize(
        ("options", "accuracy"),
        [
            ({"method": "harmonic"}, 1e-8),
            ({}, 1e-8),
            ({"stepper": "imex"}, 1e-8),
            ({"method": "langevin"}, 1e-2),
        ],
    )
    def test_only_the_strain_matters(self, options, accuracy):
        ramp_and_stop = flows.table([0, 1, 1, 5], shear_rates=[0, 4, 0, 0])
        history = sfp.evolve(
            problem(ramp_and_stop, diffusion=0, interaction=0.1, dim=2), [1, 5], **options
        )
        close(history.a2, [evolve(problem(flows.shear(), dim=2), [2]).a2[0]] * 2, accuracy)

    @pytest.mark.parametrize(
        ("stepper", "tol"), [("matrix", 1e-6), ("matrix", 1e-10), ("imex", 1e-7)]
    )
    @pytest.mark.parametrize("name", KINKED)
    def test_kinks_of_the_strain_rate_do_not_spoil_tol(self, name, stepper, tol):
        """Spheres only turn, so their order decays as exp(-4 C ∫ sqrt(2 E:E) dt)."""
        flow, times = KINKED[name], np.linspace(0, 2, 2001)

        def strain_rate(time):
            (a, b), (c, d) = flow.gradient(time)[:2, :2]
            return np.hypot(a - d, b + c)

        rates = np.array([strain_rate(time) for time in times])
        dips = times[1:-1][(rates[1:-1] < rates[:-2]) & (rates[1:-1] <= rates[2:])]
        edges = np.unique([0, 2, *np.clip(flow.knots, 0, 2), *(dips - 1e-3), *(dips + 1e-3)])
        strain = sum(
            quad(strain_rate, *span, epsabs=1e-13, epsrel=0)[0] for span in pairwise(edges)
        )
        posed = problem(flow, beta=0, diffusion=0, interaction=0.2, dim=2)
        history = sfp.evolve(posed, [2], initial=lambda a: np.cos(a) ** 2, stepper=stepper, tol=tol)
        close(history.nematic_order, np.exp(-0.8 * strain) / 2, history.error_estimate)

    def test_it_has_no_thermal_stress(self):
        thermal = steady(sfp.Problem.shear(aspect_ratio=5, pe=10))
        collisional = steady(sfp.Problem.shear(aspect_ratio=5, interaction=0.1))
        entropic = 3 * 24 / 26 * sfp.theory.stress_coefficients(5).k * 0.1 * thermal.order_matrix
        close(thermal.particle_stress - collisional.particle_stress, entropic, 1e-9)


class TestMaierSaupe:
    def test_rest_at_u_6_finds_the_nematic(self):
        state = sfp.steady(at_rest(6))
        close([state.nematic_order, state.r], [reference.NEMATIC_ORDER_AT_U_6, 0], 1e-8)

    def test_two_stable_states_follow_the_initial_one(self):
        close(sfp.steady(at_rest(4.8), tol=1e-6).nematic_order, 0, 1e-9)
        state = sfp.steady(at_rest(4.8), initial=sfp.Watson(axis=[1, 2, 2], concentration=6))
        close(state.nematic_order, nematic_order_at_rest(4.8, (0.35, 0.9)), 1e-8)
        close(state.director, np.array([1, 2, 2]) / 3, 1e-8)

    @pytest.mark.parametrize(("strength", "diffusion"), [(5, 1e-3), (5.05, 1e3), (20, 1)])
    def test_from_u_5_on_isotropy_gives_way_in_any_units(self, strength, diffusion):
        state = sfp.steady(problem(flows.rest(), 1, diffusion, maier_saupe=strength))
        close(state.nematic_order, nematic_order_at_rest(strength, (0.35, 0.99)), 1e-8)

    def test_unstable_isotropy_stays_exactly_as_it_is(self):
        """Rounding would grow by exp(18 t), and alike in both runs."""
        history = evolve(problem(flows.rest(), 1, 1.0, maier_saupe=20), [1, 10])
        close(history.a2, [np.eye(3) / 3] * 2, 1e-14)

    def test_a_strong_mean_field_leaves_the_saddle_of_a_biaxial_extension(self):
        state = steady(problem(flows.biaxial(), 1, 1.0, maier_saupe=20), tol=1e-5)
        assert state.nematic_order > 0.9
        close(state.director[0], 0, 1e-5)

    def test_biaxial_extension_gives_a_boltzmann_state_with_its_director_in_the_plane(self):
        state = sfp.steady(problem(flows.biaxial(), 1, 1.0, maier_saupe=6))
        vectors, weights = quadrature(3)
        potential = np.diag([-1, 0.5, 0.5]) / 2 + 9 * state.order_matrix
        weights = weights * np.exp(np.einsum("ni,ij,nj->n", vectors, potential, vectors))
        close(state.a2, second_moment(vectors, weights), 1e-8)
        close(state.director[0], 0, 1e-8)

    def test_an_oblate_start_does_not_end_on_the_oblate_saddle(self):
        state = sfp.steady(
            at_rest(6), initial=sfp.Watson(axis=[0, 0, 1], concentration=-3), tol=1e-5
        )
        close(state.nematic_order, reference.NEMATIC_ORDER_AT_U_6, 1e-5)

    @pytest.mark.parametrize(
        ("strength", "stepper"), [(4.9, "matrix"), (5.1, "matrix"), (6, "imex")]
    )
    def test_isotropy_turns_unstable_at_u_5(self, strength, stepper):
        start = sfp.Watson(axis=[1, 0, 0], concentration=1e-4)
        history = sfp.evolve(at_rest(strength), [0, 0.3], initial=start, stepper=stepper, tol=1e-9)
        growth = np.log(history.nematic_order[1] / history.nematic_order[0]) / 0.3
        close(growth, 6 * (strength / 5 - 1), 1e-3)

    @pytest.mark.parametrize(
        ("pe", "motion"), [(1e-3, "tumbles"), (5, "tumbles"), (7, "wags"), (9, "kayaks")]
    )
    def test_endless_motion_is_named_and_points_to_evolve(self, pe, motion):
        with pytest.raises(sfp.ConvergenceError, match=rf"{motion} for ever.*evolve"):
            sfp.steady(sfp.Problem.shear(beta=1, pe=pe, maier_saupe=6))

    def test_a_nematic_of_spheres_turns_with_the_fluid(self):
        with pytest.raises(sfp.ConvergenceError, match=r"tumbles .* period of 6\.283"):
            sfp.steady(sfp.Problem.shear(beta=0, pe=5, maier_saupe=6))

    def test_a_start_near_the_vorticity_axis_ends_in_log_rolling(self):
        posed = sfp.Problem.shear(beta=1, pe=5, maier_saupe=6)
        state = sfp.steady(posed, initial=sfp.Watson(axis=[1, 0, 2], concentration=6))
        close(np.abs(state.director), [0, 0, 1], 1e-8)
        close(sfp.evolve(posed, [3], initial=state).a2[0], state.a2, 1e-8)

    def test_flow_alignment_is_where_the_motion_ends_and_langevin_agrees(self):
        posed = sfp.Problem.shear(beta=1, pe=25, maier_saupe=6)
        state = sfp.steady(posed, tol=1e-6)
        close(sfp.evolve(posed, [250], tol=1e-5).a2[0], state.a2, 1e-5)
        sampled = sfp.steady(posed, method="langevin", particles=8192, tol=0.04)
        for name in ("nematic_order", "tilt", "mean_rotation"):
            assert abs(getattr(sampled, name) - getattr(state, name)) < 4 * sampled.standard_error(
                name
            )

    def test_langevin_finds_the_nematic_at_rest(self):
        state = sfp.steady(at_rest(6), method="langevin", particles=8192, tol=0.02)
        close(state.nematic_order, reference.NEMATIC_ORDER_AT_U_6, 0.01)

    def test_langevin_transient(self):
        posed = sfp.Problem.shear(beta=1, pe=5, maier_saupe=6)
        sampled = sfp.evolve(posed, [3], method="langevin", particles=30_000, tol=0.04)
        close(sampled.a2, sfp.evolve(posed, [3], tol=1e-5).a2, sampled.error_estimate)


def test_what_does_not_cover_a_model_refuses_it_by_name():
    varying = sfp.Problem.shear(aspect_ratio=3, diffusion=lambda p: 1 + p[..., 0] ** 2)
    crowded = sfp.Problem.shear(aspect_ratio=3, pe=1, maier_saupe=2)
    with pytest.raises(sfp.UnsupportedError, match=r"harmonic.*D\(p\)"):
        steady(varying)
    with pytest.raises(sfp.UnsupportedError, match=r"D\(p\)"):
        _ = sfp.evolve(varying, [0], method="langevin", tol=0.1).particle_stress
    for posed, name in ((varying, r"D\(p\)"), (crowded, "Maier-Saupe")):
        with pytest.raises(sfp.UnsupportedError, match=name):
            sfp.dynamic_moduli(posed, 1.0)
    with pytest.raises(sfp.UnsupportedError, match=r"imex.*Maier-Saupe"):
        sfp.steady(crowded, stepper="imex")
    with pytest.raises(sfp.UnsupportedError, match="3D only"):
        sfp.Problem.shear(beta=1, pe=1, maier_saupe=2, dim=2)
