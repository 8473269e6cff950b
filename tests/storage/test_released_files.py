"""Files as releases wrote them. They are never made again."""

import shutil

import h5py
import numpy as np
import pytest
import reference
from support import ROOT, close, evolve, steady

import spectralfp as sfp

SAVED, SECOND = (ROOT / "tests" / "data" / f"format-{version}" for version in (1, 2))


def test_files_of_format_1_open_whole():
    state, history, modes, mixture, sampled, varying = (
        sfp.load(SAVED / f"{name}.h5")
        for name in ("distribution", "history", "spectrum", "mixture", "langevin", "profile")
    )
    close(state.a2, reference.STEADY_3D[1]["a2"], 1e-9)
    close(state.blm()[2, :3], reference.B2M, 1e-9)
    assert state.problem == sfp.Problem.shear(beta=0.8, pe=10)
    close(history.a2[-1], reference.STARTUP[0]["a2"], 1e-9)
    assert history.problem.flow == sfp.flows.table([0, 5], shear_rates=[1, 1])
    close(modes.eigenvalues, np.array(reference.SPECTRA[0]["eigenvalues"][:2]) @ [1, 1j], 1e-6)
    stresses = [reference.STRESS[k]["particle_stress"] for k in (1, 3)]
    close(mixture.particle_stress, np.mean(stresses, axis=0), 1e-7)
    close(
        sampled.nematic_order,
        reference.STEADY_2D[2]["nematic_order"],
        4 * sampled.standard_error("nematic_order"),
    )
    close(varying.a2, reference.DIFFUSION_TIMES_1_PLUS_2_PY_SQUARED["a2"], 1e-8)
    close(varying.problem.diffusion([0, 1, 0]), 0.15, 1e-12)
    for name in ("sweep.h5", "sweep.csv"):
        close(
            np.diag(sfp.load(SAVED / name).grid("s")),
            [c["s"] for c in reference.STEADY_3D[:2]],
            1e-9,
        )


def test_an_unfinished_run_of_format_1_resumes():
    shutil.copy(SAVED / "unfinished.h5", "a.h5")
    posed = sfp.Problem.shear(beta=0.8, pe=10)
    history = sfp.evolve(posed, [1, 5], method="harmonic", out="a.h5", resume=True)
    close(history.a2[-1], reference.STARTUP[0]["a2"], 1e-9)


def test_files_of_format_2_open_whole():
    field, potential, own, sharp, modes, lines = (
        sfp.load(SECOND / f"{name}.h5")
        for name in ("field", "potential", "own_term", "sharp", "sharp_spectrum", "pathlines")
    )
    for state in (field, potential):  # V = -2 p_y², by an independent Galerkin code
        close(state.a2.ravel()[[0, 1, 4]], (0.4675904533, 0.1557033077, 0.3047324796), 1e-9)
    assert field.problem.terms == (sfp.terms.Field(axis=[0, 1, 0], strength=2),)
    close(sfp.steady(potential.problem).a2, field.a2, 1e-8)
    close(own.a2[-1], reference.STARTUP[0]["a2"], 1e-9)
    close(lines[0].a2[-1], reference.STARTUP[0]["a2"], 1e-8)
    again = steady(sharp.problem)
    close(sharp.a2, again.a2, 1e-6)
    close(sharp.density(again.director) / again.density(again.director), 1, 1e-3)
    again = sfp.spectrum(modes.problem, count=1, tol=1e-5)
    np.testing.assert_allclose(modes.eigenvalues, again.eigenvalues, rtol=1e-5)
    np.testing.assert_allclose(*(abs(x.eigenfunction(0, 1e-4)) for x in (modes, again)), rtol=1e-2)


def test_an_unfinished_run_of_format_2_resumes():
    shutil.copy(SECOND / "unfinished.h5", "a.h5")
    with pytest.warns(sfp.Notice, match="unfinished"):
        assert len(sfp.load("a.h5")) == 1
    run = sfp.Problem.shear(beta=1, pe=1e14, dim=2), [10, 1e5]
    close(evolve(*run, tol=1e-4, out="a.h5", resume=True).a2, evolve(*run, tol=1e-5).a2, 1e-4)


def test_a_map_of_format_2_opens_whole():
    """In u = y, at a point five strains from the inlet, one on the wall, and one outside."""
    found = sfp.load(SECOND / "map.h5")
    close(found.points, [(5, 1, 0), (5, 0, 0), (5, 9, 0)], 0)
    close(found.a2[0], reference.STARTUP[0]["a2"], 1e-6)
    close(found.a2[1], reference.STEADY_3D[1]["a2"], 1e-6)
    close(found.nematic_order[:2], 1.5 * np.linalg.eigvalsh(found.a2[:2])[:, -1] - 0.5, 1e-12)
    assert np.isnan(found.a2[2]).all()
    assert found.status.tolist() == ["ok", "ok", "outside"]
    assert found.origin.tolist() == ["inlet", "stagnant", ""]
    assert found.error_estimate[:2].max() <= found.settings["tol"] == 1e-6


def test_slow_kinetics_of_format_2_opens_with_its_reports():
    history = sfp.load(SECOND / "slow_kinetics.h5")
    terms = [sfp.terms.SlowKinetics(0.1)]
    assert history.problem == sfp.Problem.shear(beta=1, interaction=0.01, terms=terms)
    close(history.a2[:, 0, 0], [0.45443252, 0.66476059], 1e-6)  # by an independent Galerkin code
    (report,) = history.solver_reports
    assert (report.frame, report.integrators, report.degrees) == ("lab", ("explicit",), (44,))
    assert (report.steps, report.rejected_steps) == (152, 22)


@pytest.mark.parametrize(("attribute", "known"), [("kind", "history"), ("problem", "SlowKinetics")])
def test_a_kind_or_a_term_of_a_later_release_is_refused_by_name(attribute, known):
    shutil.copy(SECOND / "slow_kinetics.h5", "a.h5")
    with h5py.File("a.h5", "r+") as file:
        file.attrs[attribute] = file.attrs[attribute].replace(known, "Novelty")
    with pytest.raises(sfp.InputError, match=r"Novelty.*upgrade spectralfp"):
        sfp.load("a.h5")
