"""Nanorods in a cross-slot: a strand of aligned rods leaves the stagnation point.

Fluid enters from the top and the bottom, fully developed, and leaves to the sides. The Stokes flow
is solved here on a grid, which stands in for one from PIV. ParaView opens runs/cross_slot.vtu.

    python problems/cross_slot.py [--quick]      # about a minute
"""

import sys
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import spectralfp as sfp

QUICK = "--quick" in sys.argv
HALF_WIDTH, MEAN_SPEED = 0.1, 10.0  # mm and mm/s
ARM, CELLS = 4, 20  # each arm ends so many half widths from the centre; cells in a half width
Path("runs").mkdir(exist_ok=True)

steps = np.arange(-ARM * CELLS, ARM * CELLS + 1)
line = steps * HALF_WIDTH / CELLS
i, j = np.meshgrid(steps, steps, indexing="ij")
from_axis, from_centre = np.minimum(abs(i), abs(j)), np.maximum(abs(i), abs(j))

# The stream function is that of a channel on the walls and at the ends of the arms. In between,
# creeping flow has the least mean square of vorticity.
share = np.minimum(from_axis / CELLS, 1)
stream = np.sign(i * j) * MEAN_SPEED * HALF_WIDTH * (3 * share - share**3) / 2
is_free = (from_axis < CELLS) & (from_centre < ARM * CELLS - 1)
second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(len(line),) * 2)
weights = np.where(from_axis == CELLS, 2**0.5, 1) * (from_centre < ARM * CELLS)  # √2: no slip
vorticity = (sparse.diags_array(weights.ravel()) @ sparse.kronsum(second, second)).tocsc()
free = vorticity[:, is_free.ravel()]
stream[is_free] -= spsolve((free.T @ free).tocsc(), free.T @ (vorticity @ stream.ravel()))

along_x, along_y = np.gradient(stream, line, line)
velocity = np.dstack([along_y, -along_x])
velocity[from_axis == CELLS], velocity[from_axis > CELLS] = 0, np.nan
field = sfp.VelocityField.from_grid((line, line), velocity)
field.length_unit = "mm"

rods = sfp.Problem(flow=sfp.flows.rest(), particle=sfp.Spheroid(aspect_ratio=10), diffusion=10)
with sfp.show_progress():
    found = sfp.orientation_map(
        field,
        rods,
        resolution=5 if QUICK else 65,
        initial="developed",
        tol=1e-3,
        out="runs/cross_slot.vtu",
        overwrite=True,
    )

centre, rate = len(found) // 2, field.gradient([(0, 0)])[0, 0, 0]
print(f"at the centre the rate is {rate:.0f} 1/s, and S is {found.nematic_order[centre]:.3f}")
sfp.plots.plot(found, "runs/cross_slot.png")
print("saved runs/cross_slot.png and runs/cross_slot.vtu")
