"""Is the true error within `tol`? Seeded random problems against much finer solutions.

    mpiexec -n 2 python benchmarks/error_bars.py [COUNT [FIRST]]      # 2,000 from seed 0

The problems are those of random_problems.py, with `tol` from 1e-4 to 1e-10, and points of a map.
It prints a table by kind, and each seed that is refused or errs by more than its estimate. It
exits 1 if any error exceeds its `tol`.
"""

import sys
import time
import warnings
from contextlib import suppress
from typing import Any, NamedTuple
from unittest.mock import patch

import known_fields as known
import numpy as np
from harness import time_limit
from random_problems import KINDS, Case, drawn

import spectralfp as sfp
from spectralfp.frames import widening
from spectralfp.sharing import share

WATCHED = ("a2", "a4", "nematic_order", "s", "r", "out_of_plane_variance")
AFFORDABLE = {2: 3000, 3: 100}  # the lmax of a transient in the lab; four times that if steady
MAP_DOUBT = 3e-6  # of the reference for a map, whose line is a table
SECONDS = 10  # of CPU time, after which a solve is stopped and counted as such


class Outcome(NamedTuple):
    seed: int
    kind: str
    tol: float
    note: str  # the reference that was used, or why the problem was refused
    seconds: float = 0.0
    estimate: float = np.nan
    error: float = np.nan
    doubt: float = 0.0  # the reference's own estimate
    density_error: float = 0.0  # over the peak
    stress_ratio: float = 0.0  # these two are errors over their estimates
    quadrature_ratio: float = 0.0


def solved(case: Case, **changes: Any) -> Any:
    options = case.options | changes
    if isinstance(options.get("initial"), sfp.Problem):
        options["initial"] = sfp.steady(
            options["initial"], method="harmonic", tol=options["tol"] / 3
        )
    if case.modes:
        return sfp.spectrum(case.problem, count=case.modes, **options)
    if case.times is None:
        return sfp.steady(case.problem, **options)
    return sfp.evolve(case.problem, case.times, **options)


def reference(case: Case, result: Any, tol: float) -> tuple[Any, str]:
    """By the other stepper or engine: without a frame if that is affordable, else in another."""
    needs_dedalus = case.options["method"] == "dedalus" and "stepper" not in case.options
    parts = getattr(case.problem, "components", [case.problem])
    has_field = callable(parts[0].diffusion) or any(
        isinstance(term, sfp.terms.Potential) for term in parts[0].terms
    )
    options = {"method": "dedalus" if needs_dedalus and has_field else "harmonic"}
    case = case._replace(options={k: v for k, v in case.options.items() if k != "stepper"})
    try:
        lmax = 2 * int(0.7 * result.lmax) + 10
    except sfp.UnsupportedError:
        lmax = np.inf
    if lmax <= AFFORDABLE[case.problem.dim] * (4 if case.times is None and not case.modes else 1):
        with suppress(TimeoutError, sfp.ConvergenceError), time_limit(SECONDS):
            exact = solved(case, lmax=lmax, tol=max(tol / 1e3, 1e-12), **options)
            if exact.error_estimate < max(tol / 10, result.error_estimate / 2):
                return exact, "lab"
    with patch.object(widening, "WIDENING", 32.0):
        for gain in (1e3, 20):
            with suppress(TimeoutError, sfp.ConvergenceError), time_limit(SECONDS):
                return solved(case, tol=max(tol / gain, 1e-12), **options), "finer"
        with time_limit(2 * SECONDS):
            return solved(case, tol=tol, **options), "finer"


def difference(result: Any, exact: Any, names: tuple[str, ...] = WATCHED) -> float:
    if isinstance(result, sfp.Spectrum):
        # The last mode may change places with one that is as slow.
        values, truths = result.eigenvalues, exact.eigenvalues
        gaps = np.abs(values[:, None] - truths).min(axis=1)
        gaps[-1] = min(gaps[-1], abs(values[-1].real - truths[-1].real))
        return (gaps / np.abs(values.real)).max()
    names = tuple(name for name in names if hasattr(result, name))
    return max(np.abs(getattr(result, name) - getattr(exact, name)).max() for name in names)


def density_error(result: Any, exact: Any, rng: np.random.Generator) -> float:
    """Of the last state, over its peak, at points that crowd round the director."""
    last, truth = (x[-1] if isinstance(x, sfp.History) else x for x in (result, exact))
    sizes, axes = np.linalg.eigh(truth.a2)
    if sizes[0] < 1e-6:  # there, rounding of the director is wider than the peak
        return 0.0
    points = axes[:, -1] + 10 ** rng.uniform(-3, 1, (2000, 1)) * rng.normal(size=(2000, len(axes)))
    points = points if len(axes) == 3 else np.arctan2(points[:, 1], points[:, 0])
    density = truth.density(points)
    return np.abs(last.density(points) - density).max() / density.max()


