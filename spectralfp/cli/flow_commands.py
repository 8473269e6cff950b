"""The commands that read flow files."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spectralfp.cli.commands import app
from spectralfp.cli.delivery import deliver, resumable
from spectralfp.cli.flow_options import LengthUnit, Lines, Reading
from spectralfp.cli.options import (
    Force,
    Initial,
    Json,
    Outputs,
    Particle,
    Resume,
    Surroundings,
    TimeLimit,
)
from spectralfp.cli.parsing import in_output, in_solver, with_groups
from spectralfp.errors import ConvergenceError

FlowFile = Annotated[
    Path, typer.Argument(help="A table, a workbook, or .vtp or .vtk lines.", metavar="FILE")
]


@app.command()
@with_groups
def flows(
    file: FlowFile, reading: Reading, length_unit: LengthUnit = None, json: Json = False
) -> None:
    """List the records of a flow file, and how each was understood."""
    from spectralfp.readers.records import read_records
    from spectralfp.readers.selection import selected, summary
    from spectralfp.storage.strict_json import strict_json

    columns = reading.keywords()["columns"]
    records = read_records(file, columns, only_flow=True, length_unit=length_unit)
    if reading.select is not None:
        records = selected(str(file), records, reading.select, reading.holds)
    summaries = [summary(record, reading.holds) for record in records]
    if json:
        print(strict_json({"records": summaries}))
    else:
        _print_records(file, summaries, is_rescaled=length_unit is not None)


@dataclass
class _AlongLines(Surroundings):
    flow: Lines  # type: ignore[assignment]


@app.command()
@with_groups
def pathlines(
    file: FlowFile,
    particle: Particle,
    surroundings: _AlongLines,
    initial: Initial,
    out: Annotated[Path, in_output("Save as .vtp for ParaView, .csv or .h5.", metavar="F.vtp")],
    tol: Annotated[float, in_solver("Error bound (1e-4).", metavar="X")] = 1e-4,
    time_limit: TimeLimit = None,
    resume: Resume = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Follow the orientation along every line of a file; under mpiexec the ranks share them."""
    from spectralfp.studies.pathlines import pathlines as follow

    problem, start = particle.problem(surroundings), initial.made()
    options = surroundings.flow.keywords() | {"tol": tol, "time_limit": time_limit}
    with resumable(out):
        lines = follow(
            file, problem, initial=start, out=out, resume=resume, overwrite=force, **options
        )
    deliver(lines, Outputs(json=json))
    if not json:
        print(f"saved {out}")
    if failures := lines.failures:
        first = "record {}: {}".format(*failures[0])
        raise ConvergenceError(
            f"{len(failures)} of {len(lines)} lines failed; the first was {first}"
        )


def _print_records(file: Path, summaries: list[dict[str, Any]], is_rescaled: bool) -> None:
    from spectralfp.readers.selection import one_line

    count = f"{len(summaries):,} record{'s' * (len(summaries) > 1)}"
    lines = [f"{file} ({summaries[0]['source']}): {count}"]
    shared: dict[str, list[int]] = {}
    for facts in summaries:
        lines.append(f"  {one_line(facts)}")
        for line in [] if facts["refusal"] else _understanding(facts, is_rescaled):
            shared.setdefault(line, []).append(facts["number"])
    for line, numbers in shared.items():
        which = ", ".join(map(str, numbers[:8])) + ", ..." * (len(numbers) > 8)
        lines.append(line if len(numbers) == len(summaries) else f"in {which}: {line}")
    encoding = sys.stdout.encoding or "utf-8"  # labels may be in any script
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))


def _understanding(facts: dict[str, Any], is_rescaled: bool) -> list[str]:
    """Each role with its column, which also shows a gradient's index order."""
    columns = []
    for role, column in facts["columns"].items():
        title, unit = column["title"], column["unit"]
        title += f" [{unit}]" if unit and not title.endswith((*")]}", f" in {unit}")) else ""
        columns.append(
            f"{role[:2]}/{role[2:]} = {title}" if role[0] == "d" else f"{role} = {title}"
        )
    has_units = any(column["unit"] for column in facts["columns"].values())
    rule = "each row holds since the one before" if facts["holds"] else "linear between rows"
    rule = facts["reading"] or rule
    if not (has_units or is_rescaled):
        rule += "; no units are given, so the numbers are used as they are"
    return [
        f"columns: {', '.join(columns)}",
        rule,
        *(f"note: {note}" for note in facts["notes"]),
    ]
