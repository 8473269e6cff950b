"""Which of the times in a file is taken as a steady flow."""

from collections.abc import Sequence

import numpy as np

from spectralfp.errors import InputError


def chosen_time(path: object, times: Sequence[float], wanted: float | str | None) -> float | None:
    """The file's own value for the time that the user wants; None if it has no times."""
    if wanted is None:
        if len(times) > 1:
            raise unsteady(path, times)
        return times[0] if times else None
    if not times:
        raise InputError(f"{path} has no times, so leave --time (time=) out")
    if wanted == "last":
        return max(times)
    try:
        gaps = np.abs(np.subtract(times, float(wanted)))
    except (TypeError, ValueError):
        raise InputError(f"the time must be a number or 'last', not {wanted!r}") from None
    if not gaps.min() <= 1e-6 * abs(float(wanted)):
        raise InputError(f"{path} has no time {wanted}; it has {_listed(times)}")
    return times[int(gaps.argmin())]


def unsteady(path: object, times: Sequence[float]) -> InputError:
    """The error for a flow that changes."""
    return InputError(
        f"{path} is unsteady, with the times {_listed(times)}. There a streamline is not the path "
        "of a particle: trace those in ParaView, and use `spectralfp pathlines`. Or, if the flow "
        "has settled, pick one with --time last or --time T (time=)"
    )


def _listed(times: Sequence[float]) -> str:
    shown = [f"{time:g}" for time in times]
    return ", ".join(shown if len(shown) < 7 else [*shown[:3], "...", *shown[-2:]])
