"""Steady states over a grid of shapes and Péclet numbers."""

import hashlib
import json
import os
import re
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from spectralfp import parallel, progress
from spectralfp.arrays import Array, real_array
from spectralfp.errors import AccuracyWarning, InputError, SpectralFPError, warn
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.particle import Spheroid
from spectralfp.model.problem import Problem, chosen_diffusion
from spectralfp.parallel.signals import terminating_tidily, uninterrupted
from spectralfp.results import summary
from spectralfp.sharing import share
from spectralfp.solve.options import Options, Rng, harmonic_where_possible
from spectralfp.solve.saved_run import check_resume_options, require_same_parameters
from spectralfp.solve.steady import linear_dynamics, spectrum, steady, steady_dynamics
from spectralfp.storage.files import PathLike, claimed, real_path
from spectralfp.storage.journal import Pacer
from spectralfp.studies.sweep_table import Row, Sweep, read_sweep, rows_of
from spectralfp.terms import Term, saved

MAX_CASES = 100_000


def sweep(
    *,
    pe: Any,
    beta: Any = None,
    aspect_ratio: Any = None,
    flow: Flow | None = None,
    dim: int = 3,
    interaction: float = 0.0,
    maier_saupe: float = 0.0,
    terms: Sequence[Term] = (),
    relaxation: bool = False,
    method: str | None = None,
    tol: float | None = None,
    lmax: int | None = None,
    stepper: str = "auto",
    rng: Rng = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Sweep:
    """The steady observables for every shape at every Pe.

    Under `mpiexec` the ranks share the cases, and each returns the whole table. A case that
    fails is recorded with its reason, and the others go on.

    Args:
        pe: Péclet numbers; D = |rate| / Pe, with a rate of 1 for `flows.constant`.
        beta: Shapes; or give `aspect_ratio`.
        flow: A steady flow; by default shear at rate 1.
        relaxation: Add the column relaxation_time.
        method: By default "harmonic", where it covers the model.
        out: A CSV or HDF5 file to save to as the sweep goes.
        resume: Keep the cases that `out` holds, and try failed ones again.

    The other options are those of `Problem`, `steady` and `evolve`.
    """
    check_resume_options(out, resume, overwrite)
    shapes, pes = _shapes(beta, aspect_ratio), np.atleast_1d(real_array("pe", pe))
    if pes.ndim != 1 or not len(pes) * len(shapes):
        raise InputError("a sweep needs a flat list of one or more shapes, and one of Pe")
    if len(shapes) * len(pes) > MAX_CASES:
        raise InputError(f"{len(shapes) * len(pes):,} cases are past the limit of {MAX_CASES:,}")
    physics: dict[str, Any] = {
        "interaction": interaction,
        "maier_saupe": maier_saupe,
        "terms": terms,
    }
    base = Problem(
        flow=flow or flows.shear(), particle=shapes[0], diffusion=1.0, dim=dim, **physics
    )
    dynamics = [linear_dynamics(base)] if relaxation else steady_dynamics(base)
    rate = 1.0 if base.flow.rate is None else base.flow.rate
    diffusions = [chosen_diffusion(value, None, rate, 0.0) for value in pes.tolist()]
    method = method or harmonic_where_possible([dynamics[0].species])
    options = Options.checked(dynamics, method, tol, lmax, stepper, rng=rng)
    if relaxation and options.method == "langevin":
        raise InputError("relaxation times need a spectral method, not langevin")
    settings = _settings(base, shapes, pes, relaxation) | options.settings()
    cases_and_flow = {
        "shapes": np.array([s.aspect_ratio for s in shapes]),
        "pe": pes,
        "problem": base,
    }
    saving = {"out": out and os.fspath(out), "resume": resume, "overwrite": overwrite}
    parallel.require_same("sweep", settings | cases_and_flow | saving)

    def work(case: int) -> Row:
        shape, column = shapes[case // len(pes)], case % len(pes)
        row = {"beta": shape.beta, "pe": float(pes[column])}
        outcome = _solved(base, shape, diffusions[column], options, relaxation, case)
        return (
            row
            | outcome
            | {"aspect_ratio": shape.aspect_ratio, "case": case, "method": options.method}
        )

    with terminating_tidily(), ExitStack() as stack:
        if out is not None:
            parallel.on_root(
                lambda: stack.enter_context(claimed(out, overwrite=overwrite or resume))
            )
        rows = parallel.on_root(lambda: _finished_rows(out, settings) if out and resume else [])
        done = {row["case"] for row in rows}
        cases = [case for case in _cheapest_first(shapes, pes) if case not in done]
        collector = _Collector(rows, settings, out)
        try:
            share(cases, work, collector.add)
        finally:  # a signal loses nothing that was finished, and no rank leaves before the save
            with uninterrupted():
                parallel.on_root(collector.save)
        table = parallel.on_root(lambda: Sweep(rows, settings))
    if inaccurate := np.count_nonzero(table["status"] == "inaccurate"):
        warn(f"{inaccurate} of {len(table)} cases miss tol; see the column reason", AccuracyWarning)
    return table


class _Collector:
    """Adds to rank 0's list of rows, and saves it whenever that is due."""

    def __init__(self, rows: list[Row], settings: dict[str, Any], out: PathLike | None) -> None:
        self._rows, self._settings, self._out = rows, settings, out
        self._saved, self._pacer = len(rows), Pacer()

    def add(self, row: Row) -> None:
        self._rows.append(row)
        total = self._settings["shape_count"] * self._settings["pe_count"]
        progress.report(f"{len(self._rows)} of {total} cases", len(self._rows) / total)
        if self._out is not None and self._pacer.is_due:
            self._pacer.save(self.save)

    def save(self) -> None:
        if self._out is not None and len(self._rows) > self._saved:
            Sweep(self._rows, self._settings).save(self._out)
            self._saved = len(self._rows)


def _solved(
    base: Problem, shape: Spheroid, diffusion: float, options: Options, relaxation: bool, case: int
) -> Row:
    accuracy: dict[str, Any] = {"method": options.method, "tol": options.tol, "lmax": options.lmax}
    rng = None if options.seed is None else np.random.default_rng([options.seed, case])
    row: Row = {}
    with warnings.catch_warnings(record=True) as caught, progress.show_progress(False):
        warnings.simplefilter("always", AccuracyWarning)
        try:
            problem = replace(base, particle=shape, diffusion=diffusion)
            state = steady(problem, stepper=options.stepper or "auto", rng=rng, **accuracy)
            values = summary.flattened(summary.observables(state))
            row = {name: float(value) for name, value in values.items()}
            row |= {
                "lmax": float(getattr(state, "lmax", np.nan)),
                "error_estimate": state.error_estimate,
            }
            if relaxation:
                row["relaxation_time"] = spectrum(problem, count=1, **accuracy).relaxation_time
        except Exception as error:  # whatever befalls one case, the others are still wanted
            reason = str(error) if isinstance(error, SpectralFPError) else repr(error)
            return row | {"status": "failed", "reason": reason}
    misses = [str(item.message) for item in caught if item.category is AccuracyWarning]
    return row | {"status": "inaccurate" if misses else "ok", "reason": "; ".join(misses)}


def _shapes(beta: Any, aspect_ratio: Any) -> list[Spheroid]:
    if (beta is None) == (aspect_ratio is None):
        Spheroid(aspect_ratio, beta=beta)  # it words the refusal
    name, values = ("aspect_ratio", aspect_ratio) if beta is None else ("beta", beta)
    return [Spheroid(**{name: value}) for value in np.atleast_1d(values).tolist()]


def _settings(
    base: Problem, shapes: list[Spheroid], pes: Array, relaxation: bool
) -> dict[str, Any]:
    """All that decides the table. The grid is summed up, as every row of a CSV repeats this."""

    def digest(values: list[float]) -> str:
        text = " ".join(f"{value:.12g}" for value in values)
        if len(values) <= 5:
            return text
        return f"{values[0]:g} to {values[-1]:g} ({hashlib.sha256(text.encode()).hexdigest()[:8]})"

    return {
        "beta": digest([shape.beta for shape in shapes]),
        "pe": digest(pes.tolist()),
        "shape_count": len(shapes),
        "pe_count": len(pes),
        "dim": base.dim,
        "flow": base.flow.name,
        "gradient": base.flow.gradient().ravel().tolist(),
        "interaction": base.interaction,
        "maier_saupe": base.maier_saupe,
        "relaxation": bool(relaxation),
    } | ({"terms": _digest_of_terms(base)} if base.terms else {})


def _digest_of_terms(base: Problem) -> str:
    described = [saved.described(term, base.dim) for term in base.terms]
    samples = [
        f"{x:.9g}" for _, array in described if array is not None for x in array.round(9) + 0.0
    ]
    text = json.dumps([description for description, _ in described]) + " ".join(samples)
    names = (re.sub(r"\W", "_", description["name"]) for description, _ in described)
    return f"{' '.join(names)} ({hashlib.sha256(text.encode()).hexdigest()[:8]})"


def _finished_rows(path: PathLike, settings: dict[str, Any]) -> list[Row]:
    if not real_path(path).exists():
        return []
    stored = read_sweep(path)
    require_same_parameters(path, stored.settings, settings)
    return [row for row in rows_of(stored) if row["status"] != "failed"]


def _cheapest_first(shapes: list[Spheroid], pes: Array) -> list[int]:
    """The cost follows the sharpness, which the shape or else the noise limits."""
    slenderness = 1 / (1.0001 - np.abs([shape.beta for shape in shapes])) ** 0.5
    sharpness = 1 / (1 / slenderness[:, None] + pes ** (-1 / 3))
    return np.argsort(sharpness.ravel(), kind="stable").tolist()
