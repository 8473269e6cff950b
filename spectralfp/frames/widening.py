"""The extra noise that a frame feels, which keeps it wider than the density.

A frame with the full stretch would squeeze the density's tails into a band that no expansion
resolves, and a round one gains nothing. Any choice here gives the right answer; a good one needs
few modes. The numbers were tuned on shear, extension and random pathlines.
"""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.terms.base import times
from spectralfp.terms.motion import Motion

WIDENING = 20.0  # the extra noise over the true one, in the frame of a steady state
# More digits need more of the tails, so a moving frame widens with its degree.
_FULL_WIDENING_LMAX, _LEAST_LMAX, _MOST_LMAX = 70, 20, 96
# A sharp state bears a wider frame, which is less stiff. A thin sheet needs a closer one.
_ORDINARY_SHARPNESS, _SHARP_FACTOR, _SHEET_FACTOR = 3, 1.6, 0.45
_ALONG_VORTICITY = 4.0  # times the extra noise
_NOISY = 100  # times the extra noise: a flow that is weaker leaves no tail along its vorticity
_TAIL_PE, _TAIL_POWER, _LONGEST_TAIL = 5e4, 0.37, 100  # how that tail grows with Pe in a start-up


def moving_widening(lmax: int, sharpness: float, starts_as_sheet: bool) -> float:
    """The extra noise over the true one, in a moving frame at this degree.

    `sharpness` is how many times that degree the lab's axes would need.
    """
    factor = min(max(1.0, np.sqrt(sharpness / _ORDINARY_SHARPNESS)), _SHARP_FACTOR)
    degree = min(max(_LEAST_LMAX, lmax), _MOST_LMAX)
    return WIDENING * degree / _FULL_WIDENING_LMAX * (_SHEET_FACTOR if starts_as_sheet else factor)


def steady_noise(motion: Motion, shape: Array) -> Array:
    """What is added to d I + C in the frame of a steady state, whose a2 is about `shape`."""
    return WIDENING * noise_across(motion, shape) + _tail_noise(motion, WIDENING)


def noise_across(motion: Motion, shape: Array) -> Array:
    """d I + C, with the mean across the particles in place of what it has along them.

    Noise along a particle does not turn it, and would only make the frame longer. `shape` has a
    trace of 1. If the noise is the same in all directions, it is returned as it is.
    """
    unit, whole = np.eye(len(shape)), motion.whole_diffusion()
    across = unit - shape
    mean = np.sum(across * whole) / (len(shape) - 1)
    return across @ whole @ across + mean * (unit - across @ across)


def moving_tail_noise(motion: Motion, widening: float) -> Array:
    """What a moving frame feels besides `widening` times `noise_across`, for a stack of motions."""
    pe = np.linalg.norm(motion.drift, axis=(-2, -1)) / (_least_diffusion(motion) + 1e-100)
    # On the way to its steady state the tail is longer still.
    return times(
        np.clip(pe / _TAIL_PE, 1, _LONGEST_TAIL) ** _TAIL_POWER, _tail_noise(motion, widening)
    )


def _tail_noise(motion: Motion, widening: float) -> Array:
    """At weak noise, a flow without exponential stretching leaves a tail along its vorticity."""
    drift, extra = motion.drift, widening * _least_diffusion(motion)
    if drift.shape[-1] == 2:
        return np.zeros(drift.shape)
    spin = (drift - drift.mT)[..., [2, 0, 1], [1, 2, 0]]
    size, stretching = np.sum(drift**2, axis=(-2, -1)), np.sum(drift * drift.mT, axis=(-2, -1))
    shearing = np.cbrt(extra * size) ** 2
    share = shearing / (shearing + np.maximum(stretching, 0) + 1e-300)
    share = share / (size + (_NOISY * extra) ** 2 + 1e-300)
    return times(_ALONG_VORTICITY * extra * share, spin[..., None] * spin[..., None, :])


def _least_diffusion(motion: Motion) -> Array:
    if motion.tensor is None:
        return np.maximum(motion.diffusion, 0.0)
    return np.linalg.eigvalsh(motion.whole_diffusion())[..., 0].clip(0)
