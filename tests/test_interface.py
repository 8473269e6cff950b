"""A program written against any release keeps working."""

import json

import interface
import pytest
from support import ROOT

import spectralfp as sfp

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((ROOT / "tests" / "data" / "interface").glob("*.json"))
}


def breaks(released, now):
    """What a call that fitted the released parameters would now trip over."""
    current = {name: (kind, default) for name, kind, default in now}
    for position, (name, kind, default) in enumerate(released):
        if name not in current:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[position][:2] != [name, kind]:
            yield f"{name} has moved"
        elif default is not None and current[name][1] != default:
            yield f"{name} has another default"
    for name, kind, default in now:
        is_new = name not in [old[0] for old in released]
        if is_new and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_each_kind_of_break_is_seen():
    def released(a, b=1, *, c=2): ...
    def broken(b, d, a=0, *, e=3): ...

    assert list(breaks(*map(interface.parameters, (released, broken)))) == [
        "a has moved",
        "b has moved",
        "c is gone",
        "d is new and required",
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_and_signatures_stay(release):
    now = interface.names()
    assert RELEASES[release]["names"].keys() <= now.keys()
    for name, parameters in RELEASES[release]["names"].items():
        assert not list(breaks(parameters, now[name])), name


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_stay(release):
    released, now = RELEASES[release]["flags"], interface.flags()
    for flag, (takes_value, is_required) in released.items():
        assert now[flag][0] == takes_value, flag
        assert now[flag][1] <= is_required, flag
    commands = {flag.split()[0] for flag in released}
    for flag, (_, is_required) in now.items():
        assert flag in released or not is_required or flag.split()[0] not in commands, flag


def test_this_release_is_pinned_with_every_command_that_prints_json():
    printing = {flag.split()[0] for flag in interface.flags() if flag.endswith(" --json")}
    assert {command.split()[0] for command in RELEASES[sfp.__version__]["json"]} == printing


@pytest.mark.filterwarnings("ignore:1 of 2 points miss tol")  # meant to, so that it has a reason
@pytest.mark.parametrize("command", interface.JSON_COMMANDS)
def test_released_json_keys_stay(command):
    released = {key for pinned in RELEASES.values() for key in pinned["json"].get(command, ())}
    assert released
    assert released <= set(interface.json_keys(command))
