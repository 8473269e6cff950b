"""How well the few species of a log-normal mixture stand for the whole spread of shapes."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import hermite_e

from spectralfp.arrays import Array
from spectralfp.model.mixture import Mixture, recipe_of
from spectralfp.model.problem import Problem

NOTABLE_ERROR = 0.05


def null_rules(problem: Problem | Mixture) -> Array | None:
    """For a log-normal mixture, rows that give the last two terms of a Hermite series."""
    if isinstance(problem, Mixture) and recipe_of(problem):
        return _last_terms(len(problem.weights))
    return None


@lru_cache(maxsize=4)
def _last_terms(count: int) -> Array:
    nodes, weights = hermite_e.hermegauss(count)
    norms = np.sqrt([float(math.factorial(k)) for k in (count - 2, count - 1)])
    return (hermite_e.hermevander(nodes, count - 1)[:, -2:] / norms).T * weights / weights.sum()


def quadrature_error(rules: Array, a4_by_species: Sequence[Array] | Array) -> float:
    """The rule is exact up to twice the degree of those terms, so their size bounds its error."""
    terms = np.tensordot(rules, a4_by_species, axes=1)
    return 2 * float(max(np.abs(terms).max(), np.abs(terms.trace(axis1=1, axis2=2)).max()))
