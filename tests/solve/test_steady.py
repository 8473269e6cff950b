import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import close, directions, problem, quadrature, second_moment, shear_of, steady

import spectralfp as sfp

ENGINES = [("harmonic", 1e-9), ("dedalus", 1e-8)]


@pytest.mark.parametrize(("method", "accuracy"), ENGINES)
@pytest.mark.parametrize("case", reference.STEADY_3D, ids=lambda c: f"{c['beta']}-{c['pe']}")
def test_reference_in_3d(case, method, accuracy):
    state = sfp.steady(shear_of(case), method=method)
    for name in ("a2", "s", "r", "mean_rotation"):
        close(getattr(state, name), case[name], accuracy)
    assert state.method == method
    assert state.error_estimate <= 1e-8


@pytest.mark.parametrize("case", reference.STEADY_3D[:3], ids=lambda c: f"{c['beta']}-{c['pe']}")
def test_reference_with_imex(case):
    state = sfp.steady(shear_of(case), stepper="imex")
    close(state.a2, case["a2"], 1e-8)
    assert state.settings["stepper"] == "imex"


@pytest.mark.parametrize(
    ("method", "stepper"), [("harmonic", "auto"), ("dedalus", "matrix"), ("dedalus", "imex")]
)
class TestEveryStepper:
    @pytest.mark.parametrize("case", reference.STEADY_2D, ids=lambda c: f"{c['beta']}-{c['pe']}")
    def test_reference_in_2d(self, case, method, stepper):
        state = sfp.steady(shear_of(case, dim=2), method=method, stepper=stepper)
        for name in ("nematic_order", "tilt", "mean_rotation"):
            close(getattr(state, name), case[name], 1e-9)

    def test_general_gradient(self, method, stepper):
        case = reference.GENERAL_GRADIENT
        posed = problem(sfp.flows.constant(case["gradient"]), case["beta"], case["diffusion"])
        close(sfp.steady(posed, method=method, stepper=stepper).a2, case["a2"], 1e-9)

    @pytest.mark.parametrize(("dim", "rate"), [(2, 1e-6), (2, 1e6), (3, 1e-6), (3, 1e6)])
    def test_units_do_not_matter(self, method, stepper, dim, rate):
        unit = steady(sfp.Problem.shear(beta=0.8, pe=3, dim=dim))
        posed = sfp.Problem.shear(beta=0.8, pe=3, dim=dim, rate=rate)
        scaled = sfp.steady(posed, method=method, stepper=stepper)
        close(scaled.a4, unit.a4, 1e-9)
        close(scaled.mean_rotation / rate, unit.mean_rotation, 1e-9)


def test_needles_at_pe_one_million():
    close(steady(sfp.Problem.shear(beta=1, pe=1e6)).s, reference.NEEDLE_S_AT_PE_1E6, 1e-9)


@pytest.mark.parametrize("method", ["harmonic", "dedalus"])
@pytest.mark.parametrize(
    ("flow", "beta", "dim"),
    [
        ("uniaxial", 0.9, 3),
        ("biaxial", 0.7, 3),
        ("planar", -0.6, 3),
        ("planar", 1, 2),
        ("uniaxial", 1, 2),
    ],
)
def test_pure_extension_is_boltzmann(flow, beta, dim, method):
    posed = problem(getattr(sfp.flows, flow)(2.0), beta, 0.25, dim=dim)
    state, (vectors, weights) = sfp.steady(posed, method=method), quadrature(dim, 60)
    strain = posed.flow.gradient()[:dim, :dim]
    exact = np.exp(beta * np.einsum("ni,ij,nj->n", vectors, strain, vectors) / (2 * 0.25))
    close(state.a2, second_moment(vectors, weights * exact), 1e-10)
    close(state.density(directions(vectors)), exact / (weights @ exact), 1e-6)


