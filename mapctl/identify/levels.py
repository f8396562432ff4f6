"""The range of an image's values, from one pass over all of it."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Mask, Window
from mapctl.errors import ImageError
from mapctl.inputs.recording import Recording
from mapctl.model.windows import strips

# An end of the range is clipped if its own value is commoner than all those within this share of
# the range from it: three steps of an 8-bit picture. A wider margin would miss slight clipping.
_NEAR = 0.012


@dataclass(frozen=True)
class Levels:
    """The least and greatest recorded values, and whether samples pile up at them.

    Clipping is told by the pile and not by the sample type, so that it is found in 12 bits stored
    in 16, and in floats.
    """

    low: float
    high: float
    clips_low: bool
    clips_high: bool
    peak: float  # the highest that two neighbours reach, which a hot pixel cannot set


def measure_levels(recording: Recording, area: Window) -> Levels:
    ends: list[list[tuple[float, int, int]]] = [[], []]
    peak = -math.inf
    for strip in strips(area):
        values = _known(recording, strip)
        if not values.size:
            continue
        low, high = values.min(), values.max()
        peak = max(peak, float(np.minimum(values[1:], values[:-1]).max(initial=low)))
        near = _NEAR * (float(high) - float(low))
        near = int(near) if values.dtype.kind != "f" else near
        ends[0].append(_pile(values, low, values <= low.item() + near))
        ends[1].append(_pile(values, high, values >= high.item() - near))
    if not ends[0]:
        raise ImageError(
            "every pixel is NaN or masked. --mask should be white only at the pixels to ignore."
        )
    found = []
    for extreme, piles in zip((min, max), ends, strict=True):
        level = extreme(value for value, _, _ in piles)
        at, near_it = np.sum([pile[1:] for pile in piles if pile[0] == level], axis=0)
        recorded = float(recording.decoded(np.array([level]), dtype=np.float64)[0])
        found.append((recorded, bool(at >= max(4, 0.4 * near_it))))
    (low, clips_low), (high, clips_high) = sorted(found)
    return Levels(
        low, high, clips_low, clips_high, high if recording.scan else peak / recording.unit
    )


def _known(recording: Recording, strip: Window) -> Array:
    """The stored samples that are not missing. Neighbours stay neighbours along the first axis."""
    values = recording.picture.pixels[strip]
    picture = recording.picture
    marks = recording.mask, recording.variance, picture.nodata, picture.border
    is_marked = any(mark is not None for mark in marks)
    if is_marked or (values.dtype.kind == "f" and not np.isfinite(values).all()):
        missing = recording.read(strip)[1]
        if missing is not None:
            return np.asarray(picture.read(strip)[~missing])
    return values


def _pile(values: Array, level: Array, near: Mask) -> tuple[float, int, int]:
    return float(level), int(np.count_nonzero(values == level)), int(np.count_nonzero(near))
