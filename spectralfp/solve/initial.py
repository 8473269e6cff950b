"""Turn whatever a user starts from into one state per species."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spectralfp.accuracy.gauge import Gauge
from spectralfp.accuracy.start import Start
from spectralfp.arrays import Array, norm, real_array
from spectralfp.bases import Basis
from spectralfp.errors import InputError
from spectralfp.frames.angular_gaussian import frame_with_second_moment
from spectralfp.frames.expansion import Expansion, mirrors_of, with_mirrors
from spectralfp.model.initial import AngularGaussian, Watson
from spectralfp.model.species import Species
from spectralfp.results.base import contents_of
from spectralfp.results.distribution import Distribution
from spectralfp.results.history import History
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
_LIST_LMAX = {2: 4096, 3: 400}


def initial_states(species: Sequence[Species], initial: Initial, options: Options) -> list[Start]:
    """Where each species starts."""
    basis, gauge = species[0].basis, Gauge(species[0].axes)
    if isinstance(initial, History):
        initial = initial[-1]
    if isinstance(initial, Distribution):
        return _from_result(initial, species, options)
    if initial is None or (isinstance(initial, str) and initial == "isotropic"):
        start = Start(Expansion(basis, basis.isotropic(0)))
    elif isinstance(initial, AngularGaussian):
        start = _from_a2(basis, np.array(initial.a2), options.tol)
    elif isinstance(initial, Watson):
        start = _from_watson(basis, gauge, initial, options.tol)
    elif callable(initial):
        start = _expanded(
            basis, gauge, lambda p: basis.sample(_NAME, initial, p), None, options.tol
        )
    elif isinstance(initial, np.ndarray | list | tuple):
        start = _from_directions(basis, initial)
    else:
        raise InputError(
            "initial must be 'isotropic', an earlier result (see load), a function of direction, "
            f"a list of directions, an AngularGaussian or a Watson; not {initial!r}"
        )
    return [start] * len(species)


def _from_result(
    initial: Distribution, species: Sequence[Species], options: Options
) -> list[Start]:
    if initial.problem.dim != species[0].dim:
        raise InputError(
            f"the initial state is {initial.problem.dim}D, but the problem {species[0].dim}D"
        )
    contents = contents_of(initial)
    starts = [Start(state, initial.error_estimate) for state in contents.densities.by_species()]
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


def _from_a2(basis: Basis, a2: Array, tol: float) -> Start:
    if len(a2) != basis.dim:
        raise InputError(f"the initial a2 is {len(a2)}×{len(a2)}, but dim is {basis.dim}")
    frame, error = frame_with_second_moment(a2, least=max(tol / 1000, 1e-14))
    return Start(Expansion(basis, basis.isotropic(0), with_mirrors(frame, mirrors_of(a2))), error)


def _from_watson(basis: Basis, gauge: Gauge, watson: Watson, tol: float) -> Start:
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

    return _expanded(basis, gauge, values_at, frame, tol)


def _from_directions(basis: Basis, directions: Any) -> Start:
    given = real_array("the initial directions", directions)
    if basis.dim == 2 and given.ndim == 2 and given.shape[1] == 2:
        if not given.any(axis=1).all():
            raise InputError("the zero vector is not a direction")
        given = basis.directions(given)
    if given.ndim != basis.dim - 1 or not len(given):
        raise InputError(
            f"the initial directions must have the shape (n, {basis.dim}), or be n angles in 2D; "
            f"not {given.shape}"
        )
    if (
        given.shape == (3, 3)
        and np.allclose(given, given.T, atol=0.01)
        and abs(given.trace() - 1) < 0.02
    ):
        raise InputError("the initial directions look like a tensor a2; give AngularGaussian(a2)")
    vectors = basis.vectors(given)
    coefficients = basis.from_samples(vectors, _LIST_LMAX[basis.dim])
    return Start(Expansion(basis, coefficients), is_rough=True, particles=vectors)


def _expanded(
    basis: Basis, gauge: Gauge, values_at: Callable[[Array], Array], frame: Array | None, tol: float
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
        if previous is not None and gauge.distance(previous, state) <= max(tol / 4, 1e-13):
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
