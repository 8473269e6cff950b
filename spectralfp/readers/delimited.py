"""Text tables as people save them: any common encoding, delimiter and decimal mark."""

import codecs
import csv
import io
import math
import os
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from spectralfp.errors import InputError

MAX_BYTES = 256 * 2**20
DELIMITERS = ("\t", ";", ",", "|", " ")

_BYTE_ORDER_MARKS = {  # UTF-32 first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF", b"%PDF-")
# Bytes that are not UTF-8 count as Windows-1252: digits and our names are alike in all code pages.
_PLAIN_CHARACTERS = str.maketrans(
    {chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    | dict.fromkeys("\udca0\xa0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\udc96−–‐‑", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
)
_COMMENT_MARK = re.compile(r'\s*"?(?:[#%!]+|//) *')
# A row that begins with #N/A, #DIV/0! or #### is damaged data, and must not pass for a comment.
_SPREADSHEET_ERROR = re.compile(
    r'\s*"?#(?:N/A|NV|[^\Wa-z\d][^a-z\s,;]*[!?]|#{2,})"?(?:\s*[,;|]|\s+[-+.\d#])'
)
_QUOTED_OR_END_COMMENT = re.compile(r'("[^"]*(?:"|$))|\s#\s.*')
_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DECIMALS_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PYTHON_SPELLING = str.maketrans(",dD", ".ee")


class Line(NamedTuple):
    number: int
    text: str


def error_at(source: str, line_number: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{source}, line {line_number}: {cause}")


def read_lines(source: str) -> Iterator[Line]:
    """The lines that are not blank, whatever the file's encoding and line ends."""
    data = _read_bytes(source)
    not_text = InputError(f"{source} is not a text table, or is damaged; export it as CSV")
    if data.startswith(_BINARY_SIGNATURES):
        raise not_text
    stream = io.TextIOWrapper(io.BytesIO(data), _encoding(data), errors="surrogateescape")
    try:
        for number, text in enumerate(stream, start=1):
            if "\0" in text:
                raise not_text
            if not text.isascii():
                text = text.translate(_PLAIN_CHARACTERS)
            if (text := text.rstrip("\n\x1a")).strip():  # DOS ends a file with Ctrl-Z
                yield Line(number, text)
    except UnicodeError:
        raise not_text from None


def comment_text(text: str) -> str | None:
    """What a comment line says, even one that a spreadsheet has quoted; None for other lines."""
    mark = _COMMENT_MARK.match(text)
    if not mark or _SPREADSHEET_ERROR.match(text):
        return None
    return ('"' if '"' in mark[0] else "") + text[mark.end() :]


def split_line(text: str, delimiter: str) -> list[str]:
    """The cells of one line; none if it cannot be split."""
    try:
        cells = next(_reader([_prepared(text, delimiter)], delimiter))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def split_rows(
    source: str, lines: Iterable[Line], delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is not empty, in a table of `width` columns."""
    row_lines: list[Line] = []  # several, where a quoted cell holds line breaks

    def texts() -> Iterator[str]:
        for line in lines:
            row_lines.append(line)
            yield _prepared(line.text, delimiter) + "\n"
        if row_lines:
            raise csv.Error("a quotation mark is never closed")

    try:
        for row in _reader(texts(), delimiter):
            if len(row_lines) > 1 and _holds_several_rows(row_lines, delimiter, width):
                raise csv.Error("a quotation mark is not closed, and would hide the next rows")
            if any(cells := [cell.strip() for cell in row]):
                yield row_lines[0].number, cells
            row_lines.clear()
    except csv.Error as error:
        raise error_at(source, row_lines[0].number, str(error)) from None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell) or _GROUPED_NUMBER.fullmatch(cell))


class NumberReader:
    """Reads the cells of one table; only all of them together tell what 1,250 or 1.250 is."""

    def __init__(self, source: str, delimiter: str) -> None:
        self._source = source
        # Spreadsheets that write 1250 as 1.250 put semicolons or tabs between cells.
        self._presumed_marks = set() if delimiter in ";\t" else {"."}
        self._proven_marks: set[str] = set()
        self._first_doubts: dict[str, tuple[int, str, str]] = {}

    def read(self, cell: str, line_number: int, column: str) -> float:
        """The value of a cell, provided that `check_decimal_marks` passes after the last one."""
        if _NUMBER.fullmatch(cell):
            mark = "." if "." in cell else "," if "," in cell else ""
            if cell[-4:-3] == mark and _DECIMALS_OR_THOUSANDS.fullmatch(cell):
                self._first_doubts.setdefault(mark, (line_number, column, cell))
            elif mark:
                self._proven_marks.add(mark)
            text = cell
        # 1.234.567 stays refused: it is what a spreadsheet makes of a misread 1.234567.
        elif (grouped := _GROUPED_NUMBER.fullmatch(cell)) and (grouped[2] or grouped[1] in " '’"):
            self._proven_marks.update(grouped[2] or "")
            text = cell.replace(grouped[1], "")
        elif grouped:
            raise self._ambiguous(line_number, column, cell)
        else:
            cause = f"{cell[:40]!r}, not a finite number" if cell else "empty"
            raise error_at(
                self._source, line_number, f"{column} is {cause}; give a number or remove the row"
            )
        try:
            value = float(text)
        except ValueError:
            value = float(text.translate(_PYTHON_SPELLING))
        if math.isinf(value):
            raise error_at(self._source, line_number, f"{column} is {cell[:40]!r}, too large")
        return value

    def check_decimal_marks(self) -> None:
        """Refuse a mark that was read as decimal unless the other cells bear that out."""
        for mark, doubt in self._first_doubts.items():
            if (self._proven_marks or self._presumed_marks) != {mark}:
                raise self._ambiguous(*doubt)

    def _ambiguous(self, line_number: int, column: str, cell: str) -> InputError:
        return error_at(
            self._source,
            line_number,
            f"{column} is {cell!r}, which may have decimals or thousands; save the table with "
            "one decimal mark, no thousands separators and four or more decimals",
        )


def _read_bytes(source: str) -> bytes:
    if os.path.isdir(path := os.path.expanduser(source)):
        raise InputError(f"cannot read {source}: it is a folder; name a file in it")
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is bounded too.
            is_small = os.fstat(file.fileno()).st_size <= MAX_BYTES
            if is_small and len(data := file.read(MAX_BYTES + 1)) <= MAX_BYTES:
                return data
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    raise InputError(f"{source} is past the limit of {MAX_BYTES >> 20} MiB; keep fewer rows")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:1000]
    if start.count(0) > len(start) / 4:  # UTF-16 without a mark: every other byte of ASCII is 0
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _reader(texts: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(texts, delimiter=delimiter, skipinitialspace=True)


def _prepared(text: str, delimiter: str) -> str:
    if "#" in text:
        text = _QUOTED_OR_END_COMMENT.sub(lambda match: match[1] or "", text)
    return text.replace("\t", " ").strip() if delimiter == " " else text


def _holds_several_rows(lines: list[Line], delimiter: str, width: int) -> bool:
    """Whether two of the lines are wide enough to be rows, and have numbers."""
    rows = (split_line(line.text.replace('"', ""), delimiter) for line in lines)
    return sum(len(cells) >= width and any(map(is_number, cells)) for cells in rows) > 1
