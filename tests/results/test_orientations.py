"""The orientation table, held against a cylinder's form factor integrated directly."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j1
from support import close, directions, quadrature, steady

import spectralfp as sfp
from spectralfp.bases import SPHERE
from spectralfp.cli import main
from spectralfp.results.distribution import orientations_of
from spectralfp.results.orientations import orientation_table

TOWARDS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0.8, 0], [0.48, -0.64, 0.6]])


def intensity(vectors, weights, q, radius=0.01, length=1.0):
    """<F²> of a cylinder, per (contrast · volume)², for each row of q."""
    along = vectors @ q.T[: vectors.shape[1]]
    across = radius * np.sqrt(np.maximum((q**2).sum(axis=1) - along**2, 1e-30))
    return weights @ (2 * j1(across) / across * np.sinc(along * length / (2 * np.pi))) ** 2


def from_rows(rows):
    theta, phi, weights = rows.T
    sine = np.sin(theta)
    return np.column_stack([sine * np.cos(phi), sine * np.sin(phi), np.cos(theta)]), weights


def directly(state, q):
    vectors, weights = quadrature(state.problem.dim, 260)
    return intensity(vectors, weights * state.density(directions(vectors)), q)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("ql", [None, 0.5, 60, 276])
def test_a_table_serves_the_ql_that_it_states(dim, ql):
    state = steady(sfp.Problem.shear(beta=0.9, pe=30, dim=dim))
    table = orientations_of(state, None, ql)
    assert table.reach >= (ql or state.lmax / 3)
    np.testing.assert_array_equal(state.orientation_table(ql=ql), table.rows)
    q = table.reach * TOWARDS
    np.testing.assert_allclose(intensity(*from_rows(table.rows), q), directly(state, q), rtol=1e-8)


@pytest.mark.parametrize("size", [{"ql": 20}, {"rings": 31}, {}])
def test_low_harmonics_are_enough_for_a_sharp_state(size):
    state = steady(sfp.Problem.shear(beta=1, pe=3000))

    def up_to(degree):
        assert degree < 0.7 * state.lmax
        return state.coefficients[state.modes[0] <= degree]

    table = orientation_table(3, up_to, **size)
    q = table.reach * TOWARDS
    assert table.reach >= size.get("ql", 10)
    np.testing.assert_allclose(intensity(*from_rows(table.rows), q), directly(state, q), rtol=1e-7)


@pytest.mark.parametrize("ql", [1, 30, 276])
def test_the_hardest_case_two_points_on_one_axis_keeps_the_stated_accuracy(ql):
    axis = TOWARDS[-1]
    table = orientation_table(3, lambda degree: SPHERE.from_samples(axis[None], degree), ql=ql)
    vectors, weights = from_rows(table.rows)
    phases = ql / 2 * TOWARDS.T
    close(weights @ np.cos(vectors @ phases) ** 2, np.cos(axis @ phases) ** 2, 1e-8)


def test_the_file_keeps_its_three_columns_and_is_described(capsys):
    """The intensities, in 1/cm, are from an independent expansion in Legendre polynomials."""
    state = steady(sfp.Problem.shear(aspect_ratio=78, rate=100, diffusion=17))
    state.save("a.h5")
    assert main(["export", "a.h5", "--orientations", "--ql", "10.1", "--out", "a.csv"]) == 0
    assert Path("a.csv").read_text().startswith("theta,phi,weight\n")
    rows = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    scale = 1e-4 * 3.2**2 * np.pi * 30**2 * 500
    found = scale * intensity(*from_rows(rows), 0.02 * np.eye(3), 30, 500)
    np.testing.assert_allclose(found, [269.00879, 467.08707, 431.44809], rtol=1e-7)
    described = json.loads(Path("a.csv-metadata.json").read_text())
    assert described["notes"] == [{"ql": 10.1, "angle_unit": "radian"}]
    for text in (capsys.readouterr().err, described["dc:description"]):
        assert all(fact in text for fact in ("qL = 10.1", "radians", "theta from z"))
    with pytest.warns(sfp.Notice, match="up to qL = .* give ql"):
        sfp.export_orientations(state, "b.csv")


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ({"ql": -1}, "ql must be positive"),
        ({"ql": 1e300}, "10 million rows"),
        ({"ql": 200, "rings": 40}, "rings for qL 200 must be .* at least"),
    ],
)
def test_a_size_that_cannot_serve_is_refused(size, message):
    with pytest.raises(sfp.InputError, match=message):
        steady(sfp.Problem.shear(beta=0.5, pe=1)).orientation_table(**size)
