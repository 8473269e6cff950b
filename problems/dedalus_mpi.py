"""Start-up of shear by Dedalus's own solver, shared among MPI ranks and saved as it goes.

Run it again after an interruption, on any number of ranks, and it goes on where it stopped.

    mpiexec -n 2 python problems/dedalus_mpi.py [--quick]      # about 20 seconds
"""

import sys
from pathlib import Path

import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv

problem = sfp.Problem.shear(beta=1, pe=3 if QUICK else 100)
times = np.linspace(0, 0.5, 3) if QUICK else np.linspace(0, 10, 41)
path = Path("runs/dedalus_mpi_quick.h5" if QUICK else "runs/dedalus_mpi.h5")
path.parent.mkdir(exist_ok=True)

with sfp.show_progress():
    history = sfp.evolve(problem, times, stepper="imex", tol=1e-6, out=path, resume=True)

if sfp.is_root():
    print(f"S = {history.nematic_order[-1]:.6f} at t = {times[-1]:g}, lmax {history.lmax}")
    sfp.plots.plot(history, path.with_suffix(".png"))
    print(f"saved {path} and {path.with_suffix('.png')}")
