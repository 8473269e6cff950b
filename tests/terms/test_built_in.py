"""The terms that come with the package, against published values, Boltzmann and Langevin."""

import json

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import close, evolve, problem, quadrature, second_moment, steady

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.terms import IARD, Field, Instant, PhelpsTucker, Potential, PrincipalARD

XX_YY_XY = [0, 1, 0], [0, 1, 1]
FLAGS = {"PhelpsTucker": "--phelps-tucker", "IARD": "--iard", "PrincipalARD": "--principal-ard"}
MRD = PrincipalARD(0.05, (1, 0.5, 0.1))


def printed(capsys, arguments):
    assert main([*arguments.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("model", "expected"), reference.ANISOTROPIC_DIFFUSION.items())
def test_anisotropic_diffusion_from_the_command_line(model, expected, capsys):
    flag = f"{FLAGS[model[0]]} {','.join(map(str, np.hstack(model[1:])))}"
    options = "--initial-a2 0.65,0.03,0.32 --method harmonic --tol 1e-4 --out a.h5"
    found = printed(capsys, f"steady --beta 1 {flag} {options}")
    close(np.array(found["a2"])[XX_YY_XY], expected, found["error_estimate"] + 1e-9)
    assert sfp.load("a.h5").problem.terms == (getattr(sfp.terms, model[0])(*model[1:]),)


@pytest.mark.parametrize("flags", ["--field 2 --field-axis 0,1,0", "--potential -2*py^2"])
def test_a_field_in_shear_from_the_command_line(flags, capsys):
    found = printed(capsys, f"steady --beta 0.8 --pe 10 {flags}")
    close(np.array(found["a2"])[XX_YY_XY], reference.FIELD_ALONG_THE_GRADIENT, 1e-8)
    assert found["particle_stress"] is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--field 2", "go together"),
        ("--iard 0.1", "needs 2 numbers"),
        ("--potential px", "head-tail symmetric"),
        ("--potential abs(px)", "must be made of"),
        ("--potential log(px)", "must be finite"),
        ("--flow uniaxial --iard 0.6,0.99", "iARD diffuses backwards"),
    ],
)
def test_bad_flags_name_their_cause(flags, cause, capsys):
    assert main(f"steady --beta 1 --pe 10 {flags}".split()) == 2
    assert cause in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("strength", [2, -30, 300])
def test_a_field_at_rest_gives_the_boltzmann_state(dim, strength):
    (p, weights), axis = quadrature(dim), np.array([2, 3, 6][:dim])
    energy = -strength * (p @ axis) ** 2 / (axis @ axis)
    state = steady(problem(sfp.flows.rest(), dim=dim, terms=[Field(axis, strength)]))
    close(state.a2, second_moment(p, weights * np.exp(energy.min() - energy)), 1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"stepper": "imex", "tol": 1e-6}, {"method": "langevin", "tol": 0.03}]
)
def test_potentials_give_the_boltzmann_state_whatever_the_noise(options):
    terms = [Potential(lambda phi: np.cos(4 * phi + 1) / 2), Field(0.3, 1)]
    posed = problem(sfp.flows.rest(), 0.8, lambda phi: 1 + np.sin(phi) ** 2, dim=2, terms=terms)
    p, weights = quadrature(2)
    phi = np.arctan2(p[:, 1], p[:, 0])
    boltzmann = np.exp(np.cos(phi - 0.3) ** 2 - np.cos(4 * phi + 1) / 2)
    state = sfp.steady(posed, **options)
    close(state.a2, second_moment(p, weights * boltzmann), state.settings["tol"])


@pytest.mark.parametrize("term", [IARD(0.05, 0.9), Field([1, 1, 1], 2)], ids=repr)
def test_the_rotation_agrees_with_langevin(term):
    posed = sfp.Problem.shear(beta=0.9, pe=8, terms=[term])
    exact, sampled = steady(posed, tol=1e-6), sfp.steady(posed, method="langevin", tol=0.06)
    close(sampled.a2, exact.a2, sampled.error_estimate)
    close(sampled.mean_rotation, exact.mean_rotation, 4 * sampled.standard_error("mean_rotation"))


def test_the_rotation_in_2d_is_the_flux_through_any_angle():
    state = steady(sfp.Problem.shear(beta=0.9, dim=2, terms=[PhelpsTucker((0.1, 0.2, 0, 0.1, 0))]))
    # Along x the drift is -(1 - beta)/2, and the diffusivity is C_yy.
    before, at, after = state.density([-1e-5, 0, 1e-5])
    flux = -0.05 * at - (0.1 + 0.2 * state.a2[1, 1]) * (after - before) / 2e-5
    close(state.mean_rotation, np.pi * flux, 1e-6)


