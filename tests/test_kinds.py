"""Every kind of saved result, through every command that takes a file."""

import json

import pytest
from support import ROOT

import spectralfp as sfp
from spectralfp import kinds
from spectralfp.cli import main

DATA = ROOT / "tests" / "data"
COMMANDS = {
    "show": "show FILE",
    "order": "show FILE --order-about x",
    "plot": "plot FILE --out a.svg",
    "csv": "export FILE --out a.csv",
    "orientations": "export FILE --orientations --ql 2 --out b.csv",
    "scatter": "scatter FILE --radius 20 --pixels 2",
    "start": "steady --beta 0.5 --pe 1 --method harmonic --initial FILE",
}
# A sample of each kind, and the commands that take it.
SAMPLES = {
    "format-1/distribution.h5": set(COMMANDS),
    "format-1/history.h5": set(COMMANDS),
    "format-1/spectrum.h5": {"show", "plot", "csv"},
    "format-1/sweep.h5": {"show", "order", "plot", "csv"},
    "format-2/fit.h5": {"show", "plot", "csv"},
    "format-2/pathlines.h5": {"show"},
    "format-2/map.h5": {"show", "plot"},
}


def test_each_kind_that_is_saved_has_a_sample():
    found = {kinds.kind_of(sfp.load(DATA / name)) for name in SAMPLES}
    assert found == {kind for kind in kinds.KINDS if kind.name_in_files}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_command_takes_a_kind_or_refuses_it_by_name(name, capsys):
    path = str(DATA / name)
    noun = kinds.kind_of(sfp.load(path)).noun
    for key, command in COMMANDS.items():
        status = main([path if word == "FILE" else word for word in command.split()])
        printed = capsys.readouterr()
        if key in SAMPLES[name]:
            assert status == 0, printed.err
        else:
            assert status == 2, key
            assert noun in printed.err
    assert main(["show", path, "--json"]) == 0
    assert "problem" in (keys := json.loads(capsys.readouterr().out)) or "settings" in keys


@pytest.mark.parametrize("taker", [sfp.export_csv, sfp.plots.plot])
def test_what_is_no_result_is_refused(taker):
    with pytest.raises(sfp.InputError, match="takes a result and then a path, not str"):
        taker("a.csv", sfp.load(DATA / "format-1" / "history.h5"))
