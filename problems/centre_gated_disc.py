"""The skin and the core of a centre-gated disc, with and without slow kinetics.

A Newtonian melt flows outwards between two plates, 2b apart. Near them, shear aligns the fibres
with the flow: the skin. In the midplane, the stretch round the circumference aligns them across it:
the core. The fibres leave the gate lying mostly across the flow. With slow kinetics they
keep that for longer, so the core stays thicker and is less sharply aligned.

    python problems/centre_gated_disc.py [--quick]      # about 10 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)
GATE, RADII = 2.0, np.array([10.0, 40.0])  # in units of b
FACTORS = 1.0, 0.1
AT_THE_GATE = sfp.AngularGaussian(np.diag([0.2, 0.6, 0.2]))


def along_the_radius(height: float, factor: float) -> np.ndarray:
    """a2 at RADII, in the axes (radius, circumference, thickness), for u = (1 - z²) / r."""
    profile = 1 - height**2

    def gradient(time: float) -> np.ndarray:
        radius = np.sqrt(GATE**2 + 2 * profile * time)
        stretch, shear = profile / radius**2, -2 * height / radius
        return np.array([[-stretch, 0, shear], [0, stretch, 0], [0, 0, 0]])

    times = (RADII**2 - GATE**2) / (2 * profile)
    flow = sfp.flows.from_function(gradient, until=times[-1], time_scale=times[-1] / 100)
    terms = [sfp.terms.FolgarTucker(0.01), sfp.terms.SlowKinetics(factor)]
    problem = sfp.Problem(flow=flow, particle=sfp.Spheroid(aspect_ratio=20), terms=terms)
    return sfp.evolve(problem, times, initial=AT_THE_GATE, method="harmonic", tol=1e-4).a2


heights = np.array([0, 0.9]) if QUICK else 0.98 * np.linspace(0, 1, 31) ** 1.5
a2 = {k: np.array([along_the_radius(height, k) for height in heights]) for k in FACTORS}

figure, panels = plt.subplots(1, len(RADII), figsize=(7, 3), sharey=True)
through = np.concatenate([-heights[::-1], heights])
for place, (panel, radius) in enumerate(zip(panels, RADII, strict=True)):
    for factor, style in zip(FACTORS, ("--", "-"), strict=True):
        along, across = a2[factor][:, place, 0, 0], a2[factor][:, place, 1, 1]
        for values, name, colour in ((along, "along the flow", "C0"), (across, "across it", "C1")):
            label = None if place else f"{name}, κ = {factor:g}"
            panel.plot(through, [*values[::-1], *values], style, color=colour, label=label)
        skin = np.argmax(along > across) + 1  # the core ends where the two are equal
        edge = np.interp(0, (along - across)[:skin], heights[:skin])
        print(f"r = {radius:g} b, κ = {factor:g}: the core is {edge:.0%} of the thickness")
    panel.set(xlabel="z / b", title=f"r = {radius:g} b", ylim=(0, 1))
panels[0].set_ylabel("entry of a2")
figure.legend(loc="outside upper center", ncols=4)

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/centre_gated_disc.png")
print("saved runs/centre_gated_disc.png")
