"""From a file of any kind to its tables."""

import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise

from spectralfp.errors import InputError
from spectralfp.readers import delimited, units, vtk_lines, workbook
from spectralfp.readers.blocks import blocks
from spectralfp.readers.columns import Naming
from spectralfp.readers.delimited import Line
from spectralfp.readers.pitfalls import no_usable_columns
from spectralfp.readers.sources import PLAIN, source_of
from spectralfp.readers.table import Table, TableFiller
from spectralfp.readers.table_header import Header, find_header, with_units_row, without_comments

MAX_TITLE_LINES = 1000


def read_tables(path: str, by_hand: dict[str, str], only_flow: bool) -> list[Table]:
    """The one or more tables of a text file, a workbook or a VTK file."""
    tables: list[Table] = []
    filler, source, refusal = TableFiller(), PLAIN, InputError(f"{path} is empty")
    with delimited.opened(path) as file:
        if vtk_lines.is_vtk(start := file.peek(1000)[:1000]):
            return [vtk_lines.read_vtk(path, start, by_hand, only_flow)]
        if start.startswith(workbook.SIGNATURES):
            sheets = workbook.sheets(path, file)
        else:
            sheets = iter([("", delimited.read_lines(path, file))])
        for sheet, lines in sheets:
            if not (top := list(islice(lines, MAX_TITLE_LINES))):
                continue
            if (shown := source_of(top)) is not PLAIN or not source.is_rheometer:
                source = shown  # a rheometer may name itself on the first sheet only
            place = f"{path}, sheet {sheet!r}" if sheet else path
            found = list(_tables_in(place, top, lines, Naming(source, by_hand), filler, only_flow))
            for table in found:
                table.label = table.label or sheet
                table.test += tables[-1].test if tables else 0
            tables += found
            refusal = no_usable_columns(place, _likely_header(top))
    if not tables:
        raise refusal
    filler.settle_decimal_marks()
    return tables


def _tables_in(
    path: str,
    top: list[Line],
    rest: Iterator[Line],
    naming: Naming,
    filler: TableFiller,
    only_flow: bool,
) -> Iterator[Table]:
    if naming.source.labels:
        for block in blocks(path, top, chain(top, rest), naming):
            table = Table(path, block.header, naming, only_flow)
            table.label, table.test = block.label, block.test
            yield filler.fill(table, block.rows)
    elif naming.source.reshape and (reshaped := naming.source.reshape(path, top, rest)):
        columns = naming.columns(reshaped.titles)
        table = Table(path, Header(reshaped.header, ",", columns), naming, only_flow)
        table.caveats += [f"{path}: {reshaped.caveat}"] if reshaped.caveat else []
        yield filler.fill(table, reshaped.rows)
    elif header := find_header(top, naming):
        header, body_start = with_units_row(path, header, top)
        body = without_comments(path, header, naming, body_start, chain(top, rest))
        rows = delimited.split_rows(path, body, header.delimiter, len(header.columns))
        table = Table(path, header, naming, only_flow)
        table.caveats += _unread_unit(path, header, top, body_start)
        yield filler.fill(table, rows)


def _likely_header(top: list[Line]) -> Line:
    """The fullest of the lines just above the first row of numbers."""
    is_row = re.compile(r"(?:[\s,;|\"]*[-+.\deE]*\d){2}(?![a-zA-Z])").match
    for count, (_, line) in enumerate(pairwise(top), start=1):
        if is_row(line.text) and not is_row(top[0].text):
            nearest = top[max(0, count - 2) : count]
            return max(nearest, key=lambda above: len(above.text))
    return top[0]


def _unread_unit(path: str, header: Header, top: list[Line], body_start: int) -> list[str]:
    """Point out a unit that only a title or comment gives."""
    for line in [] if all(header.stated_units.values()) else top:
        if line.number >= body_start and delimited.comment_text(line.text) is None:
            break
        text = line.text.partition(" # ")[2] if line == header.line else line.text
        if unit := units.mentioned_unit(text):
            return [
                f"{path}, line {line.number} mentions {unit!r}, but the numbers are used as they "
                "are; to have them converted, put units after the names, as in t [ms]"
            ]
    return []
