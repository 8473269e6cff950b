"""The two resolutions that every problem is solved at, and what a solve is asked and returns.

Their distance is about the error of the coarser. The finer is returned, so the distance is a
bound with room to spare. With a fixed lmax the second solve is the finer one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy.report import SolverReport
from spectralfp.arrays import Array
from spectralfp.engines.generator import Engine
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import Moments

MAX_FRAMED_LMAX = {2: 4096, 3: 320}
FIXED_SAFETY = 3  # the error of the coarser over the distance, as the finer has one of its own
FORECAST_SLACK = 1.1  # a forecast may be so far past a limit that the problem is still within
_LEAST_LMAX = 4
_MOST_GROWTH = 2.0


class Spacing(NamedTuple):
    """The finer degree is at least `ratio` times the coarser, plus `offset`."""

    ratio: float
    offset: int


# Convergence is not monotonic, so the two must be more than a degree or two apart. A frame
# converges less regularly than the lab, but one that moves costs as lmax⁴, and is checked often.
IN_LAB, IN_FIXED_FRAME, IN_MOVING_FRAME = Spacing(1.15, 3), Spacing(1.35, 1), Spacing(1.17, 1)


class Solution(NamedTuple):
    """A state and a bound on its error; in a transient, also what is needed to go on from it."""

    state: Expansion
    error: float
    moments: Moments | None = None  # if they are at hand
    checkpoint: dict[str, Array] | None = None
    report: SolverReport | None = None


class Goal(NamedTuple):
    """What is asked of a solve. The last two overrule the plan, for tests and benchmarks."""

    tol: float
    lmax: int | None = None  # fixes the resolution, in the lab's axes
    may_use_frame: bool = True
    may_use_lab: bool = True
    integrator: str | None = None  # to be used wherever it can be


@dataclass(frozen=True)
class Pair:
    """Two resolutions to compare; `fixed` is the one that the user asked for, if any."""

    engine: Engine
    spacing: Spacing = IN_LAB
    coarse: int = 0
    fine: int = 0
    fixed: int | None = None

    def around(self, lmax: int) -> "Pair":
        """The pair for a fixed `lmax`."""
        if lmax > self.limit:
            raise InputError(f"lmax {lmax} is past {self._wording}{self._advice}")
        if self._finer(lmax) <= self.limit:
            return replace(self, coarse=lmax, fine=self._finer(lmax), fixed=lmax)
        return replace(self, coarse=self._coarser(lmax), fine=lmax, fixed=lmax)

    def can_reach(self, degree: float) -> bool:
        """Whether a problem that is forecast to need this degree is worth trying."""
        return degree <= FORECAST_SLACK * self.limit

    def reaching(self, degree: float) -> "Pair":
        """The pair whose coarser resolution has this degree, or as near as the limit allows."""
        if not self.can_reach(degree):
            raise ConvergenceError(
                f"this would need lmax of about {float(f'{degree:.2g}'):,.0f}, past "
                f"{self._wording}; lower Pe or the strain, or loosen tol{self._advice}"
            )
        coarse = max(_LEAST_LMAX, _even(degree))
        if self._finer(coarse) > self.limit:
            return replace(self, coarse=self._coarser(self.limit), fine=self.limit)
        return replace(self, coarse=coarse, fine=self._finer(coarse))

    @property
    def is_framed(self) -> bool:
        """Whether the states are held in a frame."""
        return self.spacing != IN_LAB

    @property
    def limit(self) -> int:
        """The highest degree that may be tried."""
        return MAX_FRAMED_LMAX[self.engine.basis.dim] if self.is_framed else self.engine.max_lmax

    def refined(self, error: float, tol: float, least_growth: float = 1.0) -> "Pair":
        """The next pair to try after this one erred by `error`."""
        if self.fine >= self.limit:
            raise ConvergenceError(
                f"the error is still {error:.1e} at {self._wording} in lmax, above tol {tol:g}; "
                f"lower Pe or the strain, or loosen tol{self._advice}"
            )
        # The digits grow about in proportion to the degree.
        shortfall = np.log(tol) / np.log(min(error, 0.1)) if error > 0 else np.inf
        coarse = self.coarse * max(least_growth, min(shortfall, _MOST_GROWTH))
        if coarse <= FORECAST_SLACK * self.fine:  # the finer state serves as the next coarser one
            coarse = self.fine
        return self.reaching(min(coarse, self.limit))

    def coarsened(self) -> "Pair":
        """The pair whose finer resolution is this one's coarser."""
        return replace(self, coarse=self._coarser(self.coarse), fine=self.coarse)

    def choose(self, coarse: Expansion, fine: Expansion, gap: float) -> tuple[Expansion, float]:
        """The state to return and its error, given the distance between the two."""
        return (coarse, FIXED_SAFETY * gap) if self.fixed == self.coarse else (fine, gap)

    @property
    def _wording(self) -> str:
        owner = "a frame" if self.is_framed else f"the {self.engine.method} method"
        return f"{owner}'s limit of {self.limit}"

    @property
    def _advice(self) -> str:
        return "" if self.is_framed else self.engine.advice

    def _finer(self, lmax: int) -> int:
        return _even(self.spacing.ratio * lmax + self.spacing.offset)

    def _coarser(self, lmax: int) -> int:
        return 2 * int((lmax - self.spacing.offset) / self.spacing.ratio / 2)


def _even(value: float) -> int:
    return 2 * int(np.ceil(value / 2))
