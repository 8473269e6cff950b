"""The files of beamlines: their masks, widths, units and stacks."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close

import spectralfp as sfp
from spectralfp.fitting.data import curves_of

pytestmark = pytest.mark.filterwarnings("ignore::spectralfp.errors.Notice")

QX, QY = np.meshgrid([-0.02, 0.01, 0.03], [-0.01, 0.02])
IMAGE = np.arange(1.0, 7).reshape(2, 3)
NIST = """FILE: RUN00042.SA2   CREATED: Mon, Mar 2, 2020 10:15:00 AM
LABEL: rods, 100 1/s, 13 m
MON CNT   LAMBDA (A)  DET_OFF(cm)   DET_DIST(m)   TRANS   THICK(cm)
1e+08  6       10     13.1     0.9     0.1
BCENT(X,Y)   A1(mm)   A2(mm)   A1A2DIST(m)   DL/L   BSTOP(mm)   DET_TYP
84.5  64.1  38    12.7    14.2    0.12    76.2    ORNL
ABS Parameters (3-6): TSTAND=1;DSTAND=1;IZERO=50;XSECT=1

Data columns are Qx - Qy - I(Qx,Qy) - err(I) - Qz - SigmaQ_parall - SigmaQ_perp - fSubS(shadow)
Errors propagated 8/2011
ASCII data created Mon, Mar 2, 2020 10:15:00 AM

