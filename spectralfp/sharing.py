"""The one way to share independent cases, of any cost, among MPI ranks that all work."""

import contextvars
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from spectralfp import parallel
from spectralfp.parallel import signals

Case = TypeVar("Case")
_POLL_SECONDS = 0.02
_LAST_CALL_SECONDS = 0.2  # for results on their way; mpiexec kills a second after its SIGTERM
_tasks: list[Callable[[int], Any]] = []  # each rank's own `work`, which need not pickle


def share(
    cases: Sequence[Case], work: Callable[[Case], Any], collect: Callable[[Any], None]
) -> None:
    """Do `work` on `cases`, given cheapest first, and `collect` each result on rank 0.

    Every rank calls this with the same cases. Results must pickle; they come in any order, and
    only a few per rank exist at a time. An error in `work` or `collect`, or a signal, is raised on
    every rank once all that was finished has been collected, so save in a ``finally``.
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
    with signals.recorded(may_strike=lambda: worker.is_working) as stops:
        if communicator.rank == 0:
            # Not a with block, whose end would wait for running cases while unsaved ones are lost.
            others = MPICommExecutor(communicator).__enter__()
            with parallel.alone(), _quick_thread_switches():
                failure = _Dealer(others, task, len(cases), collect, stops).run()
            others.shutdown(wait=failure is None, cancel_futures=True)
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
        self._dealt: dict[Future[Any], int] = {}
        self._own: Future[Any] | None = None
        self._can_work = MPI.Query_thread() == MPI.THREAD_MULTIPLE  # Dedalus calls MPI too
        self._can_collect = True

    def run(self) -> BaseException | None:
        """Deal until all is collected or something fails, and return that failure."""
        while (self._left or self._dealt) and all(isinstance(f, Exception) for f in self._failures):
            if self._failures:  # an error lets the running cases end; a signal cannot wait
                self._withdraw()
            else:
                self._deal()
            self._gather(wait(self._dealt, _POLL_SECONDS, FIRST_COMPLETED).done)
        self._withdraw()
        self._gather(wait(self._dealt, _LAST_CALL_SECONDS).done)
        return next(iter(self._failures), None)

    def _deal(self) -> None:
        if self._can_work and self._own not in self._dealt:
            if not self._left:
                self._take_one_back()
            if self._left:
                position = self._left.popleft()
                self._own = _in_thread(self._task, position)
                self._dealt[self._own] = position
        # A second case waits for each rank, so that none idles while results are being saved.
        while self._left and len(self._dealt) < 2 * self._others.num_workers + self._can_work:
            position = self._left.pop()
            self._dealt[self._others.submit(_do_task, position)] = position

    def _withdraw(self) -> None:
        self._left.clear()
        self._dealt = {future: n for future, n in self._dealt.items() if not future.cancel()}

    def _take_one_back(self) -> None:
        for future in list(self._dealt)[self._others.num_workers :][::-1]:
            if future.cancel():
                self._left.append(self._dealt.pop(future))
                return

    def _gather(self, finished: set[Future[Any]]) -> None:
        for future in finished:
            del self._dealt[future]
            if (failure := future.exception()) is not None:
                self._failures.append(failure)
            elif self._can_collect:
                try:
                    self._collect(future.result())
                except BaseException as error:
                    self._failures.append(error)
                    self._can_collect = False


class _Worker:
    """A rank other than 0. A signal ends its case, but never an exchange of messages."""

    def __init__(self, task: Callable[[int], Any]) -> None:
        self._task = task
        self.is_working = False

    def do(self, stops: list[BaseException], position: int) -> Any:
        try:
            self.is_working = True
            if stops:
                raise stops[0]
            return self._task(position)
        except BaseException as error:
            raise parallel.portable(error) from None
        finally:
            self.is_working = False


def _do_task(position: int) -> Any:
    return _tasks[0](position)


def _in_thread(task: Callable[[int], Any], position: int) -> Future[Any]:
    """Unlike a ThreadPoolExecutor, this does not keep a stopped process until its case ends."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(task(position))
        except BaseException as error:
            future.set_exception(error)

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
