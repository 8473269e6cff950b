"""Figure 10: the circular mean of the in-plane angle, and the variance out of the plane.

Lines: Fokker-Planck. Points: Langevin. Dashes: the limits at strong noise.

    python problems/paper/fig10_mean_and_variance.py [--quick]      # about 15 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)
rng = np.random.default_rng(2024)  # one stream, so that no two points share their noise

noise = np.geomspace(1e-3, 10, 3 if QUICK else 41)
sampled_noise = [0.1] if QUICK else [0.01, 0.03, 0.1, 0.3, 1]
shapes = [2] if QUICK else [1.5, 2, 5, np.inf]
names = ("circular_mean", "out_of_plane_variance")
table = sfp.sweep(aspect_ratio=shapes, pe=1 / noise)

figure, panels = plt.subplots(1, 2, figsize=(7, 2.9))
for row, shape in enumerate(shapes):
    problems = [sfp.Problem.shear(aspect_ratio=shape, diffusion=value) for value in sampled_noise]
    states = [sfp.steady(problem, method="langevin", rng=rng) for problem in problems]
    for axes, name in zip(panels, names, strict=True):
        axes.semilogx(noise, table.grid(name)[row], f"C{row}", label=f"e = {shape:g}")
        errors = [state.standard_error(name) for state in states]
        axes.errorbar(
            sampled_noise,
            [getattr(state, name) for state in states],
            errors,
            fmt=f"C{row}o",
            markersize=3,
        )
for axes, name, limit in zip(panels, names, (np.pi / 4, (np.pi**2 - 8) / 4), strict=True):
    axes.axhline(limit, color="k", linestyle="--", linewidth=0.7)
    axes.set(xlabel="1/Pe", ylabel=name.replace("_", " "))
panels[1].legend()
figure.supxlabel(
    "Lines: Fokker-Planck. Dots: Langevin. Dashes: the limits at strong noise.", size=8
)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig10_mean_and_variance.png")
print("saved runs/paper/fig10_mean_and_variance.png")