def test_isotropic_cases_are_folgar_tucker_in_a_flow_that_reverses():
    flow = sfp.flows.oscillatory(2, frequency=2)
    expected = evolve(problem(flow, interaction=0.1), [1], tol=1e-6)
    for term in (IARD(0.1, 0), PrincipalARD(0.1, (1, 1, 1)), PhelpsTucker((0.1, 0, 0, 0, 0))):
        found = evolve(problem(flow, terms=[term]), [1], tol=1e-6)
        close(found.a2, expected.a2, 2e-6)
        close(found.particle_stress, expected.particle_stress, 1e-4)


def test_iard_is_refused_only_where_the_whole_diffusion_is_negative():
    def posed(flow, anisotropy, diffusion=0):
        return problem(flow, 1, diffusion, terms=[IARD(0.1, anisotropy)])

    stretch = sfp.flows.uniaxial(1)
    for refused in (posed(stretch, 0.76), posed(sfp.flows.shear(1), 1.01)):
        with pytest.raises(sfp.InputError, match=r"iARD diffuses backwards.*3/4"):
            steady(refused)
    with pytest.raises(sfp.InputError, match="backwards in this flow at t = 2"):
        evolve(posed(sfp.flows.stages([(2, sfp.flows.shear(1)), (1, stretch)]), 0.9), [3])
    for solved in (posed(stretch, 0.74), posed(stretch, 0.99, diffusion=0.1)):
        assert steady(solved).a2[0, 0] > 0.7


@given(st.integers(0, 2**32), st.sampled_from([0, 2e-5, 7e-5, 1e-2]))
def test_the_principal_model_has_no_axes_of_its_own_even_at_a_tie(seed, gap):
    def tensor(turn):
        a2 = turn @ np.diag([0.6, 0.2 + gap, 0.2]) @ turn.T
        return turn.T @ MRD.diffusion(Instant(np.diag([0.5, -0.5, 0]), a2, 0, None, set())) @ turn

    close(tensor(Rotation.random(rng=seed).as_matrix()), tensor(np.eye(3)), 1e-11)
    if gap != 7e-5:
        close(
            tensor(np.eye(3)).diagonal() / 0.05,
            [1, 0.5, 0.1] if gap > 1e-4 else [1, 0.3, 0.3],
            1e-12,
        )


def test_the_principal_model_keeps_a_tie_that_the_flow_keeps():
    class Tied(sfp.terms.Term):
        def diffusion(self, at):
            return 0.05 * at.rate * np.diag([1, 0.3, 0.3])

    tied, expected = (
        steady(problem(sfp.flows.uniaxial(1), 1, 0, terms=[term]), tol=1e-6)
        for term in (MRD, Tied())
    )
    close(tied.a2, expected.a2, 2e-6)


def test_the_stress_of_a_nematic_vanishes_at_rest():
    nematic = steady(problem(sfp.flows.rest(), maier_saupe=6))
    close(nematic.nematic_order, reference.NEMATIC_ORDER_AT_U_6, 1e-8)
    close(nematic.particle_stress, 0, 1e-6)


def test_the_elastic_stress_with_maier_saupe_balances_the_flow():
    """In a steady state the equation of a2 gives the thermal term from a2, a4 and the flow."""
    posed = sfp.Problem.shear(aspect_ratio=5, pe=4, maier_saupe=3)
    state, beta, gradient = steady(posed), posed.particle.beta, posed.flow.gradient()
    strain, (x, y, z, k) = (gradient + gradient.T) / 2, sfp.theory.stress_coefficients(5)
    drift, stretch = gradient + (beta - 1) * strain, np.tensordot(state.a4, strain)
    thermal = (drift @ state.a2 + state.a2 @ drift.T - 2 * beta * stretch) / 6
    along = 1.5 * (stretch - np.eye(3) * stretch.trace() / 3)
    oblique = state.a2 @ strain + strain @ state.a2 - 2 * stretch
    viscous = 5 * (x * along + y * oblique + z * (strain - along - oblique))
    close(state.particle_stress, viscous + 3 * beta * k * thermal, 1e-6)


def test_what_the_formulas_do_not_cover_is_refused():
    with pytest.raises(sfp.UnsupportedError, match="the aligning field"):
        _ = steady(sfp.Problem.shear(aspect_ratio=3, pe=1, terms=[Field(0, 1)])).particle_stress
    with pytest.raises(sfp.UnsupportedError, match="Maier-Saupe"):
        sfp.dynamic_moduli(sfp.Problem.shear(aspect_ratio=3, pe=1, maier_saupe=1), [1])
    with pytest.raises(sfp.InputError, match="needs D > 0"):
        sfp.Problem.shear(beta=1, terms=[Field(0, 1), IARD(0.1, 0.5)])
