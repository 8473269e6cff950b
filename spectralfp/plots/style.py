"""One look for every figure."""

import re
import textwrap
from typing import Any

from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.results.summary import describe_problem

# Settings for ``matplotlib.rcParams``. Okabe and Ito's colours suit colour-blind readers.
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(
        color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "figure.dpi": 150,
    "figure.titlesize": 10,
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "mathtext.fontset": "dejavusans",
    "pdf.fonttype": 42,
}

LABELS = {
    "beta": "β",
    "pe": "Pe",
    "diffusion": "$D$",
    "interaction": "$C_I$",
    "maier_saupe": "$U$",
    "nematic_order": "nematic order $S$",
    "s": "$s$",
    "r": "biaxiality $r$",
    "biaxial_order": "$T$",
    "tilt": "tilt (rad)",
    "mean_rotation": r"mean rotation $\langle\dot\varphi\rangle$",
    "intrinsic_viscosity": r"intrinsic viscosity $[\eta]$",
    "first_normal_stress_difference": "$N_1$",
    "second_normal_stress_difference": "$N_2$",
}


def set_title(figure: Figure, problem: Problem | Mixture) -> None:
    """Head a figure with its problem, in lines that fit and that break only after a comma."""
    text = re.sub("(?<!,) ", "\0", describe_problem(problem))
    lines = textwrap.fill(text, int(13 * figure.get_figwidth()), break_on_hyphens=False)
    figure.suptitle(literal(lines.replace("\0", " ")))


def label(name: str) -> str:
    """An observable's name as it stands on an axis."""
    if name.startswith("a2_"):
        return f"$a_{{{name[3:]}}}$"
    return LABELS.get(name, literal(name.replace("_", " ").replace(".", " ")))


def literal(text: str) -> str:
    """A user's text, such as a unit or a file's name, which matplotlib must not take for math."""
    return text.replace("$", r"\$")
