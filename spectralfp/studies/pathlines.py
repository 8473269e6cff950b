"""The orientation along every pathline of a file, or of a list."""

import os
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from spectralfp import parallel
from spectralfp.errors import InputError
from spectralfp.model import flows
from spectralfp.model.flow import Flow
from spectralfp.model.problem import Problem
from spectralfp.readers.records import Columns
from spectralfp.readers.selection import Selection
from spectralfp.solve import identity
from spectralfp.solve.initial import Initial
from spectralfp.solve.output import Output
from spectralfp.storage import line_files
from spectralfp.storage.files import PathLike, real_path
from spectralfp.storage.line_log import point_type
from spectralfp.studies import older_settings
from spectralfp.studies.cases import Study, checked_time_limit, run_cases
from spectralfp.studies.following import Follower
from spectralfp.studies.line_store import LineStore, Points
from spectralfp.studies.pathline_input import LineArrays, Survey, surveyed
from spectralfp.studies.pathline_set import Pathlines


def pathlines(
    path: PathLike | Iterable[LineArrays],
    problem: Problem,
    *,
    initial: Initial = None,
    tol: float = 1e-4,
    select: Selection = None,
    columns: Columns = None,
    plane: str = "xy",
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    time_limit: float | None = None,
    length_unit: str | None = None,
) -> Pathlines:
    """Follow the orientation along every line, with results at each of its points.

    Under `mpiexec` the ranks share the lines, and rank 0 gets the points. A line that fails is
    recorded with its reason, and the others go on.

    Args:
        path: A file of lines with a time and a velocity gradient, as for `read_flow_table`. Or a
            list of lines, each (times, gradients) or (times, gradients, positions), or a dict
            with those keys and perhaps a label.
        problem: The particle and its noise. Each line takes the place of its flow.
        initial: The state at the first point of each line, as for `evolve`.
        tol: The default suits gradients that have five digits.
        select: Only this record, or this range of them.
        out: A .vtp, .csv or .h5 file. Until it is whole, finished lines wait in a file beside it.
        resume: Keep the lines that are finished, and try failed ones again.
        time_limit: The seconds after which a line is given up, and recorded as failed.

    The other options are those of `read_flow_table` and `evolve`.
    """
    output, time_limit = Output(out, resume, overwrite), checked_time_limit(time_limit)
    if not isinstance(problem, Problem):
        raise InputError(f"pathlines needs a Problem, not a {type(problem).__name__}")
    flows.shear(plane=plane)  # it refuses a plane that does not exist
    is_drawn = out is not None and line_files.file_format(out) == "vtp"
    file = path if isinstance(path, str | os.PathLike) else None
    if out is not None and file is not None and real_path(out) == real_path(file):
        raise InputError(f"{out} is the file that is read; choose another name for the output")
    with output.claimed("pathlines"):
        follower = Follower(problem, initial, tol)
        survey = surveyed(path, select, columns, plane, length_unit)
        if is_drawn and not survey.has_positions:
            cure = 'name them, as in --columns "x=X,y=Y,z=Z"' if file else "give them"
            raise InputError(
                f"{file or 'the list of lines'} has no positions to draw a .vtp with; {cure}, "
                "or write .csv or .h5"
            )
        store = LineStore(output, read=line_files.read, write=line_files.write)
        settings = run_cases(_study(problem, follower, survey, plane), store, output, time_limit)
        entries = parallel.on_root(lambda: store.log.entries if store.log else [])
    return Pathlines(settings, entries, store.log)


def _study(problem: Problem, follower: Follower, survey: Survey, plane: str) -> Study[Points]:
    probed = _some_flows(survey, plane) if identity.has_own_terms(problem) else []
    settings = follower.settings(probed, survey.has_positions)
    settings |= {"plane": plane, "input": survey.digest}
    kind = point_type(settings)

    def describe(number: int) -> str:
        label = survey.lines[number].label
        return f"{survey.noun} {number} ({label})" if label else f"{survey.noun} {number}"

    def blank(number: int) -> Points:
        times, positions = survey.lines[number].places()
        points = np.full(len(times), np.nan, kind)
        points["time"] = times
        if survey.has_positions:
            points["position"] = positions
        return Points(survey.lines[number].label, points)

    def solve(number: int, points: Points) -> None:
        course = survey.lines[number].course()
        points.values["time"] = course.times  # in seconds, if the file's units disagree
        follower.fill(points.values, course.flow(plane), course.times)

    return Study(
        name="pathlines",
        noun="lines",
        numbers=list(survey.lines),
        describe=describe,
        blank=blank,
        solve=solve,
        settings=settings,
        older_settings=lambda _: older_settings.of_pathlines(problem, follower.first, settings),
    )


def _some_flows(survey: Survey, plane: str) -> list[Flow]:
    """Those of lines that stand for all."""
    numbers, found = list(survey.lines), []
    for number in sorted(
        {numbers[k] for k in identity.spread_over(len(numbers))} | survey.extremes
    ):
        with suppress(InputError):  # that line will fail
            found.append(survey.lines[number].course().flow(plane))
    return found
