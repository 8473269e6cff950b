"""The sheets of a workbook, as the lines of text tables."""

import io
from collections.abc import Iterator
from typing import Any

from spectralfp.readers.delimited import Line, not_a_table, plain_characters
from spectralfp.readers.numbers import spelled

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls


def sheets(path: str, file: io.BufferedReader) -> Iterator[tuple[str, Iterator[Line]]]:
    """The name and lines of each sheet, numbered as its rows are."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        for name in book.sheet_names:
            yield name, _lines(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
    except CalamineError:
        raise not_a_table(path) from None


def _lines(rows: list[list[Any]]) -> Iterator[Line]:
    for number, row in enumerate(rows, start=1):
        # A sheet of one column may be a CSV file that was never split, quotes and all.
        text = str(row[0]) if len(row) == 1 else "\t".join(map(_text, row))
        if text.strip():
            yield Line(number, text if text.isascii() else plain_characters(text))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return spelled(value)
    return " ".join(str(value).replace('"', "''").split())
