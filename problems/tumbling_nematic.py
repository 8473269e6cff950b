"""Tumbling, wagging and flow alignment of a Maier-Saupe nematic of needles, as Pe rises.

At U = 6 the director turns right round in weak shear, rocks about the flow in stronger shear,
and comes to rest in the strongest. The start is symmetric about the shear plane, and stays so.

    python problems/tumbling_nematic.py [--quick]      # about 20 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

pes = [4, 20] if QUICK else [4, 5, 6, 7, 8, 9, 10]
times = np.linspace(0, 50 if QUICK else 240, 251 if QUICK else 1201)
start = sfp.Watson(axis=[1, 0, 0], concentration=6)
regimes = {}

figure, (angles, orders) = plt.subplots(1, 2, figsize=(7, 2.8))
for pe in pes:
    problem = sfp.Problem.shear(beta=1, pe=pe, maier_saupe=6)
    history = sfp.evolve(problem, times, initial=start, tol=1e-2 if QUICK else 1e-3)
    angle = np.unwrap(history.extinction_angle, period=np.pi)
    earlier, latest = (np.ptp(part) for part in np.array_split(angle, 4)[2:])
    is_dying = latest < 0.9 * earlier or latest < 1e-3
    regime = "aligning" if is_dying else "wagging"
    if np.ptp(angle[len(times) // 2 :]) > np.pi:
        regime = "tumbling"
    print(f"Pe {pe}: {regime}; over the last quarter the director moves by {latest:.3g} rad")
    if regime not in regimes.values():
        sfp.plots.time_series(angles, history, "extinction_angle", label=f"Pe {pe}: {regime}")
        sfp.plots.time_series(orders, history, "nematic_order", label=None)
    regimes[pe] = regime
for axes in (angles, orders):
    axes.set(xlim=(0, 120), xlabel="strain")
figure.legend(loc="outside upper center", ncols=3)

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/tumbling_nematic.png")
print("saved runs/tumbling_nematic.png")
