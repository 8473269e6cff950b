"""What ranks hold is compared by value."""

import dataclasses
import functools
import logging
import pickle
import re
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spectralfp as sfp
from spectralfp.parallel.comparison import first_difference, leaves_of


def difference(one, other):
    return first_difference(pickle.loads(pickle.dumps(leaves_of(one))), leaves_of(other))


class Unpicklable:
    def __init__(self, strength):
        self.lock, self.log, self.itself = threading.Lock(), logging.getLogger("a"), self
        self.law = lambda p: strength * p


class Slotted:
    __slots__ = ("strength", "unset")

    def __init__(self, strength):
        self.strength = strength


@dataclasses.dataclass
class Held:
    term: object


def from_script(text, strength):
    namespace = {"__name__": "__main__", "K": strength}
    exec(text, namespace)
    return namespace["made"]


MAKERS = {
    "problem": lambda x: sfp.Problem.shear(beta=0.5, pe=x),
    "profile": lambda x: sfp.Problem.shear(beta=0.5, diffusion=lambda p: x + p[..., 0] ** 2),
    "table": lambda x: sfp.flows.table([0, 1, 2], shear_rates=[1, x, 1]),
    "closure": lambda x: Held([Unpicklable(x)]),
    "slots": Slotted,
    "method": lambda x: Slotted(x).__init__,
    "partial": lambda x: functools.partial(np.multiply, x),
    "ufunc": lambda x: [np.sin, np.cos][x - 1],
    "pattern": lambda x: re.compile("a" * x),
    "generator": np.random.default_rng,
    "path": lambda x: Path(f"f{x}.h5"),
    "set": lambda x: {Slotted(x), "a"},
    "long array": lambda x: np.where(np.arange(5000) == 2500, x, 0.0),
    "seed": lambda x: 2**62 + x,
    "global": lambda x: from_script("made = lambda p: [K * q for q in p]", x),
    "memoised": lambda x: from_script("import functools\nmade = functools.cache(lambda: K)", x),
    "class attribute": lambda x: from_script("class T:\n k = K\nmade = T()", x),
    "global in method": lambda x: from_script("class T:\n def f(s): return K\nmade = T()", x),
}


@pytest.mark.parametrize("name", MAKERS)
def test_equal_values_agree_and_others_do_not(name):
    make = MAKERS[name]
    assert difference(make(1), make(1)) is None
    assert difference(make(1), make(2)) is not None


def test_caches_and_rounding_are_no_difference_and_a_real_one_is_named():
    used, fresh = (sfp.Problem.shear(beta=0.5, pe=3) for _ in range(2))
    state = sfp.steady(used, method="harmonic").coefficients
    ours = {"problem": used, "initial": state, "tol": np.nan, "start": 0}
    theirs = {"start": 0.0, "tol": np.nan, "initial": state + 1e-16, "problem": fresh}
    assert difference(ours, theirs) is None
    assert difference(ours, theirs | {"initial": state + 1e-11}) == "initial"
    other = sfp.Problem.shear(beta=0.5, pe=4)
    assert difference(ours, theirs | {"problem": other}) == "problem.diffusion"


NESTINGS = st.recursive(
    st.none() | st.integers(0, 2) | st.text("a0", max_size=1),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("ab", max_size=1), inner),
    max_leaves=4,
)


@given(NESTINGS, NESTINGS)
def test_plain_data_compares_as_python_does(one, other):
    assert difference(one, pickle.loads(pickle.dumps(one))) is None
    assert (difference(one, other) is None) == (one == other)
