"""The Fokker-Planck equation, posed in Dedalus."""

from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dedalus import public
from spectralfp.engines.dedalus.spaces import CircleSpace, Space, SphereSpace
from spectralfp.engines.modes import Modes
from spectralfp.model.species import Species

# Time is in units of 1/D0 for a reference diffusivity D0, so w is the drift over D0 and
# `excess` is D/D0 - 1. Dedalus cannot take the drift on the sphere implicitly.
EQUATION = "dt(psi) - lap(psi) = -div(w*psi)"
VARYING_DIFFUSION = " + div(excess*grad(psi))"
ANISOTROPIC_DIFFUSION = " + div(C@grad(psi))"


class Equation:
    """The equation on the sphere or the circle, with w, `excess` and C as fields to be set."""

    def __init__(
        self,
        species: Species,
        modes: Modes,
        communicator: Any,
        *,
        varying_diffusion: bool,
        has_tensor: bool = False,
    ) -> None:
        space_type = SphereSpace if species.dim == 3 else CircleSpace
        degree = max(species.field_degree, 4 if has_tensor else 2)
        self.space: Space = space_type(modes, degree, communicator)
        self.psi, p = self.space.scalar_field("psi"), self.space.vectors
        ranks = {"excess": 0, "w": 1} | ({"C": 2} if has_tensor else {})
        self._fields = {name: self.space.coefficient_field(rank) for name, rank in ranks.items()}
        self.problem = public().IVP([self.psi], namespace={"psi": self.psi, **self._fields})
        self._parsed = self.problem.add_equation(
            EQUATION + VARYING_DIFFUSION * varying_diffusion + ANISOTROPIC_DIFFUSION * has_tensor
        )
        self._profile = species.profile.at(p) if species.profile else np.zeros(p.shape[:-1])
        self._slope = species.potential.slope(p) if species.potential else np.zeros(p.shape)

    def set_terms(
        self,
        drift: Any,
        excess: float = 0.0,
        profile: float = 0.0,
        pull: float = 0.0,
        tensor: Array | None = None,
    ) -> None:
        """Set the fields. `profile` is the weight of D(p), and `pull` the uniform D on -grad V."""
        tangents, local = self.space.tangents, profile * self._profile
        velocity = self.space.vectors @ drift.T - (pull + local)[..., None] * self._slope
        self._fields["w"].data[:] = np.einsum("c...i,...i->c...", tangents, velocity)
        self._fields["excess"].data[:] = excess + local
        if "C" in self._fields:
            turned = tangents @ (0 * drift if tensor is None else tensor)
            self._fields["C"].data[:] = np.einsum("c...i,d...i->cd...", turned, tangents)

    def right_side(self, state: Array) -> Array:
        """The explicit terms, evaluated by Dedalus."""
        return self._evaluate("F", state)

    def laplacian(self, state: Array) -> Array:
        """The implicit term, evaluated by Dedalus."""
        return -self._evaluate("L", state)

    def _evaluate(self, side: str, state: Array) -> Array:
        self.space.write(self.psi, state)
        return self.space.read(self._parsed[side].evaluate())
