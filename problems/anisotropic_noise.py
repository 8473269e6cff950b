"""How noise that depends on orientation moves the tilt, the order and the rotation, in shear.

D(p) = D (1 + 2 (p·n)²) / (5/3) has the mean D, and peaks along the flow, the gradient or the
vorticity. Talbot et al. ask whether such noise can describe dense granular rods.

    python problems/anisotropic_noise.py [--quick]      # about a minute
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)


def peaked(axis: int, pe: float) -> sfp.Problem:
    return sfp.Problem.shear(beta=0.8, diffusion=lambda p: 0.6 * (1 + 2 * p[..., axis] ** 2) / pe)


pes = [12] if QUICK else np.geomspace(1, 100, 9)
axes_by_name = {"gradient": 1} if QUICK else {"flow": 0, "gradient": 1, "vorticity": 2}
states = {
    "uniform": [sfp.steady(sfp.Problem.shear(beta=0.8, pe=pe), method="harmonic") for pe in pes]
}
for name, axis in axes_by_name.items():
    states[f"along the {name}"] = [sfp.steady(peaked(axis, pe), tol=1e-7) for pe in pes]

figure, panels = plt.subplots(1, 3, figsize=(7, 2.6))
for name, series in states.items():
    for panel, observable in zip(panels, ("tilt", "nematic_order", "mean_rotation"), strict=True):
        values = [getattr(state, observable) for state in series]
        panel.semilogx(pes, values, ".-", label=name if observable == "tilt" else None)
        panel.set(xlabel="Pe", ylabel=observable.replace("_", " "))
        print(f"{name}, Pe {pes[len(pes) // 2]:g}: {observable} {values[len(pes) // 2]:.4f}")
figure.legend(loc="outside upper center", ncols=4)

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/anisotropic_noise.png")
print("saved runs/anisotropic_noise.png")
