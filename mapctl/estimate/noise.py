"""The noise in an image, from the finest detail of its plainest blocks.

A block's low and high DCT coefficients carry independent noise. So blocks can be chosen by the
low ones, and the noise measured in the high ones, without the choice biasing the measure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mapctl.arrays import Array, Image, Mask, ranked
from mapctl.model.noise import Noise
from mapctl.model.patch import Patch

_SIDE = 8
_ENOUGH_BLOCKS = 2000  # a smaller image has its blocks overlap
_PLAIN_SHARE = 0.4
_MOST_CLIPPED = 0.7  # of a block
_BANDS = 12  # of brightness, for noise that depends on the signal


@dataclass(frozen=True)
class Blocks:
    """For each block of one channel: its mean, and its power at middle and at high frequencies."""

    mean: Array
    detail: Array
    finest: Array

    def __getitem__(self, chosen: Array) -> "Blocks":
        return Blocks(self.mean[chosen], self.detail[chosen], self.finest[chosen])


@cache
def _basis(rows: int, columns: int) -> tuple[Image, Mask, Mask]:
    """The orthonormal 2-D DCT, and which of its frequencies are middling and which high."""

    def cosines(length: int) -> Image:
        waves = np.cos(np.pi / length * np.outer(np.arange(length) + 0.5, np.arange(length)))
        return np.asarray(waves / np.linalg.norm(waves, axis=0))

    order = np.add.outer(np.arange(rows), np.arange(columns)).ravel()
    high = order >= max(0.55 * order.max(), 1)
    return np.kron(cosines(rows), cosines(columns)).astype(np.float32), ~high & (order > 1), high


def measure_blocks(patches: Sequence[Patch]) -> Blocks:
    """The blocks of 2-D patches that have no pixel missing and most pixels unclipped."""
    shape = tuple(min(_SIDE, *(patch.values.shape[axis] for patch in patches)) for axis in (0, 1))
    size = sum(patch.values.size for patch in patches)
    stride = _SIDE if size > _ENOUGH_BLOCKS * _SIDE**2 else 4 if size > 64**2 else 1

    def share(mask: Mask | None, count: int) -> Array:
        if mask is None or not mask.any():
            return np.zeros(count)
        return np.asarray(_as_rows(mask, shape, stride).mean(1))

    kept, clipped = [], []
    for patch in patches:
        rows = _as_rows(patch.values, shape, stride)
        cut_off = share(patch.clipped, len(rows))
        usable = (share(patch.missing, len(rows)) == 0) & (cut_off <= _MOST_CLIPPED)
        kept.append(rows[usable])
        clipped.append(cut_off[usable])
    pixels = np.concatenate(kept)
    basis, middle, high = _basis(*shape)
    mean = pixels @ basis[:, 0] * basis[0, 0]
    pixels -= mean[:, None]
    power = np.square(pixels @ basis)
    # Cutting off a share c of normal noise leaves very nearly (1 − c)^1.55 of its variance.
    power *= ((1 - np.concatenate(clipped)) ** -1.55).astype(power.dtype)[:, None]
    detail = power @ _averaging(middle)
    if len(power) > 50 and middle.any():
        # Motion leaves detail at high frequencies across its path. The busy blocks show which.
        busy = power[detail >= ranked(detail, 0.7)].mean(0)
        high = high & (busy <= 1.15 * ranked(busy[high]))
    finest = power @ _averaging(high)
    # A block with no variation at all is padding or a blanked area: it says nothing of the noise.
    return Blocks(mean, detail, finest)[detail + finest > (1e-7 * mean) ** 2]


def _as_rows(values: Array, shape: tuple[int, ...], stride: int) -> Array:
    """One row for each block. A block's rows are copied whole, which is several times faster."""
    blocks = sliding_window_view(np.ascontiguousarray(values), shape)[::stride, ::stride]
    runs = blocks.view(f"V{shape[1] * values.itemsize}").copy()
    return runs.view(values.dtype).reshape(-1, math.prod(shape))


def _averaging(chosen: Mask) -> Image:
    return np.asarray(chosen / max(chosen.sum(), 1), np.float32)


def white_variance(blocks: Blocks) -> float:
    """The variance of white noise. Zero if there is no block to measure it in."""
    if not len(blocks.mean):
        return 0.0
    variance, detail = _plainest(blocks, _PLAIN_SHARE)
    if detail > 2 * variance and len(blocks.mean) >= 100:
        # In dense print even those blocks have fine detail, and only a few margins show the noise.
        least, detail = _plainest(blocks, max(0.03, 10 / len(blocks.mean)))
        if least < 0.3 * variance and detail < 2 * least:  # white, and not what JPEG has left
            return least
    return variance


def _plainest(blocks: Blocks, share: float) -> tuple[float, float]:
    """The power at high and at middle frequencies, in this share of the blocks."""
    plain = blocks.detail <= ranked(blocks.detail, share)
    # Blocks with no more detail than their noise explains are as good as the plainest.
    plain |= blocks.detail <= 1.3 * ranked(blocks.finest[plain])
    finest = blocks.finest[plain].astype(np.float64)
    usual = finest <= 4 * ranked(finest, 0.6)
    return float(finest[usual].mean()), float(blocks.detail[plain][usual].mean())


