"""Relative errors, units, the verdict on curves, strains, and a fitted start."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from support import close, evolve, problem, steady

import spectralfp as sfp
from spectralfp.fitting.data import curves_of
from spectralfp.fitting.misfit import misfit
from spectralfp.fitting.residuals import Comparison
from spectralfp.fitting.start import starts_elsewhere

shear = sfp.Problem.shear
AT_REST = problem(sfp.flows.rest(), diffusion=0.3)
START = steady(shear(beta=0.8, pe=2))
TIMES = np.linspace(0, 12, 25).repeat(8)
DECAY = START.nematic_order * np.exp(-0.6 * TIMES)  # at rest, with D = 0.1
ROWS = np.arange(200)


def decay_fit(values, vary="diffusion", errors=None, **more):
    data = {"time": TIMES, "nematic_order": values} | more
    return sfp.fit(data, AT_REST, vary, initial=START, errors=errors)


def test_relative_errors_solve_the_equations_of_a_gamma_regression():
    """Those are free of the bias of weights that follow the measured values."""
    values = DECAY * np.random.default_rng(0).normal(1, 0.1, len(TIMES))

    def misses(diffusion):
        return values / (START.nematic_order * np.exp(-6 * diffusion * TIMES)) - 1

    best = brentq(lambda diffusion: misses(diffusion) @ TIMES, 0.05, 0.2)
    share, lever = np.sqrt(np.sum(misses(best) ** 2) / 199), 6 * np.linalg.norm(TIMES)
    for errors, size in (("relative", share), ("10%", 0.1)):
        fit = decay_fit(values, errors=errors)
        close((fit.values["diffusion"] - best) / (size / lever), 0, 0.15)
        close(fit.standard_errors["diffusion"] / (size / lever), 1, 0.01)
    close(fit.reduced_chi_square, (share / 0.1) ** 2, 0.01)
    fit = decay_fit(values, errors="relative")
    assert (fit.noise, fit.relative_noise) == ({}, {"nematic_order": pytest.approx(share, 0.01)})
    with pytest.warns(sfp.Notice, match="nematic_order spans 3.. decades.*--errors relative"):
        decay_fit(DECAY)


@pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")
@pytest.mark.parametrize("errors", [None, "relative"])
def test_a_gels_flow_curve_is_said_not_to_fit(errors):
    rates = np.geomspace(0.1, 1000, 7)
    gel = 50 * rates**-0.8 * np.random.default_rng(0).normal(1, 0.02, 7)
    with pytest.warns(sfp.AccuracyWarning):
        fit = sfp.fit(
            {"shear_rate": rates, "viscosity": gel},
            shear(aspect_ratio=4, diffusion=3),
            "diffusion",
            bounds={"diffusion": (1, 10)},
            errors=errors,
        )
    assert "does not fit: it misses viscosity by a factor" in fit.warnings[0]
    assert "thins like a gel" in fit.causes[0]
    assert not fit.fits
    assert sfp.plots.plot(fit).axes[0].get_yscale() == "log"


def test_a_faint_trend_under_a_good_chi_square_is_no_misfit():
    noise = np.random.default_rng(0).normal(0, 0.85, 1600) + 0.45 * np.sin(np.arange(1600) / 40)
    data = {"time": TIMES.repeat(8), "nematic_order": DECAY.repeat(8) + 1e-3 * noise}
    fit = sfp.fit(data | {"nematic_order_error": 1e-3}, AT_REST, "diffusion", initial=START)
    residuals = fit.points["residual"]
    assert residuals[1:] @ residuals[:-1] > 3.5 * np.sqrt(1600)
    close(fit.reduced_chi_square, 0.8, 0.05)
    assert (fit.fits, fit.warnings) == (True, [])


def test_noise_with_a_memory_widens_the_errors():
    white = np.random.default_rng(0).normal(0, 1e-3, 201)
    noise = (white[1:] + 0.5 * white[:-1]) / 1.25**0.5  # whose correlation is 0.4
    with pytest.warns(sfp.AccuracyWarning, match="neighbouring residuals are alike"):
        fit = decay_fit(DECAY + noise, nematic_order_error=1e-3)
    plain = 1e-3 / np.linalg.norm(6 * TIMES * DECAY)
    assert fit.fits
    assert 1.25 < fit.standard_errors["diffusion"] / plain < 1.7


def test_the_set_or_the_rows_that_do_not_fit_are_named():
    rng = np.random.default_rng(0)

    def one(extra, label):
        values = DECAY + extra + rng.normal(0, 1e-3, 200)
        data = {"time": TIMES, "nematic_order": values, "nematic_order_error": 1e-3}
        return sfp.Data(data, label=label)

    for extra, cause in [
        (0.004 * np.sin(ROWS / 3), "most of the misfit lies in odd"),
        (0.01 * np.sin(ROWS / 2) * (TIMES > 10), "in odd, most of the misfit .* its last rows"),
    ]:
        with pytest.warns(sfp.AccuracyWarning, match=cause):
            sfp.fit([one(0, "sound"), one(extra, "odd")], AT_REST, "diffusion", initial=START)


def test_sets_in_millipascal_seconds_and_in_pascal_seconds():
    rates = np.array([1.0, 4, 20])
    states = [steady(shear(aspect_ratio=10, diffusion=0.4, rate=rate)) for rate in rates]
    values = 0.02 * (1 + 0.03 * np.array([state.intrinsic_viscosity for state in states]))
    header = "shear_rate,viscosity [Pa.s],viscosity_error [cP]"
    np.savetxt("a.csv", np.c_[rates, values, [1, 1, 1]] / [1, 1, 1e3], delimiter=",", header=header)
    milli = {"shear_rate": rates, "viscosity": 1e3 * values, "viscosity_error": 1e-3}
    sets = ["a.csv", sfp.Data(milli, units={"viscosity": "mPa·s"})]
    with pytest.warns(sfp.Notice) as caught:
        fit = sfp.fit(sets, shear(aspect_ratio=10, diffusion=1), "diffusion")
    assert "converted to Pa·s" in str(caught[0].message)
    np.testing.assert_allclose(list(fit.values.values()), [0.4, 6e-4, 0.02], rtol=1e-3)
    close(fit.points["error"], 1e-6, 1e-18)
    with pytest.raises(sfp.InputError, match="use one unit"):
        sfp.fit(["a.csv", sfp.Data(milli, units={"viscosity": "St"})], fit.problem, "diffusion")


@pytest.mark.filterwarnings("ignore::spectralfp.errors.AccuracyWarning")
def test_fibre_tensors_against_the_strain_in_a_file_for_each_component(call):
    truth = shear(aspect_ratio=10, interaction=0.05, rate=2)
    start = sfp.AngularGaussian([[0.25, -0.05, 0], [-0.05, 0.15, 0], [0, 0, 0.6]])
    files = []
    for k, (name, entry) in enumerate({"xx": (0, 0), "zz": (2, 2), "xy": (0, 1)}.items()):
        strains = np.linspace(0.1 * k, 8, 9 + k)
        a2 = evolve(truth, strains / 2, initial=start).a2
        np.savetxt(f"{name}.csv", np.c_[strains, a2[:, *entry]], delimiter=",")
        files.append(f"{name}.csv --columns strain=1,a2_{name}=2")
    guess = "--aspect-ratio 10 --rate 2 --interaction 0.1 --vary interaction"
    (cause,) = call(f"fit {' '.join(files)} {guess} --json")["causes"]
    assert "far from an isotropic start" in cause
    assert "a2_zz is 0.595 for 0.333" in cause
    found = call(f"fit {' '.join(files)} {guess},initial --json --out a.h5")
    entries = {"initial.a2_xx": 0.25, "initial.a2_zz": 0.6, "initial.a2_xy": -0.05}
    assert found["values"] == pytest.approx({"interaction": 0.05} | entries, abs=2e-5)
    close(sfp.load("a.h5").initial.a2, start.a2, 2e-5)
    panels = sfp.plots.plot(sfp.load("a.h5")).axes
    assert len({(axes.get_xscale(), axes.get_xlim()) for axes in panels}) == 1
    thrice = "--columns strain=1,a2_xx=2,a2_zz=2,a2_xy=2"
    assert "once for each file" in call(f"fit xx.csv zz.csv xy.csv {thrice} {guess}", 2)
    all_three = "initial.a2_xx,initial.a2_yy,initial.a2_zz"
    assert "the trace of a2 is 1" in call(f"fit {files[0]} {guess},{all_three}", 2)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("strain,a2_xx\n1,{}\n3,{}", 4),
        ("Shear strain [%];a2_xx\n100;{}\n300;{}", 4),
        ("strain,shear_rate,a2_xx\n1,4,{}\n3,4,{}", 1),
    ],
)
def test_a_strain_is_the_time_at_the_rate_of_the_problem_or_of_the_table(text, rate):
    a2 = evolve(shear(beta=0.8, rate=4, diffusion=0.5), [0.25, 0.75]).a2
    Path("a.csv").write_text(text.format(*a2[:, 0, 0]))
    fit = sfp.fit("a.csv", shear(beta=0.8, rate=rate, diffusion=1), "diffusion")
    close([fit.values["diffusion"], *fit.points["strain"]], [0.5, 1, 3], 1e-4)
    with pytest.raises(sfp.InputError, match="steady flow with a rate"):
        sfp.fit({"strain": 1, "a2_xx": 0.4}, AT_REST, "diffusion")


@dataclass
class Noisy(sfp.terms.Term):
    beta: float

    def diffusion(self, at):
        return self.beta / 30


def test_the_name_of_a_users_attribute_sets_no_bound():
    data = {"a2_xx": 0.4636211132, "a2_xx_error": 1e-4}  # beta 0.8, Pe 10
    fit = sfp.fit(data, shear(beta=0.8, terms=[Noisy(2.0)]), "noisy.beta")
    close(fit.values["noisy.beta"], 3, 1e-3)


@pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")
@pytest.mark.parametrize("count", [5, 8, 15, 40])
def test_noise_alone_seldom_passes_for_a_misfit(count):
    """On a flat curve, and on one that decays into its noise; neither has errors."""
    rng, times, alarms = np.random.default_rng(count), np.linspace(0, 1, count), 0
    for exact in [np.full(count, 0.3), 0.5 * np.exp(-8 * times)] * 400:
        (curve,) = curves_of(sfp.Data({"time": times, "a2_xy": rng.normal(exact, 0.02)}))
        comparison = Comparison([(1, curve)], {"a2_xy.offset": 0}, [])
        prediction = np.array([exact, np.ones(count)])
        comparison.estimate_noise(comparison.match(prediction), 0)
        why = misfit(comparison, comparison.match(prediction), count)
        alarms += bool(why) or starts_elsewhere(curve, exact, None)
    assert alarms <= 4  # of 800
