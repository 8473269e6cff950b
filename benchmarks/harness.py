"""Runs each measurement in a fresh process, and prints the rows of a table."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import spectralfp as sfp
from spectralfp import progress

Measurement = dict[str, Any]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of several runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Of CPU time. A solve runs in any thread, so it is stopped when it reports its progress."""
    deadline = time.process_time() + seconds

    def report(*_: Any) -> None:
        if time.process_time() > deadline:
            raise TimeoutError(f"stopped after {seconds} s")

    with patch.object(progress, "report", report):
        yield


def measure(function: Callable[..., Measurement], *arguments: Any, ranks: int = 1) -> Measurement:
    """Call `function` in a new process, or an MPI job."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1"}
    if os.geteuid() == 0:
        environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.NamedTemporaryFile("r") as file:
        call = json.dumps([file.name, function.__name__, *arguments])
        subprocess.run(
            [*launcher, sys.executable, sys.argv[0], "--call", call], env=environment, check=True
        )
        return json.load(file)


def report(work: str, ours: Measurement, baseline: Measurement, target: float) -> None:
    """`target` is the least acceptable ratio of the baseline's time to ours."""

    def cell(result: Measurement) -> str:
        note = f", {result['note']}" if "note" in result else ""
        return f"{result['seconds']:.3g} s, {result['kibibytes'] / 1024:.0f} MiB{note}"

    ratio = baseline["seconds"] / ours["seconds"]
    verdict = "met" if ratio >= target else "NOT met"
    print(
        f"| {work} | {cell(ours)} | {cell(baseline)} | {ratio:.3g} | {target:.3g}, {verdict} |",
        flush=True,
    )


def main(script: dict[str, Any]) -> None:
    """Print the rows named on the command line, or all: those functions `row_*` of `script`."""
    arguments = sys.argv[1:]
    if arguments[:1] == ["--call"]:
        warnings.simplefilter("error", sfp.AccuracyWarning)
        path, name, *values = json.loads(arguments[1])
        result = script[name](*values)
        result.setdefault("kibibytes", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        if sfp.is_root():
            with open(path, "w") as file:
                json.dump(result, file)
        return
    rows = {name.removeprefix("row_"): row for name, row in script.items() if name[:4] == "row_"}
    if not set(arguments) <= rows.keys():
        sys.exit(f"{script['__doc__']}\nRows: {', '.join(rows)}")
    print("| Work | spectralfp | Baseline | Speed ratio | Target |\n|---|---|---|---|---|")
    for name in arguments or rows:
        rows[name]()
