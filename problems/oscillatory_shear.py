"""Large-amplitude oscillatory shear of rods of aspect ratio 10, at a frequency of 6D.

Small strains give the linear moduli; large ones bend the stress loop and add odd harmonics.

    python problems/oscillatory_shear.py [--quick]      # about 10 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

strains = [0.01, 2] if QUICK else [0.01, 0.1, 0.3, 1, 2, 3, 5, 10]
phases = np.linspace(0, 2 * np.pi, 129)
harmonics = []

figure, (loops, softening, third) = plt.subplots(1, 3, figsize=(7, 2.6))
for strain in strains:
    flow = sfp.flows.oscillatory(strain, frequency=1)
    problem = sfp.Problem(flow=flow, particle=sfp.Spheroid(aspect_ratio=10), diffusion=1 / 6)
    # Three periods leave exp(-19) of the start.
    stress = sfp.evolve(problem, 6 * np.pi + phases, method="harmonic").particle_stress[:, 0, 1]
    harmonics.append(2j * np.fft.rfft(stress[:-1] / strain, norm="forward"))
    print(
        f"strain {strain:g}: G' + iG'' = {harmonics[-1][1]:.4f}, "
        f"I3/I1 = {abs(harmonics[-1][3] / harmonics[-1][1]):.2e}"
    )
    if strain in (0.01, 2, 10):
        loops.plot(np.sin(phases), stress / strain, label=f"strain {strain:g}")
moduli, linear = np.array(harmonics)[:, 1], sfp.dynamic_moduli(problem, 1)
loops.set(xlabel="strain / amplitude", ylabel="stress / amplitude")
figure.legend(loc="outside upper left", ncols=3)
softening.semilogx(strains, moduli.real, "C3o-", markersize=3, label="G'")
softening.semilogx(strains, moduli.imag, "C4o-", markersize=3, label="G''")
softening.hlines(linear, strains[0], strains[-1], "k", "--", linewidth=0.8, label="linear")
softening.set(xlabel="strain amplitude", ylabel="first harmonic")
softening.legend()
third.loglog(strains, np.abs(np.array(harmonics)[:, 3] / moduli), "ko-", markersize=3)
third.set(xlabel="strain amplitude", ylabel="$I_3 / I_1$")

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/oscillatory_shear.png")
print("saved runs/oscillatory_shear.png")
