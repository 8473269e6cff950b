"""The outcome of a fit, and its file."""

import json
import math
from collections.abc import Mapping
from typing import Any

from spectralfp import scattering
from spectralfp.arrays import Array
from spectralfp.model.initial import AngularGaussian
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.results import layout
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike
from spectralfp.storage.strict_json import strict_json
from spectralfp.storage.tables import is_csv, write_csv


class Fit:
    """Fitted parameters, under the names that they were asked for by.

    Attributes:
        values: The best value of each.
        standard_errors: One standard deviation of each; infinite if the data say nothing of it.
        correlations: By two names, from -1 to 1.
        reduced_chi_square: About 1 for a model that fits; NaN if no column has errors.
        degrees_of_freedom: The points less the parameters.
        noise: For each column without errors, its scatter about the fit, which stands in for them.
        relative_noise: In place of that, for relative errors, the scatter as a share of the value.
        fits: False if chance does not explain the residuals.
        causes: The likely reasons for that, each with what to try.
        undetermined: The parameters that the data do not fix.
        on_bound: Those that sit on a bound.
        warnings: All doubts, in words.
        problem: The problem with the fitted values.
        shape: Likewise the particle that scatters, if there is one.
        initial: Likewise the `AngularGaussian` that time series start from, if it was fitted.
        points: Arrays with an entry for each point: `set` (from 1), `column`, where it was taken,
            `measured`, `error`, `fitted`, and the `residual` in units of the error.
    """

    def __init__(
        self,
        problem: Problem | Mixture,
        shape: Any,
        facts: Mapping[str, Any],
        points: Mapping[str, Array],
    ) -> None:
        self.problem, self.shape, self.points, self._facts = problem, shape, dict(points), facts
        self.values: dict[str, float] = dict(facts["values"])
        self.standard_errors: dict[str, float] = dict(facts["standard_errors"])
        self.correlations: dict[str, dict[str, float]] = facts["correlations"]
        self.reduced_chi_square: float = facts["reduced_chi_square"]
        self.degrees_of_freedom: int = facts["degrees_of_freedom"]
        self.noise: dict[str, float] = dict(facts["noise"])
        self.fits: bool = facts["fits"]
        # The files of release 1.1.0 lack these.
        self.relative_noise: dict[str, float] = dict(facts.get("relative_noise", {}))
        self.causes: list[str] = list(facts.get("causes", []))
        a2 = facts.get("initial_a2")
        self.initial: AngularGaussian | None = None if a2 is None else AngularGaussian(a2)
        self.undetermined: list[str] = list(facts["undetermined"])
        self.on_bound: list[str] = list(facts["on_bound"])
        self.warnings: list[str] = list(facts["warnings"])

    def __repr__(self) -> str:
        parts = (f"{name} {estimate(self, name)}" for name in self.values)
        return f"<Fit: {', '.join(parts)}{'; see its warnings' * bool(self.warnings)}>"

    def save(self, path: PathLike) -> None:
        """Write one HDF5 file that `load` reopens; or only the points, to a name in .csv."""
        if is_csv(path):
            write_fit_csv(self, path)
            return
        description, arrays = layout.problem_description(self.problem)
        facts = {**self._facts, "shape": _described(self.shape)}
        attributes = {"kind": "fit", "problem": json.dumps(description), "fit": strict_json(facts)}
        variables: dict[str, Any] = {
            "at_time" if name == "time" else name: (("point",), values)  # time names a dimension
            for name, values in self.points.items()
        }
        archive.write(path, archive.Archive(attributes, variables, arrays, format_version=2))


def facts_of(fit: Fit) -> dict[str, Any]:
    """All but the problem and the points, as plain data."""
    return {**fit._facts, "shape": _described(fit.shape)}  # noqa: SLF001


def estimate(fit: Fit, name: str) -> str:
    """A value and its error, to the digits that the error warrants."""
    value, error = fit.values[name], fit.standard_errors[name]
    if not (value and 0 < error < math.inf):
        return f"{value:.3g} ± {error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{f'{value:#.{min(max(digits, 2), 10)}g}'.rstrip('.')} ± {f'{error:#.2g}'.rstrip('.')}"


def write_fit_csv(fit: Fit, path: PathLike) -> None:
    """Write one row for each point."""
    rows = zip(*(values.tolist() for values in fit.points.values()), strict=True)
    write_csv(path, list(fit.points), rows)


def fit_from_archive(stored: archive.Archive) -> Fit:
    """The fit that `Fit.save` wrote."""
    facts = json.loads(stored.attributes["fit"])
    errors = facts["standard_errors"]
    facts["standard_errors"] = {k: math.inf if v is None else v for k, v in errors.items()}
    if facts["reduced_chi_square"] is None:
        facts["reduced_chi_square"] = math.nan
    points = {name.removeprefix("at_"): values for name, (_, values) in stored.variables.items()}
    points.pop("point")
    return Fit(layout.stored_problem(stored), _restored(facts.pop("shape")), facts, points)


def _described(shape: Any) -> Any:
    """A shape of the user's own is code, which no file of ours holds."""
    if isinstance(shape, list):
        return list(map(_described, shape))
    name = type(shape).__name__
    return {"name": name, **vars(shape)} if type(shape) is getattr(scattering, name, 0) else None


def _restored(description: Any) -> Any:
    if isinstance(description, list):
        return list(map(_restored, description))
    if description is None or description["name"] not in scattering.__all__:
        return None
    return getattr(scattering, description.pop("name"))(**description)
