"""The exact steady state in 2D, by direct integration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from spectralfp.arrays import Array, positive_number, real_array
from spectralfp.errors import ConvergenceError, InputError
from spectralfp.theory.inputs import shape_factor

# Functions of φ are held as the c_k, k ≥ 0, of the real series Σ c_k exp(2ikφ).

_TOLERANCE = 1e-11  # of the density's peak
_LARGEST_PE = 1e6  # rounding in the exponent grows with Pe, and further out nears the tolerance
_LEAST_ORDER = 1e-9  # with less order, rounding would show in the tilt
# Odd sizes have no Nyquist mode, and neighbours share no factor, so they alias differently.
_GRID_SIZES = [2**power - 1 for power in range(6, 14)]


@dataclass(frozen=True, eq=False)
class IntegralSolution:
    """The result of `integral_solution`."""

    mean_rotation: float
    """<dφ/dt>, which is π times the constant flux ``f ψ - D dψ/dφ`` and negative.

    It equals ``-(rate/2) (1 - β <cos 2φ>) + <dD/dφ>``; the last term vanishes for constant D.
    """
    mean_cos_2phi: float
    """<cos 2φ>."""
    nematic_order: float
    """``|<exp(2iφ)>|``."""
    tilt: float
    """The director's angle from the flow, in radians; NaN if the order is below 1e-9."""
    _series: Array = field(repr=False)

    def density(self, angles: ArrayLike) -> Array:
        """Return ψ at `angles`; it integrates to 1 over (-π/2, π/2)."""
        return _evaluate(self._series, real_array("angles", angles))


def integral_solution(
    *,
    beta: float,
    pe: float,
    rate: float = 1.0,
    diffusivity: Callable[[Array], ArrayLike] | None = None,
) -> IntegralSolution:
    """Solve ``d/dφ (f ψ) = d/dφ (D dψ/dφ)`` with ``f = -(rate/2) (1 - β cos 2φ)`` by quadrature.

    With ``V' = -f/D``, the periodic solution is::

        ψ(φ) ∝ ∫ exp(V(φ - u) - V(φ)) / D(φ - u) du     over 0 < u < π

    V never decreases, so nothing overflows. The density is good to 1e-11 of its peak, for
    -1 ≤ β ≤ 1 and Pe from 0 to 1e6.

    ``D(φ) = (rate / pe) · diffusivity(φ)``. The function `diffusivity` takes an array of angles,
    and must be positive, smooth and of period π; by default it is 1.
    """
    beta = shape_factor(beta)
    pe = positive_number("pe", pe, allow_zero=True)
    rate = positive_number("rate", rate)
    resistance = np.ones(1) if diffusivity is None else _reciprocal_series(diffusivity)
    largest = pe * _on_grid(resistance, 4 * resistance.size + 1).max()
    if largest > _LARGEST_PE * (1 + _TOLERANCE):
        raise InputError(
            f"pe (over the smallest diffusivity, if one is given) must be at most {_LARGEST_PE:g} "
            f"for the integral solution, but is {largest:g}"
        )
    two_sided = np.concatenate([resistance[:0:-1].conj(), resistance])
    drift = np.convolve(two_sided, [-beta / 4, 1 / 2, -beta / 4])[resistance.size :]

    previous = None
    for refinement, size in enumerate(n for n in _GRID_SIZES if n > 2 * drift.size):
        values = _integrate(pe * drift, resistance, size, nodes=16 + 4 * refinement)
        series = np.fft.rfft(values) / (math.pi * values.sum())
        density = values / (math.pi * values.mean())
        change = math.inf if previous is None else abs(_on_grid(previous, size) - density).max()
        if change < _TOLERANCE * density.max():
            # One turn raises V by `rise`, and earlier turns add up as a geometric series.
            rise = math.pi * pe * drift[0].real
            share = -math.expm1(-rise) / rise if rise > 1e-16 else 1.0
            return _solution(series, -rate * math.pi * drift[0].real * share / values.mean())
        previous = series
    raise ConvergenceError(
        f"the integral solution did not settle to {_TOLERANCE:g} on {_GRID_SIZES[-1]} angles; "
        "lower pe or give a diffusivity that varies less"
    )


