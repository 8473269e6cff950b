"""Every frame and integrator gives the same answer; the plan and the error control choose well."""

import json
from functools import cache

import numpy as np
import pytest
from galerkin import Galerkin
from support import close, evolve, forced, problem, steady

import spectralfp as sfp
from spectralfp import flows
from spectralfp.cli import main
from spectralfp.terms import PhelpsTucker, PrincipalARD

GENERAL = np.array([[0.3, 1, -0.2], [0.1, -0.1, 0.4], [0.3, -0.5, -0.2]])
B = (0.1, 0.05, 0.1, 0, 0)
TIMES = [1, 4, 12]


@cache
def two_stages(is_nonlinear):
    """A general flow that is then reversed, and its a2 by the dense Galerkin code."""
    rate = np.sqrt(2 * np.sum(((GENERAL + GENERAL.T) / 2) ** 2))

    def motion(time, a2):
        gradient = GENERAL if time < 4 else -GENERAL
        tensor = B[0] * np.eye(3) + is_nonlinear * (B[1] * a2 + B[2] * a2 @ a2)
        return 0.9 * gradient - 0.1 * gradient.T, rate * tensor

    flow = flows.stages([(4, flows.constant(GENERAL)), (8, flows.constant(-GENERAL))])
    term = PhelpsTucker(B if is_nonlinear else (B[0], 0, 0, 0, 0))
    return problem(flow, diffusion=0.0, terms=[term]), Galerkin(3, 16, motion).evolve(TIMES)


@pytest.mark.parametrize("frame", ["lab", "moving"])
@pytest.mark.parametrize(
    ("is_nonlinear", "integrator"),
    [(0, "explicit"), (0, "exponential"), (0, "implicit"), (1, "explicit"), (1, "implicit")],
)
def test_each_way_of_solving_is_right(frame, integrator, is_nonlinear):
    posed, expected = two_stages(is_nonlinear)
    history = forced(posed, TIMES, frame, integrator, tol=1e-7)
    close(history.a2, expected, history.error_estimate)


def test_a_line_that_lingers_at_a_wall_takes_few_steps():
    rng, times = np.random.default_rng(0), np.linspace(0, 1e7, 12)
    gradients = flows.shear().gradient() + 0.01 * rng.normal(size=(12, 3, 3))
    line = problem(flows.table(times, gradients=gradients), 0.99, 0.0, interaction=0.01)
    history = evolve(line, times, tol=1e-4)
    assert history.solver_reports[0].steps < 1000
    for row in (3, 11):  # so slow a change leaves the state steady
        settled = steady(problem(flows.constant(gradients[row]), 0.99, 0.0, interaction=0.01))
        close(history.a4[row], settled.a4, 1e-4)


def test_fibre_models_are_solved_in_a_frame_at_a_low_degree():
    posed = sfp.Problem.shear(aspect_ratio=20, terms=[PrincipalARD(0.027, (1, 0.5, 0.0281))])
    history = evolve(posed, np.linspace(0, 100, 11), tol=1e-4)
    (report,) = history.solver_reports
    assert (report.frame, report.integrators) == ("moving", ("explicit",))
    assert max(report.degrees) <= 32
    assert report.steps < 1000
    close(history.a4[-1], steady(posed, tol=1e-6).a4, 1e-4)


def test_the_rotation_that_waits_until_it_is_asked_for_is_that_of_the_lab():
    posed = sfp.Problem.shear(aspect_ratio=8, terms=[PhelpsTucker((0.01, 0.02, 0.04, 0, 0))])
    start = sfp.Watson(axis=[1, 1, 1], concentration=2)
    framed, lab = (forced(posed, [1, 3], frame, initial=start) for frame in ("moving", "lab"))
    framed.save("a.h5")
    close(sfp.load("a.h5").mean_rotation, lab.mean_rotation, 1e-6)
    close(
        forced(posed, [1, 3], "moving", initial=start)[1].mean_rotation, lab.mean_rotation[1], 1e-6
    )


@pytest.mark.parametrize("least", [0, 1e-3])
def test_a_flat_start_may_be_cut_off_in_the_lab_once_noise_has_smoothed_it(least):
    a2 = np.diag([0.7, least, 0.3 - least])
    options = {"times": [0, 0.5, 3], "initial": sfp.AngularGaussian(a2), "tol": 1e-6}
    posed = sfp.Problem.shear(beta=0.9, pe=20)
    lab, framed = (forced(posed, frame=frame, **options) for frame in ("lab", "moving"))
    assert max(lab.solver_reports[0].degrees) < 60
    close(lab.a2[0], a2, 1e-6)
    close(lab.a4, framed.a4, 1e-6)


def test_a_poor_forecast_of_the_lab_gives_way_to_a_frame(monkeypatch):
    posed = sfp.Problem.shear(beta=1, pe=1e5)
    expected = evolve(posed, [60], tol=1e-6)
    monkeypatch.setattr("spectralfp.accuracy.forecast.transient_lmax", lambda *_: 10)
    monkeypatch.setattr("spectralfp.accuracy.forecast.moving_lmax", lambda *_: 40)
    history = evolve(posed, [60], tol=1e-6)
    (report,) = history.solver_reports
    assert (report.frame, report.degrees[0]) == ("moving", 18)
    assert report.restarts > 0
    close(history.a4, expected.a4, 1e-6)


def test_results_say_how_they_were_solved(capsys):
    rods = sfp.Problem.shear(beta=1, pe=10)
    (report,) = steady(rods).solver_reports
    assert (report.frame, report.integrators, report.factorisations) == ("lab", ("implicit",), 2)
    assert report.degrees == (steady(rods).lmax,)
    assert steady(sfp.Problem.shear(beta=1, pe=1e7)).solver_reports[0].frame == "fixed"
    assert sfp.spectrum(rods).solver_reports[0].degrees == (sfp.spectrum(rods).lmax,)
    assert sfp.steady(rods, method="langevin", tol=0.1).solver_reports == ()
    mixed = evolve(sfp.Mixture([rods, sfp.Problem.shear(beta=1, pe=1e5)], [1, 1]), [40], tol=1e-4)
    assert [report.frame for report in mixed.solver_reports] == ["lab", "moving"]
    mixed.save("a.h5")
    assert sfp.load("a.h5").solver_reports == mixed.solver_reports
    assert evolve(rods, [1], out="b.h5").solver_reports == evolve(rods, [1]).solver_reports
    main(["steady", "--beta", "1", "--pe", "10", "--method", "harmonic", "--json"])
    assert json.loads(capsys.readouterr().out)["solver_reports"][0]["frame"] == "lab"
