"""The Fokker-Planck equation, posed in Dedalus."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dedalus import public
from spectralfp.engines.dedalus.spaces import CircleSpace, Space, SphereSpace
from spectralfp.engines.generator import Modes
from spectralfp.model.terms import Motion

# Time is in units of 1/D0 for a reference diffusivity D0, so w is the drift over D0 and
# `excess` is D/D0 - 1. Dedalus cannot take the drift on the sphere implicitly.
EQUATION = "dt(psi) - lap(psi) = -div(w*psi)"
VARYING_DIFFUSION = " + div(excess*grad(psi))"


class Equation:
    """The equation on the sphere or the circle, with w and `excess` as fields to be set."""

    def __init__(self, modes: Modes, communicator: Any, *, varying_diffusion: bool) -> None:
        self.modes = modes
        profile = modes.dynamics.profile
        space_type = SphereSpace if modes.dynamics.basis.dim == 3 else CircleSpace
        self.space: Space = space_type(
            modes, max(2, profile.degree if profile else 0), communicator
        )
        self.psi = self.space.scalar_field("psi")
        self._w, self._excess = self.space.coefficient_fields()
        self.problem = public().IVP(
            [self.psi], namespace={"psi": self.psi, "w": self._w, "excess": self._excess}
        )
        self._parsed = self.problem.add_equation(EQUATION + VARYING_DIFFUSION * varying_diffusion)
        self._profile: Array | float = 0.0
        if profile:
            self._profile = modes.dynamics.basis.evaluate(profile.coefficients, self.space.vectors)

    def set_terms(self, drift: Array, uniform: float, profile_weight: float) -> None:
        """Set w = (I - pp) drift p, and excess = uniform + profile_weight · D(p)."""
        self._w.data[:] = np.tensordot(self.space.drift_basis, drift, axes=2)
        self._excess.data[:] = uniform + profile_weight * self._profile

    def right_side(self, state: Array) -> Array:
        """The explicit terms, evaluated by Dedalus."""
        return self._evaluate("F", state)

    def laplacian(self, state: Array) -> Array:
        """The implicit term, evaluated by Dedalus."""
        return -self._evaluate("L", state)

    def rate(self, motion: Motion, state: Array) -> Array:
        """dψ/dt in the problem's own units."""
        self.set_terms(motion.drift, 0.0, 1.0)
        return self.right_side(state) + motion.diffusion * self.laplacian(state)

    def _evaluate(self, side: str, state: Array) -> Array:
        self.space.write(self.psi, state)
        return self.space.read(self._parsed[side].evaluate())
