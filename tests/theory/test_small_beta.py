"""The series in beta approaches the solution of the b_lm system."""

import numpy as np
import pytest

from spectralfp.errors import InputError
from spectralfp.theory import small_beta_expansion


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("pe", [0.5, 6, 200])
@pytest.mark.parametrize(
    ("name", "order"), [("order_matrix", 2), ("r", 2), ("nematic_order", 2), ("s", 3)]
)
def test_observables_converge(steady_3d, convergence_order, name, order, pe, sign):
    """The term in β² shifts λ1 and λ3 alike, so s = λ1 - λ3 gains an order."""

    def error(beta):
        series = small_beta_expansion(beta=beta, pe=pe)
        return getattr(series, name) - getattr(steady_3d(beta, pe, 8), name)

    assert convergence_order(error, sign * 0.01) == pytest.approx(order, abs=0.05)


def test_array_of_pe_runs_from_isotropy_to_alignment_with_the_flow():
    series = small_beta_expansion(beta=0.1, pe=[0, 1e300])
    assert series.s == pytest.approx([0, 0.04])
    expected = np.array([np.zeros((3, 3)), np.diag([0.02, -0.02, 0])])
    assert series.order_matrix == pytest.approx(expected)


@pytest.mark.parametrize("change", [{"beta": -1.1}, {"pe": -1}, {"pe": [np.nan]}])
def test_bad_input_is_refused(change):
    with pytest.raises(InputError, match=f"{next(iter(change))} must"):
        small_beta_expansion(**{"beta": 0.5, "pe": 1} | change)
