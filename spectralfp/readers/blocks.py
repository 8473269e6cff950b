"""Files in which each step has a table of its own, with any text between them."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from typing import NamedTuple

from spectralfp.errors import Notice, warn
from spectralfp.readers import units
from spectralfp.readers.columns import Column, Naming
from spectralfp.readers.delimited import DELIMITERS, Line, comment_text, split_line
from spectralfp.readers.numbers import is_number
from spectralfp.readers.table_header import Header, bare_unit, fits

_HEADER_REACH = 4  # lines above the first row: names, a sub-header and units
_KEPT_LINES = 1000
_VOID_VALUE = re.compile(r"\*+|\d+\s+\(.*\)")  # as in "1  (invalide)"


class Block(NamedTuple):
    header: Header
    label: str
    test: int  # counts up with each new test
    rows: Iterator[tuple[int, list[str]]]


def blocks(path: str, top: list[Line], lines: Iterable[Line], naming: Naming) -> Iterator[Block]:
    """Each run of numbers, under the header that stands above it."""
    delimiter = max(DELIMITERS[:-1], key=lambda mark: _count_of_numbers(top, mark))
    above: deque[tuple[Line, list[str]]] = deque(maxlen=_KEPT_LINES)
    labels, test, header = [""] * len(naming.source.labels), 0, None
    for is_row, run in groupby(_classified(lines, delimiter), key=lambda item: item[0]):
        rest = (item[1:] for item in run)
        if not is_row:
            above.extend(rest)
            continue
        line, cells = next(rest)
        found = _header_in(list(above)[-_HEADER_REACH:], cells, delimiter, naming)
        if found is None and (header is None or not fits(cells, header)):
            if header is not None:
                warn(f"{path}, line {line.number}: skipping numbers that have no header", Notice)
            continue
        header = found or header
        assert header is not None
        text = "".join(
            "\t".join(filter(None, words)) + "\n"
            for prose, words in above
            if found is None or prose.number < found.line.number
        )
        for level, pattern in enumerate(naming.source.labels):
            is_step = level == len(labels) - 1
            if names := re.findall(pattern, text, re.MULTILINE):
                is_count = is_step and level > 0
                labels[level], test = "interval " * is_count + names[-1], test + (not is_step)
            elif is_step and found is not None:
                labels[level] = ""
        above.clear()
        rows = ((line.number, cells) for line, cells in chain([(line, cells)], rest))
        yield Block(header, " / ".join(filter(None, labels)), test, rows)


def _count_of_numbers(top: list[Line], delimiter: str) -> int:
    rows = (split_line(line.text, delimiter) for line in [*top[:200], *top[-50:]])
    return sum(sum(map(is_number, cells)) for cells in rows if len(cells) > 1)


def _classified(lines: Iterable[Line], delimiter: str) -> Iterator[tuple[bool, Line, list[str]]]:
    """Each line with its cells, and whether it is a row of a table."""
    is_row = False
    for line in lines:
        # A row of units may begin with %, so that marks no comment here.
        comment = comment_text(line.text) if line.text.startswith(("#", '"#')) else None
        cells = split_line(line.text if comment is None else comment, delimiter)
        if not (filled := list(filter(None, cells))) or (is_row and comment is not None):
            continue
        if comment is not None or (":" in line.text and any(c.endswith(":") for c in filled)):
            is_row = False
        elif not (is_row and len(cells) > 1 and (filled[0].isdecimal() or _is_value(filled[0]))):
            values = sum(map(_is_value, filled))
            is_row = values > 1 or (values == len(filled) and len(cells) > 2 and not cells[0])
        yield is_row, line, cells


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_VOID_VALUE.fullmatch(cell))


def _header_in(
    above: list[tuple[Line, list[str]]], row: list[str], delimiter: str, naming: Naming
) -> Header | None:
    """The line that names the most columns, with the units that stand between it and the row."""
    candidates = []
    for line, cells in above:
        titles = cells[: max(k for k, cell in enumerate(cells) if cell) + 1]
        if sum(map(bool, titles)) > 1 and not any(map(is_number, titles)):
            candidates.append(Header(line, delimiter, naming.columns(titles)))
    if not candidates:
        return None
    header = max(
        candidates,
        key=lambda h: (fits(row, h) and bool(h.roles), len(h.roles), _count_of_titles(h)),
    )
    last_line, last_cells = above[-1]
    if last_line == header.line:
        return header if header.roles else None
    if not header.roles and not fits(row, header):
        return None
    row_units = [*map(bare_unit, last_cells), *[""] * len(header.columns)]
    pairs = zip(header.columns, row_units, strict=False)
    titled = [(c, _with_unit(c, unit)) for c, unit in pairs]
    columns = zip(titled, naming.columns([title for _, title in titled]), strict=True)
    return replace(header, columns=[new._replace(title=old.title) for (old, _), new in columns])


def _with_unit(column: Column, unit: str) -> str:
    """A title that ends in its unit. In "Shear rate (cmd)" over "1/s", the bracket is no unit."""
    has_unit = column.unit and (column.unit == unit or units.is_known(column.unit))
    return column.title if has_unit or not unit else f"{column.title} [{unit}]"


def _count_of_titles(header: Header) -> int:
    return sum(bool(column.title) for column in header.columns)
