"""The relaxation time in shear, against Pe and shape.

At small Pe it is 1/(6D) for any shape. At large Pe needles relax within a thin layer about the
flow, so rate·time grows as Pe^(1/3) times a slow factor, about ln Pe. Finite rods must diffuse
across orbits, so for them it grows as Pe.

    python problems/relaxation_time.py [--quick]      # about a minute
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

pe = np.geomspace(0.01, 1e3, 6) if QUICK else np.geomspace(0.01, 1e5, 29)
shapes = [2, np.inf] if QUICK else [2, 5, 20, np.inf]
table = sfp.sweep(aspect_ratio=shapes, pe=pe, relaxation=True, tol=1e-5)
times = table.grid("relaxation_time")
exponents = np.diff(np.log(times)) / np.diff(np.log(pe))

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9))
for shape, time, exponent in zip(shapes, times, exponents, strict=True):
    left.loglog(pe, time, label=f"e = {shape:g}")
    right.semilogx(np.sqrt(pe[1:] * pe[:-1]), exponent)
    print(
        f"e = {shape:g}: 6 D time = {6 * time[0] / pe[0]:.5f} at Pe {pe[0]:g} and "
        f"{6 * time[-1] / pe[-1]:.5f} "
        f"at Pe {pe[-1]:g}; the last two exponents are {exponent[-2]:.4f}, {exponent[-1]:.4f}"
    )
left.loglog(pe, pe / 6, "k--", linewidth=0.8, label="1/(6D)")
left.set(xlabel="Pe", ylabel="rate · relaxation time")
left.legend()
right.axhline(1 / 3, color="k", linestyle="--", linewidth=0.8)
right.set(xlabel="Pe", ylabel="local exponent", ylim=(0, 1.1))

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/relaxation_time.png")
print("saved runs/relaxation_time.png")
