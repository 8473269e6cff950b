"""What a problem predicts for each measured point. Under MPI the ranks share the solves."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spectralfp import parallel, progress
from spectralfp.arrays import Array
from spectralfp.errors import AccuracyWarning, InputError, Notice, SpectralFPError, UnsupportedError
from spectralfp.fitting.data import TENSOR_COLUMNS, Curve, Data, curves_of
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.results.base import contents_of
from spectralfp.scattering.detector import on_detector
from spectralfp.sharing import share
from spectralfp.solve.evolve import evolve
from spectralfp.solve.options import harmonic_where_possible
from spectralfp.solve.steady import steady
from spectralfp.studies import parameters
from spectralfp.studies.parameters import Numbers

T = TypeVar("T")
_SAME_AS = {"viscosity": "intrinsic_viscosity", "normal_stress": "first_normal_stress_difference"}


class _Solve(NamedTuple):
    """One run of a solver, and the points that it serves."""

    data: Data
    rate: float | None
    times: Array | None
    parts: list[tuple[Curve, Array, int]]  # a curve, some of its rows, and where it begins


class Predictor:
    """All points of all sets in one row, curve after curve."""

    def __init__(
        self, problem: Problem | Mixture, shape: Any, sets: Sequence[Data], method: str | None
    ) -> None:
        self._problem, self._shape = problem, shape
        self._method = method or harmonic_where_possible(species_of(problem))
        self._solves: list[_Solve] = []
        self.size = 0
        for data in sets:
            self._plan(data)

    def numbers(self) -> dict[str, float]:
        """The parameters of the problem and of the particle that scatters."""
        found = parameters.numbers_of(self._problem)
        for label, shape in self._shapes().items():
            found |= parameters.prefixed(label, parameters.attributes_of(shape))
        return found

    def posed(self, values: Numbers) -> tuple[Any, Any]:
        """The problem and the shape, with these values."""
        shapes = [
            parameters.with_attributes(shape, parameters.under(label, values))
            for label, shape in self._shapes().items()
        ]
        shape = shapes if isinstance(self._shape, list | tuple) else next(iter(shapes), None)
        return parameters.with_numbers(self._problem, values), shape

    def led(self, action: Callable[[], T]) -> T:
        """Rank 0 runs `action` and the others serve its `predict`, so none falls out of step."""
        if (world := parallel.world()) is None:
            return action()
        outcome: Any = None
        if world.rank == 0:
            try:
                outcome = action()
            except Exception as error:
                outcome = error
            world.bcast(None)
        while world.rank and (request := world.bcast(None)) is not None:
            self._shared(*request)

        def told() -> Any:
            if isinstance(outcome, Exception):
                raise outcome
            return outcome

        return parallel.on_root(told)

    def predict(self, trials: list[Numbers], tol: float) -> list[Array | SpectralFPError]:
        """For each trial the two rows that scale and offset multiply, or the solver's refusal."""
        if (world := parallel.world()) is not None:
            world.bcast((trials, tol))
        found: list[Any] = [np.empty((2, self.size)) for _ in trials]
        for (trial, number), outcome in sorted(self._shared(trials, tol).items(), reverse=True):
            if isinstance(outcome, SpectralFPError):
                found[trial] = outcome
            elif isinstance(outcome, Exception):
                raise outcome
            elif isinstance(found[trial], np.ndarray):
                for (_, rows, start), values in zip(
                    self._solves[number].parts, outcome, strict=True
                ):
                    found[trial][:, start + rows] = values
        return found

    def _shapes(self) -> dict[str, Any]:
        if isinstance(self._shape, list | tuple):
            shapes = enumerate(self._shape, start=1)
            return {f"species{k}.{parameters.label_of(shape)}": shape for k, shape in shapes}
        return {} if self._shape is None else {parameters.label_of(self._shape): self._shape}

    def _plan(self, data: Data) -> None:
        curves = curves_of(data)
        starts = (self.size + np.cumsum([0, *(len(curve.values) for curve in curves)])).tolist()
        self.size, placed = starts[-1], list(zip(curves, starts, strict=False))
        if "shear_rate" not in curves[0].places:
            times = [curve.places["time"] for curve in curves if "time" in curve.places]
            parts = [(curve, np.arange(len(curve.values)), start) for curve, start in placed]
            unique = np.unique(np.concatenate(times)) if times else None
            self._solves.append(_Solve(data, None, unique, parts))
            return
        flow = data.flow or self._problem.flow
        if not flow.is_steady or flow.name == "rest":
            raise InputError(f"steady states against the rate need a steady flow, not {flow.name}")
        for rate in np.unique(np.concatenate([curve.places["shear_rate"] for curve in curves])):
            parts = [(c, np.flatnonzero(c.places["shear_rate"] == rate), k) for c, k in placed]
            self._solves.append(_Solve(data, float(rate), None, parts))

    def _shared(self, trials: list[Numbers], tol: float) -> dict[tuple[int, int], Any]:
        outcomes: dict[tuple[int, int], Any] = {}
        posed: dict[int, Any] = {}

        def work(case: tuple[int, int]) -> list[tuple[tuple[int, int], Any]]:
            trial, number = case
            with warnings.catch_warnings(), progress.show_progress(False):
                warnings.simplefilter("ignore", Notice)
                warnings.simplefilter("ignore", AccuracyWarning)  # of a coarser initial state
                try:
                    if trial not in posed:
                        posed[trial] = self.posed(trials[trial])
                    return [(case, self._solved(self._solves[number], *posed[trial], tol=tol))]
                except Exception as error:
                    return [(case, parallel.portable(error))]

        cases = [(trial, k) for k in range(len(self._solves)) for trial in range(len(trials))]
        share(cases, work, outcomes.update)
        return outcomes

    def _solved(self, solve: _Solve, problem: Any, shape: Any, *, tol: float) -> list[Array]:
        problem, initial = _in_flow(problem, solve.data.flow), solve.data.initial
        options: dict[str, Any] = {"method": self._method, "tol": tol}
        if isinstance(initial, Flow):
            initial = steady(_in_flow(problem, initial), method=self._method, tol=tol / 10)
        if solve.rate is not None:
            problem = parameters.with_numbers(problem, {"rate": solve.rate})
        result: Any = (
            steady(problem, initial=initial, **options)
            if solve.times is None
            else evolve(problem, solve.times, initial=initial, **options)
        )
        found = []
        for curve, rows, _ in solve.parts:
            moments = np.zeros(len(rows), int)
            if solve.times is not None:
                moments = np.searchsorted(solve.times, curve.places["time"])
            values = np.ones((2, len(rows)))
            if curve.column != "intensity":
                values[:] = np.reshape(_observed(result, curve.column), (2, -1))[:, moments]
            for moment in np.unique(moments) if curve.column == "intensity" else ():
                state, now = result if solve.times is None else result[moment], moments == moment
                qx, qy = (curve.places[name][rows[now]] for name in ("qx", "qy"))
                values[0, now] = on_detector(state, shape, qx, qy, solve.data.plane)
            found.append(values)
        return found


def _in_flow(problem: Any, flow: Flow | None) -> Any:
    if flow is None:
        return problem
    if isinstance(problem, Mixture):
        return Mixture([replace(part, flow=flow) for part in problem.components], problem.weights)
    return replace(problem, flow=flow)


def _observed(result: Any, column: str) -> tuple[Any, Any]:
    if column == "stress":  # the solvent's share is its viscosity times the rate
        if (axes := contents_of(result).species[0].shear_axes) is None:
            raise UnsupportedError(
                "the column stress is a shear stress, so it needs a simple shear"
            )
        flow, times = pieces_of(result.problem.flow), getattr(result, "times", 0.0)
        gradient = flow.gradient(flow.index_at(times), times)
        return axes[0] @ result.particle_stress @ axes[1], axes[0] @ gradient @ axes[1]
    if column in TENSOR_COLUMNS or column.startswith("director"):
        name, _, letters = column.rpartition("_")
        if "z" in letters and result.problem.dim == 2:
            raise UnsupportedError(f"there is no {column} in 2D")
        values = getattr(result, name)[(..., *map("xyz".index, letters))]
    else:
        values = getattr(result, _SAME_AS.get(column, column))
    return values, np.ones(np.shape(values))
