"""A list of directions, such as the fibres of a CT scan."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from statistics import mode

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers import delimited, numbers
from spectralfp.readers.delimited import Line, comment_text, error_at, split_line

_TOP_LINES = 200
_ROWS_AT_ONCE = 4096


def read_directions(path: str) -> Array:
    """The rows of a text table of two or three components, or its columns px, py and pz."""
    with delimited.opened(path) as file:
        lines = delimited.read_lines(path, file)
        top = list(islice(lines, _TOP_LINES))
        delimiter, width, first = _layout(path, top)
        above = [split_line(comment_text(x.text) or x.text, delimiter) for x in top[:first]]
        titles, columns = _components(path, above, width)
        body = (line for line in chain(top[first:], lines) if comment_text(line.text) is None)
        rows = delimited.split_rows(path, body, delimiter, width)
        vectors = np.concatenate(list(_blocks(path, rows, titles, width, columns)))
    lengths = np.hypot.reduce(vectors, axis=1)
    if np.abs(lengths - 1).max() > 0.02:
        warn(
            f"the rows of {path} have lengths from {lengths.min():.3g} to {lengths.max():.3g}; "
            "each counts as one direction, so make sure that they are not positions or angles",
            Notice,
        )
    return vectors


def _layout(path: str, top: list[Line]) -> tuple[str, int, int]:
    """The delimiter that makes the most cells numbers, a row's width, and the first row's place."""

    def rows_by(delimiter: str) -> dict[int, list[bool]]:
        split = {
            place: [*map(numbers.is_number, _trimmed(split_line(line.text, delimiter)))]
            for place, line in enumerate(top)
            if comment_text(line.text) is None
        }
        return {place: row for place, row in split.items() if len(row) > 1 and any(row)}

    delimiter = max(delimited.DELIMITERS, key=lambda d: sum(map(np.mean, rows_by(d).values())))
    if not (rows := rows_by(delimiter)):
        raise InputError(f"{path} holds no directions, which are rows of two or three numbers")
    width = mode(map(len, reversed(rows.values())))
    return delimiter, width, next(k for k, row in rows.items() if len(row) == width or all(row))


def _components(path: str, above: list[list[str]], width: int) -> tuple[list[str], list[int]]:
    """The header, and its columns. Among more of them, x, y and z would be positions."""
    headers = [titles for titles in map(_trimmed, reversed(above)) if len(titles) == width]
    for titles in headers:
        names = [re.sub(r"[\[(].*|[\W_]", "", title.casefold()) for title in titles]
        if {"px", "py"} <= set(names):
            return titles, [names.index(name) for name in ("px", "py", "pz") if name in names]
        endings = [name[-1:] for name in names]
        if sorted(endings) == list("xyz"[:width]) and width <= 3:
            return titles, [endings.index(axis) for axis in "xyz"[:width]]
    if width <= 3 and not headers:
        return [], list(range(width))
    raise InputError(
        f"{path} must have the components of a direction in each row, and no more, or else name "
        f"them px, py and pz; it has {', '.join(headers[0]) if headers else f'{width} columns'}"
    )


def _blocks(
    path: str, rows: Iterator[tuple[int, list[str]]], titles: list[str], width: int, kept: list[int]
) -> Iterator[Array]:
    rows = (row for row in rows if row[1][:width] != titles)  # joined files repeat their header
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        for number, cells in chunk:
            if len(cells) < width or any(cells[width:]):
                raise error_at(path, number, f"expected {width} cells, not {len(_trimmed(cells))}")
        block = np.column_stack(
            [numbers.read_numbers([cells[k] for _, cells in chunk]).values for k in kept]
        )
        for row, column in np.argwhere(np.isnan(block)):
            cause = numbers.why_no_number(chunk[row][1][kept[column]])
            raise error_at(path, chunk[row][0], f"column {kept[column] + 1} is {cause}")
        for row in np.flatnonzero(~block.any(axis=1)):
            raise error_at(path, chunk[row][0], "the zero vector is not a direction; remove it")
        yield block


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that delimiters at the end of a line make."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
