"""CSV tables of results, for spreadsheets and scattering codes."""

import json
import os
from pathlib import Path
from urllib.parse import quote

from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.result import Fit
from spectralfp.kinds import kind_of
from spectralfp.results.distribution import Distribution, orientations_of
from spectralfp.results.history import History
from spectralfp.results.spectrum import Spectrum
from spectralfp.storage.files import PathLike, replacing
from spectralfp.storage.tables import write_csv
from spectralfp.studies.sweep_table import Sweep

_ORIENTATION_COLUMNS = {
    "theta": "The angle from the z axis, in radians",
    "phi": "The angle about the z axis, from x towards y, in radians",
    "weight": "The share of the particles, with the solid angle included",
}


def export_csv(result: Distribution | History | Spectrum | Sweep | Fit, path: PathLike) -> None:
    """Write a result's observables: one row per time, eigenvalue, case or fitted point."""
    kind = kind_of(result, "export_csv")
    if kind.write_csv is None:
        raise kind.refusal("CSV export")
    kind.write_csv(result, path)


def export_orientations(
    state: Distribution, path: PathLike, *, rings: int | None = None, ql: float | None = None
) -> None:
    """Write ``state.orientation_table(rings, ql=ql)`` with the header theta, phi, weight.

    The table's reach in qL, its unit (radians) and its axes go to ``PATH-metadata.json``.
    """
    description = write_orientations(state, path, rings, ql)
    if ql is None:
        warn(f"{path} holds {description}. For a greater reach give ql", Notice)


def write_orientations(state: object, path: PathLike, rings: int | None, ql: float | None) -> str:
    """Write the table and what describes it, and return that description."""
    if not isinstance(state, Distribution):
        raise InputError("an orientation table needs one Distribution, such as history[-1]")
    table = orientations_of(state, rings, ql)
    # A file of its own, named as the W3C's "CSV on the Web" has it, since a comment line or a
    # fourth column would trip the programs that read the table.
    metadata = {
        "@context": "http://www.w3.org/ns/csvw",
        "url": quote(os.fsencode(Path(path).name)),
        "dc:description": table.description(),
        "notes": [{"ql": table.reach, "angle_unit": "radian"}],
        "tableSchema": {
            "columns": [
                {"name": name, "titles": name, "datatype": "double", "dc:description": meaning}
                for name, meaning in _ORIENTATION_COLUMNS.items()
            ]
        },
    }
    write_csv(path, list(_ORIENTATION_COLUMNS), table.rows)
    try:
        with replacing(f"{os.fspath(path)}-metadata.json") as scratch:
            scratch.write_text(json.dumps(metadata, indent=2) + "\n")
    except InputError as error:  # the table's own name may leave no room for a longer one
        warn(f"the table is written, but its description is not: {error}", Notice)
    return table.description()
