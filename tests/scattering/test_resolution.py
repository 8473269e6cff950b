"""Qz and an instrument's resolution, against plain sums and against sasmodels."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermegauss
from support import close, evolve, problem, steady

import spectralfp as sfp
from spectralfp import scattering
from spectralfp.scattering.detector import in_cell, ring_mean
from spectralfp.scattering.pixels import Pixels
from spectralfp.scattering.smearing import Smearing, _SharedGrid, smeared_pointwise

ROD = scattering.Cylinder(radius=40, length=900)
GRADIENT = [[0.2, 1, -0.3], [0.1, -0.5, 0], [0.4, 0, 0.3]]


@pytest.fixture(scope="module")
def lopsided():
    return steady(problem(sfp.flows.constant(GRADIENT), beta=0.95, diffusion=0.1))


def detector(side, wavelength=6.0):
    """Off centre, on Ewald's sphere, with a spread of wavelengths of 6%."""
    qx, qy = (x.ravel() for x in np.meshgrid(*(np.linspace(a, 0.03, side) for a in (-0.04, -0.03))))
    k = 2 * np.pi / wavelength
    across = np.full(len(qx), 1e-3)
    return {
        "qx": qx,
        "qy": qy,
        "qz": k - np.sqrt(k**2 - qx**2 - qy**2),
        "sigma_parallel": np.hypot(across, 0.06 * np.hypot(qx, qy)),
        "sigma_perpendicular": across,
    }


@given(
    st.floats(0, 8),
    st.floats(1, 4),
    st.floats(0, np.pi),
    st.floats(0, np.pi),
    st.floats(0, 1),
)
def test_both_rules_damp_a_wave_as_the_closed_form_says(extent, ratio, turn, heading, share):
    centres = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    spreads = np.broadcast_to(axes * [[ratio], [1]], (20, 2, 2))
    wave = share * extent * np.array([np.cos(heading), np.sin(heading)])
    exact = np.cos(centres @ wave + 1) * np.exp(-np.sum((spreads[0] @ wave) ** 2) / 2)

    def unsmeared(nodes):
        return np.cos(nodes @ wave + 1)

    close(smeared_pointwise(unsmeared, centres, spreads, extent), exact, 2e-5)
    close(_SharedGrid(centres, spreads).mean(unsmeared, extent), exact, 2e-5)


def test_overlapping_pixels_share_their_nodes_and_narrow_ones_do_not():
    centres = np.stack(np.meshgrid(*[np.arange(60.0)] * 2), axis=-1).reshape(-1, 2)
    counts = []

    def counted(nodes):
        counts.append(len(nodes))
        return np.ones(len(nodes))

    for width in (2, 0.001):
        Smearing(centres, np.broadcast_to(width * np.eye(2), (3600, 2, 2))).mean(counted, 1)
    assert counts[0] < 3 * 3600
    assert counts[1] == 3600


@pytest.mark.parametrize("plane", ["1-2", "1-3", "2-3"])
def test_the_whole_vector_counts(lopsided, plane):
    """On Ewald's sphere, on two planes in one file, and anywhere."""
    curved = np.transpose([detector(8, wavelength=40)[name] for name in ("qx", "qy", "qz")])
    joined = np.r_[curved * [1, 1, 0], curved[:, ::-1] * [0, 1, 1]]
    strays = np.random.default_rng(0).normal(0, 0.02, (9, 3))
    order = {"1-2": [0, 1, 2], "1-3": [0, 2, 1], "2-3": [2, 0, 1]}[plane]
    for q in (curved, joined, np.r_[curved, strays]):
        pixels = Pixels(dict(zip(("qx", "qy", "qz"), q.T, strict=True)))
        exact = scattering.intensity(lopsided, ROD, np.r_[q[:, order], strays])[: len(q)]
        if plane == "1-3":  # the far gap is turned by half about the vorticity
            exact = (exact + scattering.intensity(lopsided, ROD, q[:, order] * [-1, -1, 1])) / 2
        close(pixels.intensity(in_cell(lopsided, ROD, plane)) / exact, 1, 1e-9)


def test_a_smeared_detector_against_a_fine_sum_at_some_of_its_pixels(lopsided):
    columns, some = detector(48), np.arange(5, 48 * 48, 211)
    found = Pixels(columns).intensity(in_cell(lopsided, ROD, "1-2"))[some]
    nodes, weights = hermegauss(24)
    qx, qy, _, along, across = (x[some, None, None] for x in columns.values())
    q = qx + 1j * qy
    q = q + q / abs(q) * (along * nodes[:, None] + 1j * across * nodes)
    k = 2 * np.pi / 6
    vectors = np.stack([q.real, q.imag, k - np.sqrt(k**2 - abs(q) ** 2)], axis=-1)
    exact = scattering.intensity(lopsided, ROD, vectors) @ weights @ weights / (2 * np.pi)
    close(found / exact, 1, 2e-5)
    assert np.abs(scattering.intensity(lopsided, ROD, vectors[:, 12, 12]) / exact - 1).max() > 0.01


