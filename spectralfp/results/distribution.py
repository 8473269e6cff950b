"""One orientation distribution."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array, real_array, whole_number
from spectralfp.bases import CIRCLE, SPHERE
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.frames import PLANES
from spectralfp.results.observables import Observables


class Distribution(Observables):
    """A steady state, or one moment of a `History`."""

    _kind = "distribution"

    def __repr__(self) -> str:
        return (
            f"<Distribution in {self.problem.dim}D by {self.method}: nematic_order "
            f"{self.nematic_order:.8g}, lmax {self.lmax}, error_estimate {self.error_estimate:.1e}>"
        )

    @property
    def time(self) -> float | None:
        """The time of this state; None for a steady one."""
        return self._array("time") if "time" in self._record else None

    def density(self, directions: Any) -> Array:
        """ψ at vectors of shape (..., 3), or at angles from the x axis in 2D.

        It integrates to 1 over the sphere, or over (-π/2, π/2).
        """
        return self._basis.evaluate(self.coefficients, self._basis.vectors(directions))

    def in_plane_marginal(self, angles: Any) -> Array:
        """The density of the in-plane angle φ. It integrates to 1 over 2π; in 2D, over π."""
        series = self._basis.in_plane_series(self._basis.in_frame(self.coefficients, self._frame))
        return CIRCLE.evaluate(series, CIRCLE.vectors(angles))

    def out_of_plane_marginal(self, angles: Any) -> Array:
        """The density of the angle δ out of the plane; cos(δ)/2 when isotropic (3D)."""
        self._require_dim("out_of_plane_marginal", 3)
        latitudes = real_array("angles", angles)
        if np.abs(latitudes).max(initial=0) > np.pi / 2 + 1e-12:
            raise InputError("out-of-plane angles must lie in [-π/2, π/2], in radians")
        coefficients = SPHERE.in_frame(self.coefficients, self._frame)
        return SPHERE.out_of_plane_marginal(coefficients, latitudes)

    def blm(self) -> Array:
        """The paper's coefficients b[l, m], for this shear turned into the xz plane."""
        self._require_dim("blm", 3)
        if "mean_rotation" not in self._record:
            raise UnsupportedError("the b_lm are defined in simple shear only")
        coefficients = SPHERE.in_frame(self.coefficients, PLANES["xz"].T @ self._frame)
        degrees, orders = self.modes
        if np.abs(coefficients[orders < 0]).max() > 1e-11 + 10 * self.error_estimate:
            raise UnsupportedError(
                "the b_lm hold only states that are symmetric about the shear plane, and this "
                "one is not; use coefficients"
            )
        table = np.zeros((self.lmax + 1, self.lmax + 1))
        table[degrees[orders >= 0], orders[orders >= 0]] = coefficients[orders >= 0]
        return table

    def orientation_table(self, rings: int | None = None) -> Array:
        """Rows (theta, phi, weight) in radians, for averaging any function of orientation.

        The grid has `rings` Gauss-Legendre angles theta, and twice as many phi, over the whole
        sphere; in 2D, `rings` angles phi at theta = π/2. The weights add up to 1. Where ψ is
        nearly zero they can be negative by its error.
        """
        least = self.lmax // 2 + 4
        rings = self.lmax + 2 if rings is None else whole_number("rings", rings, minimum=least)
        if rings ** (self.problem.dim - 1) > 5e6:
            raise InputError(f"{rings} rings would give over 10 million rows; ask for fewer")
        vectors, weights = self._basis.grid(rings - 2)
        weights = weights * self._basis.evaluate(self.coefficients, vectors)
        padding = [(0, 0)] * (vectors.ndim - 1) + [(0, 3 - self.problem.dim)]
        theta, phi = SPHERE.to_angles(np.pad(vectors, padding))
        return np.column_stack([theta.ravel(), phi.ravel(), weights.ravel()])
