"""Listing records, selecting among them, and naming columns by hand."""

import json
import shlex
from pathlib import Path

import pytest
from support import ROOT, close, evolve, problem

import spectralfp as sfp
from spectralfp.cli import main

INPUTS = ROOT / "tests" / "data" / "inputs"
RAMP = sfp.flows.table([0, 2], shear_rates=[1.5, -3])


@pytest.fixture
def cli(capsys):
    def call(arguments, status=0):
        assert main(shlex.split(arguments.replace("@", f"{INPUTS}/"))) == status
        return capsys.readouterr()[status > 0]

    return call


def read(text, **options):
    Path("flow.csv").write_text(text)
    return sfp.read_flow_table("flow.csv", **options)


def test_the_list_says_how_each_record_was_understood(cli):
    text = cli("flows @trios.txt")
    assert "1  Peak hold - 1: 3 rows, from 0 to 9 s, peak rate 20, strain 179.4" in text
    assert "3  Amplitude sweep - 3: not usable: the flow is oscillatory" in text
    assert "in 1: columns: shear_rate = Shear rate [1/s], time = Step time [min]" in text
    assert "du/dy = grad(U):3" in cli("flows @openfoam_two_probes.txt")
    (record,) = json.loads(cli("flows @paraview_three_seeds.csv --select 2 --json"))["records"]
    assert (record["number"], record["end"], record["peak_rate"]) == (2, 3.1754, 2)
    assert record["columns"]["dudy"]["title"] == "Gradient:1"


def test_several_records_and_no_selection_get_the_list(cli):
    error = cli("evolve --flow-table @interleaved.csv --beta 1 --pe 1 --until 1", 2)
    assert "holds 2 records; choose with --select" in error
    assert "2  ParticleId 1: 4 rows, from 0 to 1.5, peak rate 3" in error
    with pytest.raises(sfp.InputError, match="and 10 more, which `spectralfp flows` lists"):
        read("t,dudy\n" + "0,1\n1,1\n" * 30)


def test_the_options_reach_the_solver(cli):
    Path("own.csv").write_text('k;Zeit;"Rate, mean"\na;1;9\nb;1;2\n')
    reading = "--columns 'id=k, time=Zeit,shear_rate=Rate, mean' --select 2 --holds"
    solving = "--beta 0.8 --diffusion 0.1 --until 1 --every 1 --method harmonic --json"
    found = json.loads(cli(f"evolve --flow-table own.csv {reading} {solving}"))
    close(found["a2"][-1], evolve(problem(sfp.flows.shear(2)), [1]).a2[0], 1e-8)
    assert "go with --flow-table" in cli(f"evolve --select 2 {solving}", 2)
    assert "each role once" in cli("flows own.csv --columns Zeit", 2)


@pytest.mark.parametrize(
    ("name", "select", "message"),
    [
        ("trios.txt", 0, "no record 0; its records count from 1"),
        ("trios.txt", "2-999999999999", "no record 4"),
        ("trios.txt", "creep", "no record labelled 'creep'"),
        ("trios.txt", "", "no record labelled ''"),
        ("trios.txt", "2-1", "select must be"),
        ("trios.txt", 1.5, "select must be"),
        ("trios.txt", True, "select must be"),
        ("trios.txt", [2, 1], "steps that follow each other"),
        ("interleaved.csv", "1-2", "only a rheometer's steps"),
    ],
)
def test_selections_that_fit_nothing(name, select, message):
    with pytest.raises(sfp.InputError, match=message):
        sfp.read_flow_table(INPUTS / name, select=select)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Zeit [s];Rate [1/s]\n0;1,5\n2;-3\n", {"time": "zeit", "shear_rate": "Rate [1/s]"}),
        ("Versuch 3\nZeit,Rate\n0,1.5\n2,-3\n", {"time": 1, "shear_rate": "2"}),
        ("1.5 0\n-3 2\n", {"time": 2, "shear_rate": 1}),
        ("t,dudy,shear_rate\n0,7,1.5\n2,7,-3\n", {"shear_rate": "shear_rate"}),
        ("t,shear_rate,set\n0,7,1.5\n2,7,-3\n", {"shear_rate": "set"}),
        ("a,b\n0,1.5\n2000,-3\n", {"time": "a [ms]", "shear_rate": "b [1/s]"}),
    ],
)
@pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")
def test_columns_by_hand(text, columns):
    assert read(text, columns=columns) == RAMP


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rate": "b"}, "'rate' is not a role"),
        ({"shear_rate": "c"}, "no column 'c' for shear_rate, only 't', 'b'"),
        ({"gradient": "b"}, "no full array 'b'"),
        ({"shear_rate": "b", "dudy": "t"}, "not two"),
        ({"dudx": "b", "dudy": "b"}, "one column two roles"),
        ("b", "must give a name for each role"),
    ],
)
def test_columns_that_fit_nothing(columns, message):
    with pytest.raises(sfp.InputError, match=message):
        read("t,b\n0,1\n1,1\n", columns=columns)
