"""One kind of particle, in one flow, with one kind of noise."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectralfp.arrays import Array, one_of, positive_number, real_number
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model import flows
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.particle import Spheroid
from spectralfp.terms import Field, FolgarTucker, MaierSaupe, Potential, SlowKinetics, Term
from spectralfp.terms.base import BuiltIn, name_of
from spectralfp.terms.profile import Profile
from spectralfp.terms.saved import stand_in


@dataclass(frozen=True, kw_only=True)
class Problem:
    """dψ/dt = -div(w ψ) + div(D grad ψ), with Jeffery's drift w = (I - pp)(W + beta E) p.

    Attributes:
        flow: The velocity gradient, from `flows`.
        particle: The shape.
        diffusion: The rotational diffusivity D, in the units of the flow's rate; or a function
            D(p) of unit vectors (..., 3), or of angles in 2D.
        dim: 3, or 2 for particles that stay in the xy plane.
        interaction: Folgar and Tucker's C_I, which adds C_I sqrt(2 E:E) to D.
        maier_saupe: The strength U of the potential V = -(3/2) U pp:Q, whose drift is -D grad V.
        terms: Further physics, from `terms` or of your own.
    """

    flow: Flow
    particle: Spheroid
    diffusion: float | Callable[[Array], Any] = 0.0
    dim: int = 3
    interaction: float = 0.0
    maier_saupe: float = 0.0
    terms: Sequence[Term] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.flow, Flow):
            raise InputError(
                "flow must come from spectralfp.flows, such as flows.shear(rate), "
                f"flows.constant(G) or flows.from_function(...); not {type(self.flow).__name__}"
            )
        if not isinstance(self.particle, Spheroid):
            raise InputError("particle must be a Spheroid, such as Spheroid(aspect_ratio=3)")
        self._set("dim", int(one_of("dim", self.dim, (2, 3))))
        for name in ("interaction", "maier_saupe"):
            self._set(name, positive_number(name, getattr(self, name), allow_zero=True))
        if not callable(self.diffusion):
            self._set("diffusion", positive_number("diffusion", self.diffusion, allow_zero=True))
        else:
            self._set("diffusion", Profile.of("D", self.diffusion, self.dim))
        terms = self.terms if isinstance(self.terms, Iterable) else [self.terms]
        self._set("terms", tuple(map(self._checked, terms)))
        self._check_combination()

    @classmethod
    def shear(
        cls,
        *,
        beta: float | None = None,
        aspect_ratio: float | None = None,
        pe: float | None = None,
        diffusion: float | Callable[[Array], Any] | None = None,
        rate: float = 1.0,
        plane: str = "xy",
        dim: int = 3,
        interaction: float = 0.0,
        maier_saupe: float = 0.0,
        terms: Sequence[Term] = (),
    ) -> "Problem":
        """Simple shear, with the noise given as Pe = |rate| / D or as D."""
        return cls(
            flow=flows.shear(rate, plane=plane),
            particle=Spheroid(aspect_ratio, beta=beta),
            diffusion=chosen_diffusion(pe, diffusion, rate, interaction or terms),
            dim=dim,
            interaction=interaction,
            maier_saupe=maier_saupe,
            terms=terms,
        )

    @property
    def pe(self) -> float | None:
        """|rate| / D, for a named flow and a uniform D."""
        if self.flow.rate is None or callable(self.diffusion):
            return None
        return abs(self.flow.rate) / self.diffusion if self.diffusion else math.inf

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _checked(self, term: Any) -> Term:
        if isinstance(term, type) and issubclass(term, Term):
            raise InputError(f"terms holds the class {term.__name__}; write {term.__name__}(...)")
        if not isinstance(term, Term):
            raise InputError(
                f"terms must come from spectralfp.terms or subclass Term; not {term!r}"
            )
        if isinstance(term, Potential):
            return Potential(Profile.of("V", term.energy, self.dim))
        if isinstance(term, SlowKinetics):
            return term
        kind = type(term)
        if (kind.drift, kind.diffusion) == (Term.drift, Term.diffusion):
            raise InputError(f"{name_of(term)} defines neither drift(at) nor diffusion(at)")
        if not (callable(term.drift) and callable(term.diffusion)):
            raise InputError(
                f"an attribute of {name_of(term)} hides its method drift or diffusion; rename it"
            )
        if term.time_scale is not None:
            positive_number(f"the time_scale of {name_of(term)}", term.time_scale)
        if not isinstance(term, BuiltIn):
            once, again = (stand_in(term, self.dim).samples for _ in range(2))
            if not np.allclose(once, again, rtol=1e-12, atol=0):
                raise InputError(
                    f"{name_of(term)} gives different answers for the same instant; it must not "
                    "draw random numbers or remember earlier calls, which come in any order"
                )
        return term

    def _check_combination(self) -> None:
        gradients = pieces_of(self.flow).series
        uniform = 0.0 if callable(self.diffusion) else self.diffusion
        for name, size in (("rate", np.abs(gradients).max()), ("D", uniform)):
            if size and not 1e-60 < size < 1e60:  # products of them must stay in range
                raise InputError(f"{name} is {size:g}; choose units that keep it within 1e±60")
        leaves_plane = gradients[..., 2, :2].any() or gradients[..., :2, 2].any()
        if self.dim == 2 and (leaves_plane or self.flow.plane not in (None, "xy")):
            raise InputError("in 2D the flow must stay in the xy plane, but this one involves z")
        terms = listed_terms(self)
        if any(isinstance(term, MaierSaupe) for term in terms):
            if self.dim == 2:
                raise UnsupportedError("the Maier-Saupe potential is defined in 3D only")
            if callable(self.diffusion):
                raise UnsupportedError("the Maier-Saupe potential needs a uniform D, not a D(p)")
        if sum(isinstance(term, SlowKinetics) for term in terms) > 1:
            raise InputError("SlowKinetics acts on all the other terms, so give it only once")
        potentials = [term for term in terms if isinstance(term, MaierSaupe | Field | Potential)]
        may_diffuse = any(
            type(term).diffusion is not Term.diffusion
            and not (isinstance(term, BuiltIn) and term.is_tensor)
            for term in terms
        )
        if potentials and not (self.diffusion or may_diffuse):
            raise InputError(
                f"the drift of {potentials[0].label} is proportional to D, so it needs D > 0"
            )


def listed_terms(problem: Problem) -> list[Term]:
    """A problem's `terms`, and those that its short cuts stand for."""
    terms: list[Term] = [FolgarTucker(problem.interaction)] if problem.interaction else []
    terms += [MaierSaupe(problem.maier_saupe)] if problem.maier_saupe else []
    return [*terms, *problem.terms]


def chosen_diffusion(pe: float | None, diffusion: Any, rate: float, other_noise: object) -> Any:
    """D from whichever of Pe and D was given; with `other_noise`, neither is needed."""
    if pe is not None and diffusion is not None:
        raise InputError("give either pe or diffusion, not both")
    if pe is None:
        if diffusion is None and not other_noise:
            raise InputError("the noise is missing: give pe or diffusion")
        return 0.0 if diffusion is None else diffusion
    if real_number("pe", pe, allow_infinite=True) <= 0:
        raise InputError(f"pe must be positive, not {pe:g}; for no flow choose the flow 'rest'")
    if real_number("rate", rate) == 0:
        raise InputError("pe does not fix D when the rate is 0; give diffusion instead")
    return abs(rate) / pe
