"""What a problem predicts for each measured point. Under MPI the ranks share the solves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spectralfp import parallel, progress
from spectralfp.arrays import Array
from spectralfp.errors import InputError, SpectralFPError, UnsupportedError, gathered_remarks
from spectralfp.fitting.data import SCATTERING_COLUMNS, TENSOR_COLUMNS, Curve, Data, curves_of
from spectralfp.fitting.instruments import Instrument, Instruments
from spectralfp.fitting.start import Start
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.initial import AngularGaussian
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.scattering.detector import in_cell
from spectralfp.scattering.shapes import SIZES, BuiltIn, FormFactor, Shapes
from spectralfp.sharing import share
from spectralfp.solve.evolve import evolve
from spectralfp.solve.options import harmonic_where_possible
from spectralfp.solve.steady import steady
from spectralfp.studies import parameters
from spectralfp.studies.parameters import Numbers, Parameter

T = TypeVar("T")
_SAME_AS = {"viscosity": "intrinsic_viscosity", "normal_stress": "first_normal_stress_difference"}


class Posed(NamedTuple):
    """The model of one trial."""

    problem: Problem | Mixture
    shape: Shapes | None
    start: AngularGaussian | None  # if it varies


class _Part(NamedTuple):
    """The points of one curve that one solve serves; for scattering, those of one moment."""

    curve: Curve
    rows: Array  # in the curve
    offset: int  # of the curve among all points
    plane: str
    instrument: Instrument | None


class _Solve(NamedTuple):
    """One run of a solver. Sets in one flow, from one start, share it."""

    data: Data  # the first of them
    rate: float | None
    parts: list[_Part]


class Predictor:
    """All points of all sets in one row, curve after curve."""

    def __init__(
        self,
        problem: Problem | Mixture,
        shape: Shapes | None,
        sets: Sequence[Data],
        method: str | None,
    ) -> None:
        self._problem, self._shape = problem, shape
        self._method = method or harmonic_where_possible(species_of(problem))
        self._solves: list[_Solve] = []
        self.start, self.size, instruments = Start(sets, problem.dim), 0, Instruments()
        for data in sets:
            for curve in curves_of(data):
                self._plan(data, curve, instruments)
                self.size += len(curve.values)

    def parameters(self) -> dict[str, Parameter]:
        """Those of the problem, of the particle that scatters, and of the start."""
        found = parameters.parameters_of(self._problem)
        for label, shape in self._shapes().items():
            for name, parameter in parameters.parameters_held_by(shape).items():
                is_size = isinstance(shape, BuiltIn) and name in SIZES
                found[f"{label}.{name}"] = (
                    parameter._replace(kind="factor") if is_size else parameter
                )
        return found | self.start.parameters()

    def posed(self, values: Numbers) -> Posed:
        """The model with these values."""
        shapes = [
            parameters.with_attributes(shape, parameters.under(label, values))
            for label, shape in self._shapes().items()
        ]
        shape = shapes if isinstance(self._shape, list | tuple) else next(iter(shapes), None)
        problem = parameters.with_numbers(self._problem, values)
        return Posed(problem, shape, self.start.posed(values))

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
                for part, values in zip(self._solves[number].parts, outcome, strict=True):
                    found[trial][:, part.offset + part.rows] = values
        return found

    def _shapes(self) -> dict[str, FormFactor]:
        if isinstance(self._shape, Sequence):
            shapes = enumerate(self._shape, start=1)
            return {f"species{k}.{parameters.label_of(shape)}": shape for k, shape in shapes}
        return {} if self._shape is None else {parameters.label_of(self._shape): self._shape}

    def _plan(self, data: Data, curve: Curve, instruments: Instruments) -> None:
        flow, is_scattering = data.flow or self._problem.flow, curve.column in SCATTERING_COLUMNS
        if curve.moment == "shear_rate" and (not flow.is_steady or flow.name == "rest"):
            raise InputError(f"steady states against the rate need a steady flow, not {flow.name}")
        if curve.moment == "strain" and not (flow.is_steady and flow.rate):
            raise InputError(
                f"a strain is the time only in a steady flow with a rate, such as shear; the flow "
                f"{flow.name} needs a column time"
            )
        moments = curve.places.get(curve.moment, np.zeros(len(curve.values)))
        groups = [np.arange(len(moments))]
        if is_scattering or curve.moment == "shear_rate":  # the moments are sorted
            groups = np.split(groups[0], np.flatnonzero(np.diff(moments)) + 1)
        for rows in groups:
            places = {name: values[rows] for name, values in curve.places.items()}
            instrument = instruments.add(curve.column, places) if is_scattering else None
            rate = float(moments[rows[0]]) if curve.moment == "shear_rate" else None
            solve = next((s for s in self._solves if _serves(s, data, rate, curve)), None)
            if solve is None:
                self._solves.append(solve := _Solve(data, rate, []))
            solve.parts.append(_Part(curve, rows, self.size, data.plane, instrument))

    def _shared(self, trials: list[Numbers], tol: float) -> dict[tuple[int, int], Any]:
        outcomes: dict[tuple[int, int], Any] = {}
        posed: dict[int, Posed] = {}

        def work(case: tuple[int, int]) -> list[tuple[tuple[int, int], Any]]:
            trial, number = case
            # Such as of a coarser initial state; none concerns the result.
            with gathered_remarks(), progress.show_progress(False):
                try:
                    if trial not in posed:
                        posed[trial] = self.posed(trials[trial])
                    return [(case, self._solved(self._solves[number], posed[trial], tol))]
                except Exception as error:
                    return [(case, parallel.portable(error))]

        cases = [(trial, k) for k in range(len(self._solves)) for trial in range(len(trials))]
        share(cases, work, outcomes.update)
        return outcomes

    def _solved(self, solve: _Solve, posed: Posed, tol: float) -> list[Array]:
        problem, initial = _in_flow(posed.problem, solve.data.flow), solve.data.initial
        options: dict[str, Any] = {"method": self._method, "tol": tol}
        if posed.start is not None and self.start.applies_to(solve.data):
            initial = posed.start
        elif isinstance(initial, Flow):
            initial = steady(_in_flow(problem, initial), method=self._method, tol=tol / 10)
        if solve.rate is not None:
            problem = parameters.with_numbers(problem, {"rate": solve.rate})
        if not solve.parts[0].curve.is_in_time:
            state = steady(problem, initial=initial, **options)
            return [_seen(part, state, posed.shape) for part in solve.parts]
        own_times = [_times(part, problem.flow) for part in solve.parts]
        times = np.unique(np.concatenate(own_times))
        history = evolve(problem, times, initial=initial, **options)
        found = []
        for part, own in zip(solve.parts, own_times, strict=True):
            moments = np.searchsorted(times, own)
            if part.instrument is None:
                found.append(np.array(_observed(history, part.curve.column))[:, moments])
            else:
                found.append(_seen(part, history[moments[0]], posed.shape))
        return found


def _serves(solve: _Solve, data: Data, rate: float | None, curve: Curve) -> bool:
    first, second = solve.data.initial, data.initial
    is_comparable = type(first) is type(second) and isinstance(first, Flow | AngularGaussian)
    return (
        solve.rate == rate
        and solve.parts[0].curve.is_in_time == curve.is_in_time
        and solve.data.flow == data.flow
        and (first is second or (is_comparable and first == second))
    )


def _times(part: _Part, flow: Flow) -> Array:
    moments = part.curve.places[part.curve.moment][part.rows]
    return moments / abs(flow.rate or 1.0) if part.curve.moment == "strain" else moments


def _seen(part: _Part, state: Distribution, shape: Shapes | None) -> Array:
    """The two rows of some points in one state."""
    values = np.ones((2, len(part.rows)))
    if part.instrument is None or shape is None:
        values[:] = np.reshape(_observed(state, part.curve.column), (2, 1))
    else:
        values[0] = part.instrument(in_cell(state, shape, part.plane))
    return values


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