def map_outcome(seed: int) -> Outcome:
    """One point of a contraction whose paths are known. Half of the lines are cut by a gap."""
    rng, began = np.random.default_rng(seed), time.process_time()
    noise = {"diffusion": 10 ** rng.uniform(0.5, 2.5)}
    if rng.random() < 1 / 3:
        noise = {"interaction": 10 ** rng.uniform(-2.3, -1)}
    terms = [sfp.terms.SlowKinetics(rng.uniform(0.1, 0.5))] if rng.random() < 0.2 else []
    particle = sfp.Spheroid(rng.choice([0.2, 1.5, 4, 10, 30]))
    problem = sfp.Problem(flow=sfp.flows.rest(), particle=particle, **noise, terms=terms)
    x, tol = rng.uniform(-1, known.OUTLET), rng.choice([1e-2, 1e-3, 1e-4])
    y = (1 - 10 ** rng.uniform(-1.5, 0)) * known.half_width(x)
    gap = rng.uniform(-1.9, x - 0.1) if rng.random() < 0.5 else np.inf
    inlet = sfp.Watson(axis=rng.normal(size=3), concentration=12) if rng.random() < 0.5 else None

    def with_gap(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.where(np.abs(x - gap) < 0.05, np.nan, known.velocity(x, y))

    field = sfp.VelocityField.from_function(with_gap, [(known.INLET, known.OUTLET), (-0.4, 0.4)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfp.AccuracyWarning)
        found = sfp.orientation_map(field, problem, points=[(x, y)], initial=inlet, tol=tol)
    error = np.abs(found.a2[0] - known.exact_a2(problem, x, y, initial=inlet)).max()
    estimate = found.error_estimate[0]
    if found.counts["inaccurate"]:  # a marked point promises only its own estimate
        tol = estimate
    return Outcome(
        seed, "map", tol, "path", time.process_time() - began, estimate, error, MAP_DOUBT
    )


def outcome(seed: int) -> Outcome:
    """The errors of one problem."""
    if seed % (len(KINDS) + 1) == len(KINDS):
        return map_outcome(seed)
    (kind, case, tol), began = drawn(seed, KINDS[seed % (len(KINDS) + 1)]), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfp.Notice)
        warnings.simplefilter("ignore", sfp.AccuracyWarning)
        try:
            with time_limit(SECONDS):
                result = solved(case, tol=tol)
        except TimeoutError:
            return Outcome(seed, kind, tol, "stopped", time.process_time() - began)
        except sfp.ConvergenceError as refusal:
            return Outcome(seed, kind, tol, f"refused: {refusal}", time.process_time() - began)
        try:
            exact, note = reference(case, result, tol)
        except (sfp.ConvergenceError, TimeoutError) as refusal:
            return Outcome(seed, kind, tol, f"no reference: {refusal}", time.process_time() - began)
        # After a list of directions, `tol` covers what follows from a2 and a4.
        is_list = isinstance(case.options.get("initial"), np.ndarray)
        error = difference(result, exact, WATCHED[:-1] if is_list else WATCHED)
        found = {"estimate": result.error_estimate, "error": error, "doubt": exact.error_estimate}
        if not (case.modes or is_list):
            found["density_error"] = density_error(result, exact, np.random.default_rng(seed))
        if hasattr(result, "stress_error_estimate"):
            error = difference(result, exact, ("particle_stress",))
            found["stress_ratio"] = error / result.stress_error_estimate
        if case.finer_mixture and hasattr(result, "quadrature_error_estimate"):
            whole = solved(case._replace(problem=case.finer_mixture), tol=1e-7, method="harmonic")
            bound = result.quadrature_error_estimate + result.error_estimate + whole.error_estimate
            found["quadrature_ratio"] = difference(result, whole, ("a2", "a4")) / bound
    return Outcome(seed, kind, tol, note, time.process_time() - began, **found)


def print_table(outcomes: list[Outcome]) -> None:
    print(
        "| Kind | Problems | Refused | Stopped | Checked without a frame | Missed `tol` | ", end=""
    )
    print("Worst error / `tol` | Worst error / estimate |\n" + "|---" * 8 + "|")
    for kind in [*dict.fromkeys(found.kind for found in sorted(outcomes)), "all"]:
        own = [found for found in outcomes if kind in (found.kind, "all")]
        tol, estimate, error = np.array([(x.tol, x.estimate + x.doubt, x.error) for x in own]).T
        notes = [found.note.split(":")[0] for found in own]
        print(
            f"| {kind} | {len(own)} | {notes.count('refused')} | "
            f"{notes.count('stopped')} | {notes.count('lab')} | "
            f"{np.sum(error > tol)} | {np.nanmax([0, *error / tol]):.2g} | "
            f"{np.nanmax([0, *error / estimate]):.2g} |"
        )
    print(f"without a reference: {notes.count('no reference')}")
    density = max(found.density_error / np.sqrt(found.tol) for found in outcomes)
    print(f"largest density error / (peak · sqrt(tol)): {density:.2g}")
    print(f"largest stress error / estimate: {max(x.stress_ratio for x in outcomes):.2g}")
    print(f"largest quadrature error / estimate: {max(x.quadrature_ratio for x in outcomes):.2g}")


def is_sound(found: Outcome) -> bool:
    ratios = found.density_error / np.sqrt(found.tol), found.stress_ratio, found.quadrature_ratio
    is_within = found.error <= min(found.estimate + found.doubt, found.tol)
    return is_within and found.estimate <= found.tol and max(ratios) <= 1


def main(count: int = 2000, first: int = 0) -> int:
    outcomes, began = [], time.perf_counter()

    def collect(found: Outcome) -> None:
        outcomes.append(found)
        print(f"{len(outcomes)} of {count}", end="\r", file=sys.stderr, flush=True)
        if not is_sound(found):
            print(found, flush=True)

    share(range(first, first + count), outcome, collect)
    if sfp.is_root():
        print_table(outcomes)
        print(f"{(time.perf_counter() - began) / 60:.0f} minutes")
    return int(any(found.error > found.tol for found in outcomes))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
