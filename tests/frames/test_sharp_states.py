"""States that are solved in a frame, held against solutions that use none."""

import json

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import elliprd
from support import ROOT, close, directions, evolve, forced, problem, steady

import spectralfp as sfp
from spectralfp import flows, progress
from spectralfp.cli import main
from spectralfp.results.base import contents_of

INPUTS = ROOT / "tests" / "data" / "inputs"
OBSERVABLES = "a2", "a4", "nematic_order", "tilt", "circular_mean", "mean_rotation", "birefringence"
GENERAL = np.array([[0.3, 1, -0.2], [0.1, -0.1, 0.4], [0.3, -0.5, -0.2]])


def is_framed(result):
    return contents_of(result).densities.is_framed


def needles(pe, **more):
    return sfp.Problem.shear(beta=1, pe=pe, **more)


@pytest.mark.parametrize(
    ("posed", "lmax"),
    [
        (sfp.Problem.shear(aspect_ratio=60, pe=2e4), 260),
        (sfp.Problem.shear(aspect_ratio=0.02, pe=2e4, plane="xz"), 260),
        (needles(1e7, dim=2), 2400),
    ],
)
def test_every_observable_in_a_frame_is_that_of_the_lab(posed, lmax):
    framed, lab = steady(posed), steady(posed, lmax=lmax)
    assert is_framed(framed)
    assert not is_framed(lab)
    for name in OBSERVABLES:
        close(getattr(framed, name), getattr(lab, name), 1e-8)
    angles = np.append(np.linspace(-1.5, 1.5, 31), framed.tilt + np.linspace(-0.02, 0.02, 9))
    marginal = lab.in_plane_marginal(angles)
    close(framed.in_plane_marginal(angles), marginal, 1e-4 * marginal.max())
    spread = np.geomspace(1e-3, 1, 300)[:, None] * np.random.default_rng(0).normal(size=(300, 3))
    points = directions(lab.director + spread[:, : posed.dim])
    close(framed.density(points), lab.density(points), 1e-4 * lab.density(points).max())
    size = min(len(framed.coefficients), len(lab.coefficients))
    assert len(framed.coefficients) == len(framed.modes[0])
    assert framed.modes[0].max() == framed.lmax > lmax / 2.5
    close(framed.coefficients[:size], lab.coefficients[:size], 1e-4)
    close(framed.coefficients[:3], lab.coefficients[:3], 1e-8)
    if posed.dim == 3:
        close(framed.blm()[:5, :5], lab.blm()[:5, :5], 1e-8)
        close(framed.out_of_plane_variance, lab.out_of_plane_variance, 1e-8)
        marginal = lab.out_of_plane_marginal(angles[:31])
        close(framed.out_of_plane_marginal(angles[:31]), marginal, 1e-4 * marginal.max())
        close(framed.particle_stress, lab.particle_stress, framed.stress_error_estimate)
    else:
        close(framed.peak_angle, lab.peak_angle, 1e-5)


# At Pe 1e6 from the lab's harmonics at lmax 1024; at 1e8 from a separate prototype of the frame.
@pytest.mark.parametrize("method", ["harmonic", "dedalus"])
@pytest.mark.parametrize(("pe", "s"), [(1e6, 0.9808698651), (1e8, 0.995854405)])
def test_needles_at_weak_noise(method, pe, s):
    state = sfp.steady(needles(pe), method=method)
    assert abs(state.s - s) < state.error_estimate + 1e-9 < 1.1e-8


def test_strong_extension_is_boltzmanns_state():
    state = steady(problem(flows.uniaxial(), beta=1, diffusion=1e-8))
    # ψ ∝ exp(3 Pe x² / 4), whose variance across the axis is 2 / (3 Pe), to first order.
    np.testing.assert_allclose(np.diag(state.a2)[1:], 2 / 3e8, rtol=1e-3)


def test_a_state_too_sharp_for_the_lab_refuses_only_its_harmonics(capsys):
    state = steady(needles(1e10))
    for name in ("coefficients", "modes", "lmax"):
        with pytest.raises(sfp.UnsupportedError, match="too sharp"):
            getattr(state, name)
    with pytest.raises(sfp.UnsupportedError, match="too sharp"):
        state.blm()
    angles = state.tilt + np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(np.pi / 2e-4)) * 1e-4
    close(np.trapezoid(state.in_plane_marginal(angles), angles), 1 / 2, 1e-3)
    state.save("a.h5")
    reopened = sfp.load("a.h5")
    assert reopened.density(state.director) == state.density(state.director) > 1e4
    sfp.plots.plot(reopened).savefig("a.png")
    main(["steady", "--beta", "1", "--pe", "1e10", "--method", "harmonic", "--json"])
    assert json.loads(capsys.readouterr().out)["lmax"] is None
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == 2


