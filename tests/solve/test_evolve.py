import numpy as np
import pytest
import reference
from support import (
    close,
    evolve,
    forced,
    noiseless_a2,
    problem,
    quadrature,
    second_moment,
    shear_of,
    steady,
)

import spectralfp as sfp

STEPPERS = [("harmonic", "auto"), ("dedalus", "matrix"), ("dedalus", "imex")]


def mass(history):
    return history.coefficients[:, 0] * np.sqrt(4 * np.pi if history.problem.dim == 3 else np.pi)


@pytest.mark.parametrize(("method", "accuracy"), [("harmonic", 1e-9), ("dedalus", 1e-8)])
@pytest.mark.parametrize("cases", [reference.STARTUP[:2], reference.STARTUP[2:]])
def test_startup_reference(cases, method, accuracy):
    history = sfp.evolve(shear_of(cases[0]), [case["time"] for case in cases], method=method)
    close(history.a2, [case["a2"] for case in cases], accuracy)
    close(mass(history), 1, 1e-12)


def test_startup_reference_with_imex():
    case = reference.STARTUP[0]
    history = sfp.evolve(shear_of(case), [case["time"]], stepper="imex")
    close(history.a2[0], case["a2"], 1e-8)
    close(mass(history), 1, 1e-12)


@pytest.mark.parametrize(("method", "stepper"), STEPPERS)
@pytest.mark.parametrize("dim", [2, 3])
def test_each_degree_decays_at_its_own_rate_at_rest(method, stepper, dim):
    start = steady(sfp.Problem.shear(beta=0.8, pe=2, dim=dim))
    history = sfp.evolve(
        problem(sfp.flows.rest(), diffusion=0.5, dim=dim),
        [0, 0.1, 0.35],
        initial=start,
        method=method,
        stepper=stepper,
    )
    degrees = history.modes[0][:15]
    decay = np.exp(-0.5 * np.outer(history.times, degrees * (degrees + dim - 2)))
    close(history.coefficients[:, :15], decay * start.coefficients[:15], 1e-8)


@pytest.mark.parametrize(("method", "stepper"), STEPPERS)
@pytest.mark.parametrize("rate", [1e-6, 1e6])
def test_units_do_not_matter(method, stepper, rate):
    unit = evolve(sfp.Problem.shear(beta=0.8, pe=10, dim=2), [0.7, 1.5])
    posed = sfp.Problem.shear(beta=0.8, pe=10, dim=2, rate=rate)
    close(sfp.evolve(posed, unit.times / rate, method=method, stepper=stepper).a2, unit.a2, 1e-8)


def test_outputs_fall_on_the_times_asked_for():
    times = np.array([0, 1e-9, 1e-3, 0.1 + 0.2, np.pi, 40, 1e3, 1e9])
    posed = sfp.Problem.shear(beta=0.9, pe=50)
    history = evolve(posed, times)
    assert history.times.tolist() == times.tolist()
    assert history[3].time == times[3]
    close(history.a2[4], evolve(posed, [np.pi]).a2[0], 1e-9)
    close(history.a2[1, 0, 1], 0.9 / 5 * 1e-9, 1e-15)
    close(history.a2[-1], steady(posed).a2, 1e-9)


def test_stiff_start_up_follows_linear_response():
    history = evolve(sfp.Problem.shear(beta=1, pe=1e-4), np.geomspace(1e-6, 100, 20))
    close(history.a2[:, 0, 1], 1e-4 / 30 * -np.expm1(-6e4 * history.times), 1e-12)


@pytest.mark.parametrize("method", ["harmonic", "dedalus"])
def test_sharpest_moment_between_two_isotropic_ends_is_resolved(method):
    """Without noise, reversal undoes the flow; too low a resolution would reverse just as well."""
    there_and_back = sfp.flows.stages([(1, sfp.flows.planar(1)), (1, sfp.flows.planar(-1))])
    posed = problem(there_and_back, 1, 0, dim=2)
    history = forced(posed, [0, 2], "lab", method=method)
    close(history.a2[1], np.eye(2) / 2, 1e-8)
    assert history.lmax > 60


def test_resolution_grows_when_the_forecast_is_too_low():
    flow = sfp.flows.table([0, 500, 500.5, 501, 501.5, 1000], shear_rates=[0, 0, 8, -8, 0, 0])
    history = evolve(problem(flow, 1, 0, dim=2), [100, 500.75, 1000])
    close(history.a2[1], noiseless_a2([[0, 3], [0, 0]], 1, 2), 1e-8)
    assert np.count_nonzero(history.coefficients[1]) > 100


@pytest.mark.parametrize(("method", "stepper"), STEPPERS[:2])
@pytest.mark.parametrize("dim", [2, 3])
def test_no_noise_matches_the_exact_solution(method, stepper, dim):
    gradient = np.array(reference.GENERAL_GRADIENT["gradient"])[:dim, :dim]
    history = sfp.evolve(
        problem(sfp.flows.constant(gradient), 0.9, 0, dim=dim), [0.4, 1], method=method
    )
    close(history.a2, [noiseless_a2(t * gradient, 0.9, dim) for t in history.times], 1e-9)


