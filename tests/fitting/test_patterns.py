"""Fits of scattering recover what made the data, and name what spoils them."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import close, evolve, steady

import spectralfp as sfp
from spectralfp import scattering
from spectralfp.fitting.prediction import Predictor

pytestmark = pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")

TRUTH = sfp.Problem.shear(aspect_ratio=8, rate=100, diffusion=10)
ROD = scattering.Cylinder(radius=30)
GUESS = "--aspect-ratio 8 --rate 100 --diffusion 30 --radius 30 --vary diffusion"


def image(plane="1-3", pixels=32, scale=0.02, background=0.1, **options):
    levels = {"volume_fraction": scale, "background": background}
    seen = scattering.pattern(
        steady(TRUTH), ROD, q_max=0.05, pixels=pixels, plane=plane, **levels, **options
    )
    return seen.qx.ravel(), seen.qy.ravel(), seen.intensity.ravel()


def write(name, qx, qy, exact, seed=0, **more):
    errors = 0.02 * exact + 0.002
    measured = np.random.default_rng(seed).normal(exact, errors)
    columns = np.broadcast_arrays(qx, qy, measured, errors, *more.values())
    np.savetxt(name, np.transpose(columns), header=" ".join(["Qx Qy I dI", *more]))


def deviation(found, name="diffusion", truth=10):
    return abs(found["values"][name] - truth) / found["standard_errors"][name]


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
def test_the_advice_on_a_beam_stop_and_dead_lines_mends_the_fit(call):
    qx, qy, exact = image()
    is_dead = (np.hypot(qx, qy) < 0.007) | (qy == qy[5 * 32]) | (qx == qx[27])
    write("a.dat", qx, qy, np.where(is_dead, 0, exact))
    spoilt = call(f"fit a.dat {GUESS} --json")
    assert not spoilt["fits"]
    causes = "\n".join(spoilt["causes"])
    assert re.search("beam stop.*\n.*row of pixels at qy = -0.0339 is dead.*\n.*column", causes)
    advice = " ".join(re.findall(r"with (--.*)", causes))
    mended = call(f"fit a.dat {GUESS} {advice} --json")
    assert (mended["fits"], mended["warnings"]) == (True, [])
    assert deviation(mended) < 3
    assert is_dead.sum() <= mended["sets"][0]["masked"] < is_dead.sum() + 40


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
def test_each_set_may_have_its_own_scale_and_background(call):
    write("a.dat", *image(pixels=16))
    write("b.dat", *image("2-3", 16, scale=0.012, background=0.3), seed=1)
    command = f"fit a.dat b.dat --detector 1-3,2-3 {GUESS} --json"
    assert "--per-set scale,background" in call(command)["causes"][0]
    found = call(f"{command} --per-set scale,background --out a.h5")
    levels = {"set1.scale": 0.02, "set1.background": 0.1, "set2.scale": 0.012}
    assert found["fits"]
    assert list(found["values"]) == ["diffusion", *levels, "set2.background"]
    assert max(deviation(found, *item) for item in [("diffusion", 10), *levels.items()]) < 3
    assert call("show a.h5 --json") == found
    # Sets that share only D are independent measurements of it.
    alone = [call(f"fit {f} {GUESS} --json") for f in ("a.dat", "b.dat --detector 2-3")]
    weight = sum(one["standard_errors"]["diffusion"] ** -2 for one in alone)
    close(found["standard_errors"]["diffusion"] * weight**0.5, 1, 0.03)
    held = call(
        f"{command},set2.scale --set set2.background=0.3".replace(" --json,", ",") + " --json"
    )
    assert list(held["values"]) == [
        "diffusion",
        "set2.scale",
        "intensity.scale",
        "intensity.offset",
    ]
    assert deviation(held, "intensity.offset", 0.1) < 3


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
def test_the_files_widths_smear_by_default(call):
    write("a.dat", *image(resolution=(0.005, 0.003)), SigmaQ_parall=0.005, SigmaQ_perp=0.003)
    smeared, sharp = (call(f"fit a.dat {GUESS} {x} --json") for x in ("", "--resolution 0"))
    assert [found["sets"][0]["smeared"] for found in (smeared, sharp)] == [True, False]
    assert deviation(smeared) < 3 < 5 < deviation(sharp)
    steady(TRUTH).save("a.h5")
    levels = "--volume-fraction 0.02 --background 0.1"
    seen = call(f"scatter a.h5 --radius 30 --like a.dat {levels} --plot a.png --json")
    close(seen["intensity"] / image(resolution=(0.005, 0.003))[2], 1, 1e-9)


def test_a_file_that_joins_two_directions_of_the_beam():
    qx, qy, _ = image(pixels=10)
    q = np.r_[np.c_[qx, qy, 0 * qx], np.c_[0 * qx, qy, qx]]
    data = dict(zip(("qx", "qy", "qz"), q.T, strict=True))
    data["intensity"] = scattering.intensity(steady(TRUTH), ROD, q)
    guess = scattering.Cylinder(radius=20)
    fit = sfp.fit(sfp.Data(data, plane="1-2"), TRUTH, "radius,diffusion", shape=guess)
    close([fit.values["radius"], fit.values["diffusion"]], [30, 10], 1e-3)


def test_a_stack_in_per_metre_is_one_run_on_one_detector(call, monkeypatch):
    times = [0.005, 0.02, 0.06]
    seen = scattering.pattern(evolve(TRUTH, times), ROD, q_max=0.05, pixels=8, volume_fraction=0.01)
    stack = 100 * seen.intensity
    stack[1, 2, 3] = stack[2, 0, 0] = np.nan
    with h5py.File("a.h5", "w") as file:
        file.update({"I": stack, "Qx": seen.qx, "Qy": seen.qy})
        file["I"].attrs["units"] = "1/m"
    found = call(f"fit a.h5 --times 0.005,0.02,0.06 {GUESS},volume_fraction --json --plot a.png")
    close(list(found["values"].values()), [10, 0.01, 0], 1e-4)
    predictor = Predictor(TRUTH, ROD, sfp.read_data("a.h5", time=times), None)
    assert len(predictor._solves) == 1


def test_alignment_factors_rings_and_a_curve_of_one_sample(call):
    rates, angles = [10, 40, 200], np.arange(0, 360, 15)
    states = [steady(sfp.Problem.shear(aspect_ratio=8, rate=x, diffusion=10)) for x in rates]
    rings = np.array([scattering.ring(state, ROD, 0.02, np.radians(angles)) for state in states])
    factors = -rings @ np.cos(np.radians(2 * angles)) / rings.sum(axis=1)
    np.savetxt(
        "factors.txt",
        np.c_[rates, factors, [1e-4] * 3],
        header="shear_rate alignment_factor alignment_factor_error",
    )
    rows = np.c_[np.repeat(rates, 24), np.tile(angles, 3), 0.02 * rings.ravel() + 0.1]
    np.savetxt("rings.txt", rows, header="rate phi[deg] I")
    q = np.geomspace(0.003, 0.1, 20)
    means = scattering.ring(steady(TRUTH), ROD, q, np.pi * np.arange(64) / 64).mean(axis=1)
    np.savetxt("curve.txt", np.c_[10 * q, 0.02 * means + 0.1], header="q[1/nm] I")
    for files in ("factors.txt", "rings.txt", "curve.txt", "factors.txt rings.txt curve.txt"):
        found = call(f"fit {files} --rings 0.02 {GUESS} --json --out a.h5 --force")
        expected = [10] if files == "factors.txt" else [10, 0.02, 0.1]
        close(np.divide(list(found["values"].values()), expected), 1, 1e-3)
    axes = sfp.plots.plot(sfp.load("a.h5")).axes
    assert [a.get_xlabel() for a in axes[1::2]] == ["shear rate", "azimuth (deg)", "$q$ (1/Å)"]


def test_an_alignment_factor_against_time_and_in_the_other_convention():
    times = np.linspace(0.01, 0.08, 8)
    factors = scattering.alignment_factor(evolve(TRUTH, times), ROD, 0.02, reference=0)
    data = {"time": times, "q": 0.02, "alignment_factor": factors, "alignment_factor_error": 0.01}
    with pytest.warns(sfp.AccuracyWarning) as caught:
        sfp.fit(data, TRUTH, "diffusion", shape=ROD, bounds={"diffusion": (5, 50)})
    assert "--set alignment_factor.scale=-1" in str(caught[0].message)
    fit = sfp.fit(data, TRUTH, "diffusion", shape=ROD, values={"alignment_factor.scale": -1})
    close(fit.values["diffusion"], 10, 1e-2)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda q, exact: exact * (1 - 0.25 * np.exp(-((q / 0.012) ** 2))), "at q below 0.02"),
        (lambda q, exact: exact + 0.5 * (np.arange(len(q)) == 40), "one point of intensity"),
        (lambda q, x: x * np.random.default_rng(1).normal(1, 0.03, len(q)), "may be too small"),
    ],
)
def test_a_slight_misfit_is_placed_and_sets_off_no_restart(spoil, cause, monkeypatch):
    qx, qy, exact = image()
    errors, trials = 0.02 * exact, []
    measured = np.random.default_rng(0).normal(spoil(np.hypot(qx, qy), exact), errors)
    data = {"qx": qx, "qy": qy, "intensity": measured, "intensity_error": errors}
    predict = Predictor.predict
    monkeypatch.setattr(
        Predictor, "predict", lambda self, new, tol: trials.extend(new) or predict(self, new, tol)
    )
    with pytest.warns(sfp.AccuracyWarning, match=f"(?s)does not fit.*{cause}"):
        sfp.fit(data, TRUTH, "diffusion", shape=ROD)
    assert all(5 < trial["diffusion"] < 20 for trial in trials)


def test_the_panels_of_a_series_share_their_axes_and_the_colours_of_the_data():
    qx, qy, exact = image(pixels=10)
    measured = np.where(np.arange(100) == 44, 50 * exact.max(), exact)
    pixels = {"qx": qx, "qy": qy, "intensity": measured, "intensity_error": 0.1 * measured}
    name = "a sample with $ and a very long name, " * 4
    sets = [sfp.Data(pixels, label=name), sfp.Data(pixels | {"mask": qx > 0}, label=name + "2")]
    fit = sfp.fit(sets, TRUTH, "diffusion,radius", shape=ROD, per_set="volume_fraction,background")
    figure = sfp.plots.plot(fit, "a.png")
    panels = [axes for axes in figure.axes if axes.get_title()]
    assert len({(axes.get_xlim(), axes.get_ylim()) for axes in panels}) == 1
    assert {panels[k].collections[0].norm.vmax for k in (0, 1, 3, 4)} == {measured.max()}
    figure.draw_without_rendering()
    for text in (*figure.texts, *(axes.title for axes in panels)):
        assert 0 <= text.get_window_extent().x0 < text.get_window_extent().x1 <= figure.bbox.x1


def test_bad_options_are_refused_by_name(call):
    write("a.dat", *image(pixels=4))
    Path("a.csv").write_text("time,a2_xx\n1,0.4\n")
    for options, message in [
        ("--per-set diffusion", "only a scale or an offset can differ"),
        ("--set set3.scale=1", "there is no set3"),
        ("--errors relative", "all have their own"),
        ("--errors 0.05", 'such as "5%"'),
        ("--q-range 0.01", "LOW:HIGH"),
        ("--mask file=2,qx=0:", "there are 1"),
        ("--detector 1-3,2-3", "one for each of 1 files"),
        ("--columns qx=1 --columns qx=2", "once for each of 1 files"),
        ("--vary initial", "only for a time series"),
    ]:
        assert message in call(f"fit a.dat {GUESS} {options}", 2), options
