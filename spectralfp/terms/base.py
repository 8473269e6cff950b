"""What a term is, and what it may ask about the moment at which it acts."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from spectralfp.arrays import Array, symmetric
from spectralfp.errors import InputError


class Instant:
    """The conditions at one moment. Its matrices are 3×3, or 2×2 in 2D.

    The solvers make these. They note what a term reads, and so learn what it depends on.
    """

    def __init__(
        self,
        gradient: Array,
        a2: Array,
        time: Any,
        diffusion: Any,
        reads: set[str],
        a4: Array | None = None,
    ) -> None:
        self._gradient, self._a2, self._a4, self._time = gradient, a2, a4, time
        self._diffusion, self._reads = diffusion, reads

    @property
    def gradient(self) -> Array:
        """The velocity gradient G_ij = du_i/dx_j, without its trace."""
        return self._gradient.copy()

    @property
    def strain_rate(self) -> Array:
        """E, the symmetric part of `gradient`."""
        return symmetric(self._gradient)

    @property
    def rate(self) -> Any:
        """sqrt(2 E:E), which in simple shear is the size of the shear rate."""
        doubled = self._gradient + self._gradient.mT
        if doubled.ndim == 2:  # a user's term asks at every stage, and this is far quicker
            return np.sqrt(np.vdot(doubled, doubled) / 2)
        return np.sqrt(np.square(doubled).sum(axis=(-2, -1)) / 2)

    @property
    def a2(self) -> Array:
        """The second moment <pp> of the distribution. Reading it makes the equation nonlinear."""
        self._reads.add("a2")
        return self._a2.copy()

    @property
    def a4(self) -> Array:
        """The fourth moment <pppp>. Reading it makes the equation nonlinear, as `a2` does."""
        self._reads.update(("a2", "a4"))
        return _made_up_a4(self._a2) if self._a4 is None else self._a4.copy()

    @property
    def time(self) -> Any:
        """The time. A term that reads it has no steady state."""
        self._reads.add("time")
        return self._time

    @property
    def diffusion(self) -> Any:
        """The sum of all diffusivities that are numbers; for use in `Term.drift`."""
        if self._diffusion is None:
            raise InputError("at.diffusion is what the terms add up to, so only drift can read it")
        return self._diffusion


class Term:
    """Subclass this, and define `drift`, `diffusion` or both, to add to the equation

        dψ/dt = -div(ψ P M p) + div(d grad ψ + P C P grad ψ),    P = I - pp.

    Both must depend only on `at` and on attributes that stay as they are during a solve.

    Attributes:
        time_scale: For a term that reads the time, the duration of its briefest feature. By
            default, nothing is missed that lasts a two-thousandth of the run.
        is_objective: Set it if the term reads a2 or a4 but has no axis of its own, so that turning
            or mirroring those and the gradient does the same to what it returns. That saves time.
        parameter_bounds: Pairs (low, high) by attribute, within which a fit keeps it. An attribute
            that is not named is unbounded.
    """

    time_scale: float | None = None
    is_objective: bool = False
    parameter_bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}

    def drift(self, at: Instant) -> Any:
        """The matrix that is added to M, or None."""
        return None

    def diffusion(self, at: Instant) -> Any:
        """The number that is added to d, or the symmetric matrix that is added to C, or None."""
        return None


class BuiltIn(Term):
    """A term of ours: a frozen dataclass, whose methods also take stacks of instants."""

    label: ClassVar[str]
    is_tensor: ClassVar[bool] = False  # whether `diffusion` gives C rather than d
    has_stress: ClassVar[bool] = True  # whether the formula for the stress holds with it
    ill_posed: ClassVar[str] = ""  # why its diffusion may be negative
    is_objective = True

    def __init_subclass__(cls) -> None:
        # The solvers know what each of ours is, and would take an heir for the same.
        if not cls.__module__.startswith("spectralfp."):
            parent = next(base for base in cls.__bases__ if issubclass(base, BuiltIn)).__name__
            raise InputError(
                f"{cls.__name__} must subclass Term, not {parent}; its methods may call those of "
                f"a {parent}, as in {parent}(...).drift(at)"
            )

    @property
    def reads_state(self) -> bool:
        """Whether what it returns depends on the distribution."""
        return False

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def name_of(term: Term) -> str:
    """What messages call a term."""
    return term.label if isinstance(term, BuiltIn) else f"the term {type(term).__name__}"


def times(numbers: Any, matrices: Array) -> Array:
    """Each of a stack of numbers times its matrix."""
    return np.asarray(numbers)[..., None, None] * matrices


def _made_up_a4(a2: Array) -> Array:
    """An a4 to go with a made-up a2: that of rods which all lie along the axes of a2."""
    values, axes = np.linalg.eigh(a2)
    return np.einsum("...n,...in,...jn,...kn,...ln->...ijkl", values, axes, axes, axes, axes)
