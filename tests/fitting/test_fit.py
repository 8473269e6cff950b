"""Fits recover what made the data, and say when they cannot."""

import runpy
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray
from support import ROOT, close, evolve, problem, steady

import spectralfp as sfp
from spectralfp import scattering

shear = sfp.Problem.shear
RATES, TIMES = np.geomspace(1, 100, 6), np.linspace(0, 6, 31)


def noisy(values, error, seed=0):
    return values + error * np.random.default_rng(seed).normal(size=np.shape(values))


def curve(name, rates=RATES, **posed):
    return np.array([getattr(steady(shear(rate=rate, **posed)), name) for rate in rates])


def relaxation(error=None):
    """From a2_xx = 0.8 at rest, a2_xx - 1/3 decays as exp(-6 D t); here D is 0.1."""
    values = noisy(1 / 3 + (0.8 - 1 / 3) * np.exp(-0.6 * TIMES), 0.01)
    errors = {} if error is None else {"a2_xx_error": error}
    start = sfp.AngularGaussian(np.diag([0.8, 0.1, 0.1]))
    return sfp.Data({"time": TIMES, "a2_xx": values} | errors, initial=start), values


def assert_near(fit, truth, sigmas=3):
    for name, value in truth.items():
        assert abs(fit.values[name] - value) < sigmas * fit.standard_errors[name], (name, fit)


@pytest.mark.parametrize("error", [0.01, None])
def test_values_errors_and_correlations_are_those_of_a_closed_form(error):
    from scipy.optimize import curve_fit

    def closed(t, diffusion, scale):
        return scale * (1 / 3 + (0.8 - 1 / 3) * np.exp(-6 * diffusion * t))

    data, values = relaxation(error)
    fit = sfp.fit(data, problem(sfp.flows.rest(), diffusion=1), ["diffusion", "a2_xx.scale"])
    sigma = np.full(len(TIMES), 0.01)
    best, covariance = curve_fit(closed, TIMES, values, [0.1, 1], sigma, bool(error))
    errors = np.sqrt(covariance.diagonal())
    close((list(fit.values.values()) - best) / errors, 0, 0.05)
    close(list(fit.standard_errors.values()) / errors, 1, 3e-3)
    close(fit.correlations["diffusion"]["a2_xx.scale"], covariance[0, 1] / errors.prod(), 1e-3)
    variance = np.sum((values - closed(TIMES, *best)) ** 2) / 29
    close(fit.reduced_chi_square, variance / 1e-4 if error else np.nan, 1e-3)
    close(fit.noise.get("a2_xx", 0), 0 if error else variance**0.5, 1e-5)
    assert fit.problem.diffusion == fit.values["diffusion"]
    assert (fit.degrees_of_freedom, fit.warnings) == (29, [])


@pytest.mark.parametrize("factors", [(0.1, 0.1), (10, 10), (0.1, 10), (10, 0.1)])
def test_a_guess_that_is_ten_times_off(factors):
    a2 = curve("a2", [3, 10, 40], aspect_ratio=3, diffusion=4)
    data = {"shear_rate": [3, 10, 40], "a2_xx": a2[:, 0, 0], "a2_xy": a2[:, 0, 1]}
    guess = shear(aspect_ratio=3 * factors[0], diffusion=4 * factors[1])
    fit = sfp.fit(data, guess, "aspect_ratio, diffusion")
    close(list(fit.values.values()), [3, 4], 1e-5)


def test_sets_in_different_flows_with_gaps_and_wrapped_angles():
    truth = shear(aspect_ratio=4, diffusion=0.2, rate=2)
    start_up = evolve(truth, TIMES)
    stop = evolve(replace(truth, flow=sfp.flows.rest()), TIMES, initial=steady(truth))
    angles = np.nan_to_num(noisy(start_up.extinction_angle + 1.2, 0.01)) % np.pi - np.pi
    signal = noisy(-3e-5 * stop.birefringence, 1e-7, 1)
    signal[::4] = np.nan
    sets = [
        sfp.Data(
            {"time": TIMES, "extinction_angle": np.degrees(angles)},
            units={"extinction_angle": "deg"},
        ),
        sfp.Data(
            {"time": TIMES, "birefringence": signal}, flow=sfp.flows.rest(), initial=truth.flow
        ),
    ]
    expected = {"diffusion": 0.2, "birefringence_scale": -3e-5, "extinction_angle.offset": 1.2}
    with pytest.warns(sfp.Notice, match="1 points are left out"):
        fit = sfp.fit(sets, replace(truth, diffusion=1), list(expected))
    assert_near(fit, expected)
    close([fit.noise["birefringence"] / 1e-7, fit.noise["extinction_angle"] / 0.01], 1, 0.35)
    assert fit.degrees_of_freedom == 30 + 23 - 3
    assert len(sfp.plots.plot(fit, "a.png").axes) == 4


