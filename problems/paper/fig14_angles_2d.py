"""Figure 14: the angles of the density's peak (solid) and of the director (dashed) in 2D.

python problems/paper/fig14_angles_2d.py [--quick]      # about 2 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

noise = np.geomspace(1e-3, 10, 3 if QUICK else 61)
shapes = [2] if QUICK else [8, 4, 2, 1.5]
table = sfp.sweep(aspect_ratio=shapes, pe=1 / noise, dim=2)

figure, axes = plt.subplots(figsize=(3.8, 3))
for row, shape in enumerate(shapes):
    axes.semilogx(noise, table.grid("peak_angle")[row], f"C{row}", label=f"e = {shape}")
    axes.plot(noise, table.grid("tilt")[row], f"C{row}--", linewidth=0.8)
axes.axhline(np.pi / 4, color="k", linestyle=":", linewidth=0.7)
axes.set(xlabel="1/Pe", ylabel="angle (rad)")
axes.legend(loc="lower right")
figure.supxlabel("Lines: the peak. Dashes: the director. Dotted: π/4.", size=8)

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig14_angles_2d.png")
print("saved runs/paper/fig14_angles_2d.png")
