"""The scattering amplitude of one particle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import scipy  # which loads scipy.special only when it is used

from spectralfp.arrays import Array, positive_number, real_number
from spectralfp.errors import InputError, Notice, warn

SIZES = ("radius", "length", "radius_polar", "radius_equatorial")


class FormFactor:
    """Subclass this for a body of revolution of your own, and define all three members.

    Attributes:
        volume: The volume that counts towards the volume fraction, in Å³.
        extent: The greatest distance between two points of the particle, in Å, or more.
    """

    volume: Any
    extent: Any

    def amplitude(self, q_parallel: Array, q_perpendicular: Array) -> Array:
        """F, for arrays of the sizes of q along the axis and across it. It may be complex.

        At q = 0 it is the contrast, in 1e-6/Å², times the volume.
        """
        raise InputError(f"{type(self).__name__} must define amplitude")


class BuiltIn(FormFactor):
    """A shape of ours. One of its two sizes may be left to the aspect ratio of each species."""

    _sizes: ClassVar[tuple[str, str]] = ("radius", "length")
    parameter_bounds: ClassVar[dict[str, tuple[float, float]]] = dict.fromkeys(
        (*SIZES, "thickness"), (0.0, math.inf)
    )

    def __post_init__(self) -> None:
        if all(getattr(self, name) is None for name in self._sizes):
            raise InputError(f"a {type(self).__name__} needs {' or '.join(self._sizes)}, or both")
        for name, value in vars(self).items():
            if name.endswith("contrast"):
                object.__setattr__(self, name, real_number(name, value))
            elif value is not None or name not in self._sizes:
                size = positive_number(name, value, allow_zero=name == "thickness")
                object.__setattr__(self, name, size)

    def sized(self, aspect_ratio: float) -> Self:
        """This shape, with a size that was left out taken from the aspect ratio."""
        across, along = (getattr(self, name) for name in self._sizes)
        if None not in (across, along):
            return self
        if not 0 < aspect_ratio < math.inf:
            raise InputError(
                f"the aspect ratio {aspect_ratio:g} gives no size; give both "
                f"{' and '.join(self._sizes)}"
            )
        shell = getattr(self, "thickness", 0.0)
        halves = 2 if self._sizes[1] == "length" else 1
        if along is None:
            along = halves * (aspect_ratio * (across + shell) - shell)
        else:
            across = (along / halves + shell) / aspect_ratio - shell
        return replace(self, **dict(zip(self._sizes, (across, along), strict=True)))  # type: ignore[type-var]


@dataclass(frozen=True, kw_only=True)
class Cylinder(BuiltIn):
    """A rod or a disc. A size that is left out follows from length = 2 · radius · aspect ratio.

    `contrast` is its scattering length density less the solvent's.
    """

    radius: Any = None
    length: Any = None
    contrast: float = 1.0

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2 * self.length

    @property
    def extent(self) -> float:
        return math.hypot(self.length, 2 * self.radius)

    def amplitude(self, q_parallel: Array, q_perpendicular: Array) -> Array:
        x = np.maximum(np.abs(q_perpendicular) * self.radius, 1e-20)
        along = np.sinc(q_parallel * self.length / (2 * np.pi))
        return self.contrast * self.volume * 2 * scipy.special.j1(x) / x * along


@dataclass(frozen=True, kw_only=True)
class Ellipsoid(BuiltIn):
    """A spheroid, whose `radius_polar` lies along its axis. Either radius may be left out."""

    _sizes = ("radius_equatorial", "radius_polar")
    radius_polar: Any = None
    radius_equatorial: Any = None
    contrast: float = 1.0

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * self.radius_polar * self.radius_equatorial**2

    @property
    def extent(self) -> float:
        return 2 * max(self.radius_polar, self.radius_equatorial)

    def amplitude(self, q_parallel: Array, q_perpendicular: Array) -> Array:
        x = np.hypot(q_parallel * self.radius_polar, q_perpendicular * self.radius_equatorial)
        x = np.maximum(x, 1e-20)
        return self.contrast * self.volume * 3 * scipy.special.spherical_jn(1, x) / x


@dataclass(frozen=True, kw_only=True)
class CoreShellCylinder(BuiltIn):
    """A core of `radius` and `length`, under a shell of `thickness` on its side and both ends.

    Both contrasts are against the solvent. The volume and the aspect ratio include the shell.
    """

    radius: Any = None
    length: Any = None
    thickness: float
    core_contrast: float
    shell_contrast: float

    @property
    def volume(self) -> float:
        return self._outside.volume

    @property
    def extent(self) -> float:
        return self._outside.extent

    def amplitude(self, q_parallel: Array, q_perpendicular: Array) -> Array:
        contrast = self.core_contrast - self.shell_contrast
        core = Cylinder(radius=self.radius, length=self.length, contrast=contrast)
        q = (q_parallel, q_perpendicular)
        return core.amplitude(*q) + self._outside.amplitude(*q)

    @property
    def _outside(self) -> Cylinder:
        radius, length = self.radius + self.thickness, self.length + 2 * self.thickness
        return Cylinder(radius=radius, length=length, contrast=self.shell_contrast)


Shapes = FormFactor | Sequence[FormFactor]


def one_per_species(shape: Shapes, aspect_ratios: Sequence[float]) -> list[FormFactor]:
    """The shape of each species, with all its sizes."""
    is_list = isinstance(shape, list | tuple)
    shapes: Any = shape if is_list else [shape] * len(aspect_ratios)
    if not all(isinstance(item, FormFactor) for item in shapes):
        raise InputError(
            "the shape must be a scattering.Cylinder, Ellipsoid or CoreShellCylinder, your own "
            f"FormFactor, or a list with one for each species; not {shape!r}"
        )
    if len(shapes) != len(aspect_ratios):
        raise InputError(f"{len(aspect_ratios)} species need as many shapes, not {len(shapes)}")
    shapes = [
        item.sized(aspect_ratio) if isinstance(item, BuiltIn) else item
        for item, aspect_ratio in zip(shapes, aspect_ratios, strict=True)
    ]
    for item in shapes:
        for name in ("volume", "extent"):
            positive_number(f"the {name} of {type(item).__name__}", getattr(item, name, None))
    if not is_list and shapes[0] is shape and len(set(aspect_ratios)) > 1:
        warn(
            "the species differ in aspect ratio, but all scatter with one size; leave out the "
            "length or the radius to have it follow each species, or give a shape for each",
            Notice,
        )
    return shapes
