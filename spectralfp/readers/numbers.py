"""Numbers as people save them, with either decimal mark."""

import math
import re
from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.readers.clock import CLOCK_TIME

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DECIMALS_OR_THOUSANDS = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_THREE_DECIMALS = {mark: re.compile(rf"\{mark}\d{{3}}$", re.MULTILINE) for mark in ".,"}
_GAP = re.compile(r"[-*.?]*|#.*|n/?an?|[-+]?nan|null|none", re.IGNORECASE)
_VOID = re.compile(r"\*+|\d+\s+\(.*\)|(?i:[-+]?(?:nan|inf))")  # as in "1  (invalide)"
_PLAIN_CHARACTERS = b"0123456789eE+-.,\n"
_PYTHON_SPELLING = str.maketrans(",dD", ".ee")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell) or _GROUPED_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a time on a clock, or what a program writes in their place."""
    return is_number(cell) or bool(CLOCK_TIME.fullmatch(cell) or _VOID.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Whether a cell says that there is no number."""
    return bool(_GAP.fullmatch(cell))


def is_decimal_mark(
    mark: str, delimiter: str, proven: set[str], hinted: Set[str] = frozenset()
) -> bool:
    """Whether the mark in a number such as 1.250 is decimal, going by those of other cells.

    Marks are `proven` by the columns that are used, and `hinted` at by the others.
    """
    # Spreadsheets that write 1250 as 1.250 put semicolons or tabs between cells.
    presumed = set() if delimiter in ";\t" else {"."}
    return (proven or presumed or hinted) == {mark}


def spelled(value: float) -> str:
    """A number as a cell that cannot be taken for one with thousands."""
    text = repr(value).removesuffix(".0")
    return text + "e0" if _DECIMALS_OR_THOUSANDS.fullmatch(text) else text


class Numbers(NamedTuple):
    """The cells of a column. Only all cells of a file together tell what 1,250 or 1.250 is."""

    values: Array  # NaN where a cell is no number
    proven_marks: set[str]
    doubts: dict[str, int]  # by mark, the first cell that was read as decimal without proof


def read_numbers(cells: Sequence[str]) -> Numbers:
    """The values of cells, and what they show about the decimal mark."""
    return _all_at_once(cells) or _one_by_one(cells)


def why_no_number(cell: str) -> str:
    """The rest of the sentence "This column is ..."."""
    if _GROUPED_NUMBER.fullmatch(cell):
        return (
            f"{cell!r}, which may have decimals or thousands; save the table with "
            "one decimal mark, no thousands separators and four or more decimals"
        )
    if CLOCK_TIME.fullmatch(cell):
        return (
            f"{cell!r}, a time that may be read in two ways; put [mm:ss] or [hh:mm] after the "
            "column's name, write dates as 2024-02-01, and give all rows one form"
        )
    if _NUMBER.fullmatch(cell):
        return f"{cell[:40]!r}, too large"
    cause = f"{cell[:40]!r}, not a finite number" if cell else "empty"
    return f"{cause}; give a number or remove the row"


def marks_proven_in(columns: Sequence[Sequence[str]]) -> set[str]:
    """The decimal marks that any cells of these columns show beyond doubt."""
    return _one_by_one([cell for column in columns for cell in column]).proven_marks


def without_thousands(cells: Sequence[str], decimal_mark: str) -> Sequence[str]:
    """Cells without the other mark, where it groups digits."""
    other = "," if decimal_mark == "." else "."
    return [
        c.replace(other, "") if other in c and _GROUPED_NUMBER.fullmatch(c) else c for c in cells
    ]


def _all_at_once(cells: Sequence[str]) -> Numbers | None:
    text = "\n".join(cells).replace("NaN", "").replace("nan", "")
    marks = [mark for mark in ".," if mark in text]
    if len(marks) > 1 or not text.isascii() or text.encode().translate(None, _PLAIN_CHARACTERS):
        return None
    try:
        spellings = [cell.replace(",", ".") for cell in cells] if marks == [","] else cells
        values = np.array([c or "nan" for c in spellings] if "" in cells else spellings, float)
    except ValueError:
        return None
    values[np.isinf(values)] = np.nan
    if not marks:
        return Numbers(values, set(), {})
    (mark,) = marks
    doubtful = _DECIMALS_OR_THOUSANDS.findall(text) if _THREE_DECIMALS[mark].search(text) else []
    proven = {mark} if text.count(mark) > len(doubtful) else set()
    return Numbers(values, proven, {mark: cells.index(doubtful[0])} if doubtful else {})


def _one_by_one(cells: Sequence[str]) -> Numbers:
    found = Numbers(np.full(len(cells), np.nan), set(), {})
    for index, cell in enumerate(cells):
        if _NUMBER.fullmatch(cell):
            mark = "." if "." in cell else "," if "," in cell else ""
            if cell[-4:-3] == mark and _DECIMALS_OR_THOUSANDS.fullmatch(cell):
                found.doubts.setdefault(mark, index)
            else:
                found.proven_marks.update(mark)
        # 1.234.567 stays refused: it is what a spreadsheet makes of a misread 1.234567.
        elif (grouped := _GROUPED_NUMBER.fullmatch(cell)) and (grouped[2] or grouped[1] in " '’"):
            found.proven_marks.update(grouped[2] or "")
            cell = cell.replace(grouped[1], "")
        else:
            continue
        if math.isfinite(value := float(cell.translate(_PYTHON_SPELLING))):
            found.values[index] = value
    return found
