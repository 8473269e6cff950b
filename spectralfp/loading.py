"""Opening saved results."""

from typing import Any

from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.result import Fit, fit_from_archive
from spectralfp.maps.result import OrientationMap, saved_map
from spectralfp.results import layout
from spectralfp.results.base import Result
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spectrum import Spectrum
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike
from spectralfp.storage.tables import is_csv
from spectralfp.studies.pathline_set import Pathlines, saved_pathlines
from spectralfp.studies.sweep_table import Sweep, read_sweep, sweep_from_archive

_TYPES = {"distribution": Distribution, "history": History, "spectrum": Spectrum}


def load(path: PathLike) -> Any:
    """The result that an HDF5 file holds, or a sweep's CSV."""
    result = read_sweep(path) if is_csv(path) else _from_hdf5(path)
    if not getattr(result, "is_complete", True):
        warn(f"{path} holds an unfinished run; repeat its command with --resume", Notice)
    return result


def _from_hdf5(path: PathLike) -> Result | Sweep | Pathlines | OrientationMap | Fit:
    stored = archive.read(path)
    with archive.reporting_damage(path):
        if stored.attributes["kind"] == "pathlines":
            return saved_pathlines(path)
        if stored.attributes["kind"] == "map":
            return saved_map(path)
        if stored.attributes["kind"] == "fit":
            return fit_from_archive(stored)
        if stored.attributes["kind"] == "sweep":
            return sweep_from_archive(stored)
        if (kind := stored.attributes["kind"]) not in _TYPES:
            raise InputError(f"{path} holds a result of the kind {kind!r}, which load cannot open")
        return _TYPES[kind](*layout.stored_parts(stored))
