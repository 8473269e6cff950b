"""Terms as plain data, so that results reopen without pickle and without a user's code."""

import inspect
import math
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from spectralfp import terms
from spectralfp.arrays import Array, deviator
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn, Instant, Term
from spectralfp.terms.potential import Potential
from spectralfp.terms.profile import Profile


@dataclass(frozen=True, repr=False)
class Absent(Term):
    """Stands in a reopened problem for a user's term, whose code is not in the file."""

    name: str
    parameters: dict[str, Any]
    samples: tuple[float, ...]

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.parameters.items())})"

    def __hash__(self) -> int:
        return hash((self.name, self.samples))

    def diffusion(self, at: Instant) -> Any:
        raise InputError(
            f"the code of the term {self.name} is not saved with a result; to solve this problem "
            "again, pass the term once more: dataclasses.replace(problem, terms=[...])"
        )


def described(term: Term, dim: int) -> tuple[dict[str, Any], Array | None]:
    """A term as strict JSON, and the array that it needs besides."""
    if isinstance(term, Potential):
        return {"name": "Potential"}, Profile.of("V", term.energy, dim).coefficients
    if isinstance(term, BuiltIn):
        values = {name: _plain(value) for name, value in asdict(term).items()}  # type: ignore[call-overload]
        return {"name": type(term).__name__, "parameters": values}, None
    own = stand_in(term, dim)
    return {"name": own.name, "parameters": own.parameters, "is_own": True}, np.array(own.samples)


def restored(description: dict[str, Any], array: Any, dim: int) -> Term:
    """The term that `described` gave."""
    if description.get("is_own"):
        return Absent(description["name"], description["parameters"], tuple(array.tolist()))
    if description["name"] == "Potential":
        return Potential(Profile("V", dim, array))
    if description["name"] not in terms.__all__:
        raise InputError(
            f"the file holds the term {description['name']!r}, which this release lacks; "
            "upgrade spectralfp"
        )
    return getattr(terms, description["name"])(**description["parameters"])


def stand_in(term: Term, dim: int) -> Absent:
    """What is kept of a user's term: its name, its plain attributes, and what it returns.

    The samples let a resumed run notice that the code has changed.
    """
    if isinstance(term, Absent):
        return term
    attributes = {
        name: _plain(getattr(term, name, None) if inspect.ismemberdescriptor(value) else value)
        for name, value in inspect.getmembers_static(term)
        if name[0] != "_" and not hasattr(Term, name)
    }
    parameters = {name: value for name, value in attributes.items() if value is not None}
    samples: list[float] = []
    for k, scale in enumerate(np.geomspace(1e-3, 1e3, 13)):
        shape = np.sin((k + 1) * np.arange(1.0, dim * dim + 1) ** 2).reshape(dim, dim)
        a2 = shape @ shape.T + np.eye(dim)
        at = Instant(scale * deviator(shape), a2 / a2.trace(), float(scale), 1.0, set())
        for method in (term.drift, term.diffusion):
            try:
                with np.errstate(all="ignore"):
                    samples.append(float(np.sum(np.nan_to_num(method(at)) * (2 + shape))))
            except Exception:  # None, or a term that is not meant for these conditions
                samples.append(0.0)
    return Absent(type(term).__name__, parameters, tuple(np.arcsinh(samples).tolist()))


def answers_of(term: Term, gradient: Array, a2: Array, time: float) -> Array:
    """The drift and the diffusion of a user's term at one instant, each filled up to a matrix."""
    at, answers = Instant(gradient, a2, time, 1.0, set()), np.zeros((2, *a2.shape))
    for answer, method in zip(answers, (term.drift, term.diffusion), strict=True):
        # A term need not be meant for these conditions.
        with suppress(Exception), np.errstate(all="ignore"):
            if (value := method(at)) is not None:
                answer[:] = value
    return answers


def _plain(value: Any) -> Any:
    """A number, a text or a short list of them, as JSON holds it; else None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist() if value.size <= 100 else None
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value[:101]]
        return items if len(items) <= 100 and None not in items else None
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    return value if isinstance(value, bool | int | float | str) else None
