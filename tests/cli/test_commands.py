import json
import os
from pathlib import Path

import numpy as np
import pytest
import reference
from matplotlib.image import imread
from support import close, run, run_python

import spectralfp as sfp
from spectralfp import progress
from spectralfp.cli import main
from spectralfp.engines import harmonic

CASE = "--beta 0.8 --pe 10 --method harmonic"
EXPECTED = reference.STEADY_3D[1]


@pytest.fixture
def cli(capsys):
    def call(arguments, status=0):
        assert main(arguments.split()) == status
        out, err = capsys.readouterr()
        if status == 2:
            assert (out, err.count("\n")) == ("", 1)
        if status:
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out

    return call


def test_default_steady_as_a_process():
    result = run("steady --beta 0.8 --pe 10 --json")
    data = json.loads(result.stdout)
    assert (result.returncode, data["method"]) == (0, "dedalus")
    assert {
        "lmax",
        "error_estimate",
        "nematic_order",
        "director",
        "tilt",
        "particle_stress",
    } < data.keys()
    for name in ("a2", "s", "r", "mean_rotation"):
        close(data[name], EXPECTED[name], 1e-9)


def test_help_loads_nothing_heavy():
    code = "import sys; from spectralfp.cli import main; main(['steady', '--help']); "
    result = run_python(code + "print({'numpy', 'scipy', 'h5py', 'mpi4py'} & set(sys.modules))")
    assert "--aspect-ratio" in result.stdout
    assert result.stdout.endswith("set()\n")


def test_evolve_lists_each_observable_along_time(cli):
    data = cli(f"evolve {CASE} --until 5 --every 2 --json")
    assert data["times"] == [0, 2, 4, 5]
    assert data["director"][0] is data["tilt"][0] is None
    close(data["a2"][-1], reference.STARTUP[0]["a2"], 1e-9)
    assert cli(f"evolve {CASE} --until 0.3 --every 0.1 --json")["times"] == [0, 0.1, 0.2, 0.3]


def test_flows_from_options(cli):
    case = reference.GENERAL_GRADIENT
    entries = ",".join(str(x) for row in case["gradient"] for x in row)
    data = cli(f"steady --gradient {entries} --rate 3 --beta 0.9 --pe 20 --method harmonic --json")
    close(data["a2"], case["a2"], 1e-9)
    assert "mean_rotation" not in data
    data = cli(
        "evolve --flow oscillatory --frequency 0.5 --beta 0.9 --pe 20 --until 15 --method "
        "harmonic --json"
    )
    close(data["a2"][-1], reference.OSCILLATORY["a2"], 1e-8)
    Path("flow.csv").write_text("t;shear_rate\n0;1\n5;1\n")
    close(
        cli(f"evolve {CASE} --flow-table flow.csv --until 5 --json")["a2"][-1],
        reference.STARTUP[0]["a2"],
        1e-9,
    )
    assert "past the end" in cli(f"evolve {CASE} --flow-table flow.csv --until 6", 2)
    close(
        cli("steady --beta 0.8 --interaction 0.1 --method harmonic --json")["s"],
        EXPECTED["s"],
        1e-9,
    )


def test_cessation_from_a_saved_state(cli):
    cli(f"steady {CASE} --out a.h5")
    data = cli(f"evolve {CASE} --flow rest --initial a.h5 --until 1 --json")
    close(data["s"], EXPECTED["s"] * np.exp(-0.6 * np.array(data["times"])), 1e-9)


