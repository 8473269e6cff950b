"""Redraw every figure with data of Talbot et al., Phys. Rev. E 110, 044143, into runs/paper/.

python problems/paper/draw_all.py [--quick]      # about a minute and a half
"""

import runpy
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

for script in sorted(Path(__file__).parent.glob("fig*.py")):
    with warnings.catch_warnings():  # so that what one script silences stays with it
        runpy.run_path(str(script))
    plt.close("all")
