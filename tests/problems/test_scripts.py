"""Every problem script runs in its quick mode, and what it computes is right."""

import runpy
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import reference
from scipy.integrate import cumulative_trapezoid
from support import ROOT, close, evolve, finish, launch

import spectralfp as sfp

CHECKS = {}
theory = sfp.theory


def checks(name):
    return lambda function: CHECKS.setdefault(name, function)


@checks("relaxation_time")
def _(ran):
    close(ran["times"][:, 0] / ran["pe"][0], 1 / 6, 1e-5)
    close(ran["exponents"][0, -1], 1, 0.01)
    assert 1 / 3 < ran["exponents"][1, -1] < 0.55


@checks("startup_overshoot")
def _(ran):
    peak = ran["peaks"][3, 30]
    around = evolve(ran["problem"], peak.time + np.array([-0.01, 0, 0.01])).nematic_order
    assert around.argmax() == 1
    close(around[1], peak.value, 1e-6)


@checks("protocols")
def _(ran):
    for name, decay in ran["decays"].items():
        close(decay.rate, -ran["slowest"][name].real, 1e-4)


@checks("centre_gated_disc")
def _(ran):
    """The midplane only stretches, by r over that of the gate, and κ shortens that strain."""
    stretching = sfp.flows.constant(np.diag([-1.0, 1, 0]))
    posed = sfp.Problem(flow=stretching, particle=sfp.Spheroid(20), interaction=0.01)
    for factor, a2 in ran["a2"].items():
        strains = factor * np.log(ran["RADII"] / ran["GATE"])
        close(a2[0], evolve(posed, strains, initial=ran["AT_THE_GATE"], tol=1e-5).a2, 1e-4)
        assert a2[1, -1, 0, 0] > 0.6  # the skin


@checks("relaxation_2d_3d")
def _(ran):
    close(ran["ratios"][:, 0], 4 / 6, 1e-5)


@checks("fit_start_up")
@checks("fit_patterns")
def _(ran):
    fit = ran["fit"]
    assert not fit.warnings
    for name, value in ran["truth"].items():
        close(fit.values[name], value, 3 * fit.standard_errors[name])


@checks("shear_thinning")
def _(ran):
    for shape in (10, 5, 0.1):
        viscosity = ran["viscosities"][f"e = {shape}"]
        close(viscosity[0], reference.ZERO_SHEAR_VISCOSITY[shape], 1e-4)
        assert np.all(np.diff(viscosity) < 0)


@checks("oscillatory_shear")
def _(ran):
    close(ran["moduli"][0], complex(*ran["linear"]), 1e-3)


@checks("contraction")
def _(ran):
    x = np.linspace(-2, ran["x"][2], 400)  # on the axis, u = 30 / h
    times = cumulative_trapezoid(ran["half_width"](x) / 30, x, initial=0)
    rates = np.gradient(30 / ran["half_width"](x), x, edge_order=2)
    flow = sfp.flows.table(times, gradients=rates[:, None, None] * np.diag([1, -1]))
    on_axis = evolve(replace(ran["rods"], flow=flow), times[-1:], tol=1e-5)
    close(ran["order"][2, 1], on_axis.nematic_order[0], 1e-4)
    assert ran["found"].counts["ok"] == ran["order"].size


@checks("cross_slot")
def _(ran):
    extension = replace(ran["rods"], flow=sfp.flows.planar(ran["rate"]))
    close(ran["found"].a2[ran["centre"]], sfp.steady(extension, method="harmonic").a2, 1e-3)
    close(ran["field"].velocity([(0, 0.35)])[0], [0, -1.5 * ran["MEAN_SPEED"], 0], 0.05)


@checks("anisotropic_noise")
def _(ran):
    close(
        ran["states"]["along the gradient"][0].a2,
        reference.DIFFUSION_TIMES_1_PLUS_2_PY_SQUARED["a2"],
        1e-7,
    )


@checks("tumbling_nematic")
def _(ran):
    assert ran["regimes"] == {4: "tumbling", 20: "aligning"}


