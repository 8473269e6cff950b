"""What people read: help, digits, advice, and the order about an axis."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf
from support import close, problem, steady

import spectralfp as sfp
from spectralfp import progress
from spectralfp.cli import main, reports
from spectralfp.cli.tables import rounded, with_error

PLANAR = "--flow biaxial --beta 1 --pe 50 --method harmonic"
# In biaxial flow the density of needles is exp(-k px²), with k = 0.75 Pe.
K = 37.5
ACROSS = 1.5 * (1 / (2 * K) - np.exp(-K) / (np.sqrt(np.pi * K) * erf(np.sqrt(K)))) - 0.5


@pytest.fixture
def printed(capsys):
    def call(arguments):
        assert main(arguments.split()) == 0
        return capsys.readouterr().out

    return call


@pytest.mark.parametrize("command", ["", "steady", "plot", "fit", "flows"])
def test_help_shows_no_python_types(printed, command):
    text = printed(f"{command} --help")
    assert "Show this message" in text
    assert not re.search(r"<[\w\[\]]+>", text)


@given(st.floats(-1e9, 1e9), st.floats(-12, 3))
def test_the_last_digit_shown_is_worth_one_to_ten_errors(value, exponent):
    error, text = 10**exponent, rounded(value, 10**exponent, most_digits=30)
    assert abs(float(text) - value) <= 10 * error + 1e-15 * abs(value)
    if text != "0":
        digits, _, power = text.partition("e")
        unit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
        assert 0.999 <= unit / error <= 10.001


def test_a_sampled_value_ends_where_its_error_does():
    assert with_error(0.55031, 0.01234) == "0.550 ± 0.012"
    assert with_error(np.nan, np.nan) == "undefined"


@pytest.mark.parametrize("command", ["steady", "evolve --until 2", "sweep"])
def test_tables_follow_tol_and_json_keeps_all(printed, command):
    command += " --aspect-ratio 3 --pe 10 --method harmonic --tol 1e-3"
    exact = np.ravel(json.loads(printed(f"{command} --json"))["nematic_order"])[-1]
    assert exact != round(exact, 12)
    assert f" {exact:.3f}" in (table := printed(command).split("\n", 2)[-1])
    assert not re.search(r"\.\d{4}|e-1\d", table)


def test_a_wide_sweep_fits_a_terminal(printed):
    lines = printed("sweep --aspect-ratio 2 --pe 1,10 --relaxation").splitlines()
    assert max(map(len, lines)) <= 80


def test_rods_in_a_plane_are_told_what_to_ask_for(printed):
    assert printed(f"steady {PLANAR} --out a.h5").endswith("add --order-about x\n")
    assert "order_about('x')" in repr(sfp.load("a.h5"))
    assert re.search(rf"order_about +{ACROSS:.8f}\n", printed("show a.h5 --order-about x"))
    assert "note" not in printed("steady --beta 1 --pe 50 --method harmonic")
    assert "note" not in printed("steady --beta 1 --diffusion 1 --flow rest --method harmonic")


@pytest.mark.parametrize("command", ["steady", "evolve --until 30", "sweep"])
def test_order_about_an_axis_on_the_command_line(printed, command):
    data = json.loads(printed(f"{command} {PLANAR} --order-about=-2,0,0 --json"))
    close(np.ravel(data["order_about"])[-1], ACROSS, 1e-8)


def test_order_about_an_axis_in_python():
    state = steady(problem(sfp.flows.biaxial(), beta=1, diffusion=0.02))
    close([state.order_about("X"), state.order_about([0, 3, 4])], [ACROSS, -ACROSS / 2], 1e-8)
    flat = steady(sfp.Problem.shear(beta=0.8, pe=10, dim=2))
    exact = sfp.theory.integral_solution(beta=0.8, pe=10)
    close(flat.order_about("x"), exact.mean_cos_2phi, 1e-8)
    close(flat.order_about(exact.tilt + np.pi / 2), -exact.nematic_order, 1e-8)
    sampled = sfp.steady(state.problem, method="langevin", tol=0.05)
    close(
        sampled.standard_error("order_about", "x"), 1.5 * sampled.standard_error("a2")[0, 0], 1e-12
    )
    for result, axis in ((state, "w"), (state, [0, 0, 0]), (state, 1.0), (flat, [1, 0, 1])):
        with pytest.raises(sfp.InputError, match="an axis is x, y"):
            result.order_about(axis)


def test_the_bar_is_gone_before_the_result_is_printed(printed, monkeypatch):

    bars = []
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    clear = progress._Display.clear
    monkeypatch.setattr(progress._Display, "clear", lambda x: (bars.append(x.bar), clear(x)))
    monkeypatch.setattr(reports, "print_text", lambda *_: bars.append("printed"))
    printed("evolve --beta 0.8 --pe 3 --dim 2 --until 1 --method harmonic")
    assert bars[0] not in (None, "printed")
    assert bars[1:] == ["printed", None]
