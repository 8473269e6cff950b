"""The three engines side by side."""

import warnings
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from spectralfp.engines import dedalus
from spectralfp.errors import AccuracyWarning, ConvergenceError, UnsupportedError
from spectralfp.model.problem import Problem
from spectralfp.model.terms import is_nonlinear, terms_of
from spectralfp.results.distribution import Distribution
from spectralfp.solve.options import Rng
from spectralfp.solve.steady import steady, steady_dynamics
from spectralfp.theory.blm import solve_blm

_LANGEVIN_TOL = 5e-3
_SIGMAS = 4.5  # over a dozen rows, about one false alarm in 3000 checks


class Comparison(NamedTuple):
    """One quantity by each method. What a method does not give is None."""

    quantity: str
    dedalus: float | None
    harmonic: float | None
    difference: float | None  # between those two
    langevin: float | None
    standard_error: float | None
    agrees: bool


@dataclass(frozen=True)
class CrossCheck:
    """The outcome of `check`.

    Attributes:
        rows: One comparison per quantity.
        results: The steady state by each method that ran.
        skipped: Why each other method did not.
    """

    rows: tuple[Comparison, ...]
    results: dict[str, Distribution]
    skipped: dict[str, str]

    @property
    def passed(self) -> bool:
        """Whether every row agrees."""
        return all(row.agrees for row in self.rows)


def check(
    problem: Problem,
    *,
    tol: float | None = None,
    lmax: int | None = None,
    stepper: str = "auto",
    rng: Rng = None,
) -> CrossCheck:
    """Solve for the steady state with every method that covers `problem`, and compare.

    The spectral engines must agree within `tol` on every coefficient, at one lmax. Langevin must
    lie within 4.5 standard errors of them.
    """
    if not isinstance(problem, Problem):
        raise UnsupportedError("check takes one Problem; check a Mixture species by species")
    steady_dynamics(problem)
    results: dict[str, Distribution] = {}
    uncovered = [term.name for term in terms_of(problem) if "harmonic" not in term.methods]
    skipped = {"harmonic": f"it does not cover {' or '.join(uncovered)}"} if uncovered else {}
    if dedalus.is_available() or skipped or stepper == "imex":
        results["dedalus"] = steady(problem, method="dedalus", tol=tol, lmax=lmax, stepper=stepper)
        lmax = results["dedalus"].lmax
    else:
        skipped["dedalus"] = "it is not installed"
    if "harmonic" not in skipped:
        with warnings.catch_warnings():
            if results:  # Dedalus has already spoken for this lmax
                warnings.simplefilter("ignore", AccuracyWarning)
            results["harmonic"] = steady(problem, method="harmonic", tol=tol, lmax=lmax)
    try:
        results["langevin"] = steady(problem, method="langevin", tol=_LANGEVIN_TOL, rng=rng)
    except ConvergenceError as error:
        if len(results) < 2:
            raise
        skipped["langevin"] = str(error)
    return CrossCheck(_compared(problem, results), results, skipped)


def _compared(problem: Problem, results: dict[str, Distribution]) -> tuple[Comparison, ...]:
    reference = next(iter(results.values()))
    tol, langevin = reference.settings["tol"], results.get("langevin")
    names = ["nematic_order", "s", "r", "mean_rotation"]
    quantities: list[tuple[str, str, Any]] = [(n, n, ()) for n in names if hasattr(reference, n)]
    # Where a mean field breaks the symmetry, each method may pick its own director.
    if not is_nonlinear(problem) or problem._shear_frame is not None:
        quantities += [
            (f"a2_{'xyz'[i]}{'xyz'[j]}", "a2", (i, j))
            for i, j in combinations_with_replacement(range(problem.dim), 2)
        ]
    rows = []
    for label, name, index in quantities:
        values = {m: float(np.asarray(getattr(r, name))[index]) for m, r in results.items()}
        unit = np.abs(problem.flow.gradient()).max() if name == "mean_rotation" else 1.0
        agrees, difference, error = True, None, None
        if {"dedalus", "harmonic"} <= values.keys():
            difference = abs(values["dedalus"] - values["harmonic"])
            agrees = difference <= tol * unit
        if langevin:
            error = float(np.asarray(langevin.standard_error(name))[index])
            allowed = _SIGMAS * error + tol * unit + _eigenvalue_bias(reference, langevin, name)
            agrees &= abs(values["langevin"] - values[reference.method]) <= allowed
        by_method = values.get("dedalus"), values.get("harmonic")
        rows.append(
            Comparison(label, *by_method, difference, values.get("langevin"), error, bool(agrees))
        )
    differences = {}
    if {"dedalus", "harmonic"} <= results.keys():
        differences["all coefficients"] = reference.coefficients - results["harmonic"].coefficients
    if "harmonic" in results and problem.dim == 3 and problem._shear_frame is not None:
        differences |= _against_paper(problem, reference)
    for label, gaps in differences.items():
        largest = float(np.abs(gaps).max())
        rows.append(Comparison(label, None, None, largest, None, None, largest <= tol))
    return tuple(rows)


def _against_paper(problem: Problem, state: Distribution) -> dict[str, Any]:
    """The difference from the paper's own linear system, where that is posed."""
    flow, across = problem._frame[:2]
    dynamics = steady_dynamics(problem)
    pe = flow @ problem._felt(problem.flow.gradient()) @ across / dynamics.peak_diffusion
    if pe <= 0:
        return {}
    paper = solve_blm(beta=problem.particle.beta, pe=pe, lmax=state.lmax)
    return {"the paper's b_lm": state.blm() - paper}


def _eigenvalue_bias(reference: Distribution, langevin: Distribution, name: str) -> float:
    """Noise pushes equal eigenvalues apart, so order parameters of samples come out high."""
    gap = np.diff(np.linalg.eigvalsh(reference.a2)).min()
    is_biased = name in ("nematic_order", "s", "r") and gap < 2 * langevin.error_estimate
    return langevin.error_estimate if is_biased else 0.0
