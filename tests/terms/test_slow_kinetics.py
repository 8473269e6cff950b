"""Slow kinetics: against an independent Galerkin code, Langevin, and the published equation."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close, evolve, forced, problem, steady

import spectralfp as sfp
from spectralfp import flows
from spectralfp.cli import main
from spectralfp.terms import IARD, Field, FolgarTucker, PhelpsTucker, Potential, SlowKinetics

GENERAL = np.array([[0.2, 1, -0.3], [0.1, -0.5, 0], [0.4, 0, 0.3]])
PHELPS_TUCKER = PhelpsTucker((1.924e-4, 5.839e-3, 0.04, 1.168e-5, 0))
# From isotropy, by an independent Galerkin code at two resolutions that agree to these digits.
# Each time has a2's xx, yy, xy and xz.
REFERENCE = [
    (
        sfp.Problem.shear(beta=1, interaction=0.01, terms=[SlowKinetics(0.1)]),
        {
            10: (0.45443252, 0.23325409, 0.12280577, 0),
            40: (0.66476059, 0.09071316, 0.08309888, 0),
            160: (0.71853455, 0.09065314, 0.07451343, 0),
        },
    ),
    (
        sfp.Problem.shear(beta=1, terms=[PHELPS_TUCKER, SlowKinetics(1 / 30)]),
        {30: (0.45734082, 0.22927312, 0.11956097, 0), 300: (0.72748051, 0.03176749, 0.05084030, 0)},
    ),
    (
        sfp.Problem(
            flow=flows.constant(GENERAL),
            particle=sfp.Spheroid(20),
            interaction=0.02,
            terms=[SlowKinetics(0.2)],
        ),
        {
            5: (0.43343209, 0.13623604, 0.07416494, 0.03656910),
            20: (0.42935849, 0.03956700, 0.04579764, -0.00253571),
        },
    ),
]


def slow(posed, factor):
    return replace(posed, terms=[*posed.terms, SlowKinetics(factor)])


def entries(history):
    return history.a2[:, [0, 1, 0, 0], [0, 1, 1, 2]]


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
@pytest.mark.parametrize("frame", ["lab", "moving"])
@pytest.mark.parametrize(("posed", "values"), REFERENCE)
def test_reference_values(posed, values, frame, tol):
    history = forced(posed, list(values), frame, tol=tol)
    close(entries(history), list(values.values()), history.error_estimate + 5e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "dedalus"},
        {"method": "langevin", "tol": 0.02},
    ],
)
def test_the_other_engines(options):
    posed, values = REFERENCE[2]
    history = sfp.evolve(posed, [5], **options)
    close(entries(history)[0], values[5], history.error_estimate + 5e-9)


def test_the_papers_euler_scheme():
    posed = slow(sfp.Problem.shear(beta=1, pe=10), 0.3)
    options = {"times": [0.8], "initial": sfp.Watson(axis=[0, 1, 0], concentration=3)}
    sampled = sfp.evolve(
        posed, method="langevin", tol=0.04, scheme="cartesian", dt=0.008, **options
    )
    close(sampled.a2, evolve(posed, **options).a2, sampled.error_estimate)


def test_imex_and_implicit_steps():
    posed = slow(sfp.Problem.shear(beta=0.9, pe=5, dim=2), 0.3)
    options = {"times": [1, 3], "initial": sfp.Watson(axis=1.0, concentration=1), "tol": 1e-5}
    expected = evolve(posed, **options).a2
    close(sfp.evolve(posed, stepper="imex", **options).a2, expected, 1e-5)
    close(forced(posed, frame="lab", integrator="implicit", **options).a2, expected, 1e-5)


def plain_rate(posed, state):
    """The rate of a2 in a state, without slow kinetics."""
    step = 1e-3
    a2 = sfp.evolve(posed, step * np.arange(4), initial=state, tol=1e-9, method=state.method).a2
    return np.tensordot([-11, 18, -9, 2], a2, axes=1) / (6 * step)


def check_the_published_equation(posed, factor, **options):
    """RSC keeps `factor` of the rates of a2's eigenvalues, and all the rest of its rate."""
    step = 5e-3
    history = sfp.evolve(slow(posed, factor), 0.7 + step * np.arange(-2, 3), tol=1e-10, **options)
    rate = np.tensordot([1, -8, 0, 8, -1], history.a2, axes=1) / (12 * step)
    plain, axes = plain_rate(posed, history[2]), np.linalg.eigh(history.a2[2])[1]
    of_eigenvalues = axes * np.diag(axes.T @ plain @ axes) @ axes.T
    close(rate, plain - (1 - factor) * of_eigenvalues, 2e-6)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.floats(0.05, 0.9))
