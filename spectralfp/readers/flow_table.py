"""One flow from a file, as exported from CFD or a rheometer."""

import os
from itertools import pairwise

import numpy as np

from spectralfp.errors import InputError, Notice, warn
from spectralfp.model.flow import Flow
from spectralfp.readers import units
from spectralfp.readers.course import Course, Doubt, course_of
from spectralfp.readers.records import Columns, Record, read_records
from spectralfp.readers.rheometer.steps import CLOCK_ROUNDING
from spectralfp.readers.selection import Selection, selected


def read_flow_table(
    path: str | os.PathLike[str],
    *,
    plane: str = "xy",
    select: Selection = None,
    columns: Columns = None,
    holds: bool | None = None,
    length_unit: str | None = None,
) -> Flow:
    """The flow in a table, a workbook or a VTK file, from CFD or a rheometer.

    A table of your own needs a column `t` or `time`, and either `shear_rate` or any of `dudx`,
    `dudy`, ... `dwdz`. Units may follow the names in brackets.

    Args:
        plane: Where a shear rate acts.
        select: Which of several records to take: its number from 1, or its label. A range such
            as "2-4" joins a rheometer's steps.
        columns: Names or positions (from 1) by role, for columns that are not recognised, as in
            {"time": "Zeit", "shear_rate": 3}.
        holds: Whether each row's rate has held since the row before, as a rheometer's does by
            default. Otherwise the flow is linear between rows, and a repeated time is a jump.
            By default a column of strain decides, if there is one.
        length_unit: That of the mesh, such as "mm", where CFD's velocities are in m/s.
    """
    path = os.fspath(path)
    records = read_records(path, columns, only_flow=True, length_unit=length_unit)
    records = selected(path, records, select, holds)
    courses = [course_of(record, holds) for record in records]
    check_plane(path, courses[0], plane)
    flow = (courses[0] if len(courses) == 1 else joined(path, records, courses)).flow(plane)
    for note in dict.fromkeys(note for course in courses for note in course.notes):
        warn(note, Notice)
    for record, course in zip(records, courses, strict=True):
        if course.reading:
            warn(f"{record.place}: {course.reading}", Notice)
        for doubt in course.doubts:
            warn(f"{record.place}: {doubt}", Doubt)
    return flow


def check_plane(path: str, course: Course, plane: str) -> None:
    """Refuse to turn a gradient."""
    if course.values.ndim > 1 and plane != "xy":
        raise InputError(
            f"{path} has gradient columns, which carry their own axes; plane {plane!r} applies "
            "to shear_rate only"
        )


def joined(path: str, records: list[Record], courses: list[Course]) -> Course:
    """Steps one after another, with rest wherever the instrument's clock shows a pause."""
    if not all(record.is_step for record in records):
        raise InputError(f"only a rheometer's steps can be joined; choose one record of {path}")
    if any(later.number != earlier.number + 1 for earlier, later in pairwise(records)):
        raise InputError("only steps that follow each other can be joined")
    if len({units.seconds(course.time_unit) for course in courses}) > 1:
        raise InputError(f"these steps of {path} have different units; give them the same")
    pieces, scale = [courses[0].corners()], units.seconds(courses[0].time_unit)
    for record, (before, course) in zip(records[1:], pairwise(courses), strict=True):
        end = pieces[-1][0][-1]
        if record.previous is None:
            course.doubts.append("it begins another test, but is joined to the last with no pause")
        elif before.clock_offset is not None and course.clock_offset is not None:
            pause = (course.clock_offset - before.clock_offset) / scale - before.times[-1]
            if pause > CLOCK_ROUNDING * course.clock_offset / scale:
                course.doubts.append(
                    f"the unrecorded pause of {pause:.4g} before it is taken as rest"
                )
                pieces.append((np.array([end, end + pause]), np.zeros(2)))
                end += pause
        times, rates = course.corners()
        pieces.append((end + times, rates))
    times, rates = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return Course(times, rates, courses[0].time_unit)
