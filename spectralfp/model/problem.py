"""One kind of particle, in one flow, with one kind of noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spectralfp.arrays import Array, one_of, positive_number, real_number
from spectralfp.errors import InputError, UnsupportedError
from spectralfp.model import flows
from spectralfp.model.diffusion import DiffusionProfile
from spectralfp.model.flow import Flow, deviator
from spectralfp.model.frames import PLANES, shear_frame
from spectralfp.model.particle import Spheroid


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
    """

    flow: Flow
    particle: Spheroid
    diffusion: float | Callable[[Array], Any] = 0.0
    dim: int = 3
    interaction: float = 0.0
    maier_saupe: float = 0.0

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
        elif not (self._profile and self._profile.dim == self.dim):
            self._set("diffusion", DiffusionProfile.from_function(self.diffusion, self.dim))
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
    ) -> "Problem":
        """Simple shear, with the noise given as Pe = |rate| / D or as D."""
        return cls(
            flow=flows.shear(rate, plane=plane),
            particle=Spheroid(aspect_ratio, beta=beta),
            diffusion=chosen_diffusion(pe, diffusion, rate, interaction),
            dim=dim,
            interaction=interaction,
            maier_saupe=maier_saupe,
        )

    @property
    def pe(self) -> float | None:
        """|rate| / D, for a named flow and a uniform D."""
        if self.flow.rate is None or callable(self.diffusion):
            return None
        return abs(self.flow.rate) / self.diffusion if self.diffusion else math.inf

    @property
    def _profile(self) -> DiffusionProfile | None:
        return self.diffusion if isinstance(self.diffusion, DiffusionProfile) else None

    @property
    def _uniform_diffusion(self) -> float:
        return 0.0 if callable(self.diffusion) else self.diffusion

    def _felt(self, gradient: Array) -> Array:
        """The part of 3×3 gradients that turns a particle."""
        return deviator(gradient[..., : self.dim, : self.dim])

    @cached_property
    def _shear_frame(self) -> Array | None:
        if self.flow.plane is not None:
            return PLANES[self.flow.plane]
        return shear_frame(self._felt(self.flow._gradients()))

    @property
    def _frame(self) -> Array:
        """The axes that in-plane angles refer to: those of the shear, else x, y, z."""
        return PLANES["xy"] if self._shear_frame is None else self._shear_frame

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_combination(self) -> None:
        gradients = self.flow._gradients()
        for name, size in (("rate", np.abs(gradients).max()), ("D", self._uniform_diffusion)):
            if size and not 1e-60 < size < 1e60:  # products of them must stay in range
                raise InputError(f"{name} is {size:g}; choose units that keep it within 1e±60")
        leaves_plane = gradients[:, 2, :2].any() or gradients[:, :2, 2].any()
        if self.dim == 2 and (leaves_plane or self.flow.plane not in (None, "xy")):
            raise InputError("in 2D the flow must stay in the xy plane, but this one involves z")
        if not self.maier_saupe:
            return
        if self.dim == 2:
            raise UnsupportedError("the Maier-Saupe potential is defined in 3D only")
        if self._profile:
            raise UnsupportedError("the Maier-Saupe potential needs a uniform D, not a D(p)")
        if not (self.diffusion or self.interaction):
            raise InputError("the Maier-Saupe drift is proportional to D, so it needs D > 0")


def chosen_diffusion(pe: float | None, diffusion: Any, rate: float, interaction: float) -> Any:
    """D from whichever of Pe and D was given; Folgar-Tucker needs neither."""
    if pe is not None and diffusion is not None:
        raise InputError("give either pe or diffusion, not both")
    if pe is None:
        if diffusion is None and not interaction:
            raise InputError("the noise is missing: give pe or diffusion")
        return 0.0 if diffusion is None else diffusion
    if real_number("pe", pe, allow_infinite=True) <= 0:
        raise InputError(f"pe must be positive, not {pe:g}; for no flow choose the flow 'rest'")
    if real_number("rate", rate) == 0:
        raise InputError("pe does not fix D when the rate is 0; give diffusion instead")
    return abs(rate) / pe
