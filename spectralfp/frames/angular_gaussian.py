"""The frame in which an isotropic density has a given second moment."""

import numpy as np
import scipy  # which loads scipy.special only when it is used

from spectralfp.arrays import Array
from spectralfp.errors import ConvergenceError

ZERO_EIGENVALUE = 1e-15  # one of a2 that is smaller is rounding


def frame_with_second_moment(a2: Array, least: float) -> tuple[Array, float]:
    """F, and the error that comes of raising eigenvalues to `least`, as no F gives a zero."""
    values, axes = np.linalg.eigh(a2)
    wanted = values.clip(least) / values.clip(least).sum()
    logs = np.log(wanted)  # of the stretches; in 2D that is the answer
    for _ in range(100 * (len(a2) - 2)):
        miss = np.log(wanted) - _log_moments(logs)
        if np.abs(miss).max() < 1e-13:
            break
        slopes = [
            (_log_moments(logs + h) - _log_moments(logs - h)) / 2e-5 for h in 1e-5 * np.eye(3)
        ]
        logs = logs + np.linalg.lstsq(np.transpose(slopes), miss, rcond=1e-6)[0].clip(-2, 2)
    else:
        if len(a2) == 3:
            raise ConvergenceError(f"no angular Gaussian was found with the eigenvalues {values}")
    stretches = np.exp(logs - logs.max())
    return axes * stretches @ axes.T, 2 * float(np.abs(wanted - values).max())


def _log_moments(logs: Array) -> Array:
    b = np.exp(-2 * (logs - logs.mean()))
    return np.log(scipy.special.elliprd(np.roll(b, 1), np.roll(b, 2), b) / 3)
