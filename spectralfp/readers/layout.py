"""How a table is laid out: its delimiter, and which lines above it hold its titles and units.

This is the only place that guesses a delimiter. The first row decides, with the header's help.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from spectralfp.errors import InputError
from spectralfp.readers import units
from spectralfp.readers.delimited import DELIMITERS, Line, comment_text, error_at, split_line
from spectralfp.readers.numbers import is_gap, is_value
from spectralfp.readers.titles import Column, Namer, bare_unit, column_titled, is_unit

_REACH = 40  # lines above the first row in which a header helps to choose the delimiter
_SHORT_REACH = 4  # lines that a header of unknown names may lie above it, with units and such
_LONGEST_UNIT = 8
_SETTING = re.compile(r'[^\t,;|:]+:[\s,;"]+\d')  # as "Points: 20 per decade"
_BRACKETED = r"\[[^\]]*\]|\([^)]*\)+|\{[^}]*\}"
_SPACED_TITLE = re.compile(
    rf'"[^"]*"|(?:shear\s+rate|grad\(U\)[^\s\[({{]*|[^\s\[({{]+)(?:\s*(?:{_BRACKETED}))?|\S+',
    re.IGNORECASE,
)


class Heading(NamedTuple):
    """One way to read a line as a header."""

    line: Line
    delimiter: str
    columns: list[Column]
    known: int  # how many columns have a role

    def fits(self, row: list[str]) -> bool:
        """Whether each number of a row has a title, and each known title a cell."""
        width = len(self.columns)
        if len(row) >= width:
            beyond = row[width:]
            return not any(map(is_value, beyond if self.delimiter == " " else beyond[:1]))
        # Between blanks, a spare word may be half of a title, and would shift the others.
        return self.delimiter != " " and not any(c.role for c in self.columns[len(row) :])


@dataclass(frozen=True)
class Layout:
    """A table's first row, and the best header for it. One that does not fit has known names."""

    delimiter: str
    row: list[str]
    heading: Heading | None

    @property
    def fitting(self) -> Heading | None:
        """The header, if it fits."""
        return self.heading if self.heading and self.heading.fits(self.row) else None

    @property
    def is_known(self) -> bool:
        """Whether a header with known names fits."""
        return self.fitting is not None and self.fitting.known > 1


class Layouts:
    """Finds the layouts of the tables in one sheet."""

    def __init__(self, namer: Namer, first_line: str) -> None:
        declared = re.match(r'"?sep=(.)', first_line, re.IGNORECASE)
        self._delimiters = (declared[1], *DELIMITERS) if declared else DELIMITERS
        self._namer = namer
        self._splits = lru_cache(maxsize=4 * _REACH)(self._ways_to_split)

    def beginning_at(self, line: Line, above: Sequence[Line]) -> Layout | None:
        """The layout of the table whose first row this is; None if it is a line of text."""
        layouts = []
        for delimiter in self._delimiters:
            row = split_line(line.text, delimiter)
            if len(row) > 1 and any(map(is_value, row)):
                heading = self._heading(above[-_REACH:], row, delimiter)
                layouts.append(Layout(delimiter, row, heading))
        best = max(filter(_is_table, layouts), key=_layout_merit, default=None)
        if best is None or best.is_known:
            return best
        is_header = any(heading.known > 1 for heading in self.headings(line))
        if is_header or any(is_label(layout.row) for layout in layouts):
            return None
        return replace(best, heading=self._heading(above, best.row, best.delimiter))

    def without_rows(self, above: Sequence[Line]) -> Layout | None:
        """The layout of a header with known names that no row follows."""
        known = [heading for line in above for heading in self.headings(line) if heading.known > 1]
        return Layout(known[0].delimiter, [""] * len(known[0].columns), known[0]) if known else None

    def headings(self, line: Line) -> list[Heading]:
        """The ways to read a line as a header."""
        return [
            Heading(line, delimiter, columns, sum(bool(column.role) for column in columns))
            for delimiter, columns in self._splits(line.text)
        ]

    def _ways_to_split(self, text: str) -> list[tuple[str, list[Column]]]:
        text = comment_text(text) or text
        if _SETTING.match(text):
            return []
        splits = [(mark, split_line(text, mark)) for mark in self._delimiters if mark != " "]
        splits += [(" ", titles) for titles in _spaced_titles(text)]
        return [(mark, self._namer(trimmed(titles))) for mark, titles in splits if _may_be(titles)]

    def _heading(self, above: Sequence[Line], row: list[str], delimiter: str) -> Heading | None:
        """A title or a row of units may read like a header, so all lines near the row compete."""
        candidates = []
        for distance, line in enumerate(reversed(above)):
            best = max(
                self.headings(line),
                key=lambda h: (h.fits(row), min(h.known, 2), h.delimiter == delimiter),
                default=None,
            )
            if best is None:
                continue
            is_near = distance < _SHORT_REACH and not is_value(best.columns[1].title)
            if best.known > 1 or (is_near and best.fits(row)):
                candidates.append(best)
        return max(candidates, key=lambda h: _heading_merit(h, row, delimiter), default=None)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that delimiters at the end of a line make."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_label(cells: list[str]) -> bool:
    """Whether cells are an entry of a preamble, such as "Interval:" and "2"."""
    return len(cells) > 1 and next(filter(None, cells), "").endswith(":")


