"""SciPy's adaptive solvers, run from output to output."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spectralfp.arrays import Array
from spectralfp.errors import ConvergenceError
from spectralfp.stepping.stepper import Stepper


class RungeKutta:
    """DOP853 steps. The length of the last one is carried from span to span."""

    def __init__(self) -> None:
        self._step = np.inf

    def advance(
        self,
        rate: Callable[[float, Array], Array],
        state: Array,
        start: float,
        times: Array,
        tol: Any,
        longest_step: float,
    ) -> Iterator[Array]:
        """The solution of dy/dt = rate(t, y) at each of `times`."""
        from scipy.integrate import DOP853

        offsets = times - start  # steps may be far shorter than the rounding of the time
        solver = DOP853(
            lambda offset, y: rate(start + offset, y),
            0.0,
            state,
            offsets[-1],
            max_step=longest_step,
            first_step=min(self._step, offsets[-1]) if np.isfinite(self._step) else None,
            atol=tol / np.sqrt(len(state)),
            rtol=Stepper.step_rounding,
        )
        within_step = None
        for offset in offsets:
            while solver.t < offset:
                with np.errstate(over="ignore", invalid="ignore"):  # in steps that get rejected
                    message = solver.step()
                if solver.status == "failed":
                    raise ConvergenceError(
                        f"stepping failed at t = {start + solver.t:g}: {message}"
                    )
                within_step, self._step = None, 4 * solver.step_size
            if solver.t == offset:
                yield solver.y
            else:
                within_step = within_step or solver.dense_output()
                yield within_step(offset)
