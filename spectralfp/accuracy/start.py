"""The state that a run starts from."""

from typing import NamedTuple

from spectralfp.arrays import Array, norm
from spectralfp.errors import ConvergenceError
from spectralfp.frames.expansion import Expansion
from spectralfp.frames.harmonics import lab_lmax, reframed
from spectralfp.frames.moments import angle_averages

_SHEET = 0.2  # its thickness over its width


class Start(NamedTuple):
    """One species' initial state.

    Attributes:
        error: What it is already off by.
        is_rough: Whether it is a list of directions, whose density no expansion resolves.
        particles: For Langevin: groups of particles to go on from, or directions to draw from.
    """

    state: Expansion
    error: float = 0.0
    is_rough: bool = False
    particles: Array | None = None

    @property
    def is_sheet(self) -> bool:
        """Whether the particles lie close to a plane, and spread over it."""
        stretches = self.state.principal.stretches
        return len(stretches) == 3 and bool(stretches[2] < _SHEET * stretches[1])

    @property
    def may_be_cut(self) -> bool:
        """Whether two runs in the lab may each cut it off at their own degree.

        The harmonics of an angular Gaussian fall steadily, so what both miss is less than what the
        coarser alone misses, and their comparison shows that. Others may hide detail anywhere.
        """
        return self.state.frame is not None and self.state.lmax == 0

    def in_lab(self, axes: Array, tol: float) -> tuple[Expansion, float]:
        """The state in the lab's axes, and what is lost by that."""
        state, limit = self.state, self.state.basis.max_lmax
        if state.frame is None:
            return state, 0.0
        lmax, angles = lab_lmax(state, tol), angle_averages(state, axes)
        if lmax > 1.1 * limit:
            raise ConvergenceError(
                "the initial state is too sharp for the lab's axes, which imex, a fixed lmax, D(p) "
                "and potentials need; broaden it, or use the langevin method"
            )
        while True:  # the moments are exact, but the averages of the angles are not
            found = reframed(state, None, min(lmax, limit))
            lost = norm(angle_averages(found, axes) - angles)
            if lost <= max(tol, 1e-13) or lmax >= min(limit, 3 * lab_lmax(state, tol)):
                return found, lost
            lmax = 2 * int(0.65 * lmax + 1)
