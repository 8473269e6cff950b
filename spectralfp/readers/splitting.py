"""Telling apart the pathlines or probes that share a table."""

from collections import defaultdict, deque
from itertools import pairwise

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.readers.table import Table

Part = tuple[str, Array]  # a label, and rows in the order of time
_VAGUE_IDS = ("id", "line")  # these may number rows or stages


def split(table: Table) -> list[Part]:
    """The records of a table. What cannot be told apart stays one record, to be refused."""
    rows, roles = np.arange(len(table), dtype=np.int32), table.header.roles
    if len(table) < 2:
        return [("", rows)]
    if table.header.is_traced:
        return _traced_lines(table, rows)
    if "id" in roles and (parts := _by_id(table, rows)):
        return parts
    if table.starts is not None:
        return _numbered(np.split(rows, table.starts[1:]))
    if "time" not in roles:
        return [("", rows)]
    times = table.whole("time")
    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    if len(falls) and (times[falls] == times[0]).all() and (np.diff(falls) > 1).all():
        return _numbered(np.split(rows, falls))
    return _interleaved(table, rows, times) or [("", rows)]


def _numbered(parts: list[Array]) -> list[Part]:
    return [(f"line {number}", rows) for number, rows in enumerate(parts, start=1)]


def _by_id(table: Table, rows: Array) -> list[Part]:
    column, ids = table.header.columns[table.header.roles["id"]], table.whole("id")
    changes = np.flatnonzero(ids[1:] != ids[:-1]) + 1
    if not len(changes):
        return []
    is_in_runs = len(np.unique(ids[np.r_[0, changes]])) > len(changes)
    if is_in_runs and column.name in _VAGUE_IDS and "id" not in table.naming.by_hand:
        times = table.whole("time") if "time" in table.header.roles else ids
        if not (times[1:] < times[:-1]).any():
            return []
    names = list(table.texts.get("id", ()))
    if "" in names:
        line = table.rows(rows[ids == names.index("")][:1])[0, -1]
        raise InputError(f"{table.path}, line {line:.0f}: {column.title} is empty; fill it in")
    if not is_in_runs:
        rows = np.argsort(ids, kind="stable").astype(np.int32)
        changes = np.flatnonzero(np.diff(ids[rows])) + 1
    return [
        (f"{column.title} {names[int(ids[part[0]])] if names else f'{ids[part[0]]:.15g}'}", part)
        for part in np.split(rows, changes)
    ]


def _traced_lines(table: Table, rows: Array) -> list[Part]:
    """Time runs from 0 at each seed, forwards in one piece and backwards in another."""
    times, starts = table.whole("time"), table.starts
    if starts is None:
        if not (times[1:] < times[:-1]).any() and np.count_nonzero(times == 0) < 2:
            return _numbered([rows])
        before, after = times[:-1], times[1:]
        turns = ((before > 0) & (after < before)) | ((before < 0) & (after > before))
        starts = np.r_[0, np.flatnonzero(turns | (after == 0)) + 1]
    lines: list[Array] = []
    unpaired: dict[tuple[bytes, bool], deque[int]] = defaultdict(deque)
    slots = list(table.slots.values())
    for start, stop in pairwise([*starts.tolist(), len(rows)]):
        is_backward = times[stop - 1] < times[start]
        piece = rows[start:stop][:: -1 if is_backward else 1]
        if times[start] != 0:
            lines.append(piece)
            continue
        seed = (table.rows(rows[start : start + 1])[0, slots] + 0.0).tobytes()
        is_backward |= len(piece) == 1 and bool(unpaired[seed, False])
        if partners := unpaired[seed, not is_backward]:
            other = lines[number := partners.popleft()]
            back, forth = (piece, other) if is_backward else (other, piece)
            lines[number] = np.concatenate([back[:-1], forth])
        else:
            unpaired[seed, bool(is_backward)].append(len(lines))
            lines.append(piece)
    return _numbered(lines)


def _interleaved(table: Table, rows: Array, times: Array) -> list[Part]:
    """Points that take turns, each at a place of its own."""
    count = int(np.argmax(times != times[0]))
    if count < 2 or len(rows) % count or np.ptp(times.reshape(-1, count), axis=1).any():
        return []
    slots = [slot for role, slot in table.slots.items() if role in ("x", "y", "z")]
    if len(np.unique(table.rows(rows[:count])[:, slots], axis=0)) < 2:
        return []
    return [(f"point {k + 1}", rows[k::count]) for k in range(count)]
