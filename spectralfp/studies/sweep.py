"""Steady states over a grid of any parameters."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from spectralfp import parallel
from spectralfp.errors import InputError
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.parallel.signals import uninterrupted
from spectralfp.results import summary
from spectralfp.solve.identity import Facts
from spectralfp.solve.options import Options, Rng, harmonic_where_possible
from spectralfp.solve.output import Output
from spectralfp.solve.steady import linear_dynamics, spectrum, steady, steady_dynamics
from spectralfp.storage.files import PathLike
from spectralfp.storage.journal import Pacer
from spectralfp.studies import older_settings
from spectralfp.studies.cases import Outcome, Study, checked_time_limit, run_cases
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
    time_limit: float | None = None,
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
        time_limit: The seconds after which a case is given up, and recorded as failed.

    The other options are those of `Problem`, `steady` and `evolve`.
    """
    output, time_limit = Output(out, resume, overwrite), checked_time_limit(time_limit)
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
    study = Study(
        name="sweep",
        noun="cases",
        numbers=grid.cheapest_first(),
        describe=grid.describe,
        blank=lambda case: {**grid.labels(case), "case": case, "method": options.method},
        solve=partial(_solve, grid, options, relaxation),
        settings=settings,
        older_settings=partial(older_settings.of_sweep, grid, settings),
    )
    store = _TableStore(output)
    with output.claimed("sweep"):
        run_cases(study, store, output, time_limit)
        return parallel.on_root(store.table)


def _solve(grid: Grid, options: Options, relaxation: bool, case: int, row: Row) -> None:
    accuracy: dict[str, Any] = {"method": options.method, "tol": options.tol, "lmax": options.lmax}
    rng = None if options.seed is None else np.random.default_rng([options.seed, case])
    problem = grid.problem(case)
    state = steady(problem, stepper=options.stepper or "auto", rng=rng, **accuracy)
    values = summary.flattened(summary.observables(state))
    row |= {name: float(value) for name, value in values.items()}
    row |= {"lmax": float(getattr(state, "lmax", np.nan)), "error_estimate": state.error_estimate}
    if relaxation:
        row["relaxation_time"] = spectrum(problem, count=1, **accuracy).relaxation_time


class _TableStore:
    """A `Store` that holds all rows, and writes the whole table whenever that is due."""

    def __init__(self, output: Output) -> None:
        self._output, self._pacer, self._is_saved = output, Pacer(), True
        self._rows: dict[int, Row] = {}
        self._settings: Facts = {}

    def reopen(self, check: Callable[[Facts], None]) -> dict[int, str]:
        if self._output.path is not None and self._output.exists:
            stored = read_sweep(self._output.path)
            check(stored.settings)
            self._rows = {row["case"]: row for row in rows_of(stored) if row["status"] != "failed"}
        return {case: row["status"] for case, row in self._rows.items()}

    def begin(self, settings: Facts) -> None:
        self._settings = settings

    def add(self, outcome: Outcome[Row]) -> None:
        self._is_saved = False
        verdict = {"status": outcome.status, "reason": outcome.reason}
        self._rows[outcome.number] = outcome.value | verdict
        if self._pacer.is_due:
            self._pacer.save(self._save)

    def close(self, is_whole: bool) -> None:
        with uninterrupted():
            self._save()

    def table(self) -> Sweep:
        return Sweep(list(self._rows.values()), self._settings)

    def _save(self) -> None:
        if self._output.path is not None and not self._is_saved:
            self.table().save(self._output.path)
            self._is_saved = True
