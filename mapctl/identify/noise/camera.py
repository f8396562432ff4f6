"""A camera's offset, gain and read noise, from the planes of one stack.

The gain is the slope of the noise's variance against the level. That line cannot tell the offset
from the read noise, but the third moment can: photon noise is skewed, and read noise is not.

In a hazy stack the offset lies far along that line, and is uncertain. It is then taken low: a
result never goes under the offset, so one that is too high would leave haze in the dark parts.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mapctl.arrays import Array, ranked
from mapctl.identify.noise.blocks import measure_blocks
from mapctl.identify.noise.law import Law, fit_noise, variance_by_level
from mapctl.model.holes import grown
from mapctl.model.noise import Noise
from mapctl.model.patch import Patch

_SIDE = 6  # of the squares in which the skew is measured
_DARK_SHARE = 0.4  # of those squares. The darker they are, the more the skew shows.
_WILDEST = 7  # deviations. A square with a pixel further out holds a hot pixel or a point.
# The gain is taken as zero if it changes the variance by less than this share, over the stack.
_LEAST_RISE = 0.1
_LOWEST_SHARE, _LOWEST_NOISE = 5e-4, 4  # at most this share lies so many deviations too low
_CAUTION = 2  # standard errors of the gain, by which the haze is taken to be brighter


def fit_camera(planes: Sequence[Patch], law: Law) -> Noise:
    """Complete what `--noise` states. The planes are 2-D."""
    if law.gain and law.floor is not None and law.offset is not None:
        return law.noise(1)
    blocks = measure_blocks(planes)
    levels = blocks.mean if len(blocks.mean) else np.array([min(p.values.min() for p in planes)])
    darkest, brightest = ranked(levels, 0.01), ranked(levels, 0.999)

    def fitted(known: Law) -> tuple[float, float]:
        noise = fit_noise([blocks], known)
        return float(noise.floor.item()), float(noise.gain.item())

    variance, gain = fitted(Law(None, law.gain, 1, darkest))
    if law.gain is None and gain * (brightest - darkest) < _LEAST_RISE * variance:
        law = replace(law, gain=0)
        variance, gain = fitted(Law(None, 0, 1, darkest))
    offset = law.offset if law.gain != 0 else None
    if offset is None:
        offset = min(darkest, 0)
        if gain and not _is_dark_on_bright(levels):
            dark = _photon_variance(planes, gain, darkest) if law.floor is None else None
            dark = variance - (law.floor or 0) if dark is None else dark
            bands = variance_by_level(blocks)
            doubt = _CAUTION * _slope_error(*bands) if law.gain is None else 0
            haze = min(max(dark, 0), variance) / max(gain - doubt, gain / 4)
            offset = max(min(darkest - haze, _highest_offset(planes, bands[1][0])), offset)
    floor = law.floor
    if floor is None or law.gain is None:
        floor, gain = fitted(replace(law, offset=offset))
    return Law(floor, gain, 1, offset).noise(1)


def _is_dark_on_bright(levels: Array) -> bool:
    """As in transmitted light. Nothing there is near enough to the dark to show the offset."""
    darkest, usual, brightest = (ranked(levels, share) for share in (0.001, 0.5, 0.999))
    return usual - darkest > 2 * (brightest - usual)


def _highest_offset(planes: Sequence[Patch], dark_variance: float) -> float:
    """Only noise takes a voxel under the offset. Padding, which has its plane's least value, does
    not count, nor does its rim."""
    unusable = (grown(plane.values == plane.values.min(), 2) for plane in planes)
    kept = np.concatenate([p.values[~mask] for p, mask in zip(planes, unusable, strict=True)])
    lowest = ranked(kept, _LOWEST_SHARE) if kept.size else math.inf
    return lowest + _LOWEST_NOISE * math.sqrt(dark_variance)


def _slope_error(level: Array, variance: Array, weight: Array) -> float:
    """The standard error of the gain, from how the bands of brightness scatter about their line."""
    if len(level) < 4 or variance.min() <= 0:
        return 0.0
    _, covariance = np.polyfit(level, variance, 1, w=np.sqrt(weight) / variance, cov=True)
    return math.sqrt(covariance[0, 0])


def _photon_variance(planes: Sequence[Patch], gain: float, level: float) -> float | None:
    """The part of the variance at `level` that is due to photons: the third cumulant over the gain.
    It errs high by its own uncertainty, since an offset that is too low does less harm."""
    squares = np.concatenate([plane.sound_blocks(_SIDE) for plane in planes])
    squares = squares.reshape(-1, _SIDE**2).astype(np.float64)
    if len(squares) < 100:
        return None
    # Each square is judged by the next, since choosing by its own mean would change its skew.
    means = squares.mean(1)
    dark = squares[:-1][means[1:] <= ranked(means, _DARK_SHARE)]
    down, across = (axis.ravel() - (_SIDE - 1) / 2 for axis in np.indices((_SIDE, _SIDE)))
    smooth = np.array([down**0, down, across, down * across, down**2, across**2]).T
    rough = np.eye(_SIDE**2) - smooth @ np.linalg.pinv(smooth)
    ripples = dark @ rough
    is_usual = np.abs(ripples).max(1) <= _WILDEST * ripples.std()
    cubes = (ripples[is_usual] ** 3).sum(1) / (rough**3).sum()
    at_level = cubes / gain - gain * (dark[is_usual].mean(1) - level)
    return float(at_level.mean() + at_level.std() / math.sqrt(len(at_level)))
