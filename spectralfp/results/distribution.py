"""One orientation distribution."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_array
from spectralfp.bases import CIRCLE, SPHERE
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.frames import marginals
from spectralfp.model.axes import PLANES
from spectralfp.results import order
from spectralfp.results.base import contents_of
from spectralfp.results.observables import Observables
from spectralfp.results.orientations import OrientationTable, orientation_table
from spectralfp.results.spikes import note_spikes


class Distribution(Observables):
    """A steady state, or one moment of a `History`."""

    _kind = "distribution"

    def __repr__(self) -> str:
        normal = order.plane_normal(self.a2, self.error_estimate)
        axis = repr(normal) if normal and normal.isalpha() else f"[{normal}]"
        advice = f" (in a plane: see order_about({axis}))" if normal else ""
        return (
            f"<Distribution in {self.problem.dim}D by {self.method}: nematic_order "
            f"{self.nematic_order:.8g}{advice}, error_estimate {self.error_estimate:.1e}>"
        )

    @property
    def time(self) -> float | None:
        """The time of this state; None for a steady one."""
        return self._array("time") if "time" in self._record else None

    def density(self, directions: Any) -> Array:
        """ψ at vectors of shape (..., 3), or at angles from the x axis in 2D.

        It integrates to 1 over the sphere, or over (-π/2, π/2).
        """
        vectors = self._densities.basis.vectors(directions)
        self._note_spikes(needs_density=True)
        return self._densities.mean(lambda state: state.density(vectors))

    def in_plane_marginal(self, angles: Any) -> Array:
        """The density of the in-plane angle φ. It integrates to 1 over 2π; in 2D, over π."""
        vectors = CIRCLE.vectors(angles)
        self._note_spikes(needs_density=True)
        return self._densities.mean(lambda x: marginals.in_plane(x, self._axes).density(vectors))

    def out_of_plane_marginal(self, angles: Any) -> Array:
        """The density of the angle δ out of the plane; cos(δ)/2 when isotropic (3D)."""
        self._require_dim("out_of_plane_marginal", 3)
        latitudes = real_array("angles", angles)
        self._note_spikes(needs_density=True)
        if np.abs(latitudes).max(initial=0) > np.pi / 2 + 1e-12:
            raise InputError("out-of-plane angles must lie in [-π/2, π/2], in radians")
        return self._densities.mean(lambda x: marginals.out_of_plane(x, self._axes, latitudes))

    def blm(self) -> Array:
        """The paper's coefficients b[l, m], for this shear turned into the xz plane."""
        self._require_dim("blm", 3)
        if "mean_rotation" not in self._record:
            raise UnsupportedError("the b_lm are defined in simple shear only")
        coefficients = SPHERE.turned(self.coefficients, PLANES["xz"].T @ self._axes)
        degrees, orders = self.modes
        if np.abs(coefficients[orders < 0]).max() > 1e-11 + 10 * self.error_estimate:
            raise UnsupportedError(
                "the b_lm hold only states that are symmetric about the shear plane, and this "
                "one is not; use coefficients"
            )
        table = np.zeros((self.lmax + 1, self.lmax + 1))
        table[degrees[orders >= 0], orders[orders >= 0]] = coefficients[orders >= 0]
        return table

    def orientation_table(self, rings: int | None = None, *, ql: float | None = None) -> Array:
        """Rows (theta, phi, weight), for averaging a function of orientation.

        The angles are in radians: theta from the z axis, phi from x towards y. The weights add up
        to 1. Where ψ is nearly zero they can be negative by its error.

        Args:
            rings: How many Gauss-Legendre angles theta, each with about twice as many phi, cover
                the whole sphere; in 2D, how many angles phi lie at theta = π/2.
            ql: For a form factor, the greatest wavenumber q times the particle's greatest extent
                L. The default table resolves ψ alone, and is sure only to a qL of about lmax / 2.
        """
        return orientations_of(self, rings, ql).rows


def orientations_of(state: Distribution, rings: int | None, ql: float | None) -> OrientationTable:
    """A state's orientation table, together with its reach."""
    species, densities, *_ = contents_of(state)
    note_spikes(densities, state.settings, species[0].axes)

    def up_to(lmax: int) -> Array:
        return densities.weights @ densities.harmonics(lmax)

    coefficients = state.coefficients if densities.fits_the_lab else up_to
    return orientation_table(state.problem.dim, coefficients, rings, ql)
