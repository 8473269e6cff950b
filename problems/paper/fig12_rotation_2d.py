"""Figure 12: the mean rotation rate in 2D, and compared with 3D.

Lines: Fokker-Planck. Points: Langevin. Dashes: the expansion in Pe. Triangles: no noise.

    python problems/paper/fig12_rotation_2d.py [--quick]      # about 5 seconds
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
shapes = [2] if QUICK else [2, 8]
flat, full = (
    sfp.sweep(aspect_ratio=shapes, pe=1 / noise, dim=dim).grid("mean_rotation") for dim in (2, 3)
)

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9), sharey=True)
for row, shape in enumerate(shapes):
    left.semilogx(noise, -flat[row], f"C{row}", label=f"e = {shape}, Fokker-Planck")
    right.semilogx(noise, -flat[row], f"C{row}", label=f"e = {shape}, 2D")
    right.semilogx(noise, -full[row], f"C{row}:", label=f"e = {shape}, 3D")
    for value in sampled_noise:
        problem = sfp.Problem.shear(aspect_ratio=shape, diffusion=value, dim=2)
        state = sfp.steady(problem, method="langevin", rng=rng)
        error = state.standard_error("mean_rotation")
        left.errorbar(value, -state.mean_rotation, error, fmt=f"C{row}o", markersize=3)
    beta = sfp.Spheroid(shape).beta
    series = sfp.theory.small_pe_expansion(beta=beta, pe=1 / noise[noise > 0.15], dim=2)
    left.plot(noise[noise > 0.15], -series.mean_rotation, "k--", linewidth=0.7)
    left.plot(noise[0], -sfp.theory.noiseless_rotation(beta=beta), f"C{row}>", fillstyle="none")
left.plot([], [], "ko", markersize=3, label="Langevin")
left.plot([], [], "k--", linewidth=0.7, label="expansion in Pe")
left.plot([], [], "k>", fillstyle="none", label="no noise")
figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=5)
left.set(
    title="2D", xlabel="1/Pe", ylabel=r"$-\langle\dot\varphi\rangle / \dot\gamma$", ylim=(0.1, 0.52)
)
right.set(title="2D against 3D", xlabel="1/Pe")
right.legend()

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig12_rotation_2d.png")
print("saved runs/paper/fig12_rotation_2d.png")
