"""Refusing work on the sphere that this machine could not hold. The sizes are measured ones."""

import math
import os

from spectralfp.errors import ConvergenceError


def require_room_for_factors(unknowns: int, lmax: int) -> None:
    """For a sparse LU, which fills in the more, the fewer modes symmetry removes."""
    crowding = math.sqrt(max(1, 8 * unknowns / (lmax + 2) ** 2))
    _require(270 * unknowns * math.log2(max(lmax, 2)) * crowding, lmax, "")


def require_room_for_transforms(lmax: int) -> None:
    """For the dense matrices of Dedalus's transforms."""
    _require(24 * lmax**3, lmax, "; the harmonic method needs far less")


def _require(needed: float, lmax: int, advice: str) -> None:
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > 0.7 * installed:
        raise ConvergenceError(
            f"lmax {lmax} would need about {needed / 2**30:.1f} GiB of memory, and this machine "
            f"has {installed / 2**30:.1f} GiB; loosen tol or lower Pe{advice}"
        )
