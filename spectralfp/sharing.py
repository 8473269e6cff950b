"""The one way to share independent cases, of any cost, among MPI ranks that all work."""

import contextvars
import pickle
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from spectralfp import parallel
from spectralfp.parallel import signals

Case = TypeVar("Case")
_POLL_SECONDS = 0.05  # for signals; a result wakes the dealer at once
_LAST_CALL_SECONDS = 0.2  # for results on their way; mpiexec kills a second after its SIGTERM
_BATCH_SECONDS = 0.3  # handing one over costs a few milliseconds
_BATCH_BYTES = 1 << 18
_BATCHES_LEFT = 3  # for each rank, as they shrink towards the end so that all finish together
# Each look for messages interrupts rank 0's own case, so with many cases for each rank it is rarer.
_MANY_CASES, _SHORT_PAUSE_SECONDS, _LONG_PAUSE_SECONDS = 30, 0.001, 0.005
_tasks: list[Callable[["_Batch"], "_Batch"]] = []  # each rank's own `work`, which need not pickle


@dataclass
class _Batch:
    """Some cases by position, and what came of them. It ends early if they prove dear or bulky."""

    positions: list[int]
    results: list[bytes] = field(default_factory=list)
    failure: BaseException | None = None
    seconds: float = 0.0

    def run(self, task: Callable[[int], object]) -> None:
        began, size = time.monotonic(), 0
        for position in self.positions:
            self.results.append(pickle.dumps(task(position)))
            self.seconds, size = time.monotonic() - began, size + len(self.results[-1])
            if self.seconds > 2 * _BATCH_SECONDS or size > _BATCH_BYTES:
                return

    @property
    def next_size(self) -> int:
        """How many cases like these make a batch."""
        size = sum(map(len, self.results))
        room = min(_BATCH_SECONDS / (self.seconds or 1e-9), _BATCH_BYTES / (size or 1))
        return max(1, int(room * len(self.results)))


def share(
    cases: Sequence[Case], work: Callable[[Case], Any], collect: Callable[[Any], None]
) -> None:
    """Do `work` on `cases`, given cheapest first, and `collect` each result on rank 0.

    Every rank calls this with the same cases. Results must pickle; they come in any order, and
    only a few small batches per rank exist at a time. An error in `work` or `collect`, or a signal,
    is raised on every rank once all that was finished has been collected, so save in a ``finally``.
    """
    world = parallel.world()
    if world is None:
        parallel.check_that_tasks_can_share()
        for case in cases:
            collect(work(case))
        return
    from mpi4py.futures import MPICommExecutor

    def task(position: int) -> Any:
        with parallel.alone():
            return work(cases[position])

    communicator, worker = world.Dup(), _Worker(task)
    is_batched = len(cases) > _MANY_CASES * communicator.size
    pause = _LONG_PAUSE_SECONDS if is_batched else _SHORT_PAUSE_SECONDS
    with signals.recorded(may_strike=lambda: worker.is_working) as stops:
        if communicator.rank == 0:
            # Not a with block, whose end would wait for running cases while unsaved ones are lost.
            others = MPICommExecutor(communicator, backoff=pause).__enter__()
            dealer = _Dealer(others, task, len(cases), collect, stops)
            with parallel.alone(), _quick_thread_switches():
                failure = dealer.run()
            # A collective that overtakes the shutdown can hang, so only a signal does not wait.
            others.shutdown(wait=not dealer.is_signalled, cancel_futures=True)
            for rank in range(1, communicator.size):
                communicator.send(parallel.portable(failure), rank)
        else:
            _tasks[:] = [partial(worker.do, stops)]
            with MPICommExecutor(communicator):  # it serves until rank 0 shuts it down
                _tasks.clear()
            while not communicator.iprobe(source=0):  # MPI's own wait spins
                time.sleep(0.001)
            failure = communicator.recv(source=0)
    communicator.Free()
    if failure := failure or next(iter(stops), None):
        raise failure


