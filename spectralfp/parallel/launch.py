"""What mpiexec or srun says of this process, and starting MPI without harm to it."""

import os
import re
import select
import socket
import stat
import struct
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_LAUNCHERS_PREFIXES = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "PRTE_", "OPAL_", "SLURM_")
_USERS_PREFIXES = ("OMPI_ALLOW_RUN_AS_ROOT", "OPAL_PREFIX", "PMIX_INSTALL_PREFIX")
# Held while MPI or Dedalus starts, or Dedalus is used: neither can serve two threads at once.
LIBRARY_LOCK = threading.RLock()
_FIRST_PROCESS = os.getpid()


def offers_mpi() -> bool:
    """Whether a launcher started this process as a rank; plain srun may start tasks without."""
    return any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"))


def task_count() -> int | None:
    """How many tasks were started together; None if only MPI can tell."""
    count = _number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    if count is None and "PMIX_RANK" in os.environ:
        return _number("SLURM_NTASKS")  # by itself it counts an allocation, and not a launch
    return count or 1


def is_first_task() -> bool:
    """Whether this is task 0 or the only one. Asking does not start MPI."""
    return not _number("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def tasks_on_node() -> int:
    """How many of them share this machine."""
    if count := _number("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "PMI_LOCAL_SIZE"):
        return count
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]  # as in 4(x2),3
    node = _number("SLURM_NODEID") or 0
    return counts[node] if node < len(counts) else 1


def is_in_a_pool() -> bool:
    """Whether this process does tasks of its own for another, and so shares no work with ranks."""
    multiprocessing = sys.modules.get("multiprocessing")
    is_child = os.getpid() != _FIRST_PROCESS or (
        multiprocessing and multiprocessing.parent_process()
    )
    return bool(is_child) or not {"mpi4py.futures", "mpi4py.futures.server"}.isdisjoint(
        sys.orig_argv
    )


@cache
def is_rank_spent() -> bool:
    """Whether this rank is another program's. MPI starts only once for each."""
    if "mpi4py.MPI" in sys.modules:
        return False
    if (mark := _mark()) is not None and os.path.exists(mark):
        return True
    descriptor = _number("PMI_FD")
    return is_in_a_pool() or (descriptor is not None and not _reaches_the_launcher(descriptor))


def started_mpi() -> Any:
    """The module ``mpi4py.MPI``: in the launcher's job if it can join that, else on its own."""
    with LIBRARY_LOCK:
        return _started_mpi()


@cache
def _started_mpi() -> Any:
    if offers_mpi() and not is_rank_spent():
        from mpi4py import MPI

        with suppress(OSError):
            if mark := _mark():
                mark.touch()
            if (descriptor := _number("PMI_FD")) is not None:
                os.set_inheritable(descriptor, False)  # a child would speak as this rank
        return MPI
    with _environment_kept():
        for name in os.environ if is_rank_spent() else ():
            if name.startswith(_LAUNCHERS_PREFIXES) and not name.startswith(_USERS_PREFIXES):
                os.unsetenv(name)
        from mpi4py import MPI
    return MPI


def _reaches_the_launcher(descriptor: int) -> bool:
    """MPICH's launcher hangs up on a rank that has finished, and most children lack its socket."""
    try:
        status = os.fstat(descriptor)
        if not stat.S_ISSOCK(status.st_mode):
            return False
        with socket.socket(fileno=os.dup(descriptor)) as line:
            if line.family == socket.AF_UNIX and hasattr(socket, "SO_PEERCRED"):
                peer = line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
                if struct.unpack("3i", peer)[0] == os.getpid():
                    return False  # a socket of our own has taken its number
    except OSError:
        return False
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return not poll.poll(0)  # the launcher says nothing until it is asked


def _mark() -> Path | None:
    """A file that stands for this rank, in a folder that the launcher removes with the job."""
    names = ("PMIX_SERVER_TMPDIR", "PMIX_NAMESPACE", "PMIX_RANK")
    folder, job, rank = (os.environ.get(name) for name in names)
    return Path(folder, f"spectralfp.{job}.{rank}") if folder and job and rank else None


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Open MPI sets variables behind os.environ's back, which make a later mpiexec fail."""
    before = _c_environment()
    try:
        yield
    finally:
        for name in _c_environment().keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - _c_environment().items():
            os.putenv(name, value)


def _c_environment() -> dict[bytes, bytes]:
    import ctypes
    from itertools import takewhile

    entries: Any = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    return dict(entry.partition(b"=")[::2] for entry in takewhile(bool, entries))


def _number(*names: str) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)