def test_a_state_that_the_lab_can_hold_is_saved_with_its_harmonics():
    state = steady(needles(1e5))
    state.save("a.h5")
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == 1
        np.testing.assert_array_equal(file["coefficients"], state.coefficients)


# The last a2 of each (xx, xy, yy) is from release 1.0.0, which has no frame, at tol 1e-8.
@pytest.mark.parametrize(
    ("flow", "shape", "noise", "until", "tol", "last"),
    [
        ("pathline.csv", 20, (0, 0.01), 20, 1e-8, (0.1055570688, -0.1218314426, 0.7689620011)),
        ("pathline.csv", 20, (0, 0.001), 20, 1e-8, (0.0446144049, -0.1804398391, 0.8288598636)),
        (flows.shear(), 10, (1e-4, 0), 1000, 1e-8, (0.8066184936, 0.0025453040, 0.0557442252)),
        (
            flows.oscillatory(10, frequency=1),
            *(20, (0.01, 0), 100 * np.pi, 1e-4),
            (0.8163701728, 0.0674101265, 0.0522324780),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")
def test_long_transients(flow, shape, noise, until, tol, last):
    posed = sfp.Problem(
        flow=sfp.read_flow_table(INPUTS / flow) if isinstance(flow, str) else flow,
        particle=sfp.Spheroid(shape),
        diffusion=noise[0],
        interaction=noise[1],
    )
    history = sfp.evolve(posed, np.linspace(0, until, 101), tol=tol)
    assert is_framed(history)
    close(history.a2[-1].ravel()[[0, 1, 4]], last, history.error_estimate + 1e-10)


def test_a_slow_nematic_tumbles_on_time():
    # From release 1.0.0, by explicit steps in the lab.
    history = evolve(needles(0.1, maier_saupe=6), [100])
    close(history.a2[0].ravel()[[0, 1, 4]], (0.2418858797, -0.3035069426, 0.6732330993), 1e-8)


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
def test_turning_axes_leave_even_a_truncated_equation_as_it_is():
    options = {"initial": sfp.Watson(axis=[1, 0.5, 0.7], concentration=3), "lmax": 10, "tol": 1e-6}
    turning = evolve(needles(0.2, maier_saupe=6), [9], **options)
    # Spans as short as these are stepped in the lab's axes.
    in_pieces = problem(flows.stages([(1, flows.shear())] * 9), 1, 5.0, maier_saupe=6)
    close(turning.a2, evolve(in_pieces, [9], **options).a2, 1e-6)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.floats(0.3, 1), st.floats(1, 6))
def test_no_noise_is_the_closed_form_at_any_stretch(seed, beta, decades):
    gradient = np.random.default_rng(seed).normal(size=(3, 3))
    gradient -= np.eye(3) * gradient.trace() / 3
    drift = (gradient - gradient.T + beta * (gradient + gradient.T)) / 2
    time = min(100, decades * np.log(10) / np.ptp(np.linalg.eigvals(drift).real))
    axes, stretches, _ = np.linalg.svd(expm(time * drift))
    b = stretches**-2.0
    exact = axes * elliprd(np.roll(b, 1), np.roll(b, 2), b) / 3 @ axes.T
    close(evolve(problem(flows.constant(gradient), beta, 0.0), [time]).a2[0], exact, 1e-8)


def test_slow_modes_at_weak_noise():
    # From a separate prototype, in the frame that makes Jeffery's orbits rigid.
    rates = sfp.spectrum(sfp.Problem.shear(beta=0.9, pe=1e6)).eigenvalues.real * 1e6
    close(rates, [-14.570237, -19.220426, -33.301440, -45.720595, -50.819336], 2e-6)


def test_eigenfunctions_in_a_frame_are_those_of_the_lab():
    posed = sfp.Problem.shear(beta=0.93, pe=2e4)
    framed, lab = sfp.spectrum(posed, count=2), sfp.spectrum(posed, count=2, lmax=100)
    assert is_framed(framed)
    np.testing.assert_allclose(framed.eigenvalues, lab.eigenvalues, rtol=1e-7)
    points = np.random.default_rng(0).normal(size=(50, 3))
    close(abs(framed.eigenfunction(0, points)), abs(lab.eigenfunction(0, points)), 1e-3)


def test_a_mixture_may_hold_one_species_in_a_frame_and_one_in_the_lab():
    parts = [problem(flows.constant(GENERAL), 0.95, diffusion) for diffusion in (1e-4, 1.0)]
    options = {"times": [1, 2], "initial": sfp.Watson(axis=[0, 1, 1], concentration=2), "tol": 1e-6}
    mixed = evolve(sfp.Mixture(parts, [1, 3]), **options)
    sharp, broad = (
        evolve(part, **options, lmax=lmax) for part, lmax in zip(parts, (80, 20), strict=True)
    )
    assert is_framed(mixed)
    close(mixed.a4, (sharp.a4 + 3 * broad.a4) / 4, 1e-6)
    close(
        mixed.coefficients[:, :15],
        (sharp.coefficients[:, :15] + 3 * broad.coefficients[:, :15]) / 4,
        1e-5,
    )


def test_a_sharp_state_relaxes_at_rest_by_the_closed_form():
    start = steady(needles(1e7))
    history = evolve(problem(flows.rest(), 1, 1.0), [1e-4, 0.01, 1], initial=start)
    decay = np.exp(-6 * history.times)[:, None, None]
    close(history.order_matrix, decay * start.order_matrix, 1e-8)


def test_anisotropic_diffusion_works_in_a_frame():
    term = sfp.terms.IARD(interaction=3e-4, anisotropy=0.5)
    posed = problem(flows.constant(GENERAL), 0.98, 0.0, terms=[term])
    framed = forced(posed, [2], "moving", tol=1e-6)
    assert is_framed(framed)
    close(framed.a4, evolve(posed, [2], lmax=70, tol=1e-6).a4, 1e-6)


def test_a_run_in_a_frame_resumes(monkeypatch):
    posed, times = needles(2e3), np.linspace(0, 30, 8)
    whole, report = evolve(posed, times), progress.report

    def interrupt(text, share=0):
        if share > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress, "report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        evolve(posed, times, out="a.h5")
    with pytest.warns(sfp.Notice, match="unfinished"):
        assert 0 < len(sfp.load("a.h5")) < len(times)
    monkeypatch.setattr(progress, "report", report)
    resumed = evolve(posed, times, out="a.h5", resume=True)
    assert is_framed(whole)
    close(resumed.a4, whole.a4, 1e-8)
    close(resumed.coefficients[:, :6], whole.coefficients[:, :6], 1e-7)


def test_the_resolution_falls_again_after_a_sharp_moment():
    flow = flows.table([0, 8, 8.1, 60], shear_rates=[8, 8, 0.3, 0.3])
    posed, times = problem(flow, 0.98, 0.01), np.linspace(0, 60, 121)
    history = evolve(posed, times)
    degrees = [contents_of(history).densities.by_species(row)[0].lmax for row in (10, 120)]
    assert degrees[1] < 0.8 * degrees[0]
    close(history.a4, evolve(posed, times, lmax=110).a4, history.error_estimate)


def test_a_step_lands_on_any_output_time():
    """With its sums reordered, the clock once stayed a rounding short of an output, for ever."""
    rng = np.random.default_rng(0)
    knots, times = np.sort(rng.uniform(0, 7, 9)), np.sort(rng.uniform(0, 7, 1500))
    flow = flows.table([0, *knots, 7], shear_rates=rng.normal(size=11))
    history = evolve(
        problem(flow, beta=0, dim=2), times, initial=sfp.Watson(axis=0, concentration=1), tol=1e-6
    )
    close(history.nematic_order, history.nematic_order[0] * np.exp(-0.4 * (times - times[0])), 2e-6)


def test_a_thin_sheet_with_a_long_tail():
    posed = problem(flows.planar(), beta=1, diffusion=1e-3)
    framed, tight = evolve(posed, [2, 3, 5], tol=1e-4), forced(posed, [2, 3, 5], "lab")
    assert is_framed(framed)
    close(framed.a4, tight.a4, framed.error_estimate)
    points = np.random.default_rng(0).normal(size=(500, 3)) * [1, 0.02, 0.3]
    close(framed[1].density(points), tight[1].density(points), 1e-2 * tight[1].density([1, 0, 0]))


def test_implicit_steps_take_a_term_that_reads_the_time():
    class Warming(sfp.terms.Term):
        time_scale = 1.0

        def diffusion(self, at):
            return 300 * (1 + at.time)

    start = sfp.Watson(axis=[1, 0, 0], concentration=2)
    history = evolve(problem(flows.rest(), 1, 0.0, terms=[Warming()]), [0, 1e-3, 3], initial=start)
    decay = np.exp(-1800 * (history.times + history.times**2 / 2))
    close(history.nematic_order, history.nematic_order[0] * decay, 1e-8)


@pytest.mark.parametrize("flow", [flows.uniaxial(0.5), flows.planar(0.5)])
def test_a_mean_field_that_symmetry_keeps_from_turning_reaches_its_steady_state(flow):
    posed = problem(flow, beta=1, diffusion=5.0, maier_saupe=6)
    close(evolve(posed, [50], tol=1e-6).a2[0], steady(posed).a2, 1e-6)
