"""CSV tables of results, for spreadsheets and scattering codes."""

import numpy as np

from spectralfp.errors import InputError
from spectralfp.results import summary
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spectrum import Spectrum
from spectralfp.storage.files import PathLike
from spectralfp.storage.tables import write_csv
from spectralfp.studies.sweep_table import Sweep


def export_csv(result: Distribution | History | Spectrum | Sweep, path: PathLike) -> None:
    """Write a result's observables: one row per time, eigenvalue or case."""
    if isinstance(result, Sweep):
        result._write_csv(path)
        return
    if isinstance(result, Spectrum):
        columns = {
            "eigenvalue_real": result.eigenvalues.real,
            "eigenvalue_imag": result.eigenvalues.imag,
        }
    elif isinstance(result, Distribution | History):
        record = contents_of(result).record
        columns = {"time": np.asarray(record["time"])} if "time" in record else {}
        columns |= summary.flattened(summary.observables(result))
        errors = summary.flattened(summary.standard_errors(result))
        columns |= {f"{name}_standard_error": values for name, values in errors.items()}
    else:
        raise InputError(f"export_csv takes a result and then a path, not {type(result).__name__}")
    columns["error_estimate"] = np.asarray(contents_of(result).record["error_estimate"])
    write_csv(path, list(columns), np.column_stack(list(columns.values())).tolist())


def export_orientations(state: Distribution, path: PathLike, *, rings: int | None = None) -> None:
    """Write ``state.orientation_table(rings)`` with the header theta, phi, weight."""
    if not isinstance(state, Distribution):
        raise InputError("an orientation table needs one Distribution, such as history[-1]")
    write_csv(path, ["theta", "phi", "weight"], state.orientation_table(rings))
