"""The streamline that leads to a place, traced backwards as far as it is needed."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.integrate import RK45, DenseOutput
from scipy.optimize import brentq

from spectralfp import progress
from spectralfp.arrays import Array, norm
from spectralfp.errors import ConvergenceError
from spectralfp.fields.sampler import SKIN
from spectralfp.fields.space import Space

End = Literal["inlet", "wall", "gap", "limit"]
MAX_STRAIN = 5000.0  # the integral of |G| along a line
MAX_STEPS = 10_000
_POSITION_ERROR = 1e-3  # of a step, in units of tol times the field's shortest side
_MESH_POSITION_ERROR = 1e-4  # of a cell. Less would only resolve the kinks of the interpolation
_STEPS_AT_ONCE = 24  # sampling the gradient costs the same for one step as for many
_SAMPLES_IN_A_STEP, _SAMPLES_IN_A_CELL = 6, 1.5
_CELLS_IN_A_STEP = 25
_FADING_IN_A_STEP, _STRAIN_IN_A_STEP = 5.0, 50.0  # where the fluid hardly moves
_BISECTIONS = 30
_NEARBY = 1e-3  # of a step
_STAGNANT = 0.01  # of tol times a cell: how far such fluid may move while it forgets by an e-fold
_OUTSIDE = 1e-7  # of a cell; less is rounding
_GRAZING = 0.1  # flow through a boundary at less than this share of its speed is a leak
_NO_SLIP = 0.2  # of the speed a little way in: what interpolation may leave of it on a wall
_PROBE_CELLS, _PROBE_SHARE = 3.0, 0.1  # that little way: so many cells, or this share of the field


class Streamline:
    """Samples along a line, by their *age*: the time that the fluid takes from there to the place.

    Attributes:
        fading: At each age, a guess at the e-folds by which a state there is forgotten.
        strains: At each age, the integral of |G|.
        end: Why the line goes no further; None while it does.
    """

    def __init__(
        self, space: Space, place: Array, fading_rate: Callable[[Array], Array], tol: float
    ) -> None:
        self._space, self._sampler, self._fading_rate = space, space.sampler, fading_rate
        self._axes = np.array(space.axes)
        self.places = self._sampler.nearest(place)[None]
        self.velocities, self.gradients = space.sample(self.places)
        self.ages, self.fading, self.strains = np.zeros(1), np.zeros(1), np.zeros(1)
        self.end: End | None = None
        self._sides = self._sampler.bounds[1] - self._sampler.bounds[0]
        self._tol, self._steps, self._is_sliding = tol, 0, False
        self._last_velocity = -self.velocities[0, self._axes]
        self._solver: RK45 | None = None

    @property
    def is_stagnant(self) -> bool:
        """Whether the fluid stays at the place, as on a wall, for as long as it remembers."""
        speed, rate = norm(self.velocities[0, self._axes]), self._fading_rate(self.gradients)[0]
        reach = _STAGNANT * self._tol * self._sampler.cell_widths(self.places[0]).min()
        return speed <= reach * rate

    def extend(self, fading: float) -> None:
        """Trace on until so much has faded, or the line ends."""
        while self.end is None and self.fading[-1] < fading:
            progress.report("tracing back")
            if self.strains[-1] > MAX_STRAIN or self._steps > MAX_STEPS:
                self.end = "limit"
            else:
                self._trace_some()

    def _backwards(self, _: float, place: Array) -> Array:
        velocity = self._sampler.velocity(place)[self._axes]
        if math.isfinite(sum(velocity.tolist())):  # else coast on; the samples will show the gap
            self._last_velocity = -velocity
        return self._last_velocity

    def _trace_some(self) -> None:
        gradient, place = self.gradients[-1:], self.places[-1]
        still_rate = max(
            self._fading_rate(gradient)[0] / _FADING_IN_A_STEP, norm(gradient) / _STRAIN_IN_A_STEP
        )
        ages, places, last = [np.empty(0)], [np.empty((0, len(place)))], self.ages[-1]
        for _ in range(_STEPS_AT_ONCE):
            widths = self._sampler.cell_widths(place)
            speeds = np.abs(self._last_velocity / widths)
            if not (rate := max(still_rate, speeds.max() / _CELLS_IN_A_STEP)):
                self.end = "limit"  # nothing ever happens here
                break
            path, reached = self._step(1 / rate, widths)
            last = self._last_age(path, reached)
            if last > path.t_old:
                share = (last - path.t_old) / (path.t - path.t_old)
                cells = share * np.abs((reached - place) / widths).max()
                count = max(_SAMPLES_IN_A_STEP, math.ceil(_SAMPLES_IN_A_CELL * cells))
                ages.append(last - (last - path.t_old) / count * np.arange(count)[::-1])
                places.append(path(ages[-1]).T)
            place = reached
            if self.end or (last - self.ages[-1]) * still_rate > _STEPS_AT_ONCE / 3:
                break
        self._add(np.concatenate(ages), np.concatenate(places))
        if self.end == "inlet" and last < self.ages[-1]:  # a sliding line learns of it late
            self._keep(max(int(self.ages.searchsorted(last)), 1))
            if last > 0:
                self._add(np.array([last]), self._sampler.nearest(place)[None])

    def _keep(self, count: int) -> None:
        self.ages, self.places = self.ages[:count], self.places[:count]
        self.velocities, self.gradients = self.velocities[:count], self.gradients[:count]
        self.fading, self.strains = self.fading[:count], self.strains[:count]

    def _step(self, longest: float, widths: Array) -> tuple[DenseOutput, Array]:
        if self._solver is None:
            error = _POSITION_ERROR * self._tol * self._sides.min()
            if self._sampler.has_kinks:
                error = max(error, _MESH_POSITION_ERROR * widths.min())
            options = {"first_step": longest / 4, "rtol": 1e-13, "atol": error}
            self._solver = RK45(self._backwards, 0.0, self.places[0], np.inf, **options)
        self._solver.max_step = longest
        if failure := self._solver.step():
            raise ConvergenceError(f"the streamline could not be traced: {failure}")
        self._steps += 1
        return self._solver.dense_output(), self._solver.y

    def _last_age(self, path: DenseOutput, reached: Array) -> float:
        """How far this step counts. If it leaves the field, that is the line's end."""
        depth = self._sampler.cells_outside(reached)
        was_sliding, self._is_sliding = self._is_sliding, depth > _OUTSIDE
        if self._is_sliding and not was_sliding:
            crossing, outside = self._crossing(path, reached)
            if self._is_inlet(path(outside)):
                self.end = "inlet"
                return crossing
        if depth <= SKIN:
            return path.t
        inside, outside = self._bisected(path, SKIN)
        place = path(outside)
        self.end = "inlet" if self._is_inlet(place) else "wall"
        if self.end == "wall":
            return inside
        edge = self._sampler.nearest(place)
        halfway = self._sampler.velocity((place + edge) / 2)[self._axes]
        return inside - norm(place - edge) ** 2 / float(halfway @ (edge - place))

    def _crossing(self, path: DenseOutput, reached: Array) -> tuple[float, float]:
        """The age at which a step leaves the field, and one just after. A plane is tried first."""
        edge = self._sampler.nearest(reached)

        def height(age: float) -> float:
            return float((path(age) - edge) @ (reached - edge))

        duration, age = path.t - path.t_old, path.t_old
        if height(age) < 0 < height(path.t):
            age = brentq(height, age, path.t, xtol=1e-12 * duration)
        before, after = max(age - _NEARBY * duration, path.t_old), age + _NEARBY * duration
        depths = [self._sampler.cells_outside(path(near)) for near in (before, after)]
        if not depths[0] <= _OUTSIDE < depths[1]:
            age, after = self._bisected(path, _OUTSIDE)
        return path.t_old if age - path.t_old < 1e-9 * duration else age, after

    def _bisected(self, path: DenseOutput, depth: float) -> tuple[float, float]:
        """Ages just before and after the line gets so many cells outside."""
        inside, outside = path.t_old, path.t
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            if self._sampler.cells_outside(path(middle)) > depth:
                outside = middle
            else:
                inside = middle
        return inside, outside

    def _is_inlet(self, outside: Array) -> bool:
        """Whether the boundary next to a place is an inlet, rather than a wall that leaks."""
        edge = self._sampler.nearest(outside)
        inwards = (edge - outside) / norm(edge - outside)
        if self._space.faces_axis(edge, inwards):
            return False
        reach = np.minimum(
            _PROBE_CELLS * self._sampler.cell_widths(edge), _PROBE_SHARE * self._sides
        )
        here, within = (
            np.nan_to_num(self._sampler.velocity(place)[self._axes])
            for place in (edge, self._sampler.nearest(edge + inwards * (np.abs(inwards) @ reach)))
        )
        through = float(here @ inwards)
        slip, along = (norm(u - (u @ inwards) * inwards) for u in (here, within))
        is_grazing = through <= _GRAZING * norm(here)
        is_at_rest = norm(here) < _NO_SLIP * norm(within)
        is_porous = slip < _NO_SLIP * along and through < along
        return not (is_grazing or is_at_rest or is_porous)

    def _add(self, ages: Array, places: Array) -> None:
        if not len(ages):
            return
        velocities, gradients = self._space.sample(places)
        is_gap = np.isnan(gradients.sum(axis=(1, 2)))
        gradients[is_gap] = 0
        steps, count = np.diff(ages, prepend=self.ages[-1]), len(self.ages)
        fading = self.fading[-1] + np.cumsum(steps * self._fading_rate(gradients))
        strains = self.strains[-1] + np.cumsum(steps * np.linalg.norm(gradients, axis=(1, 2)))
        self.fading, self.strains = np.append(self.fading, fading), np.append(self.strains, strains)
        self.ages, self.places = np.append(self.ages, ages), np.vstack([self.places, places])
        self.velocities = np.vstack([self.velocities, velocities])
        self.gradients = np.concatenate([self.gradients, gradients])
        if is_gap.any():
            self.end = "gap"
            self._keep(count + int(is_gap.argmax()))
