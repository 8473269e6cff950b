"""Text tables as people save them: any common encoding, delimiter and decimal mark."""

import codecs
import csv
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.storage.files import PathLike, real_path

MAX_BYTES = 256 * 2**20
DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = ("#", "%", "//", "!")
_MARKS = [  # UTF-32 first, as its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ",."}
# A row that begins with #N/A, #DIV/0! or #### is damaged data, and must not pass for a comment.
_SPREADSHEET_ERROR = re.compile(r'(#[A-Z][^a-z\s,;]*[!?]?|#{3,})"?([,;|]|\s+[-+.\d#])')
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def read_lines(path: PathLike) -> list[str]:
    """The lines of a text file, whatever its encoding and line ends."""
    try:
        with real_path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES >> 20} MiB; thin out its rows")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits and our column names are the same in every legacy code page.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short; export it as CSV")
    return re.split(r"\r\n|\r|\n", text)


def is_comment(line: str) -> bool:
    """Whether a line is a comment, even one that a spreadsheet has quoted."""
    text = line.lstrip().lstrip('"')
    return text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def split_rows(
    path: PathLike, lines: Sequence[str], delimiter: str, first_number: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is neither empty nor a comment."""
    kept = ("" if is_comment(line) else _without_comment(line) for line in lines)
    if delimiter == " ":
        kept = (line.replace("\t", " ").strip() for line in kept)
    reader = csv.reader((f"{line}\n" for line in kept), delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if reader.line_num > last + 1 and "\n" in row[-1] and reader.line_num == len(lines):
                raise csv.Error("a quotation mark is never closed")
            if any(cells):
                yield first_number + last, cells
            last = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}, line {first_number + last}: {error}") from None


def parse_numbers(
    path: PathLike, columns: dict[str, list[str]], line_numbers: Sequence[int]
) -> dict[str, Array]:
    """Columns of text as numbers, with one decimal mark for the whole table."""
    proven = {
        mark
        for cells in columns.values()
        for cell in cells
        if (mark := "," if cell.rfind(",") > cell.rfind(".") else ".") in cell
        and not _GROUPED[mark].fullmatch(cell)
    }
    numbers = {}
    for name, cells in columns.items():
        numbers[name] = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                numbers[name][row] = _number(cell, proven)
            except ValueError as error:
                raise InputError(f"{path}, line {line_numbers[row]}: {name} {error}") from None
    return numbers


def looks_like_number(cell: str) -> bool:
    """Whether a cell begins as a number does."""
    return _NUMBER.match(cell.translate(_SPELLINGS).replace(",", ".")) is not None


def _number(cell: str, proven_marks: set[str]) -> float:
    """`proven_marks` are the decimal marks that some cell shows beyond doubt."""
    if not cell:
        raise ValueError("is empty; fill the cell or remove the row")
    text = cell
    if "," in proven_marks or not _NUMBER.fullmatch(text):
        text = _SPACED.sub("", cell.translate(_SPELLINGS))
        decimal = "," if text.rfind(",") > text.rfind(".") else "."
        other = "." if decimal == "," else ","
        whole, _, fraction = text.rpartition(decimal)
        if _GROUPED[other].fullmatch(whole):
            text = f"{whole.replace(other, '')}.{fraction}"
        elif _GROUPED[decimal].fullmatch(text) and (proven_marks or {"."}) != {decimal}:
            raise ValueError(
                f"is {cell!r}, where '{decimal}' may mark decimals or thousands; save the table "
                "with decimal points and no thousands separators"
            )
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"is {cell!r}, which is not a number")
    if not math.isfinite(value := float(text)):
        raise ValueError(f"is {cell!r}, which is too large")
    return value


def _without_comment(line: str) -> str:
    """A line up to a '#' that follows a space, unless quotes might hold it."""
    return line if '"' in line else line.partition(" # ")[0].partition("\t# ")[0]
