"""What every result carries: its problem, how it was made, and its arrays."""

from collections.abc import Callable, Mapping
from functools import cached_property
from math import prod
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from spectralfp.accuracy.report import SolverReport, reports_in
from spectralfp.arrays import Array
from spectralfp.errors import InputError
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import Species, species_of
from spectralfp.results import layout
from spectralfp.results.densities import FRAME_NAMES, Densities
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike

MAX_BYTES_IN_MEMORY = 2 * 2**30


class Result:
    """Results come from the solvers and from `load`; they are not built by hand.

    Attributes:
        problem: What was solved.
    """

    _kind: str
    _leading: tuple[str, ...] = ()

    def __init__(
        self,
        problem: Problem | Mixture,
        settings: Mapping[str, Any],
        record: Mapping[str, Any],
        internal: Mapping[str, Array] | None = None,
    ) -> None:
        self.problem, self._settings = problem, dict(settings)
        self._record, self._internal = dict(record), dict(internal or {})

    @property
    def method(self) -> str:
        """The engine that made this: "dedalus", "harmonic" or "langevin"."""
        return self._settings["method"]

    @property
    def settings(self) -> Mapping[str, Any]:
        """The method, `tol`, and the other options as they were resolved."""
        return MappingProxyType(self._settings)

    @property
    def solver_reports(self) -> tuple[SolverReport, ...]:
        """How each species was solved: its frame, integrators, degrees, steps and restarts.

        A resumed run reports its last part only. Langevin and a part of a history report nothing.
        """
        return reports_in(self._internal)

    @property
    def lmax(self) -> int:
        """The highest degree of `coefficients`; in 2D the highest wavenumber."""
        return self._densities.lmax

    @property
    def error_estimate(self) -> float:
        """A bound on the error that `tol` limits; for Langevin, three standard errors."""
        return float(np.max(self._record["error_estimate"]))

    @property
    def coefficients(self) -> Array:
        """The expansion in orthonormal modes about the lab's axes, along the last axis.

        For a sharp state it is worked out when first asked for. One that is too sharp for it
        raises `UnsupportedError`, as do `lmax` and `modes`.
        """
        return self._harmonics("coefficients", self._densities)

    @property
    def modes(self) -> tuple[Array, Array]:
        """The degree l and order m of each coefficient; m >= 0 is a cosine, m < 0 a sine."""
        return self._densities.basis.modes(self.lmax)

    def save(self, path: PathLike) -> None:
        """Write one self-describing HDF5 file, replacing any old one in a single step."""
        archive.write(path, self._archive())

    @cached_property
    def _species(self) -> list[Species]:
        return species_of(self.problem)

    @cached_property
    def _densities(self) -> Densities:
        return Densities(self._species, self._record, self._settings["tol"])

    def _array(self, name: str) -> Any:
        """A copy, so that nothing a user does to it changes the result."""
        values = np.array(self._record[name])
        return values if values.ndim else values.item()

    def _harmonics(self, name: str, densities: Densities) -> Array:
        if name not in self._record:
            derived = densities.in_lab(self.lmax)
            if 8 * prod(derived.shape) > MAX_BYTES_IN_MEMORY:
                raise InputError(
                    f"these coefficients would take {8 * prod(derived.shape) / 2**30:.1f} GiB; "
                    "ask for those of one time, as in history[-1].coefficients"
                )
            self._record[name] = derived[:]
        return self._array(name)

    def _stored_values(self) -> dict[str, Any]:
        return dict(self._record)

    def _lab_values(self, lmax: int) -> dict[str, Any]:
        """The variables that stand for the frames in a file of version 1."""
        values = (
            {} if "coefficients" in self._record else {"coefficients": self._densities.in_lab(lmax)}
        )
        if isinstance(self.problem, Mixture):
            values["component_coefficients"] = self._densities.in_lab(lmax, by_species=True)
        return values

    def _archive(self, in_lab: bool | None = None) -> archive.Archive:
        """With the harmonics in the lab's axes, or else with frames; by default, as they fit."""
        values, internal, densities = self._stored_values(), dict(self._internal), self._densities
        if in_lab is None and "time" in self._leading:
            in_lab = densities.is_cheap_in_lab(densities.shape[0])
        elif in_lab is None:
            in_lab = densities.fits_the_lab
        if not in_lab:
            values.pop("coefficients", None)  # they are there if the user has asked for them
        else:
            lmax = self.lmax
            if densities.is_framed:
                values |= self._lab_values(lmax)
                # Only the last state of a history can be a start, so only its frame is kept.
                frames = {name: values.pop(name) for name in FRAME_NAMES if name in values}
                internal |= {
                    k: np.asarray(v[-1] if "time" in self._leading else v)
                    for k, v in frames.items()
                }
        variables = {
            name: (layout.dimensions(name, self._leading), layout.storable(item))
            for name, item in values.items()
        }
        if in_lab:
            degrees, orders = densities.basis.modes(lmax)
            variables |= {"degree": (("mode",), degrees), "order": (("mode",), orders)}
        attributes, arrays = layout.describe(self._kind, self.problem, self._settings)
        version = layout.version_for(self._species) if in_lab else 2
        return archive.Archive(attributes, variables, internal | arrays, version)


class Contents(NamedTuple):
    """What a result is made of, for the layers that write it, measure it or go on from it."""

    species: list[Species]
    densities: Densities
    record: Mapping[str, Any]  # the variables of its file; long ones may still lie there
    internal: Mapping[str, Array]  # particles and checkpoints
    to_archive: Callable[..., archive.Archive]


def contents_of(result: Result) -> Contents:
    """The one way into a result from outside its module."""
    parts = result._species, result._densities, result._record, result._internal  # noqa: SLF001
    return Contents(*parts, result._archive)  # noqa: SLF001
