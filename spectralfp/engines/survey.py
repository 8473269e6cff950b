"""What the motion is like on each span of a run: its size, its symmetry, and how it changes."""

from typing import NamedTuple

import numpy as np

from spectralfp.arrays import Array
from spectralfp.engines.spans import Sampler, Spans, resolved, series_of
from spectralfp.frames.expansion import mirrors_of
from spectralfp.terms.motion import Motion

WINDOW = 512  # spans that are sampled at once, which keeps the memory flat
_NOTABLE_TERM = 1e-6  # of a series, beside its largest
_TERMS_PER_STEP = 4  # a step that covers no more of them cannot overlook how the motion varies


class SpanFacts(NamedTuple):
    """One entry for each span. Changes are relative to the size of the motion."""

    drift: Array  # about the greatest |M|
    diffusion: Array  # the greatest diffusivity in any direction
    mean: Array  # of the packed motion
    change: Array  # the greatest within the span
    reshaping: Array  # the same, but for a mere change of speed
    jump: Array  # at its left edge
    longest_step: Array


class Survey(NamedTuple):
    """The spans on which the motion is smooth, and what was found on them."""

    spans: Spans
    facts: SpanFacts
    mirrors: set[int]
    has_tensor: bool
    diffusion_varies: bool  # whether d does, within any span
    series: Array | None  # of the packed motion, if all spans fit into one window


def surveyed(sample: Sampler, first: Spans, dim: int) -> Survey:
    """Sample the packed motion on the spans `first`, which are cut further where need be."""
    all_spans, all_facts = [], []
    mirrors, has_tensor, diffusion_varies = set(range(dim)), False, False
    before = None
    for begin in range(0, len(first.left), WINDOW):
        spans, values = resolved(sample, first.take(slice(begin, begin + WINDOW)))
        motion, series = Motion.unpacked(values), series_of(values)
        mirrors &= mirrors_of(motion.drift) & mirrors_of(motion.whole_diffusion())
        has_tensor |= motion.tensor is not None
        diffusion_varies |= bool(series[:, 1:, -1].any())
        all_spans.append(spans)
        all_facts.append(_facts(spans, values, series, values[0, 0] if before is None else before))
        before = values[-1, -1]
    spans = Spans(*map(np.concatenate, zip(*all_spans, strict=True)))
    facts = SpanFacts(*map(np.concatenate, zip(*all_facts, strict=True)))
    kept = series if len(spans.left) <= WINDOW else None
    return Survey(spans, facts, mirrors, has_tensor, diffusion_varies, kept)


def _facts(spans: Spans, values: Array, series: Array, before: Array) -> SpanFacts:
    """`before` is the motion just before the first of `spans`."""
    motion = Motion.unpacked(values)
    diffusion = motion.diffusion
    if motion.tensor is not None:
        diffusion = np.abs(motion.whole_diffusion()).sum(axis=-1).max(axis=-1)
    term_sizes = np.abs(series).max(axis=-1)
    is_notable = term_sizes[:, 1:] > _NOTABLE_TERM * term_sizes.max(axis=1, keepdims=True)
    steps = np.maximum(1, is_notable.sum(axis=1) / _TERMS_PER_STEP)
    even = np.arange(0, series.shape[1], 2)
    sizes = np.abs(values).max(axis=-1, keepdims=True) + 1e-300
    ends_before = np.vstack([before, values[:-1, -1]])
    edge_sizes = np.maximum(sizes[:, 0, 0], np.abs(ends_before).max(axis=-1))
    return SpanFacts(
        drift=np.linalg.norm(motion.drift, axis=(-2, -1)).max(axis=1),
        diffusion=diffusion.max(axis=1),
        mean=1 / (1 - even**2) @ series[:, ::2],
        change=np.ptp(values, axis=1).max(axis=-1) / sizes.max(axis=(1, 2)),
        reshaping=np.ptp(values / sizes, axis=1).max(axis=-1),
        jump=np.abs(values[:, 0] - ends_before).max(axis=-1) / edge_sizes,
        longest_step=(spans.right - spans.left) / steps,
    )
