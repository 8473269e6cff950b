"""Each name reaches the number that it stands for, and no other."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close, problem, steady

import spectralfp as sfp
from spectralfp.studies.attributes import with_attributes
from spectralfp.studies.parameters import full_names, numbers_of, parameters_of, with_numbers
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


@pytest.mark.parametrize("options", [{"fixed": "length"}, {"by": "number"}])
@pytest.mark.parametrize("is_reopened", [False, True])
def test_a_mixture_keeps_its_recipe(options, is_reopened):
    median = sfp.Problem.shear(aspect_ratio=0.2, pe=2)
    mixture = sfp.Mixture.lognormal(median, sigma=0, count=3, **options)
    if is_reopened:
        steady(mixture).save("a.h5")
        mixture = sfp.load("a.h5").problem
    expected = steady(sfp.Mixture.lognormal(median, sigma=0.1, count=3, **options))
    close(sfp.sweep(mixture, vary={"sigma": [0.1]})["s"], expected.s, 1e-10)


def test_weights_do_not_make_a_mixture_log_normal():
    parts = [sfp.Problem.shear(aspect_ratio=e, interaction=0.1) for e in (2, 4, 8)]
    steady(sfp.Mixture(parts, [1, 4, 1])).save("a.h5")
    for state in (steady(sfp.Mixture(parts, [1, 4, 1])), sfp.load("a.h5")):
        assert not hasattr(state, "quadrature_error_estimate")
        assert "species2.weight" in numbers_of(state.problem)


class Derives(Term):
    def __init__(self, size, label="mine"):
        self.size, self.label = size, label
        self._twice = 2 * size

    def diffusion(self, at):
        return self._twice


class Renames(Derives):
    def __init__(self, s):
        self.size = float(s)
        self._twice = 2 * s


class Encloses(Term):
    def __init__(self, size):
        self.size, self.law = size, lambda: 2 * size

    def diffusion(self, at):
        return self.law()


class Caches(Derives):
    def __init__(self):
        self.size, self.other = 0.3, 1

    @cached_property
    def _twice(self):
        return 2 * self.size


@dataclass
class Plain(Derives):
    size: float

    def __post_init__(self):
        self._twice = 2 * self.size


@pytest.mark.parametrize("term", [Derives(0.3), Renames(0.3), Encloses(0.3), Caches(), Plain(0.3)])
def test_what_a_term_derives_follows_the_attribute(term):
    term.time_scale = 7.0
    posed = problem(sfp.flows.shear(), diffusion=0, terms=[term])
    found = sfp.sweep(posed, vary={"size": [0.1, 1]})
    close(found["s"], sfp.sweep(beta=0.8, diffusion=[0.2, 2])["s"], 1e-8)
    assert (term.size, with_attributes(term, {"size": 1}).time_scale) == (0.3, 7)


class Forgets(Derives):
    def __init__(self, size, gain=0):
        self.size, self._twice = size, size * gain


class Scales(Derives):
    def __init__(self, percent):
        self.size, self._twice = percent / 100, percent / 50


class Fixes(Derives):
    def __init__(self):
        self.size = 0.3
        self._prepare()

    def _prepare(self):
        self._twice = 2 * self.size


class Inherits(Derives):
    def __init__(self):
        super().__init__(0.3)


@pytest.mark.parametrize("term", [Forgets(0.3, 2), Scales(30), Fixes(), Inherits()])
def test_a_term_that_cannot_be_made_anew_is_refused(term):
    with pytest.raises(sfp.InputError, match=r"size of \w+ cannot vary"):
        sfp.sweep(problem(sfp.flows.shear(), terms=[term]), vary={"size": [0.1, 1]})


def test_bounds_come_from_the_owner_of_a_number_and_not_from_its_name():
    @dataclass
    class Own(Mine):
        parameter_bounds: ClassVar = {"size": (0, 2), "shares": (0, 1)}
        size: float = 1
        beta: float = 5
        shares: tuple = (0.1, 0.2)

    found = parameters_of(problem(sfp.flows.shear(), terms=[Own(), IARD(0.1, 0.5)]))
    names = ["beta", "own.beta", "own.size", "own.shares2", "iard.anisotropy"]
    expected = [(0.8, -1, 1), (5, -np.inf, np.inf), (1, 0, 2), (0.2, 0, 1), (0.5, 0, 1)]
    assert [found[name][:3] for name in names] == expected


def test_a_fit_takes_a_users_beta_past_1():
    class Own(Term):
        def __init__(self, beta):
            self.beta = beta

        def diffusion(self, at):
            return 0.1 * abs(self.beta)

    rates = [0.5, 1, 2]
    exact = sfp.sweep(beta=0.8, diffusion=0.4, dim=2, vary={"rate": rates})["a2_xx"]
    data = sfp.Data({"shear_rate": rates, "a2_xx": exact, "a2_xx_error": [1e-4] * 3})
    found = sfp.fit(data, problem(sfp.flows.shear(), dim=2, terms=[Own(0.9)]), "own.beta")
    close(found.values["own.beta"], 3, 1e-3)
