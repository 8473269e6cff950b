"""Figure 4: needles at Pe 100, sheared in three planes.

Colours: Langevin. Contours: Fokker-Planck.

    python problems/paper/fig04_three_planes.py [--quick]      # about 10 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)
rng = np.random.default_rng(2024)  # one stream, so that no two points share their noise

longitude, latitude = np.meshgrid(
    np.linspace(-np.pi, np.pi, 181), np.linspace(-1, 1, 91) * np.pi / 2
)
ring = np.cos(latitude)
directions = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1)
pe, tol = (5, 0.03) if QUICK else (100, 4e-3)
exact, sampled = {}, {}

figure, panels = plt.subplots(1, 3, figsize=(7, 1.7), subplot_kw={"projection": "hammer"})
for axes, plane in zip(panels, ("xy", "xz", "yz"), strict=True):
    problem = sfp.Problem.shear(beta=1, pe=pe, plane=plane)
    exact[plane] = sfp.steady(problem, method="harmonic")
    sampled[plane] = sfp.steady(problem, method="langevin", rng=rng, tol=tol)
    density = exact[plane].density(directions)
    sfp.plots.sphere_map(axes, sampled[plane], points=91, vmax=density.max())
    levels = density.max() * np.array([0.05, 0.2, 0.6])
    axes.contour(longitude, latitude, density, levels, colors="cyan", linewidths=0.5)
    axes.set_title(f"shear in {plane}")
figure.supxlabel("Colours: Langevin. Contours: Fokker-Planck.", size=8)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig04_three_planes.png")
print("saved runs/paper/fig04_three_planes.png")