class _Dealer:
    """Rank 0's main thread, which stays free to deal, collect and save while a second one works.

    The other ranks start at the dear end, so no long case is left for last. Rank 0 starts at the
    cheap end, where it is least in the dealer's way.
    """

    def __init__(
        self,
        others: Any,
        task: Callable[[int], Any],
        count: int,
        collect: Callable[[Any], None],
        failures: list[BaseException],
    ) -> None:
        from mpi4py import MPI

        self._others, self._task, self._collect, self._failures = others, task, collect, failures
        self._left = deque(range(count))
        self._dealt: dict[Future[_Batch], _Batch] = {}
        self._own: Future[_Batch] | None = None
        self._own_size = self._their_size = 1
        self._can_work = MPI.Query_thread() == MPI.THREAD_MULTIPLE  # Dedalus calls MPI too
        self._can_collect = True

    @property
    def is_signalled(self) -> bool:
        return not all(isinstance(failure, Exception) for failure in self._failures)

    def run(self) -> BaseException | None:
        """Deal until all is collected or something fails, and return that failure."""
        while (self._left or self._dealt) and not self.is_signalled:
            if self._failures:  # an error lets the running cases end; a signal cannot wait
                self._withdraw()
            else:
                self._deal()
            self._gather(wait(self._dealt, _POLL_SECONDS, FIRST_COMPLETED).done)
        self._withdraw()
        self._gather(wait(self._dealt, _LAST_CALL_SECONDS).done)
        if self._own in self._dealt:
            self._collect_from(self._dealt[self._own])
        return next(iter(self._failures), None)

    def _deal(self) -> None:
        if self._can_work and self._own not in self._dealt:
            if not self._left:
                self._take_one_back()
            if self._left:
                batch = self._taken(self._left.popleft, self._own_size)
                self._own = _in_thread(self._task, batch)
                self._dealt[self._own] = batch
        # A second batch waits for each rank, so that none idles while results are being saved.
        while self._left and len(self._dealt) < 2 * self._others.num_workers + self._can_work:
            batch = self._taken(self._left.pop, self._their_size)
            self._dealt[self._others.submit(_do_task, batch)] = batch

    def _taken(self, take: Callable[[], int], size: int) -> _Batch:
        fair_size = len(self._left) // (_BATCHES_LEFT * (self._others.num_workers + 1))
        return _Batch([take() for _ in range(max(1, min(size, fair_size)))])

    def _withdraw(self) -> None:
        self._left.clear()
        self._dealt = {
            future: cases for future, cases in self._dealt.items() if not future.cancel()
        }

    def _take_one_back(self) -> None:
        for future in list(self._dealt)[self._others.num_workers :][::-1]:
            if future.cancel():
                self._left.extend(reversed(self._dealt.pop(future).positions))
                return

    def _gather(self, finished: set[Future[_Batch]]) -> None:
        for future in finished:
            del self._dealt[future]
            if (failure := future.exception()) is not None:
                self._failures.append(failure)
                continue
            batch = future.result()
            undone = batch.positions[len(batch.results) :][::-1]
            if batch.failure is not None:
                self._failures.append(batch.failure)
            elif future is self._own:
                self._left.extendleft(undone)
                self._own_size = batch.next_size
            else:
                self._left.extend(undone)
                self._their_size = batch.next_size
            self._collect_from(batch)

    def _collect_from(self, batch: _Batch) -> None:
        try:
            for result in batch.results.copy() if self._can_collect else ():
                self._collect(pickle.loads(result))
        except BaseException as error:
            self._failures.append(error)
            self._can_collect = False


class _Worker:
    """A rank other than 0. A signal ends its case, but never an exchange of messages."""

    def __init__(self, task: Callable[[int], Any]) -> None:
        self._task = task
        self.is_working = False

    def do(self, stops: list[BaseException], batch: _Batch) -> _Batch:
        try:
            self.is_working = True
            if stops:
                raise stops[0]
            batch.run(self._task)
            self.is_working = False
        except BaseException as error:
            self.is_working = False
            batch.failure = parallel.portable(error)
        return batch


def _do_task(batch: _Batch) -> _Batch:
    return _tasks[0](batch)


def _in_thread(task: Callable[[int], Any], batch: _Batch) -> Future[_Batch]:
    """Unlike a ThreadPoolExecutor, this does not keep a stopped process until its case ends."""
    future: Future[_Batch] = Future()

    def run() -> None:
        try:
            batch.run(task)
        except BaseException as error:
            batch.failure = error
        future.set_result(batch)

    future.set_running_or_notify_cancel()
    threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True).start()
    return future


@contextmanager
def _quick_thread_switches() -> Iterator[None]:
    """Each message needs the interpreter several times, and by default waits 5 ms for each."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
