"""The rigid rotation of an ensemble under slow kinetics.

Near a tie of a2's eigenvalues it is far faster than anything else. But it only turns the moments,
so it can be followed by short steps on those, whatever the number of particles.
"""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.dynamics import Dynamics
from spectralfp.errors import ConvergenceError

_TOL = 1e-4  # in radians, which is far below any standard error


def rigid_turn(
    dynamics: Dynamics, span: int, time: float, dt: float, moments: list[Array]
) -> Array:
    """For each system, the rotation that the antisymmetric part of M makes within `dt`."""
    from scipy.integrate import solve_ivp

    a2, a4, *field_rates = moments  # the fields do not turn, so their rates hardly do

    def rate(offset: float, entries: Array) -> Array:
        turn = _nearest_rotation(entries.reshape(a2.shape))
        pairs = (turn[:, :, None, :, None] * turn[:, None, :, None, :]).reshape(
            len(a2), a2[0].size, -1
        )
        turned = turn @ a2 @ turn.mT, (pairs @ a4.reshape(pairs.shape) @ pairs.mT).reshape(a4.shape)
        drift = dynamics.motion(span, time + offset, *turned, *field_rates).drift
        return ((drift - drift.mT) / 2 @ turn).ravel()

    start = np.broadcast_to(np.eye(a2.shape[-1]), a2.shape).ravel()
    solution = solve_ivp(rate, (0, dt), start, "RK23", first_step=dt, rtol=_TOL, atol=_TOL)
    if not solution.success:
        raise ConvergenceError(f"slow kinetics could not be followed at t = {time:g}")
    return _nearest_rotation(solution.y[:, -1].reshape(a2.shape))


def _nearest_rotation(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    return left @ right
