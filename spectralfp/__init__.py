"""How rods, fibres and discs orient in a flow: the Fokker-Planck equation of noisy Jeffery orbits.

The names here are the whole public interface; the modules that hold them are internal.
Each is imported on first use, so that importing spectralfp is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spectralfp.version import __version__ as __version__

_HOMES = {
    "errors": (
        "AccuracyWarning",
        "ConvergenceError",
        "InputError",
        "Notice",
        "SpectralFPError",
        "StorageError",
        "UnsupportedError",
    ),
    "model.flow": ("Flow",),
    "model.initial": ("Watson",),
    "model.mixture": ("Mixture",),
    "model.particle": ("Spheroid",),
    "model.problem": ("Problem",),
    "results.distribution": ("Distribution",),
    "results.history": ("History",),
    "results.spectrum": ("Spectrum",),
    "solve.steady": ("spectrum", "steady"),
    "solve.evolve": ("evolve", "trajectory"),
    "studies.check": ("CrossCheck", "check"),
    "studies.moduli": ("Moduli", "dynamic_moduli"),
    "studies.relaxation": ("Decay", "Overshoot", "fit_decay", "overshoot", "settling_time"),
    "studies.sweep": ("sweep",),
    "studies.sweep_table": ("Sweep",),
    "io.flow_table": ("read_flow_table",),
    "io.loading": ("load",),
    "io.export": ("export_csv", "export_orientations"),
    "parallel": ("is_root",),
    "progress": ("show_progress",),
}
_MODULES = {"flows": "model.flows", "plots": "plots", "theory": "theory"}

__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])

if TYPE_CHECKING:
    from spectralfp import plots as plots
    from spectralfp import theory as theory
    from spectralfp.errors import AccuracyWarning as AccuracyWarning
    from spectralfp.errors import ConvergenceError as ConvergenceError
    from spectralfp.errors import InputError as InputError
    from spectralfp.errors import Notice as Notice
    from spectralfp.errors import SpectralFPError as SpectralFPError
    from spectralfp.errors import StorageError as StorageError
    from spectralfp.errors import UnsupportedError as UnsupportedError
    from spectralfp.io.export import export_csv as export_csv
    from spectralfp.io.export import export_orientations as export_orientations
    from spectralfp.io.flow_table import read_flow_table as read_flow_table
    from spectralfp.io.loading import load as load
    from spectralfp.model import flows as flows
    from spectralfp.model.flow import Flow as Flow
    from spectralfp.model.initial import Watson as Watson
    from spectralfp.model.mixture import Mixture as Mixture
    from spectralfp.model.particle import Spheroid as Spheroid
    from spectralfp.model.problem import Problem as Problem
    from spectralfp.parallel import is_root as is_root
    from spectralfp.progress import show_progress as show_progress
    from spectralfp.results.distribution import Distribution as Distribution
    from spectralfp.results.history import History as History
    from spectralfp.results.spectrum import Spectrum as Spectrum
    from spectralfp.solve.evolve import evolve as evolve
    from spectralfp.solve.evolve import trajectory as trajectory
    from spectralfp.solve.steady import spectrum as spectrum
    from spectralfp.solve.steady import steady as steady
    from spectralfp.studies.check import CrossCheck as CrossCheck
    from spectralfp.studies.check import check as check
    from spectralfp.studies.moduli import Moduli as Moduli
    from spectralfp.studies.moduli import dynamic_moduli as dynamic_moduli
    from spectralfp.studies.relaxation import Decay as Decay
    from spectralfp.studies.relaxation import Overshoot as Overshoot
    from spectralfp.studies.relaxation import fit_decay as fit_decay
    from spectralfp.studies.relaxation import overshoot as overshoot
    from spectralfp.studies.relaxation import settling_time as settling_time
    from spectralfp.studies.sweep import sweep as sweep
    from spectralfp.studies.sweep_table import Sweep as Sweep


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"spectralfp.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"spectralfp.{home}"), name)
    raise AttributeError(f"module 'spectralfp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
