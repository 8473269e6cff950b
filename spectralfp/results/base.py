"""What every result carries: its problem, how it was made, and its arrays."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.bases import Basis, basis_for
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.results import layout
from spectralfp.storage import archive
from spectralfp.storage.files import PathLike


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
    def lmax(self) -> int:
        """The highest degree of the expansion; in 2D the highest wavenumber."""
        return self._basis.lmax(self._record["coefficients"].shape[-1])

    @property
    def error_estimate(self) -> float:
        """A bound on the error that `tol` limits; for Langevin, three standard errors."""
        return float(np.max(self._record["error_estimate"]))

    @property
    def coefficients(self) -> Array:
        """The expansion in orthonormal modes, along the last axis; see `modes`."""
        return self._array("coefficients")

    @property
    def modes(self) -> tuple[Array, Array]:
        """The degree l and order m of each coefficient; m >= 0 is a cosine, m < 0 a sine."""
        return self._basis.modes(self.lmax)

    def save(self, path: PathLike) -> None:
        """Write one self-describing HDF5 file, replacing any old one in a single step."""
        archive.write(path, self._archive())

    @property
    def _basis(self) -> Basis:
        return basis_for(self.problem.dim)

    def _array(self, name: str) -> Any:
        """A copy, so that nothing a user does to it changes the result."""
        values = np.array(self._record[name])
        return values if values.ndim else values.item()

    def _stored_values(self) -> dict[str, Any]:
        return dict(self._record)

    def _archive(self) -> archive.Archive:
        variables = {
            name: (layout.dimensions(name, self._leading), layout.storable(values))
            for name, values in self._stored_values().items()
        }
        degrees, orders = self.modes
        variables |= {"degree": (("mode",), degrees), "order": (("mode",), orders)}
        attributes, arrays = layout.describe(self._kind, self.problem, self._settings)
        return archive.Archive(attributes, variables, self._internal | arrays)


class Contents(NamedTuple):
    """What a result is made of, for the layers that write it or go on from it."""

    record: Mapping[str, Any]  # the variables of its file; long ones may still lie there
    internal: Mapping[str, Array]  # particles and checkpoints
    to_archive: Callable[[], archive.Archive]


def contents_of(result: Result) -> Contents:
    """The one way into a result from outside its module."""
    return Contents(result._record, result._internal, result._archive)
