"""Independent cases on real ranks."""

import json
import sys

from support import finish, launch, run_python

# As between two hosts: messages go by TCP, and there are no one-sided windows.
OVER_TCP = [
    *["--mca", "btl", "tcp,self", "--mca", "osc", "^sm,ucx,pt2pt"],
    *["--mca", "btl_tcp_if_include", "127.0.0.0/8"],
]


def test_ranks_balance_costs_a_thousandfold_apart():
    """The dear case ends only once all the cheap ones are done, which the other rank must do."""
    code = """
import time, pathlib
from spectralfp import parallel
from spectralfp.sharing import share
rank, results = parallel.world().rank, []
def work(case):
    pathlib.Path(f"started{case}").touch()
    while case == 0 and not pathlib.Path("started20").exists():
        time.sleep(0.01)
    while case == 20 and not pathlib.Path("started19").exists():
        time.sleep(0.01)
    return case, rank
share(range(21), work, results.append)
if rank == 0:
    print([rank for _, rank in sorted(results)])
"""
    assert run_python(code, ranks=2).stdout.strip() == str([0] * 20 + [1])


def test_without_windows_cases_split_evenly_memory_stays_flat_and_errors_reach_all():
    code = """
import json, time, tracemalloc
import numpy as np
from spectralfp import parallel
from spectralfp.sharing import share
world, found = parallel.world(), {"split": [], "sums": [], "errors": []}
share(range(40), lambda case: time.sleep(0.1) or (case, world.rank), found["split"].append)

tracemalloc.start()
share(range(300), lambda n: np.full(40_000, float(n)), lambda a: found["sums"].append(a.mean()))
found["peaks"] = world.gather(tracemalloc.get_traced_memory()[1])
tracemalloc.stop()

class Awkward(Exception):
    def __init__(self, one, other):
        super().__init__("awkward")
def awkward(case):
    if case == 29:
        raise Awkward(1, 2)
for work, collect in [(lambda n: 1 / n, id), (lambda n: n, lambda n: [][n]), (awkward, id)]:
    try:
        share(range(30), work, collect)
    except Exception as error:
        found["errors"].append(world.gather(type(error).__name__))
share([], id, id)
if world.rank == 0:
    print(json.dumps(found))
"""
    result = finish(launch([*OVER_TCP, sys.executable, "-c", code], ranks=4))
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)
    cases, ranks = zip(*found["split"], strict=True)
    assert sorted(cases) == list(range(40))
    assert all(7 <= ranks.count(rank) <= 13 for rank in range(4)), ranks
    assert sorted(found["sums"]) == list(range(300))
    assert max(found["peaks"]) < 25 * 320_000
    assert found["errors"] == [
        [kind] * 4 for kind in ("ZeroDivisionError", "IndexError", "RuntimeError")
    ]


def test_cheap_cases_travel_in_batches_and_a_stop_keeps_the_finished_part_of_one():
    code = """
from spectralfp import parallel, sharing
rank, batches, found, done = parallel.world().rank, [], [], []
run = sharing._Batch.run
sharing._Batch.run = lambda batch, task: batches.append(1) or run(batch, task)
sharing.share(range(5000), abs, found.append)
assert rank or sorted(found) == list(range(5000))
assert len(batches) < 500
def work(case):
    if len(done) == 100:
        raise KeyError
    done.append(case)
    return case
found.clear()
try:
    sharing.share(range(5000), work, found.append)
except KeyError:
    done = parallel.world().allreduce(done)
    rank or print(len(done) >= 100, sorted(found) == sorted(done))
"""
    result = finish(launch([sys.executable, "-c", code], ranks=2), seconds=60)
    assert result.stdout == "True True\n", result.stderr
