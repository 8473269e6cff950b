"""The header of a flow table: where it is, which columns it names, and in which units."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from spectralfp.errors import InputError
from spectralfp.readers import delimited, units
from spectralfp.readers.delimited import Line, comment_text, error_at, is_number, split_line

GRADIENTS = {f"d{u}d{x}": (i, j) for i, u in enumerate("uvw") for j, x in enumerate("xyz")}
_ROLES = {"t": "time", "time": "time", "shearrate": "shear_rate"} | {g: g for g in GRADIENTS}
_TIME_WORD = re.compile(r"(?<![a-z])(t|time)(?![a-z])", re.IGNORECASE)
_NAME_SEPARATOR = re.compile(r"(?<=\w)[\s_./-]+(?=\w)")  # a leading minus is part of the name
_WITH_UNIT = re.compile(r"([^\[({]*)[\[({](.*)[\])}]", re.DOTALL)
_BRACKETED = r"\[[^\]]*\]|\([^)]*\)+|\{[^}]*\}"
_SPACED_TITLE = re.compile(
    rf'"[^"]*"|(?:shear\s+rate|[^\s\[({{]+)(?:\s*(?:{_BRACKETED}))?|\S+', re.IGNORECASE
)
_OTHER_DERIVATIVE = re.compile(r"d[uvw]dt|d[cehkpqst]d[xyz]")
_GRADIENT_LOOKALIKE = re.compile(r"d[uvw]d[xyz]|d[uv][123]dx[123]|\?[uvw]\?[xyz]")


class Column(NamedTuple):
    title: str
    name: str
    unit: str
    role: str | None  # "time", "shear_rate" or a gradient's name; None if it is ignored


class Header(NamedTuple):
    line: Line
    delimiter: str
    columns: list[Column]

    @property
    def used(self) -> dict[str, int]:
        return {column.role: index for index, column in enumerate(self.columns) if column.role}

    @property
    def stated_units(self) -> dict[str, str]:
        return {column.role: column.unit for column in self.columns if column.role}


def find_header(source: str, top: list[Line]) -> Header:
    """The line that best names the first row of numbers, as a title may read like a header."""
    if not top:
        raise InputError(f"{source} is empty")
    declared = re.match(r'"?sep=(.)', top[0].text, re.IGNORECASE)
    delimiters = (*(declared[1] if declared else ""), *delimited.DELIMITERS)
    candidates: list[Header] = []
    for line in top:
        if header := _as_header(line, delimiters):
            candidates.append(header)
        elif comment_text(line.text) is None:
            fitted = [_fitted_to(line, header) for header in candidates]
            if above_numbers := [header for header in fitted if _has_number(line, header)]:
                return max(above_numbers, key=lambda header: _merit(header, line))
    if candidates:
        return candidates[0]
    named = next((line for line in top if _TIME_WORD.search(line.text)), top[0])
    raise InputError(
        f"{source} has no usable columns: it needs a header with t or time, and with shear_rate "
        f"or any of dudx, dudy, ... dwdz; line {named.number} is {named.text[:120]!r}"
    )


def _as_header(line: Line, delimiters: Iterable[str]) -> Header | None:
    if not _TIME_WORD.search(line.text):
        return None
    text = comment_text(line.text) or line.text
    for delimiter in delimiters:
        titles = _spaced_titles(text) if delimiter == " " else split_line(text, delimiter)
        while titles and not titles[-1]:
            titles.pop()
        header = Header(line, delimiter, _columns(titles))
        if "time" in header.used and len(header.used) > 1:
            return header
    return None


def _spaced_titles(text: str) -> list[str]:
    text = text.partition(" # ")[0]
    if re.search("[,;|]", re.sub(rf'"[^"]*"|{_BRACKETED}', "", text)):
        return []  # it has a delimiter of its own, or is prose
    return [title.strip('"') for title in _SPACED_TITLE.findall(text)]


def _columns(titles: list[str]) -> list[Column]:
    columns, capital_t = [], []
    for index, title in enumerate(titles):
        match = _WITH_UNIT.fullmatch(bare := title.strip("'\""))
        label, unit = (match[1].strip(" _"), match[2].strip()) if match else (bare, "")
        name = unicodedata.normalize("NFKC", label).casefold().replace("∂", "d")
        name = _NAME_SEPARATOR.sub("", name)
        columns.append(Column(title, name, unit, _ROLES.get(name)))
        if label == "T":
            capital_t.append(index)
    if sum(column.role == "time" for column in columns) > len(capital_t):
        for index in capital_t:  # beside another time column, T is the temperature
            columns[index] = columns[index]._replace(role=None)
    return columns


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
    return len(cells) >= len(header.columns) and not any(cells[len(header.columns) :])


def _has_number(row: Line, header: Header) -> bool:
    cells = zip(split_line(row.text, header.delimiter), header.columns, strict=False)
    return any(column.role and is_number(cell) for cell, column in cells)


def _merit(header: Header, row: Line) -> tuple[bool, bool, int]:
    is_plain = comment_text(header.line.text) is None
    return fits(split_line(row.text, header.delimiter), header), is_plain, header.line.number


def check_columns(source: str, header: Header, plane: str) -> None:
    for index, column in enumerate(header.columns):
        if column.role and header.used[column.role] != index:
            cause = f"there are two columns for {column.role}; remove or rename one"
            raise error_at(source, header.line.number, cause)
        if not column.role and _resembles_gradient(column.name):
            raise error_at(
                source,
                header.line.number,
                f"the column {column.title!r} looks like a mistyped gradient, whose term would be "
                "lost; name it as in dudy or dudy [1/s], or unlike those to have it ignored",
            )
    if "shear_rate" in header.used and len(header.used) > 2:
        cause = "there are both shear_rate and gradient columns; keep one kind"
        raise error_at(source, header.line.number, cause)
    if "shear_rate" not in header.used and plane != "xy":
        raise InputError(
            f"{source} has gradient columns, which carry their own axes; plane {plane!r} applies "
            "to shear_rate only"
        )


def _resembles_gradient(name: str) -> bool:
    """Whether a name holds a gradient's name, shuffles one, or is one letter from one."""
    if _GRADIENT_LOOKALIKE.search(name):
        return True
    if len(name) > 5 or _OTHER_DERIVATIVE.fullmatch(name):
        return False
    shortened = [name[:k] + name[k + 1 :] for k in range(len(name))]
    return any(
        sorted(name) == sorted(gradient)
        or gradient in shortened
        or any(gradient[:k] + gradient[k + 1 :] in (name, *shortened[k : k + 1]) for k in range(4))
        for gradient in GRADIENTS
    )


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
    row_units = [re.sub(r"^[\[({](.*)[\])}]$", r"\1", cell).strip() for cell in cells]
    used = [index for index in header.used.values() if index < len(cells) and cells[index]]
    if any(is_number(cells[index]) for index in used):
        return None
    is_unit = [
        units.is_known(row_units[index]) or row_units[index] != cells[index] for index in used
    ]
    if comment is not None:  # prose must not pass for units
        return row_units if is_unit and all(is_unit) and fits(cells, header) else None
    return row_units if any(is_unit) else None