@given(seed=st.integers(0, 10**6), beta=st.floats(-1, 1), trace=st.floats(-3, 3))
def test_covariant_under_rotation_and_blind_to_the_trace(seed, beta, trace):
    rng = np.random.default_rng(seed)
    gradient, turn = rng.normal(size=(3, 3)), Rotation.random(rng=rng).as_matrix()
    plain = steady(problem(sfp.flows.constant(gradient), beta, 0.3))
    turned = steady(
        problem(sfp.flows.constant(turn @ gradient @ turn.T + trace * np.eye(3)), beta, 0.3)
    )
    close(turned.a2, turn @ plain.a2 @ turn.T, 1e-9)
    close(turned.density(turn.T), plain.density(np.eye(3)), 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_engines_agree_on_random_gradients_and_shapes(seed):
    rng, dim = np.random.default_rng(seed), 3 if seed < 5 else 2
    beta = (-1) ** seed * rng.uniform(0.2, 1)
    posed = problem(
        sfp.flows.constant(rng.normal(size=(dim, dim))), beta, 10 ** rng.uniform(-1.2, 0), dim=dim
    )
    close(sfp.steady(posed, method="dedalus").coefficients, steady(posed).coefficients, 1e-11)


@pytest.mark.parametrize("method", ["harmonic", "dedalus"])
@pytest.mark.parametrize("plane", ["xz", "yz", "oblique"])
def test_shear_planes_agree(plane, method):
    base = steady(sfp.Problem.shear(beta=0.8, pe=5))
    if plane == "oblique":
        turn = Rotation.from_rotvec([0.3, -0.2, 0.4]).as_matrix()
        flow = sfp.flows.constant(np.outer(turn[:, 0], turn[:, 1]))
    else:
        flow = sfp.flows.shear(plane=plane)
    state, angles = sfp.steady(problem(flow, 0.8, 0.2), method=method), np.linspace(-1.5, 1.5, 7)
    names = "s r tilt mean_rotation circular_mean out_of_plane_variance extinction_angle"
    for name in [*names.split(), "birefringence", "first_normal_stress_difference"]:
        close(getattr(state, name), getattr(base, name), 1e-10)
    close(state.in_plane_marginal(angles), base.in_plane_marginal(angles), 1e-10)
    close(state.out_of_plane_marginal(angles), base.out_of_plane_marginal(angles), 1e-10)
    close(state.blm(), base.blm(), 1e-10)


@pytest.mark.parametrize("beta", [0.8, 1, -0.5])
def test_general_operator_matches_the_papers_system(beta):
    state = steady(sfp.Problem.shear(beta=beta, pe=10))
    close(state.blm(), sfp.theory.solve_blm(beta=beta, pe=10, lmax=state.lmax), 1e-13)


def test_blm_reference():
    close(steady(sfp.Problem.shear(beta=0.8, pe=10)).blm()[2, :3], reference.B2M, 1e-11)


def test_reversed_shear_mirrors_the_state():
    forward, backward = (steady(sfp.Problem.shear(beta=0.8, pe=10, rate=g)) for g in (1, -1))
    close([backward.tilt, backward.mean_rotation], [-forward.tilt, -forward.mean_rotation], 1e-12)


def test_shear_along_y_in_2d_has_its_own_axes():
    plain = steady(sfp.Problem.shear(beta=0.8, pe=10, dim=2))
    swapped = steady(problem(sfp.flows.constant([[0, 0], [1, 0]]), dim=2))
    for name in ("tilt", "peak_angle", "mean_rotation", "circular_mean"):
        close(getattr(swapped, name), getattr(plain, name), 1e-10)


@pytest.mark.parametrize(("pe", "lmax"), [(1e4, 36), (1e4, 100), (100, 8), (100, 20), (1e3, 2)])
def test_fixed_lmax_warns_and_its_estimate_covers_the_error(pe, lmax):
    posed = sfp.Problem.shear(beta=1, pe=pe)
    with pytest.warns(sfp.AccuracyWarning, match=f"lmax {lmax} is too low"):
        state = steady(posed, lmax=lmax)
    exact = steady(posed)
    assert state.lmax == lmax
    assert max(abs(state.s - exact.s), abs(state.r - exact.r)) <= state.error_estimate


@pytest.mark.parametrize("dim", [2, 3])
def test_out_of_reach_without_a_frame_says_what_it_would_need(dim):
    with pytest.raises(sfp.ConvergenceError, match=r"need lmax of about 7\d,000"):
        sfp.steady(sfp.Problem.shear(beta=1, pe=1e12, dim=dim), stepper="imex")


def test_finite_rods_at_huge_pe_keep_their_accuracy():
    """S tends to a limit, which rounding in a nearly singular operator must not spoil."""
    high, higher = (steady(sfp.Problem.shear(beta=0.5, pe=pe)) for pe in (1e6, 1e7))
    close(higher.s, high.s, 1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lmax": 2050}, "limit of 2048"),
        ({"lmax": 514, "method": "dedalus"}, "limit of 512.*harmonic"),
        ({"lmax": 7}, "even"),
        ({"lmax": 8.5}, "whole number"),
        ({"tol": 0}, "tol must be positive"),
        ({"tol": float("nan")}, "tol is NaN"),
        ({"tol": 1e-20}, "tol must lie"),
        ({"method": "magic"}, "method must be one of"),
        ({"stepper": "imex"}, "harmonic method has no imex"),
        ({"rng": 1}, "option of the langevin"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sfp.InputError, match=message):
        sfp.steady(sfp.Problem.shear(beta=0.8, pe=10), **{"method": "harmonic"} | options)


def test_no_steady_state_without_noise_or_in_a_changing_flow():
    with pytest.raises(sfp.InputError, match=r"D = 0.*evolve"):
        steady(problem(sfp.flows.shear(), diffusion=0))
    with pytest.raises(sfp.InputError, match=r"changes in time.*evolve"):
        steady(problem(sfp.flows.oscillatory(frequency=1)))


@pytest.mark.parametrize(("method", "lmax"), [("dedalus", 400), ("harmonic", 1700)])
def test_what_would_not_fit_in_memory_is_refused(method, lmax, monkeypatch):
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": 2**18, "SC_PAGE_SIZE": 4096}.get)
    with pytest.raises(sfp.ConvergenceError, match=r"would need about .* has 1\.0 GiB"):
        sfp.steady(sfp.Problem.shear(beta=1, pe=1e5), method=method, lmax=lmax)
