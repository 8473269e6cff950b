"""Share cases of very different cost among MPI ranks, all of which work."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spectralfp import parallel
from spectralfp.errors import SpectralFPError

_POLL_SECONDS = 0.005
_TAKEN, _TAKEN_FROM_DEAR_END = 0, 1


def share(cases: Sequence[int], work: Callable[[int], Any], collect: Callable[[Any], None]) -> None:
    """Do `work` on `cases`, given cheapest first, and `collect` each result on rank 0.

    Ranks draw cases from a shared counter as they fall idle. The others start at the dear end,
    so no long case is left for last; rank 0 starts at the cheap end, so it is often free to save.
    """
    world = parallel.world()
    if world is None:
        for case in cases:
            collect(work(case))
        return
    communicator = world.Dup()
    counters = _Counters(communicator)
    failure = None
    with parallel.alone():
        if communicator.rank == 0:
            failure = _work_and_collect(communicator, counters, cases, work, collect)
        else:
            sent = []
            while counters.draw(_TAKEN) < len(cases):
                result = work(cases[-1 - counters.draw(_TAKEN_FROM_DEAR_END)])
                sent.append(communicator.isend(result, dest=0))
            sent.append(communicator.isend(None, dest=0))
            _wait_for(sent)
    _wait_for([communicator.Ibarrier()])
    counters.window.Free()
    failure = communicator.bcast(failure)
    communicator.Free()
    if failure:
        raise failure


def _work_and_collect(
    communicator: Any,
    counters: "_Counters",
    cases: Sequence[int],
    work: Callable[[int], Any],
    collect: Callable[[Any], None],
) -> SpectralFPError | None:
    """Rank 0's part. If collecting fails, the others are stopped and the failure returned."""
    working, mine, failure = communicator.size - 1, iter(cases), None
    has_cases = True
    while has_cases or working:
        if communicator.iprobe():
            if (result := communicator.recv()) is None:
                working -= 1
                continue
        elif has_cases := has_cases and counters.draw(_TAKEN) < len(cases):
            result = work(next(mine))
        else:
            time.sleep(_POLL_SECONDS)
            continue
        try:
            if failure is None:
                collect(result)
        except SpectralFPError as error:
            failure = error
            counters.draw(_TAKEN, len(cases))
    return failure


class _Counters:
    """Integers on rank 0 that any rank can raise without rank 0's help."""

    def __init__(self, communicator: Any) -> None:
        from mpi4py import MPI

        self.window = MPI.Win.Allocate(16, disp_unit=8, comm=communicator)
        self._shared = MPI.LOCK_SHARED
        if communicator.rank == 0:
            self.window.Lock(0)
            self.window.Put(np.zeros(2, np.int64), 0)
            self.window.Unlock(0)
        communicator.Barrier()

    def draw(self, counter: int, amount: int = 1) -> int:
        """Raise a counter, and return what it was."""
        before = np.zeros(1, np.int64)
        self.window.Lock(0, self._shared)
        self.window.Fetch_and_op(np.array([amount], np.int64), before, 0, counter)
        self.window.Unlock(0)
        return int(before[0])


def _wait_for(requests: list[Any]) -> None:
    """MPI's own wait spins, taking a core from the ranks that still work."""
    for request in requests:
        while not request.Test():
            time.sleep(_POLL_SECONDS)
