"""Closed forms, expansions and the linear system of Talbot et al., Phys. Rev. E 110, 044143."""

from spectralfp.theory.spheroid import StressCoefficients, rotational_diffusion, stress_coefficients

__all__ = ["StressCoefficients", "rotational_diffusion", "stress_coefficients"]
