"""Files from rheometers. tests/data/inputs/README.md gives the origin of the samples."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, close, workbook

import spectralfp as sfp
from spectralfp.readers.records import read_records

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*converted to seconds"),
    pytest.mark.filterwarnings("ignore:.*each rate holds since the row before"),
    pytest.mark.filterwarnings("error::spectralfp.readers.course.Doubt"),
]
INPUTS = ROOT / "tests" / "data" / "inputs"
KINEXUS = "Action Name;Time (sequence)(s);Time (action)(s);Shear rate(sˉ¹);Frequency(Hz)\n"
RHEOPLUS = """Data Series Information
Name:\t\t\trods 1
Number of Intervals:\t\t\t2
- Csr [min/s]:\t\t\t6.01

Interval:\t\t\t1
Number of Data Points:\t\t\t2
Time Setting:\t\t\t2 Meas. Pts.
Measuring Profile:
  Shear Rate\t\t\td(gamma)/dt = 0.5 ... 1,000 1/s log

Meas. Pts.\tTime\tShear Rate\tViscosity\tStatus
\t[s]\t[1/s]\t[Pa·s]\t[]
1\t2\t0.5\t12,300\tDy_auto
2\t4\t1,000\t******\tDy_auto

Interval:\t\t\t2
Number of Data Points:\t\t\t2

