"""The kinds of result: the one place that tells them apart, and says what each can do.

A new kind gets its entry here. Its figure then goes into the table of `plots/overview.py`, and its
printout into that of `cli/reports.py`, which lie above so that their imports can wait.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.fitting.result import Fit, fit_from_archive, write_fit_csv
from spectralfp.maps.result import OrientationMap, saved_map
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.layout import stored_parts
from spectralfp.results.spectrum import Spectrum
from spectralfp.results.tables import write_observables_csv, write_spectrum_csv
from spectralfp.scattering import Pattern
from spectralfp.storage.archive import Archive
from spectralfp.storage.files import PathLike
from spectralfp.studies.check import CrossCheck
from spectralfp.studies.pathline_set import Pathlines, saved_pathlines
from spectralfp.studies.sweep_table import Sweep, a2_of_cases, sweep_from_archive, write_sweep_csv

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Kind(Generic[R]):
    """What the layers above need to know of a result. What it cannot do is None.

    Attributes:
        noun: What messages call it.
        name_in_files: The attribute `kind` of its HDF5 file.
        opened: Makes it from what that file holds, and the file's path.
        a2: Its second moments, if its printout can give the order about an axis.
        state: The density that a run can start from, or that can be exported: the last, of several.
        has_times: Whether it holds densities along time, so that it can be animated.
        advice: What to do in place of what it cannot do.
    """

    result_type: type[R]
    noun: str
    name_in_files: str | None = None
    opened: Callable[[Archive, PathLike], R] | None = None
    write_csv: Callable[[R, PathLike], None] | None = None
    a2: Callable[[R], Array] | None = None
    state: Callable[[R], Distribution] | None = None
    has_times: bool = False
    advice: str = ""

    def refusal(self, lacking: str) -> InputError:
        """The error for asking this kind for something that it lacks, such as a "figure"."""
        message = f"there is no {lacking} of {self.noun}"
        return InputError(f"{message}; {self.advice}" if self.advice else message)


DISTRIBUTION = Kind(
    Distribution,
    "a single state",
    name_in_files="distribution",
    opened=lambda stored, path: Distribution(*stored_parts(stored)),
    write_csv=write_observables_csv,
    a2=lambda state: state.a2,
    state=lambda state: state,
)
HISTORY = Kind(
    History,
    "a history",
    name_in_files="history",
    opened=lambda stored, path: History(*stored_parts(stored)),
    write_csv=write_observables_csv,
    a2=lambda history: history.a2,
    state=lambda history: history[-1],
    has_times=True,
)
SPECTRUM = Kind(
    Spectrum,
    "a spectrum",
    name_in_files="spectrum",
    opened=lambda stored, path: Spectrum(*stored_parts(stored)),
    write_csv=write_spectrum_csv,
)
SWEEP = Kind(
    Sweep,
    "a sweep",
    name_in_files="sweep",
    opened=lambda stored, path: sweep_from_archive(stored),
    write_csv=write_sweep_csv,
    a2=a2_of_cases,
)
FIT = Kind(
    Fit,
    "a fit",
    name_in_files="fit",
    opened=lambda stored, path: fit_from_archive(stored),
    write_csv=write_fit_csv,
)
PATHLINES = Kind(
    Pathlines,
    "pathlines",
    name_in_files="pathlines",
    opened=lambda stored, path: saved_pathlines(path),
    advice="take their arrays in Python, or solve them again into a .csv, or a .vtp for ParaView",
)
MAP = Kind(
    OrientationMap,
    "a map",
    name_in_files="map",
    opened=lambda stored, path: saved_map(path),
    advice="take its arrays in Python, or solve it again into a .csv, or a .vtu for ParaView",
)
PATTERN = Kind(Pattern, "a pattern", advice="its own save writes .csv or .dat")
CHECK = Kind(CrossCheck, "a cross-check", advice="take one of its results")

KINDS: tuple[Kind, ...] = (
    DISTRIBUTION,
    HISTORY,
    SPECTRUM,
    SWEEP,
    FIT,
    PATHLINES,
    MAP,
    PATTERN,
    CHECK,
)


def kind_of(result: object, taker: str = "this") -> Kind:
    """The kind of a result. Anything else is refused in the name of the function `taker`."""
    for kind in KINDS:
        if isinstance(result, kind.result_type):
            return kind
    raise InputError(f"{taker} takes a result and then a path, not {type(result).__name__}")
