"""The rise and decay of birefringence when an electric field is switched on, and off again.

The field induces dipoles, with the energy -A (p·x)² in kT. In a weak field the rise mirrors the
decay, as 1 - exp(-6Dt). A very strong field speeds up the rise, but the decay is exp(-6Dt) from
any state, which is why it is the decay that measures D.

    python problems/birefringence_pulse.py [--quick]      # a few seconds
"""

import sys
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

strengths = [0.01, 10] if QUICK else [0.01, 3, 10, 30]
on, off = np.linspace(0, 1, 201), np.linspace(1, 1.8, 161)  # in units of 1/D
rods = sfp.Problem(flow=sfp.flows.rest(), particle=sfp.Spheroid(aspect_ratio=10), diffusion=1)
rises, decays = {}, {}

figure, panels = plt.subplots(1, 2, figsize=(7, 2.8))
for strength in strengths:
    in_field = replace(rods, terms=[sfp.terms.Field(axis=[1, 0, 0], strength=strength)])
    rise = sfp.evolve(in_field, on, method="harmonic")
    decay = sfp.evolve(rods, off, initial=rise, start=on[-1], method="harmonic", tol=1e-7)
    rises[strength], decays[strength] = rise.birefringence, decay.birefringence
    signal, top = np.append(rises[strength], decays[strength]), rises[strength][-1]
    panels[0].plot(np.append(on, off), signal, label=f"A = {strength:g}")
    panels[1].plot(np.append(on, off), signal / top)
    half = np.interp(0.5, rises[strength] / top, on)
    print(f"A = {strength:g}: reaches {top:.4g}, and half of that at Dt = {half:.4f}")
panels[0].set(xlabel="Dt", ylabel="birefringence")
panels[1].set(xlabel="Dt", ylabel="over its value at Dt = 1")
figure.legend(loc="outside upper center", ncols=4)

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/birefringence_pulse.png")
print("saved runs/birefringence_pulse.png")
