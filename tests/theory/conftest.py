"""What the tests of the formulas share: the b_lm seen in the default frame, and a slope."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import sph_harm_y

from spectralfp.theory import solve_blm


def steady_from_blm(beta, pe, lmax=16):
    """Observables with the flow along x, the gradient along y and the vorticity along z."""
    b = solve_blm(beta=beta, pe=pe, lmax=lmax)
    b20, b21, b22 = b[2, :3] * np.sqrt(4 * np.pi / 15)
    b20 /= np.sqrt(3)
    q = np.array([[b22 - b20, -b21, 0], [-b21, 2 * b20, 0], [0, 0, -b22 - b20]])
    _, middle, largest = np.linalg.eigvalsh(q)

    def density(p):
        degree, order = np.nonzero(b)
        theta, phi = np.arccos(p[..., 1, None]), np.arctan2(p[..., 2, None], p[..., 0, None])
        basis = sph_harm_y(degree, order, theta, phi).real * np.where(order, np.sqrt(2), 1)
        return basis @ b[degree, order]

    def mean_cos_2phi(axis=2):
        """The average about the vorticity axis (2) or the gradient axis (1)."""
        height, weights = np.polynomial.legendre.leggauss(lmax // 2 + 1)
        phi = np.arange(lmax) * np.pi / lmax
        radius = np.sqrt(1 - height**2)[:, None]
        x, y, z = np.broadcast_arrays(radius * np.cos(phi), radius * np.sin(phi), height[:, None])
        p = np.stack([x, y, z] if axis == 2 else [x, z, y], axis=-1)
        return 2 * np.pi * weights @ (density(p) * np.cos(2 * phi)).mean(axis=1)

    return SimpleNamespace(
        order_matrix=q,
        s=2 * largest + middle,
        r=2 * middle + largest,
        nematic_order=1.5 * largest,
        density=density,
        mean_cos_2phi=mean_cos_2phi,
    )


@pytest.fixture(scope="session")
def steady_3d():
    return steady_from_blm


@pytest.fixture(scope="session")
def convergence_order():
    """The power with which `error` falls when its small argument is halved."""

    def measure(error, small):
        return np.log2(np.abs(error(small)).max() / np.abs(error(small / 2)).max())

    return measure
