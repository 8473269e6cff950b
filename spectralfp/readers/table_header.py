"""The header of a file's one table: where it is, and which units stand under it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from spectralfp.readers import delimited, units
from spectralfp.readers.columns import FLOW_ROLES, Column, Naming
from spectralfp.readers.delimited import Line, comment_text, error_at, split_line
from spectralfp.readers.numbers import is_number

_BRACKETED = r"\[[^\]]*\]|\([^)]*\)+|\{[^}]*\}"
_SPACED_TITLE = re.compile(
    rf'"[^"]*"|(?:shear\s+rate|grad\(U\)[^\s\[({{]*|[^\s\[({{]+)(?:\s*(?:{_BRACKETED}))?|\S+',
    re.IGNORECASE,
)
_TIME_WORD = re.compile(r"(?<![a-z])t(?![a-z])|time", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_eE]")


@dataclass(frozen=True)
class Header:
    line: Line
    delimiter: str
    columns: list[Column]

    @cached_property
    def roles(self) -> dict[str, int]:
        return {column.role: index for index, column in enumerate(self.columns) if column.role}

    @cached_property
    def used(self) -> dict[str, int]:
        """The roles that make the flow."""
        return {role: index for role, index in self.roles.items() if role in FLOW_ROLES}

    @cached_property
    def stated_units(self) -> dict[str, str]:
        return {role: self.columns[index].unit for role, index in self.used.items()}

    @cached_property
    def has_flow(self) -> bool:
        return "time" in self.used and len(self.used) > 1


def find_header(top: list[Line], naming: Naming) -> Header | None:
    """The header of a flow; or else that of any table with a time or a rate."""
    declared = re.match(r'"?sep=(.)', top[0].text, re.IGNORECASE)
    delimiters = (*(declared[1] if declared else ""), *delimited.DELIMITERS)
    of_flow, is_sure = _best_header(top, naming, delimiters, needs_flow=True)
    if is_sure:
        return of_flow
    other, is_sure = _best_header(top, naming, delimiters, needs_flow=False)
    return other if is_sure else of_flow or other or _numbered(top, naming, delimiters)


def _best_header(
    top: list[Line], naming: Naming, delimiters: tuple[str, ...], needs_flow: bool
) -> tuple[Header | None, bool]:
    """The line that best names the first row of numbers, as a title may read like a header."""
    candidates: list[Header] = []
    for line in top:
        if headers := _as_headers(line, naming, delimiters, needs_flow):
            candidates += headers
        elif comment_text(line.text) is None:
            fitted = [_fitted_to(line, header) for header in candidates]
            if above_numbers := [header for header in fitted if _has_number(line, header)]:
                best = max(above_numbers, key=lambda header: _merit(header, line))
                return best, _merit(best, line)[0]
    return (candidates[0] if candidates else None), False


def _as_headers(
    line: Line, naming: Naming, delimiters: Iterable[str], needs_flow: bool
) -> list[Header]:
    """The ways to read a line as a header: one, or two if blanks may lie within names."""
    if not _WORD.search(line.text):
        return []
    text = comment_text(line.text) or line.text
    for delimiter in delimiters:
        headers = []
        for titles in _spaced_titles(text) if delimiter == " " else [split_line(text, delimiter)]:
            while titles and not titles[-1]:
                titles.pop()
            if len(titles) < 2 or sum(map(is_number, titles)) > len(titles) / 2:
                continue
            header = Header(line, delimiter, naming.columns(titles))
            if header.has_flow if needs_flow else header.used:
                headers.append(header)
        if headers:
            return headers
    return []


def _spaced_titles(text: str) -> list[list[str]]:
    text = text.partition(" # ")[0].strip()
    if text.startswith('("'):  # a report of Fluent
        text = text[1:].removesuffix(")")
    lined_up = [re.split(r"\s{2,}", text)] if "  " in text else []
    if re.search("[,;|]", re.sub(rf'"[^"]*"|{_BRACKETED}', "", text)):
        return lined_up  # it has a delimiter of its own, or is prose
    return [[title.strip('"') for title in _SPACED_TITLE.findall(text)], *lined_up]


def _numbered(top: list[Line], naming: Naming, delimiters: Iterable[str]) -> Header | None:
    """For a table without a header, whose columns the user has given by position."""
    for line in top if naming.by_hand else []:
        for delimiter in delimiters:
            cells = split_line(line.text, delimiter)
            if len(cells) > 1 and all(map(is_number, cells)):
                columns = naming.columns([str(k + 1) for k in range(len(cells))])
                header = Header(Line(line.number - 1, ""), delimiter, columns)
                return header if header.used else None
    return None


def _fitted_to(row: Line, header: Header) -> Header:
    """Allow for rows lined up with blanks under another kind of header, as savetxt writes."""
    named = [column for column in header.columns if column.title]
    if (
        (header.delimiter == "\t" or header.delimiter not in row.text)
        and len(split_line(row.text, " ")) == len(named)
        and not fits(split_line(row.text, header.delimiter), header)
    ):
        return Header(header.line, " ", named)
    return header


def fits(cells: list[str], header: Header) -> bool:
    """Whether a row has a cell for each column, and no more."""
    return len(cells) >= len(header.columns) and not any(cells[len(header.columns) :])


def _has_number(row: Line, header: Header) -> bool:
    cells = zip(split_line(row.text, header.delimiter), header.columns, strict=False)
    return any(column.role in FLOW_ROLES and is_number(cell) for cell, column in cells)


def _merit(header: Header, row: Line) -> tuple[bool, bool, int]:
    is_plain = comment_text(header.line.text) is None
    return fits(split_line(row.text, header.delimiter), header), is_plain, header.line.number


def with_units_row(source: str, header: Header, top: list[Line]) -> tuple[Header, int]:
    """Take in units written under the header. Also gives the line at which the body starts."""
    for line in top:
        if line.number <= header.line.number:
            continue
        if row_units := _units_in(line, header):
            return _with_units(source, header, line.number, row_units), line.number + 1
        if comment_text(line.text) is None and any(split_line(line.text, header.delimiter)):
            break
    return header, header.line.number + 1


def _units_in(line: Line, header: Header) -> list[str] | None:
    """The units in a line, commented or not, if it is a row of units."""
    comment = comment_text(line.text)
    text = comment or line.text
    if header.delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(rf'"[^"]*"|{_BRACKETED}|[^\s,;]+', text)]
    else:
        cells = split_line(text, header.delimiter)
    row_units = [bare_unit(cell) for cell in cells]
    used = [index for index in header.used.values() if index < len(cells) and cells[index]]
    if any(is_number(cells[index]) for index in used):
        return None
    is_unit = [
        units.is_known(row_units[index]) or row_units[index] != cells[index] for index in used
    ]
    if comment is not None:  # prose must not pass for units
        return row_units if is_unit and all(is_unit) and fits(cells, header) else None
    return row_units if any(is_unit) else None


def bare_unit(cell: str) -> str:
    """A unit without its brackets."""
    return re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell).strip()


def _with_units(source: str, header: Header, line_number: int, row_units: list[str]) -> Header:
    if not fits(row_units, header):
        cause = "these units do not line up with the header; put each in brackets after its name"
        raise error_at(source, line_number, cause)
    columns = []
    for column, unit in zip(header.columns, row_units, strict=False):
        is_used = column.role in FLOW_ROLES
        if is_used and column.unit and unit and not units.are_same(column.unit, unit):
            cause = f"the unit {unit!r} stands under {column.title!r}; give one unit per column"
            raise error_at(source, line_number, cause)
        columns.append(column._replace(unit=column.unit or unit))
    return replace(header, columns=columns)


def without_comments(
    source: str, header: Header, naming: Naming, body_start: int, lines: Iterable[Line]
) -> Iterator[Line]:
    """The lines of the body. What is skipped must not name other columns or units."""
    for line in lines:
        if line.number >= body_start and comment_text(line.text) is None:
            yield line
        elif line != header.line and _contradicts(line, header, naming):
            cause = (
                f"this names other columns or units than the header in line {header.line.number}; "
                "keep one header, and one table in a file"
            )
            raise error_at(source, line.number, cause)


def _contradicts(line: Line, header: Header, naming: Naming) -> bool:
    is_below = line.number > header.line.number
    others = []
    if _TIME_WORD.search(line.text):  # a quick test, as every other line may be a comment
        others = _as_headers(line, naming, delimited.DELIMITERS, needs_flow=True)
    other = others[0] if others else None
    if other and len(other.columns) == len(header.columns):
        if other.used != header.used and is_below:
            return True
        stated = other.stated_units
    elif is_below and (row_units := _units_in(line, header)):
        stated = {role: "".join(row_units[k : k + 1]) for role, k in header.used.items()}
    else:
        return False
    return any(
        stated.get(role) and not units.are_same(stated[role], unit or _second(role))
        for role, unit in header.stated_units.items()
    )


def _second(role: str) -> str:
    return "s" if role == "time" else "1/s"