@checks("normal_stress_signs")
def _(ran):
    assert ran["first"][0] < 0 < ran["first"][1]
    assert ran["second"][0] > 0 > ran["second"][1]


@checks("birefringence_pulse")
def _(ran):
    close(ran["rises"][0.01] / 0.01, 2 / 15 * (1 - np.exp(-6 * ran["on"])), 3e-4)  # Benoit's law
    close(ran["decays"][10], ran["rises"][10][-1] * np.exp(-6 * (ran["off"] - 1)), 1e-7)


@checks("fig02_trajectories")
def _(ran):
    close(ran["paths"][0.8, 0], theory.jeffery_orbit(ran["start"], ran["times"], beta=0.8), 1e-12)


@checks("fig03_rotation_3d")
def _(ran):
    close(ran["rotation"][0, [0, -1]], [-0.4, -0.5], 1e-4)


@checks("fig04_three_planes")
def _(ran):
    for plane, exact in ran["exact"].items():
        close(ran["sampled"][plane].a2, exact.a2, 0.01)
        close(exact.s, ran["exact"]["xy"].s, 1e-10)


@checks("fig05_densities_and_surfaces")
def _(ran):
    close(ran["states"][0.8, 10].blm()[2, :3], reference.B2M, 1e-9)


@checks("fig06_convergence")
def _(ran):
    close(ran["values"][100][0], reference.STEADY_3D[2]["s"], 1e-5)


@checks("fig07_order_parameters")
def _(ran):
    close(ran["table"]["r"][0], reference.STEADY_3D[2]["r"], 1e-8)


@checks("fig08_noiseless_order")
def _(ran):
    close(max(order.r for order in ran["orders"]), 0.121, 5e-4)


@checks("fig09_marginals")
def _(ran):
    close(
        ran["sampled"].in_plane_marginal(ran["angles"]),
        ran["state"].in_plane_marginal(ran["angles"]),
        0.02,
    )


@checks("fig10_mean_and_variance")
def _(ran):
    close(ran["table"]["out_of_plane_variance"][1:], [0.44197, (np.pi**2 - 8) / 4], 1e-4)


@checks("fig11_densities_2d")
def _(ran):
    close(
        ran["by_noise"][0.05].density(ran["angles"]),
        theory.integral_solution(beta=0.6, pe=20).density(ran["angles"]),
        1e-6,
    )


@checks("fig12_rotation_2d")
def _(ran):
    assert np.all(ran["full"][0, :2] < ran["flat"][0, :2])


@checks("fig13_order_2d")
def _(ran):
    close(ran["order"][0, 0], 1 / 3, 1e-6)


@checks("fig14_angles_2d")
def _(ran):
    assert np.all(ran["table"]["tilt"] < ran["table"]["peak_angle"])
    close(ran["table"]["peak_angle"][-1], np.pi / 4, 0.02)


SCRIPTS = {path.stem: path for path in sorted((ROOT / "problems").rglob("*.py"))}


@pytest.mark.parametrize(
    "name", [name for name in SCRIPTS if name not in ("dedalus_mpi", "draw_all")]
)
def test_script(name, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "--quick"])
    plt.switch_backend("agg")
    with warnings.catch_warnings(), plt.rc_context():
        ran = runpy.run_path(str(SCRIPTS[name]))
    plt.close("all")
    CHECKS[name](ran)
    assert [path.stem for path in Path("runs").rglob("*.png")] == [name]


def test_draw_all_runs_each_figure(monkeypatch):
    run_path, drawn = runpy.run_path, []
    monkeypatch.setattr(runpy, "run_path", lambda path: drawn.append(Path(path).name[3:5]))
    run_path(str(SCRIPTS["draw_all"]))
    assert drawn == [f"{number:02}" for number in range(2, 15)]


def test_dedalus_run_under_mpiexec():
    result = finish(launch([sys.executable, str(SCRIPTS["dedalus_mpi"]), "--quick"], ranks=2))
    assert (result.returncode, result.stdout.count("S = ")) == (0, 1)
    history = sfp.load("runs/dedalus_mpi_quick.h5")
    close(history.a2, evolve(history.problem, history.times).a2, 1e-6)