def test_the_aspect_ratio_of_a_long_rod_at_low_pe_is_undetermined():
    values = noisy(curve("birefringence", aspect_ratio=40, diffusion=100), 1e-3)
    data = {"shear_rate": RATES, "birefringence": values, "birefringence_error": 1e-3}
    with pytest.warns(sfp.AccuracyWarning, match="aspect_ratio"):
        fit = sfp.fit(data, shear(aspect_ratio=20, diffusion=100), "aspect_ratio")
    assert fit.undetermined == ["aspect_ratio"]


def test_too_few_points_to_tell_their_noise():
    with pytest.warns(sfp.AccuracyWarning) as caught:
        fit = sfp.fit({"a2_xx": 0.4636211132}, shear(beta=0.8, pe=3), "pe")
    assert "too few points of a2_xx" in str(caught[0].message)
    assert (fit.standard_errors, fit.noise) == ({"pe": np.inf}, {})
    close(fit.values["pe"], 10, 1e-4)


def test_parameters_that_make_up_for_each_other_have_no_finite_error():
    data = {"a2_xx": 0.46362, "a2_yy": 0.23276, "a2_xy": 0.08444}  # beta 0.8, Pe 10
    data |= {f"{name}_error": 1e-4 for name in data}
    with pytest.warns(sfp.AccuracyWarning, match="made up for by"):
        fit = sfp.fit(data, shear(beta=0.5, diffusion=0.05), "beta,diffusion,interaction")
    assert fit.undetermined == ["diffusion", "interaction"]
    assert fit.standard_errors["diffusion"] == np.inf
    assert_near(fit, {"beta": 0.8})
    close(fit.values["diffusion"] + fit.values["interaction"], 0.1, 1e-4)
    fit.save("a.h5")
    assert sfp.load("a.h5").standard_errors == fit.standard_errors


@pytest.mark.parametrize(
    ("name", "bounds", "bound"), [("beta", None, 1), ("interaction", None, 0), ("pe", (1, 10), 10)]
)
def test_a_parameter_on_a_bound(name, bounds, bound):
    posed = shear(beta=1, pe=10)
    data = {"a2_xx": steady(posed).a2[0, 0] + 0.001, "a2_xx_error": 0.002}
    with pytest.warns(sfp.AccuracyWarning, match=f"{name} sits on its bound {bound}"):
        fit = sfp.fit(data, posed, name, bounds=bounds and {name: bounds})
    assert (fit.on_bound, fit.undetermined) == ([name], [])
    close(fit.values[name], bound, fit.standard_errors[name] / 10)


@pytest.mark.parametrize(("errors", "sign"), [({"a2_xx_error": 1e-3}, "chi-square"), ({}, "trend")])
def test_a_model_that_does_not_fit(errors, sign):
    decays = 0.2 * np.exp(-3 * TIMES) + 0.2 * np.exp(-0.3 * TIMES)
    data = {"time": TIMES, "a2_xx": 1 / 3 + noisy(decays, 1e-3)} | errors
    start = sfp.AngularGaussian(np.diag([11, 2, 2]) / 15)
    with pytest.warns(sfp.AccuracyWarning, match=f"does not fit.*{sign}"):
        fit = sfp.fit(data, problem(sfp.flows.rest(), dim=3), "diffusion", initial=start)
    assert not fit.fits


@dataclass
class Picky(sfp.terms.Term):
    size: float
    limit: tuple = ()

    def diffusion(self, at):
        if self.limit[0] < self.size < self.limit[1]:
            raise sfp.ConvergenceError("not these values")
        return self.size


@pytest.mark.parametrize("refused", [(0.11, 0.3), (0.5, 2), (-np.inf, 0.08)])
def test_refused_trials_and_guesses_do_not_end_a_fit_of_a_term_of_ones_own(refused):
    data = {"a2_xx": 0.4636211132, "a2_xx_error": 1e-3}  # beta 0.8, Pe 10
    guess = 0.02 if refused[0] == 0.11 else 1.0
    fit = sfp.fit(data, shear(beta=0.8, terms=[Picky(guess, refused)]), "size")
    close(fit.values["size"], 0.1, 1e-5)


def test_a_fit_that_ends_against_a_refusal_says_so():
    data = {"a2_xx": 0.4636211132, "a2_xx_error": 1e-3}
    with pytest.warns(sfp.AccuracyWarning, match="no solution: not these values"):
        sfp.fit(data, shear(beta=0.8, terms=[Picky(0.5, (-np.inf, 0.101))]), "size")


def test_a_guess_in_another_valley_is_left_behind():
    """At the guess a perpendicular field of the other sign fits nearly as well."""
    field = sfp.terms.Field([1, 2, 0], 2)
    a2 = steady(shear(beta=0.9, pe=3, terms=[field])).a2
    data = {"a2_xx": a2[0, 0], "a2_xy": a2[0, 1], "a2_zz": a2[2, 2]}
    data |= {f"{name}_error": 1e-4 for name in data}
    guess = shear(beta=0.9, pe=3, terms=[sfp.terms.Field([-1, 0, 0], 0.2)])
    close(list(sfp.fit(data, guess, "field,angle").values.values()), [2, np.arctan(2)], 1e-4)


