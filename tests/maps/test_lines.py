"""Maps of flows whose paths are known, against plain solves along those paths."""

import importlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import ROOT, close, evolve, noiseless_a2, problem, steady

import spectralfp as sfp

RODS = problem(sfp.flows.rest(), diffusion=0.5)
SQUARE = [(-1, 1), (-1, 1)]
from_function = sfp.VelocityField.from_function


@pytest.fixture
def known(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("known_fields")


def after(gradient, time, posed=RODS, **options):
    return evolve(replace(posed, flow=sfp.flows.constant(gradient)), [time], tol=1e-7, **options)[0]


def settled(gradient, posed=RODS):
    return steady(replace(posed, flow=sfp.flows.constant(gradient)), tol=1e-7)


def on_grid(function, *lines, **options):
    components = np.broadcast_arrays(*function(*np.meshgrid(*lines, indexing="ij")))
    return sfp.VelocityField.from_grid(lines, np.stack(components, axis=-1), **options)


def assert_within_estimate(found, exact, tol=1e-4):
    errors = np.abs(found.a2 - exact).max(axis=(1, 2))
    assert (errors <= found.error_estimate + 2e-7).all()
    assert (found.error_estimate <= tol).all()


def marked(field, posed, point, **options):
    with pytest.warns(sfp.AccuracyWarning, match="1 of 1 points"):
        found = sfp.orientation_map(field, posed, points=[point], **options)
    assert found.status.tolist() == ["inaccurate"]
    return found


def test_every_observable_of_a_shear_is_that_of_its_start_up():
    field = on_grid(lambda x, y: (2 * y, 0), np.linspace(0, 1, 4), np.linspace(0, 1, 5))
    found = sfp.orientation_map(field, RODS, points=[(0.3, 0.4), (0.7, 0), (0, 0.5), (2, 0.5)])
    shear = [[0, 2], [0, 0]]
    for row, state in enumerate([after(shear, 0.3 / 0.8), settled(shear), after(shear, 0)]):
        for name in ("a2", "nematic_order", "director", "birefringence", "extinction_angle"):
            close(getattr(found, name)[row], getattr(state, name), 1e-4)
        close(found.particle_stress[row], state.particle_stress, 1e-3)
    assert found.origin.tolist() == ["inlet", "stagnant", "inlet", ""]
    assert found.status.tolist() == ["ok", "ok", "ok", "outside"]
    assert np.isnan(found.a2[3]).all()


@settings(max_examples=8)
@given(st.floats(-0.9, 0.9), st.floats(0.15, 1), st.sampled_from([1e-6, 1, 1e3]))
def test_extension_without_noise_has_a_closed_form_in_any_units(x, y, size):
    lines = np.linspace(-size, size, 5)
    field = on_grid(lambda x, y: (3 * x, -3 * y), lines, lines)
    noiseless = replace(RODS, diffusion=0)
    found = sfp.orientation_map(field, noiseless, points=[(x * size, y * size)])
    assert_within_estimate(found, noiseless_a2(np.diag([1, -1, 0]) * -np.log(y), 0.8))


def test_a_contraction_is_within_its_estimate(known):
    posed = replace(RODS, diffusion=30)
    points = [(x, share * known.half_width(x)) for x, share in [(0, 0), (0.4, 0.7), (-1, 0.997)]]
    found = sfp.orientation_map(known.as_function(), posed, points=points)
    assert_within_estimate(found, [known.exact_a2(posed, *point) for point in points])
    assert found.origin.tolist() == ["inlet", "inlet", "forgotten"]


@pytest.mark.parametrize("kind", ["points", "cells", "scattered", "masked"])
def test_the_error_falls_as_the_square_of_the_cells(known, kind):
    def field(across):
        if kind in ("points", "cells"):
            path = known.write_mesh("a.vtu", known.nodes(across), in_cells=kind == "cells")
            return sfp.read_velocity_field(path)
        return known.as_points(across) if kind == "scattered" else known.as_grid(across, True)

    posed, points = replace(RODS, diffusion=60), [(0, 0.02), (0.3, 0.05), (-0.3, 0.2)]
    exact = sfp.orientation_map(known.as_function(), posed, points=points).a2
    coarse, fine = (
        np.abs(sfp.orientation_map(field(n), posed, points=points).a2 - exact).max()
        for n in (12, 48)
    )
    assert fine < min(coarse / 9, 2e-3)


def test_a_volume_in_any_orientation():
    gradient = np.array([[0.3, 1, -0.4], [0.2, -0.5, 0.6], [0, 0, 0.2]])
    lines = [np.linspace(-9, 9, 4)] * 2 + [np.linspace(1, 2, 3)]
    field = on_grid(lambda *place: np.tensordot(gradient, place, 1), *lines)
    found = sfp.orientation_map(field, RODS, points=[(0.2, 0.1, 1.2)])
    assert_within_estimate(found, after(gradient, np.log(1.2) / 0.2).a2)


def test_the_hoop_term_makes_uniaxial_extension_on_and_off_the_axis():
    field = from_function(lambda x, r: (2 * x, -r), [(-3, 3), (0, 1)], axisymmetric="x")
    found = sfp.orientation_map(field, RODS, points=[(0.5, 0.5, 0), (0.5, 0.3, 0.4), (1, 0, 0)])
    uniaxial = np.diag([2, -1, -1])
    exact = [after(uniaxial, np.log(2)).a2] * 2 + [settled(uniaxial).a2]
    assert_within_estimate(found, exact)


def test_a_swirl_agrees_with_the_same_flow_in_three_dimensions():
    def in_plane(x, r):
        return 1 + x, -r / 2, r * (1 + 2 * r**2)

    def in_volume(x, y, z):
        spin = 1 + 2 * (y**2 + z**2)
        return 1 + x, -y / 2 - spin * z, -z / 2 + spin * y

    fields = (
        from_function(in_plane, [(0, 1), (0, 1)], axisymmetric="x"),
        from_function(in_volume, [(0, 1), *SQUARE]),
    )
    points = [(0.9, -0.3, 0.4)]
    close(*(field.gradient(points) for field in fields), 1e-7)
    close(*(sfp.orientation_map(field, RODS, points=points).a2 for field in fields), 1e-5)
    across = replace(RODS, terms=[sfp.terms.Field(axis=(0, 1, 0), strength=1)])
    with pytest.raises(sfp.UnsupportedError, match="break the field's symmetry"):
        sfp.orientation_map(fields[0], across, points=points)


@pytest.mark.parametrize("factor", [1, 0.1])
def test_closed_lines_settle_however_slowly_they_forget(factor):
    gradient = np.array([[0, 2], [-0.5, 0]])
    field = from_function(lambda x, y: (2 * y, -0.5 * x), SQUARE)
    posed = replace(RODS, terms=[sfp.terms.SlowKinetics(factor)] if factor < 1 else [])
    found = sfp.orientation_map(field, posed, points=[(0.5, 0.1), (0, 0)])
    assert_within_estimate(found, settled(gradient).a2)
    assert found.origin.tolist() == ["forgotten", "stagnant"]


def test_circular_couette_flow_is_a_shear_in_turning_axes():
    def couette(x, y):
        spin = 1 / np.maximum(x**2 + y**2, 0.01)
        return -spin * y, spin * x

    found = sfp.orientation_map(from_function(couette, SQUARE), RODS, points=[(0.8, 0)], tol=1e-3)
    assert_within_estimate(found, settled([[0, 0], [-2 / 0.64, 0]]).a2, 1e-3)


def test_a_mean_field_near_its_transition_is_followed_for_as_long_as_it_needs():
    field = from_function(lambda x, y: (0.02 * x, -0.02 * y), SQUARE)
    posed = replace(RODS, maier_saupe=4.0)  # it forgets five times more slowly than 6 D
    found = sfp.orientation_map(field, posed, points=[(0, 0)])
    assert_within_estimate(found, settled(np.diag([0.02, -0.02]), posed).a2)


def test_a_nematic_at_rest_never_forgets_and_is_marked():
    field = from_function(lambda x, y: (0, 0), SQUARE)
    found = marked(field, replace(RODS, maier_saupe=7.0), (0, 0), tol=1e-2)
    assert found.origin.tolist() == ["unsettled"]
    assert found.error_estimate[0] > 0.7


@pytest.mark.parametrize("velocity", [lambda x, y: (-y, x), lambda x, y: (0, 0)])
def test_fibres_that_are_never_strained_are_marked(velocity, monkeypatch):
    monkeypatch.setattr("spectralfp.maps.tracing.MAX_STRAIN", 50)
    fibres = replace(RODS, diffusion=0, interaction=0.01)
    found = marked(from_function(velocity, SQUARE), fibres, (0.5, 0))
    assert "reaches no inlet" in found.reasons[0]
    assert found.error_estimate[0] > 0.9


def test_a_gap_is_no_inlet_unless_it_is_forgotten():
    x, y = np.linspace(0, 10, 41), np.linspace(0, 1, 5)
    field = on_grid(lambda x, y: (np.where(x == 1, np.nan, 1 + y), 0), x, y)
    shear = [[0, 1], [0, 0]]
    for place in (1.5, 3, 5):  # the estimate covers a start that is as far off as can be
        found = marked(field, RODS, (place, 0.5))
        assert found.origin.tolist() == ["gap"]
        start = sfp.Watson(axis=(1, -1, 0), concentration=100)
        worst = after(shear, (place - 1.25) / 1.5, initial=start).a2
        assert np.abs(found.a2[0] - worst).max() < found.error_estimate[0]
    quick = replace(RODS, diffusion=2)
    found = sfp.orientation_map(field, quick, points=[(9, 0.5), (1, 0.5)])
    close(found.a2[0], settled(shear, quick).a2, 1e-5)
    assert found.status.tolist() == ["ok", "outside"]


@pytest.mark.parametrize("slip", [0, 1])
def test_a_leak_through_a_wall_is_no_inlet(slip):
    field = on_grid(lambda x, y: (slip + 4 * y * (1 - y), 0.03), *[np.linspace(0, 1, 21)] * 2)
    found = marked(field, RODS, (0.9, 0.004))
    assert found.origin.tolist() == ["wall"]
    assert "through a wall" in found.reasons[0]


def test_a_line_may_stray_a_little_across_a_plane_of_symmetry():
    field = on_grid(lambda x, y: (1 + x, 1e-4 - y), *[np.linspace(0, 1, 11)] * 2)
    found = sfp.orientation_map(field, RODS, points=[(1, 0)])
    close(found.a2[0], after(np.diag([1, -1]), np.log(2)).a2, 1e-5)


def test_an_inlet_may_have_a_given_or_a_developed_state():
    field = from_function(lambda x, y: (1 - y**2, 0), [(0, 1), (-1, 1)])
    start, shear = sfp.Watson(axis=(0, 1, 1), concentration=5), [[0, -1], [0, 0]]
    given = sfp.orientation_map(field, RODS, points=[(0.3, 0.5)], initial=start)
    assert_within_estimate(given, after(shear, 0.4, initial=start).a2)
    developed = sfp.orientation_map(field, RODS, points=[(0.3, 0.5), (0, 0)], initial="developed")
    assert_within_estimate(developed, [settled(shear).a2, np.eye(3) / 3])
    fibres = replace(RODS, diffusion=0, interaction=0.01)  # on the axis, these never develop
    assert "developed" in marked(field, fibres, (0.3, 0), initial="developed").reasons[0]


class OwnFolgarTucker(sfp.terms.Term):
    def diffusion(self, at):
        return 0.05 * at.rate


@pytest.mark.parametrize(
    "term",
    [OwnFolgarTucker(), sfp.terms.IARD(0.05, 0.5), sfp.terms.Field(axis=(1, 1, 1), strength=2)],
)
def test_other_terms_settle_at_a_wall_and_next_to_it(term):
    field, posed = from_function(lambda x, y: (y, 0), [(0, 1), (0, 1)]), replace(RODS, terms=[term])
    found = sfp.orientation_map(field, posed, points=[(1, 0), (1, 1e-4)])
    assert_within_estimate(found, settled([[0, 1], [0, 0]], posed).a2)


def test_particles_in_a_plane_have_zeros_along_z():
    flat, field = replace(RODS, dim=2), from_function(lambda x, y: (y, 0), [(0, 1), (0, 1)])
    found = sfp.orientation_map(field, flat, points=[(0.5, 0.5), (1, 0.01)])
    states = after([[0, 1], [0, 0]], 1, flat), settled([[0, 1], [0, 0]], flat)
    assert_within_estimate(found, [np.pad(state.a2, (0, 1)) for state in states])
    close(found.nematic_order, [state.nematic_order for state in states], 1e-4)
    assert not hasattr(found, "particle_stress")


def test_the_mean_through_a_slit_and_across_a_pipe():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    posed, options = replace(RODS, diffusion=1), {"initial": "developed", "tol": 1e-3}

    def in_shear(rate):  # along x, with its gradient along y
        return settled([[0, rate], [0, 0]], posed).a2

    slit = from_function(lambda x, y, z: (1 - y**2, 0, 0), [(0, 1), *SQUARE])
    found = sfp.orientation_map(slit, posed, points=[(0, 0)], beam="y", **options)
    mean = np.tensordot(weights / 2, [in_shear(-2 * y) for y in nodes], 1)
    assert_within_estimate(found, mean, 1e-3)
    close(found.birefringence, mean[0, 0] - mean[2, 2], 1e-5)
    close(found.depth, 2, 1e-6)

    pipe = from_function(lambda x, r: (1 - r**2, 0), [(0, 1), (0, 1)], axisymmetric="x")
    found = sfp.orientation_map(pipe, posed, points=[(0, -0.6), (0, 1.1)], beam="z", **options)
    turns = Rotation.from_rotvec(np.outer(np.arctan2(0.8 * nodes, -0.6), [1, 0, 0])).as_matrix()
    states = turns @ [in_shear(-2 * np.hypot(0.6, 0.8 * z)) for z in nodes] @ turns.mT
    close(found.a2[0], np.tensordot(weights / 2, states, 1), 1e-5)
    close(found.depth, [1.6, 0], 1e-6)
    assert found.status.tolist() == ["ok", "outside"]
