"""Machine code on disk: whatever is wrong with it costs a compilation, and never a result."""

import importlib
import itertools
import shutil
import signal
import sys
from pathlib import Path

import pytest
from support import ROOT

from spectralfp import compiling

FILES = {
    "constants.py": "GAIN = 2\n",
    "inner.py": """
from spectralfp.compiling import compiled
from spectralfp.made.constants import GAIN
@compiled
def difference(pair):
    return GAIN * (pair.left - pair.right)
""",
    "outer.py": """
from spectralfp.compiling import compiled
from spectralfp.made.inner import difference
@compiled
def job(pair):
    return difference(pair) + 1
""",
    "caller.py": """
from typing import NamedTuple
from spectralfp.made.outer import job
class Pair(NamedTuple):
    left: int
    right: int
def run():
    return job(Pair(left=5, right=2)), bool(job.stats.cache_hits)
""",
}


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Call the modules above, as a part of the package, and as a new process would."""
    shutil.copy(ROOT / "spectralfp" / "compiling.py", ".")
    Path("made").mkdir()
    for name, text in FILES.items():
        Path("made", name).write_text(text)
    package = sys.modules["spectralfp"]
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    monkeypatch.setattr(compiling, "_PACKAGE", tmp_path)
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for remembered in (compiling._source_digest, compiling._announce):
            remembered.cache_clear()
        for name in [name for name in sys.modules if name.startswith("spectralfp.made")]:
            del sys.modules[name]
        vars(package).pop("made", None)

    yield lambda: forget() or importlib.import_module("spectralfp.made.caller").run()
    forget()


def edit(name, old, new):
    path = Path("made", name)
    path.write_text(path.read_text().replace(old, new))


def test_code_is_kept_until_anything_that_enters_it_changes(run, capsys):
    assert run() == (7, False)
    assert capsys.readouterr().err.count("is compiling") == 1
    assert run() == (7, True)
    assert capsys.readouterr().err == ""
    edit("constants.py", "2", "3")
    assert run() == (10, False)
    edit("inner.py", "left - ", "left + ")
    assert run() == (22, False)
    edit("inner.py", "left + ", "left - ")
    assert run() == (10, False)
    assert len(list(Path("cache").rglob("*.nbc"))) == 2
    edit("caller.py", "left: int\n    right: int", "right: int\n    left: int")
    assert run() == (10, False)
    edit("caller.py", "Pair", "Renamed")
    assert run() == (10, False)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-900] + bytes(900)])
def test_a_damaged_file_is_made_again(run, damage):
    run()
    for path in Path("cache").rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(7, False), (7, True)]


def test_a_cache_that_can_be_neither_read_nor_written_costs_only_time(run, capsys):
    run()
    for path in list(Path("cache").rglob("*.nbc")):
        path.unlink()
        path.mkdir()
    assert run() == (7, False)
    assert capsys.readouterr().err.count("set NUMBA_CACHE_DIR") == 1
    assert len(list(Path("cache").rglob("*.nbc*"))) == 2


def test_ctrl_c_within_a_call_from_llvm_stops_the_run(run):
    calls = itertools.count()

    def interrupt(frame, event, _):
        if event == "call" and frame.f_code.co_name == "_object_compiled_hook" and not next(calls):
            signal.raise_signal(signal.SIGINT)

    sys.setprofile(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            run()
    finally:
        sys.setprofile(None)
    assert run()[0] == 7
