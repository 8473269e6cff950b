"""Each name reaches the number that it stands for, and no other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close, problem

import spectralfp as sfp
from spectralfp.studies.parameters import full_names, numbers_of, with_numbers
from spectralfp.terms import IARD, Field, MaierSaupe, PhelpsTucker, Term


class Mine(Term):
    def __init__(self, size, label="mine"):
        self.size, self.label = size, label

    def diffusion(self, at):
        return self.size


TERMS = [Field([1, 1, 0], 2), Field([0, 1, 1], 1), IARD(0.1, 0.5), PhelpsTucker([1, 2, 3, 4, 5])]
RICH = problem(sfp.flows.oscillatory(2, frequency=3), terms=[*TERMS, MaierSaupe(2), Mine(0.3)])
LINKED = {"beta", "aspect_ratio", "pe", "diffusion"}


@settings(max_examples=5)
@given(st.floats(0.1, 0.9))
def test_setting_one_number_leaves_the_others(value):
    before = numbers_of(RICH)
    for name in before:
        after, expected = numbers_of(with_numbers(RICH, {name: value})), before | {name: value}
        kept = [key for key in before if key == name or key not in LINKED]
        close([after[key] for key in kept], [expected[key] for key in kept], 1e-14)
    assert numbers_of(RICH) == before


def test_short_names():
    short = ["interaction", "b3", "Maier-Saupe", "size", "field2", "IARD_anisotropy", "shear_rate"]
    assert full_names(short, numbers_of(RICH)) == [
        *["iard.interaction", "phelps_tucker.b3", "maier_saupe.strength", "mine.size"],
        *["field2.strength", "iard.anisotropy", "rate"],
    ]
    with pytest.raises(sfp.InputError, match=r"field1\.strength or field2\.strength"):
        full_names(["strength"], numbers_of(RICH))


@pytest.mark.parametrize(("fixed", "count"), [("diameter", 9), ("length", 4)])
def test_a_log_normal_mixture_has_a_median_and_a_spread(fixed, count):
    def made(sigma, **median):
        posed = sfp.Problem.shear(**median, interaction=0.01)
        return sfp.Mixture.lognormal(posed, sigma=sigma, fixed=fixed, count=count)

    changed = with_numbers(
        made(0.2, aspect_ratio=5, diffusion=2), {"sigma": 0.4, "aspect_ratio": 7}
    )
    expected = made(0.4, aspect_ratio=7, diffusion=2)
    for ours, theirs in zip(changed.components, expected.components, strict=True):
        np.testing.assert_allclose([*numbers_of(ours).values()], [*numbers_of(theirs).values()])


def test_other_mixtures_have_numbers_by_species():
    mixture = sfp.Mixture([problem(sfp.flows.shear(), b) for b in (0.1, 0.2, 0.3)], [2, 1, 1])
    changed = with_numbers(mixture, {"diffusion": 3, "species2.beta": 1, "species1.weight": 0.8})
    close(changed.weights, [0.8, 0.1, 0.1], 1e-15)
    assert [(p.particle.beta, p.diffusion) for p in changed.components] == [
        (beta, 3) for beta in (0.1, 1, 0.3)
    ]
