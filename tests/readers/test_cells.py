"""Tables that a person can read, however untidy: as cells, as flows and as directions."""

import csv
import datetime
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, close, evolve, workbook

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.readers.cells import read_cells
from spectralfp.readers.directions import read_directions
from spectralfp.readers.titles import namer

pytestmark = pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")
INPUTS = ROOT / "tests" / "data" / "inputs"
RAMP = sfp.flows.table([0, 2], shear_rates=[1.5, -3])
RAMP_ROWS = [["time [s]", "shear_rate [1/s]"], [0, 1.5], [2, -3]]


def read(text, **options):
    Path("flow.csv").write_text(text)
    return sfp.read_flow_table("flow.csv", **options)


@given(data=st.data())
def test_tables_come_back_from_any_layout(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    lines, expected = [], []
    for number in range(pick(1, 2, 3)):
        of_header, of_rows = pick(*",;\t "), pick(*",;\t ")
        titles = data.draw(st.permutations(["x", "y", "u", "other"]))
        rows = np.random.default_rng(pick(*range(9))).normal(size=(pick(1, 2, 5), 4)).round(5)
        lines += [f"Results of the run, part {number}:", pick("", "# ") + of_header.join(titles)]
        lines += [of_header.join(["[mm]"] * 4)]
        for row in rows:
            lines.append(of_rows.join(map(str, row)) + pick("", "", f"{of_rows}bubble"))
            lines += pick([], [], ["stopped after 20 s"], ["# note"], [""])
        expected.append(rows[:, [titles.index(name) for name in "xyu"]])
    Path("a.txt").write_text("\n".join(lines))
    found = []
    for table in read_cells("a.txt", namer({name: name for name in "xyu"})):
        assert [column.unit for column in table.columns] == ["mm"] * 4
        found.append(table.numbers([table.roles()[name] for name in "xyu"])[1].tolist())
    assert found == [rows.tolist() for rows in expected]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("t,shear_rate\n0,1.5\npump restarted\n2,-3\n", "line 3: skipping the remark 'pump"),
        ("t,shear_rate\n0,1.5\npause, then on\n2,-3\n", "line 3: skipping the remark"),
        ("t,shear_rate\n0,1.5\n2,-3\nMean,-0.75\nEnd of data\n", "skipping the remark.*1 more"),
        ("t,shear_rate,n\n0,1.5,\n,,0.6\n2,-3,\n", "1 of 3 rows, from line 3, have neither"),
        ("t,shear_rate,note\n0,1.5,first\n2,-3\n", "ignoring these columns: 'note'"),
        ("t,,shear_rate\n0,,1.5,bubble\n2,,-3,,see,4\n", "column 2"),
        (
            "t,shear_rate\n0,1.5\n2,-3\n\ngap,p\n20,1\n",
            "line 5: skipping a table",
        ),
        ("gap,p\n20,1\n21,1\nt,shear_rate\n0,1.5\n2,-3\n", "line 1: skipping a table"),
    ],
)
def test_what_is_skipped_is_told(text, told):
    with pytest.warns(sfp.Notice, match=told):
        assert read(text) == RAMP


@pytest.mark.parametrize(
    "text",
    [
        "t,shear_rate\n" + "# a long note\n" * 100 + "0,1.5\n2,-3\n",
        "t,shear_rate\n0,1.5\n# interval: 2\n2,-3\n",
        "t,shear_rate,1,2\n0,1.5,7,7\n2,-3,7,7\n",
        "note,t,shear_rate\nsee:,0,1.5\nalso:,2,-3\n",
        "| t | shear_rate |\n|---|---|\n| 0 | 1.5 |\n| 2 | -3 |\n",
        "Shear rate,5,1/s\nGap,1,2\nt  shear_rate\n--  ---\n0  1.5\n2  -3\n------\n",
    ],
)
def test_text_that_resembles_rows_or_headers(text):
    assert read(text) == RAMP


def test_a_row_that_holds_only_a_result_is_skipped():
    flow = sfp.read_flow_table(INPUTS / "side_results.txt", columns={"shear_rate": 2}, holds=True)
    assert flow == sfp.flows.table([0, 60, 60, 120, 120, 180], shear_rates=[10, 10, 20, 20, 10, 10])


