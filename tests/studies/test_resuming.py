"""Transients, sweeps and pathlines resume by one rule, and so do those of release 1.1.0."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, close, evolve, problem

import spectralfp as sfp
from spectralfp.studies.following import Follower

# Release 1.1.0 wrote these with the calls in OLDER, and they are never made again.
RELEASED = ROOT / "tests" / "data" / "release-1.1"
LINES = "particle,t,x,dudy\na,0,0,1\na,3,1,2\nb,0,0,2\nb,3,1,3\n"


def switch(when, of="time"):
    """A term whose code holds a number that no attribute shows."""

    class Switch(sfp.terms.Term):
        time_scale, size = 0.5, 0.4

        def diffusion(self, at):
            reading = 3 * at.a2[0, 0] if of == "a2" else getattr(at, of)
            return self.size * (reading > when)

    return Switch()


def along_lines(posed, out, **options):
    Path("lines.csv").write_text(LINES)
    return np.array([line.a2 for line in sfp.pathlines("lines.csv", posed, out=out, **options)])


def in_time(posed, out, **options):
    return evolve(posed, [1, 3], tol=1e-6, out=out, **options).a2


def over_rates(posed, out, **options):
    return sfp.sweep(posed, vary={"rate": [1, 2, 3]}, out=out, **options)["a2_xx"]


def with_switch(*arguments):
    return problem(sfp.flows.shear(), diffusion=0.5, terms=[switch(*arguments)])


@pytest.mark.parametrize(
    ("study", "of", "before", "after"),
    [
        (along_lines, "time", 1.2, 2.9),
        (along_lines, "rate", 2.5, 2.6),
        (over_rates, "rate", 1.5, 2.5),
        (in_time, "time", 1.2, 1.21),
        (in_time, "a2", 2.9, 2.8),
    ],
)
def test_an_edit_of_a_term_is_refused(study, of, before, after):
    first = study(with_switch(before, of), "a.h5")
    with pytest.raises(sfp.InputError, match="what your own terms return differs"):
        study(with_switch(after, of), "a.h5", resume=True)
    close(study(with_switch(before, of), "a.h5", resume=True), first, 0)


def test_a_sweep_of_a_spread_knows_what_is_fixed():
    def spread(fixed):
        median = sfp.Problem.shear(aspect_ratio=3, pe=1)
        mixture = sfp.Mixture.lognormal(median, sigma=0, count=3, fixed=fixed)
        return sfp.sweep(mixture, vary={"sigma": [0, 0.1]}, out="a.csv", resume=True)

    spread("length")
    with pytest.raises(sfp.InputError, match="problem was"):
        spread("diameter")


def rich(size=1.0):
    terms = [sfp.terms.Field([0, 1, 0], 1), sfp.terms.Potential(lambda p: p[..., 0] ** 2)]
    return problem(sfp.flows.shear(), diffusion=lambda p: 1 + size * p[..., 1] ** 2, terms=terms)


def spread(size=1.0, **options):
    median = sfp.Problem.shear(aspect_ratio=3, pe=size)
    return sfp.Mixture.lognormal(median, sigma=0.1, count=3, **options)


def fibres(size=1.0):
    return problem(sfp.flows.shear(), diffusion=size, terms=[sfp.terms.IARD(0.1, 0.5)])


WATSON = {"initial": sfp.Watson(axis=[1, 1, 0], concentration=2)}
OLDER = {
    "lines.vtp.unfinished": (along_lines, fibres, WATSON),
    "profile.csv": (along_lines, rich, {}),
    "own_lines.h5": (along_lines, lambda size=1.0: with_switch(1.2 / size**9), {}),
    "own_run.h5": (in_time, lambda size=1.0: with_switch(1.2 * size), WATSON),
    "own_sweep.csv": (over_rates, lambda size=1.0: with_switch(1.5 / size**9, "rate"), {}),
    "profile_sweep.csv": (over_rates, rich, {}),
    "spread_sweep.csv": (over_rates, spread, {}),
}


@pytest.mark.filterwarnings("ignore:.*kept too little of your own terms")
@pytest.mark.parametrize("name", OLDER)
def test_what_release_1_1_saved_resumes(name, monkeypatch):
    study, posed, options = OLDER[name]
    shutil.copy(RELEASED / name, name)
    out, expected = name.removesuffix(".unfinished"), study(posed(), None, **options)
    with pytest.raises(sfp.InputError, match="other parameters"):
        study(posed(1.1), out, resume=True, **options)
    solved, fill = [], Follower.fill
    monkeypatch.setattr(Follower, "fill", lambda *given: solved.append(fill(*given)))
    for _ in range(2):
        close(study(posed(), out, resume=True, **options), expected, 1e-4)
    assert len(solved) == name.endswith(".unfinished")


def test_an_older_file_says_that_it_cannot_vouch_for_a_term():
    shutil.copy(RELEASED / "own_lines.h5", "a.h5")
    with pytest.warns(sfp.Notice, match="kept too little of your own terms"):
        along_lines(with_switch(1.2), "a.h5", resume=True)


def test_an_older_sweep_of_a_mistaken_mixture_does_not_resume():
    shutil.copy(RELEASED / "mistaken_sweep.csv", "a.csv")
    with pytest.raises(sfp.InputError, match="mistook how the mixture was made"):
        sfp.sweep(spread(by="number"), vary={"sigma": [0.2]}, out="a.csv", resume=True)
