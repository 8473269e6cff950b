"""D and the spread of lengths of nanorods, from scattering patterns at several shear rates.

The data are synthetic: this script makes them from the exact equation and adds counting noise. To
fit your own, use sfp.read_data(path, shear_rate=...) for each pattern. D is that of the median rod.

    python problems/fit_patterns.py [--quick]      # about 15 seconds; mpiexec shares the work
"""

import sys
from pathlib import Path

import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
RATES = (30, 300) if QUICK else (10, 100, 1000)  # 1/s
COUNTS = 100  # in a pixel, at an intensity of 1/cm
rod = sfp.scattering.Cylinder(radius=30, contrast=3.2)  # each length follows its aspect ratio
truth = {"diffusion": 17, "sigma": 0.3, "volume_fraction": 0.01, "background": 0.05}


def rods(diffusion, sigma, rate=1):
    median = sfp.Problem.shear(aspect_ratio=10, diffusion=diffusion, rate=rate)
    return sfp.Mixture.lognormal(median, sigma=sigma, count=3 if QUICK else 7)


rng, patterns = np.random.default_rng(1), []
for rate in RATES:
    state = sfp.steady(rods(truth["diffusion"], truth["sigma"], rate), method="harmonic")
    levels = {name: truth[name] for name in ("volume_fraction", "background")}
    seen = sfp.scattering.pattern(state, rod, q_max=0.06, pixels=12 if QUICK else 64, **levels)
    error = np.sqrt(seen.intensity / COUNTS)
    measured = rng.normal(seen.intensity, error)
    measured[np.hypot(seen.qx, seen.qy) < 0.005] = np.nan  # the beam stop
    pixels = {"qx": seen.qx, "qy": seen.qy, "intensity": measured, "intensity_error": error}
    patterns.append(sfp.Data(pixels | {"shear_rate": rate}, plane="1-3"))

fit = sfp.fit(patterns, rods(diffusion=50, sigma=0.15), vary=list(truth), shape=rod)

if sfp.is_root():
    print("fitted to synthetic data:")
    for name, value in fit.values.items():
        print(f"  {name} = {value:.4g} ± {fit.standard_errors[name]:.2g}; made with {truth[name]}")
    print(f"  reduced chi-square {fit.reduced_chi_square:.2f}")
    Path("runs").mkdir(exist_ok=True)
    sfp.plots.plot(fit, "runs/fit_patterns.png")
    print("saved runs/fit_patterns.png")
