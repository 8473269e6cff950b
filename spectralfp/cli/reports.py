"""Results as JSON for programs, and as tables for people."""

import re
from typing import Any

import numpy as np

from spectralfp.cli.tables import print_columns, print_table, rounded, with_error
from spectralfp.fitting.result import Fit, estimate, facts_of
from spectralfp.results import layout, order, summary
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.observables import Observables
from spectralfp.results.spectrum import Spectrum
from spectralfp.scattering import FormFactor, Pattern
from spectralfp.storage.strict_json import strict_json
from spectralfp.studies.check import CrossCheck
from spectralfp.studies.sweep_table import Sweep

_MAIN_COLUMNS = ("nematic_order", "order_about", "s", "r", "tilt", "mean_rotation")
_CORRELATIONS_WIDTH = 60  # characters of names; more would not fit a line, so are left to --json
Reportable = Distribution | History | Spectrum | Sweep | CrossCheck | Fit


def print_json(result: Reportable, axis: Any = None) -> None:
    """Print one strict JSON object, in which what is undefined is null."""
    data = _as_object(result) | _order_about(result, axis)
    if axis is not None and "standard_errors" in data and isinstance(result, Observables):
        data["standard_errors"]["order_about"] = result.standard_error("order_about", axis)
    print(strict_json(data))


def print_text(result: Reportable, axis: Any = None) -> None:
    """Print a heading and a table. With an `axis`, it has the order about that too."""
    if isinstance(result, CrossCheck):
        _print_check(result)
    elif isinstance(result, Fit):
        _print_fit(result)
    elif isinstance(result, Sweep):
        _print_sweep(result, axis)
    else:
        _print_heading(result)
        if isinstance(result, Spectrum):
            _print_spectrum(result)
        elif isinstance(result, History):
            _print_history(result, axis)
        else:
            _print_state(result, axis)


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


def _as_object(result: Reportable) -> dict[str, Any]:
    if isinstance(result, Fit):
        return facts_of(result) | {"problem": layout.problem_description(result.problem)[0]}
    if isinstance(result, CrossCheck):
        return {
            "passed": result.passed,
            "rows": [row._asdict() for row in result.rows],
            "results": {method: _as_object(state) for method, state in result.results.items()},
            "skipped": result.skipped,
        }
    if isinstance(result, Sweep):
        return {name: result[name] for name in result.columns} | {"settings": result.settings}
    data: dict[str, Any] = {"method": result.method, "lmax": getattr(result, "lmax", None)}
    data["error_estimate"] = result.error_estimate
    data["solver_reports"] = [report._asdict() for report in result.solver_reports]
    if isinstance(result, Spectrum):
        data["eigenvalues"] = np.column_stack([result.eigenvalues.real, result.eigenvalues.imag])
        data["relaxation_time"] = result.relaxation_time
    else:
        if isinstance(result, History):
            data |= {"times": result.times, "is_complete": result.is_complete}
        data |= summary.observables(result)
        if summary.lacks_stress(result):
            data["particle_stress"] = None
        if errors := summary.standard_errors(result):
            data["standard_errors"] = errors
    problem = layout.problem_description(result.problem)[0]
    return data | {"problem": problem, "settings": dict(result.settings)}


def _order_about(result: Any, axis: Any) -> dict[str, Any]:
    return {} if axis is None else {"order_about": order.about(_a2_of(result), axis)}


def _a2_of(result: Observables | Sweep) -> Any:
    if not isinstance(result, Sweep):
        return result.a2
    axes, gap = "xyz"[: result.settings["dim"]], np.full(len(result), np.nan)
    names = [[f"a2_{min(i, j)}{max(i, j)}" for j in axes] for i in axes]
    return np.transpose([[result[n] if n in result.columns else gap for n in row] for row in names])


def _print_heading(result: Observables | Spectrum) -> None:
    stepper = f" ({result.settings['stepper']} stepper)" if result.method == "dedalus" else ""
    print(summary.describe_problem(result.problem))
    resolution = f"lmax {result.lmax}" if hasattr(result, "lmax") else "in a stretched frame"
    print(f"by {result.method}{stepper}, {resolution}, error estimate {result.error_estimate:.1e}")
    if spread := getattr(result, "quadrature_error_estimate", 0):
        print(f"more species would change a2 and a4 by up to {spread:.1e}")


def _print_spectrum(spectrum: Spectrum) -> None:
    values, error = spectrum.eigenvalues, max(spectrum.error_estimate, spectrum.settings["tol"])
    parts = {"Re eigenvalue": values.real, "Im eigenvalue": values.imag}
    print_columns(parts, dict.fromkeys(parts, error * np.abs(values.real)))
    print(f"relaxation time {rounded(spectrum.relaxation_time, error * spectrum.relaxation_time)}")


def _print_sweep(table: Sweep, axis: Any) -> None:
    settings = table.settings
    print(f"{settings['flow']}, {settings['dim']}D, by {settings['method']}")
    values = {name: table[name] for name in table.columns} | _order_about(table, axis)
    rates = (np.abs(table[name]) for name in table.axes if name.lower().endswith("rate"))
    error = summary.shown_error(settings, values.get("error_estimate", 0))
    errors = summary.errors_of(values, error, next(rates, np.abs(settings["gradient"]).max()))
    names = [*table.axes, *_MAIN_COLUMNS, "relaxation_time"]
    names += ["status"] * bool((table["status"] != "ok").any())
    print_columns({name: values[name] for name in names if name in values}, errors)
    _print_advice(table, axis)


def _print_history(history: History, axis: Any) -> None:
    values = {
        name: getattr(history, name)
        for name in _MAIN_COLUMNS
        if name != "order_about" and hasattr(history, name)
    }
    values |= _order_about(history, axis)
    columns = {name: values[name] for name in _MAIN_COLUMNS if name in values}
    print_columns({"time": history.times} | columns, summary.errors_in(history, values))
    _print_advice(history, axis)


def _print_state(state: Distribution, axis: Any) -> None:
    values = (
        {"nematic_order": state.nematic_order}
        | _order_about(state, axis)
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
    _print_advice(state, axis)


def _print_advice(result: Observables | Sweep, axis: Any) -> None:
    """The nematic order of particles in a plane is true, but not what their user is after."""
    error = result.settings["tol"] if isinstance(result, Sweep) else result.error_estimate
    if axis is None and (normal := order.plane_normal(_a2_of(result), error)):
        print(
            f"note: the particles' axes gather in a plane, which nematic_order does not show;\n"
            f"for their (negative) order about its normal, add --order-about {normal}"
        )


def _print_fit(fit: Fit) -> None:
    print(re.sub(", Pe [^,]*", "", summary.describe_problem(fit.problem)))  # data have own rates
    rows = []
    for number, name in enumerate(fit.values):
        ties = [f"{tie:z.3f}" for tie in fit.correlations[name].values()][: number + 1]
        doubts = ["undetermined"] * (name in fit.undetermined) + ["on a bound"] * (
            name in fit.on_bound
        )
        rows.append([name, *estimate(fit, name).split(" ± "), ", ".join(doubts), *ties[:-1]])
    above = [["", "", "", "", "correlation with"]] * (len(rows) > 1)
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
    words += [f"reduced chi-square {fit.reduced_chi_square:.3g}"] * (fit.reduced_chi_square >= 0)
    print("; ".join([*words, *["the model does not fit"] * (not fit.fits)]))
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
