"""Terms that users write, which declare nothing about themselves."""

import sys
from dataclasses import dataclass
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from galerkin import Galerkin
from support import close, evolve, run_python, steady

import spectralfp as sfp
from spectralfp.terms import IARD, Field, FolgarTucker, MaierSaupe, Term

SKEW = np.array([[0.3, -0.2, 0.1], [0.4, -0.1, 0.2], [0, 0.3, 0.2]])
ENGINES = {
    "harmonic": {"method": "harmonic"},
    "matrix": {"stepper": "matrix"},
    "imex": {"stepper": "imex", "tol": 1e-3},
    "langevin": {"method": "langevin", "tol": 0.06},
}


def skew(at):
    return SKEW[: len(at.gradient), : len(at.gradient)]


def nothing(at):
    return None


KINDS = {
    "linear": (lambda at: skew(at) + 0.3 * at.gradient.T, lambda at: skew(at) @ skew(at).T),
    "nonlinear": (lambda at: skew(at) @ at.a2, lambda at: 0.3 * at.a2[0, 0]),
    "switched": (
        lambda at: skew(at) * np.sin(3 * at.time),
        lambda at: 0.1 if at.time < 0.3 else 0.3 * at.a2 @ at.a2,
    ),
}


def own(drift=nothing, diffusion=nothing, **attributes):
    methods = {"drift": lambda _, at: drift(at), "diffusion": lambda _, at: diffusion(at)}
    return type("Mine", (Term,), {"time_scale": 0.3} | methods | attributes)()


def sheared(*terms, dim=3):
    return sfp.Problem.shear(beta=0.8, pe=5, dim=dim, terms=terms)


def posed_twice(kind, dim):
    (drift, diffusion), gradient = KINDS[kind], np.outer(*np.eye(dim)[:2])

    def motion(time, a2):
        at = SimpleNamespace(gradient=gradient, a2=a2, time=time)
        noise = 0.2 * np.eye(dim) + np.dot(diffusion(at), np.eye(dim))
        return 0.9 * gradient - 0.1 * gradient.T + drift(at), noise

    return sheared(own(drift, diffusion), dim=dim), Galerkin(dim, {2: 32, 3: 14}[dim], motion)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_transients_honour_tol_in_every_engine(kind, dim):
    posed, exact = posed_twice(kind, dim)
    expected = exact.evolve([0.3, 0.6])
    for name, options in ENGINES.items():
        if (name, dim) != ("imex", 3) or kind == "switched":  # which has all that the others have
            found = sfp.evolve(posed, [0.3, 0.6], **options)
            assert np.abs(found.a2 - expected).max() <= found.error_estimate, name
            assert found.error_estimate <= found.settings["tol"]


@pytest.mark.parametrize("dim", [2, 3])
def test_steady_states_and_spectra_honour_tol(dim):
    posed, exact = posed_twice("linear", dim)
    for options in ENGINES.values():
        found = sfp.steady(posed, **options)
        close(found.a2, exact.a2(exact.steady()), found.settings["tol"])
    values = np.linalg.eigvals(exact.matrix()[1:, 1:])
    slowest = sorted(values[values.imag >= 0], key=lambda value: -value.real)[:2]
    for method in ("harmonic", "dedalus"):
        close(sfp.spectrum(posed, count=2, method=method).eigenvalues, slowest, 3e-8)
    posed, exact = posed_twice("nonlinear", dim)
    for method in ("harmonic", "dedalus"):
        close(sfp.steady(posed, method=method).a2, exact.a2(exact.steady()), 1e-8)
    with pytest.raises(sfp.UnsupportedError, match="the term Mine, which is nonlinear"):
        sfp.spectrum(posed)


def test_check_runs_all_three_engines():
    outcome = sfp.check(sheared(own(skew, lambda at: 0.1 * at.rate), dim=2))
    assert outcome.passed
    assert set(outcome.results) == {"dedalus", "harmonic", "langevin"}


@pytest.mark.filterwarnings("ignore:dt .* may bias")
def test_langevin_can_take_long_steps_with_a_matrix_diffusion():
    tensor, start = SKEW @ SKEW.T + 0.05 * np.eye(3), np.array([[0.6, 0.8, 0]])
    posed = sfp.Problem.shear(beta=0, rate=0, diffusion=0, terms=[own(diffusion=lambda at: tensor)])
    expected = Galerkin(3, 14, lambda *_: (0 * tensor, tensor)).evolve([1.2], start)
    found = sfp.evolve(posed, [1.2], initial=start, method="langevin", dt=0.4, tol=6e-3)
    close(found.a2, expected, 4e-3)


def test_a_brief_pulse_is_found_and_the_scan_is_announced():
    pulse = own(lambda at: np.diag([250.0, -250]) * (1.5 < at.time < 1.502), time_scale=None)
    posed = sfp.Problem.shear(beta=0, rate=0, diffusion=0, dim=2, terms=[pulse])
    with pytest.warns(sfp.Notice, match="the term Mine reads the time.*time_scale"):
        close(evolve(posed, [2]).nematic_order, np.tanh(0.5), 1e-8)
    with pytest.raises(sfp.InputError, match="the term Mine reads the time"):
        steady(posed)


