import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close, problem

import spectralfp as sfp
from spectralfp import flows


@given(st.floats(1e-3, 1e3))
def test_shape_round_trip(aspect_ratio):
    beta = sfp.Spheroid(aspect_ratio).beta
    assert sfp.Spheroid(beta=beta).aspect_ratio == pytest.approx(aspect_ratio, rel=1e-9)
    close(sfp.Spheroid(1 / aspect_ratio).beta, -beta, 1e-14)


def test_limiting_shapes():
    assert [sfp.Spheroid(e).beta for e in (np.inf, 1e200, 3, 1, 0)] == [1, 1, 0.8, 0, -1]


def test_named_flows_follow_the_conventions():
    for plane, entry in (("xy", (0, 1)), ("xz", (0, 2)), ("yz", (1, 2))):
        gradient = flows.shear(2, plane=plane).gradient()
        assert gradient[entry] == gradient.sum() == 2
    close(np.diag(flows.uniaxial(2).gradient()), [2, -1, -1], 0)
    close(np.diag(flows.biaxial(2).gradient()), [-2, 1, 1], 0)
    close(np.diag(flows.planar(2).gradient()), [2, -2, 0], 0)
    close(flows.oscillatory(2, frequency=3).gradient(0.5)[0, 1], 2 * np.cos(1.5), 1e-15)


def test_a_table_is_linear_between_rows_and_jumps_at_a_repeated_time():
    flow = flows.table([0, 2, 2, 3], shear_rates=[0, 4, -1, 1])
    close([flow.gradient(t)[0, 1] for t in (0, 0.5, 2, 2.5, 3)], [0, 1, -1, 0, 1], 1e-15)


@given(
    jump=st.floats(0.1, 9),
    kink=st.floats(0.1, 9),
    frequency=st.floats(0.1, 5),
    start=st.sampled_from([0, -3, 1e3]),
)
def test_a_function_is_stored_with_its_jumps_and_kinks(jump, kink, frequency, start):
    def rate(t):
        return np.sin(frequency * (t - start)) + (t - start > jump) + abs(t - start - kink)

    flow = flows.from_function(
        lambda t: [[0, rate(t)], [0, 0]], start=start, until=start + 10, time_scale=0.5
    )
    times = start + np.concatenate(
        [np.random.default_rng(0).uniform(0, 10, 50), [jump - 1e-9, jump + 1e-9]]
    )
    close([flow.gradient(t)[0, 1] for t in times], rate(times), 1e-9)
    assert np.abs(flow.knots - start - jump).min() < 1e-11


def test_problems_are_frozen_values():
    posed = sfp.Problem.shear(aspect_ratio=3, pe=10, rate=50)
    assert posed == sfp.Problem(flow=flows.shear(50.0), particle=sfp.Spheroid(3), diffusion=5.0)
    assert posed.pe == 10
    with pytest.raises(dataclasses.FrozenInstanceError):
        posed.diffusion = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sfp.Problem.shear(beta=np.nan, pe=1), "beta is NaN"),
        (lambda: sfp.Problem.shear(beta=1.01, pe=1), r"\[-1, 1\]"),
        (lambda: sfp.Problem.shear(beta="0.5", pe=1), "real number"),
        (lambda: sfp.Problem.shear(aspect_ratio=-2, pe=1), "negative"),
        (lambda: sfp.Problem.shear(beta=0.5, aspect_ratio=3, pe=1), "not both"),
        (lambda: sfp.Problem.shear(pe=1), "needs a shape"),
        (lambda: sfp.Problem.shear(beta=0.5), "noise is missing"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=1, diffusion=1), "not both"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=-1), "pe must be positive"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=1, rate=0), "rate is 0"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=1, rate=1e-200), "choose units"),
        (lambda: sfp.Problem.shear(beta=0.5, diffusion=-1), "diffusion must not be negative"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=1, dim=4), "dim"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=1, dim=2, plane="xz"), "xy plane"),
        (lambda: sfp.Problem.shear(beta=0.5, pe=1, plane="zx"), "plane must be one of"),
        (lambda: problem(np.eye(3)), "flows.constant"),
        (lambda: flows.constant([1, 2, 3]), "3×3"),
        (lambda: flows.constant(np.full((3, 3), np.inf)), "finite"),
        (lambda: flows.stages([(0, flows.rest())]), "duration of stage 1"),
        (lambda: flows.stages([(1, flows.oscillatory(frequency=1))]), "steady flow"),
        (lambda: flows.table([0, 2, 1], shear_rates=[0, 0, 0]), "backwards"),
        (lambda: flows.table([0, 1], shear_rates=[0]), "one row per time"),
        (lambda: flows.from_function(lambda t: np.eye(2), until=1, time_scale=1e-9), "limit"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(sfp.InputError, match=message):
        make()
