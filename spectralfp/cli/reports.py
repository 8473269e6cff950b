"""Results as JSON for programs, and as tables for people."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from spectralfp.fitting.result import Fit, estimate, facts_of
from spectralfp.results import layout, summary
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spectrum import Spectrum
from spectralfp.scattering import FormFactor, Pattern
from spectralfp.studies.check import CrossCheck
from spectralfp.studies.sweep_table import Sweep

_MAX_ROWS = 21
_ORDERS = ("nematic_order", "s", "r", "tilt")
_MAIN_COLUMNS = (*_ORDERS, "mean_rotation", "relaxation_time")
Reportable = Distribution | History | Spectrum | Sweep | CrossCheck | Fit


def print_json(result: Reportable) -> None:
    """Print one strict JSON object, in which what is undefined is null."""
    print(json.dumps(_strict(_as_object(result)), allow_nan=False))


def print_text(result: Reportable) -> None:
    """Print a heading and a table."""
    if isinstance(result, CrossCheck):
        _print_check(result)
        return
    if isinstance(result, Fit):
        _print_fit(result)
        return
    if isinstance(result, Sweep):
        print(
            f"{result.settings['flow']}, {result.settings['dim']}D, by {result.settings['method']}"
        )
        names = [n for n in (*result.axes, *_MAIN_COLUMNS, "status") if n in result.columns]
        _print_columns({name: result[name] for name in names}, result.settings["tol"], result.axes)
        return
    stepper = f" ({result.settings['stepper']} stepper)" if result.method == "dedalus" else ""
    print(summary.describe_problem(result.problem))
    resolution = f"lmax {result.lmax}" if hasattr(result, "lmax") else "in a stretched frame"
    print(f"by {result.method}{stepper}, {resolution}, error estimate {result.error_estimate:.1e}")
    if isinstance(result, Spectrum):
        values = result.eigenvalues
        _print_columns(
            {"Re eigenvalue": values.real, "Im eigenvalue": values.imag}, result.error_estimate
        )
        print(f"relaxation time {_number(result.relaxation_time, result.error_estimate)}")
    elif isinstance(result, History):
        columns = {name: getattr(result, name) for name in _MAIN_COLUMNS if hasattr(result, name)}
        _print_columns({"time": result.times} | columns, result.error_estimate)
    else:
        _print_state(result)


def print_pattern(
    state: Distribution,
    shapes: list[FormFactor],
    seen: Pattern,
    rings: dict[str, Any],
    as_json: bool,
) -> None:
    """Print what was scattered from, and the alignment factors of some rings."""
    if as_json:
        pixels = {"qx": seen.qx[0], "qy": seen.qy[:, 0], "intensity": seen.intensity}
        print(json.dumps(_strict({"plane": seen.plane} | rings | pixels), allow_nan=False))
        return
    print(summary.describe_problem(state.problem))
    for shape in shapes:
        sizes = (f"{name} {value:.6g}" for name, value in vars(shape).items())
        print(f"{type(shape).__name__}: {', '.join(sizes)}")
    side, edge = len(seen.qx), seen.qx.max()
    print(f"the {seen.plane} plane, {side} by {side} pixels, q up to {edge:g} 1/A")
    _print_columns(rings, 1e-5)
    print("the alignment factor is positive for rods along Qx, and leaves out the background")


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


def _strict(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _strict(item, key) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        items = [_strict(item, name) for item in value]
        is_undefined_axis = name == "director" and isinstance(value[0], float) and None in items
        return None if is_undefined_axis else items
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_state(state: Distribution) -> None:
    errors, rows = summary.standard_errors(state), []
    for name, value in summary.observables(state).items():
        for number, line in enumerate(np.atleast_2d(value)):
            # What symmetry makes zero is left at rounding level, which would only distract.
            line = np.where(np.abs(line) < 1e-13 * np.abs(value).max(), 0.0, line)
            cells = [_number(entry, state.error_estimate) for entry in line]
            if errors:
                spreads = np.atleast_2d(errors[name])[number]
                cells = [
                    f"{cell} ± {spread:.2g}" for cell, spread in zip(cells, spreads, strict=True)
                ]
            rows.append(["" if number else name, *cells])
    _print_table([], rows)


def _print_fit(fit: Fit) -> None:
    print(re.sub(", Pe [^,]*", "", summary.describe_problem(fit.problem)))  # data have own rates
    rows = []
    for number, name in enumerate(fit.values):
        ties = [f"{tie:z.3f}" for tie in fit.correlations[name].values()][: number + 1]
        doubts = ["undetermined"] * (name in fit.undetermined) + ["on a bound"] * (
            name in fit.on_bound
        )
        rows.append([name, *estimate(fit, name).split(" ± "), ", ".join(doubts), *ties[:-1]])
    _print_table(["", "value", "error", "", *["correlations"] * (len(rows) > 1)], rows)
    count = fit.degrees_of_freedom + len(fit.values)
    words = [f"{count:,} points"]
    words += [f"reduced chi-square {fit.reduced_chi_square:.3g}"] * (fit.reduced_chi_square >= 0)
    print("; ".join([*words, *["the model does not fit"] * (not fit.fits)]))
    for name, size in fit.noise.items():
        print(f"the noise of {name} is taken from its scatter about the fit: {size:.2g}")


def _print_check(outcome: CrossCheck) -> None:
    print(summary.describe_problem(next(iter(outcome.results.values())).problem))
    rows = []
    for row in outcome.rows:
        spectral = [
            "" if value is None else f"{value:z.10f}" for value in (row.dedalus, row.harmonic)
        ]
        difference = "" if row.difference is None else f"{row.difference:.0e}"
        sampled = "" if row.langevin is None else f"{row.langevin:z.4f} ± {row.standard_error:.4f}"
        rows.append(
            [row.quantity, *spectral, difference, sampled, "ok" if row.agrees else "DIFFERS"]
        )
    _print_table(["", "dedalus", "harmonic", "diff.", "langevin", ""], rows)
    for method, reason in outcome.skipped.items():
        print(f"{method} was left out: {reason}")
    print(f"verdict: {', '.join(outcome.results)} {'agree' if outcome.passed else 'DISAGREE'}")


def _print_columns(columns: dict[str, Any], error: float, exact: Sequence[str] = ("time",)) -> None:
    count = len(next(iter(columns.values())))
    for name in columns.keys() & _ORDERS:  # what symmetry makes zero is left at rounding level
        columns[name] = np.where(np.abs(columns[name]) < 1e-13, 0.0, columns[name])
    shown = np.unique(np.linspace(0, count - 1, min(count, _MAX_ROWS)).round().astype(int))
    rows = (
        [_number(v[k], 0 if name in exact else error) for name, v in columns.items()] for k in shown
    )
    _print_table(list(columns), rows)
    if len(shown) < count:
        print(f"{len(shown)} of {count} rows; --json and --out give all")


def _print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain columns: rich would cut numbers short in a narrow terminal, and is slow to load."""
    lines = [header, *rows] if header else list(rows)
    widths = [max(map(len, column)) for column in zip_longest(*lines, fillvalue="")]
    for first, *rest in lines:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=False))
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())


def _number(value: Any, error: float) -> str:
    """A number with no more digits than its error warrants."""
    if isinstance(value, str):
        return value
    digits = int(np.clip(1 - np.log10(error + 1e-99), 3, 10))
    return "undefined" if np.isnan(value) else f"{value:z.{digits}g}"
