import numpy as np
import pytest
import reference
from support import close, evolve, problem, steady

import spectralfp as sfp

SHEAR = sfp.Problem.shear(beta=0.8, pe=10)


def simulate(posed, **options):
    return sfp.steady(posed, method="langevin", **options)


@pytest.mark.parametrize(
    "posed",
    [
        SHEAR,
        sfp.Problem.shear(beta=1, pe=300, plane="xz"),
        sfp.Problem.shear(beta=-0.8, pe=0.1, rate=1e6),
        sfp.Problem.shear(beta=0.9, pe=100, dim=2, rate=1e-6),
        problem(sfp.flows.constant(reference.GENERAL_GRADIENT["gradient"]), 0.9, 0.05),
        problem(sfp.flows.biaxial(), 1, 0.05),
    ],
    ids=["rods", "needles", "discs", "2D", "general", "biaxial"],
)
def test_steady_averages_lie_within_their_errors(posed):
    sampled, exact = simulate(posed, tol=5e-3), steady(posed)
    assert sampled.error_estimate <= 5e-3
    for name in ("a2", "a4", "mean_rotation", "out_of_plane_variance", "particle_stress"):
        if hasattr(exact, name):
            gaps = np.abs(getattr(sampled, name) - getattr(exact, name))
            assert np.all(gaps <= 4.5 * sampled.standard_error(name)), name


@pytest.mark.parametrize("kind", ["steady", "transient"])
def test_standard_errors_are_calibrated_over_many_seeds(kind):
    """The z-scores have mean 0 and deviation 1; the bounds are 3.5 times their sampling error."""
    names, scores = ("s", "tilt", "mean_rotation"), []
    exact = steady(SHEAR) if kind == "steady" else evolve(SHEAR, [3])[0]
    for seed in range(60):
        if kind == "steady":
            sampled = simulate(SHEAR, rng=seed, particles=512, tol=0.02)
        else:
            sampled = sfp.evolve(SHEAR, [3], method="langevin", rng=seed, tol=0.04)[0]
        scores.append(
            [(getattr(sampled, n) - getattr(exact, n)) / sampled.standard_error(n) for n in names]
        )
    close(np.mean(scores, axis=0), 0, 3.5 / np.sqrt(60))
    close(np.std(scores, axis=0), 1, 3.5 / np.sqrt(120))


def test_density_and_marginals_have_errors_too():
    sampled, exact, angles = simulate(SHEAR), steady(SHEAR), np.linspace(-1.4, 1.4, 5)
    for name, where in (
        ("density", np.eye(3)),
        ("in_plane_marginal", angles),
        ("out_of_plane_marginal", angles),
    ):
        errors, values = sampled.standard_error(name, where), getattr(exact, name)(where)
        assert np.all(np.abs(getattr(sampled, name)(where) - values) < 4 * errors)
        assert np.all(errors < 0.15 * values)


def test_split_scheme_is_second_order():
    posed = sfp.Problem.shear(beta=0.9, pe=3, dim=2)
    exact, biases = evolve(posed, [6]).a2[0, 0, 1], []
    for dt in (3, 1.5):
        with pytest.warns(sfp.AccuracyWarning, match="bias"):
            history = sfp.evolve(posed, [6], method="langevin", dt=dt / 2, particles=1_000_000)
        biases.append(history.a2[0, 0, 1] - exact)
    assert 3 < biases[0] / biases[1] < 5.5


@pytest.mark.parametrize(("scheme", "dim"), [("cartesian", 3), ("spherical", 3), ("cartesian", 2)])
def test_the_papers_schemes(scheme, dim):
    posed = sfp.Problem.shear(beta=0.8, pe=10, dim=dim)
    history = sfp.evolve(posed, [2], method="langevin", scheme=scheme, dt=0.01, tol=0.025)
    close(history.a2, evolve(posed, [2]).a2, 0.012)


def test_a_seed_fixes_the_result():
    first, again, other = (simulate(SHEAR, rng=seed, tol=0.05, particles=256) for seed in (1, 1, 2))
    assert first.s == again.s != other.s
    drawn = simulate(SHEAR, rng=np.random.default_rng(5), tol=0.05, particles=256)
    assert simulate(SHEAR, rng=drawn.settings["seed"], tol=0.05, particles=256).s == drawn.s


@pytest.mark.parametrize("source", ["harmonic", "langevin"])
def test_cessation_from_an_earlier_result(source):
    start = sfp.steady(SHEAR, method=source)
    history = sfp.evolve(
        problem(sfp.flows.rest()), [0, 1], initial=start, method="langevin", tol=0.02
    )
    close(
        history.order_matrix, np.exp([0, -0.6])[:, None, None] * steady(SHEAR).order_matrix, 0.012
    )


def test_trajectory_without_noise_is_jefferys_orbit():
    times, start = np.linspace(0, 30, 7), np.array([0.6, 0, 0.8])
    path = sfp.trajectory(problem(sfp.flows.shear(), 0.8, 0), times, initial=start)
    close(path, sfp.theory.jeffery_orbit(start, times, beta=0.8), 1e-12)


def test_trajectory_at_rest_decorrelates_as_rotational_diffusion():
    path = sfp.trajectory(
        problem(sfp.flows.rest(), diffusion=0.5), 0.04 * np.arange(8000), initial=[0, 0, 2]
    )
    close(np.linalg.norm(path, axis=1), 1, 1e-14)
    close(np.mean(np.sum(path[1:] * path[:-1], axis=1)), np.exp(-0.04), 2e-3)


def test_limits_and_too_few_particles_are_not_passed_over():
    with pytest.raises(sfp.ConvergenceError, match="statistical"):
        simulate(SHEAR, tol=1e-8)
    with pytest.warns(sfp.AccuracyWarning, match="more particles"):
        sfp.evolve(SHEAR, [1], method="langevin", particles=128)
    with pytest.raises(sfp.UnsupportedError, match="error_estimate"):
        steady(SHEAR).standard_error("s")
