"""Turn what the engines return for each species into the record of one result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy.resolution import Solution
from spectralfp.arrays import Array
from spectralfp.engines.langevin import runs
from spectralfp.model.mixture import Mixture, species_of
from spectralfp.model.problem import Problem
from spectralfp.results import averages
from spectralfp.results.averages import Record
from spectralfp.results.history import stacked
from spectralfp.results.layout import GROUP_PREFIX


class Snapshot(NamedTuple):
    """One state's record, and the particles and checkpoints that are kept of the last only."""

    record: Record
    internal: dict[str, Array]


def snapshot(
    problem: Problem | Mixture, time: float | None, outputs: Sequence[Solution | runs.Sample]
) -> Snapshot:
    """Combine one output per species; `time` is None for a steady state."""
    parts, weights = species_of(problem)
    records = [_record(part, time or 0.0, out) for part, out in zip(parts, outputs, strict=True)]
    record = records[0]
    if isinstance(problem, Mixture):
        shared = [
            {name: r[name] for name in record if all(name in r for r in records)} for r in records
        ]
        joined = stacked(shared)
        record = {name: np.tensordot(weights, values, axes=1) for name, values in joined.items()}
        record["component_coefficients"] = joined["coefficients"]
    if time is not None:
        record["time"] = np.asarray(time)
    internal = {
        f"checkpoint_{number}_{name}": values
        for number, output in enumerate(outputs)
        for name, values in (output.checkpoint or {}).items()
    }
    if particles := [output.particles for output in outputs if isinstance(output, runs.Sample)]:
        count = min(groups.shape[1] for groups in particles)
        internal["particles"] = np.array([groups[:, :count] for groups in particles])
    return Snapshot(record, internal)


def checkpoint_of(internal: dict[str, Array], number: int) -> dict[str, Array] | None:
    """The checkpoint that `snapshot` kept for one species."""
    prefix = f"checkpoint_{number}_"
    return {k.removeprefix(prefix): v for k, v in internal.items() if k.startswith(prefix)} or None


def _record(problem: Problem, time: float, output: Solution | runs.Sample) -> Record:
    if isinstance(output, Solution):
        record = averages.of_coefficients(problem, time, output.coefficients)
        return record | {
            "coefficients": output.coefficients,
            "error_estimate": np.asarray(output.error),
        }
    error = runs.STANDARD_ERRORS * runs.largest_standard_error(output.groups)
    means = {name: values.mean(axis=0) for name, values in output.groups.items()}
    groups = {GROUP_PREFIX + name: values for name, values in output.groups.items()}
    return means | groups | {"error_estimate": np.asarray(error)}
