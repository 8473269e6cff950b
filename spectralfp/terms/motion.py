"""Adding up what terms return, and refusing by name what no equation could hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array, deviator, real_array, symmetric
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn, Instant, Term, name_of, times
from spectralfp.terms.slow_kinetics import spin_of_axes

Reads = dict[tuple[str, str], str]  # (method, what it read): the name of such a term


class Motion(NamedTuple):
    """M, d and C at one instant, or at a stack of them. Without a term that gives C, it is None."""

    drift: Array
    diffusion: Any = 0.0
    tensor: Array | None = None

    def whole_diffusion(self) -> Array:
        """d I + C."""
        isotropic = times(self.diffusion, np.eye(self.drift.shape[-1]))
        return isotropic if self.tensor is None else isotropic + self.tensor

    def packed(self) -> Array:
        """M, C and d in one row."""
        stack = self.drift.shape[:-2]
        tensor = np.zeros(self.drift.shape) if self.tensor is None else self.tensor
        rows = [self.drift, tensor, np.broadcast_to(self.diffusion, stack)]
        return np.concatenate([row.reshape(*stack, -1) for row in rows], axis=-1)

    @classmethod
    def unpacked(cls, rows: Array) -> "Motion":
        """The inverse of `packed`."""
        dim = round((rows.shape[-1] // 2) ** 0.5)
        matrices = rows[..., :-1].reshape(*rows.shape[:-1], 2, dim, dim)
        tensor = matrices[..., 1, :, :]
        return cls(matrices[..., 0, :, :], rows[..., -1][()], tensor if tensor.any() else None)


class Conditions(NamedTuple):
    """What terms may read, at one instant or at a stack of them. Without a4, one is made up."""

    gradient: Array
    time: Any
    a2: Array
    a4: Array | None = None


def total_motion(
    terms: Sequence[Term], now: Conditions, reads: Reads | None = None, *, is_real: bool = True
) -> Motion:
    """The sum of the terms. A made-up a2, which is not `is_real`, may give negative diffusion."""
    shape = np.broadcast_shapes(now.gradient.shape, now.a2.shape, (*np.shape(now.time), 1, 1))
    drift, diffusion, tensor = np.zeros(shape), 0.0, None
    for method in ("diffusion", "drift"):  # drifts may be proportional to the diffusivity
        seen: set[str] = set()
        total = diffusion if method == "drift" else None
        at = Instant(now.gradient, now.a2, now.time, total, seen, now.a4)
        for term in terms:
            if not isinstance(term, BuiltIn):
                number, matrix = _from_user(term, method, shape, now, total, seen, is_real)
            elif method == "drift" or term.is_tensor:
                number, matrix = None, getattr(term, method)(at)
            else:
                number, matrix = term.diffusion(at), None
            if number is not None:
                diffusion = diffusion + number
            if matrix is not None and method == "drift":
                drift += matrix
            elif matrix is not None:
                tensor = matrix + (np.zeros(shape) if tensor is None else tensor)
            while reads is not None and seen:
                reads.setdefault((method, seen.pop()), name_of(term))
    motion = Motion(drift, diffusion, tensor)
    if tensor is not None and is_real:
        _require_forwards(terms, motion, now.time)
    return motion


def slowed(motion: Motion, factor: float, now: Conditions, by_fields: Array | None) -> Motion:
    """The motion with slow kinetics. Without a4, it is that of a state whose axes are at rest."""
    drift = factor * motion.drift
    if now.a4 is not None:
        strain, zero = symmetric(motion.drift), np.zeros(motion.drift.shape)
        tensor = zero if motion.tensor is None else motion.tensor
        spin = spin_of_axes(
            strain, tensor, now.a2, now.a4, zero if by_fields is None else by_fields
        )
        drift = drift + (1 - factor) * (motion.drift - strain + spin)
    return Motion(
        drift, factor * motion.diffusion, None if motion.tensor is None else factor * motion.tensor
    )


def defines(term: Term, method: str) -> bool:
    """Whether a term has a `drift` or a `diffusion` of its own."""
    return getattr(type(term), method) is not getattr(Term, method)


def checked(value: Any, method: str, dim: int, is_real: bool = True) -> Array | float:
    """What a user's method returned, as a number or a matrix that an equation can hold."""
    if isinstance(value, float) and method == "diffusion" and 0 <= value < np.inf:
        return value  # the commonest answer, and it is asked for at every stage
    value = real_array("", value)
    if value.shape != (dim, dim) and (method == "drift" or value.ndim):
        wanted = f"a {dim}×{dim} matrix" + (" or a number" if method == "diffusion" else "")
        raise InputError(f" must be {wanted} in {dim}D, but has the shape {value.shape}")
    if method == "drift":
        return deviator(value)  # a trace turns no particle, and would only shorten the steps
    if not value.ndim:
        if is_real and value < 0:
            raise InputError(f" must be positive, but is {value:g}")
        return abs(float(value))  # of a made-up state only the size is wanted, for a forecast
    size = np.abs(value).max()
    if np.abs(value - value.T).max() > 1e-10 * size:
        raise InputError(" must be a symmetric matrix")
    value = symmetric(value)
    if is_real and (least := np.linalg.eigvalsh(value)[0]) < -1e-9 * size:
        raise InputError(f" must be positive, but has the eigenvalue {least:g}")
    return value


def _from_user(
    term: Term,
    method: str,
    shape: tuple[int, ...],
    now: Conditions,
    diffusion: Any,
    seen: set[str],
    is_real: bool,
) -> tuple[Any, Array | None]:
    """The numbers and the matrices that a user's method returns, asked instant by instant."""
    if not defines(term, method):
        return None, None
    stack, dim = shape[:-2], shape[-1]
    gradient, a2 = np.broadcast_to(now.gradient, shape), np.broadcast_to(now.a2, shape)
    a4 = None if now.a4 is None else np.broadcast_to(now.a4, (*shape, dim, dim))
    time, diffusion = np.broadcast_to(now.time, stack), np.broadcast_to(diffusion, stack)
    numbers, matrices = np.zeros(stack), np.zeros(shape)
    for k in np.ndindex(stack):
        own_a4 = None if a4 is None else a4[k]
        at = Instant(gradient[k], a2[k], float(time[k]), diffusion[k], seen, own_a4)
        if (value := getattr(term, method)(at)) is None:
            continue
        try:
            value = checked(value, method, dim, is_real)
        except InputError as error:
            when = f" at t = {time[k]:g}" if "time" in seen else ""
            if "a2" in seen:
                when += f" at an a2 with the diagonal {a2[k].diagonal().round(3).tolist()}"
            raise InputError(f"the {method} of {name_of(term)}{when}{error}") from None
        if isinstance(value, float):
            numbers[k] = value
        else:
            matrices[k] = value
    return numbers[()] if method == "diffusion" else None, matrices if matrices.any() else None


def _require_forwards(terms: Sequence[Term], motion: Motion, time: Any) -> None:
    """Diffusion that runs backwards has no solution, however plausible a truncation looks."""
    suspects = [term for term in terms if isinstance(term, BuiltIn) and term.ill_posed]
    if not suspects:
        return
    sizes = np.linalg.eigvalsh(motion.whole_diffusion())
    is_backwards = sizes[..., 0] < -1e-9 * np.abs(sizes[..., -1])
    if is_backwards.any():
        when = np.broadcast_to(time, is_backwards.shape)[is_backwards].min()
        raise InputError(
            f"{suspects[0].label} diffuses backwards in this flow"
            + (f" at t = {when:g}" if when else "")
            + f", so the problem is ill-posed and has no solution: {suspects[0].ill_posed}"
        )
