"""A history keeps its frames in a file, since leaving them would take longer than solving."""

import h5py
import numpy as np
import pytest
from support import close, evolve

import spectralfp as sfp
from spectralfp.results import densities
from spectralfp.solve import saved_run

NEEDLES = sfp.Problem.shear(beta=1, pe=1e5)
TIMES = np.linspace(0, 20, 41)


@pytest.mark.parametrize("posed", [NEEDLES, sfp.Mixture([NEEDLES, NEEDLES], [1, 2])])
def test_no_state_is_taken_to_the_lab_for_saving(posed, monkeypatch):
    history = evolve(posed, TIMES, tol=1e-3)
    peak = history[-1].density(history.director[-1])
    monkeypatch.setattr(densities, "reframed", None)
    monkeypatch.setattr(saved_run, "_BUFFER_BYTES", 1)
    history.save("saved.h5")
    evolve(posed, TIMES, tol=1e-3, out="run.h5")
    for name in ("saved.h5", "run.h5"):
        reopened = sfp.load(name)
        close(reopened.times, TIMES, 0)
        close(reopened.a4, history.a4, 1e-12)
        close(reopened[0].density([0, 0, 1]), 1 / (4 * np.pi), 1e-12)
        close(reopened[-1].density(history.director[-1]) / peak, 1, 1e-12)


def test_smooth_and_brief_histories_keep_their_harmonics():
    for posed, times in ((sfp.Problem.shear(beta=1, pe=1), TIMES), (NEEDLES, [1, 3])):
        history = evolve(posed, times, tol=1e-3, out="run.h5", overwrite=True)
        evolve(posed, times, tol=1e-3).save("saved.h5")
        for name in ("saved.h5", "run.h5"):
            with h5py.File(name) as file:
                assert file.attrs["format_version"] == 1
                close(file["coefficients"], history.coefficients, 1e-12)
