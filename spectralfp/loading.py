"""Opening saved results."""

from typing import Any

from spectralfp.errors import InputError, Notice, warn
from spectralfp.kinds import KINDS
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike
from spectralfp.storage.tables import is_csv
from spectralfp.studies.sweep_table import read_sweep


def load(path: PathLike) -> Any:
    """The result that an HDF5 file holds, or a sweep's CSV."""
    result = read_sweep(path) if is_csv(path) else _from_hdf5(path)
    if not getattr(result, "is_complete", True):
        warn(f"{path} holds an unfinished run; repeat its command with --resume", Notice)
    return result


def _from_hdf5(path: PathLike) -> object:
    stored = archive.read(path)
    with archive.reporting_damage(path):
        name = stored.attributes["kind"]
        for kind in KINDS:
            if kind.opened is not None and kind.name_in_files == name:
                return kind.opened(stored, path)
        raise InputError(
            f"{path} holds a result of the kind {name!r}, which load cannot open; "
            "if a later release wrote it, upgrade spectralfp"
        )