def _with_units(source: str, header: Header, line_number: int, row_units: list[str]) -> Header:
    if not fits(row_units, header):
        cause = "these units do not line up with the header; put each in brackets after its name"
        raise error_at(source, line_number, cause)
    columns = []
    for column, unit in zip(header.columns, row_units, strict=False):
        if column.role and column.unit and unit and not units.are_same(column.unit, unit):
            cause = f"the unit {unit!r} stands under {column.title!r}; give one unit per column"
            raise error_at(source, line_number, cause)
        columns.append(column._replace(unit=column.unit or unit))
    return header._replace(columns=columns)


def without_comments(
    source: str, header: Header, body_start: int, top: list[Line], rest: Iterator[Line]
) -> Iterator[Line]:
    """The lines of the body. What is skipped must not name other columns or units."""
    for line in chain(top, rest):
        if line.number >= body_start and comment_text(line.text) is None:
            yield line
        elif line != header.line and _contradicts(line, header):
            cause = (
                f"this names other columns or units than the header in line {header.line.number}; "
                "keep one header, and one table in a file"
            )
            raise error_at(source, line.number, cause)


def _contradicts(line: Line, header: Header) -> bool:
    is_below = line.number > header.line.number
    other = _as_header(line, delimited.DELIMITERS)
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
