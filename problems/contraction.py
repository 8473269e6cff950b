"""Nanorods in a planar 4:1 contraction: from a velocity field to a map of their orientation.

The rods are 300 nm by 30 nm, in glycerol and water at 10 mPa s. They enter at random, are sheared
near the walls, and align as the flow speeds up. Put your own field in `velocity`, or read one with
`sfp.read_velocity_field`. ParaView opens runs/contraction.vtu.

    python problems/contraction.py [--quick]      # about a minute
"""

import sys
from pathlib import Path

import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
Path("runs").mkdir(exist_ok=True)


def half_width(x):
    return 0.25 - 0.15 * np.tanh(x / 0.4)


def velocity(x, y):
    """In mm/s at x and y in mm: 40 mm²/s, with a parabolic profile across the local width."""
    h, slope = half_width(x), -0.375 / np.cosh(x / 0.4) ** 2
    u = np.where(np.abs(y) <= h * (1 + 1e-12), 30 * (1 - (y / h) ** 2) / h, np.nan)  # NaN is solid
    return u, u * slope * y / h


field = sfp.VelocityField.from_function(velocity, bounds=[(-2, 1.5), (-0.4, 0.4)])
field.length_unit = "mm"
diffusion = sfp.theory.rotational_diffusion(
    length=300e-9, diameter=30e-9, temperature=293, viscosity=0.01
)
rods = sfp.Problem(flow=sfp.flows.rest(), particle=sfp.Spheroid(10), diffusion=diffusion)

# Points that follow the walls. With resolution=100 in their place, they would form a lattice.
x = np.linspace(-2, 1.5, 5 if QUICK else 71)
y = half_width(x)[:, None] * np.linspace(-1, 1, 3 if QUICK else 21)
points = np.column_stack([x.repeat(y.shape[1]), y.ravel()])
with sfp.show_progress():
    found = sfp.orientation_map(
        field, rods, points=points, out="runs/contraction.vtu", overwrite=True
    )

order = found.nematic_order.reshape(y.shape)
print(f"D = {diffusion:.1f} 1/s; S peaks at {order.max():.3f}", end="; ")
print(f"on the axis at {order[:, y.shape[1] // 2].max():.3f}")
sfp.plots.plot(found, "runs/contraction.png")
print("saved runs/contraction.png and runs/contraction.vtu")
