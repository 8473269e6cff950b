"""Adding up what terms return, and refusing by name what no equation could hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array, deviator, real_array, symmetric
from spectralfp.errors import InputError
from spectralfp.terms.base import BuiltIn, Instant, Term, name_of, times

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


def total_motion(
    terms: Sequence[Term],
    gradient: Array,
    a2: Array,
    time: Any,
    reads: Reads | None = None,
    *,
    is_real: bool = True,
) -> Motion:
    """The sum of the terms. A made-up a2, which is not `is_real`, may give negative diffusion."""
    shape = np.broadcast_shapes(gradient.shape, a2.shape, (*np.shape(time), 1, 1))
    drift, diffusion, tensor = np.zeros(shape), 0.0, None
    for method in ("diffusion", "drift"):  # drifts may be proportional to the diffusivity
        seen: set[str] = set()
        conditions = gradient, a2, time, diffusion if method == "drift" else None
        at = Instant(*conditions, seen)
        for term in terms:
            if isinstance(term, BuiltIn):
                value = getattr(term, method)(at)
                number, matrix = (
                    (None, value) if method == "drift" or term.is_tensor else (value, None)
                )
            else:
                number, matrix = _from_user(term, method, shape, conditions, seen, is_real)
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
        _require_forwards(terms, motion, time)
    return motion


def _from_user(
    term: Term,
    method: str,
    shape: tuple[int, ...],
    conditions: tuple[Array, Array, Any, Any],
    seen: set[str],
    is_real: bool,
) -> tuple[Any, Array | None]:
    """The numbers and the matrices that a user's method returns, asked instant by instant."""
    if getattr(type(term), method) is getattr(Term, method):
        return None, None
    gradient, a2, time, diffusion = conditions
    if stack := shape[:-2]:
        gradient, a2 = np.broadcast_to(gradient, shape), np.broadcast_to(a2, shape)
        time, diffusion = np.broadcast_to(time, stack), np.broadcast_to(diffusion, stack)
    numbers, matrices = np.zeros(stack), np.zeros(shape)
    for k in np.ndindex(stack) if stack else [()]:
        now = float(time[k] if stack else time)
        at = Instant(gradient[k], a2[k], now, diffusion[k] if stack else diffusion, seen)
        if (value := getattr(term, method)(at)) is not None:
            try:
                value = _checked(value, method, shape[-1], is_real)
            except InputError as error:
                when = f" at t = {now:g}" if "time" in seen else ""
                if "a2" in seen:
                    when += f" at an a2 with the diagonal {a2[k].diagonal().round(3).tolist()}"
                raise InputError(f"the {method} of {name_of(term)}{when}{error}") from None
            (matrices if value.ndim else numbers)[k] = value
    return numbers[()] if method == "diffusion" else None, matrices if matrices.any() else None


def _checked(value: Any, method: str, dim: int, is_real: bool) -> Array:
    value = real_array("", value)
    if value.shape != (dim, dim) and (method == "drift" or value.ndim):
        wanted = f"a {dim}×{dim} matrix" + " or a number" * (method == "diffusion")
        raise InputError(f" must be {wanted} in {dim}D, but has the shape {value.shape}")
    if method == "drift":
        return deviator(value)  # a trace turns no particle, and would only shorten the steps
    if not (is_real or value.ndim):
        return np.abs(value)  # only its size is wanted, to forecast the resolution
    least = value
    if value.ndim:
        if np.abs(value - value.T).max() > 1e-10 * np.abs(value).max():
            raise InputError(" must be a symmetric matrix")
        value = symmetric(value)
        least = np.linalg.eigvalsh(value)[0]
    if is_real and least < -1e-9 * np.abs(value).max():
        raise InputError(
            f" must be positive, but {'has the eigenvalue' if value.ndim else 'is'} {least:g}"
        )
    return value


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
