"""What mpiexec or srun says of this process, and starting MPI without harm to it."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_LAUNCHERS_PREFIXES = ("OMPI_", "PMIX_", "PMI_", "ORTE_", "PRTE_", "OPAL_", "SLURM_")
_USERS_PREFIXES = ("OMPI_ALLOW_RUN_AS_ROOT", "OPAL_PREFIX", "PMIX_INSTALL_PREFIX")


def offers_mpi() -> bool:
    """Whether a launcher started this process as a rank; plain srun may start tasks without."""
    return any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"))


def task_count() -> int | None:
    """How many tasks were started together; None if only MPI can tell."""
    count = _number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
    if count is None and "PMIX_RANK" in os.environ:
        return _number("SLURM_NTASKS")  # by itself it counts an allocation, and not a launch
    return count or 1


def tasks_on_node() -> int:
    """How many of them share this machine."""
    if count := _number("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "PMI_LOCAL_SIZE"):
        return count
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]  # as in 4(x2),3
    node = _number("SLURM_NODEID") or 0
    return counts[node] if node < len(counts) else 1


@cache
def is_rank_spent() -> bool:
    """Whether an earlier program has started MPI as this rank, which works only once."""
    mark = _mark()
    return "mpi4py.MPI" not in sys.modules and mark is not None and os.path.exists(mark)


@cache
def started_mpi() -> Any:
    """The module ``mpi4py.MPI``: in the launcher's job if it can join that, else on its own."""
    if offers_mpi() and not is_rank_spent():
        from mpi4py import MPI

        if mark := _mark():
            with suppress(OSError):
                mark.touch()
        return MPI
    with _environment_kept():
        for name in os.environ if is_rank_spent() else ():
            if name.startswith(_LAUNCHERS_PREFIXES) and not name.startswith(_USERS_PREFIXES):
                os.unsetenv(name)
        from mpi4py import MPI
    return MPI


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
