"""Measured scattering: patterns, ring profiles and curves I(q), as tables or as NXcanSAS."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from spectralfp.errors import InputError, Notice, warn
from spectralfp.readers import delimited
from spectralfp.readers.cells import CellTable, Sheet, sheets, tables_in
from spectralfp.readers.delimited import comment_text
from spectralfp.readers.exposures import FULL_TURN, Exposure, Stated, exposure_of
from spectralfp.readers.titles import Column, Namer, give_by_hand, is_position, namer

NAMES = {
    "qx": "qx",
    "qy": "qy",
    "qz": "qz",
    "q": "q|<x>",
    "azimuth": "azimuth|azimuthal angle|phi|φ|chi|χ|psi|ψ",
    "intensity": "intensity|i|<y>",
    "intensity_error": "intensity error|di|err|err i|error|error i|i dev|i err|i error|sigma|"
    "sigma i|std dev i|<dy>",
    "sigma_parallel": "sigma parallel|sigmaQ parall|sigmaQ parallel|sigmaQ|dq|q dev|<dx>",
    "sigma_perpendicular": "sigma perpendicular|sigmaQ perp",
    "sigma_x": "sigma x|sigmaQx|dqx|qx dev",
    "sigma_y": "sigma y|sigmaQy|dqy|qy dev",
    "mask": "mask",
    "shadow": "shadow|fSubS|shadow factor",
    "time": "time|t",
    "shear_rate": "shear rate|rate",
}
ByHand = Mapping[str, str | int]

_HDF5 = b"\x89HDF"
_EXAMPLE = "--columns qx=1,qy=2,intensity=3,intensity_error=4"
# NIST and SasView name the columns in a sentence.
_SENTENCE = re.compile(
    r"^\W*(?:Data columns(?: are)?:?|The \d columns are)|^[^:]*:(?=\s*Qx)|^(?=\s*Qx - )", re.I
)
_WORD_WITH_UNIT = re.compile(r"[^\s,;|\"\[(]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*")
_UNNAMED = re.compile(r"ASCII data\s*")  # how SasView's files may begin
_RESPELLED = {
    r"(?i)(?<=I) ?\((Qx, ?Qy|Q|phi)\)": "",
    r"(?i)(err|error|sigma)\(I\)": r"\1I",
    r"(?i)std\.? dev\.? I": "dI",
    r"^(q[xyz]?|chi)_((?:nm|A)\^-1|deg|rad)$": r"\1 [\2]",  # pyFAI
}


def is_pattern(path: str, by_hand: ByHand | None = None) -> bool:
    """Whether a file is HDF5, or has an intensity against q, by its header or as the user says."""
    if by_hand and by_hand.keys() & {"intensity", "qx", "qy", "azimuth"}:
        return True
    if Path(path).expanduser().is_fifo():  # which can be read only once
        return False
    with delimited.opened(path) as file:
        if file.peek(8).startswith(_HDF5):
            return True
        try:
            for sheet in sheets(path, file):
                tables = tables_in(_without_preamble(sheet)._replace(rest=iter([])), _namer({}))
                if any(_UNNAMED.fullmatch(line.text) for line in sheet.top) or any(
                    _is_scattering(_columns(table, {})) or _names_qx(table) for table in tables
                ):
                    return True
        except InputError:  # the reader of tables has the better words for it
            pass
    return False


def read_exposures(path: str, by_hand: ByHand | None = None) -> list[Exposure]:
    """The patterns or curves of a file: one, or one for each frame, time or rate."""
    by_hand = _checked(by_hand or {})
    if _is_hdf5(path):
        from spectralfp.readers.nxcansas import read_nxcansas

        if by_hand:
            raise InputError(f"{path} is HDF5, which names its own columns")
        return read_nxcansas(path)
    parts = [part for table in _tables(path, by_hand) for part in _by_moment(table)]
    labels = [f"{path}, frame {k}" for k in range(1, len(parts) + 1)] if parts[1:] else [path]
    return list(map(exposure_of, labels, parts))


def _is_hdf5(path: str) -> bool:
    if Path(path).expanduser().is_fifo():
        return False
    with delimited.opened(path) as file:
        return file.peek(8).startswith(_HDF5)


def _checked(by_hand: ByHand) -> dict[str, str]:
    chosen = {role: str(name).strip() for role, name in by_hand.items()}
    if strangers := chosen.keys() - NAMES.keys():
        raise InputError(
            f"{min(strangers)!r} is not a column of a pattern; those are {', '.join(NAMES)}"
        )
    if len(set(chosen.values())) < len(chosen):
        raise InputError("columns gives one column two roles")
    return chosen


def _namer(by_hand: ByHand) -> Namer:
    known = namer(NAMES, {role: _respelled(str(name)) for role, name in by_hand.items()})

    def columns_under(titles: list[str]) -> list[Column]:
        return known([_respelled(title) for title in titles])

    return columns_under


def _respelled(text: str) -> str:
    for pattern, replacement in _RESPELLED.items():
        text = re.sub(pattern, replacement, text)
    return text


def _columns(table: CellTable, by_hand: ByHand) -> list[Column]:
    """Those of a table's header, or of a sentence above it, and then those given by position."""
    columns, width = list(table.columns), len(table.columns)
    for line in table.above:
        text = comment_text(line.text) or line.text
        if _UNNAMED.fullmatch(text) and width == 3 and not any(c.role for c in columns):
            columns = _namer(by_hand)(["Qx", "Qy", "I"])
        elif _SENTENCE.search(text):
            words = _WORD_WITH_UNIT.findall(_respelled(_SENTENCE.sub("", text)))
            named = _namer(by_hand)([word for word in words if word != "-"])
            if len(named) >= width and not any(column.role for column in named[width:]):
                columns = named[:width]
    for role, wanted in by_hand.items():
        if is_position(str(wanted)):
            give_by_hand(columns, role, str(wanted))
    return columns