def test_tables_are_records_with_their_titles_and_their_own_faults():
    log = sfp.flows.table([10, 20], shear_rates=[10, 20])
    assert sfp.read_flow_table(INPUTS / "summary_then_log.dat", select="Log") == log
    text = "t,dudy\n0,1\n1,1,5\n2,1\n# t shear_rate\n0 1.5\n2 -3\n"
    assert read(text, select=2) == RAMP
    with pytest.raises(sfp.InputError, match="line 3: expected 2 cells"):
        read(text, select=1)


def test_positions_rescue_a_header_that_does_not_fit():
    text = "time shear rate of the plate\n0 1.5\n2 -3\n"
    with pytest.raises(sfp.InputError, match=r"line 1: this header has 5 names.*positions"):
        read(text)
    assert read(text, columns={"time": 1, "shear_rate": 2}) == RAMP


@pytest.mark.parametrize(
    ("unit", "first", "second", "times"),
    [
        ("", "00:00:10", "25:01:00.5", [10, 90060.5]),
        ("[min]", "0:00:10", "0:01:00", [10, 60]),
        ("[mm:ss]", "1:10", "61:00", [70, 3660]),
        ("[hh:mm]", "1:10", "2:00", [4200, 7200]),
        ("", "01:10.5", "02:00.0", [70.5, 120]),
        ("", "11:59:00 AM", "12:01:00 PM", [43140, 43260]),
        ("", "2024-02-28T23:59:00", "2024-03-01T00:00:30", [0, 86490]),
        ("", "01.02.2024 23:59:00", "02.02.2024 00:01", [0, 120]),
    ],
)
def test_clock_times(unit, first, second, times):
    assert read(f"time {unit},dudy\n{first},1\n{second},1\n").knots.tolist() == times


@pytest.mark.parametrize("rows", ["1:10,1\n2:00,1", "01/02/2024 10:00,1\n03/02/2024 10:00,1"])
def test_a_clock_time_with_two_meanings_is_refused(rows):
    with pytest.raises(sfp.InputError, match=r"may be read in two ways; put \[mm:ss\]"):
        read(f"time,dudy\n{rows}\n")


def test_a_workbooks_durations_are_clock_times():
    times = [datetime.timedelta(seconds=10), datetime.timedelta(days=1, seconds=1.5)]
    book = workbook(Log=[["time", "dudy"], *([time, 1] for time in times)])
    assert sfp.read_flow_table(book).knots.tolist() == [10, 86401.5]


@pytest.mark.parametrize("value", ["bubble here", 7.5])
@pytest.mark.parametrize("cell", ["C3", "E3", "E1", "C2", "XFD1048576", "Z1048576", "XFD2000"])
def test_a_cell_beside_or_far_from_a_table_is_passed_over(cell, value):
    assert sfp.read_flow_table(workbook({cell: value}, Data=RAMP_ROWS)) == RAMP