def test_a2_obeys_the_published_equation(seed, dim, factor):
    rng = np.random.default_rng(seed)
    terms = [IARD(0.05, 0.5), PHELPS_TUCKER, Field(rng.normal(size=dim), 2)]
    posed = problem(flows.constant(rng.normal(size=(dim, dim)) / 2), dim=dim, terms=terms)
    start = sfp.Watson(axis=rng.normal(size=dim), concentration=2)
    check_the_published_equation(posed, factor, initial=start, method="harmonic")


@pytest.mark.parametrize("dim", [2, 3])
def test_a2_obeys_it_beside_a_potential_and_a_varying_diffusivity(dim):
    def along(p):
        return np.cos(p - 0.4) if dim == 2 else p @ [0.8, 0.6, 0]

    potential = Potential(lambda p: -2 * along(p) ** 4)
    posed = problem(
        flows.shear(), 0.8, lambda p: 0.3 + 0.2 * along(p) ** 2, dim=dim, terms=[potential]
    )
    start = sfp.Watson(axis=[-0.3, 1, 0][:dim], concentration=2)
    check_the_published_equation(posed, 0.3, initial=start)
    if dim == 2:
        exact = sfp.evolve(slow(posed, 0.3), [1], initial=start)
        sampled = sfp.evolve(slow(posed, 0.3), [1], initial=start, method="langevin", tol=0.03)
        close(sampled.a2, exact.a2, sampled.error_estimate)


@pytest.mark.parametrize("axes", [np.eye(3), np.linalg.qr(GENERAL)[0]])
@pytest.mark.parametrize("flow", [flows.uniaxial(), flows.biaxial(), flows.planar()])
def test_without_a_turn_of_the_axes_only_the_time_is_slowed(flow, axes):
    """The first two keep a tie of the eigenvalues, which tilted axes blur with rounding."""
    posed = problem(
        flows.constant(axes @ flow.gradient() @ axes.T), diffusion=0.0, interaction=0.02
    )
    close(evolve(slow(posed, 0.1), [5, 30]).a4, evolve(posed, [0.5, 3]).a4, 2e-8)


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-7])
def test_tol_holds_where_eigenvalues_cross_and_nearly_meet(tol):
    flow = flows.stages([(12, flows.shear()), (25, flows.shear(-1))])
    posed, times = slow(problem(flow, 0.98, 0.0, interaction=0.02), 0.2), np.linspace(0, 37, 38)
    for axis in ([0, 0, 1], [0.02, 0.01, 1]):
        start = sfp.Watson(axis=axis, concentration=2)
        exact = evolve(posed, times, initial=start, lmax=40, tol=1e-9)
        assert abs(exact.director[0, 2]) > 0.99 > 0.2 > abs(exact.director[12, 2])
        history = evolve(posed, times, initial=start, tol=tol)
        close(history.a4, exact.a4, history.error_estimate)


@pytest.mark.parametrize(
    ("frame", "integrator"), [("lab", "explicit"), ("lab", "implicit"), ("moving", "explicit")]
)
def test_no_step_passes_over_the_moment_at_which_a_tie_parts(frame, integrator):
    """A Watson has two equal eigenvalues, and the shear parts them within 1e-5."""
    posed = slow(problem(flows.shear(2), 0.956, 0.0, interaction=0.052), 0.092)
    start = sfp.Watson(axis=[0.805, -0.171, -0.568], concentration=-1.143)
    # Outputs as dense as these leave the steps no choice.
    exact = evolve(posed, np.geomspace(1e-8, 0.01, 60), initial=start, lmax=16, tol=1e-10)
    close(forced(posed, [0.01], frame, integrator, initial=start).a2[0], exact.a2[-1], 1e-8)


