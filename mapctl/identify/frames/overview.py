"""A reduced copy of a frame, which is enough to place it, and the frame's noise."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, Mask, ranked, robust_sigma
from mapctl.errors import ImageError
from mapctl.identify.levels import measure_levels
from mapctl.identify.noise.survey import noise_of
from mapctl.identify.noise.variance import stated_variance
from mapctl.identify.sampling import take_patches
from mapctl.inputs.frames.exposure import Model, light_in
from mapctl.inputs.recording import Recording
from mapctl.model.local import binned, of_neighbours, smoothed
from mapctl.model.noise import Noise
from mapctl.model.windows import strips, whole

_PIXELS = 700**2  # at most. More would place a frame no better, and take longer.
_SPIKY = 5  # a star that is 1.4 pixels wide rises by so many times what it lifts its neighbours
_LEAST_SIGMA = 1e-4  # of the span. It keeps the weight of a frame with no noise finite.


class BlankFrame(Exception):
    """A frame holds one value, or none."""


@dataclass(frozen=True, eq=False)
class Overview:
    light: Image  # without its hot pixels, which stay in one place while the scene moves
    known: Mask
    saturated: Mask
    factor: int

    @classmethod
    def of(cls, recording: Recording, unit: float, ceiling: float) -> "Overview":
        rows, columns = recording.shape[1:]
        factor = min(
            math.ceil(math.sqrt(rows * columns / _PIXELS)), max(min(rows, columns) // 64, 1)
        )
        parts = []
        for band, _ in strips(whole((rows // factor, columns)), factor * recording.shape[0]):
            window = np.s_[factor * band.start : factor * band.stop, 0 : columns // factor * factor]
            light, missing = light_in(recording, window, unit)
            masks = np.stack([missing, (light >= ceiling).any(0)]).astype(np.float32)
            parts.append((binned(_without_spikes(light), factor), binned(masks, factor)))
        light, masks = (np.concatenate(bands, 1) for bands in zip(*parts, strict=True))
        return cls(light, masks[0] < 0.5, masks[1] > 0, factor)


def _without_spikes(light: Image) -> Image:
    """A star lifts its neighbours both ways, and hot pixels or a cosmic ray do not."""
    padded = np.pad(light, ((0, 0), (1, 1), (1, 1)), "reflect")
    down = np.maximum(padded[:, :-2, 1:-1], padded[:, 2:, 1:-1])
    lift = np.minimum(down, np.maximum(padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]))
    return np.where(light - lift > _SPIKY * (lift - of_neighbours(light, np.minimum)), lift, light)


def bands(grey: Image) -> Image:
    """The detail between about 1 and 6 pixels, with its peaks compressed so that no one lamp or
    star decides a match."""
    band = smoothed(grey) - smoothed(grey, 4)
    usual = max(robust_sigma(band[::2, ::2]), 0.1 * float(band.std()), 1e-20)
    return np.asarray(np.arcsinh(band / np.float32(3 * usual)))


@dataclass(frozen=True, eq=False)
class Sensor:
    """A frame's noise and range."""

    noise: Noise  # for recorded values over `span`
    span: float
    usual: float  # the median recorded value, over `span`
    unit: float  # the span of its light
    model: Model

    @classmethod
    def of(cls, recording: Recording, unit: float | None = None) -> "Sensor":
        """The model's light is over `unit`, which by default is the frame's own."""
        area, response = whole(recording.shape), recording.response
        try:
            levels = measure_levels(recording, area)
        except ImageError:  # every pixel is missing
            raise BlankFrame from None
        if levels.low == levels.high:
            raise BlankFrame
        patches, span = take_patches(recording, area, levels)
        noise, _ = stated_variance(
            recording, patches, noise_of(recording, levels, patches, span), span
        )
        usual = ranked(np.concatenate([patch.values[:, ::3, ::3].ravel() for patch in patches]))
        ends = response.inverse(np.array([levels.low, levels.high]))
        unit = unit or float(np.ptp(ends))
        is_rising = bool(ends[1] > ends[0])
        # The variance is taken to be linear in the light, between the usual and the brightest.
        recorded = np.array([usual, (levels.high if is_rising else levels.low) / span])
        light = response.inverse(recorded * span)
        variance = noise.variance(np.broadcast_to(recorded, (recording.shape[0], 1, 2)))
        variance = variance.mean((0, 1)) * (span / unit / response.slope(light)) ** 2
        low, high = np.maximum(variance, _LEAST_SIGMA**2).tolist()
        slope = max(high - low, 0) / max(float(np.ptp(light)) / unit, 1e-3)
        clips = levels.clips_high if is_rising else levels.clips_low
        ceiling = float(ends.max()) / unit - 1e-5 if clips else math.inf
        model = Model(low - slope * float(light[0]) / unit, slope, low, ceiling)
        return cls(noise, span, usual, unit, model)
