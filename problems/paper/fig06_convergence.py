"""Figure 6: s and r of needles against lmax, and their errors.

A fixed lmax that is too low warns, which here is the point, so the warning is silenced.

    python problems/paper/fig06_convergence.py [--quick]      # about 3 seconds
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

warnings.simplefilter("ignore", sfp.AccuracyWarning)
degrees = np.array([24, 36]) if QUICK else np.arange(4, 162, 2)
values = {}

figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9))
for number, pe in enumerate((100, 1000, 10000)):
    problem = sfp.Problem.shear(beta=1, pe=pe)
    exact = sfp.steady(problem, method="harmonic", tol=1e-11)
    states = [sfp.steady(problem, method="harmonic", lmax=int(lmax)) for lmax in degrees]
    s, r = values[pe] = np.array([(state.s, state.r) for state in states]).T
    left.plot(degrees, s, f"C{number}", degrees, r, f"C{number}--")
    right.semilogy(degrees, np.hypot(s - exact.s, r - exact.r), f"C{number}", label=f"Pe = {pe}")
left.set(xlabel="lmax", ylabel="$s$ (solid), $r$ (dashed)", xlim=(4, 70), ylim=(0, 1.1))
right.set(xlabel="lmax", ylabel="error in $(s, r)$", ylim=(1e-12, 1))
right.legend()

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig06_convergence.png")
print("saved runs/paper/fig06_convergence.png")