@pytest.mark.parametrize("method", ["harmonic", "langevin"])
@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (own(lambda at: np.eye(2)), r"drift of the term Mine must be a 3×3 .* \(2, 2\)"),
        (own(lambda at: 1.0), "drift of the term Mine must be a 3×3"),
        (own(lambda at: np.nan * SKEW), "drift of the term Mine must be finite"),
        (own(diffusion=lambda at: -0.01), "diffusion of the term Mine must be positive"),
        (own(diffusion=lambda at: np.diag([1, 1, -0.01])), "Mine must be positive, but has"),
        (own(diffusion=lambda at: at.gradient), "Mine must be a symmetric matrix"),
        (own(diffusion=lambda at: 1 - at.time), "Mine at t = 1.* must be positive"),
        (own(diffusion=lambda at: 0.3 - at.a2[0, 0]), "Mine at an a2 .* must be positive"),
        (own(diffusion=lambda at: at.diffusion), "only drift can read it"),
    ],
)
def test_what_no_equation_could_hold_is_refused_by_name(term, cause, method):
    with pytest.raises(sfp.InputError, match=cause):
        sfp.evolve(sheared(term), [2], method=method, tol=0.1)


def test_misconceived_terms_are_refused_at_the_door():
    calls = []
    for term, cause in (
        (own(diffusion=lambda at: calls.append(1) or len(calls)), "remember earlier calls"),
        (own(skew, time_scale=-1), "time_scale of the term Mine must be positive"),
        (Term(), "defines neither"),
        (Field, r"write Field\(...\)"),
    ):
        with pytest.raises(sfp.InputError, match=cause):
            sheared(term)
    with pytest.raises(sfp.InputError, match="Pulse must subclass Term, not Field"):
        type("Pulse", (Field,), {"__module__": "__main__"})


@dataclass(slots=True)
class Pull(Term):
    strength: float
    axis = (1, 0, 0)

    def drift(self, at):
        return 2 * self.strength * at.diffusion * np.diag(self.axis)


def test_a_mixture_reopens_without_the_code_and_without_pickle():
    mixture = sfp.Mixture([sheared(Pull(2.0)), sheared(IARD(0.05, 0.5))], [1, 3])
    state = steady(mixture)
    parts = steady(sheared(Field([1, 0, 0], 2))), steady(mixture.components[1])
    close(state.a2, (parts[0].a2 + 3 * parts[1].a2) / 4, 2e-8)
    state.save("a.h5")
    result = run_python("""
import pickle, spectralfp as sfp
pickle.loads = pickle.load = pickle.Unpickler = None
sfp.load("a.h5").save("b.h5")
state = sfp.load("b.h5")
print(state.problem.components[0].terms, state.mean_rotation, state.density([1, 0, 0]))
sfp.steady(state.problem, method="harmonic")
""")
    term = "(Pull(axis=[1, 0, 0], strength=2.0),)"
    assert result.stdout == f"{term} {state.mean_rotation} {state.density([1, 0, 0])}\n"
    assert "the code of the term Pull is not saved" in result.stderr


def test_a_run_resumes_unless_the_term_was_edited(monkeypatch):
    def run(switch, **options):
        term = own(lambda at: skew(at) * (at.time < switch))
        return evolve(sheared(term, dim=2), [1, 2, 3], **options)

    module = sys.modules[sfp.evolve.__module__]
    snapshot = module.snapshot
    with monkeypatch.context() as patch:
        patch.setattr(
            module, "snapshot", lambda *parts: snapshot(*parts) if parts[2] < 2 else 1 / 0
        )
        with pytest.raises(ZeroDivisionError):
            run(1.5, out="a.h5")
    with pytest.warns(sfp.Notice, match="unfinished"):
        assert len(sfp.load("a.h5")) == 1
    with pytest.raises(sfp.InputError, match="what your own terms return differs"):
        run(1.6, out="a.h5", resume=True)
    close(run(1.5, out="a.h5", resume=True).a2, run(1.5).a2, 2e-8)


def test_a_file_has_the_lowest_version_that_holds_it():
    perfect = {"initial": sfp.AngularGaussian(np.diag([1, 0, 0]))}
    for terms, options, version in (
        ([], {}, 1),
        ([FolgarTucker(0.1), MaierSaupe(1)], {}, 1),
        ([], {"initial": np.eye(3)}, 1),
        ([], perfect, 2),
        ([Field(0, 1)], {}, 2),
        ([Pull(1)], {}, 2),
    ):
        evolve(sheared(*terms), [0], **options).save("a.h5")
        with h5py.File("a.h5") as file:
            assert file.attrs["format_version"] == version, terms


@pytest.mark.parametrize("engine", ENGINES)
def test_a_term_may_read_a4(engine):
    """a4:I is a2, so this is Maier-Saupe."""
    term = own(lambda at: 3 * 4 * at.diffusion * np.einsum("ijkk->ij", at.a4))
    history = sfp.evolve(sheared(term), [0.5], **ENGINES[engine])
    close(history.a2, evolve(sheared(MaierSaupe(4)), [0.5]).a2, history.error_estimate + 1e-8)


def test_the_steady_state_of_a_term_that_reads_a4_is_where_it_ends():
    term = own(diffusion=lambda at: 3 * np.einsum("ijkl,ij,kl", at.a4, *[at.strain_rate] * 2))
    posed = sheared(term)
    close(steady(posed, tol=1e-6).a4, evolve(posed, [20], tol=1e-6).a4[0], 2e-6)


def test_a_term_that_reads_a4_only_in_some_states_is_refused_rather_than_misled():
    term = own(diffusion=lambda at: at.a4[0, 0, 0, 0] if at.a2[0, 0] < 0.5 else 0.1)
    with pytest.raises(sfp.InputError, match="only in some states"):
        sfp.evolve(sheared(term), [1], **ENGINES["langevin"])
