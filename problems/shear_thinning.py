"""Shear thinning and normal stresses of dilute rods, discs, and rods of mixed lengths.

Stresses are per solvent viscosity and volume fraction. The mixture's Pe is that of its median.

    python problems/shear_thinning.py [--quick]      # about 10 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

pe = np.geomspace(0.01, 100, 3) if QUICK else np.geomspace(0.01, 1e4, 37)
suspensions = {
    f"e = {shape:g}": [sfp.Problem.shear(aspect_ratio=shape, pe=value) for value in pe]
    for shape in (10, 5, 0.1)
}
suspensions["e ≈ 5, log-normal"] = [
    sfp.Mixture.lognormal(median, sigma=0.3, count=3 if QUICK else 7)
    for median in suspensions["e = 5"]
]
viscosities = {}

figure, (thinning, first, second) = plt.subplots(1, 3, figsize=(7, 2.6))
for name, problems in suspensions.items():
    states = [sfp.steady(problem, method="harmonic") for problem in problems]
    viscosity = viscosities[name] = [state.intrinsic_viscosity for state in states]
    thinning.semilogx(pe, viscosity, label=name)
    first.semilogx(pe, [state.first_normal_stress_difference for state in states])
    second.semilogx(pe, [state.second_normal_stress_difference for state in states])
    print(
        f"{name}: intrinsic viscosity {viscosity[0]:.4f} at Pe {pe[0]:g}, "
        f"{viscosity[-1]:.4f} at {pe[-1]:g}"
    )
thinning.set(xlabel="Pe", ylabel=r"$[\eta]$")
first.set(xlabel="Pe", ylabel="$N_1$ / rate")
second.set(xlabel="Pe", ylabel="$N_2$ / rate")
figure.legend(loc="outside upper center", ncols=4)

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/shear_thinning.png")
print("saved runs/shear_thinning.png")
