"""The package as a whole: its layers, its docs, its wheel, its saved files and its error bars."""

import ast
import importlib
import inspect
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import reference
from support import ROOT, close, environment

import spectralfp as sfp
from spectralfp.cli import main

LAYERS = [
    *["version", "errors", "arrays", "parallel", "progress", "sharing", "memory", "storage"],
    *[
        "compiling",
        "linalg",
        "bases",
        "theory",
        "terms",
        "frames",
        "model",
        "engines",
        "stepping",
        "accuracy",
        "results",
    ],
    *["solve", "fields", "readers", "scattering", "studies", "maps"],
    *["fitting", "kinds", "loading", "export", "plots", "cli"],
    *["__main__", "__init__"],
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_import_points_backwards():
    for path in (ROOT / "spectralfp").rglob("*.py"):
        parts = path.relative_to(ROOT / "spectralfp").with_suffix("").parts
        for name in imports(path):
            if name.startswith("spectralfp."):
                assert LAYERS.index(name.split(".")[1]) <= LAYERS.index(parts[0]), (path, name)
            if "dedalus" in parts:
                assert "harmonic" not in name, path
            else:
                assert not name.startswith("dedalus"), path


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text()
    for module in (sfp, sfp.flows, sfp.terms, sfp.theory, sfp.scattering, sfp.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert re.search(rf"`(\w+\.)?{name}\b", page), name
            is_function = inspect.isfunction(getattr(module, name))
            assert not is_function or re.search(rf"```text\n(\w+\.)?{name}\(", page), name


def test_the_reference_has_the_present_signatures_and_docstrings():
    page = (ROOT / "docs" / "api.md").read_text()
    fresh = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["refreshed"](page)
    assert page == fresh, "run python docs/make_api.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_docs_have_working_links_and_examples(page, capsys):
    text, namespace = page.read_text(), {}
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([\w-]*)', text):
        other = page.parent / target if target else page
        assert other.exists(), target
        headings = re.findall(r"^#+ (.*)", other.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    suite = "".join(path.read_text() for path in (ROOT / "tests").rglob("*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in suite
    Path("runs").mkdir()
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            capsys.readouterr()
            exec(block, namespace)
        elif language == "output":
            assert capsys.readouterr().out == block
        elif language == "console":
            for line in re.findall(r"^\$ spectralfp (.*)", block, re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line


def test_the_site_builds_without_a_warning_and_can_search_every_page():
    config, site = ROOT / "mkdocs.yml", Path("site").resolve()
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", config, "-d", site]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    entries = json.loads((site / "search" / "search_index.json").read_text())["docs"]
    indexed = {entry["location"].partition(".")[0] for entry in entries}
    readme = (ROOT / "README.md").read_text()
    for page in (ROOT / "docs").glob("*.md"):
        assert page.stem in indexed
        assert page.stem == "index" or f"(docs/{page.name})" in readme
        # MkDocs needs an empty line before a list or a table, or it runs them into the text.
        html = (site / f"{page.stem}.html").read_text()
        for paragraph in re.findall(r"<p>(.*?)</p>", html, re.DOTALL):
            assert not re.search(r"^(- |\|-)", paragraph, re.MULTILINE), (page.name, paragraph)


# Two quick problems of each kind; then those on which the study has found a fault.
SLOW_SEEDS = {200, 201, 206, 219, 220, 229, 232}
STUDIED = [*(set(range(200, 240)) - SLOW_SEEDS), 240, 241, 246, 252, 259, 260, 289, 75, 115]


@pytest.mark.parametrize("seed", sorted(STUDIED))
def test_true_error_is_within_the_estimate(seed, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study = importlib.import_module("error_bars")
    monkeypatch.setattr(study, "SECONDS", np.inf)  # a slow machine must not fail it
    found = study.outcome(seed)
    assert study.is_sound(found), found


def test_the_wheel_does_the_main_job_outside_the_checkout():
    def call(*command, **options):
        return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout

    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", str(ROOT))
    (wheel,) = Path().glob("*.whl")
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", str(wheel))
    # Without the site module the editable checkout is out of sight, but the libraries are not.
    env = environment() | {
        "PYTHONPATH": f"{Path('site').resolve()}:{sysconfig.get_path('purelib')}"
    }
    arguments = [
        "steady",
        "--beta",
        "0.8",
        "--pe",
        "10",
        "--json",
        "--out",
        "a.h5",
        "--plot",
        "a.png",
    ]
    data = json.loads(call(sys.executable, "-S", "site/bin/spectralfp", *arguments, env=env))
    assert data["method"] == "dedalus"
    close(data["a2"], reference.STEADY_3D[1]["a2"], 1e-9)


def test_the_first_run_works_twice():
    shutil.copytree(ROOT / "scripts", "scripts")
    Path("scripts/setup").write_text("#!/bin/sh\n")  # this environment is already set up
    Path(".venv").symlink_to(sys.prefix)
    for _ in range(2):
        result = subprocess.run(
            ["scripts/run"], env=environment(), capture_output=True, text=True, check=True
        )
        assert "dedalus, harmonic, langevin agree" in result.stdout
    close(sfp.load("runs/example.h5").s, reference.STEADY_3D[1]["s"], 1e-9)
    assert Path("runs/example.png").stat().st_size > 10_000