Meas. Pts.\tTime\tShear Rate\tViscosity\tStatus
\t[s]\t[1/s]\t[Pa·s]\t[]
1\t7\t2\t0.25\t
2\t10\t3\t0.5\t
"""


def read(text, **options):
    Path("flow.csv").write_text(text)
    return sfp.read_flow_table("flow.csv", **options)


def holds(flow):
    """The duration and rate of each piece, which must be constant."""
    rates = [flow.gradient(time)[0, 1] for time in flow.knots[:-1]]
    assert rates == [flow.gradient(time)[0, 1] for time in flow.knots[1:] - 1e-9]
    assert flow.start == 0
    return list(zip(np.diff(flow.knots).round(9).tolist(), rates, strict=True))


@pytest.mark.parametrize(
    ("name", "select", "duration", "strain"),
    [
        ("trios.txt", 1, 9, 179.4),
        ("trios.txt", "Flow sweep - 2", 30, 89.4),
        ("trios.txt", "flow sweep", 30, 89.4),
        ("trios.txt", "1-2", 39, 268.8),
        ("kinexus.csv", "Pre shear", 2, 60),
        ("kinexus.csv", 2, 30, 120),
        ("kinexus.csv", range(1, 3), 32, 180),
        ("rheocompass.csv", 1, 15, 55.5),
        ("rheocompass.csv", "warm", 12, 88.8),
        ("rheocompass_french.csv", None, 6, 42.5),
    ],
)
def test_steps_last_and_strain_as_they_did(name, select, duration, strain):
    durations, rates = np.transpose(holds(sfp.read_flow_table(INPUTS / name, select=select)))
    close([durations.sum(), durations @ rates], [duration, strain], 1e-9)


@pytest.mark.parametrize(
    ("name", "select", "advice"),
    [
        ("rheoplus_oscillation.csv", None, "--rate 2 --frequency 20 "),
        ("trios.txt", 3, "--rate 0.0628 --frequency 6.28319"),
        ("trios.txt", "2-3", "--rate 0.0628 --frequency 6.28319"),
        ("kinexus.csv", 3, "--frequency 6.28319"),
    ],
)
def test_an_amplitude_is_not_taken_for_a_rate(name, select, advice):
    with pytest.raises(sfp.InputError, match=f"is oscillatory.*{advice}"):
        sfp.read_flow_table(INPUTS / name, select=select)


def test_an_edited_oscillation_is_refused_but_a_waveform_is_read():
    with pytest.raises(sfp.InputError, match=r"--rate 2 --frequency 12\.566"):
        read("t,shear rate,frequency [Hz]\n1,2,2\n2,2,2\n")
    with pytest.warns(sfp.Notice, match="ignoring these columns: 'frequency'"):
        assert read("t,shear rate,frequency\n1,2,2\n2,-2,2\n").gradient(1.5)[0, 1] == 0


def test_rheoplus_has_prose_thousands_and_a_clock_that_runs_on():
    assert holds(read(RHEOPLUS, select="interval 2")) == [(3, 2), (3, 3)]
    assert holds(read(RHEOPLUS, select="1-2")) == [(2, 0.5), (2, 1000), (3, 2), (3, 3)]
    first = read_records("flow.csv")[0]
    assert first.label == "rods 1 / interval 1"
    np.testing.assert_equal(tuple(first.column("viscosity")), ([12300, np.nan], "Pa·s"))


def test_rows_without_a_reading_are_left_out_with_a_warning():
    with pytest.warns(sfp.Notice, match="1 of 2 rows, from line 22, lack a time or a rate"):
        flow = read(RHEOPLUS.replace("1\t7\t2", "1  (invalide)\t7\t******"), select=2)
    assert holds(flow) == [(6, 3)]


def test_a_clock_that_starts_late_does_not_stretch_the_first_hold():
    with pytest.warns(sfp.Notice, match="first row comes late, at 101"):
        assert holds(read("Point No.,Time,Shear Rate\n1,101,5\n2,102,6\n")) == [(1, 5), (1, 6)]


def test_kinexus_repeats_names_rounds_times_and_pauses():
    rows = ["Hold;11,0;1,000;2;", "Hold;12,0;2,000;3;", "Hold;12,0;2,000;3,1;"]
    rows += ["Hold;25,0;5,000;4;", "Osc;26,0;1,000;;", "Osc;27,0;2,000;;", "Osc;26,0;1,000;;1"]
    with pytest.warns(sfp.Notice, match="pause of 8 before it is taken as rest"):
        flow = read(KINEXUS + "\n".join(rows), select="1-2")
    assert holds(flow) == [(1, 2), (1, 3), (8, 0), (5, 4)]
    assert [record.label for record in read_records("flow.csv")] == ["Hold", "Hold", "Osc"]
    with pytest.raises(sfp.InputError, match="2 records labelled 'hold'; choose by number"):
        sfp.read_flow_table("flow.csv", select="hold")


def test_joining_two_tests_gets_a_warning():
    with pytest.warns(sfp.Notice, match="begins another test"):
        assert sfp.read_flow_table(INPUTS / "rheocompass.csv", select="1-2").end == 27


def test_holds_and_ramps_on_request():
    assert holds(read("t,shear_rate\n1,2\n3,4\n", holds=True)) == [(1, 2), (2, 4)]
    assert holds(read("t,shear_rate\n0,9\n1,2\n3,4\n", holds=True)) == [(1, 2), (2, 4)]
    flow = sfp.read_flow_table(INPUTS / "trios.txt", select=2, holds=False)
    assert flow == sfp.flows.table([8, 16, 30], shear_rates=[10, 1, 0.1])


def test_an_unknown_language_is_read_once_its_columns_are_named():
    text = (INPUTS / "rheocompass.csv").read_text("utf-16")
    for english, other in {"Time": "Czas", "Shear": "Ścin.", "Viscosity": "Lepkość"}.items():
        text = text.replace(english, other)
    with pytest.raises(sfp.InputError, match=r'no usable columns.*Czas.*--columns "time='):
        read(text, select=2)
    flow = read(text, select=2, columns={"time": "czas", "shear_rate": "Ścin. Rate"})
    assert holds(flow) == [(4, 0.2), (4, 2), (4, 20)]
    with pytest.warns(sfp.Notice, match="if 'Lepkość' is a frequency, the rate is an amplitude"):
        read(text.replace("mPa·s", "rad/s"), select=2, columns={"time": 3, "shear_rate": 4})


@given(data=st.data())
def test_trios_steps_in_any_order_of_columns(data):
    delimiter, lines, expected = data.draw(st.sampled_from(",\t")), ["Gap,1000 µm"], []
    for number in range(1, data.draw(st.integers(1, 3)) + 1):
        rates = data.draw(st.lists(st.integers(-99, 99), min_size=1, max_size=3))
        unit, seconds = data.draw(st.sampled_from([("s", 1), ("min", 60)]))
        columns = [
            ["Step time", unit, *(0.5 * (k + 1) for k in range(len(rates)))],
            ["Shear rate", "1/s", *rates],
            ["Shear rate (cmd)", "1/s", *[7] * len(rates)],
            ["Strain", "%", *[0.25] * len(rates)],
        ]
        rows = zip(*data.draw(st.permutations(columns)), strict=True)
        lines += ["[step]", f"Peak hold - {number}", *(delimiter.join(map(str, r)) for r in rows)]
        expected += [(0.5 * seconds, rate) for rate in rates]
    assert holds(read("\n".join(lines), select=f"1-{number}")) == expected


def test_a_workbook_reads_as_its_text_does():
    lines = (INPUTS / "rheocompass.csv").read_text("utf-16").splitlines()
    rows = [[float(c) if c[:1].isdigit() else c for c in line.split("\t")] for line in lines]
    expected = sfp.read_flow_table(INPUTS / "rheocompass.csv", select=2)
    assert sfp.read_flow_table(workbook(Data=rows), select="warm") == expected


def test_sheets_are_records_and_their_numbers_are_not_in_doubt():
    step = [["Time", "Shear rate"], ["s", "1/s"], [1, 1.125], [2, 2.125]]
    book = workbook(Details=[["Trios version", "5.1"]], Empty=[], Up=step, Down=step[:3])
    assert holds(sfp.read_flow_table(book, select="Up")) == [(1, 1.125), (1, 2.125)]
    with pytest.raises(sfp.InputError, match=r"sheet 'Own', line 3: dudy is empty"):
        sfp.read_flow_table(workbook(Own=[["t", "dudy"], [0, 1], [1, None]]))


def test_a_record_gives_its_columns_even_without_a_flow():
    amplitudes = read_records(INPUTS / "trios.txt")[2]
    np.testing.assert_equal(tuple(amplitudes.column("Loss modulus")), ([0.19, 0.19], "Pa"))
    french = read_records(INPUTS / "rheocompass_french.csv")[0]
    np.testing.assert_equal(tuple(french.column("stress")), ([0.31, 0.18, 0.09], "Pa"))
    for first in ("time", "shear_rate"):
        Path("data.csv").write_text(f"# run 3\n{first},a2_xx,a2_xx_error\n1,0.4,\n2,n/a,0.01\n")
        (record,) = read_records("data.csv")
        np.testing.assert_equal(record.column(first).values, [1, 2])
        np.testing.assert_equal(record.column("a2_xx").values, [0.4, np.nan])
        np.testing.assert_equal(record.column("a2_xx_error").values, [np.nan, 0.01])
    assert not record.has("time")
    with pytest.raises(sfp.InputError, match="no column 'tilt': shear_rate, a2_xx"):
        record.column("tilt")
