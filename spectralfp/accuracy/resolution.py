"""Choose the resolution, and measure the error by solving at two.

Their distance is about the error of the coarser. The finer is returned, so the distance is a
bound with room to spare. With a fixed lmax the second solve is the finer one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectralfp.accuracy import forecast
from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.engines.generator import Engine, MatrixEngine
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.moments import Moments

MAX_FRAMED_LMAX = {2: 4096, 3: 320}


class Solution(NamedTuple):
    """A state and a bound on its error; in a transient, also what is needed to go on from it."""

    state: Expansion
    error: float
    moments: Moments | None = None  # if they are at hand
    checkpoint: dict[str, Array] | None = None


class Goal(NamedTuple):
    """What is asked of a solve."""

    tol: float
    lmax: int | None = None  # fixes the resolution, in the lab's axes
    may_use_frame: bool = True

    def wants_frame(self, engine: Engine, dynamics: Dynamics, in_lab: float, gain: float) -> bool:
        """Whether a frame is possible, and would divide the degree `in_lab` by `gain` or more."""
        is_possible = isinstance(engine, MatrixEngine) and not dynamics.species.fields
        worth = gain * forecast.framed_lmax(self.tol) * (1 if dynamics.basis.dim == 3 else 5)
        return is_possible and self.may_use_frame and self.lmax is None and in_lab > worth


@dataclass(frozen=True)
class Pair:
    """Two resolutions to compare; `fixed` is the one that the user asked for, if any."""

    engine: Engine
    frame_ratio: float = 0.0  # of the two degrees in a frame; 0 in the lab
    coarse: int = 0
    fine: int = 0
    fixed: int | None = None

    @classmethod
    def starting(
        cls, engine: Engine, expected: float, lmax: int | None = None, *, frame_ratio: float = 0.0
    ) -> "Pair":
        """The pair around a fixed `lmax`, or else the first to try for an `expected` need."""
        pair = cls(engine, frame_ratio)
        if lmax is not None:
            if lmax > pair.limit:
                raise InputError(f"lmax {lmax} is past {pair.wording}{engine.advice}")
            if pair._finer(lmax) <= pair.limit:
                return cls(engine, 0.0, lmax, pair._finer(lmax), lmax)
            return cls(engine, 0.0, pair._coarser(lmax), lmax, lmax)
        if expected > 1.1 * pair.limit:
            raise ConvergenceError(
                f"this would need lmax of about {float(f'{expected:.2g}'):,.0f}, past "
                f"{pair.wording}; lower Pe or the strain, or loosen tol{pair.advice}"
            )
        return pair._from_coarse(expected + 1)

    @property
    def is_framed(self) -> bool:
        """Whether the states are held in a frame."""
        return self.frame_ratio > 0

    @property
    def limit(self) -> int:
        """The highest degree that may be tried."""
        return MAX_FRAMED_LMAX[self.engine.basis.dim] if self.is_framed else self.engine.max_lmax

    @property
    def wording(self) -> str:
        """That limit, in words."""
        owner = "a frame" if self.is_framed else f"the {self.engine.method} method"
        return f"{owner}'s limit of {self.limit}"

    @property
    def advice(self) -> str:
        """What to try past it."""
        return "" if self.is_framed else self.engine.advice

    def refined(self, error: float, tol: float, least_growth: float = 1.0) -> "Pair":
        """The next pair to try after this one erred by `error`."""
        if self.fine >= self.limit:
            raise ConvergenceError(
                f"the error is still {error:.1e} at {self.wording} in lmax, above tol {tol:g}; "
                f"lower Pe or the strain, or loosen tol{self.advice}"
            )
        shortfall = np.log(tol) / np.log(min(error, 0.1)) if error > 0 else np.inf
        coarse = self.coarse * max(least_growth, min(shortfall, 2.0))
        # Where the finer state nearly serves as the next coarser one, it is taken.
        return self._from_coarse(coarse if coarse > 1.1 * self.fine else self.fine)

    def coarsened(self) -> "Pair":
        """The pair whose finer resolution is this one's coarser."""
        return replace(self, coarse=self._coarser(self.coarse), fine=self.coarse)

    def choose(self, coarse: Expansion, fine: Expansion, gap: float) -> tuple[Expansion, float]:
        """The state to return and its error, given the distance between the two."""
        if self.fixed == self.coarse:
            return coarse, 3 * gap  # the finer state has an error of its own
        return fine, gap

    def _from_coarse(self, degree: float) -> "Pair":
        coarse = max(4, _even(degree))
        if self._finer(coarse) > self.limit:
            return replace(self, coarse=self._coarser(self.limit), fine=self.limit)
        return replace(self, coarse=coarse, fine=self._finer(coarse))

    def _finer(self, lmax: int) -> int:
        return _even(self.frame_ratio * lmax + 1 if self.is_framed else 1.15 * lmax + 3)

    def _coarser(self, lmax: int) -> int:
        return 2 * int(lmax / 2 / self.frame_ratio if self.is_framed else (lmax - 3) / 2.3)


def _even(value: float) -> int:
    return 2 * int(np.ceil(value / 2))
