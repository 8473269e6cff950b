"""Files as instruments and people save them, through the commands fit and scatter."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, close, evolve, run, steady

import spectralfp as sfp
from spectralfp.fitting.data import curves_of

shear = sfp.Problem.shear
INPUTS = ROOT / "tests" / "data" / "inputs"


def write(name, top, *columns, delimiter=","):
    rows = (delimiter.join(f"{x:.9e}" for x in row) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([top, *rows]).replace("nan", "") + "\n")


def only_curve(path, **options):
    with warnings.catch_warnings(action="ignore", category=sfp.Notice):
        ((curve,),) = map(curves_of, sfp.read_data(path, **options))
    return curve


def test_a_start_up_with_gaps_is_fitted_saved_shown_and_drawn(call):
    times = np.linspace(0.5, 3, 6)
    a2 = evolve(shear(aspect_ratio=3, diffusion=0.5, rate=2), times).a2
    a2[::3, 0, 1] = np.nan
    write("a.csv", "t [ms],a2_xx,a2_xy,a2_xx_error", 1e3 * times, *a2[:, 0, :2].T, 0 * times + 1e-3)
    guess = "--rate 2 --aspect-ratio 6 --diffusion 2 --vary diffusion,aspect_ratio"
    found = call(f"fit a.csv {guess} --json --out a.h5 --plot a.png")
    close([found["values"][name] for name in ("diffusion", "aspect_ratio")], [0.5, 3], 1e-4)
    assert found["standard_errors"].keys() == found["values"].keys()
    assert found["degrees_of_freedom"] == 6 + 4 - 2
    assert call("show a.h5 --json") == found
    assert "correlation with" in call("show a.h5")
    call("export a.h5 --out points.csv")
    assert Path("points.csv").read_text().startswith("set,time,column,measured,error,fitted,resid")


def test_a_sweep_over_the_rate_is_data_on_one_rank_or_two(call):
    sfp.sweep(aspect_ratio=3, diffusion=2, vary={"shear_rate": [1, 5]}, out="a.csv")
    command = "fit a.csv --aspect-ratio 3 --pe 5 --vary diffusion --columns tilt=tilt --json"
    alone, together = call(command), json.loads(run(command, ranks=2).stdout)
    close(alone["values"]["diffusion"], 2, 1e-6)
    assert together["values"] == alone["values"]


def test_a_rheometers_flow_curve_gives_the_solvent_and_the_concentration(call):
    rates = np.geomspace(10, 0.3, 4)
    states = [steady(shear(aspect_ratio=10, diffusion=0.4, rate=rate)) for rate in rates]
    viscosity = 0.02 * (1 + 0.03 * np.array([state.intrinsic_viscosity for state in states]))
    top = "[step]\nFlow sweep - 1\nShear rate\tStress\tStep time\tViscosity\n1/s\tPa\ts\tPa.s"
    write("a.txt", top, rates, rates * viscosity, np.arange(1, 5), viscosity, delimiter="\t")
    guess = "fit a.txt --aspect-ratio 10 --diffusion 4 --vary diffusion --json"
    for options in ("", "--columns stress=Stress", "--set solvent_viscosity=0.02"):
        values = list(call(f"{guess} {options}")["values"].values())
        np.testing.assert_allclose(values, [0.4, 6e-4, 0.02][: len(values)], rtol=1e-4)


def test_a_rheometers_steps_are_followed_in_time_and_read_before_each_jump(call):
    times, posed = np.arange(1, 5) / 4, shear(aspect_ratio=10, diffusion=0.4, rate=5)
    flowing = evolve(posed, times)
    resting = evolve(replace(posed, flow=sfp.flows.rest()), times, initial=flowing[-1])
    text = ""
    for rate, history in ((5, flowing), (0, resting)):
        stress = 0.02 * (rate + 0.03 * history.particle_stress[:, 0, 1])
        top = f"[step]\nPeak hold - {rate}\nShear rate\tStress\tStep time\n1/s\tPa\ts"
        write("a.txt", top, 0 * times + rate, stress, times, delimiter="\t")
        text += Path("a.txt").read_text() + "\n"
    Path("a.txt").write_text(text)
    found = call("fit a.txt --select 1-2 --aspect-ratio 10 --diffusion 1 --vary diffusion --json")
    np.testing.assert_allclose(list(found["values"].values()), [0.4, 6e-4, 0.02], rtol=1e-4)


def test_relaxation_after_a_preshear(call):
    times, posed = np.linspace(0, 1, 5), shear(beta=0.9, diffusion=0.3, rate=4)
    history = evolve(replace(posed, flow=sfp.flows.rest()), times, initial=steady(posed))
    write("a.csv", "Zeit;Dn", times, 2e-5 * history.birefringence, delimiter=";")
    found = call(
        "fit a.csv --columns time=Zeit,birefringence=2 --flow rest --preshear 4 --beta 0.9 "
        "--diffusion 1 --vary diffusion,scale --bounds diffusion=:5 --json"
    )
    np.testing.assert_allclose(list(found["values"].values()), [0.3, 2e-5], rtol=1e-5)


def test_a_table_with_its_own_rate_starts_at_time_zero():
    Path("a.csv").write_text("time,shear_rate,a2_xx\n1,2,0.4\n2,2,0.5\n")
    with pytest.warns(sfp.Notice, match="in its own flow, from time 0"):
        (data,) = sfp.read_data("a.csv")
    assert data.flow == sfp.flows.table([0, 1, 2], shear_rates=[2, 2, 2])


def test_real_layouts_are_read_as_flow_curves():
    curve = only_curve(INPUTS / "rheocompass.csv", select=1)
    assert (curve.column, curve.unit) == ("viscosity", "mPa·s")
    close([curve.places["shear_rate"], curve.values], [[0.1, 1, 10], [40, 35, 24]], 0)
    close(only_curve(INPUTS / "kinexus.csv", select=2).values, [0.031, 0.23], 0)
    close(only_curve(INPUTS / "trios.txt", select=1).places["time"], [3, 6, 9], 1e-8)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("Qx Qy I dI\n0.1 0.2 5 0.5", 0.5),
        ("Qx,Qy,I,Qz\n0.1,0.2,5,0.001", np.nan),
        ("# Qx [1/nm]; Qy [1/nm]; I [1/cm]; dI [1/cm]\n1;2;5,0;0,5", 0.5),
        ("Qx\tQy\tI\n1/nm\t1/nm\t1/cm\n1\t2\t5", np.nan),
        ("Data columns Qx - Qy - I(Qx,Qy) - err(I)\nASCII data\n0.1  0.2  5  0.5", 0.5),
        ("Data columns are Qx - Qy - I(Qx,Qy) - Qz - fSubS(beam stop)\n0.1 0.2 5 0.001 1", np.nan),
        ("ASCII data in order of: Qx - Qy - I(Qx,Qy) - Mask\n0.1 0.2 5 0\n0 0 9 1", np.nan),
        ("ASCII data\n\n0.1 0.2 5", np.nan),
    ],
)
def test_the_header_of_a_pattern_tells_its_columns(text, error):
    Path("a.dat").write_text(text)
    curve = only_curve("a.dat", shear_rate=3)
    assert curve.places.pop("qz", None) == (0.001 if "Qz" in text else None)
    found = [*curve.places.values(), curve.values, curve.errors]
    close(np.ravel(found), [3, 0.1, 0.2, 5, error], 1e-15)


@pytest.mark.parametrize("is_stacked", [False, True])
def test_nxcansas(is_stacked):
    q = np.array(np.meshgrid([1.0, 2], [3.0, 4]))
    with h5py.File("a.h5", "w") as file:
        group = file.create_group("sasentry01/sasdata")
        group.update({"I": [[5, 6], [7, 8]], "dI": np.ones((2, 2)), "Mask": np.eye(2, dtype=bool)})
        group["I"].attrs["uncertainties"] = "dI"
        for name, values in ({"Q": q} if is_stacked else {"Qx": q[0], "Qy": q[1]}).items():
            group.create_dataset(name, data=values).attrs["units"] = "1/nm"
    curve = only_curve("a.h5")
    expected = [[0.2, 0.1], [0.3, 0.4], [6, 7], [1, 1]]
    close([*curve.places.values(), curve.values, curve.errors], expected, 1e-15)


@pytest.mark.parametrize("name", ["a.dat", "a.csv"])
def test_what_scatter_writes_is_fitted_back(call, name):
    steady(shear(aspect_ratio=78, rate=100, diffusion=17)).save("a.h5")
    rod = "--radius 30 --length 500 --contrast 3.2"
    seen = call(f"scatter a.h5 {rod} --q-max 0.02 --pixels 5 --out {name} --json")
    close([seen["intensity"][2][4], seen["intensity"][4][2]], [269.00879, 431.44809], 2e-5)
    found = call(f"fit {name} --rates 100 {rod} --aspect-ratio 78 --pe 1 --vary diffusion --json")
    close(list(found["values"].values()), [17, 1, 0], 1e-3)


def test_scatter_takes_one_time_of_a_history_and_a_size_for_each_species(call):
    parts = [shear(aspect_ratio=e, pe=3) for e in (2, 5)]
    (history := evolve(sfp.Mixture(parts, [1, 1]), [0, 1, 2])).save("a.h5")
    text = call(
        "scatter a.h5 --shape ellipsoid --radius 20,30 --time 1.1 --rings 0.02 --plot a.png"
    )
    shapes = [
        sfp.scattering.Ellipsoid(radius_equatorial=r, radius_polar=h)
        for r, h in ((20, 40), (30, 150))
    ]
    assert f"{sfp.scattering.alignment_factor(history[1], shapes, 0.02):.6g}" in text
    assert "the state at time 1;" in text


def test_bad_input_is_refused_by_name(call):
    steady(shear(beta=0.5, pe=1)).save("a.h5")
    for name, text in {
        "a.csv": "time,a2_xx\n1,0.4\n",
        "unknown.csv": "time,S\n1,0.4\n",
        "word.csv": "time,a2_xy\n1,0.1\n2,n/a\n3,(0.1)\n",
        "word.dat": "Qx Qy I\n0.1 0.2 5\n0.1 0.2- 5\n",
        "bare.csv": "a,b\n1,2\n",
        "bare.dat": "ASCII data\n0.1 0.2 5 1\n",
        "a.dat": "Qx Qy I\n0.1 0.2 5\n",
    }.items():
        Path(name).write_text(text)
    guess = "--beta 0.5 --pe 1 --vary pe"
    for command, message in [
        ("scatter a.h5", "--radius or --length"),
        ("scatter a.h5 --radius 5 --out b.h5", ".dat for SasView"),
        ("scatter a.h5 --radius 5 --out a.dat", "already exists"),
        ("scatter a.h5 --radius 5 --thickness 1", "go together"),
        ("scatter a.h5 --radius 5,6", "as many shapes"),
        (f"fit unknown.csv {guess}", "only time, S; say what was measured"),
        (f"fit word.csv {guess}", "line 4: a2_xy is '(0.1)'"),
        (f"fit word.dat {guess} --radius 5", "line 3: Qy is '0.2-'"),
        (f"fit bare.csv {guess}", "needs a header with time or shear_rate"),
        (f"fit bare.dat {guess} --radius 5", "dI or Qz"),
        (f"fit a.h5 {guess} --radius 5", "holds 0 patterns"),
        (f"fit a.dat {guess}", "need the particle's --radius"),
        (f"fit a.dat {guess} --radius 5 --rates 1,2", "each of 1 patterns"),
        (f"fit a.csv {guess} --bounds pe=3", "LOW:HIGH"),
        (f"fit a.csv {guess} --columns a2_xx=A11", "no column 'A11'"),
        (f"fit missing.csv {guess} --radius 5", "cannot read missing.csv"),
        (f"fit {INPUTS / 'rheoplus_oscillation.csv'} {guess}", "oscillatory"),
    ]:
        assert message in call(command, 2), command
