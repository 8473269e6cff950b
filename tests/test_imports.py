"""What a fresh installation can import."""

import ast
import tomllib
from importlib.metadata import requires

from packaging.requirements import Requirement
from packaging.version import Version
from support import ROOT, run_python

# Each module comes first in a process of its own, since an earlier import can hide a circular one.
EACH_MODULE_FIRST = """
import os, pathlib, re, numba, h5py, ducc0, matplotlib.pyplot, scipy.optimize  # to save time
import spectralfp
stub = pathlib.Path(spectralfp.__file__ + "i").read_text()
lines = re.findall(r"from (\\S+) import (\\w+)", stub)
for name in {name if module == "." else module: name for module, name in lines}.values():
    if not os.fork():
        getattr(spectralfp, name)
        os._exit(0)
    assert os.wait()[1] == 0, name
values = [getattr(spectralfp, name) for name in spectralfp.__all__]
[getattr(value, name) for value in values for name in getattr(value, "__all__", ())]
print(len(lines), len(values))
"""


def test_every_public_name_imports_in_a_fresh_process():
    result = run_python(EACH_MODULE_FIRST)
    assert result.returncode == 0, result.stderr
    listed, found = map(int, result.stdout.split())
    assert listed == found > 30


def test_our_lower_bound_on_rich_can_be_installed_beside_typer():
    def least_rich(lines):
        (rich,) = (item for item in map(Requirement, lines) if item.name == "rich")
        return max(Version(bound.version) for bound in rich.specifier if bound.operator == ">=")

    ours = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert least_rich(ours) >= least_rich(requires("typer"))


def test_no_module_imports_what_another_keeps_private():
    """Ruff's rule for this lets a package import from itself."""
    for path in (ROOT / "spectralfp").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                dotted = ".".join(
                    [getattr(node, "module", "") or "", *(a.name for a in node.names)]
                )
                private = [x for x in dotted.split(".") if x[:1] == "_" and x[-2:] != "__"]
                assert not private, (path, private)


def test_a_steady_solve_loads_nothing_heavy_that_it_does_not_use():
    heavy = {"numba", "h5py", "matplotlib", "scipy.special", "scipy.optimize", "scipy.integrate"}
    result = run_python(
        "import sys; from spectralfp.cli import main\n"
        "main('steady --beta 1 --pe 1e6 --method harmonic'.split())\n"
        f"print({heavy} & set(sys.modules))"
    )
    assert result.stdout.endswith("set()\n"), result.stdout + result.stderr
