"""Nanorods in a planar 4:1 contraction: from a velocity field to a picture of their orientation.

The rods are 300 nm by 30 nm, in glycerol and water at 10 mPa s. They enter at random, are sheared
near the walls, and align as the flow speeds up. Put your own field in `velocity`; lines from a CFD
program go straight to `pathlines`. ParaView opens runs/contraction.vtp.

    python problems/contraction.py [--quick]      # under a minute
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)
Path("runs").mkdir(exist_ok=True)


def half_width(x):
    return 0.25 - 0.15 * np.tanh(x / 0.4)


def velocity(x, y):
    """In mm/s at x and y in mm: 40 mm²/s, with a parabolic profile across the local width."""
    h, slope = half_width(x), -0.375 / np.cosh(x / 0.4) ** 2
    u = 30 * (1 - (y / h) ** 2) / h
    return np.array([u, u * slope * y / h])


def traced(seed, x):
    """The time, position and velocity gradient along the line that enters at y = seed."""

    def slopes(x, state):
        u, v = velocity(x, state[1])
        return 1 / u, v / u

    t, y = solve_ivp(slopes, x[[0, -1]], [0, seed], t_eval=x, rtol=1e-8, atol=1e-10).y
    along_x = (velocity(x + 1e-6, y) - velocity(x - 1e-6, y)) / 2e-6
    along_y = (velocity(x, y + 1e-6) - velocity(x, y - 1e-6)) / 2e-6
    return np.column_stack([t, x, y, *along_x, *along_y])


x = np.linspace(-2, 1.5, 15 if QUICK else 141)
seeds = np.linspace(-0.1, 0.1, 3) if QUICK else np.linspace(-0.38, 0.38, 21)
rows = [[number, *row] for number, seed in enumerate(seeds) for row in traced(seed, x)]
table = "runs/contraction_lines.csv"
np.savetxt(table, rows, "%.8g", ",", header="particle,t,x,y,dudx,dvdx,dudy,dvdy")

rod = sfp.Spheroid(aspect_ratio=10)
diffusion = sfp.theory.rotational_diffusion(
    length=300e-9, diameter=30e-9, temperature=293, viscosity=0.01
)
problem = sfp.Problem(flow=sfp.flows.rest(), particle=rod, diffusion=diffusion)
lines = sfp.pathlines(table, problem, out="runs/contraction.vtp", overwrite=True)
positions = np.array([line.positions for line in lines])
order = np.array([line.nematic_order for line in lines])
directors = np.array([line.director for line in lines])

# One line by itself gives every other observable too.
flow = sfp.read_flow_table(table, select=len(seeds) // 2 + 1)
history = sfp.evolve(
    sfp.Problem(flow=flow, particle=rod, diffusion=diffusion),
    flow.knots,
    method="harmonic",
    tol=1e-4,
)
print(f"D = {diffusion:.1f} 1/s; S peaks at {order.max():.3f}", end="; ")
print(f"on the axis at {history.nematic_order.max():.3f}")

figure, (field, axis) = plt.subplots(2, figsize=(7, 3.9), height_ratios=[1.7, 1], sharex=True)
colours = field.pcolormesh(*positions.T[:2], order.T, shading="gouraud", vmin=0, vmax=0.7)
some = np.s_[2::4, 2 :: 1 if QUICK else 5]
field.quiver(
    *positions[some].T[:2],
    *directors[some].T[:2],
    angles="xy",
    pivot="middle",
    color="white",
    scale=50,
    width=0.002,
    headlength=0,
    headaxislength=0,
    headwidth=1,
)
field.plot(x, half_width(x), "k", x, -half_width(x), "k")
field.set(ylabel="y (mm)", ylim=(-0.42, 0.42), title="Order S, and the director")
figure.colorbar(colours, ax=field, label="S")
axis.plot(x, history.birefringence)
axis.set(xlabel="x (mm)", ylabel="birefringence\non the axis")
figure.savefig("runs/contraction.png")
print("saved runs/contraction.png and runs/contraction.vtp")
