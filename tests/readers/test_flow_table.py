import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectralfp.errors import InputError, Notice
from spectralfp.model import flows
from spectralfp.readers import course, delimited
from spectralfp.readers.flow_table import read_flow_table

pytestmark = pytest.mark.filterwarnings("error::spectralfp.errors.Notice")

RAMP = flows.table([0, 2], shear_rates=[1.5, -3])
GRADIENT_NAMES = ["dudx", "dudy", "dudz", "dvdx", "dvdy", "dvdz", "dwdx", "dwdy", "dwdz"]


def read(content, **options):
    path = Path("flow.csv")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_flow_table(path, **options)


def test_each_gradient_column_lands_in_its_entry():
    flow = read(
        "dwdz,dudy,dvdx,t,dudx,dwdx,dudz,dvdy,dwdy,dvdz\n-6,2,4,0,1,7,3,5,8,6\n0,0,0,1,0,0,0,0,0,0"
    )
    assert flow.gradient(0).tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, -6]]


def test_rows_are_joined_linearly_and_a_repeated_time_is_a_jump():
    flow = read("t,dudy\n1,0\n3,4\n3,-1\n5,-1\n")
    assert flow.knots.tolist() == [1, 3, 5]
    assert flow.gradient(2.5).tolist() == [[0, 3, 0], [0, 0, 0], [0, 0, 0]]
    assert flow.gradient(3)[0, 1] == -1


def test_copies_of_a_row_leave_a_jump_as_it_is():
    flow = read("t,shear_rate\n0,1\n1,1\n1,1\n1,5\n1,5\n2,5\n")
    assert flow == flows.table([0, 1, 1, 2], shear_rates=[1, 1, 5, 5])


def test_plane_turns_a_shear_rate_but_not_gradients():
    flow = read("t,shear_rate\n0,2\n1,2\n", plane="yz")
    assert flow.gradient(0).tolist() == [[0, 0, 0], [0, 0, 2], [0, 0, 0]]
    with pytest.raises(InputError, match=r"flow\.csv has gradient columns.*plane 'xz'"):
        read("t,dudy\n0,2\n1,2\n", plane="xz")


@pytest.mark.parametrize(
    "content",
    [
        "TIME,Shear Rate\r0,1.5\r2,-3\r",
        "T;shear-rate;\r\n0;1,5;\r\n;;\r\n2;-3\r\n\x1a",
        "sep=:\nt:shear_rate\n0:1.5\n2:-3",
        "Time (s)   Shear Rate (1/s)\n  0   1,5\n  2\t-3\n",
        "t\t\tshear_rate\n0\t1.5\n2\t\t-3\n",
        "# t, shear_rate\n0 1.5\n2 -3\n",
        "#\tt\tshear_rate\n0\t1.5\n2\t-3\n",
        "Time and shear rate\n2024-05-01\n\nt,shear_rate\n0,1.5\n2,-3\n",
        "# time, shear rate\n# rested 5 min\nt,shear_rate\n# time vs shear rate\n0,1.5\n2,-3\n",
        't,shear_rate # ramp\n0,1.5 # start\n"# a, b"\n% c\n#1,7\n2,-3\n',
        '"t","shear_rate"\n"0","1,5"\n"2","-3"\n',
        "t,shear\xa0rate\n0,\xa01.5D0\n0.2d+1,−3\xa0\n",
        "t,shear_rate\n0,1.5\nt,shear_rate\n2,-3\n",
        "t\tshear_rate\n[s]\t[s⁻¹]\n0\t1.5\n2\t-3\n",
        "t [s],shear_rate [Hz]\nsec,1/s\n0,1.5\n2,-3\n",
        "t [-],shear_rate\n0,1.5\n2,-3\n",
        "t,shear_rate [1/s]\n0,1.5\n2,-3\n",
        "Сдвиг\nt,shear_rate\n0,1.5\n2,-3\n".encode("cp1251"),
        b"20 \xb0C\n" + "t,shear_rate\n0,1.5\n2,−3\n".encode(),
    ],
)
def test_ways_of_saving_give_the_clean_result(content):
    assert read(content) == RAMP


@pytest.mark.parametrize("name", ["du/dy", "dU_dY", "∂u/∂y", "du / dy [1/s]"])
def test_spellings_of_a_gradient(name):
    assert read(f"t,{name}\n0,2\n1,2\n").gradient(0)[0, 1] == 2


@pytest.mark.parametrize(
    ("other", "cell", "value"),
    [
        ("0,5", "1,250", 1.25),
        ("0.5", "1.250", 1.25),
        ("1", "0,250", 0.25),
        ("1", "1.250,5", 1250.5),
        ("1", "-1,250.5", -1250.5),
        ("1", "1\u202f250", 1250),
        ("1", "1'250.5", 1250.5),
    ],
)
def test_decimal_and_thousands_marks(other, cell, value):
    assert read(f"t;dudy\n0;{cell}\n1;{other}\n").gradient(0)[0, 1] == value