def test_spectrum(cli):
    data = cli("spectrum --beta 0.8 --pe 10 --count 3 --json")
    close(data["eigenvalues"], reference.SPECTRA[0]["eigenvalues"][:3], 1e-6)
    assert (data["method"], data["relaxation_time"]) == ("harmonic", -1 / data["eigenvalues"][0][0])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "command",
    [
        f"steady {CASE}",
        f"evolve {CASE} --until 2",
        "evolve --beta 1 --pe 3 --until 1 --every 0.5 --method langevin --tol 0.1",
        "steady --beta 1 --pe 3 --method langevin --tol 0.1",
        "spectrum --beta 0.8 --pe 10 --count 2",
        "sweep --aspect-ratio 2,inf --pe 1:10:3",
    ],
)
def test_save_show_plot_and_export(cli, command, dim):
    text = cli(f"{command} --dim {dim} --out a.h5")
    assert cli("show a.h5") == text
    assert cli("show a.h5 --json") == cli(f"{command} --dim {dim} --json")
    cli("plot a.h5 --out a.png")
    assert 0.01 < np.mean(imread("a.png") < 1) < 0.8
    cli("export a.h5 --out a.csv")
    cli(f"{command} --dim {dim} --out b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert sorted(os.listdir()) == ["a.csv", "a.h5", "a.png", "b.csv"]


def test_orientation_export(cli):
    cli(f"evolve {CASE} --until 5 --out a.h5")
    cli("export a.h5 --orientations --out a.csv")
    theta, _, weight = np.loadtxt("a.csv", delimiter=",", skiprows=1).T
    close(weight @ np.cos(theta) ** 2, reference.STARTUP[0]["a2"][2][2], 1e-9)


@pytest.mark.filterwarnings("default::spectralfp.errors.AccuracyWarning")
def test_check_passes_and_can_fail(cli, monkeypatch):
    data = cli("check --beta 0.8 --pe 10 --json")
    assert data["passed"]
    assert list(data["results"]) == ["dedalus", "harmonic", "langevin"]
    assert [row["quantity"] for row in data["rows"][-2:]] == [
        "all coefficients",
        "the paper's b_lm",
    ]
    assert "disagree on nematic_order" in cli(
        "check --beta 1 --pe 100 --dim 2 --lmax 4 --tol 1e-4", 1
    )
    part = harmonic.HarmonicEngine.part
    monkeypatch.setattr(harmonic.HarmonicEngine, "part", lambda *args: part(*args) * (1 + 1e-6))
    assert "all coefficients" in cli("check --beta 0.8 --pe 10 --dim 2", 1)


@pytest.mark.parametrize("flow", ["rest", "uniaxial"])
def test_check_is_not_fooled_by_equal_eigenvalues(flow):
    posed = sfp.Problem(flow=getattr(sfp.flows, flow)(), particle=sfp.Spheroid(3), diffusion=1)
    outcome = sfp.check(posed)
    assert outcome.passed
    assert repr(outcome) == "<CrossCheck: dedalus, harmonic, langevin agree>"


@pytest.mark.filterwarnings("default::spectralfp.errors.AccuracyWarning")
def test_a_missed_tol_is_one_line_on_stderr(capsys):
    assert main(f"steady {CASE} --lmax 4 --json".split()) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["error_estimate"] > 1e-4
    assert err.startswith("warning: the error estimate")


def test_long_work_shows_progress_on_stderr(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_INTERVAL_SECONDS", 0)
    main(f"evolve {CASE} --until 2 --every 1 --json".split())
    out, err = capsys.readouterr()
    assert json.loads(out)["times"] == [0, 1, 2]
    assert "(50%)" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("steady --beta nan --pe 1", "beta is NaN"),
        ("steady --beta 1.5 --pe 1", "[-1, 1]"),
        ("steady --beta x --pe 1", "--beta"),
        ("steady --beta 1 --diffusion -1", "negative"),
        ("steady --beta 1 --diffusion 0", "D = 0"),
        ("steady --beta 1 --aspect-ratio 2 --pe 1", "--beta or --aspect-ratio, not both"),
        ("steady --beta 1 --pe 1 --gradient 1,2,3", "9 numbers"),
        ("steady --beta 1 --pe 1 --gradient 0,1,0,0 --flow planar", "only one of"),
        ("steady --beta 1 --pe 1 --flow planar --plane xz", "shear only"),
        ("steady --beta 1 --pe 1 --frequency 2", "go together"),
        ("steady --beta 1 --pe 1 --flow oscillatory --frequency 2", "use evolve"),
        ("steady --beta 1 --pe 1 --potential px**4 --method harmonic", "potential"),
        ("steady --beta 1 --pe 1 --colour red", "--colour"),
        # With Pe 1e20, a solve that had begun would fail first, and with status 1.
        ("steady --beta 1 --pe 1e20 --out no/folder.h5", "no folder"),
        ("steady --beta 1 --pe 1e20 --out .", "not a regular file"),
        ("steady --beta 1 --pe 1e20 --plot a.doc", ".png"),
        ("evolve --beta 1 --pe 1 --until -1", "--until"),
        ("evolve --beta 1 --pe 1 --until 1 --every 1e-12", "limit of 200,000"),
        ("evolve --beta 1 --pe 1 --until 1 --resume", "--out"),
        ("sweep --beta 1 --pe 0:10:3", "logarithmic"),
        ("sweep --beta 0.5,2 --pe 1", "[-1, 1]"),
        ("sweep --beta 1 --pe 1:2", "lo:hi:n"),
        ("show missing.h5", "No such file"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, arguments, message):
    assert message in cli(arguments, 2)
    assert not os.listdir()


def test_no_convergence_is_status_1(cli):
    assert "would need lmax" in cli("steady --beta 1 --pe 1e20 --method harmonic", 1)


@pytest.mark.parametrize(
    "command", [f"steady {CASE} --out", f"evolve {CASE} --until 1 --out", f"steady {CASE} --plot"]
)
def test_an_output_is_replaced_only_with_force(cli, command):
    Path("mine.png").write_text("precious")
    assert "--force" in cli(f"{command} mine.png", 2)
    assert Path("mine.png").read_text() == "precious"
    cli(f"{command} mine.png --force")
    assert Path("mine.png").stat().st_size > 1000
