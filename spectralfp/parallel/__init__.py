"""MPI, loaded only when a launcher started this process, and BLAS threads."""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from types import TracebackType
from typing import Any, TypeVar

from spectralfp.errors import InputError, Notice, warn
from spectralfp.parallel import launch

T = TypeVar("T")
_OF_THE_JOB = object()
_chosen: ContextVar[Any] = ContextVar("chosen", default=_OF_THE_JOB)


def world() -> Any:
    """The communicator of the ranks that work together; None for a single process."""
    if (chosen := _chosen.get()) is not _OF_THE_JOB:
        return chosen
    return None if launch.is_in_a_pool() else _job_communicator()


def start_mpi() -> None:
    """Call this before importing a library that would start MPI by itself."""
    launch.started_mpi()
    if not launch.is_in_a_pool():
        _job_communicator()


def check_that_tasks_can_share() -> None:
    """Speak up if this is one of several tasks that would each do all of the shared work."""
    count = launch.task_count() or 1
    is_meant = _chosen.get() is not _OF_THE_JOB or launch.is_in_a_pool()
    if is_meant or count == 1 or world() is not None:
        return
    if launch.is_rank_spent():
        reason = "an earlier program of this launch has used MPI, which starts only once"
    elif not launch.offers_mpi():
        reason = "srun started them without MPI; use mpiexec, or srun --mpi=pmix"
    else:
        raise InputError(
            f"{count} tasks were started, but MPI sees only one, so each would do all the work. "
            "Use the mpiexec of the MPI that mpi4py was built with, or another srun --mpi="
        )
    warn(f"each of the {count} tasks does all of its own cases, since {reason}", Notice)


def is_root() -> bool:
    """Whether this process is the one that prints and writes."""
    communicator = world()
    return communicator is None or communicator.rank == 0


@contextmanager
def use_communicator(communicator: Any) -> Iterator[None]:
    """Within this block, share work among the ranks of this mpi4py communicator, not among all.

    With None, this process works by itself, and each rank may be given other work. The choice
    holds for `sweep`, `pathlines`, `fit`, `evolve`, `steady` and `is_root`, in this thread.
    """
    if communicator is not None:
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi is None or not isinstance(communicator, mpi.Intracomm) or not communicator:
            raise InputError(
                "use_communicator takes an mpi4py communicator that holds this rank, such as "
                f"MPI.COMM_WORLD.Split(...), or None; not {communicator!r}"
            )
        if communicator.size == 1:
            communicator = None
        else:
            start_mpi()  # so that an error on one rank ends the job
    token = _chosen.set(communicator)
    try:
        yield
    finally:
        _chosen.reset(token)


def alone() -> AbstractContextManager[None]:
    """Let this rank work as if it were the only one."""
    return use_communicator(None)


def on_root(action: Callable[[], T]) -> T:
    """Run `action` on rank 0, and give every rank its result or its error."""
    communicator = world()
    if communicator is None:
        return action()
    outcome: Any = None
    failure = None
    if communicator.rank == 0:
        try:
            outcome = action()
        except Exception as error:
            failure = error
    outcome, reported = communicator.bcast((outcome, portable(failure)))
    if reported is not None:
        raise failure or reported
    return outcome


def portable(error: Any) -> Any:
    """`error` if another rank can unpickle it, else one that says the same."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def require_same(what: str, value: Any) -> None:
    """Refuse collective work on which the ranks disagree, rather than mix it up.

    `value` is any nesting of numbers, text, arrays, functions and objects; it need not pickle.
    The keys of a dict name its parts in the refusal.
    """
    communicator = world()
    if communicator is None:
        return
    from spectralfp.parallel.comparison import first_difference, leaves_of

    mine = leaves_of(value)
    difference = first_difference(communicator.bcast(mine), mine)
    for rank, place in enumerate(communicator.allgather(difference)):
        if place is not None:
            raise InputError(
                f"{what} is shared among the ranks, but they were given different arguments "
                f"(ranks 0 and {rank} differ{f' in {place}' if place else ''}); "
                "to give each rank its own cases, use sweep, or use_communicator(None)"
            )


@contextmanager
def single_threaded() -> Iterator[None]:
    """Our dense products are small: threads slow them, and fight with other ranks."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    from threadpoolctl import ThreadpoolController

    controller = ThreadpoolController()
    if not was_set:  # the import sets it, and the user's own programs would inherit that
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    return controller


@cache
def _job_communicator() -> Any:
    if not launch.offers_mpi() or launch.task_count() == 1 or launch.is_rank_spent():
        return None
    try:
        communicator = launch.started_mpi().COMM_WORLD
    except (ImportError, RuntimeError):
        if launch.task_count() is None and os.environ["PMIX_RANK"] == "0":
            return None  # if there are other ranks, they refuse
        raise InputError(
            "running on several ranks needs mpi4py: pip install mpi4py, or the 'dedalus' extra"
        ) from None
    if communicator.size == 1:
        return None
    _abort_on_uncaught_errors(communicator)
    return communicator


def _abort_on_uncaught_errors(communicator: Any) -> None:
    """Without this, the other ranks would wait for ever for one that raised."""
    report = sys.excepthook

    def report_and_abort(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        try:
            report(kind, error, trace)
            sys.stderr.flush()
        finally:
            communicator.Abort(1)

    sys.excepthook = report_and_abort
