"""Figure 3: the mean rotation rate in 3D.

Lines: Fokker-Planck. Points: Langevin. Dashes: the expansion in Pe. Triangles: no noise.

    python problems/paper/fig03_rotation_3d.py [--quick]      # about 10 seconds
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
sampled_noise = [1] if QUICK else [0.01, 0.03, 0.1, 0.3, 1]
shapes = [2] if QUICK else [1.5, 2, 4, 8]
rotation = sfp.sweep(aspect_ratio=shapes, pe=1 / noise).grid("mean_rotation")

figure, axes = plt.subplots(figsize=(3.8, 3))
for row, shape in enumerate(shapes):
    axes.semilogx(noise, -rotation[row], f"C{row}", label=f"e = {shape}")
    for value in sampled_noise:
        problem = sfp.Problem.shear(aspect_ratio=shape, diffusion=value, dim=3)
        state = sfp.steady(problem, method="langevin", rng=rng)
        error = state.standard_error("mean_rotation")
        axes.errorbar(value, -state.mean_rotation, error, fmt=f"C{row}o", markersize=3)
    beta = sfp.Spheroid(shape).beta
    series = sfp.theory.small_pe_expansion(beta=beta, pe=1 / noise[noise > 0.3], dim=3)
    axes.plot(noise[noise > 0.3], -series.mean_rotation, "k--", linewidth=0.7)
    axes.plot(noise[0], -sfp.theory.noiseless_rotation(beta=beta), f"C{row}>", fillstyle="none")
axes.set(xlabel="1/Pe", ylabel=r"$-\langle\dot\varphi\rangle / \dot\gamma$", ylim=(0.1, 0.52))
axes.legend()
figure.supxlabel(
    "Lines: Fokker-Planck. Dots: Langevin.\nDashes: expansion in Pe. Triangles: no noise.", size=8
)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig03_rotation_3d.png")
print("saved runs/paper/fig03_rotation_3d.png")
