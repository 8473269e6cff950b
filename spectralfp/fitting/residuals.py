"""From predictions to weighted residuals. Scales and offsets are solved for here, unsearched."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from spectralfp.arrays import Array
from spectralfp.errors import InputError, Notice, warn
from spectralfp.fitting.data import Curve
from spectralfp.fitting.scales import PARTS
from spectralfp.fitting.unknowns import Unknown
from spectralfp.results.observables import ANGLES
from spectralfp.studies.parameters import Numbers

_FINEST_NOISE = 1e-6  # of a column's size; what is left of exact data is the solver's error
_SETTLED = 0.02  # a change in the errors' proportions that moves no value by a tenth of its error
_WIDE_SPAN = 100  # from the least value to the greatest; the noise is then seldom the same for all


class Match(NamedTuple):
    """One prediction, laid over the data."""

    linear: dict[str, float]  # every scale and offset
    fitted: Array
    residuals: Array  # (measured - fitted) / error, and 0 where a point does not count


class Stretch(NamedTuple):
    """One curve among all points."""

    number: int  # of its set
    curve: Curve
    rows: slice
    names: list[str]  # of its scale and its offset


class Comparison:
    """The measured points, with their errors as given or as last estimated.

    Args:
        numbered: The curves, each with the number of its set.
        linear: The scales and offsets. A set shares those that it has none of its own for.
        free: Those of them that vary.
        errors: As for `fit`.
    """

    def __init__(
        self,
        numbered: Sequence[tuple[int, Curve]],
        linear: Numbers,
        free: Sequence[Unknown],
        errors: str | None = None,
    ) -> None:
        self._linear, self._free = dict(linear), {unknown.name: unknown for unknown in free}
        self.stretches, end = [], 0
        for number, curve in numbered:
            shared = [f"{curve.column}.{part}" for part in PARTS]
            names = [f"set{number}.{n}" if f"set{number}.{n}" in linear else n for n in shared]
            rows = slice(end, end := end + len(curve.values))
            self.stretches.append(Stretch(number, curve, rows, names))
        curves = [curve for _, curve in numbered]
        self.columns = np.repeat([c.column for c in curves], [len(c.values) for c in curves])
        self._rows = {
            name: self.columns == name for name in dict.fromkeys(c.column for c in curves)
        }
        self.measured = np.concatenate([curve.values for curve in curves])
        self.errors = np.concatenate([curve.errors for curve in curves])
        self.is_given, self.counts = np.isfinite(self.errors), np.ones(end, bool)
        self.is_relative, self._sizes = np.zeros(end, bool), np.empty(end)
        for rows_of_column in self._rows.values():
            values = self.measured[rows_of_column]
            size = max(values.std(), 0.1 * np.abs(values).max())
            self._sizes[rows_of_column] = size if size > 1e-13 else 1.0  # as symmetry leaves a2_xz
        self.errors = np.where(self.is_given, self.errors, self._sizes)
        if errors is None:
            self._note_wide_spans()
        else:
            self._make_relative(_share_in(errors))

    def leave_out_undefined(self, prediction: Array, is_at_rest: Array) -> None:
        """An isotropic state has no angle, and a fluid at rest no viscosity, whatever is varied."""
        self.counts = ~np.isnan(prediction[0]) | (np.isin(self.columns, ANGLES) & ~is_at_rest)

    def match(self, prediction: Array, linear: Numbers | None = None) -> Match:
        """With the best scales and offsets, unless they are given."""
        found = self._linear | self._best(prediction) if linear is None else dict(linear)
        fitted, gaps = np.empty((2, len(self.measured)))
        for _, curve, rows, (scale, offset) in self.stretches:
            fitted[rows] = [found.get(scale, 1.0), found[offset]] @ prediction[:, rows]
            gaps[rows] = curve.values - fitted[rows]
            if curve.column in ANGLES:  # where no axis stands out, it is as far off as a random one
                gaps[rows] = np.nan_to_num(_wrapped(gaps[rows]), nan=np.pi / 12**0.5)
        return Match(found, fitted, np.where(self.counts, gaps / self.errors, 0.0))

    def condensed(self, prediction: Array, vectors: Array) -> tuple[Array, dict[str, Array]]:
        """These columns, and the residuals' slopes by each free scale and offset, in a few rows.

        All scalar products stay the same. A long series has a hundred scales and a million rows.
        """
        blocks, count = [], vectors.shape[1]
        for stretch in self.stretches:
            rows = stretch.rows
            slopes = -np.nan_to_num(prediction[:, rows]) * self.counts[rows] / self.errors[rows]
            blocks.append(self._condensed(stretch, slopes, vectors[rows]))
        small = np.concatenate(blocks)
        return small[:, -count:], dict(zip(self._free, small.T, strict=False))

    def estimate_noise(self, match: Match, unknowns: int) -> bool:
        """Take missing errors from each column's scatter. True if their proportions have moved."""
        before, total, gaps = self.errors.copy(), self.counts.sum(), match.residuals * self.errors
        # Errors in proportion to the measured values would favour those that noise has lowered.
        measured, relative = np.abs(self.measured), self.is_relative & self.counts
        sizes = np.abs(match.fitted[relative]).clip(measured[relative] / 2, measured[relative] * 2)
        self.errors[relative] *= sizes / self._sizes[relative]
        self._sizes[relative] = sizes
        for of_column in self._rows.values():
            rows = of_column & ~self.is_given
            if (count := np.count_nonzero(rows & self.counts)) > unknowns:
                squares = np.sum((gaps / self._sizes)[rows] ** 2)
                share = np.sqrt(squares / count * total / (total - unknowns))
                self.errors[rows] = max(share, _FINEST_NOISE) * self._sizes[rows]
        return bool(np.ptp(np.log(self.errors / before)) > _SETTLED)

    def noise(self, is_relative: bool, without: Sequence[str]) -> dict[str, float]:
        """The estimated errors by column: those that are shares of the value, or the others."""
        sizes = self.errors / self._sizes if is_relative else self.errors
        chosen = ~self.is_given & (self.is_relative == is_relative)
        return {
            column: float(sizes[rows & chosen][0])
            for column, rows in self._rows.items()
            if (rows & chosen).any() and column not in without
        }

    def is_close(self, residuals: Array, share: float) -> bool:
        """Whether all residuals are within this share of their columns' sizes."""
        return bool((np.abs(residuals * self.errors) < share * self._sizes).all())

    def short_columns(self, count: int) -> list[str]:
        """Those that have no errors, and no more than `count` points."""
        lacking = self.counts & ~self.is_given
        return [name for name, rows in self._rows.items() if 0 < np.sum(rows & lacking) <= count]

    def _of_one_sign(self) -> dict[str, Array]:
        """The rows without errors of each column in which they stay clear of 0."""
        lacking = {name: rows & ~self.is_given for name, rows in self._rows.items()}
        return {
            name: rows
            for name, rows in lacking.items()
            if name not in ANGLES and rows.any() and abs(np.sign(self.measured[rows]).mean()) == 1
        }

    def _note_wide_spans(self) -> None:
        for column, rows in self._of_one_sign().items():
            sizes = np.abs(self.measured[rows])
            if sizes.max() > _WIDE_SPAN * sizes.min() and sizes.max() > 1e-13:
                warn(
                    f"{column} spans {np.log10(sizes.max() / sizes.min()):.1f} decades but has no "
                    "errors, so its largest values decide the fit; if its noise grows with the "
                    'signal, add --errors relative (errors="relative")',
                    Notice,
                )

    def _make_relative(self, share: float | None) -> None:
        chosen = self._of_one_sign()
        others = [
            n for n, rows in self._rows.items() if n not in chosen and not self.is_given[rows].all()
        ]
        if not chosen:
            cause = f"{others[0]} is an angle, or reaches 0" if others else "all have their own"
            raise InputError(f"no column can have relative errors: {cause}")
        if others:
            warn(
                f"the noise of {', '.join(others)} stays the same at all points, as relative "
                "errors suit no angle and nothing that reaches 0",
                Notice,
            )
        self.is_relative = rows = np.any(list(chosen.values()), axis=0)
        self._sizes[rows] = np.abs(self.measured[rows])
        self.errors[rows] = (share or 1.0) * self._sizes[rows]
        if share is not None:
            self.is_given = self.is_given | rows

    def _best(self, prediction: Array) -> dict[str, float]:
        blocks: dict[str, list[Array]] = {}
        middles: dict[str, float] = {}
        for stretch in self.stretches:
            _, curve, rows, names = stretch
            usable = self.counts[rows] & np.isfinite(prediction[0, rows])
            if self._free.keys().isdisjoint(names) or not usable.any():
                continue
            basis, weights = prediction[:, rows][:, usable], 1 / self.errors[rows][usable]
            held = [0.0 if name in self._free else self._linear.get(name, 1.0) for name in names]
            target = curve.values[usable] - held @ basis
            if curve.column in ANGLES:  # take each on the branch nearest to their mean
                mean = np.angle(weights**2 @ np.exp(2j * target)) / 2
                middle = middles.setdefault(names[1], mean)
                target = middle + _wrapped(target - middle)
            block = self._condensed(stretch, basis * weights, (target * weights)[:, None])
            blocks.setdefault(curve.column, []).append(block)
        found: dict[str, float] = {}
        for parts in blocks.values():
            found |= self._solved(np.concatenate(parts))
        return found

    def _condensed(self, stretch: Stretch, basis: Array, vectors: Array) -> Array:
        """A few rows with the scalar products of many, for each free name and then `vectors`."""
        triangle = np.asarray(np.linalg.qr(np.c_[basis.T, vectors], mode="r"))
        block = np.zeros((len(triangle), len(self._free)))
        for name, column in zip(stretch.names, triangle.T, strict=False):
            if name in self._free:
                block[:, list(self._free).index(name)] = column
        return np.c_[block, triangle[:, len(PARTS) :]]

    def _solved(self, small: Array) -> dict[str, float]:
        """Least squares within the bounds, for the free names that have a say in these rows."""
        norms, size = np.linalg.norm(small[:, :-1], axis=0), np.linalg.norm(small[:, -1]) or 1.0
        if not (
            free := [u for u, norm in zip(self._free.values(), norms, strict=True) if norm > 0]
        ):
            return {}
        matrix, norms = small[:, :-1][:, norms > 0], norms[norms > 0]
        bounds = np.array([(unknown.low, unknown.high) for unknown in free]).T
        best = lsq_linear(matrix / norms, small[:, -1] / size, bounds * norms / size, method="bvls")
        values = np.clip(best.x * size / norms, *bounds)
        return {unknown.name: value for unknown, value in zip(free, values.tolist(), strict=True)}


def _share_in(errors: str) -> float | None:
    """The size of relative errors; None if the fit is to estimate it."""
    if errors == "relative":
        return None
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", str(errors))
    if not match or not 0 < float(match[1]) < 100:
        raise InputError(f'errors must be "relative", or a share such as "5%"; not {errors!r}')
    return float(match[1]) / 100


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi / 2) % np.pi - np.pi / 2
