"""What is learnt of a picture without holding all of it: its levels, and parts from all over."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image, Mask, Window
from mapctl.engine.recording import Recording
from mapctl.engine.tiles import size_of, strips
from mapctl.errors import ImageError
from mapctl.methods.table import method_of
from mapctl.model.holes import either, filled

_WHOLE = 640**2  # a picture of up to so many pixels is its own sample
_NEAR = 0.012  # of the range: three steps of an 8-bit picture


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


@dataclass(frozen=True)
class Part:
    window: Window
    recorded: Image  # over the sample's unit, with missing pixels filled in
    missing: Mask | None
    clipped: Mask | None  # at either end


@dataclass(frozen=True)
class Sample:
    levels: Levels
    unit: float  # the span of the recorded values, less the rarest at each end
    parts: list[Part]

    @property
    def clipped_share(self) -> float:
        return float(np.mean([0 if p.clipped is None else p.clipped.mean() for p in self.parts]))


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
            "every pixel is NaN or masked. --mask should be white only where to ignore."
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
    is_marked = recording.mask is not None or recording.picture.nodata is not None
    if is_marked or (values.dtype.kind == "f" and not np.isfinite(values).all()):
        missing = recording.read(strip)[1]
        if missing is not None:
            return np.asarray(np.moveaxis(np.atleast_3d(values), -1, 0)[~missing])
    return values


def _pile(values: Array, level: Array, near: Mask) -> tuple[float, int, int]:
    return float(level), int(np.count_nonzero(values == level)), int(np.count_nonzero(near))


def spread_windows(area: Window, side: int, across: int = 3) -> list[Window]:
    """Up to `across` by `across` squares, spread evenly over an area, that do not overlap."""

    def spread(part: slice) -> list[slice]:
        length = part.stop - part.start
        size, count = min(side, length), min(across, max(length // side, 1))
        starts = [
            part.start + (2 * i + 1) * length // (2 * count) - size // 2 for i in range(count)
        ]
        return [slice(start, start + size) for start in starts]

    return [(rows, columns) for rows in spread(area[0]) for columns in spread(area[1])]


def take_sample(recording: Recording, area: Window, psf_side: int = 1) -> Sample:
    levels = measure_levels(recording, area)
    extent = levels.high - levels.low
    rough = extent or abs(levels.high) or 1.0
    side = max(method_of(recording.setup.settings).patch_side, 3 * psf_side)
    if math.prod(size_of(area)) <= max(_WHOLE, side**2):
        windows = [area]
    else:
        windows = spread_windows(area, side, 3 if side < 400 else 2 if side < 800 else 1)
    read = [recording.read(window, rough) for window in windows]
    known = np.concatenate([_thinned(values, missing) for values, missing in read])
    # A few stars or lamps far above the rest should not set the scale of the whole picture.
    least = 0.02 * ((levels.peak - levels.low) / rough or 1)
    known.sort()
    rare = len(known) // 1000
    span = max(float(known[-1 - rare] - known[rare]) if known.size else 1.0, least)
    # Counts of no photons pile up at the low end too, and were never any lower.
    ends = {levels.low: levels.clips_low and recording.setup.noise.kind != "poisson"}
    ends[levels.high] = levels.clips_high
    cut_offs = [level / rough for level, clips in ends.items() if clips and extent]
    parts = []
    for window, (values, missing) in zip(windows, read, strict=True):
        clipped = None
        for level in cut_offs:
            clipped = either(clipped, np.abs(values - level) <= 1e-6 * max(abs(level), 1))
        values *= 1 / span
        parts.append(Part(window, filled(values, missing), missing, clipped))
    return Sample(levels, float(rough * span), parts)


def _thinned(values: Image, missing: Mask | None) -> Array:
    every = np.s_[:, ::3, ::3] if values[0].size > 128**2 else np.s_[:]
    return values[every].ravel() if missing is None else values[every][~missing[every]]
