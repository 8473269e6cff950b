"""A dollar in a user's text is drawn as one, and never taken for mathematics."""

from pathlib import Path

import matplotlib
import pytest
from support import problem, steady

import spectralfp as sfp


def drawn_text(figure):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig("a.svg")
    return Path("a.svg").read_text()


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::spectralfp.errors.AccuracyWarning")
def test_in_a_unit_and_a_file_name():
    for name in ("run_$1_$2.csv", "b.csv"):
        Path(name).write_text("shear_rate,birefringence [$\\si{rad}$]\n1,0.1\n2,0.2\n5,0.4\n")
    fit = sfp.fit(["run_$1_$2.csv", "b.csv"], sfp.Problem.shear(beta=0.9, pe=1), "diffusion")
    text = drawn_text(sfp.plots.plot(fit))
    assert "run_$1_$2" in text
    assert "$\\si{rad}$" in text


def test_in_a_term():
    class Own(sfp.terms.Term):
        def diffusion(self, at):
            return 1.0

    Own.__name__ = "Own$_$"
    state = steady(problem(sfp.flows.shear(), terms=[Own()]))
    assert "Own$_$" in drawn_text(sfp.plots.plot(state))
