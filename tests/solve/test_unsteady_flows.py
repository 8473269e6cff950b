from itertools import pairwise

import numpy as np
import pytest
import reference
from support import close, evolve, noiseless_a2, problem

import spectralfp as sfp
from spectralfp import flows

SHEAR = np.array([[0.0, 1, 0], [0, 0, 0], [0, 0, 0]])
# Each method's options, and the accuracy that they stand for.
METHODS = [
    ({"method": "harmonic"}, 1e-8),
    ({"method": "dedalus"}, 1e-8),
    ({"stepper": "imex", "tol": 1e-6}, 1e-6),
    ({"method": "langevin"}, 1e-2),
]
PULSES = {
    "stages": flows.stages([(3, flows.rest()), (1e-4, flows.shear(1e4)), (np.inf, flows.rest())]),
    "table": flows.table([0, 3, 3.00005, 3.0001, 9], shear_rates=[0, 0, 2e4, 0, 0]),
    "jumps": flows.table([0, 3, 3, 3.001, 3.001, 9], shear_rates=[0, 0, 1e3, 1e3, 0, 0]),
    "box": flows.from_function(
        lambda t: SHEAR * 100 * (3.1234 < t < 3.1334), until=9, time_scale=0.01
    ),
    "bell": flows.from_function(
        lambda t: SHEAR * np.exp(-(((t - 3) / 0.01) ** 2)) / (0.01 * np.sqrt(np.pi)),
        until=9,
        time_scale=0.01,
    ),
}


@pytest.mark.parametrize(("options", "accuracy"), [METHODS[0], METHODS[1], METHODS[3]])
def test_oscillatory_reference(options, accuracy):
    case = reference.OSCILLATORY
    posed = problem(flows.oscillatory(frequency=case["frequency"]), case["beta"], 1 / case["pe"])
    close(sfp.evolve(posed, [case["time"]], **options).a2[0], case["a2"], accuracy)


@pytest.mark.parametrize(("options", "accuracy"), METHODS)
@pytest.mark.parametrize("name", PULSES)
def test_a_short_pulse_of_unit_strain_is_never_missed(name, options, accuracy):
    history = sfp.evolve(problem(PULSES[name], 0.9, 0, dim=2), [2, 9], **options)
    close(history.a2, [np.eye(2) / 2, noiseless_a2(SHEAR, 0.9, 2)], accuracy)


@pytest.mark.parametrize(("options", "accuracy"), METHODS)
def test_gradients_that_do_not_commute_in_3d(options, accuracy):
    """A flow whose axes turn steadily is a constant flow in the turning frame."""
    spin = np.array([[0, -0.7, 0], [0.7, 0, 0], [0, 0, 0]])
    base = np.array([[0.2, 0, 0.8], [0, -0.2, 0], [0, 0.3, 0]])

    def turn(t):
        return np.eye(3) + np.sin(0.7 * t) * spin / 0.7 + (1 - np.cos(0.7 * t)) * spin @ spin / 0.49

    flow = flows.from_function(lambda t: turn(t) @ base @ turn(t).T, until=1, time_scale=1)
    turning = evolve(problem(flows.constant(base - spin), diffusion=0.3), [1]).a2[0]
    history = sfp.evolve(problem(flow, diffusion=0.3), [1], **options)
    close(history.a2[0], turn(1) @ turning @ turn(1).T, accuracy)


def test_function_matches_the_named_oscillation():
    function = flows.from_function(lambda t: 2 * SHEAR * np.cos(3 * t), until=5, time_scale=1)
    named, fitted = (
        evolve(problem(f), [1, 5]) for f in (flows.oscillatory(2, frequency=3), function)
    )
    close(fitted.a2, named.a2, 1e-9)
    close(fitted.mean_rotation, named.mean_rotation, 1e-9)


def test_stages_match_separate_runs():
    first, second = flows.shear(2), flows.uniaxial(0.5)
    whole = evolve(problem(flows.stages([(0.1, first), (0.2, first), (2, second)])), [0.3, 2.3])
    midway = evolve(problem(first), [0.3])
    close(whole.a2, [midway.a2[0], evolve(problem(second), [2], initial=midway).a2[0]], 1e-9)


def test_stiff_oscillation_follows_linear_response():
    history = evolve(problem(flows.oscillatory(frequency=2), 1, 1e4), np.linspace(1, 3, 5))
    close(history.a2[:, 0, 1], np.real(np.exp(2j * history.times) / (5 * (6e4 + 2j))), 1e-10)


def test_a_table_starts_at_its_first_time_and_cannot_be_overrun():
    posed = problem(flows.table([10, 12], shear_rates=[1, 1], plane="xz"))
    close(evolve(posed, [12]).tilt, evolve(problem(flows.shear()), [2]).tilt, 1e-9)
    with pytest.raises(sfp.InputError, match="past the end of the flow table, at 12"):
        evolve(posed, [12.01])
    with pytest.raises(sfp.InputError, match="before the run starts"):
        evolve(posed, [0, 11])


@pytest.mark.parametrize("interaction", [0, 0.05])
def test_many_brief_rows_give_what_the_same_flow_does_in_few(interaction):
    """The gradient passes through zero within a row, where Folgar-Tucker's D has a kink."""
    turning = np.random.default_rng(0).normal(size=(3, 3))
    corners = np.array([np.eye(3, k=1), turning, -2 * turning])
    results = []
    for rows in (1, 200):
        shares = np.linspace(0, 1, rows + 1)[1:, None, None]
        ramps = [left + shares * (right - left) for left, right in pairwise(corners)]
        flow = flows.table(
            np.linspace(0, 1, 2 * rows + 1), gradients=np.concatenate([corners[:1], *ramps])
        )
        posed = problem(flow, interaction=interaction)
        results.append(evolve(posed, [0.3333, 1], tol=1e-10).a2)
    close(*results, 1e-10)


@pytest.mark.parametrize(
    ("options", "accuracy"),
    [({"method": "harmonic"}, 1e-8), ({"stepper": "imex"}, 1e-8), ({"method": "langevin"}, 0.03)],
)
def test_a_strong_stage_that_turns_nothing_does_not_hide_a_weak_one(options, accuracy):
    flow = flows.stages([(1, flows.planar(100)), (1, flows.constant([[0, -0.5], [0.5, 0]]))])
    spheres = problem(flow, beta=0, diffusion=0, dim=2)
    history = sfp.evolve(spheres, [2], initial=sfp.Watson(axis=0, concentration=4), **options)
    close(history.tilt, 0.5, accuracy)


def test_imex_counts_its_time_error_where_the_outputs_set_its_steps():
    times, start = np.linspace(0.02, 0.4, 20), lambda angle: np.cos(angle) ** 2
    posed = problem(flows.rest(), diffusion=1, dim=2)
    history = sfp.evolve(posed, times, initial=start, stepper="imex", tol=1e-4)
    close(history.nematic_order, np.exp(-4 * times) / 2, history.error_estimate)


def test_a_tol_below_the_rounding_of_many_rows_is_refused():
    flow = flows.table(np.arange(10_000), shear_rates=np.arange(10_000) % 2)
    with pytest.raises(sfp.ConvergenceError, match="rounding over the 9,999 pieces"):
        evolve(problem(flow), [9999], tol=1e-12)
