"""Refusing work on the sphere that this process could not hold. The sizes are measured ones."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from spectralfp.errors import ConvergenceError
from spectralfp.parallel import launch

_PROCESS = Path("/proc/self")
_CGROUP_LIMITS = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def require_room_for_factors(unknowns: int, lmax: int) -> None:
    """For a sparse LU, which fills in the more, the fewer modes symmetry removes."""
    crowding = math.sqrt(max(1, 8 * unknowns / (lmax + 2) ** 2))
    _require(270 * unknowns * math.log2(max(lmax, 2)) * crowding, lmax, "")


def require_room_for_transforms(lmax: int, ranks: int = 1) -> None:
    """For the dense matrices of Dedalus's transforms, which `ranks` divide among them."""
    _require(24 * lmax**3 / ranks, lmax, "; the harmonic method needs far less")


def require_room_for_mesh(lmax: int) -> None:
    """For the quadrature that takes a state from its frame to the lab's harmonics."""
    _require(430 * lmax**2, lmax, ", or ask for less detail")


def _require(needed: float, lmax: int, advice: str) -> None:
    room, wording = min(_limits())
    if needed > 0.7 * room:
        raise ConvergenceError(
            f"lmax {lmax} would need about {needed / 2**30:.1f} GiB of memory, and {wording}; "
            f"loosen tol or lower Pe{advice}"
        )


def _limits() -> Iterator[tuple[float, str]]:
    """Each bound on this process's memory, in bytes and in words."""
    ranks = launch.tasks_on_node()
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for owner, size in (
        ("this machine", installed),
        ("this job's cgroup", _cgroup_limit(_PROCESS)),
    ):
        shared = f", shared among {ranks} ranks" if ranks > 1 else ""
        yield size / ranks, f"{owner} has {size / 2**30:.1f} GiB{shared}"
    for flag, kind, column in (("-v", resource.RLIMIT_AS, 0), ("-d", resource.RLIMIT_DATA, 5)):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):  # libraries alone map much of what these limits count
                pages = int((_PROCESS / "statm").read_text().split()[column])
                size = max(0, size - pages * resource.getpagesize())
            yield size, f"ulimit {flag} leaves {size / 2**30:.1f} GiB"


@cache
def _cgroup_limit(process: Path) -> float:
    """The least limit of this process's control group and those above it, where SLURM sets it."""
    limits = [math.inf]
    with suppress(OSError, ValueError):
        for path in _cgroup_files(process):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int(path.read_text()))
    return min(limits)


def _cgroup_files(process: Path) -> Iterator[Path]:
    groups = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(name)
    for line in (process / "mountinfo").read_text().splitlines():
        mount, _, system = line.partition(" - ")
        (root, folder), kind = mount.split()[3:5], system.partition(" ")[0]
        if kind in groups:  # a container sees only the part of the tree below `root`
            group = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            yield from (folder / part / _CGROUP_LIMITS[kind] for part in (group, *group.parents))
