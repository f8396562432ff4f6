"""Find what only a few frames show: cosmic rays, satellites, a passer-by.

A pixel is an outlier if it lies further from the frames' median than their noise and their usual
disagreement there explain. Each frame is first compared with the scene under its own PSF, or the
sharpest frame would lose the cores of its stars.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.inputs.frames.exposure import Model
from mapctl.model.holes import grown
from mapctl.model.local import highest_within, smoothed

_DEVIATIONS = 5  # with fewer, noise alone would be rejected somewhere in every tile
SMOOTHED_NOISE = 0.03  # the share of white noise's variance that two passes of smoothing leave


def median(values: Sequence[Image], known: Sequence[Mask], *, lower: bool = False) -> Image:
    """Of the known values at each pixel, or 0 if there is none. Between two middle values it is
    the lower, or the nearest to the first frame's: that frame decides a tie."""
    ranks = [np.where(seen, plane, np.nan) for plane, seen in zip(values, known, strict=True)]
    first, count = ranks[0], np.sum(known, 0, dtype=np.int8)
    for start, _ in zip(itertools.cycle((0, 1)), ranks):  # a sorting network, which puts NaN last
        for n in range(start, len(ranks) - 1, 2):
            ranks[n : n + 2] = np.fmin(ranks[n], ranks[n + 1]), np.maximum(ranks[n], ranks[n + 1])
    low, high = np.nan_to_num(ranks[0]), np.nan_to_num(ranks[0])
    for rank in range(1, len(ranks) // 2 + 1):
        np.copyto(low, ranks[rank], where=count > 2 * rank)
        np.copyto(high, ranks[rank], where=count >= 2 * rank)
    return low if lower else np.asarray(np.fmin(np.fmax(first, low), high))


def disagreement(deviations: Sequence[Image], known: Sequence[Mask]) -> Image:
    """The variance of the frames about their median, near each pixel."""
    usual = median([np.abs(deviation) for deviation in deviations], known, lower=True)
    return smoothed(np.square(1.4826 * usual), 2)


def outliers(
    deviation: Image, expected: Image, model: Model, spread: Image | float, doubt: float
) -> Mask:
    """`spread` is the frames' disagreement. `expected` may be wrong by `doubt` times its own local
    range. The deviation is also tested smoothed, to find what is faint and wide."""
    noise = np.maximum(model.floor + model.slope * expected, model.variance)
    spread = np.maximum(spread, np.float32(model.misfit))
    leeway = doubt * (highest_within(expected, 5) + highest_within(-expected, 5))
    sharp = np.abs(deviation) > _DEVIATIONS * np.sqrt(np.maximum(noise, spread)) + leeway
    rest = np.abs(smoothed(np.where(sharp, 0, deviation), 2))
    wide = rest > _DEVIATIONS * np.sqrt(SMOOTHED_NOISE * noise + spread / 4) + leeway
    return grown(np.asarray((sharp | wide).any(0)), 2)