0.01\t0.02\t5\t0.5\t0.0002\t0.0015\t0.0008\t1
0.001\t0.002\t0.1\t0.5\t0\t0.0008\t0.0008\t0.97
0.02\t0.02\tNaN\tNaN\t0.0004\t0.0018\t0.0008\t1
"""


def curves(path, **options):
    return [curve for data in sfp.read_data(path, **options) for curve in curves_of(data)]


def first_point(curve):
    found = {name: values[0] for name, values in curve.places.items()}
    return found | {"I": curve.values[0], "dI": curve.errors[0]}


def save(datasets, attributes=(), units=()):
    with h5py.File("a.h5", "w") as file:
        group = file.create_group("sasentry01/sasdata01")
        group.update(datasets)
        for name, unit in dict(units).items():
            group[name].attrs["units"] = unit
        for name, value in dict(attributes).items():
            holder, _, attribute = name.rpartition(".")
            group[holder or "."].attrs[attribute] = value


def test_nists_whole_file():
    Path("a.dat").write_text(NIST)
    (curve,) = curves("a.dat")
    widths = {"sigma_parallel": 0.0015, "sigma_perpendicular": 0.0008}
    assert first_point(curve) == {"qx": 0.01, "qy": 0.02, "qz": 2e-4, "I": 5, "dI": 0.5} | widths
    assert len(curve.values) == 1
    assert "sigma_parallel" not in curves("a.dat", resolution=0)[0].places
    assert curves("a.dat", resolution=(3, 2))[0].places["sigma_perpendicular"] == 2
    by_position = {"qx": 1, "qy": 2, "intensity": 3}
    assert [first_point(c) for c in curves("a.dat", columns=by_position)] == [first_point(curve)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            "-0.02 0.01 0.001 0.58 0.01\n0.01 0.01 0.001 0.69 0.01",
            {"columns": {"qx": 1, "qy": 2, "qz": 3, "intensity": 4, "intensity_error": 5}},
            {"qx": -0.02, "qy": 0.01, "qz": 0.001, "I": 0.58, "dI": 0.01},
        ),
        (
            "1,2,300\n2,2,400",
            {"columns": {"qx": "1 [1/nm]", "qy": "2 [1/nm]", "intensity": "3 [1/m]"}},
            {"qx": 0.1, "qy": 0.2, "I": 3},
        ),
        (
            "Data columns are Qx - Qy - I(Qx,Qy) my sample\n\nASCII data\n\n0.01 0.02 3.0",
            {},
            {"qx": 0.01, "qy": 0.02, "I": 3},
        ),
        (
            "#Qx (1/A)\tQy (1/A)\tI (1/cm)\tdI\tdQx (1/A)\tdQy (1/A)\n.1\t.2\t3\t1\t.01\t.02",
            {},
            {"qx": 0.1, "qy": 0.2, "sigma_x": 0.01, "sigma_y": 0.02, "I": 3, "dI": 1},
        ),
        (
            "The 6 columns are | Q (1/A) | I(Q) (1/cm) | std. dev. I(Q) (1/cm) | sigmaQ | meanQ | "
            "ShadowFactor|\n0.002 1 1 0.001 0.003 0.4\n0.01 7 0.2 0.0012 0.0101 1",
            {},
            {"q": 0.01, "sigma_parallel": 0.0012, "I": 7, "dI": 0.2},
        ),
        (
            "<X> <Y> <dY> <dX>\n0.01 7 0.2 0.001",
            {},
            {"q": 0.01, "sigma_parallel": 0.001, "I": 7, "dI": 0.2},
        ),
        ("#   q_nm^-1    I    sigma\n0.1 7 0.2", {}, {"q": 0.01, "I": 7, "dI": 0.2}),
        ("# chi_deg I\n90 7\n180 3", {"q": 0.02}, {"q": 0.02, "azimuth": np.pi / 2, "I": 7}),
        ("phi;I\n90;7\n180;3", {"q": 0.02}, {"q": 0.02, "azimuth": np.pi / 2, "I": 7}),
        (
            "t [ms],q [1/nm],phi [rad],I\n20,0.2,1,7\n20,0.2,2,3",
            {},
            {"time": 0.02, "q": 0.02, "azimuth": 1, "I": 7},
        ),
    ],
)
def test_patterns_rings_and_curves_as_programs_write_them(text, options, expected):
    Path("a.txt").write_text(text)
    (curve,) = curves("a.txt", **options)
    assert first_point(curve) == pytest.approx({"dI": np.nan} | expected, nan_ok=True)


def test_what_sasview_saves_has_its_mask_and_widths_in_one_row():
    flat = {"mask": IMAGE.ravel() < 3, "dQx": IMAGE.ravel() / 1e3, "dQy": np.full(6, 5e-4)}
    attributes = {"mask": "mask", "I_axes": "Qx,Qy", "Qx.resolutions": "dQx"}
    units = {"I": "cm^{-1}", "Qx": "A^{-1}", "Qy": "A^{-1}"}
    save({"I": IMAGE, "Qx": QX, "Qy": QY} | flat, attributes, units)
    (curve,) = curves("a.h5")
    close([curve.values, 1e3 * curve.places["sigma_parallel"]], [[3, 4, 5, 6]] * 2, 1e-12)


@pytest.mark.parametrize("is_transposed", [False, True])
def test_nxcansas_with_axes_in_per_metre(is_transposed):
    image, axes = (IMAGE.T, "Qx,Qy") if is_transposed else (IMAGE, "Qy,Qx")
    datasets = {"I": 100 * image, "Idev": image, "Qx": 10 * QX[0], "Qy": 10 * QY[:, 0]}
    datasets |= {"Qxdev": 0 * image + 0.02, "Qydev": 0 * image + 0.01, "ShadowFactor": image / 2}
    save(datasets, {"I_axes": axes}, {"I": "1/m", "Qx": "1/nm", "Qy": "1/nm"})
    (curve,) = curves("a.h5")
    order = np.argsort(curve.values)
    found = [curve.values, 100 * curve.errors, curve.places["qx"], curve.places["qy"]]
    close(np.array(found)[:, order], np.reshape([IMAGE, IMAGE, QX, QY], (4, 6))[:, 1:], 1e-14)
    assert (curve.unit, curve.places["sigma_x"][0]) == ("1/cm", 0.002)


@pytest.mark.parametrize("layout", ["shared", "each", "vector", "time last", "curves"])
def test_a_stack_is_a_series_of_sets(layout):
    stack, axes, q = np.array([IMAGE, 2 * IMAGE, 3 * IMAGE]), "Time,Q,Q", {"Qx": QX, "Qy": QY}
    if layout == "each":
        q = {name: np.broadcast_to(values, stack.shape) for name, values in q.items()}
    elif layout == "vector":
        q = {"Q": np.array([QX, QY])}
    elif layout == "time last":
        stack, axes = np.moveaxis(stack, 0, -1), ["Q", "Q", "Time"]
    elif layout == "curves":
        stack, axes, q = stack.reshape(3, 6), "Time,Q", {"Q": IMAGE.ravel() / 100}
    save({"I": stack, "Time": [0, 10, 50]} | q, {"I_axes": axes}, {"Time": "ms"})
    found = curves("a.h5")
    close([curve.values for curve in found], np.outer([1, 2, 3], IMAGE), 0)
    close([curve.places["time"][0] for curve in found], [0, 0.01, 0.05], 1e-16)
    (last,) = sfp.read_data("a.h5", select=3, shear_rate=7)
    assert (last.flow, last.label) == (sfp.flows.shear(7), "a.h5, frame 3")
    assert len(curves("a.h5", mask="time=:0.001")) == 2


def test_a_stack_without_times_is_told_its_rates():
    save({"I": [IMAGE, 2 * IMAGE], "Qx": QX, "Qy": QY})
    assert [c.places["shear_rate"][0] for c in curves("a.h5", shear_rate=[5, 9])] == [5, 9]
    with pytest.warns(sfp.Notice, match="2 frames of a.h5 are taken as repeats"):
        sfp.read_data("a.h5", shear_rate=5)


def test_the_users_masks_add_to_the_files_own():
    save({"I": IMAGE, "Qx": QX, "Qy": QY, "Mask": IMAGE == 6})
    np.save("mask.npy", IMAGE == 2)
    Path("mask.txt").write_text("0 0 1\n1 0 0\n")
    for options, kept in [
        ({}, [1, 2, 3, 4, 5]),
        ({"q_range": (0.02, 0.03)}, [1, 4, 5]),
        ({"q_range": (None, 0.02)}, [2]),
        ({"mask": "qy=0:"}, [1, 2, 3]),
        ({"mask": "qx=0:0.02,qy=:0"}, [1, 3, 4, 5]),
        ({"mask": "azimuth=120:210"}, [2, 3, 5]),
        ({"mask": IMAGE < 3}, [3, 4, 5]),
        ({"mask": [Path("mask.npy"), "mask.txt", "q=0.022:0.023"]}, []),
    ]:
        if kept:
            assert curves("a.h5", **options)[0].values.tolist() == kept, options
        else:
            with pytest.raises(sfp.InputError, match="masks leave no point"):
                curves("a.h5", **options)


@given(st.floats(-360, 360), st.floats(1, 359))
def test_a_sector_and_the_rest_of_the_circle_mask_each_point_once(start, width):
    from spectralfp.fitting.masks import covered

    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 50)
    columns = {"qx": np.cos(angles), "qy": np.sin(angles)}
    sector = covered("", columns, f"azimuth={start}:{start + width}")
    assert (sector != covered("", columns, f"azimuth={start + width}:{start + 360}")).all()


def test_bad_files_and_masks_are_refused_by_name():
    Path("a.dat").write_text("Qx Qy I\n0.1 0.2 5\n0.2 0.2 4\n")
    Path("twice.dat").write_text("Qx Qy I I\n0.1 0.2 5 3\n")
    Path("ring.dat").write_text("phi I\n1 2\n2 3\n")
    Path("usans.dat").write_text("Q I dI dQ\n0.001 5 1 -0.117\n")
    save({"I": IMAGE, "Qx": QX, "Qy": QY, "Idev": np.ones(5)})
    for path, options, message in [
        ("a.dat", {"mask": "qx=3"}, "NAME=LOW:HIGH"),
        ("a.dat", {"mask": "x=1:2"}, "the names are qx"),
        ("a.dat", {"mask": "time=1:2"}, "has no time"),
        ("a.dat", {"mask": [1, 0, 0]}, "2 points, but its mask 3"),
        ("a.dat", {"mask": "absent.npy"}, "cannot read the mask"),
        ("a.dat", {"q_range": (1, 2)}, "q from 0.224 to 0.283"),
        ("a.dat", {"time": [1, 2]}, "holds 1 patterns"),
        ("a.dat", {"columns": {"intensity": 7}}, "no column '7'"),
        ("a.dat", {"columns": {"intensity": 3, "dI": 2}}, "'dI' is not a column"),
        ("twice.dat", {}, "two columns 'I'"),
        ("ring.dat", {}, "on which ring"),
        ("usans.dat", {}, "slit"),
        ("a.h5", {}, "one intensity_error for each pixel"),
    ]:
        with pytest.raises(sfp.InputError, match=message):
            sfp.read_data(path, **options)
