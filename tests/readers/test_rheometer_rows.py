"""What a rheometer's rows mean, by the evidence of their own file."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, close

import spectralfp as sfp
from spectralfp.cli import main
from spectralfp.fitting.data import curves_of
from spectralfp.readers.records import read_records

pytestmark = [
    pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice"),
    pytest.mark.filterwarnings("error::spectralfp.readers.course.Doubt"),
]
INPUTS = ROOT / "tests" / "data" / "inputs"


def read(text, name="flow.txt", **options):
    Path(name).write_text(text)
    return sfp.read_flow_table(name, **options)


def trios(name="Step - 1", **columns):
    """Each column is a unit and its values."""
    titles = [title.replace("_", " ") for title in columns]
    rows = [titles, *zip(*columns.values(), strict=True)]
    return f"[step]\n{name}\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def rate(flow, time):
    return flow.gradient(time)[0, 1]


def strain(flow):
    """Exact, as a table is linear between its knots."""
    middles = (flow.knots[1:] + flow.knots[:-1]) / 2
    return np.diff(flow.knots) @ [rate(flow, time) for time in middles]


@pytest.mark.parametrize(
    ("name", "options", "end", "expected"),
    [
        ("trios_ramp_with_strain.txt", {}, 6, 8.04858),
        ("trios_growth_without_rate.txt", {}, 3, 60),
        ("rheowin_segments.txt", {"select": "segment 2"}, 15, 600),
        ("rheowin_segments.txt", {"select": 2, "columns": {"time": 2, "shear_rate": 5}}, 15, 600),
        ("rheowin_segments.txt", {"select": 2, "columns": {"time": "t_seg in s"}}, 15, 600),
        ("reptate.shear", {}, 1.5, 3),
        ("rheocompass_japanese.csv", {}, 35, 620),
        ("rheocompass_japanese.csv", {"columns": {"time": 2, "shear_rate": 3}}, 35, 620),
        ("clock_times.csv", {"holds": True}, 60, 2400),
    ],
)
def test_exports_have_their_duration_and_strain(name, options, end, expected):
    flow = sfp.read_flow_table(INPUTS / name, **options)
    close([flow.start, flow.end, strain(flow)], [0, end, expected], 1e-9)


def test_a_ramp_of_instants_follows_its_true_rate_between_the_rows():
    flow = sfp.read_flow_table(INPUTS / "trios_ramp_with_strain.txt")
    times = np.linspace(1, 6, 41)
    np.testing.assert_allclose([rate(flow, t) for t in times], 0.02 * np.exp(times), rtol=0.05)


@given(st.integers(0, 2**32), st.booleans(), st.booleans(), st.sampled_from([0, 700]))
def test_the_strain_tells_holds_from_instants(seed, are_holds, is_plain, earlier):
    generator = np.random.default_rng(seed)
    times = np.cumsum(generator.uniform(0.5, 2, 8))
    rates = np.cumprod(generator.uniform(1.2, 2, 8)) * generator.choice([-1, 1])
    means = rates[1:] if are_holds else (rates[1:] + rates[:-1]) / 2
    strains = earlier + rates[0] * times[0] + np.r_[0, np.cumsum(means * np.diff(times))]
    text = trios(Time=["s", *times], Shear_rate=["1/s", *rates], Strain=["%", *100 * strains])
    flow = read(text.removeprefix("[step]\n") if is_plain else text)
    middles = (times[1:] + times[:-1]) / 2
    np.testing.assert_allclose([rate(flow, time) for time in middles], means, rtol=1e-9)


def test_a_mismatch_is_reported_and_its_advice_works():
    text = trios(
        Step_time=["s", 1, 2, 3], Shear_rate=["1/s", 5, 5, 5], Strain=["%", 400, 800, 1200]
    )
    with pytest.warns(sfp.Notice, match="give a strain of 10, but its own column says 8; to take"):
        assert strain(read(text)) == 15
    assert strain(read(text, columns={"shear_rate": "none", "stress": "none"})) == 12
    assert strain(read(text, columns={"strain": "none"})) == 15
    with pytest.warns(sfp.Notice, match="strain of 12.68, but its own column says 8.014"):
        sfp.read_flow_table(INPUTS / "trios_ramp_with_strain.txt", holds=True)


@pytest.mark.parametrize("second", [[300, 600], [1500, 1800]])
def test_a_rate_from_a_strain_that_counts_from_the_step_or_from_the_test(second):
    text = trios(Step_time=["min", 1, 2], Strain=["%", 600, 1200])
    flow = read(text + trios(Step_time=["s", 1, 2], Strain=["%", *second]), select="1-2")
    close([rate(flow, time) for time in (1, 100, 120.5, 121.5)], [0.1, 0.1, 3, 3], 1e-12)


def test_a_ramp_without_a_strain_is_doubted():
    with pytest.warns(sfp.Notice, match="holds miss its strain by 20%"):
        read(trios("Flow ramp - 1", Step_time=["s", 1, 2, 3], Shear_rate=["1/s", 1, 2, 3]))


def test_a_strain_of_unknown_origin_or_unit_is_pointed_out():
    with pytest.warns(sfp.Notice, match="may be left from earlier steps"):
        read(trios(Step_time=["s", 1, 2], Strain=["%", 9000, 9100]))
    with pytest.raises(sfp.InputError, match="none follows from a strain in 'mm'"):
        read("t,strain [mm]\n0,0\n1,2\n")
    assert read("t,strain\n1,5\n2,7\n4,7\n") == sfp.flows.table(
        [1, 2, 2, 4], shear_rates=[2, 2, 0, 0]
    )


@pytest.mark.parametrize(
    ("stress", "viscosity", "expected"),
    [("Pa", "mPa·s", 2000), ("dyn/cm²", "P", 2), ("kPa", "cP", 2e6)],
)
def test_stress_over_viscosity_in_any_units_fills_an_empty_rate(stress, viscosity, expected):
    columns = {"Stress": [stress, 8, 6], "Viscosity": [viscosity, 4, 3]}
    text = trios(Step_time=["s", 1, 2], Shear_rate=["1/s", "", ""], **columns)
    close(rate(read(text), 1.5) / expected, 1, 1e-12)
    with pytest.raises(sfp.InputError, match="none follows from a stress in 'psi'"):
        read(text.replace(stress, "psi", 1))


@pytest.mark.parametrize(
    ("name", "columns", "advice"),
    [
        ("trios_sweep_with_noise_rate.txt", None, "--rate 0.1 --frequency 5 "),
        ("trios_sweep_with_noise_rate.txt", {"time": 1, "shear_rate": 6}, "--frequency 5 "),
        ("rheowin_segments.txt", None, "--rate 0.06 --frequency 6.28319"),
        ("rheowin_segments.txt", {"time": 2, "shear_rate": 5}, "--rate 0.06 --frequency 6.28319"),
    ],
)
def test_an_oscillation_is_refused_however_its_columns_are_named(name, columns, advice):
    with pytest.raises(sfp.InputError, match=f"is oscillatory.*{advice}"):
        sfp.read_flow_table(INPUTS / name, select=1, columns=columns)


def test_steps_and_oscillation_of_an_unknown_program_are_named_by_hand():
    text = "Stap;Tijd;Snelheid;Freq\nA;1;3;2\nA;2;3;2\nB;3;7;\nB;5;9;\n"
    columns = {"step": "Stap", "time": "Tijd", "shear_rate": "Snelheid", "frequency": "Freq"}
    assert strain(read(text, columns=columns, select="B")) == 7 + 2 * 9
    with pytest.raises(sfp.InputError, match=r'is oscillatory.*"frequency=none"'):
        read(text, columns=columns, select="A")
    assert strain(read(text, columns=columns | {"frequency": "none"}, select="A")) == 6


def test_intervals_in_an_unknown_language_keep_their_holds_with_or_without_headers():
    header = "Nro\tAika\tNopeus\n\t[s]\t[1/s]\n"
    for again in (header, ""):
        text = f"Jakso:\t1\n{header}1\t2\t5\n2\t4\t6\n\nJakso:\t2\n{again}1\t7\t1\n2\t8\t2\n"
        flow = read(text, columns={"time": 2, "shear_rate": 3}, select="interval 2")
        assert (flow.end, strain(flow)) == (4, 5)


def test_a_step_of_unknown_columns_does_not_take_the_header_before_it():
    text = trios(Step_time=["s", 1], Shear_rate=["1/s", 4]) + trios(Heat=["°C", 2], Gap=["mm", 5])
    with pytest.raises(sfp.InputError, match="no usable columns"):
        read(text, select=2)


def test_a_setting_as_wide_as_the_step_before_is_no_row():
    columns = {"Step_time": ["s", 1], "Shear_rate": ["1/s", 4]}
    text = trios(**columns) + trios("Hold - 2\nNumber of points\t1", **columns)
    assert strain(read(text, select="Hold")) == 4


def test_reptate_gives_its_own_rate_and_what_was_measured():
    assert read_records(INPUTS / "reptate.shear")[0].column("viscosity").unit == "Pa-s"
    text = "Mw=9;gdot=0.5;\ntime\tt(t)\tN1\tRate\tTemp\ns\tPa\tPa\ts-1\t°C\n"
    text += " 1  7  0  99\n 4  8  0  99\n"
    assert strain(read(text, "a.shear")) == 2
    close(read_records("a.shear")[0].column("stress").values, [7, 8], 0)
    flow = read(text, "a.uext")
    close([flow.gradient(0), flow.gradient(4)], [sfp.flows.uniaxial(0.5).gradient()] * 2, 0)


@pytest.mark.parametrize(
    ("name", "rate_of_file", "times", "values"),
    [
        ("reptate.shear", 2, [0.5, 1, 1.5], [3, 4.5, 4.8]),
        ("trios_growth_without_rate.txt", 20, [1, 2, 3], [8, 10, 9]),
    ],
)
def test_a_start_up_is_data_in_its_own_flow(name, rate_of_file, times, values):
    (data,) = sfp.read_data(INPUTS / name)
    (curve,) = curves_of(data)
    close([curve.places["time"], curve.values], [times, values], 1e-8)
    close([rate(data.flow, 0), rate(data.flow, 1.2)], [rate_of_file] * 2, 1e-12)


def test_a_reading_that_is_not_the_plain_one_is_told(capsys):
    Path("a.csv").write_text("Point No.,Time,Shear Rate\n1,1,2\n2,2,4\n")
    with pytest.warns(sfp.Notice, match="read as holds from time 0, as RheoCompass means them"):
        sfp.read_flow_table("a.csv")
    with warnings.catch_warnings(action="error"):
        sfp.read_flow_table("a.csv", holds=True)
    assert main(["flows", str(INPUTS / "trios_growth_without_rate.txt")]) == 0
    assert "taken from 'Stress' over 'Viscosity'" in capsys.readouterr().out
