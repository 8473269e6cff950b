"""Figure 11: densities in 2D, against noise and against shape. Dashes: no noise.

python problems/paper/fig11_densities_2d.py [--quick]      # about 2 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)


def solved(shape: float, noise: float) -> sfp.Distribution:
    return sfp.steady(
        sfp.Problem.shear(aspect_ratio=shape, diffusion=noise, dim=2), method="harmonic"
    )


by_noise = {
    noise: solved(2, noise) for noise in ([0.05] if QUICK else [0.05, 0.1, 0.2, 0.3, 0.5, 1])
}
by_shape = {shape: solved(shape, 0.1) for shape in ([3] if QUICK else [1.5, 2, 3, 5])}
angles = np.linspace(-np.pi / 2, np.pi / 2, 201)

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9))
left.plot(angles, sfp.theory.noiseless_density(angles, beta=0.6), "k--", linewidth=0.7)
for noise, state in by_noise.items():
    sfp.plots.in_plane_marginal(left, state, label=f"1/Pe = {noise}")
for shape, state in by_shape.items():
    sfp.plots.in_plane_marginal(right, state, label=f"e = {shape}")
for axes, title in ((left, "e = 2"), (right, "1/Pe = 0.1")):
    axes.set_title(title)
    axes.legend(loc="upper left", handlelength=1)
figure.supxlabel("Dashes: no noise.", size=8)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig11_densities_2d.png")
print("saved runs/paper/fig11_densities_2d.png")
