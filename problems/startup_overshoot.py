"""The overshoot of the nematic order when shear starts from isotropy.

Particles gather about the flow axis before they tumble on, so S passes its steady value.

    python problems/startup_overshoot.py [--quick]      # about 15 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

pes = [30] if QUICK else [10, 20, 30, 50, 100, 200, 300]
shapes = [3] if QUICK else [3, 10, np.inf]
peaks, settling = {}, {}

figure, (curves, sizes, instants) = plt.subplots(1, 3, figsize=(7, 2.6))
for shape in shapes:
    for pe in pes:
        problem = sfp.Problem.shear(aspect_ratio=shape, pe=pe)
        final = sfp.steady(problem, method="harmonic").nematic_order
        end = 8 * sfp.spectrum(problem, count=1).relaxation_time
        history = sfp.evolve(problem, np.arange(0, end, 0.1), method="harmonic")
        peak = peaks[shape, pe] = sfp.overshoot(history, "nematic_order", final=final)
        settling[shape, pe] = sfp.settling_time(history, "nematic_order", final=final)
        print(
            f"e = {shape:g}, Pe {pe}: overshoot {peak.excess:.2%} at t = {peak.time:.3f}, "
            f"within 1% after t = {settling[shape, pe]:.2f}"
        )
        if pe == pes[-1]:
            sfp.plots.time_series(curves, history, "nematic_order", label=f"e = {shape:g}")
    sizes.semilogx(pes, [100 * peaks[shape, pe].excess for pe in pes], "o-", markersize=3)
    instants.semilogx(pes, [peaks[shape, pe].time for pe in pes], "o-", markersize=3)
curves.set(xlim=(0, 60), title=f"Pe {pes[-1]}")
curves.legend()
sizes.set(xlabel="Pe", ylabel="overshoot of $S$ (%)")
instants.set(xlabel="Pe", ylabel="strain at the peak")

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/startup_overshoot.png")
print("saved runs/startup_overshoot.png")