@pytest.mark.parametrize("tol", [1e-5, 1e-6, 1e-7])
def test_an_error_that_a_reversal_near_a_tie_amplifies_is_seen(tol):
    """The gap closes again with the axes unstable, which multiplies any error by about 1e5."""
    flow = flows.table([0, 0.007, 0.015, 0.05, 0.5], shear_rates=[1.9, 0.15, 1.7, -0.6, -0.3])
    posed = slow(problem(flow, 0.956, 0.0, interaction=0.052), 0.092)
    start = sfp.Watson(axis=[0.805, -0.171, -0.568], concentration=-1.143)
    exact = forced(posed, [0.4], "moving", initial=start)
    history = forced(posed, [0.4], "lab", initial=start, tol=tol)
    close(history.a2, exact.a2, history.error_estimate + 1e-8)


@pytest.mark.parametrize("terms", [[FolgarTucker(0.02)], [PHELPS_TUCKER]])
def test_the_steady_state_and_its_stress_are_those_without_it(terms):
    posed = sfp.Problem.shear(aspect_ratio=10, terms=terms)
    plain, slowed = steady(posed, tol=1e-6), steady(slow(posed, 0.25), tol=1e-6)
    close(slowed.a4, plain.a4, 2e-6)
    close(slowed.particle_stress, plain.particle_stress, 2 * plain.stress_error_estimate)
    close(slowed.mean_rotation, 0.25 * plain.mean_rotation, 1e-4)
    close(evolve(slow(posed, 0.25), [2000], tol=1e-5).a4[0], plain.a4, 1e-5)


def test_a_mean_field_is_followed_to_its_steady_state_with_it():
    posed = problem(flows.planar(0.5), beta=1, diffusion=1.0, maier_saupe=6)
    close(steady(slow(posed, 0.3), tol=1e-6).a2, steady(posed, tol=1e-6).a2, 2e-6)


def test_without_noise_a_list_of_directions_is_slowed_too():
    directions = np.random.default_rng(0).normal(size=(40, 3))
    directions = np.vstack(
        [directions * signs for signs in ([1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1])]
    )
    posed = problem(flows.planar(), diffusion=0.0)
    slowed = evolve(slow(posed, 0.2), [5], initial=directions * [2, 0.5, 1])
    close(slowed.a4, evolve(posed, [1], initial=directions * [2, 0.5, 1]).a4, 1e-8)


def test_it_works_in_mixtures_sweeps_pathlines_files_and_the_command_line(capsys):
    posed, values = REFERENCE[0]
    other = replace(posed, terms=[SlowKinetics(0.5)])
    mixed = evolve(sfp.Mixture([posed, other], [1, 1]), [10], tol=1e-6)
    close(2 * entries(mixed)[0] - entries(evolve(other, [10]))[0], values[10], 3e-6)
    mixed.save("a.h5")
    assert sfp.load("a.h5").problem.components[1].terms == (SlowKinetics(0.5),)
    (line,) = sfp.pathlines([([0, 10], [posed.flow.gradient()] * 2)], posed, tol=1e-6)
    close(line.a2[-1, 0, 0], values[10][0], 1e-6)
    table = sfp.sweep(posed, vary={"slow_kinetics.factor": [0.1, 0.5]})
    close(table["mean_rotation"][1], 5 * table["mean_rotation"][0], 1e-6)
    command = "evolve --beta 1 --interaction 0.01 --slow-kinetics 0.1 --until 10 --json"
    capsys.readouterr()
    main(command.split())
    close(json.loads(capsys.readouterr().out)["a2"][-1][0][0], values[10][0], 2e-8)


def test_refusals():
    for factor in (0, -0.1, 1.5):
        with pytest.raises(sfp.InputError, match=r"must lie in \(0, 1\]"):
            SlowKinetics(factor)
    posed = slow(sfp.Problem.shear(aspect_ratio=5, pe=3), 0.5)
    with pytest.raises(sfp.InputError, match="only once"):
        slow(posed, 0.5)
    with pytest.raises(sfp.UnsupportedError, match="slow kinetics"):
        sfp.spectrum(posed)
    with pytest.raises(sfp.UnsupportedError, match="slow kinetics"):
        sfp.dynamic_moduli(posed, [1])
    with pytest.raises(sfp.UnsupportedError, match="slow kinetics"):
        sfp.trajectory(posed, [1], initial=[1, 0, 0])
