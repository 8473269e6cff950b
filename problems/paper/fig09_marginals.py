"""Figure 9: the densities of the in-plane and the out-of-plane angle.

Lines: Fokker-Planck. Points: Langevin. Dashes: isotropy.

    python problems/paper/fig09_marginals.py [--quick]      # about 15 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)
rng = np.random.default_rng(2024)  # one stream, so that no two points share their noise

betas, pes = ([0.8], [10]) if QUICK else ([0.5, 0.8, 1], [1, 10, 50, 100])
angles = np.linspace(-np.pi / 2, np.pi / 2, 25)

figure, grid = plt.subplots(2, len(betas), figsize=(7, 4.4), squeeze=False)
for (top, bottom), beta in zip(grid.T, betas, strict=True):
    for number, pe in enumerate(pes):
        problem = sfp.Problem.shear(beta=beta, pe=pe)
        state = sfp.steady(problem, method="harmonic")
        sampled = sfp.steady(problem, method="langevin", rng=rng)
        sfp.plots.in_plane_marginal(top, state, color=f"C{number}", label=f"Pe = {pe}")
        sfp.plots.out_of_plane_marginal(bottom, state, color=f"C{number}")
        top.plot(angles, sampled.in_plane_marginal(angles), f"C{number}.", markersize=3)
        bottom.plot(angles, sampled.out_of_plane_marginal(angles), f"C{number}.", markersize=3)
    bottom.plot(angles, np.cos(angles) / 2, "k--", linewidth=0.7)
    top.set_title(f"β = {beta}")
figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
figure.supxlabel("Lines: Fokker-Planck. Dots: Langevin. Dashes: isotropy.", size=8)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig09_marginals.png")
print("saved runs/paper/fig09_marginals.png")
