"""The extra noise that a frame feels, which keeps it wider than the density.

A frame with the full stretch would squeeze the density's tails into a band that no expansion
resolves. Any choice here gives the right answer; a good one needs few modes.
"""

import numpy as np

from spectralfp.arrays import Array
from spectralfp.terms.motion import Motion

WIDENING = 20.0  # below 6 the equation is stiff, and at 100 the frame is too round
_ALONG_VORTICITY = 4.0


def frame_noise(motion: Motion, *, is_moving: bool = True) -> Array:
    """The matrix that is added to d I + C, for one motion or a stack of them."""
    drift = motion.drift
    least = (
        motion.diffusion
        if motion.tensor is None
        else np.linalg.eigvalsh(motion.whole_diffusion())[..., 0]
    )
    extra = WIDENING * np.maximum(least, 0.0)
    noise = extra[..., None, None] * np.eye(drift.shape[-1])
    if drift.shape[-1] == 2:
        return noise
    # At weak noise, a flow without exponential stretching leaves a long tail along its vorticity.
    spin = (drift - drift.mT)[..., [2, 0, 1], [1, 2, 0]]
    size, stretching = np.sum(drift**2, axis=(-2, -1)), np.sum(drift * drift.mT, axis=(-2, -1))
    shearing = np.cbrt(extra * size) ** 2
    share = (
        shearing
        / (shearing + np.maximum(stretching, 0) + 1e-300)
        / (size + (100 * extra) ** 2 + 1e-300)
    )
    if is_moving:  # on the way to its steady state that tail is longer still, the higher Pe is
        pe = WIDENING * np.sqrt(size) / (extra + 1e-100)
        share = share * np.clip(pe / 5e4, 1, 100) ** 0.37
    return (
        noise
        + (_ALONG_VORTICITY * extra * share)[..., None, None] * spin[..., None] * spin[..., None, :]
    )
