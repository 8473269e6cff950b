"""Flows: the named ones, any constant gradient, and gradients that change in time."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from spectralfp.arrays import Array, one_of, positive_number, real_array, real_number
from spectralfp.errors import InputError
from spectralfp.model.axes import PLANES
from spectralfp.model.flow import Flow, pieces_of
from spectralfp.model.piecewise import fit_piecewise

__all__ = [
    "biaxial",
    "constant",
    "from_function",
    "oscillatory",
    "planar",
    "rest",
    "shear",
    "stages",
    "table",
    "uniaxial",
]


def shear(rate: float = 1.0, *, plane: str = "xy") -> Flow:
    """Simple shear: u = rate·y·e_x in `xy`, rate·z·e_x in `xz`, rate·z·e_y in `yz`."""
    return _named("shear", rate, _unit_shear(plane), plane=plane)


def oscillatory(rate: float = 1.0, *, frequency: float, plane: str = "xy") -> Flow:
    """Shear at rate·cos(frequency·t); the strain amplitude is rate / frequency."""
    frequency = positive_number("frequency", frequency)
    return _named("oscillatory", rate, _unit_shear(plane), plane=plane, frequency=frequency)


def uniaxial(rate: float = 1.0) -> Flow:
    """Extension along x: G = rate·diag(1, -½, -½)."""
    return _named("uniaxial", rate, np.diag([1.0, -0.5, -0.5]))


def biaxial(rate: float = 1.0) -> Flow:
    """Compression along x: G = rate·diag(-1, ½, ½)."""
    return _named("biaxial", rate, np.diag([-1.0, 0.5, 0.5]))


def planar(rate: float = 1.0) -> Flow:
    """Planar extension: G = rate·diag(1, -1, 0)."""
    return _named("planar", rate, np.diag([1.0, -1.0, 0.0]))


def rest() -> Flow:
    """No flow."""
    return _named("rest", 0.0, np.zeros((3, 3)))


def constant(gradient: Any) -> Flow:
    """Any constant gradient G_ij = du_i/dx_j, 3×3 or 2×2. Its trace turns no particle."""
    return Flow("constant", np.array([-np.inf, np.inf]), _as_3x3(gradient, 0)[None, None])


def stages(sequence: Iterable[tuple[float, Flow]]) -> Flow:
    """Steady flows one after another from t = 0, as pairs (duration, flow).

    The last duration may be infinite.
    """
    try:
        durations, steady_flows = zip(*sequence, strict=True)
    except (TypeError, ValueError):
        raise InputError("stages needs one or more pairs (duration, flow)") from None
    for number, (duration, flow) in enumerate(zip(durations, steady_flows, strict=True), start=1):
        if not (isinstance(flow, Flow) and flow.is_steady):
            raise InputError(f"stage {number} must be a steady flow, such as flows.shear(1.0)")
        if number < len(durations) or duration != np.inf:
            positive_number(f"the duration of stage {number}", duration)
    series = np.array([pieces_of(flow).series[0] for flow in steady_flows])
    return Flow("stages", np.cumsum([0.0, *durations]), series)


def table(times: Any, *, gradients: Any = None, shear_rates: Any = None, plane: str = "xy") -> Flow:
    """Gradients (n, 3, 3) or shear rates (n,) at `times`, linear between rows.

    A repeated time is a jump. The flow starts at the first time and ends at the last.
    """
    times = real_array("times", times)
    if (gradients is None) == (shear_rates is None):
        raise InputError("a table needs either gradients or shear_rates")
    if gradients is None:
        rows = real_array("shear_rates", shear_rates)[..., None, None] * _unit_shear(plane)
    elif plane != "xy":
        raise InputError("plane applies to shear_rates only; gradients carry their own axes")
    else:
        rows = _as_3x3(gradients, 1)
    if times.ndim != 1 or rows.shape[:-2] != times.shape:
        raise InputError(f"a table needs one row per time, not {rows.shape[:-2]} for {times.shape}")
    steps = np.diff(times)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(
            f"time runs backwards at index {row}: {times[row]:g} after {times[row - 1]:g}"
        )
    if not steps.any():
        raise InputError("a table needs at least two different times")
    left, right = rows[:-1][steps > 0], rows[1:][steps > 0]
    series = np.stack([(right + left) / 2, (right - left) / 2], axis=1)
    return Flow("table", np.unique(times), series, plane=plane if gradients is None else None)


def from_function(
    gradient: Callable[[float], Any], *, until: float, time_scale: float, start: float = 0.0
) -> Flow:
    """A Python function G(t) that returns a 3×3 or 2×2 gradient, from `start` to `until`.

    `time_scale` is the duration of its briefest feature: nothing that lasts that long is
    missed. Jumps and kinks are located, and G is then stored to 12 digits as polynomials,
    so results are saved whole without the function.
    """
    if not callable(gradient):
        raise InputError("from_function needs a function of time; see flows.constant for a matrix")
    start, until = real_number("start", start), real_number("until", until)
    if until <= start:
        raise InputError(f"until ({until:g}) must come after start ({start:g})")
    knots, series = fit_piecewise(
        "G(t)",
        lambda time: _as_3x3(gradient(time), 0).ravel(),
        start,
        until,
        positive_number("time_scale", time_scale),
    )
    return Flow("function", knots, series.reshape(len(series), -1, 3, 3))


def _named(name: str, rate: float, unit_gradient: Array, **details: Any) -> Flow:
    rate = real_number("rate", rate)
    series = (rate * unit_gradient + 0.0)[None, None]
    return Flow(name, np.array([-np.inf, np.inf]), series, rate=rate, **details)


def _unit_shear(plane: str) -> Array:
    flow, across, _ = PLANES[one_of("plane", plane, PLANES)]
    return np.outer(flow, across)


def _as_3x3(gradient: Any, leading_axes: int) -> Array:
    array = real_array("the gradient", gradient)
    if array.shape[leading_axes:] not in ((2, 2), (3, 3)):
        raise InputError(f"a gradient must be 3×3 or 2×2, but the shape is {array.shape}")
    full = np.zeros((*array.shape[:-2], 3, 3))
    full[..., : array.shape[-1], : array.shape[-1]] = array
    return full
