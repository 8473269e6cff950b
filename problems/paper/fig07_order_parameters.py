"""Figure 7: the order parameters s and r against noise.

Lines: Fokker-Planck. Points: Langevin, in the xz plane. Dashes: the expansion in beta.

    python problems/paper/fig07_order_parameters.py [--quick]      # about 15 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)
rng = np.random.default_rng(2024)  # one stream, so that no two points share their noise

noise = np.geomspace(0.01, 1, 3 if QUICK else 41)
betas = [1] if QUICK else [1, 0.95, 0.9]
table = sfp.sweep(beta=betas, pe=1 / noise)

figure, grid = plt.subplots(
    2, len(betas), figsize=(7, 4.2), squeeze=False, sharex=True, sharey="row"
)
for column, beta in enumerate(betas):
    series = sfp.theory.small_beta_expansion(beta=beta, pe=1 / noise)
    problems = [sfp.Problem.shear(beta=beta, diffusion=value, plane="xz") for value in noise[::8]]
    states = [
        sfp.steady(p, method="langevin", rng=rng, tol=0.03 if QUICK else 5e-3) for p in problems
    ]
    for axes, name in zip(grid[:, column], "sr", strict=True):
        axes.semilogx(noise, table.grid(name)[column], "C2", label="Fokker-Planck")
        axes.plot(noise, getattr(series, name), "k--", linewidth=0.7, label="expansion in β")
        errors = [state.standard_error(name) for state in states]
        values = [getattr(state, name) for state in states]
        axes.errorbar(noise[::8], values, errors, fmt="C0o", markersize=3, label="Langevin")
    grid[0, column].set_title(f"β = {beta}")
    grid[1, column].set_xlabel("1/Pe")
grid[0, 0].set_ylabel("$s$")
grid[1, 0].set_ylabel("$r$")
grid[0, 0].legend()

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig07_order_parameters.png")
print("saved runs/paper/fig07_order_parameters.png")
