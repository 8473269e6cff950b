"""The flow, gradient and vorticity axes of a simple shear."""

import numpy as np

from spectralfp.arrays import Array

# Rows: flow, gradient, and their cross product.
PLANES = {
    "xy": np.eye(3),
    "xz": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "yz": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
}


def shear_axes(gradients: Array) -> Array | None:
    """The axes of the simple shear that all traceless `gradients` are multiples of, if any.

    The flow and gradient axes point along their largest component; the rate carries the sign.
    """
    sizes = np.abs(gradients).max(axis=(1, 2))
    if not sizes.any():
        return None
    gradients = gradients / sizes.max()
    left, _, right = np.linalg.svd(gradients[sizes.argmax()])
    flow, across = (axis * np.sign(axis[np.abs(axis).argmax()]) for axis in (left[:, 0], right[0]))
    unit = np.outer(flow, across)
    remainder = gradients - np.einsum("nij,ij->n", gradients, unit)[:, None, None] * unit
    if np.abs(remainder).max() > 1e-12:
        return None
    flow, across = (np.pad(axis, (0, 3 - len(axis))) for axis in (flow, across))
    return np.array([flow, across, np.cross(flow, across)]) + 0.0