def test_a_pattern_against_sasmodels_as_its_bins_get_finer(lopsided, monkeypatch):
    from sasmodels import resolution2d

    columns = {name: values for name, values in detector(24).items() if name != "qz"}
    ours, some = Pixels(columns).intensity(in_cell(lopsided, ROD, "1-2")), slice(3, None, 7)
    qx, qy, along, across = (values[some] for values in columns.values())
    data = SimpleNamespace(
        qx_data=qx, qy_data=qy, q_data=np.hypot(qx, qy), dqx_data=along, dqy_data=across
    )
    gaps = []
    for rings in (12, 48):
        monkeypatch.setitem(resolution2d.NR, "xhigh", rings)
        smearing = resolution2d.Pinhole2D(data, nsigma=5, accuracy="xhigh")
        vectors = np.transpose([*smearing.q_calc, 0 * smearing.q_calc[0]])
        theirs = smearing.apply(scattering.intensity(lopsided, ROD, vectors))
        gaps.append(np.abs(ours[some] / theirs - 1).max())
    assert gaps[1] < min(3e-4, gaps[0] / 10)  # its rule is of second order


def test_a_curve_at_rest_against_sasmodels(monkeypatch, tmp_path):
    monkeypatch.setenv("SAS_OPENCL", "none")
    monkeypatch.setenv("SAS_DLL_PATH", str(tmp_path))
    from sasmodels.core import load_model
    from sasmodels.direct_model import call_kernel
    from sasmodels.resolution import Pinhole1D

    q = np.geomspace(0.01, 0.15, 12)
    smearing = Pinhole1D(q, 0.07 * q, q_calc=np.linspace(1e-3, 0.25, 4000), nsigma=(6, 6))
    kernel = load_model("cylinder", dtype="double").make_kernel([smearing.q_calc])
    sizes = {"radius": 40, "length": 300, "sld": 1, "sld_solvent": 0, "background": 0}
    rod, state = scattering.Cylinder(radius=40, length=300), steady(problem(sfp.flows.rest()))
    ours = ring_mean(in_cell(state, rod, "1-3"), q, 0.07 * q)
    close(ours / smearing.apply(call_kernel(kernel, sizes)), 1, 3e-4)


@given(st.floats(-3, 3))
def test_the_alignment_factor_about_any_direction_is_that_of_the_ring(lopsided, reference):
    angles = np.pi * np.arange(64) / 64
    profile = scattering.ring(lopsided, ROD, 0.02, angles, plane="1-2")
    found = scattering.alignment_factor(lopsided, ROD, 0.02, plane="1-2", reference=reference)
    close(found, profile @ np.cos(2 * (angles - reference)) / profile.sum(), 1e-12)


def test_a_history_is_smeared_time_by_time_and_a_file_lends_its_pixels():
    history = evolve(sfp.Problem.shear(aspect_ratio=10, pe=20), [0.5, 2])
    options = {"q_max": 0.02, "pixels": 12}
    both = scattering.pattern(history, ROD, resolution=(2e-3, 1e-3), **options)
    rows = np.c_[both.qx.ravel(), both.qy.ravel(), np.full((144, 3), [1, 2e-3, 1e-3])]
    np.savetxt("a.dat", rows, header="Qx Qy I SigmaQ_parall SigmaQ_perp")
    alike = scattering.pattern(history[1], ROD, like=Path("a.dat"))
    close(alike.intensity / both.intensity[1].ravel(), 1, 1e-9)
    sharp = scattering.pattern(history[1], ROD, like="a.dat", resolution=0).intensity
    close(sharp, scattering.pattern(history[1], ROD, **options).intensity.ravel(), 1e-9)
    assert np.abs(sharp / alike.intensity - 1).max() > 0.02


def test_bad_widths_are_refused_by_name(lopsided):
    for options, message in [
        ({"q_max": 0.1, "resolution": -1}, "one standard deviation"),
        ({"q_max": 0.1, "resolution": (1, 2, 3)}, "one standard deviation"),
        ({"q_max": 0.1, "resolution": 30}, "are the widths in 1/Å"),
        ({}, "either q_max"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            scattering.pattern(lopsided, ROD, **options)
