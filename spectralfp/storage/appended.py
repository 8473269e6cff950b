"""The raw arrays at the end of one of VTK's XML files.

VTK's own writers need all points in memory at once, so the bytes are appended here as they come.
"""

import re
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from spectralfp.storage.files import PathLike, replacing

_OPENING = b'<AppendedData encoding="raw">\n_'
_CLOSING = b"\n</AppendedData>\n</VTKFile>\n"


class AppendedArrays:
    """Each array that is added gives the tag by which the XML refers to it."""

    def __init__(self) -> None:
        self._arrays: list[tuple[int, Iterable[bytes]]] = []

    def doubles(self, name: str, count: int, components: int, parts: Iterable[bytes]) -> str:
        """So many tuples of floats, which are asked for only in writing."""
        return self.add(name, "Float64", 8 * count * components, parts, components)

    def whole(self, name: str, values: Sequence[str] | Sequence[int]) -> str:
        """Texts or integers."""
        if isinstance(values[0], str):
            kind, data = "String", "\0".join([*map(str, values), ""]).encode()
        else:
            kind, data = "Int64", np.array(values, "<i8").tobytes()
        return self.add(name, kind, len(data), [data], tuples=len(values))

    def add(
        self,
        name: str,
        kind: str,
        size: int,
        parts: Iterable[bytes],
        components: int = 1,
        tuples: int | None = None,
    ) -> str:
        """An array of `size` bytes."""
        offset = sum(8 + earlier for earlier, _ in self._arrays)
        self._arrays.append((size, parts))
        count = "" if tuples is None else f' NumberOfTuples="{tuples}"'
        return (
            f'\n<{"Array" if kind == "String" else "DataArray"} type="{kind}" Name="{name}"{count} '
            f'NumberOfComponents="{components}" format="appended" offset="{offset}"/>'
        )

    def write(self, path: PathLike, head: str) -> None:
        """Write the XML, which lacks its last closing tag, and then the arrays."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.write(head.encode() + _OPENING)
            for size, parts in self._arrays:
                file.write(size.to_bytes(8, "little"))
                file.writelines(parts)
            file.write(_CLOSING)


def places_in(file: IO[bytes]) -> dict[str, int]:
    """Where each array of such a file begins."""
    places: dict[str, int] = {}
    for line in file:
        if line == _OPENING[:-1]:
            return {name: file.tell() + 1 + offset for name, offset in places.items()}
        if match := re.search(rb'Name="(\w+)"[^>]* offset="(\d+)"', line[:200]):
            places[match[1].decode()] = int(match[2])
    raise ValueError("there are no appended arrays")


def bytes_at(file: IO[bytes], place: int) -> bytes:
    """The whole of one array."""
    file.seek(place)
    return file.read(min(int.from_bytes(file.read(8), "little"), 2**30))
