from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import close

import spectralfp as sfp
from spectralfp.io import cells, flow_reader

pytestmark = pytest.mark.filterwarnings("error::spectralfp.errors.Notice")
CLEAN = sfp.flows.table([0, 0.5, 0.5, 2], shear_rates=[1.5, -2.25, 0, 1250.5])
ROWS = "0,1.5\n0.5,-2.25\n0.5,0\n2,1250.5\n"


def read(text, encoding="utf-8", **options):
    Path("flow.csv").write_bytes(text.encode(encoding))
    return sfp.read_flow_table("flow.csv", **options)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", "   ", ", "]),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
    ),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from(
        [("t", "shear_rate"), ("Time [s]", "Shear Rate [1/s]"), ("TIME(s)", "SHEAR-RATE (s^-1)")]
    ),
    above=st.sampled_from([[], ["Rhéomètre, run 3; 25 °C", ""], ["# time, shear_rate"], ["sep=;"]]),
    between=st.sampled_from([[], [""], ["# a comment, with 1;2"]]),
)
def test_any_way_of_saving_gives_the_clean_flow(
    delimiter, mark, encoding, ending, header, above, between
):
    quote = '"' if mark in delimiter else ""
    rows = [
        [quote + cell.replace(".", mark) + quote for cell in row.split(",")] for row in ROWS.split()
    ]
    lines = [delimiter.join(row) for row in (header, *rows)]
    assert (
        read(ending.join([*above, *lines[:3], *between, *lines[3:], *between]), encoding) == CLEAN
    )


@pytest.mark.parametrize(
    "text",
    [
        "# t,shear_rate\n" + ROWS.replace(",", " "),
        "t,shear_rate,\n,,\n" + ROWS.replace("\n", ",\n"),
        "t,shear_rate\n[s],[s⁻¹]\n" + ROWS,
        "t,shear_rate\n0,1.5D0\n5e-1,−2.25\nt,shear_rate\n.5,+0 # at rest\n2.,1250.5",
        "t;shear_rate\n0;1,5\n0,5;-2,250\n0,5;0\n2;1.250,5",
    ],
)
def test_other_spellings(text):
    assert read(text) == CLEAN


def test_gradient_columns_and_planes():
    with pytest.warns(sfp.Notice, match="'x', 'Pressure'"):
        flow = read("x,dWdX,t,Pressure,du/dy\n9,1,0,high,2\n9,3,1,,4\n")
    close(flow.gradient(0.5), [[0, 3, 0], [0, 0, 0], [2, 0, 0]], 0)
    assert read("t,shear_rate\n" + ROWS, plane="yz").gradient(0)[1, 2] == 1.5


@pytest.mark.parametrize(
    ("header", "end", "rate"),
    [
        ("t [ms],shear_rate [1/s]", 0.3, 6),
        ("t [µs],shear_rate [Hz]", 3e-4, 6),
        ("t [s],shear_rate [1/min]", 300, 0.1),
        ("t [min],shear_rate [1/min]", 300, 6),
        ("t [tau],shear_rate [1/tau]", 300, 6),
    ],
)
def test_units_are_matched_and_never_in_silence(header, end, rate):
    with pytest.warns(sfp.Notice):
        flow = read(f"{header}\n0,6\n300,6\n", "cp1252")
    assert (flow.end, flow.gradient(0)[0, 1]) == (end, rate)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,shear_rate\n0,1\n\n1,\n", "line 4: shear_rate is empty"),
        ("t,shear_rate\n0,1\n2,1\n1,1\n", "line 4: time runs backwards"),
        ("t,shear_rate\n0,1\n1,nan\n", "line 3.*not a number"),
        ("t,shear_rate\n0,1\n1,1e999\n", "line 3.*too large"),
        ("t,shear_rate\n#N/A,1\n1,1\n2,1\n", "line 2.*not a number"),
        ("t,shear_rate\n0,1\n#DIV/0!,1\n2,1\n", "line 3.*not a number"),
        ("t,shear_rate\n0,1\n1,2,5\n", "line 3: 3 cells"),
        ('t,shear_rate,\n0,1,\n1,2,\n2,"3\n3,4,\n', "line 4"),
        ("t dudx dudy\n0 1 2\n1 2\n", "line 3: 2 cells"),
        ("t,shear_rate\n0,1\n1,1\n1,2\n1,3\n", "line 5: a third row"),
        ("t;shear_rate\n0;1,250\n1;2\n", "decimals or thousands"),
        ("t;shear_rate\n0,5;1.250\n1;2\n", "decimals or thousands"),
        ("t,speed\n0,1\n", "no usable columns.*'speed'"),
        ("", "no usable columns"),
        ("t,shear_rate\n0,1\n", "two or more"),
        ("t,shear_rate,dudy\n0,1,1\n1,1,1\n", "both shear_rate and gradient"),
        ("t,time,dudy\n0,1,1\n1,1,1\n", "two columns for time"),
        ("t,dudx,dudy_s\n0,1,1\n1,1,1\n", "misspelt"),
        ("t [ms],shear_rate\n0,1\n1,1\n", "cannot be matched"),
        ("t [s],shear_rate [rpm]\n0,1\n1,1\n", "cannot be matched"),
        ("PK\x03\x04\x14\0\x06", "not a text file"),
    ],
)
def test_bad_tables_name_the_line_or_cause(text, message):
    with pytest.raises(sfp.InputError, match=message):
        read(text)


def test_100_000_rows_and_the_limits_above(monkeypatch):
    text = "t,shear_rate\n" + "".join(f"{k / 8},{k % 7}\n" for k in range(100_000))
    flow = read(text)
    assert np.array_equal(flow.knots, np.arange(100_000) / 8)
    assert flow.gradient(99_998.5 / 8)[0, 1] == 3.5
    monkeypatch.setattr(flow_reader, "MAX_ROWS", 1000)
    with pytest.raises(sfp.InputError, match="limit of 1,000 rows"):
        read(text)
    monkeypatch.setattr(cells, "MAX_BYTES", 2**20)
    with pytest.raises(sfp.InputError, match="limit of 1 MiB"):
        read(text)