def _solution(series: Array, mean_rotation: float) -> IntegralSolution:
    moment = math.pi * complex(series[1]).conjugate()
    has_director = abs(moment) >= _LEAST_ORDER
    return IntegralSolution(
        mean_rotation=float(mean_rotation),
        mean_cos_2phi=moment.real,
        nematic_order=abs(moment),
        tilt=math.atan2(moment.imag, moment.real) / 2 if has_director else math.nan,
        _series=series,
    )


def _integrate(slope: Array, resistance: Array, size: int, *, nodes: int) -> Array:
    """The integral over u at `size` equally spaced angles; `slope` is the series of V'."""
    # Panels halve towards u = 0 to follow the exponential; even ones follow the diffusivity.
    halvings = math.ceil(math.log2(1 + 2 * math.pi * abs(slope).sum()))
    even = np.linspace(0, math.pi, 5 + resistance.size // 4)
    edges = np.union1d(even, math.pi * 0.5 ** np.arange(halvings + 1))
    points, weights = np.polynomial.legendre.leggauss(nodes)
    total = np.zeros(size)
    for low, high in pairwise(edges):
        u = (low + (high - low) * (points + 1) / 2)[:, None]
        phase = u * np.arange(slope.size)
        # Integrating term by term avoids the difference of two large values of V.
        rise = _on_grid(slope * u * np.sinc(phase / math.pi) * np.exp(-1j * phase), size)
        shifted = _on_grid(resistance * np.exp(-2j * phase[:, : resistance.size]), size)
        total += (high - low) / 2 * weights @ (np.exp(-np.minimum(rise, 100)) * shifted)
        if rise.min() > 100:
            break
    return total


def _reciprocal_series(diffusivity: Callable[[Array], ArrayLike]) -> Array:
    """The series of 1/diffusivity, checked at angles that lie on no grid."""
    if not callable(diffusivity):
        raise InputError(f"diffusivity must be a function of the angle, not {diffusivity!r}")
    probes = math.pi * (np.arange(1, 2001) * (math.sqrt(5) - 1) / 2 % 1 - 0.5)
    expected = _reciprocal(diffusivity, probes)
    allowed = _TOLERANCE / 10 * expected.max()
    if abs(_reciprocal(diffusivity, probes + math.pi) - expected).max() > allowed:
        raise InputError("diffusivity must have the period π, as particles have no head or tail")
    for size in _GRID_SIZES[:-2]:
        values = _reciprocal(diffusivity, math.pi * np.arange(size) / size)
        series = np.fft.rfft(values) / size
        series = series[: np.flatnonzero(abs(series) > 2e-16 * series[0].real)[-1] + 1]
        if abs(_evaluate(series, probes) - expected).max() < allowed:
            return series
    raise ConvergenceError(
        f"diffusivity is not resolved by {size} angles; it must be smooth, without kinks or jumps"
    )


def _reciprocal(diffusivity: Callable[[Array], ArrayLike], angles: Array) -> Array:
    values = real_array("diffusivity", diffusivity(angles.copy()))
    if values.shape not in ((), angles.shape):
        raise InputError(
            f"diffusivity must return one value per angle, shape {angles.shape}, not {values.shape}"
        )
    if values.min() <= 0:
        raise InputError(f"diffusivity must be positive, but falls to {values.min():g}")
    return np.broadcast_to(1 / values, angles.shape)


def _on_grid(series: Array, size: int) -> Array:
    return np.fft.irfft(series, size, norm="forward")


def _evaluate(series: Array, angles: Array) -> Array:
    return 2 * np.polyval(series[::-1], np.exp(2j * angles)).real - series[0].real
