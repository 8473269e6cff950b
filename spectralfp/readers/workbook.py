"""The sheets of a workbook, as the lines of text tables."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from spectralfp.errors import Notice, warn
from spectralfp.readers.delimited import Line, not_a_table, plain_characters
from spectralfp.readers.numbers import spelled

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls

# A sheet is loaded as a full rectangle, at 32 bytes a cell, so far cells are cut from it first.
_FREE_AREA = 10**6
_AREA_PER_CELL = 20
_FAR_ROWS, _FAR_COLUMNS = 1000, 100  # empty ones, beyond which a cell belongs to no table
_CELL = re.compile(
    rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*?(?:/>|>.*?</(?:\w+:)?c>)', re.DOTALL
)
_ADDRESS = re.compile(rb'c\s[^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')  # of a cell that is not empty
# An .ods file writes a run of empty rows or cells once, with its count.
_EMPTY_ROWS = re.compile(
    rb'(number-rows-repeated=")\d{5,}(?="[^>]*>\s*(?:<table:table-cell(?![^>]*value)[^>]*/>\s*)*'
    rb"</table:table-row>)"
)
_EMPTY_CELLS = re.compile(
    rb'(<table:table-cell(?![^>]*value)[^>]*number-columns-repeated=")\d{4,}(?="[^>]*/>)'
)


def sheets(path: str, file: io.BufferedReader) -> Iterator[tuple[str, Iterator[Line]]]:
    """The name and lines of each sheet that can be read, numbered as its rows are."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_without_far_cells(path, file.read())))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError):
        raise not_a_table(path) from None
    for name in book.sheet_names:
        try:
            sheet = book.get_sheet_by_name(name)
        except CalamineError as error:
            warn(f"{path}: skipping the sheet {name!r}, which is damaged ({error})", Notice)
            continue
        if sheet.start is not None:
            yield name, _lines(sheet.iter_rows(), first_column=sheet.start[1])


def _without_far_cells(path: str, content: bytes) -> bytes:
    if not content.startswith(SIGNATURES[0]):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        sheet_names = [name for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
        cut = {name: xml for name in sheet_names if (xml := _cut(path, archive.read(name)))}
        if "content.xml" in names:
            document = _EMPTY_ROWS.sub(rb"\g<1>%d" % _FAR_ROWS, archive.read("content.xml"))
            cut["content.xml"] = _EMPTY_CELLS.sub(rb"\g<1>%d" % _FAR_COLUMNS, document)
        if not cut:
            return content
        with zipfile.ZipFile(smaller := io.BytesIO(), "w") as copy:
            for name in names:
                copy.writestr(name, cut.get(name) or archive.read(name))
    return smaller.getvalue()


def _cut(path: str, xml: bytes) -> bytes | None:
    """A sheet without the cells that lie far from its first ones, if it is mostly empty."""
    addresses = _ADDRESS.findall(xml)
    rows = sorted({int(row) for _, row in addresses})
    columns = sorted(map(_column_number, {letters for letters, _ in addresses}))
    if not rows or rows[-1] * columns[-1] <= _FREE_AREA + _AREA_PER_CELL * len(addresses):
        return None
    last_row, last_column = _before_gap(rows, _FAR_ROWS), _before_gap(columns, _FAR_COLUMNS)
    far = []

    def near_only(cell: re.Match[bytes]) -> bytes:
        if int(cell[2]) <= last_row and _column_number(cell[1]) <= last_column:
            return cell[0]
        if _ADDRESS.search(cell[0]):
            far.append((cell[1] + cell[2]).decode())
        return b""

    xml = _CELL.sub(near_only, xml)
    if far:
        which = f"cell {far[0]}" if len(far) == 1 else f"{len(far):,} cells, from {far[0]},"
        warn(f"{path}: skipping {which} far from the rest of its sheet", Notice)
    return xml


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _before_gap(numbers: list[int], gap: int) -> int:
    ends = (a for a, b in pairwise(numbers) if b - a > gap)
    return next(ends, numbers[-1])


def _lines(rows: Iterable[Sequence[object]], first_column: int) -> Iterator[Line]:
    for number, row in enumerate(rows, start=1):
        if row.count("") == len(row):
            continue
        # A sheet of one column may be a CSV file that was never split, quotes and all.
        text = str(row[0]) if len(row) == 1 else "\t" * first_column + "\t".join(map(_text, row))
        if text.strip():
            yield Line(number, text if text.isascii() else plain_characters(text))


def _text(value: object) -> str:
    if isinstance(value, float):
        return spelled(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if type(value) is datetime.date:  # which is how midnight comes
        return f"{value} 00:00:00"
    return " ".join(str(value).replace('"', "''").split())
