"""Closed forms, expansions and the linear system of Talbot et al., Phys. Rev. E 110, 044143.

The flow is the shear ``u = rate·y·e_x`` and ``Pe = rate / D``; only the b_lm keep the paper's
frame, ``u = rate·z·e_x``. The angle φ runs from the flow towards the gradient. Densities
integrate to 1 over the sphere, or in 2D over (-π/2, π/2). Misprints in the authors' manuscript
are corrected, and each docstring gives the form that is used.
"""

from spectralfp.theory.blm import blm_system, solve_blm
from spectralfp.theory.integral import IntegralSolution, integral_solution
from spectralfp.theory.jeffery import jeffery_orbit, jeffery_period
from spectralfp.theory.noiseless import (
    NoiselessOrder,
    noiseless_density,
    noiseless_order,
    noiseless_rotation,
)
from spectralfp.theory.small_beta import SmallBetaExpansion, small_beta_expansion
from spectralfp.theory.small_noise import SmallNoiseExpansion, small_noise_expansion
from spectralfp.theory.small_pe import SmallPeExpansion, small_pe_expansion
from spectralfp.theory.spheroid import StressCoefficients, rotational_diffusion, stress_coefficients

__all__ = [
    "IntegralSolution",
    "NoiselessOrder",
    "SmallBetaExpansion",
    "SmallNoiseExpansion",
    "SmallPeExpansion",
    "StressCoefficients",
    "blm_system",
    "integral_solution",
    "jeffery_orbit",
    "jeffery_period",
    "noiseless_density",
    "noiseless_order",
    "noiseless_rotation",
    "rotational_diffusion",
    "small_beta_expansion",
    "small_noise_expansion",
    "small_pe_expansion",
    "solve_blm",
    "stress_coefficients",
]
