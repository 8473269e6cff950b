"""The three engines side by side."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from spectralfp.accuracy.resolution import Goal
from spectralfp.accuracy.stable_state import free_turns
from spectralfp.engines import dedalus
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import ConvergenceError, UnsupportedError, gathered_remarks
from spectralfp.model.problem import Problem
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.solve.options import Options, Rng
from spectralfp.solve.steady import solved, steady_dynamics
from spectralfp.terms import FolgarTucker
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

    def __repr__(self) -> str:
        differing = ", ".join(row.quantity for row in self.rows if not row.agrees)
        verdict = f"disagree on {differing}" if differing else "agree"
        return f"<CrossCheck: {', '.join(self.results)} {verdict}>"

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

    The spectral engines must agree within `tol` on every coefficient, at one lmax. A state that
    was solved in a frame is instead held against one without, wherever that is within reach.
    Langevin must lie within 4.5 standard errors of them.
    """
    if not isinstance(problem, Problem):
        raise UnsupportedError("check takes one Problem; check a Mixture species by species")
    (dynamics,) = steady_dynamics(problem)

    def solve(method: str, lmax: int | None, *, may_use_frame: bool = True) -> Distribution:
        options = Options.checked(
            [dynamics], method, tol, lmax, stepper if method == "dedalus" else "auto"
        )
        return solved(problem, [dynamics], options, None, Goal(options.tol, lmax, may_use_frame))

    uncovered = dynamics.species.fields
    skipped = {"harmonic": f"it does not cover {' or '.join(uncovered)}"} if uncovered else {}
    if not (dedalus.is_available() or skipped or stepper == "imex"):
        skipped["dedalus"] = f"it is not installed. To add it, {dedalus.INSTALL_RECIPE}"
    first = "harmonic" if "dedalus" in skipped else "dedalus"
    results = {first: solve(first, lmax)}
    in_lab: Distribution | None = results[first]
    if contents_of(results[first]).densities.is_framed:
        try:
            in_lab = solve("harmonic", None, may_use_frame=False)
        except ConvergenceError as error:
            in_lab, skipped["a solution without a frame"] = None, str(error)
        if first == "dedalus":
            results["harmonic"] = in_lab or solve("harmonic", None)
    elif not skipped:
        with gathered_remarks():  # Dedalus has already spoken for this lmax
            results["harmonic"] = solve("harmonic", results[first].lmax)
    try:
        options = Options.checked([dynamics], "langevin", _LANGEVIN_TOL, rng=rng)
        results["langevin"] = solved(problem, [dynamics], options, None, options.goal)
    except ConvergenceError as error:
        if len(results) < 2 and in_lab in (None, results[first]):
            raise
        skipped["langevin"] = str(error)
    return CrossCheck(_compared(dynamics, results, in_lab), results, skipped)


def _compared(
    dynamics: Dynamics, results: dict[str, Distribution], in_lab: Distribution | None
) -> tuple[Comparison, ...]:
    species, problem = dynamics.species, dynamics.species.problem
    reference = next(iter(results.values()))
    tol, langevin = reference.settings["tol"], results.get("langevin")
    names = ["nematic_order", "s", "r", "mean_rotation"]
    quantities: list[tuple[str, str, Any]] = [(n, n, ()) for n in names if hasattr(reference, n)]
    # Where a mean field breaks the symmetry, each method may pick its own director.
    is_free = dynamics.has_nonlinear_drift or (dynamics.is_nonlinear and len(free_turns(dynamics)))
    if not is_free or species.shear_axes is not None:
        quantities += [
            (f"a2_{'xyz'[i]}{'xyz'[j]}", "a2", (i, j))
            for i, j in combinations_with_replacement(range(problem.dim), 2)
        ]
    is_framed, rows = in_lab is not reference, []
    tol *= 1 + is_framed  # at different resolutions, each may err by tol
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
    if is_framed and in_lab is not None:
        differences["a4 without a frame"] = reference.a4 - in_lab.a4
    elif not is_framed and {"dedalus", "harmonic"} <= results.keys():
        differences["all coefficients"] = reference.coefficients - results["harmonic"].coefficients
    is_plain = not species.fields and all(isinstance(t, FolgarTucker) for t in species.added)
    if in_lab is not None and is_plain and problem.dim == 3 and species.shear_axes is not None:
        differences |= _against_paper(dynamics, in_lab)
    for label, gaps in differences.items():
        largest = float(np.abs(gaps).max())
        rows.append(Comparison(label, None, None, largest, None, None, largest <= tol))
    return tuple(rows)


def _against_paper(dynamics: Dynamics, state: Distribution) -> dict[str, Any]:
    """The difference from the paper's own linear system, where that is posed."""
    problem, (flow, across, _) = dynamics.species.problem, dynamics.species.axes
    pe = flow @ dynamics.species.felt(problem.flow.gradient()) @ across / dynamics.peak_diffusion
    if pe <= 0:
        return {}
    paper = solve_blm(beta=problem.particle.beta, pe=pe, lmax=state.lmax)
    return {"the paper's b_lm": state.blm() - paper}


def _eigenvalue_bias(reference: Distribution, langevin: Distribution, name: str) -> float:
    """Noise pushes equal eigenvalues apart, so order parameters of samples come out high."""
    gap = np.diff(np.linalg.eigvalsh(reference.a2)).min()
    is_biased = name in ("nematic_order", "s", "r") and gap < 2 * langevin.error_estimate
    return langevin.error_estimate if is_biased else 0.0
