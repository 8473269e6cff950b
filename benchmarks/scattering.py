"""A 128 × 128 pattern, against sasmodels with its 35 × 35 mesh of orientations.

Both work on one core, in double precision. Our time includes solving for the state; sasmodels is
handed a Gaussian spread of angles, and its compilation is not counted.

    python benchmarks/scattering.py      # about 20 seconds; needs sasmodels
"""

import os
import sys
import time
from collections.abc import Callable

import numpy as np

import spectralfp as sfp

os.environ["SAS_OPENCL"] = "none"
TARGET = 10
SHAPES = {
    "cylinder": (
        sfp.scattering.Cylinder(radius=30, length=500, contrast=3),
        {"radius": 30, "length": 500, "sld": 4},
    ),
    "ellipsoid": (
        sfp.scattering.Ellipsoid(radius_polar=250, radius_equatorial=30, contrast=3),
        {"radius_polar": 250, "radius_equatorial": 30, "sld": 4},
    ),
    "core_shell_cylinder": (
        sfp.scattering.CoreShellCylinder(
            radius=20, length=480, thickness=10, core_contrast=1, shell_contrast=3
        ),
        {"radius": 20, "length": 480, "thickness": 10, "sld_core": 2, "sld_shell": 4},
    ),
}
MESH = {"theta": 90, "phi": 0, "theta_pd": 15, "theta_pd_n": 35, "phi_pd": 15, "phi_pd_n": 35}


def least_time(job: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def ratio(name: str, pe: float) -> float:
    from sasmodels.core import load_model
    from sasmodels.direct_model import call_kernel

    shape, parameters = SHAPES[name]
    problem = sfp.Problem.shear(aspect_ratio=500 / 60, pe=pe)

    def ours(tol: float = 1e-8) -> sfp.scattering.Pattern:
        state = sfp.steady(problem, method="harmonic", tol=tol)
        return sfp.scattering.pattern(state, shape, q_max=0.1)

    seen = ours()
    kernel = load_model(name, dtype="double").make_kernel([seen.qx.ravel(), seen.qy.ravel()])
    theirs = least_time(lambda: call_kernel(kernel, parameters | MESH | {"sld_solvent": 1}), 2)
    own = least_time(ours, 5)
    error = np.abs(seen.intensity / ours(1e-12).intensity - 1).max()
    print(f"{name:20} {pe:5g} {theirs:9.2f} s {own:8.3f} s {theirs / own:6.0f} {error:13.0e}")
    return theirs / own


if __name__ == "__main__":
    print("shape                   Pe   sasmodels spectralfp  ratio  worst pixel")
    ratios = [ratio(name, pe) for name in SHAPES for pe in (10, 1000)]
    sys.exit(min(ratios) < TARGET)
