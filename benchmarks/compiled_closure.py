"""The cheapest thing that a moulding code could do: the hybrid closure, compiled."""

import numba
import numpy as np

_TOL = 1e-6
# Bogacki and Shampine's pair of orders 3 and 2, which suits a gradient with a kink at every row.
_ERROR = np.array([-5 / 72, 1 / 12, 1 / 9, -1 / 8])


@numba.njit(fastmath=True)
def _rate(a2, before, after, share, beta, interaction, out, strain, spin):
    """Folgar-Tucker's equation, with the linear and the quadratic closure mixed by 27 det a2."""
    trace = along = square = 0.0
    for i in range(3):
        trace += ((1 - share) * before[i, i] + share * after[i, i]) / 3
    for i in range(3):
        for j in range(3):
            ij = (1 - share) * before[i, j] + share * after[i, j]
            ji = (1 - share) * before[j, i] + share * after[j, i]
            strain[i, j], spin[i, j] = (ij + ji) / 2 - trace * (i == j), (ij - ji) / 2
            along += a2[i, j] * strain[i, j]
            square += strain[i, j] ** 2
    linear = 0.0
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        linear += 27 * a2[0, i] * (a2[1, j] * a2[2, k] - a2[1, k] * a2[2, j])
    for i in range(3):
        for j in range(3):
            turn = stretch = 0.0
            for k in range(3):
                turn += spin[i, k] * a2[k, j] - a2[i, k] * spin[k, j]
                stretch += strain[i, k] * a2[k, j] + a2[i, k] * strain[k, j]
            by_linear = (along * (i == j) + 2 * stretch) / 7 - 2 / 35 * strain[i, j]
            a4_strain = linear * by_linear + (1 - linear) * along * a2[i, j]
            noise = 2 * interaction * np.sqrt(2 * square) * ((i == j) - 3 * a2[i, j])
            out[i, j] = turn + beta * (stretch - 2 * a4_strain) + noise


@numba.njit(fastmath=True)
def hybrid_a2(times, gradients, beta, interaction):
    """a2 at each row of a table, from isotropy, by adaptive steps."""
    found, a2, step = np.empty((len(times), 3, 3)), np.eye(3) / 3, times[1] - times[0]
    slopes, strain, spin = np.empty((4, 3, 3)), np.empty((3, 3)), np.empty((3, 3))
    found[0] = a2
    for row in range(1, len(times)):
        ends, width, done = (gradients[row - 1], gradients[row]), times[row] - times[row - 1], 0.0
        _rate(a2, *ends, 0.0, beta, interaction, slopes[0], strain, spin)
        while done < width:
            h = min(step, width - done)
            for stage, node in ((1, 0.5), (2, 0.75)):
                trial, share = a2 + node * h * slopes[stage - 1], (done + node * h) / width
                _rate(trial, *ends, share, beta, interaction, slopes[stage], strain, spin)
            trial = a2 + h * (2 * slopes[0] + 3 * slopes[1] + 4 * slopes[2]) / 9
            _rate(trial, *ends, (done + h) / width, beta, interaction, slopes[3], strain, spin)
            error = h * np.abs(_ERROR @ slopes.reshape(4, 9)).max() / _TOL
            if error <= 1:
                a2, slopes[0], done = trial, slopes[3], width if h < step else done + h
            if error > 1 or h == step:
                step = h * min(5.0, max(0.2, 0.9 * (error + 1e-30) ** (-1 / 3)))
        found[row] = a2
    return found
