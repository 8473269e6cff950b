"""Folgar and Tucker's C_I, and the aspect ratio, from the fibre tensor in a start-up of shear.

The data are synthetic: this script makes them from the exact equation and adds noise. To fit your
own, put a table with the columns time, a2_xx and so on in place of `data`.

    python problems/fit_start_up.py [--quick]      # about 5 seconds
"""

import sys
from pathlib import Path

import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
NOISE = 0.005

truth = {"interaction": 0.05 if QUICK else 0.005, "aspect_ratio": 4 if QUICK else 8}
times = np.linspace(1, 10 if QUICK else 60, 12 if QUICK else 60)
a2 = sfp.evolve(sfp.Problem.shear(**truth), times, method="harmonic").a2
a2 += np.random.default_rng(1).normal(scale=NOISE, size=a2.shape)
data = {"time": times, "a2_xx": a2[:, 0, 0], "a2_yy": a2[:, 1, 1], "a2_xy": a2[:, 0, 1]}
data |= {f"{name}_error": NOISE for name in data if name != "time"}

guess = sfp.Problem.shear(interaction=0.05, aspect_ratio=20)
fit = sfp.fit(data, guess, vary=["interaction", "aspect_ratio"])
print("fitted to synthetic data:")
for name, value in fit.values.items():
    print(f"  {name} = {value:.4g} ± {fit.standard_errors[name]:.2g}; made with {truth[name]}")
print(f"  reduced chi-square {fit.reduced_chi_square:.2f}")

Path("runs").mkdir(exist_ok=True)
sfp.plots.plot(fit, "runs/fit_start_up.png")
print("saved runs/fit_start_up.png")
