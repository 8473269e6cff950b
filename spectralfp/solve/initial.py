"""Turn whatever a user starts from into one state per species."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from spectralfp.accuracy.error_norm import ErrorNorm
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array, norm, real_array
from spectralfp.bases import CIRCLE, SPHERE, Basis
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.frames.angular_gaussian import ZERO_EIGENVALUE, frame_with_second_moment
from spectralfp.frames.expansion import Expansion, mirrors_of, with_mirrors
from spectralfp.frames.harmonics import lab_lmax, reframed
from spectralfp.model.initial import AngularGaussian, Watson
from spectralfp.model.species import Species
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
from spectralfp.results.spikes import ROUGH_START, blur_of
from spectralfp.solve.options import Options

Initial = (
    Distribution
    | History
    | Watson
    | AngularGaussian
    | Callable[[Array], Any]
    | Array
    | Sequence[Any]
    | str
    | None
)
_NAME = "the initial function"
_SHARP_CONCENTRATION = 300  # a Watson beyond it is held in a frame
_ROUGH_LMAX = {2: 1024, 3: 400}


def initial_states(dynamics: Sequence[Dynamics], initial: Initial, options: Options) -> list[Start]:
    """Where each species starts."""
    species = [part.species for part in dynamics]
    basis, error_norm = species[0].basis, ErrorNorm(species[0].axes)
    if isinstance(initial, History):
        initial = initial[-1]
    if isinstance(initial, Distribution):
        return _from_result(initial, species, options)
    if initial is None or (isinstance(initial, str) and initial == "isotropic"):
        start = Start(Expansion(basis, basis.isotropic(0)))
    elif isinstance(initial, AngularGaussian):
        return [_from_a2(part, np.array(initial.a2), options) for part in dynamics]
    elif isinstance(initial, Watson):
        start = _from_watson(basis, error_norm, initial, options.tol)
    elif callable(initial):
        start = _expanded(
            basis, error_norm, lambda p: basis.sample(_NAME, initial, p), None, options.tol
        )
    elif isinstance(initial, np.ndarray | list | tuple):
        start = _from_directions(basis, initial)
    else:
        raise InputError(
            "initial must be 'isotropic', an earlier result (see load), a function of direction, "
            f"a list of directions, an AngularGaussian or a Watson; not {initial!r}"
        )
    return [start] * len(species)


def outlined(starts: Sequence[Start]) -> list[tuple[Any, ...]]:
    """The starts as plain values, for ranks to compare."""
    return [(s.state.coefficients, s.state.frame, s.error, s.particles) for s in starts]


def _from_result(
    initial: Distribution, species: Sequence[Species], options: Options
) -> list[Start]:
    if initial.problem.dim != species[0].dim:
        raise InputError(
            f"the initial state is {initial.problem.dim}D, but the problem {species[0].dim}D"
        )
    contents = contents_of(initial)
    states, error = contents.densities.by_species(), initial.error_estimate
    if ROUGH_START in initial.settings:  # its estimate covers the moments alone
        error = max(error, blur_of(states, species[0].axes))
    starts = [Start(state, error) for state in states]
    if options.method == initial.method == "langevin":
        if "particles" not in contents.internal:
            raise InputError(
                "a Langevin run can go on only from a steady Langevin result or the last time of "
                "a history, which keep their particles"
            )
        # The groups go on as they are, so their scatter carries the error.
        groups = contents.internal["particles"]
        starts = [Start(s.state, particles=p) for s, p in zip(starts, groups, strict=True)]
    if len(starts) not in (1, len(species)):
        raise InputError(
            f"the initial mixture has {len(starts)} species, but the problem {len(species)}"
        )
    return starts * (len(species) // len(starts))


def _from_a2(dynamics: Dynamics, a2: Array, options: Options) -> Start:
    basis = dynamics.basis
    if len(a2) != basis.dim:
        raise InputError(f"the initial a2 is {len(a2)}×{len(a2)}, but dim is {basis.dim}")
    # A flow can widen what stands in for a zero, so that must lie far below the noise's own width.
    share = min(1e-3, dynamics.peak_diffusion / dynamics.peak_drift if dynamics.peak_drift else 1)
    frame, error = frame_with_second_moment(a2, least=max(share * options.tol, 1e-14))
    state = Expansion(basis, basis.isotropic(0), with_mirrors(frame, mirrors_of(a2)))
    values, axes = np.linalg.eigh(a2)
    if options.method == "langevin" and values[0] <= ZERO_EIGENVALUE:
        ring = CIRCLE.vectors(np.pi * (np.arange(2**16) + 0.5) / 2**16)
        ring = ring * np.where(values > ZERO_EIGENVALUE, values, 0)[-2:] @ axes.T[-2:]
        return Start(state, particles=ring / np.linalg.norm(ring, axis=1, keepdims=True))
    needs_lab = options.stepper == "imex" or options.lmax or dynamics.species.fields
    lmax = _ROUGH_LMAX[basis.dim]
    if needs_lab and options.method != "langevin" and lab_lmax(state, options.tol) > lmax:
        return Start(reframed(state, None, lmax), error, is_rough=True)
    return Start(state, error)


def _from_watson(basis: Basis, error_norm: ErrorNorm, watson: Watson, tol: float) -> Start:
    axis, concentration, frame = np.array(watson.axis), watson.concentration, None
    if len(axis) != basis.dim:
        raise InputError(f"axis has {len(axis)} components, but dim is {basis.dim}")
    along = np.outer(axis, axis)
    if abs(concentration) > _SHARP_CONCENTRATION:
        stretch = (abs(concentration) / 10) ** (np.sign(concentration) / 2)
        frame = np.eye(basis.dim) + (stretch - 1) * along

    def values_at(vectors: Array) -> Array:
        # Measured from where the density peaks, so that a sharp one keeps its digits.
        away = vectors @ (np.eye(basis.dim) - along if concentration > 0 else along)
        return np.exp(-abs(concentration) * np.sum(away**2, axis=-1))

    return _expanded(basis, error_norm, values_at, frame, tol)


def _from_directions(basis: Basis, directions: Any) -> Start:
    given, dim = real_array("the initial directions", directions), basis.dim
    if given.shape == (dim, dim) and _looks_like_a2(given):
        raise InputError("the initial directions look like a tensor a2; give AngularGaussian(a2)")
    if dim == 2 and given.ndim == 1 and len(given) != 2:  # two numbers may be a vector
        if np.abs(given).max(initial=0) > 2 * np.pi + 0.01:
            raise InputError(f"the initial angles must be in radians, but reach {given.max():g}")
        given = basis.vectors(given)
    if given.shape[1:] != (dim,) or not len(given):
        raise InputError(
            f"the initial directions must have the shape (n, {dim})"
            + ", or be three or more angles" * (dim == 2)
            + f"; not {given.shape}"
        )
    return _from_rows(basis, given.tobytes())


def _looks_like_a2(rows: Array) -> bool:
    are_unit = np.allclose(np.linalg.norm(rows, axis=1), 1, atol=0.02)
    return np.allclose(rows, rows.T, atol=0.01) and abs(rows.trace() - 1) < 0.02 and not are_unit


@lru_cache(maxsize=1)  # every pathline starts from the same list
def _from_rows(basis: Basis, rows: bytes) -> Start:
    given = np.frombuffer(rows).reshape(-1, basis.dim)
    vectors = SPHERE.vectors(np.pad(given, ((0, 0), (0, 3 - basis.dim))))[:, : basis.dim]
    coefficients = basis.from_samples(vectors, _ROUGH_LMAX[basis.dim])
    return Start(Expansion(basis, coefficients), is_rough=True, particles=vectors)


def require_expanded(start: Start, state: Expansion) -> None:
    """Past the degree to which a rough start is expanded, two resolutions would agree in error."""
    if start.is_rough and state.lmax > 1.15 * start.state.lmax:
        raise ConvergenceError(
            f"the noise is too weak to smooth this start within lmax {start.state.lmax}; "
            "loosen tol, or use the langevin method"
        )


def _expanded(
    basis: Basis,
    error_norm: ErrorNorm,
    values_at: Callable[[Array], Array],
    frame: Array | None,
    tol: float,
) -> Start:
    """The normalised, head-tail symmetric part of a function, to well within `tol`."""

    def density_at(vectors: Array) -> Array:
        lengths: Any = 1.0
        if frame is not None:
            lengths = np.linalg.norm(vectors @ frame.T, axis=-1)
            vectors = vectors @ frame.T / lengths[..., None]
        values = values_at(vectors)
        if values.min() < -1e-6 * np.abs(values).max():  # an earlier density may dip by its error
            raise InputError(f"{_NAME} must not be negative, but reaches {values.min():g}")
        return (
            values if basis.dim == 3 else (values + values_at(-vectors)) / 2
        ) / lengths**basis.dim

    previous = None
    for coefficients in basis.expansions(density_at, basis.max_lmax):
        if not coefficients[0] > 0:
            continue
        state = Expansion(basis, coefficients / (coefficients[0] * np.sqrt(basis.area)), frame)
        if previous is not None and error_norm.distance(previous, state) <= max(tol / 4, 1e-13):
            return Start(
                state.holding(basis.trimmed(state.coefficients, 1e-15 * norm(state.coefficients)))
            )
        previous = state
    if previous is None:
        raise InputError(f"{_NAME} is zero everywhere")
    raise InputError(
        f"the initial state is too sharp or rough to expand within tol {tol:g} by degree "
        f"{basis.max_lmax}; smooth it or loosen tol"
    )