@pytest.mark.parametrize(
    ("header", "end", "rate"),
    [
        ("t [ms],shear_rate [1/s]", 0.3, 6),
        ("t (min),shear_rate (s^-1)", 18000, 6),
        ("t [µs],shear_rate [s⁻¹]", 0.0003, 6),
        ("t [h],shear_rate [Hz]", 1080000, 6),
        ("t [s],shear_rate [1/min]", 300, 0.1),
        ("t [min],shear_rate [ms-1]", 18000, 6000),
        ("t,shear_rate\nms,1/s", 0.3, 6),
        ("t,shear_rate\n,\n[ms],[1/s]", 0.3, 6),
        ("# t,shear_rate\n# ms,1/s", 0.3, 6),
    ],
)
def test_units_that_disagree_become_seconds(header, end, rate):
    with pytest.warns(Notice, match="converted to seconds.*--until is in seconds and D in 1/s"):
        flow = read(f"{header}\n0,6\n300,6\n")
    assert flow == flows.table([0, end], shear_rates=[rate, rate])


def test_each_gradient_has_its_own_unit_in_a_legacy_file():
    with pytest.warns(Notice, match="converted"):
        flow = read("t dudy dvdx\n[µs] [1/s] [1/min]\n0 6 6\n5 6 6\n".encode("cp1252"))
    assert flow.end == 5e-6
    assert flow.gradient(0)[:2, :2].tolist() == [[0, 6], [0.1, 0]]


@pytest.mark.parametrize("header", ["t [ms],shear_rate [kHz]", "t [tau],shear_rate [1/tau]"])
def test_units_that_agree_are_kept(header):
    with pytest.warns(Notice, match="they are kept"):
        assert read(f"{header}\n0,1.5\n2,-3\n") == RAMP


def test_a_unit_in_a_comment_is_pointed_out():
    with pytest.warns(Notice, match="line 1 mentions 'ms'"):
        assert read("# time in ms\nt,shear_rate\n0,1.5\n2,-3\n") == RAMP


def test_ignored_columns_are_named():
    with pytest.warns(Notice, match=r"column 1 \(no name\), 'T', 'dpdx', 'dudt', 'note'"):
        flow = read(',time,T,dpdx,dudt,shear_rate,note\n0,0,20,1,1,1.5,"a,\nb"\n1,2,21,,nan,-3,\n')
    assert flow == RAMP


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,1\n1,2\n", "no usable columns.*line 1 is '0,1'"),
        ("run 4\nt,stress\n0,1\n", "no usable columns.*line 2 is 't,stress'"),
        ("t,dudy\n", "two or more different times"),
        ("t,dudy\n1,0\n1,2\n", "two or more different times"),
        ("t,dudy,shear_rate\n0,1,1\n", "line 1: there are both"),
        ("t,dudy,DU/DY\n0,1,1\n", "line 1: there are two columns for dudy"),
        ("t,time,dudy\n0,1,1\n", "line 1: there are two columns for time"),
        ("t,dudy\n0,1\n\n# c\n1,\n", "line 5: dudy is empty"),
        ("t\tdudy\tdvdx\n0\t\t1\n1\t1\t1\n", "line 2: dudy is empty"),
        ("t,dudy\n0,1\n2,1\n1,1\n", "line 4: time runs backwards, from 2 to 1"),
        ("t,dudy\n0,1\n1,1\n1,2\n1,2\n1,3\n", "line 6: a third value at time 1"),
        ("t,dudy\n0,1\n#N/A,1\n2,1\n", "line 3: time is '#N/A'"),
        ("t,dudy\n0,1\n####,1\n2,1\n", "line 3: time is '####'"),
        ("t,dudy\n0,1\n1,1,5\n", "line 3: expected 2 cells but found 3"),
        ("t dudy p\n0 1 7\n1 7\n", "line 3: expected 3 cells but found 2"),
        ("t,dudy,note\n0,1,\n1,1,5,\n", "line 3: expected 3 cells but found 4"),
        ('t,dudy,note\n0,1,a\n1,1,"b\n2,1,c\n', "line 3: a quotation mark is never closed"),
        ('t,dudy,note\n0,1,"\n1,9,"\n2,1,c\n', "line 2: a quotation mark is not closed"),
        ("t;dudy\n0;1\n1;1,250\n", "line 3: dudy is '1,250', which may have decimals or thousands"),
        ("t;dudy\n0;1\n1;1.250\n", "line 3: .*thousands"),
        ("t dudy\n0 1.250\n1 0,5\n", "line 2: .*thousands"),
        ("t;dudy\n0;0,5\n1;1.234.567\n", "line 3: .*thousands"),
        ("t [ms],dudy\n0,1\n1,1\n", r"time \[ms\], dudy without a unit.*Give each"),
        ("t,dudy [1/min]\n0,1\n1,1\n", "cannot be matched"),
        ("t [-],dudy [1/s]\n0,1\n1,1\n", "cannot be matched"),
        ("t [s],dudy [rpm]\n0,1\n1,1\n", "cannot be matched"),
        ("t [s],dudy [m s-1]\n0,1\n1,1\n", "cannot be matched"),
        ("t [tau],dudy [tau]\n0,1\n1,1\n", "cannot be matched"),
        ("t [s],dudy\nms,1/s\n0,1\n1,1\n", "line 2: the unit 'ms' stands under"),
        ("p t dudy\nms 1/s\n1 0 1\n1 1 1\n", "line 2: these units do not line up"),
        ("# t [ms],dudy [1/s]\nt,dudy\n0,1\n1,1\n", "line 1: this names other columns or units"),
        ("# t dudy\n0 1\n1 1\n# t dvdx\n2 1\n", "holds 2 records; choose"),
        ("t dudy\ns 1/s\n0 1\n# ms 1/s\n2 1\n", "line 4: this names other columns or units"),
        (b"PK\x03\x04\x14", "not a text table"),
        (b"t,dudy\n0,1\n1,1\n\0\0", "not a text table"),
        ("t,dudy\n0,1\n1,12".encode("utf-16")[:-1], "not a text table"),
    ],
)
def test_refusals_name_file_line_and_cause(content, message):
    with pytest.raises(InputError, match=rf"^flow\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("cell", ["NaN", "-inf", "1e999", "1_0", "10²", "1 2", "5%", "(2)"])
def test_cells_that_are_not_finite_numbers(cell):
    with pytest.raises(InputError, match="line 2: dudy is"):
        read(f"t,dudy\n0,{cell}\n1,1\n2,1\n")


@pytest.mark.parametrize(
    "name", ["dvdxx", "dvx", "dxdv", "dvdc", "dbdx", "ddvx", "dvvdx", "-dvdx", "dvdx 1/s", "du2dx1"]
)
def test_a_mistyped_gradient_is_not_ignored(name):
    with pytest.raises(InputError, match=f"'{name}' looks like a mistyped gradient"):
        read(f"t,dudy,{name}\n0,1,1\n1,1,1\n")


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read_flow_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="it is a folder"):
        read_flow_table(tmp_path)


