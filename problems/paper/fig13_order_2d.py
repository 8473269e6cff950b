"""Figure 13: the nematic order S in 2D. Dashes: the expansion in weak noise.

python problems/paper/fig13_order_2d.py [--quick]      # about 2 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

noise = np.geomspace(1e-4, 3, 4 if QUICK else 61)
shapes = [2] if QUICK else [1.5, 2, 3, 4, 8]
order = sfp.sweep(aspect_ratio=shapes, pe=1 / noise, dim=2).grid("nematic_order")

figure, axes = plt.subplots(figsize=(3.8, 3))
for row, shape in enumerate(shapes):
    axes.semilogx(noise, order[row], label=f"e = {shape}")
    series = sfp.theory.small_noise_expansion(
        beta=sfp.Spheroid(shape).beta, pe=1 / noise
    ).nematic_order
    is_near = series > 0.6 * order[row, 0]
    axes.plot(noise[is_near], series[is_near], "k--", linewidth=0.7)
axes.set(xlabel="1/Pe", ylabel="$S$", ylim=(0, 0.85))
axes.legend()
figure.supxlabel("Dashes: the expansion in weak noise.", size=8)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig13_order_2d.png")
print("saved runs/paper/fig13_order_2d.png")