def coherence(parts: Sequence[Image]) -> float:
    """The noise's variance in Σ channels / √count, over its mean in one channel.

    It is 1 where each channel has noise of its own, and the count where they all have the same,
    as they nearly do in a camera's JPEG.
    """
    count = len(parts[0])
    if count == 1:
        return 1.0

    def variance(planes: Sequence[Image]) -> float:
        return white_variance(measure_blocks([Patch(plane) for plane in planes]))

    alone = np.mean([variance([part[channel] for part in parts]) for channel in range(count)])
    together = variance([part.sum(0) for part in parts]) / count
    return float(np.clip(together / alone, 1, count)) if alone else 1.0


def variance_by_level(blocks: Blocks) -> tuple[Array, Array, Array]:
    """For bands of brightness: the level, the noise's variance there, and the count of blocks."""
    if not len(blocks.mean):
        return np.zeros(1), np.zeros(1), np.ones(1)
    # Some bands hold equal counts and some are equally wide, so that rare bright parts count too.
    shares = np.linspace(0, 1, min(_BANDS, len(blocks.mean) // 16 + 1) + 1)[1:-1]
    even = blocks.mean.min() + np.ptp(blocks.mean) * shares[::2]
    band = np.searchsorted(np.sort([*np.quantile(blocks.mean, shares), *even]), blocks.mean)
    counts = np.bincount(band)
    rows = []
    for index in np.flatnonzero(counts >= min(8, counts.max())):
        members = blocks[band == index]
        variance = white_variance(members)
        # Where even the plainest blocks have much detail, some of it passes for noise.
        trust = min(1, 6 * variance / max(ranked(members.detail, 0.2), 1e-30))
        rows.append((ranked(members.mean), variance, counts[index] * trust + 1e-9))
    level, variance, weight = np.array(rows, np.float64).T
    return level, variance, weight


@dataclass(frozen=True)
class Law:
    """variance = floor + gain·max(level − offset, 0)^exponent. None is what is not yet known."""

    floor: float | None = None
    gain: float | None = None
    exponent: float | None = None
    offset: float | None = None


def fit_noise(channels: Sequence[Blocks], law: Law) -> Noise:
    """Complete a law from the blocks of each channel. They share its exponent and offset."""
    bands = [variance_by_level(blocks) for blocks in channels]
    exponents = np.linspace(0.2, 3, 29) if law.exponent is None else np.array([law.exponent])
    offset = _pedestal(bands, law) if law.offset is None else law.offset
    fits = [[_fit(*band, law, float(exponent), offset) for band in bands] for exponent in exponents]
    best = int(np.argmin([sum(error for _, _, error in fit) for fit in fits]))
    floor, gain, _ = np.array(fits[best]).T.reshape(3, -1, 1, 1)
    return Noise(floor, gain, float(exponents[best]), offset)


def _pedestal(bands: Sequence[tuple[Array, Array, Array]], law: Law) -> float:
    """Where photon noise would vanish, if that is well above zero: a camera's bias level."""
    offsets = []
    for level, variance, weight in bands:
        if law.gain is not None:
            gain, intercept = law.gain, np.average(variance - law.gain * level, weights=weight)
        elif len(level) > 2 and variance.min() > 0:
            gain, intercept = np.polyfit(level, variance, 1, w=np.sqrt(weight) / variance)
        else:
            return 0.0
        if gain <= 0 or intercept > -0.25 * variance.min():
            return 0.0
        offsets.append(min(((law.floor or 0) - intercept) / gain, level.min()))
    return max(float(min(offsets)), 0.0)


def _fit(
    level: Array, variance: Array, weight: Array, law: Law, exponent: float, offset: float
) -> tuple[float, float, float]:
    """The floor and gain of least relative error, neither negative, and that error."""
    signal = np.maximum(level - offset, 0) ** exponent
    floor = variance.min() / 2 if law.floor is None else law.floor
    gain = variance.mean() / max(signal.mean(), 1e-30) / 2 if law.gain is None else law.gain
    trust = weight
    for _ in range(12):
        model = np.maximum(floor + gain * signal, 1e-30)
        # A band far off the law is more likely texture than noise.
        trust = weight / (1 + ((variance / model - 1) / 0.3) ** 2) / model**2
        trust = trust / max(trust.sum(), 1e-300)
        if law.floor is None and law.gain is None:
            centred = signal - trust @ signal
            gain = max(trust @ (centred * variance) / max(trust @ centred**2, 1e-30), 0)
        if law.floor is None:
            floor = max(trust @ (variance - gain * signal), 0)
        if law.gain is None:
            gain = max(trust @ (signal * (variance - floor)) / max(trust @ signal**2, 1e-30), 0)
    ratio = variance / np.maximum(floor + gain * signal, 1e-30)
    return floor, gain, float(weight @ np.log1p(((ratio - 1) / 0.3) ** 2))
