"""Runs that begin from a measured a2, or from a list of directions."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from galerkin import Galerkin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, sqrtm
from scipy.spatial.transform import Rotation
from support import close, evolve, problem, second_moment

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.readers.directions import read_directions

TIMES = [0, 0.1, 1]


def scan(count, dim=3):
    vectors = np.random.default_rng(count).normal(size=(count, dim)) * [3, 1, 0.5][:dim]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def jeffery(dim, beta=0.8):
    gradient = np.outer(*np.eye(dim)[:2])
    return (gradient - gradient.T + beta * (gradient + gradient.T)) / 2


def pushed(vectors, matrix):
    moved = vectors @ matrix.T
    return second_moment(moved / np.linalg.norm(moved, axis=1, keepdims=True), np.ones(len(moved)))


def with_noise(vectors):
    dim = vectors.shape[1]
    exact = Galerkin(dim, {2: 40, 3: 14}[dim], lambda *_: (jeffery(dim), 0.2 * np.eye(dim)))
    return sfp.Problem.shear(beta=0.8, pe=5, dim=dim), exact.evolve(TIMES, vectors)


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([0, 1e-6, 0.3]), st.integers(2, 6))
def test_a_rounded_a2_is_the_second_moment_of_the_start(seed, least, digits):
    turn, middle = Rotation.random(rng=seed).as_matrix(), least + seed % 2 * 0.02
    a2 = turn @ np.diag([1 - middle - least, middle, least]) @ turn.T
    start = sfp.AngularGaussian(a2.round(digits))
    close(start.a2, a2, 3 * 10.0**-digits)
    close(evolve(problem(sfp.flows.rest()), [0], initial=start, tol=1e-6).a2[0], start.a2, 1e-6)


@pytest.mark.parametrize(
    ("initial", "dim", "cause"),
    [
        (lambda: sfp.AngularGaussian([[0.7, 0.1], [0, 0.3]]), 2, "symmetric"),
        (lambda: sfp.AngularGaussian([[0.5, 0.6], [0.6, 0.5]]), 2, "negative eigenvalue"),
        (lambda: sfp.AngularGaussian(np.diag([0.3, 0.3, 0.3])), 3, "trace 1, not 0.9"),
        (lambda: sfp.AngularGaussian(np.eye(2) / 2), 3, "2×2, but dim is 3"),
        (lambda: np.diag([0.7, 0.2, 0.1]), 3, "give AngularGaussian"),
        (lambda: [[0.7, 0.1], [0.1, 0.3]], 2, "give AngularGaussian"),
        (lambda: [1, 0], 2, r"shape \(n, 2\)"),
        (lambda: [10, 45, 80], 2, "radians"),
        (lambda: [[1, 0, 0], [0, 0, 0]], 3, "zero vector"),
        (lambda: scan(5, 2), 3, r"shape \(n, 3\)"),
    ],
)
def test_what_is_no_start_is_refused(initial, dim, cause):
    with pytest.raises(sfp.InputError, match=cause):
        evolve(problem(sfp.flows.rest(), dim=dim), [1], initial=initial())


@pytest.mark.filterwarnings("ignore:the density is too sharp")
@pytest.mark.parametrize(
    ("dim", "options"),
    [
        (2, {"method": "dedalus"}),
        (2, {"stepper": "imex", "tol": 1e-3}),
        (3, {"method": "harmonic", "tol": 1e-6}),
        (3, {"method": "langevin", "tol": 0.03}),
    ],
)
def test_lists_and_perfect_alignment_with_noise(dim, options):
    one, many = scan(1, dim), scan(1000, dim)
    for vectors, initial in ((many, many), (one, sfp.AngularGaussian(one.T @ one))):
        posed, expected = with_noise(vectors)
        found = sfp.evolve(posed, TIMES, initial=initial, **options)
        close(found.a2, expected, found.settings["tol"])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("beta", [0.8, 1])
def test_a_list_without_noise_follows_jeffery_to_any_strain(dim, beta):
    posed, times = sfp.Problem.shear(beta=beta, diffusion=0, dim=dim), [0, 1, 100]
    found = evolve(posed, times, initial=scan(500, dim))
    close(found.a2, [pushed(scan(500, dim), expm(jeffery(dim, beta) * t)) for t in times], 1e-8)


def test_a_planar_start_without_noise_is_the_angular_gaussian_of_its_plane():
    frame, start = np.array([[1, 30], [0, 1]]) * [0.7, 0.3], np.diag([0.7, 0.3, 0])
    found = evolve(sfp.Problem.shear(beta=1, diffusion=0), [30], initial=sfp.AngularGaussian(start))
    root = sqrtm(frame @ frame.T)
    close(found.a2[0], np.pad(root / root.trace(), (0, 1)), 1e-8)


@pytest.mark.filterwarnings("ignore:the density is too sharp")
@pytest.mark.parametrize("method", ["harmonic", "langevin"])
@pytest.mark.parametrize("diagonal", [[0, 1, 0], [0, 0.5, 0.5]])
def test_a_start_across_an_extension_stays_there_without_noise(diagonal, method):
    posed, start = problem(sfp.flows.uniaxial(1), 1, 0), sfp.AngularGaussian(np.diag(diagonal))
    close(sfp.evolve(posed, [30], initial=start, method=method, tol=0.05).a2[0], start.a2, 0.05)


def test_a_list_is_not_used_past_the_degree_of_its_expansion():
    with pytest.raises(sfp.ConvergenceError, match="within lmax 1024"):
        evolve(sfp.Problem.shear(beta=1, pe=1e9, dim=2), [0], initial=scan(3, 2), lmax=2000)


def test_a_density_that_is_still_spiky_says_so_even_from_a_file():
    posed = sfp.Problem.shear(beta=0.8, pe=5)
    evolve(posed, [0.01, 10], initial=scan(20), tol=1e-5).save("a.h5")
    early, late = sfp.load("a.h5")
    for use in (
        lambda state: state.density([1, 0, 0]),
        lambda state: state.in_plane_marginal(0),
        lambda state: state.orientation_table(),
        lambda state: state.mean_rotation,
    ):
        with pytest.warns(sfp.Notice, match="covers only a2, a4"):
            use(early)
        with warnings.catch_warnings(action="error"):
            use(late)
    with pytest.warns(sfp.AccuracyWarning, match="the initial state brings"):
        evolve(posed, [1], initial=early, tol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "0.6 0.8 0\n0 0 -1",
        "0,6 0,8 0\r\n0 0 -1,0\r\n",
        "Scan 12 of 2024\n\ndz;dx;dy;\n0;0,6;0,8;\n-1;0;0;\n",
        "# x y z\n0.6\t0.8\t0\n# the second slice\n0\t0\t-1\n",
        'id,x,y,z,P_x,P_y,P_z [-],kind\n1,5,6,7,0.6,0.8,0,"glass, long"\n2,5,6,7,0,0,-1,carbon\n',
        "px,py,pz\n0.6,0.8,0\npx,py,pz\n0,0,-1\n",
    ],
)
def test_tables_of_directions_are_read_as_they_come(text):
    Path("a.csv").write_text(text, encoding="utf-16")
    close(read_directions("a.csv"), [[0.6, 0.8, 0], [0, 0, -1]], 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("px,py,pz\n", "holds no directions"),
        ("theta,phi\n0.1,0.2\n", "it has theta, phi"),
        ("id,x,y,z\n1,0,0,1\n", "name them px, py and pz"),
        ("1,0,0\n0,nan,1\n", "line 2: column 2 holds no number"),
        ("1,0\n0,1,0\n0,0,1\n", "line 2: expected 2 cells but found 3"),
        ("1,0,0\n0,0,0\n", "line 2: the zero vector"),
    ],
)
def test_a_table_that_is_no_list_of_directions_is_refused(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(sfp.InputError, match=cause):
        read_directions("a.csv")


def test_rows_that_may_be_positions_are_pointed_out():
    Path("a.csv").write_text("x,y,z\n30,40,0\n0,0,7\n")
    with pytest.warns(sfp.Notice, match="lengths from 7 to 50"):
        read_directions("a.csv")


@pytest.mark.filterwarnings("ignore:this run began from a list")
@pytest.mark.parametrize("flag", ["--initial-directions a.txt", "--initial-a2 0.36,0.48,0.48,0.64"])
def test_evolve_and_pathlines_take_the_flags(flag, capsys):
    Path("a.txt").write_text("0.6 0.8\n" * 5000)
    Path("line.csv").write_text("t,dudy\n0,1\n0.1,1\n1,1\n")
    expected = with_noise(np.array([[0.6, 0.8]]))[1]
    options = f"--beta 0.8 --diffusion 0.2 --dim 2 {flag} --tol 1e-6 --json"
    assert main(f"evolve {options} --until 1 --method harmonic".split()) == 0
    close(json.loads(capsys.readouterr().out)["a2"][-1], expected[-1], 1e-6)
    assert main(f"pathlines line.csv {options} --out out.csv".split()) == 0
    column = Path("out.csv").read_text().split(",").index("a2_xy")
    close(np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=column), expected[:, 0, 1], 1e-6)


def test_directions_whose_steps_collapse_are_not_returned_unmoved():
    noiseless, late = sfp.Problem.shear(beta=0.5, diffusion=0), 1e17
    with pytest.raises(sfp.ConvergenceError, match="step collapsed"):
        sfp.evolve(noiseless, [late + 64], start=late, initial=[[0, 1, 0]], method="harmonic")
