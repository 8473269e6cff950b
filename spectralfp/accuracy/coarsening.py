"""Going back to a lower resolution, once a sharp moment has passed."""

from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.resolution import Pair
from spectralfp.frames.expansion import Expansion

_CUT_SHARE = 0.06  # of `tol`, that cutting a state off at the lower degree may cost
_LOOKS = 2  # that must hold so many times in a row
_STEPS_BETWEEN_LOOKS = 40  # so that looking costs a small part of what stepping does
_CAUTION = 4  # by which that share falls after an offer has failed
_LEAST_LMAX = 10  # below it the cost of a step hardly falls


class Coarsening:
    """Watches a run, and offers a coarser pair when one would have done for a good while.

    What it offers is checked like any other pair, so its numbers affect only the speed.
    """

    def __init__(self, error_norm: ErrorNorm, tol: float) -> None:
        self._norm, self._allowance, self._looks = error_norm, _CUT_SHARE * tol, _LOOKS
        self._has_offered = False  # since the last failure
        self._last_look = 0  # in steps
        self._enough: list[Pair] = []  # at each of the last looks
        self.is_on_trial = False  # whether the pair was offered too lately to be relied on

    def offer(self, pair: Pair, fine: Expansion, steps: int) -> Pair | None:
        """Take note of one more check that `pair` has passed, after so many `steps` in all."""
        if pair.fixed or steps < self._last_look + _STEPS_BETWEEN_LOOKS:
            return None
        self._last_look, self.is_on_trial = steps, False
        self._enough = [*self._enough[1 - self._looks :], self._lightest(pair, fine)]
        if len(self._enough) < self._looks or pair in self._enough:
            return None
        if self._enough[-1].fine > self._enough[0].fine:  # the state is still growing sharper
            return None
        offer = max(self._enough, key=lambda option: option.fine)
        self._enough, self.is_on_trial, self._has_offered = [], True, True
        return offer

    def note_failure(self) -> None:
        """If an offer has failed, the next must be surer, and wait twice as long."""
        if self._has_offered:
            self._allowance, self._looks = self._allowance / _CAUTION, 2 * self._looks
        self._enough, self.is_on_trial, self._has_offered = [], False, False

    def _lightest(self, pair: Pair, fine: Expansion) -> Pair:
        while (lower := pair.coarsened()).fine >= _LEAST_LMAX:
            if self._norm.distance(fine.cut(lower.coarse), fine) > self._allowance:
                break
            pair = lower
        return pair
