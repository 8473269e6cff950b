"""Opening saved results."""

from typing import Any

from spectralfp.errors import Notice, warn
from spectralfp.results import layout
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spectrum import Spectrum
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike
from spectralfp.storage.tables import is_csv
from spectralfp.studies.sweep_table import Sweep

_TYPES = {kind._kind: kind for kind in (Distribution, History, Spectrum)}


def load(path: PathLike) -> Any:
    """The `Distribution`, `History`, `Spectrum` or `Sweep` in an HDF5 file, or a sweep's CSV."""
    result: Any
    if is_csv(path) or (stored := archive.read(path)).attributes.get("kind") == "sweep":
        result = Sweep._read(path)
    else:
        with archive.reporting_damage(path):
            result = _TYPES[stored.attributes["kind"]](*layout.stored_parts(stored))
            repr(result)  # with the next lines, finds a missing array now rather than later
            if not isinstance(result, Spectrum):
                for name in ("a4", "cos_2phi", "sin_2phi"):
                    result._record[name]
    if not getattr(result, "is_complete", True):
        warn(f"{path} holds an unfinished run; repeat its command with --resume", Notice)
    return result