def test_size_limits(monkeypatch):
    with open("large.csv", "wb") as file:
        file.truncate(delimited.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 8 GiB"):
        read_flow_table("large.csv")
    monkeypatch.setattr(course, "MAX_ROWS", 2)
    assert read("t,shear_rate\n0,1.5\n2,-3\n") == RAMP
    with pytest.raises(InputError, match="limit of 2 rows"):
        read("t,shear_rate\n0,1\n1,1\n2,1\n")
    monkeypatch.setattr(delimited, "MAX_LINES", 2)
    with pytest.raises(InputError, match="limit of 2 lines"):
        read("t,shear_rate\n0,1\n1,1\n")


def test_100_000_rows():
    times, rates = np.arange(100_000) / 8, np.sin(np.arange(100_000))
    np.savetxt("long.txt", np.column_stack([times, rates]), header="t shear_rate")
    assert read_flow_table("long.txt") == flows.table(times, shear_rates=rates)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(data=st.data())
def test_round_trip_over_ways_of_saving(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    numbers = st.floats(-1e6, 1e6)
    times = [-2e6, *sorted(data.draw(st.sets(numbers, min_size=1, max_size=4)))]
    names = data.draw(st.lists(st.sampled_from(GRADIENT_NAMES), min_size=1, unique=True))
    columns = {"time": times} | {name: [data.draw(numbers) for _ in times] for name in names}
    gradients = np.transpose([columns.get(name, [0] * len(times)) for name in GRADIENT_NAMES])
    if has_extra := pick(False, True):
        columns["pressure"] = [7.0] * len(times)

    delimiter, mark, case = pick(",", ", ", ";", "\t", "   "), pick(".", ","), pick(str, str.upper)
    quote = '"' if mark in delimiter else pick("", '"')
    spell, with_units = pick(repr, "{:.17E}".format), pick(False, True)
    order = data.draw(st.permutations(list(columns)))
    units = {"time": " [s]"} | dict.fromkeys(names, " (1/s)") if with_units else {}
    rows = [[case(name + units.get(name, "")) for name in order]]
    rows += [[spell(columns[n][k]).replace(".", mark) for n in order] for k in range(len(times))]
    ending = pick("", delimiter)
    lines = [delimiter.join(quote + cell + quote for cell in row) + ending for row in rows]
    lines[0] = pick("", "# ") + lines[0]
    lines.insert(data.draw(st.integers(1, len(lines))), pick("", "# remark", delimiter * 2))
    text = pick("\n", "\r\n", "\r").join([pick("", "Probe 3, 20 °C"), *lines])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")

    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        flow = read(text.encode(encoding))
    assert flow == flows.table(times, gradients=gradients.reshape(-1, 3, 3))
    has_trace = np.abs(gradients[:, ::4].sum(axis=1)).max() > 0.05 * np.abs(gradients).max()
    assert len(notices) == has_extra + int(has_trace)