def test_a_far_cell_in_an_open_document():
    def row(*values, before=""):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{before}{''.join(map(cell.format, values))}</table:table-row>"

    rows = "".join(row(*values) for values in RAMP_ROWS)
    rows += '<table:table-row table:number-rows-repeated="1048000">'
    rows += "<table:table-cell/></table:table-row>"
    rows += row("x", before='<table:table-cell table:number-columns-repeated="16000"/>')
    with zipfile.ZipFile("a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="Data">{rows}</table:table>')
    assert sfp.read_flow_table("a.ods") == RAMP


def test_rows_lost_under_a_remark_that_passes_for_a_header_are_told():
    Path("a.dat").write_text("Qx Qy I\n0.3 0.1 5\n0.4 0.1 5\ndetector was moved\n0.1 0.2 6\n")
    with pytest.warns(sfp.Notice, match="skipping a later table"):
        sfp.read_data("a.dat", shear_rate=1)
    Path("a.txt").write_text("1 0 0\n0.6 0.8 0\nsecond slice begins\n0 0 1\n")
    with pytest.warns(sfp.Notice, match="skipping a later table"):
        read_directions("a.txt")


def test_a_table_may_begin_anywhere_on_its_sheet():
    cells = {"C5": "t", "D5": "a", "C6": 0, "D6": 1.5, "C7": 2, "D7": -3}
    assert sfp.read_flow_table(workbook(cells, Data=[]), columns={"shear_rate": 4}) == RAMP
    with pytest.raises(sfp.InputError, match="line 7: shear_rate is 'x'"):
        sfp.read_flow_table(workbook(cells | {"D7": "x"}, Data=[]), columns={"shear_rate": "a"})


def test_one_sheet_does_not_cost_the_others():
    raw = sfp.read_flow_table(INPUTS / "workbook_summary_sheet.xlsx", select="Raw")
    assert raw == sfp.flows.table([1, 2], shear_rates=[10, 10])
    bad = [["t [s]", "dudy"], ["ms", "1/s"], [0, 1], [1, 1]]
    assert sfp.read_flow_table(workbook(Bad=bad, Good=RAMP_ROWS), select="Good") == RAMP
    with zipfile.ZipFile("book.xlsx") as book, zipfile.ZipFile("cut.xlsx", "w") as cut:
        for name in book.namelist():
            cut.writestr(name, book.read(name)[: -150 if "sheet1" in name else None])
    with pytest.warns(sfp.Notice, match="skipping the sheet 'Bad', which is damaged"):
        assert sfp.read_flow_table("cut.xlsx") == RAMP


def test_a_velocity_field_has_cells_but_is_no_flow_table():
    with pytest.raises(sfp.InputError, match=r"is a velocity field.*`spectralfp map`"):
        sfp.read_flow_table(INPUTS / "comsol_field.txt")
    table = next(read_cells(str(INPUTS / "comsol_field.txt"), namer({"y": "y", "u": "u"})))
    _, rows = table.numbers(list(table.roles().values()))
    close(rows[:, 1], 0.002 * rows[:, 0], 0)
    assert (len(rows), table.columns[2].unit) == (9, "m/s")


def test_a_mesh_in_mm_with_velocities_in_metres_per_second():
    with pytest.warns(sfp.Notice, match="the gradient by 1000 and IntegrationTime by 0.001"):
        flow = sfp.read_flow_table(INPUTS / "mesh_in_mm.csv", length_unit="mm")
    assert (flow.end, flow.gradient(0.5)[0, 1]) == (1, 2)
    assert read("t,dudy\n0,2e-6\n5,2e-6\n", length_unit="µm").gradient(5)[0, 1] == 2
    with pytest.raises(sfp.InputError, match="does not apply"):
        read("t,dudy [1/s]\n0,1\n1,1\n", length_unit="mm")
    with pytest.raises(sfp.InputError, match="must be m, cm, mm, um or nm, not 'inch'"):
        read("t,dudy\n0,1\n1,1\n", length_unit="inch")


def test_pathlines_take_the_unit_of_length_and_keep_their_positions():
    options = [
        "--length-unit",
        "mm",
        "--beta",
        "0.8",
        "--diffusion",
        "0.3",
        "--tol",
        "1e-6",
        "--out",
        "a.csv",
    ]
    assert main(["pathlines", str(INPUTS / "mesh_in_mm.csv"), *options]) == 0
    *_, last = csv.DictReader(Path("a.csv").read_text().splitlines())
    expected = evolve(sfp.Problem.shear(beta=0.8, diffusion=0.3, rate=2), [1]).a2[0, 0, 1]
    close([float(last[name]) for name in ("time", "x", "a2_xy")], [1, 2, expected], 1e-6)


def test_fibres_of_a_scan():
    assert len(read_directions(str(INPUTS / "directions_empty_column.csv"))) == 5
    fibres = read_directions(str(INPUTS / "ct_end_points.csv"))
    fibres /= np.linalg.norm(fibres, axis=1, keepdims=True)
    close(fibres.T @ fibres / 3, [[0.4533, 0.16, 0], [0.16, 0.2133, 0], [0, 0, 0.3333]], 1e-4)


@pytest.mark.parametrize(
    "titles",
    [
        "x0 y0 z0 x1 y1 z1",
        "Start_X Start_Y Start_Z End_X End_Y End_Z",
        "x_begin y_begin z_begin x_end y_end z_end",
        "P1x P1y P1z P2x P2y P2z",
    ],
)
def test_ends_of_fibres_under_other_names_and_in_a_workbook(titles):
    rows = [[*titles.split()[::-1], "id"], [9, 5, 2, 3, 2, 1, 1]]
    close(read_directions(workbook(Fibres=rows)), [[1, 3, 6]], 0)


def test_flows_does_not_call_rescaled_numbers_unchanged(capsys):
    for options, is_unchanged in (([], True), (["--length-unit", "mm"], False)):
        assert main(["flows", str(INPUTS / "mesh_in_mm.csv"), *options]) == 0
        assert ("used as they are" in capsys.readouterr().out) == is_unchanged
