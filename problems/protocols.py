"""Start-up, cessation, a step in rate and reversal, for rods of aspect ratio 3.

Each is an initial state and a new flow. The late decay is an eigenvalue of the new flow.

    python problems/protocols.py [--quick]      # about 3 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)


def sheared(rate: float) -> sfp.Problem:
    return sfp.Problem.shear(aspect_ratio=3, diffusion=0.05, rate=rate)


before = sfp.steady(sheared(1), method="harmonic", tol=1e-11)
protocols = {
    "start-up": (sheared(1), "isotropic"),
    "cessation": (sheared(0), before),
    "step to rate 2": (sheared(2), before),
    "reversal": (sheared(-1), before),
}
times = np.linspace(0, 50, 251 if QUICK else 1001)
decays, slowest = {}, {}

figure, (order, stress) = plt.subplots(1, 2, figsize=(7, 2.8))
for name, (problem, initial) in protocols.items():
    history = sfp.evolve(problem, times, initial=initial, method="harmonic", tol=1e-11)
    decays[name] = sfp.fit_decay(history, history.a2[:, 2, 2])
    slowest[name] = sfp.spectrum(problem, count=1).eigenvalues[0]
    print(f"{name}: fitted rate {decays[name].rate:.5f}, eigenvalue {slowest[name]:.5f}")
    sfp.plots.time_series(order, history, "nematic_order", label=name)
    stress.plot(times, history.particle_stress[:, 0, 1])
order.set_xlim(0, 20)
stress.set(xlim=(0, 20), xlabel="time", ylabel="shear stress of the particles")
order.legend()

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/protocols.png")
print("saved runs/protocols.png")