def test_no_noise_with_imex():
    history = sfp.evolve(problem(sfp.flows.shear(), 0.9, 0, dim=2), [1], stepper="imex")
    close(history.a2[0], noiseless_a2([[0, 1], [0, 0]], 0.9, 2), 1e-8)


def test_no_noise_returns_to_isotropy_after_half_a_period():
    half = sfp.theory.jeffery_period(beta=0.5) / 2
    close(evolve(problem(sfp.flows.shear(), 0.5, 0), [half]).nematic_order, 0, 1e-9)


def test_no_noise_is_refused_where_the_labs_axes_cannot_resolve_it():
    with pytest.raises(sfp.ConvergenceError, match="would need lmax"):
        sfp.evolve(problem(sfp.flows.shear(), 1, 0), [1000], stepper="imex")


@pytest.mark.parametrize(
    ("axis", "concentration"), [([1, 2, -2], 30.0), ([0, 0, 1], -8.0), (0.4, 12.0)]
)
def test_watson_and_its_function_give_the_same_start(axis, concentration):
    watson = sfp.Watson(axis=axis, concentration=concentration)
    dim, (vectors, weights) = len(watson.axis), quadrature(len(watson.axis), 80)
    posed = sfp.Problem.shear(beta=0.8, pe=10, dim=dim)

    def function(p):
        return 7 * np.exp(concentration * (np.cos(p - axis) if dim == 2 else p @ watson.axis) ** 2)

    first, second = (evolve(posed, [0, 1], initial=start) for start in (watson, function))
    exact = second_moment(vectors, weights * np.exp(concentration * (vectors @ watson.axis) ** 2))
    close(first.a2[0], exact, 1e-10)
    close(first.a2, second.a2, 1e-9)


@pytest.mark.parametrize(
    ("dim", "function"), [(3, lambda p: 1 + p[..., 0]), (2, lambda a: 1 + np.cos(a))]
)
def test_initial_function_is_symmetrised(dim, function):
    history = evolve(sfp.Problem.shear(beta=0.8, pe=10, dim=dim), [0], initial=function)
    close(history.a2[0], np.eye(dim) / dim, 1e-13)


def test_start_that_lacks_the_flows_symmetry_keeps_all_modes():
    """Spheres only turn, so the exact a2 is a rotation with decay."""
    start = sfp.Watson(axis=[1, 0, 1], concentration=3)
    history = evolve(sfp.Problem.shear(beta=0, pe=20), [0, 2], initial=start)
    turn = np.array([[np.cos(1), np.sin(1), 0], [-np.sin(1), np.cos(1), 0], [0, 0, 1]])
    close(history.order_matrix[1], np.exp(-0.6) * turn @ history.order_matrix[0] @ turn.T, 1e-10)


def test_going_on_from_an_earlier_result_of_another_resolution():
    posed = problem(sfp.flows.oscillatory(frequency=1))
    first = evolve(posed, [1], lmax=60)
    close(evolve(posed, [2.5], initial=first, start=1).a2, evolve(posed, [2.5]).a2, 1e-9)


def test_fixed_lmax_that_cuts_the_initial_state_says_so():
    start = sfp.Watson(axis=[1, 0, 0], concentration=200)
    with pytest.warns(sfp.AccuracyWarning):
        history = evolve(sfp.Problem.shear(beta=0.8, pe=10), [0, 0.01], initial=start, lmax=8)
    assert history.error_estimate > 0.1


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 0.5], {}, "sorted"),
        ([1, 1], {}, "sorted"),
        ([], {}, "one or more"),
        ([-1, 1], {}, "before the run starts"),
        ([0, np.nan], {}, "finite"),
        (np.arange(300_000.0), {}, "limit of 200,000"),
        (np.arange(100_000.0), {"lmax": 300}, "GiB"),
        ([1], {"initial": "aligned"}, "initial must be"),
        ([1], {"initial": lambda p: p[..., 0]}, "negative"),
        ([1], {"initial": lambda p: 0.0}, "zero everywhere"),
        ([1], {"initial": lambda p: p}, "one value per direction"),
        ([1], {"initial": sfp.Watson(axis=0.3, concentration=1)}, "dim is 3"),
        ([1], {"resume": True}, "--out"),
    ],
)
def test_bad_input(times, options, message):
    with pytest.raises(sfp.InputError, match=message):
        evolve(sfp.Problem.shear(beta=0.8, pe=10), times, **options)


def test_initial_state_of_another_dimension_is_refused():
    flat = steady(sfp.Problem.shear(beta=0.8, pe=10, dim=2))
    with pytest.raises(sfp.InputError, match="2D"):
        evolve(sfp.Problem.shear(beta=0.8, pe=10), [1], initial=flat)
