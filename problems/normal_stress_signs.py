"""The two changes of sign of N1 in a sheared Maier-Saupe nematic of rods.

Where the director tumbles slowly the mean of N1 is positive. In stronger shear the flow widens the
distribution about a director that wags or stands, and N1 is negative. The strongest shear narrows
it, and N1 is positive again. The start is symmetric about the shear plane, and stays so.

    python problems/normal_stress_signs.py [--quick]      # about two minutes
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

ASPECT_RATIO, STRENGTH = 50, 6
pes = np.array([10, 30] if QUICK else [2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25])
strains = np.arange(0, 30 if QUICK else 300, 0.2)
start = sfp.Watson(axis=[1, 0, 0], concentration=6)
unit = sfp.theory.stress_coefficients(ASPECT_RATIO).k  # times D, it is n kT in the stress's unit
# A smooth window averages over the cycles without knowing their period, and leaves out the start.
window = np.hanning(len(strains)) ** 2

means = []
for pe in pes:
    problem = sfp.Problem.shear(aspect_ratio=ASPECT_RATIO, pe=pe, maier_saupe=STRENGTH)
    history = sfp.evolve(
        problem, strains, initial=start, method="harmonic", tol=1e-2 if QUICK else 1e-3
    )
    stresses = history.first_normal_stress_difference, history.second_normal_stress_difference
    means.append([np.average(stress, weights=window) * pe / unit for stress in stresses])
    print("Pe {:g}: N1 = {:+.3f} n kT, N2 = {:+.3f} n kT".format(pe, *means[-1]))
first, second = np.transpose(means)

figure, axes = plt.subplots(figsize=(4.2, 2.9))
axes.axhline(0, color="0.6", linewidth=0.8)
axes.plot(pes, first, ".-", label="$N_1$")
axes.plot(pes, second, ".-", label="$N_2$")
axes.set(xlabel="Pe", ylabel="mean over time / $nkT$")
axes.legend()

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/normal_stress_signs.png")
print("saved runs/normal_stress_signs.png")
