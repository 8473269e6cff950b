"""Nanorods carried along a pathline through a planar 4:1 contraction, from a flow table.

The rods are 300 nm by 30 nm, in glycerol and water at 10 mPa s. They arrive in the steady state
of the channel upstream, align as the flow speeds up, and settle into the shear downstream.

    python problems/contraction.py [--quick]      # about 5 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

flow = sfp.read_flow_table(Path(__file__).parent / "data" / "contraction.csv")
rod = sfp.Spheroid(aspect_ratio=10)
diffusion = sfp.theory.rotational_diffusion(
    length=300e-9, diameter=30e-9, temperature=293, viscosity=0.01
)
upstream = sfp.Problem(
    flow=sfp.flows.constant(flow.gradient(flow.start)), particle=rod, diffusion=diffusion
)
history = sfp.evolve(
    sfp.Problem(flow=flow, particle=rod, diffusion=diffusion),
    np.linspace(flow.start, flow.end, 21 if QUICK else 401),
    initial=sfp.steady(upstream, method="harmonic"),
    method="harmonic",
    tol=1e-6,
)
order = history.nematic_order
print(
    f"D = {diffusion:.2f} 1/s; S is {order[0]:.3f} upstream, peaks at {order.max():.3f}, "
    f"and ends at {order[-1]:.3f}"
)

figure, (rates, optics, angle) = plt.subplots(1, 3, figsize=(7, 2.5))
gradients = np.array([flow.gradient(time) for time in history.times])
rates.plot(history.times, gradients[:, 0, 0], label="du/dx")
rates.plot(history.times, gradients[:, 0, 1], label="du/dy")
rates.set_ylabel("rate (1/s)")
rates.legend()
sfp.plots.time_series(optics, history, "birefringence")
sfp.plots.time_series(angle, history, "extinction_angle")
for axes in figure.axes:
    axes.set_xlabel("time (s)")

Path("runs").mkdir(exist_ok=True)
figure.savefig("runs/contraction.png")
print("saved runs/contraction.png")
