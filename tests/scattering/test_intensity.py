"""Intensities against sasmodels, direct sums over orientation, and closed forms."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import sici
from support import close, directions, evolve, problem, quadrature, steady

import spectralfp as sfp
from spectralfp import scattering
from spectralfp.scattering import CoreShellCylinder, Cylinder, Ellipsoid, intensity

ROD = Cylinder(radius=30, length=500, contrast=3.2)
# Each shape, the same in sasmodels, and sasmodels' value at theta 80°, phi 10°, q = 0.1 at 30°.
MODELS = {
    "cylinder": (
        Cylinder(radius=20, length=400, contrast=3),
        {"radius": 20, "length": 400, "sld": 4},
        0.12788075,
    ),
    "ellipsoid": (
        Ellipsoid(radius_polar=20, radius_equatorial=400, contrast=3),
        {"radius_polar": 20, "radius_equatorial": 400, "sld": 4},
        1.7403467,
    ),
    "core_shell_cylinder": (
        CoreShellCylinder(radius=20, thickness=20, length=400, core_contrast=1, shell_contrast=3),
        {"radius": 20, "thickness": 20, "length": 400, "sld_core": 2, "sld_shell": 4},
        2.9932138,
    ),
}


@dataclass
class Needle(scattering.FormFactor):
    length: float
    extent: float
    volume: float = 1e-4

    def amplitude(self, q_parallel, q_perpendicular):
        return np.sinc(q_parallel * self.length / (2 * np.pi)) * np.exp(1j * q_parallel)


def relative(actual, expected, rtol):
    np.testing.assert_allclose(actual, expected, rtol=rtol)


def summed(shape, q, vectors, weights):
    along = q @ np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])]).T
    across = np.sqrt(np.maximum(np.sum(q * q, axis=-1)[..., None] - along**2, 0))
    return 1e-4 * np.abs(shape.amplitude(along, across)) ** 2 @ weights / shape.volume


def direct(state, shape, q, count=70):
    vectors, weights = quadrature(state.problem.dim, count)
    return summed(shape, q, vectors, weights * state.density(directions(vectors)))


@pytest.fixture(scope="module")
def sheared():
    return steady(sfp.Problem.shear(aspect_ratio=78, rate=100, diffusion=17))


@pytest.fixture(scope="module")
def lopsided():
    gradient = [[0.3, 1.0, -0.2], [0.1, -0.5, 0.4], [0.25, 0.0, 0.2]]
    return steady(problem(sfp.flows.constant(gradient), 0.9, 0.1))


@pytest.mark.parametrize("name", MODELS)
def test_against_sasmodels_one_orientation_at_a_time(name, monkeypatch, tmp_path):
    monkeypatch.setenv("SAS_OPENCL", "none")
    monkeypatch.setenv("SAS_DLL_PATH", str(tmp_path.parent))
    from sasmodels.core import load_model
    from sasmodels.direct_model import call_kernel

    shape, parameters, value = MODELS[name]
    parameters = parameters | {"sld_solvent": 1, "background": 0}
    q = np.array([[0.1 * np.cos(np.pi / 6), 0.05, 0], [0.01, -0.02, 0], [0.004, 0.001, 0]])
    kernel = load_model(name, dtype="double").make_kernel(list(q.T[:2].copy()))

    def one(theta, phi):
        return call_kernel(kernel, parameters | {"theta": theta, "phi": phi})

    relative(one(80, 10)[0], value, 1e-7)
    theta, phi = np.radians([80, 10])
    p = np.array([[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]])
    relative(summed(shape, q, p, np.ones(1)), one(80, 10), 1e-10)
    state = steady(problem(sfp.flows.shear(plane="xz"), 0.9, 0.5))
    vectors, weights = quadrature(3, 22)
    vectors, weights = vectors[vectors[:, 2] > 0], 2 * weights[vectors[:, 2] > 0]
    angles = np.degrees([np.arccos(vectors[:, 2]), np.arctan2(vectors[:, 1], vectors[:, 0])])
    mean = weights * state.density(vectors) @ np.array([one(*pair) for pair in angles.T])
    relative(intensity(state, shape, q[1:]), mean[1:], 1e-8)


def test_reference_values_in_shear(sheared):
    """From an independent Galerkin solution, summed over orientations."""
    q = [*(0.02 * np.eye(3)), [0.014, 0.014, 0], [0.014, -0.014, 0]]
    expected = [269.00879, 467.08707, 431.44809, 271.53721, 514.31100]
    relative(intensity(sheared, ROD, q), expected, 3e-8)
    relative(intensity(sheared, ROD, q[0]), expected[0], 3e-8)
    relative(intensity(sheared, ROD, [0, 0, 0]), 1e-4 * 3.2**2 * ROD.volume, 1e-13)
    assert intensity(sheared, ROD, np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("is_flat", [False, True])
def test_many_q_in_space_or_in_a_slanted_plane(lopsided, is_flat):
    rng = np.random.default_rng(1)
    q = rng.uniform(-0.07, 0.07, (400, 3 - is_flat))
    q = q @ np.linalg.qr(rng.normal(size=(3, 3)))[0][: q.shape[1]]
    relative(intensity(lopsided, ROD, q)[:25], direct(lopsided, ROD, q[:25]), 1e-9)


@given(st.floats(-3, 5))
def test_isotropic_needles_at_any_ql(exponent):
    state, x = evolve(problem(sfp.flows.rest()), [0])[0], 10.0**exponent
    expected = 2 * sici(x)[0] / x - (2 * np.sin(x / 2) / x) ** 2
    relative(intensity(state, Needle(1, 1), [0.6 * x, 0, 0.8 * x]), expected, 1e-9)


@pytest.mark.parametrize(("strain", "ql"), [(1.0, 150), (3.0, 300), (8.0, 40)])
def test_a_state_held_in_a_frame(strain, ql):
    """Without noise, extension takes tan θ to exp(-3 strain / 2) tan θ."""
    state = evolve(problem(sfp.flows.uniaxial(), 1, 0), [strain])[0]

    def along_the_axis(start):
        cosine = 1 / np.hypot(1, np.exp(-1.5 * strain) * np.sqrt(1 - start**2) / start)
        return np.sinc(ql * cosine / (2 * np.pi)) ** 2

    edges = np.r_[0, np.geomspace(1e-10, 1, 200)]
    expected = sum(quad(along_the_axis, *ends, epsabs=1e-16)[0] for ends in pairwise(edges))
    relative(intensity(state, Needle(1, 1), [ql, 0, 0]), expected, 1e-7)


def test_particles_in_a_plane():
    state = steady(sfp.Problem.shear(beta=0.9, pe=30, dim=2))
    q = np.random.default_rng(2).uniform(-0.06, 0.06, (6, 3))
    relative(intensity(state, ROD, q), direct(state, ROD, q), 1e-9)


def test_a_history_of_a_mixture_with_a_size_for_each_species():
    parts = [sfp.Problem.shear(aspect_ratio=e, pe=pe) for e, pe in ((3, 2), (8, 20))]
    history = evolve(sfp.Mixture(parts, [1, 3]), [0, 1, 2])
    rods = [Cylinder(radius=30, length=60 * e) for e in (3, 8)]
    q = np.array([[0.01, 0.02, 0.005], [0.0, -0.03, 0.01]])
    each = [direct(evolve(p, [2])[0], rod, q, 40) for p, rod in zip(parts, rods, strict=True)]
    for shape in (rods, Cylinder(radius=30)):
        found = intensity(history, shape, q)
        assert found.shape == (3, 2)
        relative(found[2], [0.25, 0.75] @ np.array(each), 1e-7)
    with pytest.warns(sfp.Notice, match="all scatter with one size"):
        scattering.pattern(history, ROD, q_max=0.01, pixels=2)


def test_a_size_that_is_left_out_follows_the_aspect_ratio():
    assert Cylinder(length=600).sized(10) == Cylinder(radius=30, length=600)
    assert Ellipsoid(radius_equatorial=5).sized(3).radius_polar == 15
    coated = {"thickness": 5, "core_contrast": 1, "shell_contrast": 2}
    assert CoreShellCylinder(radius=10, **coated).sized(4).length == 110
    assert CoreShellCylinder(length=110, **coated).sized(4).radius == 10


def test_the_three_planes_follow_the_shear_wherever_it_lies(sheared):
    turned = steady(sfp.Problem.shear(aspect_ratio=78, rate=100, diffusion=17, plane="xz"))
    x, y, z = 269.00879, 467.08707, 431.44809
    for plane, expected in {"1-2": [x, y], "1-3": [x, z], "2-3": [y, z]}.items():
        for state in (sheared, turned):
            seen = scattering.pattern(state, ROD, q_max=0.02, pixels=3, plane=plane)
            assert (seen.qx[1, 2], seen.qy[1, 2]) == (0.02, 0)
            relative([seen.intensity[1, 2], seen.intensity[2, 1]], expected, 3e-8)
    oblique = scattering.ring(turned, ROD, 0.014 * 2**0.5, [np.pi / 4, -np.pi / 4], plane="1-2")
    relative(oblique, [271.53721, 514.31100], 3e-8)


def test_the_radial_beam_passes_both_gaps(lopsided):
    seen = scattering.pattern(lopsided, ROD, q_max=0.02, pixels=2, volume_fraction=2, background=1)
    near, far = direct(lopsided, ROD, np.array([[0.02, 0, 0.02], [-0.02, 0, 0.02]]))
    assert far > 2 * near
    relative(seen.intensity, near + far + 1, 1e-9)


def test_the_alignment_factor_and_its_sign():
    state, needle = steady(sfp.Problem.shear(beta=1, pe=100)), Cylinder(radius=1, length=3000)
    factor = scattering.alignment_factor(state, needle, 0.03)
    close([factor, state.nematic_order], [0.535, 0.604], 5e-4)  # from a direct sum
    angles = np.pi * np.arange(500) / 500
    profile = scattering.ring(state, needle, 0.03, angles)
    expected = profile @ np.cos(2 * angles) / profile.sum()
    close(scattering.alignment_factor(state, needle, [0, 0.03], reference=0), [0, expected], 1e-12)


def test_bad_input_is_refused_by_name(sheared):
    needle = steady(sfp.Problem.shear(beta=1, pe=1))
    for call, message in [
        (lambda: Cylinder(radius=-1), "radius must be positive"),
        (lambda: Cylinder(), "needs radius or length"),
        (lambda: intensity(sheared, ROD, [0.1, 0.1]), r"shape \(..., 3\)"),
        (lambda: intensity(sheared, ROD, [1e9, 0, 0]), "is q in 1/Å"),
        (lambda: intensity(sheared, [ROD, ROD], [0, 0, 0]), "as many shapes"),
        (lambda: intensity(sheared.problem, ROD, [0, 0, 0]), "not a Problem"),
        (lambda: intensity(sheared, sfp.Spheroid(3), [0, 0, 0]), "must be a scattering.Cyl"),
        (lambda: intensity(needle, Cylinder(radius=1), [0, 0, 0]), "gives no size"),
        (lambda: intensity(sheared, Needle(1000, 500), [0.1, 0, 0]), "raise its extent"),
        (lambda: scattering.pattern(sheared, ROD, q_max=0.1, plane="xy"), "1-2, 1-3, 2-3"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            call()