def _may_be(titles: list[str]) -> bool:
    filled = [title for title in titles if title]
    words = sum(not (is_value(title) or is_gap(title)) for title in filled)
    return len(filled) > 1 and 2 * words >= len(filled) + (len(filled) == 2)


def _spaced_titles(text: str) -> list[list[str]]:
    """The ways to split a header at blanks, which may also lie within its names."""
    text = text.partition(" # ")[0].strip()
    if text.startswith('("'):  # a report of Fluent
        text = text[1:].removesuffix(")")
    lined_up = [re.split(r"\s{2,}|\t", text)] if "  " in text or "\t" in text else []
    if re.search("[,;|]", re.sub(rf'"[^"]*"|{_BRACKETED}', "", text)):
        return lined_up  # it has a delimiter of its own, or is prose
    return [[title.strip('"') for title in _SPACED_TITLE.findall(text)], *lined_up]


def _heading_merit(heading: Heading, row: list[str], delimiter: str) -> tuple[int, ...]:
    fits, is_split_alike = heading.fits(row), heading.delimiter == delimiter
    titles = [column.title for column in heading.columns[: len(row)] if column.title]
    return (
        heading.known > 1 and fits,
        heading.known > 1 and is_split_alike and not fits,
        fits,
        heading.known > 0 or not any(map(_is_unit, titles)),
        heading.known > 1 or is_split_alike,
        min(heading.known, 2),
        comment_text(heading.line.text) is None,
        0 if heading.known > 1 else len(titles),
        heading.line.number,
    )


def _layout_merit(layout: Layout) -> tuple[float, ...]:
    heading, filled = layout.fitting, [cell for cell in layout.row if cell]
    is_split_alike = heading is not None and heading.delimiter == layout.delimiter
    share = sum(map(is_value, filled)) / len(filled)
    return layout.is_known, layout.is_known and is_split_alike, share, is_split_alike


def _is_table(layout: Layout) -> bool:
    """Two numbers make a row, or one under a known title. Prose has numbers too, but few."""
    values, heading = sum(map(is_value, layout.row)), layout.fitting
    under = zip(heading.columns if heading else [], layout.row, strict=False)
    known_values = sum(is_value(cell) for column, cell in under if column.role)
    if heading and is_label(layout.row) and is_label([c.title for c in heading.columns]):
        return False
    if layout.delimiter != " ":
        return values > 1 or known_values > 0
    return known_values > 1 or 2 * values + known_values > len(layout.row)


def _is_unit(cell: str) -> bool:
    return bool(cell) and (is_unit(cell) or bare_unit(cell) != cell)


def units_in(line: Line, heading: Heading) -> list[str] | None:
    """The units in a line under a header, commented or not, if it is a row of units."""
    comment = comment_text(line.text)
    if re.match(r"%[\t,;|]", line.text) and heading.line.text[0] != "%":
        comment = None  # the unit of a strain
    text = comment or line.text
    if heading.delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(rf'"[^"]*"|{_BRACKETED}|[^\s,;]+', text)]
    else:
        cells = split_line(text, heading.delimiter)
    filled = [cell for cell in cells if cell]
    if all(re.fullmatch("[-=_:]{2,}", cell) for cell in filled):
        return None  # a rule under the header
    if len(cells) < 2 or is_label(cells) or (comment and any(map(is_value, cells))):
        return None
    if comment is not None or heading.delimiter == " ":  # prose must not pass for units
        is_units = 2 * sum(map(_is_unit, filled)) >= len(filled) > 0
        is_units &= comment is None or len(trimmed(cells)) <= len(heading.columns) <= len(cells)
    else:
        is_short = len(filled) > 1 and all(len(c) <= _LONGEST_UNIT and " " not in c for c in filled)
        is_units = is_short or any(map(_is_unit, filled))
    return [bare_unit(cell) for cell in cells] if is_units else None


def with_units(place: str, heading: Heading, above: Sequence[Line], namer: Namer) -> list[Column]:
    """The columns of a header, with the units that stand between it and the rows."""
    below = [line for line in reversed(above) if line.number > heading.line.number]
    found = [(line, row) for line in below if (row := units_in(line, heading))]
    if not found:
        return heading.columns
    line, row_units = max(found, key=lambda item: sum(map(units.is_known, item[1])))
    width = len(heading.columns)
    if heading.delimiter == " " and len(row_units) != width:
        raise _misplaced_units(place, line)
    titles = []
    for column, unit in zip(heading.columns, [*row_units, *[""] * width], strict=False):
        is_qualified = column.unit.isalpha() and len(column.unit) > 2 and column.unit != unit
        if unit and (not column.unit or (is_qualified and not units.is_known(column.unit))):
            titles.append(f"{column.title} [{unit}]")  # as for "Shear rate (cmd)" over "1/s"
            continue
        if column.role and units.is_known(column.unit) and unit:
            _require_same(place, line, column, unit)
        titles.append(column.title)
    named = namer(titles)
    return [new._replace(title=old.title) for old, new in zip(heading.columns, named, strict=True)]


def _require_same(place: str, line: Line, column: Column, unit: str) -> None:
    if not units.are_same(column.unit, unit):
        cause = f"the unit {unit!r} stands under {column.title!r}; give one unit per column"
        raise error_at(place, line.number, cause)


def _misplaced_units(place: str, line: Line) -> InputError:
    cause = "these units do not line up with the header; put each in brackets after its name"
    return error_at(place, line.number, cause)


def untitled(width: int) -> list[Column]:
    """The columns of a table without a header."""
    return [column_titled("")] * width
