"""The CSV tables of states, histories and spectra."""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.results import summary
from spectralfp.results.base import Result, contents_of
from spectralfp.results.observables import Observables
from spectralfp.results.spectrum import Spectrum
from spectralfp.storage.files import PathLike
from spectralfp.storage.tables import write_csv


def write_observables_csv(result: Observables, path: PathLike) -> None:
    """One row for a state, or one for each time of a history."""
    record = contents_of(result).record
    columns = {"time": np.asarray(record["time"])} if "time" in record else {}
    columns |= summary.flattened(summary.observables(result))
    errors = summary.flattened(summary.standard_errors(result))
    columns |= {f"{name}_standard_error": values for name, values in errors.items()}
    _write_with_estimate(result, columns, path)


def write_spectrum_csv(spectrum: Spectrum, path: PathLike) -> None:
    """One row for each eigenvalue."""
    values = spectrum.eigenvalues
    columns = {"eigenvalue_real": values.real, "eigenvalue_imag": values.imag}
    _write_with_estimate(spectrum, columns, path)


def _write_with_estimate(result: Result, columns: dict[str, Array], path: PathLike) -> None:
    columns = columns | {"error_estimate": np.asarray(contents_of(result).record["error_estimate"])}
    write_csv(path, list(columns), np.column_stack(list(columns.values())).tolist())
