"""Figure 8: s and r without noise, averaged over time and an isotropic start.

python problems/paper/fig08_noiseless_order.py [--quick]      # about 2 seconds
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spectralfp as sfp

QUICK = "--quick" in sys.argv
plt.rcParams.update(sfp.plots.STYLE)

betas = np.sin(np.linspace(0, np.pi / 2, 23 if QUICK else 201))
orders = [sfp.theory.noiseless_order(beta=beta) for beta in betas]

figure, axes = plt.subplots(figsize=(3.8, 3))
axes.plot(betas, [order.s for order in orders], "C0", label="$s$")
axes.plot(betas, [order.r for order in orders], "C2", label="$r$")
axes.set(xlabel="β", ylabel="order parameter")
axes.legend()

Path("runs/paper").mkdir(parents=True, exist_ok=True)
figure.savefig("runs/paper/fig08_noiseless_order.png")
print("saved runs/paper/fig08_noiseless_order.png")
