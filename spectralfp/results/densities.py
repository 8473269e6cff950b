"""The densities in a record, whether they are held in the lab's axes or in frames."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spectralfp.arrays import Array, resized
from spectralfp.errors import UnsupportedError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_lmax, reframed
from spectralfp.model.species import Species

FRAME_NAMES = ("frame", "frame_coefficients", "frame_coefficients_imag")
# Taking a state to the lab's axes costs about lmax² + _FIXED_COST microseconds, which is several
# times its share of a solve. A history may spend a moment on that, for older releases to open it.
_FIXED_COST = 80**2
_BRIEF_COST = 150_000


class Densities:
    """One density per row of a record: for a state there is one, for a history one per time."""

    def __init__(
        self, species: Sequence[Species], record: Mapping[str, Any], tol: float, suffix: str = ""
    ) -> None:
        self._record, self._tol, self._suffix = record, tol, suffix
        self.basis, self.weights = species[0].basis, [part.weight for part in species]
        self.is_framed = "frame" in record
        self.shape = np.shape(record["error_estimate"])

    def by_species(self, row: Any = ()) -> list[Expansion]:
        """The expansion of each species."""
        if self.is_framed:
            frames, rows = (
                self._record[k][row] for k in ("frame", f"frame_coefficients{self._suffix}")
            )
            is_lab = (frames == np.eye(self.basis.dim)).all(axis=(1, 2))
            return [
                Expansion(self.basis, self.basis.trimmed(values, 0), None if plain else frame)
                for values, frame, plain in zip(rows, frames, is_lab, strict=True)
            ]
        name = "component_coefficients" if len(self.weights) > 1 else f"coefficients{self._suffix}"
        return [Expansion(self.basis, values) for values in np.atleast_2d(self._record[name][row])]

    def mean(self, measure: Callable[[Expansion], Any], row: Any = ()) -> Any:
        """Something that is linear in the density, for all species together."""
        if not self.is_framed:
            return measure(Expansion(self.basis, self._record[f"coefficients{self._suffix}"][row]))
        parts = zip(self.weights, self.by_species(row), strict=True)
        return sum(weight * measure(part) for weight, part in parts)

    @cached_property
    def needs(self) -> Array:
        """For each row and species, the degree that harmonics in the lab's axes must reach."""
        rows = map(self.by_species, np.ndindex(self.shape))
        needs = [[lab_lmax(part, self._tol) for part in row] for row in rows]
        return np.reshape(needs, (*self.shape, -1))

    @property
    def fits_the_lab(self) -> bool:
        """Whether harmonics in the lab's axes can hold every row."""
        return "coefficients" in self._record or bool(self.needs.max() <= 1.2 * self.basis.max_lmax)

    def is_cheap_in_lab(self, rows: int) -> bool:
        """Whether a history of so many rows like these is taken to the lab's axes in a moment."""
        if not self.is_framed:
            return True
        each = _BRIEF_COST / (rows * len(self.weights)) - _FIXED_COST
        return each > 0 and int(self.needs.max()) ** 2 <= each

    @property
    def lmax(self) -> int:
        """The degree of the harmonics in the lab's axes, if they can hold every row."""
        if "coefficients" in self._record:
            return self.basis.lmax(self._record["coefficients"].shape[-1])
        if not self.fits_the_lab:
            raise UnsupportedError(
                f"this state is too sharp for harmonics in the lab's axes, which end at lmax "
                f"{self.basis.max_lmax}, so it has no coefficients, modes or lmax; its density, "
                "moments and plots need none"
            )
        return self.greatest_need

    @property
    def greatest_need(self) -> int:
        """`lmax`, or else the limit of the basis."""
        return min(int(self.needs.max()), self.basis.max_lmax)

    def harmonics(self, lmax: int, row: Any = ()) -> Array:
        """The coefficients of each species in the lab's axes, exact up to any degree."""
        return np.array([reframed(part, None, lmax).coefficients for part in self.by_species(row)])

    def in_lab(self, lmax: int, *, by_species: bool = False) -> "Derived":
        """Every row in the lab's axes, as far as it needs, and filled up with zeros to `lmax`."""
        size = self.basis.size(lmax)

        def one(row: Any) -> Array:
            parts = zip(self.by_species(row), self.needs[row].clip(max=lmax), strict=True)
            rows = np.array(
                [resized(reframed(p, None, int(n)).coefficients, size) for p, n in parts]
            )
            return rows if by_species else self.weights @ rows

        return Derived(one, self.shape, (len(self.weights), size)[not by_species :])


class Derived:
    """An array whose rows are worked out when it is sliced, so that saving it takes no memory."""

    dtype = np.dtype(float)

    def __init__(
        self, row: Callable[[Any], Array], rows: tuple[int, ...], shape: tuple[int, ...]
    ) -> None:
        self._row, self._whole = row, None if rows else row(())
        self.shape = (*rows, *shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        if self._whole is not None:
            return self._whole[rows]
        return np.array([self._row(row) for row in range(len(self))[rows]])


def with_plain_frames(record: Mapping[str, Any]) -> dict[str, Array]:
    """A history's record in the lab's axes, with those as its frames."""
    parts = record.get("component_coefficients", record["coefficients"][:, None])
    dim = record["a2"].shape[-1]
    frames = np.broadcast_to(np.eye(dim), (*parts.shape[:2], dim, dim))
    rest = {name: values for name, values in record.items() if not name.endswith("coefficients")}
    return rest | {"frame": frames, "frame_coefficients": parts}


def without_plain_frames(
    record: dict[str, Array], weights: Sequence[float] | None
) -> dict[str, Array]:
    """A record whose frames are all the lab's, with plain coefficients in their place."""
    if "frame" not in record or (record["frame"] != np.eye(record["frame"].shape[-1])).any():
        return record
    parts = record["frame_coefficients"]
    plain = {name: values for name, values in record.items() if name not in FRAME_NAMES}
    if weights is None:
        return plain | {"coefficients": parts[..., 0, :]}
    return plain | {"coefficients": np.asarray(weights) @ parts, "component_coefficients": parts}
