"""Measured scattering patterns: columns Qx, Qy and I, or NXcanSAS."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers import delimited, workbook
from spectralfp.readers.columns import Column, Naming, column_titled
from spectralfp.readers.delimited import Line, comment_text, split_line
from spectralfp.readers.numbers import is_number
from spectralfp.readers.sources import PLAIN
from spectralfp.readers.table import Table, TableFiller
from spectralfp.readers.table_header import Header, bare_unit

_ROLES = {
    **{name: name for name in ("qx", "qy", "qz", "intensity", "mask")},
    **dict.fromkeys(["di", "err", "erri", "error", "errori", "idev", "ierr"], "intensity_error"),
    **dict.fromkeys(["ierror", "sigma", "sigmai", "intensityerror"], "intensity_error"),
    "i": "intensity",
}
_PER_ANGSTROM = {"": 1.0, "a": 1.0, "å": 1.0, "ang": 1.0, "angstrom": 1.0, "nm": 0.1, "m": 1e-10}
_TITLE = re.compile(r"[^\s,;|\"\[(]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*")
_PREAMBLE = r"^\W*Data columns(?: are)?:?|^[^:]*:(?=\s*Qx)"
_UNNAMED = re.compile(r"ASCII data\s*")  # how SasView's files may begin
_HDF5 = b"\x89HDF"
_HEADER_LINES = 200
_FLAT = 0.05  # the Qz / Q, about 3°, up to which a flat detector passes without a word


def is_pattern(path: str) -> bool:
    """Whether a file is HDF5, or has a header with Qx and Qy."""
    if Path(path).expanduser().is_fifo():  # which can be read only once
        return False
    with delimited.opened(path) as file:
        if (start := file.peek(8)[:8]).startswith((_HDF5, *workbook.SIGNATURES)):
            return start.startswith(_HDF5)
        top = islice(delimited.read_lines(path, file), _HEADER_LINES)
        return any(_UNNAMED.fullmatch(line.text) or _columns_named_in(line) for line in top)


def read_pattern(path: str) -> dict[str, Array]:
    """The columns qx, qy, intensity and perhaps intensity_error, of a file that `is_pattern`."""
    with delimited.opened(path) as file:
        is_hdf5 = file.peek(8).startswith(_HDF5)
        found = _nxcansas(path) if is_hdf5 else _text(path, delimited.read_lines(path, file))
    columns = {
        role: values * (_per_angstrom(path, unit) if role[0] == "q" else 1)
        for role, (values, unit) in found.items()
    }
    is_masked = np.nan_to_num(columns.pop("mask", 0)) != 0
    columns["intensity"] = np.where(is_masked, np.nan, columns["intensity"])
    sizes = np.hypot(columns["qx"], columns["qy"])
    if (np.abs(columns.pop("qz", 0)) > _FLAT * np.nanmax(sizes, initial=0)).any():
        warn(f"{path}: the detector is taken as flat, though Qz passes {_FLAT:.0%} of Q", Notice)
    return columns


def _per_angstrom(path: str, unit: str) -> float:
    length = re.sub(r"^1? ?/|\^?[{(]?[-−⁻][1¹][})]?$|^inv|\s", "", unit.lower())
    if length not in _PER_ANGSTROM:
        raise InputError(f"{path} gives Q in {unit!r}; the known units are 1/A, 1/nm and 1/m")
    return _PER_ANGSTROM[length]


def _text(path: str, lines: Iterator[Line]) -> dict[str, tuple[Array, str]]:
    top = list(islice(lines, _HEADER_LINES))
    if not (headers := [(line, named) for line in top if (named := _columns_named_in(line))]):
        if len(top[-1].text.split()) != 3:
            raise InputError(
                f"{path} does not say whether its fourth column is dI or Qz; begin it with a line "
                "that names all columns, such as: Qx Qy I dI"
            )
        headers = [(top[0], _columns_named_in(Line(0, "Qx Qy I")))]
    line, columns = headers[-1]
    roles = [column.role for column in columns if column.role]
    if "intensity" not in roles or len(set(roles)) < len(roles):
        cause = "a pattern needs the columns Qx, Qy and I, and perhaps dI, each of them once"
        raise delimited.error_at(path, line.number, cause)
    for first in (later for later in top if later.number > line.number):
        splits = {mark: split_line(first.text, mark) for mark in delimited.DELIMITERS}
        marks = [
            m for m, cells in splits.items() if len(cells) > 2 and all(map(is_number, cells[:2]))
        ]
        if marks and comment_text(first.text) is None:
            break
        units = [bare_unit(cell) for cell in re.findall(r"[^\s,;|\"#]+", first.text)]
        if units and re.match(r"1/|\w+\^?-1", units[0]):
            columns = [c._replace(unit=c.unit or units[0]) for c in columns]
    else:
        raise InputError(f"{path} has no rows of numbers under its header")
    header = Header(line, marks[0], columns)
    body = (
        x for x in chain(top, lines) if x.number >= first.number and comment_text(x.text) is None
    )
    table, filler = Table(path, header, Naming(PLAIN, {}), only_flow=False), TableFiller()
    filler.fill(table, delimited.split_rows(path, body, marks[0], len(columns)))
    filler.settle_decimal_marks()
    for error in table.ambiguous.values():
        raise error
    for position in header.roles.values():
        table.refuse_words(np.arange(len(table)), position)
    return {role: (table.whole(role), columns[k].unit) for role, k in header.roles.items()}


def _columns_named_in(line: Line) -> list[Column]:
    """The columns, if this is a header such as "Data columns are Qx - Qy - I(Qx,Qy) - err(I)"."""
    text = re.sub(rf"(?i){_PREAMBLE}|(?<=I) ?\(Qx, ?Qy\)", "", line.text)
    text = re.sub(r"(?i)(err|error|sigma)\(I\)", r"\1I", comment_text(text) or text)
    titles = [title for title in _TITLE.findall(text) if title != "-"]
    columns = [
        column._replace(role=_ROLES.get(column.name)) for column in map(column_titled, titles)
    ]
    return columns if {"qx", "qy"} <= {column.role for column in columns} else []


def _nxcansas(path: str) -> dict[str, tuple[Array, str]]:
    import h5py

    def text(item: Any, *names: str) -> str:
        value = next((np.ravel(item.attrs[name])[0] for name in names if name in item.attrs), "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def holds_pattern(item: Any) -> bool:
        has_q = isinstance(item, h5py.Group) and "I" in item
        return has_q and ({"Qx", "Qy"} <= item.keys() or ("Q" in item and item["Q"].ndim == 3))

    try:
        with h5py.File(path, "r") as file:
            names: list[str] = []
            file.visit(names.append)
            if len(groups := [name for name in names if holds_pattern(file[name])]) != 1:
                raise InputError(
                    f"{path} holds {len(groups)} patterns as NXcanSAS has them, with I, Qx and Qy; "
                    "a fit needs one in each file"
                )
            group = file[groups[0]]
            errors = text(group["I"], "uncertainties", "uncertainty") or "Idev"
            titles = {"intensity": "I", "intensity_error": errors, "qx": "Qx", "qy": "Qy"}
            titles |= {"qz": "Qz", "mask": text(group, "mask") or "Mask"}
            items = {role: group[title] for role, title in titles.items() if title in group}
            arrays = {
                role: (item[...], text(item, "units", "unit")) for role, item in items.items()
            }
            if "qx" not in arrays:
                parts = zip(("qx", "qy", "qz"), group["Q"], strict=False)
                arrays |= {role: (part, text(group["Q"], "units", "unit")) for role, part in parts}
            if len({values.shape for values, _ in arrays.values()}) > 1:
                raise InputError(f"{path} must have one I, Qx and Qy for each pixel")
            return {role: (v.astype(float).ravel(), unit) for role, (v, unit) in arrays.items()}
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is truncated or damaged ({error})") from None
