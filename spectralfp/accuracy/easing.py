"""Going back to a lower resolution in a frame, once a sharp moment has passed."""

from spectralfp.accuracy.gauge import Gauge
from spectralfp.accuracy.resolution import Pair
from spectralfp.frames.expansion import Expansion

_SHARE = 0.04  # of `tol`, that cutting a state off at the lower degree may cost
_LOOKS, _PATIENCE = 4, 7  # that must hold so many times in a row, so many checks apart
_LEAST_WORK = 2e5  # strain times lmax³ between two looks, below which they cost more than steps


class Easing:
    """Watches a run, and offers a coarser pair when one would have done for a good while."""

    def __init__(self, gauge: Gauge, tol: float) -> None:
        self._gauge, self._tol, self._floor = gauge, tol, 8
        self._checks, self._has_eased, self._last_look = 0, False, 0.0
        self._enough: list[Pair] = []

    @property
    def is_on_trial(self) -> bool:
        """Whether the pair was offered so lately that its states should not be relied on yet."""
        return self._has_eased and self._checks < _PATIENCE

    def lighter(self, pair: Pair, fine: Expansion, strain: float, is_safe: bool) -> Pair | None:
        """Take note of one more check that `pair` has passed, `strain` into the run."""
        self._checks += 1
        work = abs(strain - self._last_look) * pair.fine**3
        if not pair.is_framed or self._checks % _PATIENCE or work < _LEAST_WORK:
            return None
        self._last_look = strain
        self._enough = [*self._enough[1 - _LOOKS :], self._lightest(pair, fine)]
        if len(self._enough) < _LOOKS or pair in self._enough or not is_safe:
            return None
        offer = max(self._enough, key=lambda option: option.fine)
        self._checks, self._has_eased, self._enough = 0, True, []
        return offer

    def note_failure(self, finer: Pair, is_restart: bool) -> None:
        """If an offer has failed, or early errors matter late, none below `finer` is made again."""
        self._floor = finer.fine if self._has_eased or is_restart else self._floor
        self._has_eased, self._enough = False, []

    def _lightest(self, pair: Pair, fine: Expansion) -> Pair:
        while (lower := pair.coarsened()).fine >= self._floor:
            if self._gauge.distance(fine.cut(lower.coarse), fine) > _SHARE * self._tol:
                break
            pair = lower
        return pair
