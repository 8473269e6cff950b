"""Telling the rows of a table from the remarks among and beside them."""

from collections.abc import Iterator

from spectralfp.readers import numbers
from spectralfp.readers.delimited import error_at
from spectralfp.readers.layout import Heading, Layout, is_label
from spectralfp.readers.numbers import is_gap, is_value
from spectralfp.readers.titles import Column

Row = tuple[int, list[str]]  # a line's number, and its cells


class RowShape:
    """What the rows of a table are like, going by its header and its first row."""

    def __init__(self, place: str, columns: list[Column], layout: Layout, is_grid: bool) -> None:
        self._place, self._width, self._first = place, len(columns), layout.row
        self._is_grid = is_grid
        self._numeric = [k for k, cell in enumerate(layout.row) if is_value(cell)]
        known = [k for k, column in enumerate(columns) if column.role]
        self._shortest = min(max(self._numeric + known) + 1, self._width)
        self._ends_in_known = self._width - 1 in known

    def is_row(self, cells: list[str]) -> bool:
        """Whether a line is a row, if a damaged one, and no remark or header."""
        filled, is_wide = [cell for cell in cells if cell], len(cells) >= self._shortest
        if not filled or (is_label(cells) and not self._is_like_first(cells)):
            return False
        if is_wide and is_value(cells[self._numeric[0]]):
            return True
        values = sum(is_value(cell) or is_gap(cell) for cell in filled)
        if not is_wide and not self._is_grid:
            return is_value(filled[0]) and 2 * values >= len(filled)
        under_numbers = [cells[k] for k in self._numeric if k < len(cells)]
        return values >= max(1, sum(not (is_value(c) or is_gap(c)) for c in under_numbers))

    def _is_like_first(self, cells: list[str]) -> bool:
        """Whether a row has words and numbers just where the first one has."""
        pairs = list(zip(cells, self._first, strict=False))[: self._shortest]
        return len(pairs) == self._shortest and all(
            bool(cell) == bool(first) and is_value(cell) == is_value(first) for cell, first in pairs
        )

    def fitted(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows, without remarks beside them, and with the empty cells that they leave off."""
        width = self._width
        for number, cells in rows:
            if len(cells) != width:
                if not self._is_grid and not self._fits(cells):
                    cause = (
                        f"expected {width} cells but found {len(cells)}; a cell is empty or "
                        "missing, or a name or number holds the delimiter"
                    )
                    raise error_at(self._place, number, cause)
                cells = cells[:width] + [""] * (width - len(cells))
            yield number, cells

    def _fits(self, cells: list[str]) -> bool:
        if len(cells) < self._width:
            return len(cells) >= self._shortest
        if any(cells[self._width :]):
            return not is_value(cells[self._width])
        # One delimiter too many shifts cells unnoticed, if an ignored last column was empty.
        may_be_shifted = is_value(cells[self._width - 1]) and not self._ends_in_known
        return len(cells) == len(self._first) or not may_be_shifted


def is_remark(text: Heading, below: Layout, last: Row) -> bool:
    """Whether a line between two rows is prose, though it has as many parts as they have cells."""
    titles = [column.title for column in text.columns]
    if text.delimiter != below.delimiter or any(map(is_value, titles)):
        return True
    is_set_apart = text.line.number > last[0] + 1
    has_units = any(column.unit for column in text.columns)
    return (
        " " in text.line.text and not (is_set_apart or has_units) and _goes_on(last[1], below.row)
    )


def _goes_on(last: list[str], row: list[str]) -> bool:
    """Whether the first column of numbers, which is mostly a time or a count, goes on rising."""
    for before, after in zip(last, row, strict=False):
        if is_value(before) and is_value(after):
            values = numbers.read_numbers([before, after]).values
            return not values[1] <= values[0]
    return False
