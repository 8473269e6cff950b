"""Results as JSON for programs, and as tables for people."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spectralfp import kinds
from spectralfp.arrays import Array
from spectralfp.cli.tables import print_columns, print_table, rounded, with_error
from spectralfp.fitting.result import Fit, estimate, facts_of
from spectralfp.maps.result import OrientationMap
from spectralfp.results import layout, order, summary
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.observables import Observables
from spectralfp.results.spectrum import Spectrum
from spectralfp.scattering import FormFactor, Pattern
from spectralfp.storage.strict_json import strict_json
from spectralfp.studies.check import CrossCheck
from spectralfp.studies.pathline_set import Pathlines
from spectralfp.studies.sweep_table import Sweep, a2_of_cases

_MAIN_COLUMNS = ("nematic_order", "order_about", "s", "r", "tilt", "mean_rotation")
_CORRELATIONS_WIDTH = 60  # characters of names; more would not fit a line, so are left to --json
_REASONS_SHOWN = 4


class _Report(NamedTuple):
    """How one kind is printed. Each takes the result, and an axis too if the kind has an a2."""

    print_text: Callable[..., None]
    as_object: Callable[..., dict[str, Any]]


def print_json(result: object, axis: Array | None = None) -> None:
    """Print one strict JSON object, in which what is undefined is null."""
    as_object = _REPORTS[kinds.kind_of(result)].as_object
    print(strict_json(as_object(result) if axis is None else as_object(result, axis)))


def print_text(result: object, axis: Array | None = None) -> None:
    """Print a heading and a table. With an `axis`, it has the order about that too."""
    report = _REPORTS[kinds.kind_of(result)]
    if axis is None:
        report.print_text(result)
    else:
        report.print_text(result, axis)


def print_pattern(
    state: Distribution,
    shapes: list[FormFactor],
    seen: Pattern,
    rings: dict[str, Any],
    as_json: bool,
) -> None:
    """Print what was scattered from, and the alignment factors of some rings."""
    if as_json:
        qx, qy = (seen.qx[0], seen.qy[:, 0]) if seen.qx.ndim == 2 else (seen.qx, seen.qy)
        pixels = {"qx": qx, "qy": qy, "intensity": seen.intensity}
        print(strict_json({"plane": seen.plane} | rings | pixels))
        return
    print(summary.describe_problem(state.problem))
    for shape in shapes:
        sizes = (f"{name} {value:.6g}" for name, value in vars(shape).items())
        print(f"{type(shape).__name__}: {', '.join(sizes)}")
    size, edge = " by ".join(map(str, seen.qx.shape)), abs(seen.qx).max()
    print(f"the {seen.plane} plane, {size} pixels, q up to {edge:g} 1/A")
    error = summary.shown_error(state.settings, state.error_estimate)
    print_columns(rings, {"alignment_factor": error})
    print("the alignment factor is positive for rods along Qx, and has no background or smearing")


def _fit_object(fit: Fit) -> dict[str, Any]:
    return facts_of(fit) | {"problem": layout.problem_description(fit.problem)[0]}


def _check_object(outcome: CrossCheck) -> dict[str, Any]:
    return {
        "passed": outcome.passed,
        "rows": [row._asdict() for row in outcome.rows],
        "results": {method: _state_object(state) for method, state in outcome.results.items()},
        "skipped": outcome.skipped,
    }


def _sweep_object(table: Sweep, axis: Array | None = None) -> dict[str, Any]:
    columns = {name: table[name] for name in table.columns}
    return columns | {"settings": table.settings} | _order_about(a2_of_cases(table), axis)


def _spectrum_object(spectrum: Spectrum) -> dict[str, Any]:
    values = spectrum.eigenvalues
    modes = {
        "eigenvalues": np.column_stack([values.real, values.imag]),
        "relaxation_time": spectrum.relaxation_time,
    }
    return _with_provenance(spectrum, modes)


def _state_object(state: Distribution, axis: Array | None = None) -> dict[str, Any]:
    return _with_provenance(state, _observed(state, axis))


def _history_object(history: History, axis: Array | None = None) -> dict[str, Any]:
    course = {"times": history.times, "is_complete": history.is_complete}
    return _with_provenance(history, course | _observed(history, axis))


def _pathlines_object(lines: Pathlines) -> dict[str, Any]:
    failures = [{"number": number, "reason": reason} for number, reason in lines.failures]
    return {"lines": len(lines), "failures": failures, "settings": dict(lines.settings)}


def _map_object(found: OrientationMap) -> dict[str, Any]:
    return {
        "points": len(found),
        "counts": found.counts,
        "reasons": [{"reason": text, "count": count} for text, count in _commonest_reasons(found)],
        "settings": dict(found.settings),
    }


def _observed(result: Observables, axis: Array | None) -> dict[str, Any]:
    data = summary.observables(result) | _order_about(result.a2, axis)
    if summary.lacks_stress(result):
        data["particle_stress"] = None
    if errors := summary.standard_errors(result):
        if axis is not None:
            errors["order_about"] = result.standard_error("order_about", axis)
        data["standard_errors"] = errors
    return data


def _with_provenance(result: Observables | Spectrum, data: dict[str, Any]) -> dict[str, Any]:
    return {
        "method": result.method,
        "lmax": getattr(result, "lmax", None),
        "error_estimate": result.error_estimate,
        **data,
        "problem": layout.problem_description(result.problem)[0],
        "settings": dict(result.settings),
        "solver_reports": [report._asdict() for report in result.solver_reports],
    }


def _order_about(a2: Array, axis: Array | None) -> dict[str, Any]:
    return {} if axis is None else {"order_about": order.about(a2, axis)}


def _commonest_reasons(found: OrientationMap) -> list[tuple[str, int]]:
    return Counter(reason for reason in found.reasons if reason).most_common()


def _print_heading(result: Observables | Spectrum) -> None:
    stepper = f" ({result.settings['stepper']} stepper)" if result.method == "dedalus" else ""
    print(summary.describe_problem(result.problem))
    resolution = f"lmax {result.lmax}" if hasattr(result, "lmax") else "in a stretched frame"
    print(f"by {result.method}{stepper}, {resolution}, error estimate {result.error_estimate:.1e}")
    if spread := getattr(result, "quadrature_error_estimate", 0):
        print(f"more species would change a2 and a4 by up to {spread:.1e}")


def _print_spectrum(spectrum: Spectrum) -> None:
    _print_heading(spectrum)
    values, error = spectrum.eigenvalues, max(spectrum.error_estimate, spectrum.settings["tol"])
    parts = {"Re eigenvalue": values.real, "Im eigenvalue": values.imag}
    print_columns(parts, dict.fromkeys(parts, error * np.abs(values.real)))
    print(f"relaxation time {rounded(spectrum.relaxation_time, error * spectrum.relaxation_time)}")


def _print_sweep(table: Sweep, axis: Array | None = None) -> None:
    settings, a2 = table.settings, a2_of_cases(table)
    print(f"{settings['flow']}, {settings['dim']}D, by {settings['method']}")
    values = {name: table[name] for name in table.columns} | _order_about(a2, axis)
    rates = (np.abs(table[name]) for name in table.axes if name.lower().endswith("rate"))
    error = summary.shown_error(settings, values.get("error_estimate", 0))
    errors = summary.errors_of(values, error, next(rates, np.abs(settings["gradient"]).max()))
    names = [*table.axes, *_MAIN_COLUMNS, "relaxation_time"]
    if (table["status"] != "ok").any():
        names.append("status")
    print_columns({name: values[name] for name in names if name in values}, errors)
    _print_advice(a2, settings["tol"], axis)


def _print_history(history: History, axis: Array | None = None) -> None:
    _print_heading(history)
    values = {
        name: getattr(history, name)
        for name in _MAIN_COLUMNS
        if name != "order_about" and hasattr(history, name)
    }
    values |= _order_about(history.a2, axis)
    columns = {name: values[name] for name in _MAIN_COLUMNS if name in values}
    print_columns({"time": history.times} | columns, summary.errors_in(history, values))
    _print_advice(history.a2, history.error_estimate, axis)


def _print_state(state: Distribution, axis: Array | None = None) -> None:
    _print_heading(state)
    values = (
        {"nematic_order": state.nematic_order}
        | _order_about(state.a2, axis)
        | summary.observables(state)
    )
    errors, spreads = summary.errors_in(state, values), summary.standard_errors(state)
    if spreads and axis is not None:
        spreads["order_about"] = state.standard_error("order_about", axis)
    rows = []
    for name, value in values.items():
        for number, line in enumerate(np.atleast_2d(value)):
            if spreads:
                cells = list(map(with_error, line, np.atleast_2d(spreads[name])[number]))
            else:
                cells = [rounded(entry, errors[name]) for entry in line]
            rows.append(["" if number else name, *cells])
    first = list(values).index("director")  # vectors and tensors have columns of their own
    print_table(rows[:first])
    print_table(rows[first:])
    _print_advice(state.a2, state.error_estimate, axis)


def _print_advice(a2: Array, error: float, axis: Array | None) -> None:
    """The nematic order of particles in a plane is true, but not what their user is after."""
    if axis is None and (normal := order.plane_normal(a2, error)):
        print(
            f"note: the particles' axes gather in a plane, which nematic_order does not show;\n"
            f"for their (negative) order about its normal, add --order-about {normal}"
        )


def _print_fit(fit: Fit) -> None:
    print(re.sub(", Pe [^,]*", "", summary.describe_problem(fit.problem)))  # data have own rates
    rows = []
    for number, name in enumerate(fit.values):
        ties = [f"{tie:z.3f}" for tie in fit.correlations[name].values()][: number + 1]
        doubts = []
        if name in fit.undetermined:
            doubts.append("undetermined")
        if name in fit.on_bound:
            doubts.append("on a bound")
        rows.append([name, *estimate(fit, name).split(" ± "), ", ".join(doubts), *ties[:-1]])
    above = [["", "", "", "", "correlation with"]] if len(rows) > 1 else []
    table = [*above, ["", "value", "error", "", *list(fit.values)[:-1]], *rows]
    is_wide = len("".join(list(fit.values)[:-1])) > _CORRELATIONS_WIDTH
    print_table([row[:4] for row in table[1:]] if is_wide else table)
    count = fit.degrees_of_freedom + len(fit.values)
    words = [f"{count:,} points"]
    sets = facts_of(fit)["sets"]
    if masked := sum(one.get("masked", 0) for one in sets):
        words.append(f"{masked:,} masked")
    if "intensity" in fit.points["column"]:
        smeared = sum(one.get("smeared", False) for one in sets)
        some = f"{smeared} of {len(sets)} sets smeared"
        words.append({0: "not smeared", len(sets): "smeared"}.get(smeared, some))
    if np.isfinite(fit.reduced_chi_square):
        words.append(f"reduced chi-square {fit.reduced_chi_square:.3g}")
    if not fit.fits:
        words.append("the model does not fit")
    print("; ".join(words))
    for name, size in fit.noise.items():
        print(f"the noise of {name} is taken from its scatter about the fit: {size:.2g}")
    for name, share in fit.relative_noise.items():
        print(f"the noise of {name} is taken from its scatter about the fit: {100 * share:.3g}%")


def _print_check(outcome: CrossCheck) -> None:
    first = next(iter(outcome.results.values()))
    print(summary.describe_problem(first.problem))
    rows, tol = [], max(first.settings["tol"], first.error_estimate)
    for row in outcome.rows:
        spectral = ["" if x is None else rounded(x, tol) for x in (row.dedalus, row.harmonic)]
        difference = "" if row.difference is None else f"{row.difference:.0e}"
        sampled = "" if row.langevin is None else with_error(row.langevin, row.standard_error or 0)
        rows.append(
            [row.quantity, *spectral, difference, sampled, "ok" if row.agrees else "DIFFERS"]
        )
    print_table([["", "dedalus", "harmonic", "diff.", "langevin", ""], *rows])
    for method, reason in outcome.skipped.items():
        print(f"{method} was left out: {reason}")
    print(f"verdict: {', '.join(outcome.results)} {'agree' if outcome.passed else 'DISAGREE'}")


def _print_pathlines(lines: Pathlines) -> None:
    solved = len(lines) - len(lines.failures)
    print(f"{solved:,} of {len(lines):,} lines solved to tol {lines.settings['tol']:g}")


def _print_map(found: OrientationMap) -> None:
    counts, tol = found.counts, found.settings["tol"]
    others = "".join(f", {n:,} {status}" for status, n in counts.items() if n and status != "ok")
    print(f"{counts['ok']:,} of {len(found):,} points solved to tol {tol:g}{others}")
    for reason, count in _commonest_reasons(found)[:_REASONS_SHOWN]:
        print(f"  {count:,}: {reason}")


_REPORTS: dict[kinds.Kind, _Report] = {
    kinds.DISTRIBUTION: _Report(_print_state, _state_object),
    kinds.HISTORY: _Report(_print_history, _history_object),
    kinds.SPECTRUM: _Report(_print_spectrum, _spectrum_object),
    kinds.SWEEP: _Report(_print_sweep, _sweep_object),
    kinds.FIT: _Report(_print_fit, _fit_object),
    kinds.PATHLINES: _Report(_print_pathlines, _pathlines_object),
    kinds.MAP: _Report(_print_map, _map_object),
    kinds.CHECK: _Report(_print_check, _check_object),
}
