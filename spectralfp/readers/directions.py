"""A list of directions, such as the fibres of a CT scan."""

import re

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers import delimited, numbers


def read_directions(path: str) -> Array:
    """The rows of a text table of two or three components, or its columns px, py and pz."""
    with delimited.opened(path) as file:
        lines = list(delimited.read_lines(path, file))
    body = [line for line in lines if delimited.comment_text(line.text) is None]
    if not body:
        raise InputError(f"{path} holds no directions")
    delimiter = next((d for d in delimited.DELIMITERS if d in body[-1].text.strip()), " ")

    def cells(text: str) -> list[str]:
        found = delimited.split_line(text, delimiter)
        return found[:-1] if found and not found[-1] else found

    body = [line for line in body if any(cells(line.text))]
    first = next((k for k, line in enumerate(body) if numbers.is_number(cells(line.text)[-1])), 0)
    rows = [cells(line.text) for line in body[first:]]
    above = [
        delimited.comment_text(x.text) or x.text for x in lines if x.number < body[first].number
    ]
    titles = next((found for found in map(cells, above[::-1]) if len(found) == len(rows[0])), None)
    for line, row in zip(body[first:], rows, strict=True):
        if len(row) != len(rows[0]):
            raise delimited.error_at(
                path, line.number, f"expected {len(rows[0])} cells, not {len(row)}"
            )
    columns = []
    for index in _components(path, titles, len(rows[0])):
        columns.append(numbers.read_numbers([row[index] for row in rows]).values)
        if len(bad := np.flatnonzero(np.isnan(columns[-1]))):
            cause = f"column {index + 1} is {numbers.why_no_number(rows[bad[0]][index])}"
            raise delimited.error_at(path, body[first + bad[0]].number, cause)
    return np.column_stack(columns)


def _components(path: str, titles: list[str] | None, width: int) -> list[int]:
    """Among more columns, x, y and z would be positions, so only px, py and pz will do."""
    names = [re.sub(r"[\[(].*|[\W_]", "", title.casefold()) for title in titles or ()]
    if {"px", "py"} <= set(names):
        return [names.index(name) for name in ("px", "py", "pz") if name in names]
    endings = [name[-1:] for name in names]
    if width in (2, 3) and (not names or sorted(endings) == list("xyz"[:width])):
        return [endings.index(axis) for axis in "xyz"[:width]] if names else list(range(width))
    raise InputError(
        f"{path} must have the components of a direction in each row, and no more, or else name "
        f"them px, py and pz; it has {', '.join(titles) if titles else f'{width} columns'}"
    )