def _is_scattering(columns: list[Column]) -> bool:
    roles = {column.role for column in columns}
    return "intensity" in roles and ({"qx", "qy"} <= roles or bool(roles & {"q", "azimuth"}))


def _names_qx(table: CellTable) -> bool:
    return any(re.search(r"(?i)\bQx\b.*\bQy\b", line.text) for line in table.above)


def _without_preamble(sheet: Sheet) -> Sheet:
    """NIST's has tables of its own, above the sentence that names the columns."""
    texts = (comment_text(line.text) or line.text for line in sheet.top)
    first = next((k for k, text in enumerate(texts) if _SENTENCE.search(text)), 0)
    return sheet._replace(top=sheet.top[first:])


def _cell_tables(path: str, by_hand: ByHand) -> Iterator[CellTable]:
    with delimited.opened(path) as file:
        for sheet in sheets(path, file):
            yield from tables_in(_without_preamble(sheet), _namer(by_hand))


def _tables(path: str, by_hand: ByHand) -> list[dict[str, Stated]]:
    """Those that hold scattering. A single row beside longer tables belongs to a preamble."""
    found: list[dict[str, Stated]] = []
    refusal = InputError(f"{path} has no rows of numbers")
    for table in _cell_tables(path, by_hand):
        table.columns = _columns(table, by_hand)
        roles = table.roles()
        if not _is_scattering(table.columns) or by_hand.keys() - roles.keys():
            refusal = _refusal(table, by_hand)
            if found:  # it may be the rest of the pattern, under a remark that passes for a header
                warn(f"skipping a later table: {refusal}", Notice)
            continue
        if twice := [c.title for c in table.columns if not c.role and _is_twin(c, table.columns)]:
            raise InputError(f"{table.place} has two columns {twice[0]!r}; choose with --columns")
        _, rows = table.numbers(list(roles.values()))
        if note := table.note_on_remarks():
            warn(note, Notice)
        units = [table.columns[k].unit for k in roles.values()]
        stated = dict(zip(roles, zip(rows.T, units, strict=True), strict=True))
        angles, unit = stated.get("azimuth", (np.zeros(0), ""))
        if not unit and (np.abs(angles) > FULL_TURN).any():
            warn(f"{table.place}: the azimuth is taken to be in degrees", Notice)
            stated["azimuth"] = angles, "deg"
        if len(rows):
            found.append(stated)
    if not found:
        raise refusal
    longest = max(len(table["intensity"][0]) for table in found)
    return [table for table in found if len(table["intensity"][0]) > 1 or longest == 1]


def _is_twin(column: Column, columns: list[Column]) -> bool:
    return bool(column.name) and any(c.role and c.title == column.title for c in columns)


def _refusal(table: CellTable, by_hand: ByHand) -> InputError:
    titles = ", ".join(column.title for column in table.columns if column.title)
    if lacking := [role for role in by_hand if role not in table.roles()]:
        has = titles or f"it has {len(table.columns)}"
        return InputError(f"{table.place} has no column {by_hand[lacking[0]]!r}: {has}")
    if any(_UNNAMED.fullmatch(line.text) for line in table.above) and not _names_qx(table):
        return InputError(
            f"{table.place} does not say whether its fourth column is dI or Qz; name them, as in "
            f"{_EXAMPLE}"
        )
    return table.misfit or InputError(
        f"{table.place} needs the columns Qx, Qy and I of a pattern, or I with q or an azimuth, "
        f"and a name for each of its {len(table.columns)} columns; or give them as in {_EXAMPLE}"
    )


def _by_moment(table: dict[str, Stated]) -> Iterator[dict[str, Stated]]:
    """The rows of each time and rate, in the order of the file."""
    moments = [table[role][0] for role in ("time", "shear_rate") if role in table]
    if not moments:
        yield table
        return
    keys = np.nan_to_num(np.transpose(moments), nan=np.inf)
    _, firsts, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    for number in np.argsort(firsts):
        rows = numbers.ravel() == number
        yield {role: (values[rows], unit) for role, (values, unit) in table.items()}
