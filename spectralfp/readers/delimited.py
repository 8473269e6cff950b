"""Text tables as people save them: any common encoding and delimiter."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import NamedTuple

from spectralfp.errors import InputError
from spectralfp.readers.numbers import is_number

MAX_BYTES = 8 * 2**30
MAX_LINES = 20_000_000
DELIMITERS = ("\t", ";", ",", "|", " ")

_BYTE_ORDER_MARKS = {  # UTF-32 first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONGEST_LINE = 2**26
_BINARY_SIGNATURES = (b"\x1f\x8b", b"\x89HDF", b"%PDF-", b"\0\0\0\0")
# ParaView writes an array of bytes as they are, so that a zero is a NUL.
_NUL_CELL = re.compile(r"(?<=[,;\t])\0(?=[,;\t]|$)")
# Bytes that are not UTF-8 count as Windows-1252: digits and our names are alike in all code pages.
_PLAIN_CHARACTERS = str.maketrans(
    {chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    | dict.fromkeys("\udca0\xa0\u2007\u2009\u202f\u3000", " ")
    | dict(zip("０１２３４５６７８９．－＋", "0123456789.-+", strict=True))
    | dict.fromkeys("\udc96−–‐‑", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
)
_COMMENT_MARK = re.compile(r'\s*"?(?:[#%!]+|//) *')
# A row that begins with #N/A, #DIV/0! or #### is damaged data, and must not pass for a comment.
_SPREADSHEET_ERROR = re.compile(
    r'\s*"?#(?:N/A|NV|[^\Wa-z\d][^a-z\s,;]*[!?]|#{2,})"?(?:\s*[,;|]|\s+[-+.\d#])'
)
_QUOTED_OR_END_COMMENT = re.compile(r'("[^"]*(?:"|$))|\s#\s.*')


class Line(NamedTuple):
    number: int
    text: str


def error_at(source: str, line_number: int, cause: str) -> InputError:
    """The error for one line of a file."""
    return InputError(f"{source}, line {line_number}: {cause}")


def not_a_table(source: str) -> InputError:
    """The error for a file of a kind that we do not read."""
    return InputError(
        f"{source} is not a text table, a workbook or a VTK file, or is damaged; export it as CSV"
    )


@contextmanager
def opened(source: str) -> Iterator[io.BufferedReader]:
    """The bytes of a file or pipe."""
    if os.path.isdir(path := os.path.expanduser(source)):
        raise InputError(f"cannot read {source}: it is a folder; name a file in it")
    try:
        file = open(path, "rb")  # noqa: SIM115  (errors within the block have other causes)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    with file:
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise InputError(f"{source} is past the limit of {MAX_BYTES >> 30} GiB; split it")
        yield file


def read_lines(source: str, file: io.BufferedReader) -> Iterator[Line]:
    """The lines that are not blank, whatever the file's encoding and line ends."""
    if (start := file.peek(1000)[:1000]).startswith(_BINARY_SIGNATURES):
        raise not_a_table(source)
    stream = io.TextIOWrapper(file, _encoding(start), errors="surrogateescape")
    try:
        for number, text in enumerate(iter(partial(stream.readline, _LONGEST_LINE), ""), start=1):
            if "\0" in text and "\0" in (text := _NUL_CELL.sub("", text)):
                raise not_a_table(source)
            if number > MAX_LINES:
                raise InputError(f"{source} is past the limit of {MAX_LINES:,} lines; split it")
            if not text.isascii():
                text = plain_characters(text)
            if (text := text.rstrip("\n\x1a")).strip():  # DOS ends a file with Ctrl-Z
                yield Line(number, text)
    except UnicodeError:
        raise not_a_table(source) from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    finally:
        stream.close()


def plain_characters(text: str) -> str:
    """Text with ordinary blanks and minus signs."""
    return text.translate(_PLAIN_CHARACTERS)


def comment_text(text: str) -> str | None:
    """What a comment line says, even one that a spreadsheet has quoted; None for other lines."""
    mark = _COMMENT_MARK.match(text)
    if not mark or _SPREADSHEET_ERROR.match(text):
        return None
    return ('"' if '"' in mark[0] else "") + text[mark.end() :]


def split_line(text: str, delimiter: str) -> list[str]:
    """The cells of one line; none if it cannot be split."""
    text = _prepared(text, delimiter)
    if '"' not in text:
        return text.split() if delimiter == " " else list(map(str.strip, text.split(delimiter)))
    try:
        return list(map(str.strip, next(_reader([text], delimiter))))
    except csv.Error:
        return []


def quoted_row(
    source: str, first: Line, rest: Iterator[Line], delimiter: str, width: int
) -> list[str]:
    """A row that takes more lines from `rest` if a quoted cell holds line breaks."""
    row_lines: list[Line] = []

    def texts() -> Iterator[str]:
        for line in chain([first], rest):
            row_lines.append(line)
            yield _prepared(line.text, delimiter) + "\n"
        raise csv.Error("a quotation mark is never closed")

    try:
        row = next(_reader(texts(), delimiter))
        if len(row_lines) > 1 and _holds_several_rows(row_lines, delimiter, width):
            raise csv.Error("a quotation mark is not closed, and would hide the next rows")
    except csv.Error as error:
        raise error_at(source, first.number, str(error)) from None
    return list(map(str.strip, row))


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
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
