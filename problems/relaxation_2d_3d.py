"""The relaxation time in shear in two dimensions against three.

At small Pe it is 1/(4D) and 1/(6D). At large Pe the slowest mode in 3D is the drift across
Jeffery's orbits, which a particle in a plane does not have.

    python problems/relaxation_2d_3d.py [--quick]      # about 15 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

pe = np.geomspace(0.01, 100, 3) if QUICK else np.geomspace(0.01, 1e4, 25)
shapes = [3, np.inf]
flat, full = (
    sfp.sweep(aspect_ratio=shapes, pe=pe, dim=dim, relaxation=True, tol=1e-5).grid(
        "relaxation_time"
    )
    for dim in (2, 3)
)
ratios = full / flat

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.8))
for row, shape in enumerate(shapes):
    left.loglog(pe, full[row], f"C{row}", label=f"e = {shape:g}, 3D")
    left.loglog(pe, flat[row], f"C{row}--", label=f"e = {shape:g}, 2D")
    right.semilogx(pe, ratios[row])
    print(
        f"e = {shape:g}: 3D/2D is {ratios[row, 0]:.4f} at Pe {pe[0]:g}, "
        f"{ratios[row, -1]:.4f} at {pe[-1]:g}"
    )
left.set(xlabel="Pe", ylabel="rate · relaxation time")
right.set(xlabel="Pe", ylabel="3D over 2D")
left.legend()

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/relaxation_2d_3d.png")
print("saved runs/relaxation_2d_3d.png")
