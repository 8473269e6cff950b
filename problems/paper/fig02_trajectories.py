"""Figure 2: Jeffery's orbits with noise, from θ = φ = π/3, in shear in the xy plane.

python problems/paper/fig02_trajectories.py [--quick]      # about 10 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

times = np.linspace(0, 10, 51) if QUICK else np.linspace(0, 300, 6001)
start = np.array([np.sqrt(3) / 4, 3 / 4, 1 / 2])
betas, noises = ([0.8], [0, 0.01]) if QUICK else ([0.5, 0.8, 0.95], [0, 1e-4, 1e-3, 1e-2])
paths = {}

figure, grid = plt.subplots(
    len(betas), len(noises), figsize=(7, 5.4), squeeze=False, subplot_kw={"projection": "3d"}
)
for row, beta in zip(grid, betas, strict=True):
    for axes, noise in zip(row, noises, strict=True):
        problem = sfp.Problem.shear(beta=beta, diffusion=noise)
        paths[beta, noise] = sfp.trajectory(problem, times, initial=start, rng=2)
        axes.plot(*paths[beta, noise].T, linewidth=0.4)
        for name, tip in zip("xyz", 1.25 * np.eye(3), strict=True):
            axes.plot(*np.column_stack([0 * tip, tip]), color="0.3", linewidth=0.6)
            axes.text(*(1.1 * tip), f"${name}$")
        axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), title=f"β = {beta}, 1/Pe = {noise:g}")
        axes.set_box_aspect((1, 1, 1), zoom=1.15)
        axes.set_axis_off()

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig02_trajectories.png")
print("saved runs/paper/fig02_trajectories.png")
