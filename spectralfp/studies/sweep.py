"""Steady states over a grid of any parameters."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from spectralfp import parallel, progress
from spectralfp.errors import AccuracyWarning, InputError, SpectralFPError, warn
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.parallel.signals import terminating_tidily, uninterrupted
from spectralfp.results import summary
from spectralfp.sharing import share
from spectralfp.solve.options import Options, Rng, harmonic_where_possible
from spectralfp.solve.saved_run import check_resume_options, require_same_parameters
from spectralfp.solve.steady import linear_dynamics, spectrum, steady, steady_dynamics
from spectralfp.storage.files import PathLike, claimed, real_path
from spectralfp.storage.journal import Pacer
from spectralfp.studies.sweep_grid import MAX_CASES as MAX_CASES
from spectralfp.studies.sweep_grid import Grid
from spectralfp.studies.sweep_table import Row, Sweep, read_sweep, rows_of
from spectralfp.terms import Term


def sweep(
    problem: Problem | Mixture | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    pe: Any = None,
    diffusion: Any = None,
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
    """The steady observables for every combination of the listed values.

    Under `mpiexec` the ranks share the cases, and each returns the whole table. A case that
    fails is recorded with its reason, and the others go on.

    Args:
        problem: What the cases share. Without it, `flow`, `dim` and the terms describe that.
        vary: Lists of values by parameter, as in {"field.strength": [0, 1, 2]}.
        pe: Péclet numbers; D = |rate| / Pe, with a rate of 1 for `flows.constant`. Or give
            `diffusion`.
        beta: Shapes; or give `aspect_ratio`.
        flow: A steady flow; by default shear at rate 1.
        relaxation: Add the column relaxation_time.
        method: By default "harmonic", where it covers the model.
        out: A CSV or HDF5 file to save to as the sweep goes.
        resume: Keep the cases that `out` holds, and try failed ones again.

    The other options are those of `Problem`, `steady` and `evolve`.
    """
    check_resume_options(out, resume, overwrite)
    if not isinstance(vary or {}, Mapping):
        raise InputError('vary must give the values of each name, as in {"maier_saupe": [4, 6]}')
    named = {"beta": beta, "aspect_ratio": aspect_ratio, "pe": pe, "diffusion": diffusion}
    lists = [*(item for item in named.items() if item[1] is not None), *(vary or {}).items()]
    physics = {"interaction": interaction, "maier_saupe": maier_saupe, "terms": terms}
    if problem is None:
        grid = Grid.without_problem(lists, flow=flow or flows.shear(), dim=dim, **physics)
    elif flow is not None or dim != 3 or any(physics.values()):
        raise InputError("the problem has its own flow, dim and terms; give them there")
    else:
        grid = Grid(problem, lists)
    widest = grid.widest_problem()
    dynamics = [linear_dynamics(widest)] if relaxation else steady_dynamics(widest)
    method = method or harmonic_where_possible([part.species for part in dynamics])
    options = Options.checked(dynamics, method, tol, lmax, stepper, rng=rng)
    if relaxation and options.method == "langevin":
        raise InputError("relaxation times need a spectral method, not langevin")
    settings = grid.settings() | {"relaxation": bool(relaxation)} | options.settings()
    saving = {"out": out and os.fspath(out), "resume": resume, "overwrite": overwrite}
    parallel.require_same("sweep", settings | grid.axes | {"problem": grid.base} | saving)

    def work(case: int) -> Row:
        row = grid.labels(case) | _solved(grid, options, relaxation, case)
        return row | {"case": case, "method": options.method}

    with terminating_tidily(), ExitStack() as stack:
        if out is not None:
            parallel.on_root(
                lambda: stack.enter_context(claimed(out, overwrite=overwrite or resume))
            )
        rows = parallel.on_root(lambda: _finished_rows(out, settings) if out and resume else [])
        done = {row["case"] for row in rows}
        cases = [case for case in grid.cheapest_first() if case not in done]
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
        total = math.prod(self._settings["counts"])
        progress.report(f"{len(self._rows)} of {total} cases", len(self._rows) / total)
        if self._out is not None and self._pacer.is_due:
            self._pacer.save(self.save)

    def save(self) -> None:
        if self._out is not None and len(self._rows) > self._saved:
            Sweep(self._rows, self._settings).save(self._out)
            self._saved = len(self._rows)


def _solved(grid: Grid, options: Options, relaxation: bool, case: int) -> Row:
    accuracy: dict[str, Any] = {"method": options.method, "tol": options.tol, "lmax": options.lmax}
    rng = None if options.seed is None else np.random.default_rng([options.seed, case])
    row: Row = {}
    with warnings.catch_warnings(record=True) as caught, progress.show_progress(False):
        warnings.simplefilter("always", AccuracyWarning)
        try:
            problem = grid.problem(case)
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


def _finished_rows(path: PathLike, settings: dict[str, Any]) -> list[Row]:
    if not real_path(path).exists():
        return []
    stored = read_sweep(path)
    older = {name: settings[name] for name in ("axes", "counts")}  # release 1.0 did not save these
    require_same_parameters(path, older | stored.settings, settings)
    return [row for row in rows_of(stored) if row["status"] != "failed"]
