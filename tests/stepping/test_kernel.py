"""The compiled kernel, held against the matrices, meshes and terms that it is the twin of."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close, problem

import spectralfp as sfp
from spectralfp.bases import basis_for
from spectralfp.engines.dedalus.probing import ProbedEngine
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Generator
from spectralfp.engines.harmonic import HarmonicEngine
from spectralfp.engines.modes import Modes
from spectralfp.frames import moments
from spectralfp.frames.expansion import Expansion, with_mirrors
from spectralfp.frames.widening import moving_tail_noise, noise_across
from spectralfp.model.species import species_of
from spectralfp.stepping.compiled import CompiledRun
from spectralfp.stepping.controller import Counts, StepLimits
from spectralfp.stepping.kernel import averages
from spectralfp.terms import IARD, MaierSaupe, PhelpsTucker, PrincipalARD, SlowKinetics, Term

SYMMETRIES = [(2, set()), (2, {0, 1}), (3, set()), (3, {2}), (3, {1}), (3, {0}), (3, {0, 1, 2})]
WIDENING = 7.0


class Stiffening(Term):
    is_objective = True

    def drift(self, at):
        return at.diffusion * np.einsum("ijkl,kl->ij", at.a4, at.strain_rate)

    def diffusion(self, at):
        return 0.3 * np.sum(at.a2**2)


TERMS = {
    "plain": [],
    "iARD": [IARD(0.2, 0.6)],
    "Phelps-Tucker": [PhelpsTucker((0.05, 0.1, 0.2, 0.01, 0.03)), SlowKinetics(0.3)],
    "principal": [PrincipalARD(0.2, (1, 0.6, 0.1)), PrincipalARD(0.1, (0.2, 0.5, 1))],
    "own": [Stiffening(), MaierSaupe(3), SlowKinetics(0.6)],
}


def random_frame(rng, dim, mirrors, decades):
    left, right = (
        np.linalg.qr(with_mirrors(x, mirrors))[0] for x in rng.normal(size=(2, dim, dim))
    )
    return with_mirrors(left * 10 ** rng.uniform(-decades, 0, dim) @ right, mirrors)


def first_slope(engine, dynamics, modes, state):
    """The kernel's rate of the coefficients and of F, and the F that it stepped from."""
    run = CompiledRun(engine, dynamics, modes, state, WIDENING, StepLimits(1e-12), Counts())
    dim, work = modes.basis.dim, run._work
    frame = work.y[len(modes) :].reshape(dim, dim).copy()
    list(run.advance(0.0, np.array([1e-30])))
    return work.slopes[0, : len(modes)], work.slopes[0, len(modes) :].reshape(dim, dim), frame


def check_the_rate(dim, mirrors, is_framed, terms, engine=None):
    rng, basis = np.random.default_rng(dim + len(mirrors)), basis_for(dim)
    added = [term for term in TERMS[terms] if dim == 3 or not isinstance(term, MaierSaupe)]
    flow = sfp.flows.constant(with_mirrors(rng.normal(size=(dim, dim)), mirrors))
    dynamics = Dynamics(species_of(problem(flow, dim=dim, terms=added))[0], (0.0, 1.0))
    modes = Modes(basis, 14, frozenset(mirrors))
    engine = engine(dynamics) if engine else HarmonicEngine(basis)
    y = np.append(basis.isotropic(0), 0.003 * rng.normal(size=len(modes) - 1))
    frame = random_frame(rng, dim, mirrors, 1) if is_framed else None
    state = Expansion(basis, modes.expand(y), frame)

    rate, frame_rate, frame = first_slope(engine, dynamics, modes, state)
    a4 = moments.moments_of(state, np.eye(dim)).a4
    motion = dynamics.motion(0, 0.0, a4.trace(), a4)
    left_over = motion._replace(drift=motion.drift - frame_rate @ np.linalg.inv(frame))
    expected = Generator(engine, modes, frame if is_framed else None).matrix(left_over) @ y
    close(rate, expected, 1e-10 * np.abs(expected).max())
    if is_framed:  # B = F Fᵀ follows the linear model, up to a multiple of itself
        shape = frame @ frame.T / np.sum(frame**2)
        noise = motion.whole_diffusion() + WIDENING * noise_across(motion, shape)
        noise += moving_tail_noise(dynamics.motion(), WIDENING)
        drift = motion.drift + (2 - dim) * (0 if motion.tensor is None else motion.tensor)
        excess = frame_rate @ np.linalg.inv(frame) - drift - noise @ np.linalg.inv(shape)
        close(excess, excess[0, 0] * np.eye(dim), 1e-8)


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("is_framed", [False, True])
@pytest.mark.parametrize(("dim", "mirrors"), SYMMETRIES)
def test_the_rate_is_that_of_the_matrix(dim, mirrors, is_framed, terms):
    check_the_rate(dim, mirrors, is_framed, terms)


@pytest.mark.parametrize(("dim", "mirrors"), [(2, set()), (3, set()), (3, {2})])
def test_the_rate_is_that_of_dedalus_too(dim, mirrors):
    check_the_rate(dim, mirrors, True, "iARD", ProbedEngine)


@given(st.integers(0, 10**6), st.sampled_from(SYMMETRIES), st.integers(0, 20), st.floats(0.1, 7))
def test_averages_in_a_frame_are_those_of_the_mesh(seed, symmetry, half_lmax, decades):
    (dim, mirrors), rng = symmetry, np.random.default_rng(seed)
    modes = Modes(basis_for(dim), 2 * half_lmax, frozenset(mirrors))
    functions = np.array([modes.expand(row) for row in rng.normal(size=(2, len(modes)))])
    state = Expansion(modes.basis, functions[0], random_frame(rng, dim, mirrors, decades))
    ours, theirs = (
        x.frame_averages(state, functions, np.eye(dim), 14) for x in (averages, moments)
    )
    close(ours.a4, theirs.a4, 1e-10)
    assert ours.has_pole == theirs.has_pole == (dim == 2 or 2 in mirrors)
    if ours.has_pole:
        close(ours.angles, theirs.angles, 1e-10)
    close(
        ours.squares / ours.squares[0],
        theirs.squares / theirs.squares[0],
        0.1 * max(theirs.squares / theirs.squares[0]),
    )


def test_negative_diffusion_between_outputs_is_refused():
    # C is positive at isotropy, and only the order on the way makes it negative.
    term = PhelpsTucker((0.02, -0.03, 0, 0, 0))
    flow = sfp.flows.stages([(4, sfp.flows.uniaxial()), (4, sfp.flows.biaxial())])
    with pytest.raises(sfp.InputError, match="Phelps-Tucker diffusion diffuses backwards"):
        sfp.evolve(problem(flow, 1, 0.0, terms=[term]), [8], method="harmonic", tol=1e-3)
