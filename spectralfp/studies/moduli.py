"""Linear viscoelasticity of dilute spheroids."""

from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array, real_array
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem
from spectralfp.model.species import species_of
from spectralfp.theory.spheroid import stress_coefficients


class Moduli(NamedTuple):
    """The particles' share of G' and G'', per solvent viscosity and volume fraction."""

    storage: Array
    loss: Array


def dynamic_moduli(problem: Problem | Mixture, frequencies: Any) -> Moduli:
    """G' + iG'' = iω (X + 2Y + 2Z)/2 + (3/5) beta² K D · iω / (6D + iω), at angular frequencies ω.

    This is the exact linear response about isotropy, so the problem's own flow plays no part;
    nor does Folgar-Tucker diffusion, which vanishes with the amplitude.
    """
    frequencies = real_array("frequencies", frequencies)
    if (frequencies <= 0).any():
        raise InputError("frequencies must be positive")
    modulus = np.zeros(frequencies.shape, complex)
    for part in species_of(problem):
        mean_field = "their formula does not cover Maier-Saupe" if part.maier_saupe else None
        if part.slowing < 1:
            mean_field = "slow kinetics has no linear response about isotropy"
        if reason := part.why_no_stress or mean_field:
            raise UnsupportedError(f"there are no dynamic moduli here: {reason}")
        x, y, z, k = stress_coefficients(part.problem.particle.aspect_ratio)
        diffusion, rate = part.thermal_diffusion, 1j * frequencies
        elastic = 0.6 * part.problem.particle.beta**2 * k * diffusion / (6 * diffusion + rate)
        modulus += part.weight * rate * ((x + 2 * y + 2 * z) / 2 + elastic)
    return Moduli(modulus.real[()], modulus.imag[()])
