"""Figure 5: densities in shear in the xz plane, as maps and as probability surfaces.

Colours: Langevin. Contours and surfaces: Fokker-Planck; a surface's radius is the density.

    python problems/paper/fig05_densities_and_surfaces.py [--quick]      # about 30 seconds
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
betas, pes = ([0.8], [10]) if QUICK else ([0.5, 0.8, 1], [1, 10, 100])
states = {}

figure = plt.figure(figsize=(10, 4.2))
maps, surfaces = (
    part.subplots(len(betas), len(pes), squeeze=False, subplot_kw={"projection": projection})
    for part, projection in zip(
        figure.subfigures(1, 2, width_ratios=[4, 3]), ("hammer", "3d"), strict=True
    )
)
for row, beta in enumerate(betas):
    for column, pe in enumerate(pes):
        problem = sfp.Problem.shear(beta=beta, pe=pe, plane="xz")
        states[beta, pe] = sfp.steady(problem, method="harmonic")
        density = states[beta, pe].density(directions)
        sampled = sfp.steady(problem, method="langevin", rng=rng, tol=0.03 if QUICK else 6e-3)
        flat, solid = maps[row, column], surfaces[row, column]
        sfp.plots.sphere_map(flat, sampled, points=91, vmax=density.max())
        levels = density.min() + np.ptp(density) * np.array([0.2, 0.5, 0.8])
        flat.contour(longitude, latitude, density, levels, colors="cyan", linewidths=0.5)
        flat.set_title(f"β = {beta}, Pe = {pe}")
        surface = np.moveaxis(directions * density[..., None] / density.max(), -1, 0)
        solid.plot_surface(
            *surface, rcount=91, ccount=90, color="C5", linewidth=0, antialiased=False
        )
        solid.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
        solid.set_box_aspect((1, 1, 1), zoom=1.6)
        solid.view_init(elev=15, azim=-75)
        solid.set_axis_off()
figure.supxlabel("Colours: Langevin. Contours and surfaces: Fokker-Planck.", size=8)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig05_densities_and_surfaces.png")
print("saved runs/paper/fig05_densities_and_surfaces.png")
