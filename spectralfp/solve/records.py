"""Turn what the engines return for each species into the record of one result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy.report import stored_reports
from spectralfp.accuracy.resolution import Solution
from spectralfp.arrays import Array
from spectralfp.engines.langevin.averaging import STANDARD_ERRORS, Sample, largest_standard_error
from spectralfp.errors import Notice, warn
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import Species
from spectralfp.results import averages
from spectralfp.results.averages import Record
from spectralfp.results.densities import without_plain_frames
from spectralfp.results.history import stacked
from spectralfp.results.layout import GROUP_PREFIX
from spectralfp.results.spread import NOTABLE_ERROR, null_rules, quadrature_error


class Snapshot(NamedTuple):
    """One state's record, and what is kept of the last only: particles, checkpoints, reports."""

    record: Record
    internal: dict[str, Array]


def snapshot(
    problem: Problem | Mixture,
    species: Sequence[Species],
    time: float | None,
    outputs: Sequence[Solution | Sample],
) -> Snapshot:
    """Combine one output per species; `time` is None for a steady state."""
    records = [_record(part, time or 0.0, out) for part, out in zip(species, outputs, strict=True)]
    record = records[0]
    if isinstance(problem, Mixture):
        shared = [name for name in record if all(name in r for r in records)]
        joined = stacked([{name: r[name] for name in shared} for r in records])
        record = {name: np.tensordot(problem.weights, joined[name], axes=1) for name in shared}
        rules = null_rules(problem)
        if rules is not None and quadrature_error(rules, joined["a4"]) > NOTABLE_ERROR:
            warn(
                f"{len(species)} species may be too few for this spread of shapes: see "
                "quadrature_error_estimate, and raise count",
                Notice,
            )
        if "coefficients" in joined:
            record["component_coefficients"] = joined["coefficients"]
    if states := [output.state for output in outputs if isinstance(output, Solution)]:
        record |= stacked(
            [{"frame": s.matrix, "frame_coefficients": s.coefficients} for s in states]
        )
    if time is not None:
        record["time"] = np.asarray(time)
    internal = {
        f"checkpoint_{number}_{name}": values
        for number, output in enumerate(outputs)
        for name, values in (output.checkpoint or {}).items()
    }
    if reports := [out.report for out in outputs if isinstance(out, Solution) and out.report]:
        internal |= stored_reports(reports)
    if particles := [output.particles for output in outputs if isinstance(output, Sample)]:
        count = min(groups.shape[1] for groups in particles)
        internal["particles"] = np.array([groups[:, :count] for groups in particles])
    return Snapshot(record, internal)


def plainest(problem: Problem | Mixture, record: Record) -> Record:
    """The record of one or many snapshots, without its frames if none was used."""
    return without_plain_frames(record, problem.weights if isinstance(problem, Mixture) else None)


def checkpoint_of(internal: dict[str, Array], number: int) -> dict[str, Array] | None:
    """The checkpoint that `snapshot` kept for one species."""
    prefix = f"checkpoint_{number}_"
    return {k.removeprefix(prefix): v for k, v in internal.items() if k.startswith(prefix)} or None


def _record(species: Species, time: float, output: Solution | Sample) -> Record:
    if isinstance(output, Solution):
        record = averages.of_expansion(species, time, output.state, output.moments)
        return record | {"error_estimate": np.asarray(output.error)}
    error = STANDARD_ERRORS * largest_standard_error(output.groups) + output.carried
    means = {name: values.mean(axis=0) for name, values in output.groups.items()}
    groups = {GROUP_PREFIX + name: values for name, values in output.groups.items()}
    return means | groups | {"error_estimate": np.asarray(error)}
