"""A fit of a whole 128 × 128 pattern, smeared, beside one such pattern from sasmodels.

The data are synthetic, on a detector like NIST's at 14.5 m: off centre, with Qz, a beam stop and
widths for each pixel. As with real data, the model does not fit them: the rods have a spread of
lengths that the fit lacks. Its time includes reading the file. sasmodels averages over its mesh of
35 × 35 orientations at each node of its own smearing, and its compilation is not counted.

    python benchmarks/beamline.py      # about a minute; needs sasmodels
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import spectralfp as sfp
from spectralfp.scattering.detector import in_cell
from spectralfp.scattering.pixels import Pixels

TARGET = 15  # seconds for the fit
WAVENUMBER, COLLIMATION, WAVELENGTH_SPREAD, BEAM_STOP = 2 * np.pi / 6, 7.8e-4, 0.052, 0.003
# The rate, D, aspect ratio and radius; and the guesses of the last three.
CASES = [
    ((2350, 25, 13, 90), (50, 10, 70)),
    ((100, 2, 30, 50), (10, 15, 30)),
    ((500, 150, 5, 120), (20, 10, 60)),
]


def detector(side: int, is_smeared: bool) -> dict[str, np.ndarray]:
    """The columns of its pixels."""
    axes = np.linspace(-0.034, 0.012, side), np.linspace(-0.023, 0.023, side)
    qx, qy = (values.ravel() for values in np.meshgrid(*axes))
    places = {"qx": qx, "qy": qy, "qz": WAVENUMBER - np.sqrt(WAVENUMBER**2 - qx**2 - qy**2)}
    if is_smeared:
        places["sigma_parallel"] = np.hypot(COLLIMATION, WAVELENGTH_SPREAD * np.hypot(qx, qy))
        places["sigma_perpendicular"] = np.full(side**2, COLLIMATION)
    return places


def seen_by(
    places: dict[str, np.ndarray],
    state: sfp.Distribution,
    shape: sfp.scattering.FormFactor,
    plane: str = "1-3",
) -> np.ndarray:
    return Pixels(places).intensity(in_cell(state, shape, plane))


def write_pattern(path: Path, rate: float, diffusion: float, ratio: float, radius: float) -> None:
    median = sfp.Problem.shear(rate=rate, diffusion=diffusion, aspect_ratio=ratio)
    state = sfp.steady(sfp.Mixture.lognormal(median, sigma=0.3, count=3), method="harmonic")
    places = detector(128, is_smeared=True)
    is_lit = np.hypot(places["qx"], places["qy"]) > BEAM_STOP
    exact = is_lit * (0.5 * seen_by(places, state, sfp.scattering.Cylinder(radius=radius)) + 5)
    errors = 0.1 * np.sqrt(1 + exact)
    qx, qy, *others = places.values()
    rows = np.transpose(
        [qx, qy, np.random.default_rng(0).normal(exact, errors), errors, *others, is_lit]
    )
    header = (
        "Data columns are Qx - Qy - I(Qx,Qy) - err(I) - Qz - SigmaQ_parall - SigmaQ_perp - fSubS"
    )
    np.savetxt(path, rows, "%.8g", "\t", header=f"{header}\nASCII data", comments="")


def seconds_of_fit(truth: tuple[float, ...], guess: tuple[float, ...]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_pattern(path := Path(folder) / "rods.dat", *truth)
        problem = sfp.Problem.shear(rate=truth[0], diffusion=guess[0], aspect_ratio=guess[1])
        rod, began = sfp.scattering.Cylinder(radius=guess[2]), time.process_time()
        fit = sfp.fit(path, problem, "diffusion,aspect_ratio,radius", shape=rod)
    seconds = time.process_time() - began
    found = ", ".join(f"{name} {fit.values[name]:.3g}" for name in list(fit.values)[:3])
    print(f"  {truth}: {seconds:.1f} s; {found}, reduced chi-square {fit.reduced_chi_square:.2f}")
    return seconds


def one_pattern() -> None:
    """On a flat detector, as sasmodels has no Qz."""
    os.environ["SAS_OPENCL"] = "none"
    from sasmodels.core import load_model
    from sasmodels.direct_model import call_kernel
    from sasmodels.resolution2d import Pinhole2D

    places = {name: values for name, values in detector(128, True).items() if name != "qz"}
    problem = sfp.Problem.shear(rate=2350, diffusion=25, aspect_ratio=13)
    rod, pixels = sfp.scattering.Cylinder(radius=90, length=2340), Pixels(places)
    for trial in ("first", "next"):
        began = time.process_time()
        state = sfp.steady(problem, method="harmonic")
        ours = pixels.intensity(in_cell(state, rod, "1-3"))
        print(f"  spectralfp, the {trial}: {(own := time.process_time() - began):.3f} s")
    qx, qy, along, across = places.values()
    data = SimpleNamespace(
        qx_data=qx, qy_data=qy, q_data=np.hypot(qx, qy), dqx_data=along, dqy_data=across
    )
    smearing = Pinhole2D(data, accuracy="low")
    kernel = load_model("cylinder", dtype="double").make_kernel(smearing.q_calc)
    mesh = {"theta": 90, "phi": 0, "theta_pd": 15, "theta_pd_n": 35, "phi_pd": 15, "phi_pd_n": 35}
    began = time.process_time()
    smearing.apply(call_kernel(kernel, {"radius": 90, "length": 2340} | mesh))
    theirs = time.process_time() - began
    print(f"  sasmodels, at its accuracy low: {theirs:.1f} s, {theirs / own:.0f} times as long")
    print("our intensity under the smearing of sasmodels, against ours, outside the beam stop")
    for accuracy, reach in (("low", 3), ("high", 3), ("xhigh", 3), ("xhigh", 5)):
        smearing = Pinhole2D(data, accuracy=accuracy, nsigma=reach)
        nodes = dict(zip(("qx", "qy"), smearing.q_calc, strict=True))
        gaps = np.abs(smearing.apply(seen_by(nodes, state, rod)) / ours - 1)[
            data.q_data > BEAM_STOP
        ]
        print(f"  {accuracy}, {smearing.nr * smearing.nphi} nodes to {reach} σ: {gaps.max():.1e}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # that the model does not fit
    print("a fit of D, the aspect ratio and the radius, with the scale and the background")
    slowest = max(seconds_of_fit(*case) for case in CASES)
    print("one pattern")
    one_pattern()
    sys.exit(slowest > TARGET)
