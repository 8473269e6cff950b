"""The physics that can be added to a problem, as in ``Problem(..., terms=[Field(...)])``."""

from spectralfp.terms.base import Instant, Term
from spectralfp.terms.field import Field
from spectralfp.terms.folgar_tucker import FolgarTucker
from spectralfp.terms.iard import IARD
from spectralfp.terms.maier_saupe import MaierSaupe
from spectralfp.terms.phelps_tucker import PhelpsTucker
from spectralfp.terms.potential import Potential
from spectralfp.terms.principal_ard import PrincipalARD
from spectralfp.terms.slow_kinetics import SlowKinetics

__all__ = [
    "IARD",
    "Field",
    "FolgarTucker",
    "Instant",
    "MaierSaupe",
    "PhelpsTucker",
    "Potential",
    "PrincipalARD",
    "SlowKinetics",
    "Term",
]
