"""The one way to run many independent cases: compare, skip, share, judge and save."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from spectralfp import parallel, progress
from spectralfp.arrays import positive_number
from spectralfp.errors import (
    AccuracyWarning,
    Notice,
    Remark,
    SpectralFPError,
    gathered_remarks,
    warn,
)
from spectralfp.parallel.signals import uninterrupted
from spectralfp.sharing import share
from spectralfp.solve.identity import Facts
from spectralfp.solve.output import Output

Value = TypeVar("Value")
_VERSION = {"settings_version": 2}  # releases up to 1.1 wrote none
_MAX_NOTES = 10


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What came of one case.

    Attributes:
        status: "ok"; "inaccurate" if solving it gave an `AccuracyWarning`; or "failed".
        notes: Its other warnings.
    """

    number: int
    value: Value
    status: str
    reason: str
    notes: list[Remark]


@dataclass(frozen=True, kw_only=True)
class Study(Generic[Value]):
    """Some cases, each known by a number. Every rank has the same.

    Attributes:
        name: That of the function that the user called.
        noun: What the cases are, in the plural.
        numbers: The cases, cheapest first.
        describe: What a message calls a case.
        blank: A new value for a case, with what is known before it is solved. It must pickle.
        solve: Fills in that value. What it has filled in when it raises is kept.
        settings: All that decides the results, as JSON.
        older_settings: The same, as releases up to 1.1 wrote it, given what one of them saved.
    """

    name: str
    noun: str
    numbers: Sequence[int]
    describe: Callable[[int], str]
    blank: Callable[[int], Value]
    solve: Callable[[int, Value], None]
    settings: Facts
    older_settings: Callable[[Facts], Facts] | None = None


class Store(Protocol[Value]):
    """Where rank 0 keeps the outcomes. Only that rank calls these methods."""

    def reopen(self, check: Callable[[Facts], None]) -> Mapping[int, str]:
        """Take over an earlier run, if any, once `check` has let its settings pass.

        Returns the status of each case that it holds.
        """

    def begin(self, settings: Facts) -> None:
        """Get ready to `add`. Only what `reopen` took over stays."""

    def add(self, outcome: Outcome[Value]) -> None:
        """Keep a case, in place of any earlier attempt at it."""

    def close(self, is_whole: bool) -> None:
        """Save. A run that was stopped, or met an error of its own, is not whole."""


def checked_time_limit(seconds: float | None) -> float | None:
    """The user's `time_limit`, refused now rather than after the input has been read."""
    return None if seconds is None else positive_number("time_limit", seconds)


def run_cases(
    study: Study[Value], store: Store[Value], output: Output, time_limit: float | None
) -> dict[str, object]:
    """Solve each case that an earlier run has not, and give the settings as they are saved.

    All ranks call this, within `output.claimed`. A case that fails or passes `time_limit` is
    recorded as failed, and is tried again on resuming.
    """
    settings = {**study.settings, **_VERSION}
    parallel.require_same(study.name, settings)
    kept = parallel.on_root(lambda: _opened(study, store, output, settings))
    tally = _Tally(study, store, kept)
    left = [number for number in study.numbers if number not in kept]
    is_whole = False
    try:
        share(left, lambda number: _attempt(study, number, time_limit), tally.add)
        is_whole = True
    finally:  # a signal loses nothing that was finished, and no rank leaves before the save
        if is_whole:
            parallel.on_root(lambda: store.close(is_whole=True))
        else:
            with uninterrupted():
                parallel.on_root(lambda: store.close(is_whole=False))
    for remark in parallel.on_root(tally.remarks):
        warn(*remark)
    return settings


def _opened(
    study: Study[Value], store: Store[Value], output: Output, settings: Facts
) -> dict[int, str]:
    """The status of each case that need not be solved again."""

    def check(saved: Facts) -> None:
        if "settings_version" in saved or study.older_settings is None:
            output.require_same(saved, settings)
            return
        output.require_same(saved, study.older_settings(saved))
        if "own_terms" in settings:
            warn(
                f"{output.path} is from a release that kept too little of your own terms to see "
                "every edit; if their code has changed, start again with overwrite=True",
                Notice,
            )

    statuses = store.reopen(check) if output.resume else {}
    store.begin(settings)
    return {number: status for number, status in statuses.items() if status != "failed"}


def _attempt(study: Study[Value], number: int, time_limit: float | None) -> Outcome[Value]:
    value = study.blank(number)
    with gathered_remarks() as remarks:
        try:
            with progress.watched(lambda: study.describe(number), time_limit):
                study.solve(number, value)
        except Exception as error:  # whatever befalls one case, the others are still wanted
            reason = str(error) if isinstance(error, SpectralFPError) else repr(error)
            return Outcome(number, value, "failed", reason, [])
    remarks = list(dict.fromkeys(remarks))
    doubts = [remark.message for remark in remarks if remark.category is AccuracyWarning]
    notes = [remark for remark in remarks if remark.category is not AccuracyWarning]
    return Outcome(number, value, "inaccurate" if doubts else "ok", "; ".join(doubts), notes)


class _Tally(Generic[Value]):
    """Hands outcomes to the store, and counts what the user must be told."""

    def __init__(self, study: Study[Value], store: Store[Value], kept: Mapping[int, str]) -> None:
        self._study, self._store, self._done = study, store, len(kept)
        self._inaccurate = sum(status == "inaccurate" for status in kept.values())
        self._notes: dict[str, Remark] = {}

    def add(self, outcome: Outcome[Value]) -> None:
        self._store.add(outcome)
        self._done += 1
        self._inaccurate += outcome.status == "inaccurate"
        for message, category in outcome.notes:
            kind = re.sub(r"[\d.e+-]*\d", "", message)  # one of a kind, whatever its numbers
            if kind not in self._notes and len(self._notes) < _MAX_NOTES:
                place = self._study.describe(outcome.number)
                self._notes[kind] = Remark(f"{place}, and perhaps others: {message}", category)
        total = len(self._study.numbers)
        progress.report(f"{self._done:,} of {total:,} {self._study.noun}", self._done / total)

    def remarks(self) -> list[Remark]:
        remarks = list(self._notes.values())
        if self._inaccurate:
            share = f"{self._inaccurate:,} of {len(self._study.numbers):,} {self._study.noun}"
            remarks.append(Remark(f"{share} miss tol; see their reason", AccuracyWarning))
        return remarks
