"""HDF5 files of arrays with named dimensions, which xarray and netCDF readers open."""

import io
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.parallel.signals import uninterrupted
from spectralfp.storage.files import PathLike, replacing
from spectralfp.storage.watched import WatchedFile
from spectralfp.version import __version__

NEWEST_FORMAT_VERSION = 2
_GROWING = ("time", "mode")  # dimensions that a running job extends
_BLOCK_BYTES = 1 << 20
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass
class Archive:
    """The contents of one file. Large arrays that were read from one stay on disk until sliced."""

    attributes: dict[str, Any]
    variables: dict[str, tuple[tuple[str, ...], Any]]  # name: (dimensions, values)
    internal: dict[str, Array] = field(default_factory=dict)  # kept out of xarray's sight
    format_version: int = 1  # the lowest that can hold it, so that older releases open it


def write(path: PathLike, archive: Archive) -> None:
    """Write a whole file, replacing any old one in a single step."""
    with replacing(path) as scratch:
        extend(scratch, archive)


def extend(path: Path, archive: Archive) -> None:
    """Create a file, or add to its time axis and replace its attributes and internal arrays."""
    with _open_for_writing(path) as file:
        file.attrs["format"] = "spectralfp"
        file.attrs.update({"package_version": __version__} | archive.attributes)
        file.attrs["format_version"] = archive.format_version
        offset = len(file["time"]) if "time" in file else 0
        for name, (dimensions, values) in archive.variables.items():
            if name not in file:
                _create(file, name, dimensions, values)
            _store(file[name], dimensions, values, offset)
        for name, (dimensions, _) in archive.variables.items():
            _name_dimensions(file, name, dimensions)
        group = file.require_group("internal")
        for name, values in archive.internal.items():
            if name in group and group[name].shape == values.shape:
                group[name][...] = values
            else:
                group.pop(name, None)
                group.create_dataset(name, data=values, fletcher32=values.size > 1 or None)


def read(path: PathLike) -> Archive:
    """Open a file that `write` or `extend` made, or say what else it is."""
    source = _Source(path)
    with source.reading() as file:
        attributes = dict(file.attrs)
        if str(attributes.get("format")) != "spectralfp":
            raise InputError(f"{path} is an HDF5 file, but not a spectralfp result")
        if (version := int(attributes["format_version"])) > NEWEST_FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, newer than the {NEWEST_FORMAT_VERSION} "
                f"that spectralfp {__version__} reads; upgrade spectralfp"
            )
        variables = {
            name: (tuple(axis.label for axis in item.dims), _values(item, source))
            for name, item in file.items()
            if name != "internal"
        }
        internal = {name: item[...] for name, item in file["internal"].items()}
    return Archive(attributes, variables, internal, version)


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    """Blame the file for whatever goes wrong in making sense of it."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}); copy or make it again"
        ) from None


class _Source:
    """An open HDF5 file, which closes when the last array that needs it is gone."""

    def __init__(self, path: PathLike) -> None:
        import h5py

        self._raw = WatchedFile(path)
        with self._raw.unchanged(), reporting_damage(path):
            if not _SIGNATURE.startswith(self._raw.read(len(_SIGNATURE))):
                raise InputError(f"{path} is not a spectralfp result: it is not an HDF5 file")
            self._file = h5py.File(self._raw, "r", rdcc_nbytes=_BLOCK_BYTES)
        weakref.finalize(self, self._file.close)  # also at exit, while Python can still serve it

    @contextmanager
    def reading(self) -> Iterator[Any]:
        with self._raw.unchanged(), reporting_damage(self._raw.path):
            yield self._file


class StoredArray:
    """An array that is read from its file when sliced."""

    def __init__(self, dataset: Any, source: _Source) -> None:
        self._dataset, self._source = dataset, source
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Array:
        with self._source.reading():
            return self._dataset[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self[...]

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[...],)


def _values(dataset: Any, source: _Source) -> Any:
    if dataset.dtype.kind == "O":
        return dataset.asstr()[...]
    is_long = dataset.nbytes > _BLOCK_BYTES and dataset.dims[0].label == "time"
    return StoredArray(dataset, source) if is_long else dataset[...]


def _create(file: Any, name: str, dimensions: tuple[str, ...], values: Any) -> None:
    import h5py

    is_text = values.dtype.kind in "OU"
    options: dict[str, Any] = {}
    if dimensions and not is_text:
        shape = [max(1, length) for length in values.shape]
        row_bytes = values.dtype.itemsize * int(np.prod(shape[1:]))
        chunks = [max(1, 8192 // row_bytes), *shape[1:]] if dimensions[0] == "time" else shape
        # A resolution may grow within a run; the modes that earlier times lack then read as 0.
        grows = [d in _GROWING or n == 0 for d, n in zip(dimensions, values.shape, strict=True)]
        limits = [None if grow else n for grow, n in zip(grows, shape, strict=True)]
        options = {"chunks": tuple(chunks), "maxshape": tuple(limits), "fletcher32": True}
    dtype = h5py.string_dtype() if is_text else values.dtype
    dataset = file.create_dataset(name, values.shape, dtype, **options)
    for axis, dimension in zip(dataset.dims, dimensions, strict=True):
        axis.label = dimension


def _store(dataset: Any, dimensions: tuple[str, ...], values: Any, offset: int) -> None:
    if not dimensions or values.dtype.kind in "OU":
        dataset[...] = values.astype(object) if values.dtype.kind == "U" else values
        return
    offset = offset if dimensions[0] == "time" else 0
    dataset.resize(np.maximum(dataset.shape, (offset + len(values), *values.shape[1:])))
    rest = tuple(slice(length) for length in values.shape[1:])
    rows = max(1, _BLOCK_BYTES // (8 * int(np.prod(values.shape[1:]))))
    for start in range(0, len(values), rows):
        block = values[start : start + rows]
        dataset[(slice(offset + start, offset + start + len(block)), *rest)] = block


def _name_dimensions(file: Any, name: str, dimensions: tuple[str, ...]) -> None:
    """Attach HDF5 dimension scales; a dimension with no values of its own just counts."""
    dataset = file[name]
    for axis, dimension, length in zip(dataset.dims, dimensions, dataset.shape, strict=True):
        if dimension not in file:
            _create(file, dimension, (dimension,), np.arange(length))
            _store(file[dimension], (dimension,), np.arange(length), 0)
        elif len(file[dimension]) < length:
            _store(file[dimension], (dimension,), np.arange(length), 0)
        if not file[dimension].is_scale:
            file[dimension].make_scale(dimension)
        if dimension != name and len(axis) == 0:
            axis.attach_scale(file[dimension])


class _ForgivingFile(io.FileIO):
    """Keeps a failed write from HDF5, which could neither close the file nor exit after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        length = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return length

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def _open_for_writing(path: Path) -> Iterator[Any]:
    import h5py

    is_new = not path.exists() or not path.stat().st_size
    with uninterrupted(), _ForgivingFile(path, "w+" if is_new else "r+") as raw:
        try:
            with h5py.File(raw, "w" if is_new else "r+", track_order=True) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure
