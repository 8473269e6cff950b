"""DOP853 steps on the compiled rate, by the rules of `stepping.controller`.

The loop can leave at any stage and go on from there, so that Python can answer for a user's term.
"""

from typing import Any, NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.compiling import compiled, subroutine
from spectralfp.stepping import controller, explicit
from spectralfp.stepping.explicit import ORDER, Tableau
from spectralfp.stepping.kernel import matrices as m
from spectralfp.stepping.kernel.feedback import (
    Feedback,
    add_terms,
    condition_of_axes,
    measure,
    take_tie_error,
)
from spectralfp.stepping.kernel.matrices import Matrix
from spectralfp.stepping.kernel.rate import frame_rate, lab_rate
from spectralfp.stepping.kernel.stencil import Stencil

ARRIVED, PAUSED, ASKING, COLLAPSED = range(4)
_BLOWN_UP = 1e6  # no coefficient of a density is so large
_NEGLIGIBLE = 1e-200  # smaller numbers would soon turn subnormal, which is slow
_FRAME_ROUNDING = 1e-15
_MODES_OF_A2 = 6  # at most; they come first
_BACKWARDS = 1e-9  # of the whole diffusion: an eigenvalue that is more negative is not rounding

_step_towards = subroutine(controller.step_towards, may_reorder=False)
_next_step = subroutine(controller.next_step)
_blended_error = subroutine(explicit.blended_error)

Clock = Any  # a record of the type below, which both Python and the kernel can change
CLOCK = np.dtype(
    [
        ("stop", float),  # the time to go to
        ("tol", float),  # these three are the `StepLimits`
        ("tie_change", float),
        ("splits", bool),
        ("budget", int),  # how many more steps may be tried before a pause
        ("span", int),  # within the window
        ("elapsed", float),  # since its left edge; steps may be shorter than the time's rounding
        ("wanted", float),  # the next step, if there is nothing to land on
        ("most_growth", float),
        ("step", float),  # the one under way
        ("end", float),  # `elapsed` after it
        ("lands", bool),  # whether that is an edge or the stop
        ("has_landed", bool),  # likewise for the last step that was taken
        ("stage", int),
        ("is_asking", bool),  # whether Python is to add to the motion of that stage
        ("time", float),  # of that stage
        ("condition", float),  # of the frame; in the lab, of the axes of a2
        ("steps", int),
        ("rejected_steps", int),
    ],
    align=True,
)


class Window(NamedTuple):
    """The motion on some spans."""

    spans: Array  # rows of the left edge, the right edge and the longest step
    series: Array  # (span, term, entry): Chebyshev series of the packed motion
    tail_noise: Array  # the entries of `frames.widening.moving_tail_noise`, span after span


class Work(NamedTuple):
    """A state, and the space to step it in."""

    is_moving: bool  # whether there is a frame
    axes: Array  # the frame is these times the one that is stepped
    widening: float  # of that frame
    y: Array
    trial: Array
    slopes: Array
    motion: Array
    suspect: Array  # the span, the time and a2 at which diffusion first ran backwards; or NaN


@compiled(may_reorder=False)  # a step must land exactly on its edge
def advance(
    stencil: Stencil,
    feedback: Feedback | None,
    tableau: Tableau,
    window: Window,
    work: Work,
    clock: Clock,
) -> int:
    """Move the state on to `clock.stop`, unless there is a reason to leave before."""
    while True:
        if clock.stage == 0 and not clock.is_asking:
            if not _begin_step(window.spans, clock):
                return ARRIVED
            if clock.end == clock.elapsed:
                return COLLAPSED
            if clock.budget <= 0:
                return PAUSED
        is_finite = True
        while is_finite and clock.stage < len(tableau.nodes):
            if not clock.is_asking:
                is_finite = _begin_stage(tableau, window, work, clock)
            if feedback is not None and is_finite:
                if not clock.is_asking:
                    measure(feedback, work.is_moving, work.axes, work.trial)
                clock.is_asking = feedback.has_other_terms and not clock.is_asking
                if clock.is_asking:
                    return ASKING
                add_terms(feedback, work.motion)
                if clock.stage == 0:
                    _watch_diffusion(feedback.a2, work, clock)
            if is_finite:
                _end_stage(stencil, window, work, clock)
        least_error = 0.0
        if feedback is not None:
            if is_finite and not work.is_moving:  # a frame holds those axes in F
                clock.condition = condition_of_axes(feedback)
            least_error = take_tie_error(feedback, clock.tie_change)
        _end_step(tableau, work, clock, least_error if is_finite else np.inf)


@subroutine(may_reorder=False)
def _begin_step(spans: Array, clock: Clock) -> bool:
    """Choose the next step, if there is any way left to go."""
    while True:
        left, right, longest = spans[clock.span, 0], spans[clock.span, 1], spans[clock.span, 2]
        is_last_span = clock.stop <= right or clock.span + 1 == len(spans)
        target = (clock.stop if is_last_span else right) - left
        if clock.elapsed < target:
            break
        if is_last_span:
            return False
        clock.span, clock.elapsed = clock.span + 1, 0.0
    can_split = clock.elapsed + (target - clock.elapsed) / 2 > clock.elapsed
    must_split = clock.splits and clock.has_landed and can_split
    step, lands = _step_towards(target - clock.elapsed, min(clock.wanted, longest), must_split)
    clock.step, clock.lands = step, lands
    clock.end = target if lands else clock.elapsed + clock.step
    return True


@subroutine
def _begin_stage(tableau: Tableau, window: Window, work: Work, clock: Clock) -> bool:
    """Set the trial state and the motion of the terms that do not read it; is that state sane?"""
    y, trial, motion, series = work.y, work.trial, work.motion, window.series
    left, right = window.spans[clock.span, 0], window.spans[clock.span, 1]
    elapsed = clock.elapsed + tableau.nodes[clock.stage] * clock.step
    clock.time, place = left + elapsed, 2 * elapsed / (right - left) - 1
    motion.fill(0.0)
    current, previous = 1.0, place
    for term in range(series.shape[1]):
        for k in range(len(motion)):
            motion[k] += current * series[clock.span, term, k]
        current, previous = 2 * place * current - previous, current
    _mix(tableau.stages[clock.stage], clock.stage, work.slopes, trial)
    size = 0.0
    for k in range(len(y)):
        trial[k] = y[k] + clock.step * trial[k]
        size += trial[k] * trial[k]
    return size < _BLOWN_UP**2


@subroutine
def _end_stage(stencil: Stencil, window: Window, work: Work, clock: Clock) -> None:
    """Set the slope of this stage."""
    dim, motion, slope = stencil.dim, work.motion, work.slopes[clock.stage]
    drift, tensor = m.load(motion, np.int64(0), dim), m.load(motion, dim * dim, dim)
    diffusion = motion[2 * dim * dim]
    if work.is_moving:
        to_axes = m.transposed(m.of(work.axes))
        tail = m.congruent(to_axes, m.load(window.tail_noise, clock.span * dim * dim, dim))
        drift, tensor = m.congruent(to_axes, drift), m.congruent(to_axes, tensor)
        frame = m.load(work.trial, len(stencil.places), dim)
        widening = m.mix(1.0, tail, work.widening, _noise_across(frame, tensor, diffusion, dim))
        condition = frame_rate(stencil, drift, tensor, diffusion, widening, work.trial, slope)
        if clock.stage == 0:
            clock.condition = condition
    else:
        lab_rate(stencil, drift, tensor, diffusion, work.trial, slope)
    clock.stage += 1


@subroutine
def _noise_across(frame: Matrix, tensor: Matrix, diffusion: float, dim: int) -> Matrix:
    """The compiled twin of `frames.widening.noise_across`."""
    unit = m.unit(dim)
    across = m.mix(
        1.0, unit, -1 / m.contraction(frame, frame), m.product(frame, m.transposed(frame))
    )
    mean = m.contraction(across, tensor) / (dim - 1)
    along = m.mix(diffusion + mean, unit, -mean, m.product(across, across))
    return m.mix(1.0, m.congruent(across, tensor), 1.0, along)


@subroutine
def _end_step(tableau: Tableau, work: Work, clock: Clock, least_error: float) -> None:
    """Accept the step or reject it, and size the next."""
    y, trial, error = work.y, work.trial, least_error
    if error < np.inf:
        fifth, third = _size(tableau.fifth, work, clock), _size(tableau.third, work, clock)
        estimate = clock.step * _blended_error(fifth, third)
        error = error if estimate <= error else estimate  # which may be NaN
    if error <= 1:
        _mix(tableau.result, clock.stage, work.slopes, trial)
        for k in range(len(y)):
            value = y[k] + clock.step * trial[k]
            y[k] = value if abs(value) > _NEGLIGIBLE else 0.0
        clock.elapsed, clock.has_landed = clock.end, clock.lands
        clock.steps += 1
    else:
        clock.rejected_steps += 1
        work.slopes.fill(0.0)  # what overflowed must not reach the next try
    clock.wanted, clock.most_growth = _next_step(
        clock.step, clock.wanted, error, ORDER, clock.most_growth
    )
    clock.stage, clock.budget = 0, clock.budget - 1


@subroutine
def _size(shares: Array, work: Work, clock: Clock) -> float:
    """That of a mix of the slopes, over what a step may err by."""
    y, mixed, dim = work.y, work.trial, len(work.axes)
    _mix(shares, clock.stage, work.slopes, mixed)
    modes, squares = len(y) - dim * dim, 0.0
    for k in range(modes):
        squares += mixed[k] * mixed[k]
    squares /= clock.tol**2
    # An error in F moves the density by that error times the condition number. Each row is held
    # to its own size, so that a thin one keeps its digits.
    frame_tol = max(clock.tol / clock.condition, _FRAME_ROUNDING)
    if not work.is_moving and clock.condition > 1:  # the axes of a2 stand in for those of F
        for k in range(min(modes, _MODES_OF_A2)):
            squares += (mixed[k] / frame_tol) ** 2
    for first in range(modes, len(y), dim):
        size = 1e-300
        for k in range(first, first + dim):
            size += abs(y[k]) * frame_tol
        for k in range(first, first + dim):
            squares += (mixed[k] / size) ** 2
    return np.sqrt(squares)


@subroutine
def _mix(shares: Array, count: int, slopes: Array, out: Array) -> None:
    """out = the first `count` shares times their slopes. The later shares are zero."""
    out.fill(0.0)
    for n in range(0, count, 4):  # four at a time, to pass over `out` less often
        a, b, c, d = shares[n], shares[n + 1], shares[n + 2], shares[n + 3]
        for k in range(len(out)):
            out[k] += (
                a * slopes[n, k]
                + b * slopes[n + 1, k]
                + c * slopes[n + 2, k]
                + d * slopes[n + 3, k]
            )


@subroutine
def _watch_diffusion(a2: Array, work: Work, clock: Clock) -> None:
    """Note the first state in which the diffusion is negative in some direction."""
    dim, suspect = len(a2), work.suspect
    tensor, diffusion = m.load(work.motion, dim * dim, dim), work.motion[2 * dim * dim]
    slack = _BACKWARDS * abs(dim * diffusion + m.trace(tensor))
    if np.isnan(suspect[0]) and not m.is_positive(
        m.mix(1.0, tensor, diffusion + slack, m.IDENTITY)
    ):
        suspect[0], suspect[1] = clock.span, clock.time
        for k in range(dim * dim):
            suspect[2 + k] = a2[k // dim, k % dim]
