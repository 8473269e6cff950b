"""The memory guard heeds every limit that a cluster sets."""

import re
from pathlib import Path

import pytest
from support import run_python, steady

import spectralfp as sfp
from spectralfp import memory

GIB = 2**30
NEEDS_3_GIB = 512  # the lmax at which Dedalus's transforms do


@pytest.fixture(autouse=True)
def _with_16_gib(monkeypatch):
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": 2**22, "SC_PAGE_SIZE": 4096}.get)


@pytest.mark.parametrize(
    ("groups", "root", "system", "limits"),
    [
        ("0::/job/task", "/", "cgroup2", {"job/memory.max": 2 * GIB, "job/task/memory.max": "max"}),
        ("4:memory:/job\n3:cpu:/", "/", "cgroup", {"job/memory.limit_in_bytes": 2 * GIB}),
        ("4:memory:/docker/1", "/docker/1", "cgroup", {"memory.limit_in_bytes": 2 * GIB}),
    ],
)
def test_a_cgroup_limits(groups, root, system, limits, tmp_path, monkeypatch):
    Path("cgroup").write_text(groups + "\n")
    Path("mountinfo").write_text(f"36 32 0:33 {root} {tmp_path} rw shared:9 - {system} none rw\n")
    for name, limit in limits.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{limit}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    memory.require_room_for_transforms(NEEDS_3_GIB // 2)
    with pytest.raises(sfp.ConvergenceError, match=r"cgroup has 2\.0 GiB"):
        memory.require_room_for_transforms(NEEDS_3_GIB)


@pytest.mark.parametrize(
    "variables",
    [
        {"OMPI_COMM_WORLD_LOCAL_SIZE": "8"},
        {"MPI_LOCALNRANKS": "8"},
        {"SLURM_STEP_TASKS_PER_NODE": "1(x2),8,1", "SLURM_NODEID": "2"},
    ],
)
def test_the_ranks_of_a_node_share_its_memory(variables, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path, raising=False)  # no cgroup
    memory.require_room_for_transforms(NEEDS_3_GIB)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(sfp.ConvergenceError, match=r"16\.0 GiB, shared among 8 ranks"):
        memory.require_room_for_transforms(NEEDS_3_GIB)
    memory.require_room_for_transforms(NEEDS_3_GIB, ranks=8)


def test_a_ulimit_is_heeded():
    code = """
import resource, spectralfp as sfp
for kind in (resource.RLIMIT_DATA, resource.RLIMIT_AS):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (2**30, before[1]))
    try:
        sfp.steady(sfp.Problem.shear(beta=1, pe=1e7), method="harmonic", lmax=1700)
    except sfp.ConvergenceError as error:
        print(error)
    resource.setrlimit(kind, before)
"""
    result = run_python(code)
    assert re.findall(r"would need .* ulimit (-\w) leaves", result.stdout) == ["-d", "-v"], result


@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173 in file memory.c"),
        RuntimeError("Malloc fails for local work[]."),
        SystemError("gstrf was called with invalid arguments"),
    ],
)
def test_superlu_without_memory_says_so_at_once(error, monkeypatch):
    def fail(*_, **options):
        assert options, "pivoting, which needs more memory still, was tried"
        raise error

    monkeypatch.setattr("spectralfp.linalg.factorization.splu", fail)
    with pytest.raises(sfp.ConvergenceError, match="out of memory"):
        steady(sfp.Problem.shear(beta=0.5, pe=1))
