"""What a fresh installation can import."""

import ast
import tomllib
from importlib.metadata import requires

from packaging.requirements import Requirement
from packaging.version import Version
from support import ROOT, run_python

# Each name comes first in a process of its own, since an earlier import can hide a circular one.
EACH_NAME_FIRST = """
import os, numba, h5py, ducc0, matplotlib.pyplot, scipy.integrate, scipy.optimize  # to save time
import spectralfp
for name in spectralfp.__all__:
    if not os.fork():
        value = getattr(spectralfp, name)
        [getattr(value, inner) for inner in getattr(value, "__all__", ())]
        os._exit(0)
    assert os.wait()[1] == 0, name
print(len(spectralfp.__all__))
"""


def test_every_public_name_imports_in_a_fresh_process():
    result = run_python(EACH_NAME_FIRST)
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) > 30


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
