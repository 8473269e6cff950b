"""Where time series start: whether their first rows agree, and that a2 as parameters of a fit."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.fitting.data import Curve, Data, curves_of
from spectralfp.model.flow import Flow
from spectralfp.model.initial import AngularGaussian
from spectralfp.results.observables import ANGLES
from spectralfp.studies.parameters import Numbers, Parameter, under

_LEAST_GUESS = 0.01  # for an eigenvalue: a noisy first row may have none that is positive
_EARLY = 0.1  # of a run; by then the flow may have done much
_FAR_IN_RANGES, _FAR_IN_GAPS = 0.2, 0.7  # of the curve's range, and of the widest gap to the fit
_STANDS_OUT = 5  # standard deviations
_MEDIAN_BEND = 1.65  # the median size of the second differences of unit normals
_FEW_ROWS = 12  # with fewer, their scatter may lie far below their noise
_NOISE_OF_A2 = 0.02  # but that of a measured fibre tensor is seldom above this
_ROUNDING = 1e-4  # of a value


def starts_elsewhere(curve: Curve, fitted: Array, flow: Flow | None) -> bool:
    """Whether a time series' first row is early, and lies further from the fit than most."""
    count = len(curve.values)
    if not curve.is_in_time or count < 4 or curve.column in (*ANGLES, "intensity"):
        return False
    elapsed = curve.places[curve.moment] - (flow.start if flow and curve.moment == "time" else 0)
    gaps = np.nan_to_num(curve.values - fitted)
    scatter = np.median(np.abs(np.diff(gaps, 2))) / _MEDIAN_BEND
    noise = scatter * (1 + (_FEW_ROWS / count) ** 2)
    if np.isfinite(curve.errors[0]):
        noise = curve.errors[0]
    elif curve.column.startswith("a2_"):
        noise = min(noise, max(scatter, _NOISE_OF_A2))
    least = max(
        _STANDS_OUT * noise,
        _FAR_IN_RANGES * np.ptp(curve.values),
        _FAR_IN_GAPS * np.abs(gaps).max(),
        _ROUNDING * np.abs(curve.values[0]) + 1e-13,
    )
    return bool(elapsed[0] <= _EARLY * elapsed[-1] and abs(gaps[0]) > least)


class Start:
    """For the time series that start isotropic, or from a given a2."""

    def __init__(self, sets: Sequence[Data], dim: int) -> None:
        self._dim, self._axes = dim, "xyz"[:dim]
        self._sets = [one for one in sets if self.applies_to(one)]
        self._given = {one.initial for one in self._sets} - {None, "isotropic"}
        self._first = self._first_values()

    @staticmethod
    def applies_to(data: Data) -> bool:
        """Whether a set starts from the a2 that these parameters describe."""
        is_plain = data.initial is None or isinstance(data.initial, AngularGaussian | str)
        return is_plain and curves_of(data)[0].is_in_time

    def parameters(self) -> dict[str, Parameter]:
        """The guess is the a2 that is given, or else that of the first rows."""
        if not self._sets:
            return {}
        a2, found = self._guess(), {}
        for i, j in combinations_with_replacement(range(self._dim), 2):
            low, high = (0.0, 1.0) if i == j else (-0.5, 0.5)
            found[self._name(i, j)] = Parameter(float(a2[i, j]), low, high, "angle")
        return found

    def spelled_out(self, names: list[str]) -> list[str]:
        """With the measured entries in the place of the name "initial". The trace fixes one."""
        if "initial" not in names:
            return names
        if not self._sets:
            raise InputError(
                "initial can vary only for a time series that starts isotropic or from a given a2"
            )
        diagonal = [(k, k) for k in range(self._dim)]
        entries = [entry for entry in diagonal if entry in self._first] or diagonal
        entries = entries[: self._dim - 1] + [(i, j) for i, j in self._first if i != j]
        place = names.index("initial")
        return [*names[:place], *(self._name(*entry) for entry in entries), *names[place + 1 :]]

    def posed(self, values: Numbers) -> AngularGaussian | None:
        """The start with these values, if any is its own. The rest of the diagonal makes up 1."""
        if not (own := under("initial", values)):
            return None
        if len(self._given) > 1:
            raise UnsupportedError("the sets start from different a2, so no one start can vary")
        a2, is_left = self._guess(), np.ones(self._dim, bool)
        for name, value in own.items():
            i, j = map(self._axes.index, name[-2:])
            a2[i, j] = a2[j, i] = value
            is_left[i] &= i != j
        if not is_left.any():
            raise UnsupportedError("the trace of a2 is 1, so leave out one entry of its diagonal")
        shares = np.where(is_left, np.maximum(a2.diagonal(), 1e-9), 0)
        rest = 1 - a2.diagonal()[~is_left].sum()
        np.fill_diagonal(a2, np.where(is_left, rest * shares / shares.sum(), a2.diagonal()))
        if (least := np.linalg.eigvalsh(a2)[0]) < -1e-12:
            raise InputError(f"the initial a2 would have the negative eigenvalue {least:.2g}")
        return AngularGaussian(a2)

    def _name(self, i: int, j: int) -> str:
        return f"initial.a2_{self._axes[i]}{self._axes[j]}"

    def _first_values(self) -> dict[tuple[int, int], float]:
        """The earliest measurement of each entry."""
        curves = [c for one in self._sets for c in curves_of(one) if c.column.startswith("a2_")]
        found: dict[tuple[int, int], float] = {}
        for curve in sorted(curves, key=lambda curve: curve.places[curve.moment][0]):
            i, j = sorted(map("xyz".index, curve.column[-2:]))
            if j < self._dim:
                found.setdefault((i, j), float(curve.values[0]))
        return found

    def _guess(self) -> Array:
        for given in self._given:
            if len(given.a2) == self._dim:
                return np.array(given.a2)
        a2 = np.diag(np.full(self._dim, np.nan))
        for (i, j), value in self._first.items():
            a2[i, j] = a2[j, i] = value
        unknown = np.isnan(a2)
        a2[unknown] = (1 - np.nansum(a2.diagonal())) / max(unknown.sum(), 1)
        values, axes = np.linalg.eigh(a2)
        values = values.clip(_LEAST_GUESS)
        return axes * values / values.sum() @ axes.T
