"""Small-angle scattering by oriented particles.

Lengths are in Å, q in 1/Å, contrasts in 1e-6/Å², and intensities in 1/cm per volume fraction.
"""

from spectralfp.scattering.average import intensity
from spectralfp.scattering.detector import Pattern, alignment_factor, pattern, ring
from spectralfp.scattering.shapes import CoreShellCylinder, Cylinder, Ellipsoid, FormFactor

__all__ = [
    "CoreShellCylinder",
    "Cylinder",
    "Ellipsoid",
    "FormFactor",
    "Pattern",
    "alignment_factor",
    "intensity",
    "pattern",
    "ring",
]