def test_patterns_give_the_spread_the_radius_and_the_background():
    def mixture(sigma, **more):
        return sfp.Mixture.lognormal(shear(aspect_ratio=6, **more), sigma=sigma, count=3)

    sets = []
    for rate, plane in ((5, "1-2"), (40, "1-3")):
        seen = scattering.pattern(
            steady(mixture(0.3, diffusion=2, rate=rate)),
            scattering.Cylinder(radius=25),
            q_max=0.05,
            pixels=10,
            plane=plane,
            volume_fraction=0.02,
            background=0.1,
        )
        pixels = {"qx": seen.qx, "qy": seen.qy, "intensity": noisy(seen.intensity, 0.002, rate)}
        sets.append(sfp.Data(pixels | {"shear_rate": rate, "intensity_error": 0.002}, plane=plane))
    truth = {"diffusion": 2, "spread": 0.3, "radius": 25, "background": 0.1}
    with pytest.warns(sfp.Notice, match="intensity.scale will vary too"):
        fit = sfp.fit(sets, mixture(0.15, diffusion=4), truth, shape=scattering.Cylinder(radius=20))
    assert_near(fit, truth | {"intensity.scale": 0.02})
    fit.save("a.h5")
    again = sfp.load("a.h5")
    for name in ("values", "correlations", "reduced_chi_square", "problem", "shape", "warnings"):
        assert getattr(again, name) == getattr(fit, name)
    assert again.shape.radius == fit.values["radius"]
    np.testing.assert_equal(again.points, fit.points)
    with xarray.open_dataset("a.h5", engine="h5netcdf") as stored:
        close(stored["residual"], fit.points["residual"], 0)
    sfp.plots.plot(again, "a.png")


def test_saved_files_of_format_2_open():
    folder = ROOT / "tests" / "data" / "format-2"
    fit, table = sfp.load(folder / "fit.h5"), sfp.load(folder / "sweep.h5")
    close([fit.values["pe"], fit.problem.pe], 10, 1e-4)  # from a2 of beta 0.8 at Pe 10
    assert fit.points["column"].tolist() == ["a2_xx", "a2_xy"]
    close(table.grid("a2_xx")[0, 0, 1], 0.4636211132, 1e-9)


def test_columns_that_symmetry_leaves_at_rounding_do_not_outweigh_the_rest():
    rounding = 1e-17 * np.array([1, -2, 1])
    data = {"shear_rate": [1, 1, 1], "a2_xx": 0.4636211132, "a2_xz": rounding}
    fit = sfp.fit(data, shear(beta=0.8, pe=3), "pe")
    close(fit.values["pe"], 10, 1e-5)
    assert fit.noise["a2_xz"] > 1e-9


def test_a_slice_of_the_calibration_study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study = runpy.run_path(str(ROOT / "benchmarks" / "fit_calibration.py"))
    deviations = np.concatenate([study["outcome"](seed).deviations for seed in range(8)])
    assert np.abs(deviations).max() < 3.5
    assert 0.65 < np.sqrt(np.mean(deviations**2)) < 1.35


def test_bad_input_is_refused_by_name():
    good, posed = {"time": [1, 2], "a2_xx": [0.4, 0.5]}, shear(beta=0.8, pe=10)
    for data, vary, options, message in [
        (good, "difusion", {}, "no parameter 'difusion' here. There are: rate, aspect_ratio"),
        (good, "sigma", {}, "log-normal mixture"),
        (good, "beta,aspect_ratio", {}, "the same thing"),
        (good, "pe", {"values": {"diffusion": 1}}, "the same thing"),
        (good, [], {}, "name what is to vary"),
        (good, "pe", {"bounds": {"pe": (3, 2)}}, "must rise"),
        (good, "pe", {"bounds": {"beta": (0, 1)}}, "does not vary"),
        (good, "pe", {"values": {"beta": 3}}, "beta must lie in"),
        (good, "pe", {"method": "langevin"}, "harmonic, dedalus"),
        (good | {"a2_xx_error": -1}, "pe", {}, "must not be negative"),
        (good | {"shear_rate": 1}, "pe", {}, "not both"),
        (good | {"a2_x": 1}, "pe", {}, "'a2_x' is not"),
        (good | {"a2_yy": [1, 2, 3]}, "pe", {}, "one length"),
        (good | {"tilt": [30, 20]}, "pe", {}, "too large for radians"),
        (good | {"time": [-1, 1]}, "pe", {}, "before the run starts"),
        (good | {"peak_angle": 0.1}, "pe", {}, "2D only"),
        ({"qx": 0.1, "qy": 0.1, "intensity": 1}, "pe", {}, "need a shape"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            sfp.fit(data, posed, vary, **options)
