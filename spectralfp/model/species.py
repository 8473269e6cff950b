"""A problem as the solvers and the observables see it. It is made once, at the door."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spectralfp.arrays import Array, deviator, resized, symmetric
from spectralfp.bases import basis_for
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model.axes import PLANES, shear_axes
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.mixture import Mixture
from spectralfp.model.problem import Problem, listed_terms
from spectralfp.terms import Field, MaierSaupe, Potential, SlowKinetics, Term
from spectralfp.terms.base import BuiltIn, name_of, times
from spectralfp.terms.jeffery import Brownian, Jeffery
from spectralfp.terms.motion import Conditions, Motion, Reads, slowed, total_motion
from spectralfp.terms.profile import Profile


class Species:
    """One kind of particle: its share of a mixture, its terms, and its fixed fields."""

    def __init__(self, problem: Problem, weight: float = 1.0) -> None:
        self.problem, self.weight, self.dim = problem, weight, problem.dim
        self.basis, self.flow = basis_for(problem.dim), pieces_of(problem.flow)
        self.thermal_diffusion = 0.0 if callable(problem.diffusion) else problem.diffusion
        self.added = listed_terms(problem)
        self.slowing = next((t.factor for t in self.added if isinstance(t, SlowKinetics)), 1.0)
        self.profile = None
        if isinstance(problem.diffusion, Profile):  # no motion holds it, so it is slowed here
            self.profile = Profile("D", self.dim, self.slowing * problem.diffusion.coefficients)
        # Times a D(p), even the drift of a Field is no matrix.
        kinds = (Potential, Field) if self.profile else (Potential,)
        self._potentials = [term for term in self.added if isinstance(term, kinds)]
        self.terms = [Jeffery(problem.particle.beta), Brownian(self.thermal_diffusion)] + [
            term for term in self.added if not isinstance(term, (*kinds, SlowKinetics))
        ]

    @cached_property
    def potential(self) -> Profile | None:
        """The sum of the potentials that are not among `terms`."""
        parts = [self._energy(term).coefficients for term in self._potentials]
        size = max(map(len, parts), default=0)
        total = np.sum([resized(part, size) for part in parts], axis=0)
        return Profile("V", self.dim, total) if parts else None

    @property
    def fields(self) -> list[str]:
        """The names of the terms that are neither a matrix nor a number."""
        profile = ["orientation-dependent diffusion D(p)"] if self.profile else []
        return profile + [name_of(term) for term in self._potentials]

    @property
    def field_degree(self) -> int:
        """The degree of the product of the fixed fields."""
        return sum(field.degree for field in (self.profile, self.potential) if field)

    @property
    def maier_saupe(self) -> float:
        """The whole strength U of the mean field."""
        return sum(term.strength for term in self.added if isinstance(term, MaierSaupe))

    @cached_property
    def shear_axes(self) -> Array | None:
        """The flow, gradient and vorticity axes as rows, if the flow is a simple shear."""
        return _shear_axes(self.problem.flow, self.dim)

    @cached_property
    def axes(self) -> Array:
        """The axes that in-plane angles refer to: those of the shear, else x, y and z."""
        axes = PLANES["xy"] if self.shear_axes is None else self.shear_axes
        return axes[: self.dim, : self.dim].copy()

    @property
    def has_volume(self) -> bool:
        """Whether the particle is neither a needle nor a flat disc."""
        return 1e-50 <= self.problem.particle.aspect_ratio <= 1e50

    @cached_property
    def why_no_stress(self) -> str | None:
        """What keeps the formula for the stress from holding, if anything."""
        if self.dim == 2:
            return "it is defined in 3D only"
        if not self.has_volume:
            return "needles and flat discs have no volume; give a finite aspect ratio"
        others = [t for t in self.added if not (isinstance(t, BuiltIn) and t.has_stress)]
        names = self.fields + [name_of(term) for term in others]
        return f"its formula does not cover {names[0]}" if names else None

    def felt(self, gradient: Array) -> Array:
        """The part of 3×3 gradients that turns a particle."""
        return deviator(gradient[..., : self.dim, : self.dim])

    def motion(
        self,
        piece: Any,
        time: Any,
        a2: Array,
        a4: Array | None = None,
        field_rates: Array | None = None,
        *,
        reads: Reads | None = None,
        is_real: bool = True,
    ) -> Motion:
        """M, d and C at one or many times, each within its piece of the flow.

        Slow kinetics needs a4, and beside fixed fields also the mean of `field_rates`.
        """
        now = Conditions(self.felt(self.flow.gradient(piece, time)), time, a2, a4)
        motion = total_motion(self.terms, now, reads, is_real=is_real)
        if self.slowing == 1:
            return motion
        by_fields = None
        if field_rates is not None:
            by_profile, by_potential = np.moveaxis(field_rates, -3, 0)
            by_fields = by_profile / self.slowing + times(motion.diffusion, by_potential)
        return slowed(motion, self.slowing, now, by_fields)

    def field_rates(self, vectors: Array) -> Array:
        """What the fixed fields add to the mean rate of pp at unit vectors.

        The shape is (..., 2, dim, dim): first the part that D(p) gives, then that per unit of d.
        """
        diffusion, push = self.local(vectors, 0.0)
        assert push is not None
        pushes = np.stack([push, self.local(vectors, 1.0)[1] - push], axis=-2)
        rates = 2 * symmetric(pushes[..., :, None] * vectors[..., None, None, :])
        pairs = vectors[..., :, None] * vectors[..., None, :]
        rates[..., 0, :, :] -= times(2 * self.dim * diffusion, deviator(pairs))
        return rates

    def local(self, vectors: Array, uniform: Any) -> tuple[Any, Array | None]:
        """The whole diffusivity at unit vectors, and the drift that the fixed fields give there.

        That includes grad D, which a particle must follow for the flux to be -D grad ψ.
        """
        diffusion, push = uniform, None
        if self.profile:
            diffusion, push = uniform + self.profile.at(vectors), self.profile.slope(vectors)
        if self.potential:
            pull = -np.asarray(diffusion)[..., None] * self.potential.slope(vectors)
            push = pull if push is None else push + pull
        return diffusion, push

    def require_covered_by(self, method: str) -> None:
        """Refuse, by name, a term that `method` would have to ignore."""
        if method == "harmonic" and self.fields:
            raise UnsupportedError(
                f"the harmonic method does not cover {self.fields[0]}; use dedalus or langevin"
            )

    def _energy(self, term: Term) -> Profile:
        if isinstance(term, Potential):
            return Profile.of("V", term.energy, self.dim)
        assert isinstance(term, Field)
        along = self.basis.grid(2)[0] @ [*term.axis, 0.0][: self.dim]
        return Profile("V", self.dim, self.basis.from_grid(-term.strength * along**2, 2))


@lru_cache(maxsize=2)  # each state of a history asks, and a table may be long
def _shear_axes(flow: Flow, dim: int) -> Array | None:
    if flow.plane is not None:
        return PLANES[flow.plane]
    return shear_axes(deviator(pieces_of(flow).series.reshape(-1, 3, 3)[:, :dim, :dim]))


def species_of(problem: Problem | Mixture) -> list[Species]:
    """The species of a mixture; a plain problem is a mixture of one."""
    if isinstance(problem, Mixture):
        return list(map(Species, problem.components, problem.weights))
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or a Mixture, not {type(problem).__name__}")
    return [Species(problem)]
