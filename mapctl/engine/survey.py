"""Resolve every `auto` for one picture, and put its tiles into working units."""

import math
import threading
from functools import partial

import numpy as np

from mapctl.arrays import Image, Mask, Window
from mapctl.engine.noise import mean_variance, noise_of
from mapctl.engine.recording import Recording
from mapctl.engine.sample import Part, Sample, spread_windows
from mapctl.engine.tiles import Cut, size_of, whole, wrapped
from mapctl.estimate import periodogram
from mapctl.estimate.spectrum import fit_spectrum
from mapctl.methods.problem import Survey, Tile
from mapctl.model.blur import Blur, Edges
from mapctl.model.forward import ForwardModel
from mapctl.model.holes import filled
from mapctl.model.response import Response, Scaled

_LEAST_SIGMA = 4e-4  # of the span: no PSF is known well enough to trust an image further
_NOT_TILED = ("mask", "prototype")


class Surveyed:
    """A recording in working units, with the noise and the spectrum that it shows."""

    def __init__(self, recording: Recording, sample: Sample, psf: Image) -> None:
        self.recording, self.sample, self.psf = recording, sample, psf
        self.response, self.unit, self.light_unit = _working_units(recording.response, sample)
        self._sign = math.copysign(1, self.unit)
        self._blurs: dict[tuple[object, ...], Blur] = {}
        self._lock = threading.Lock()
        self.measured_noise = noise_of(recording, sample)
        self.measured_sigma = math.sqrt(mean_variance(self.measured_noise, sample).mean()) or 1e-3
        # `noise` comes to include the model's error, and `plain_noise` does not.
        self.noise = self.plain_noise = self.measured_noise.in_units_of(self._sign)
        levels = sample.levels
        brightest, clips = (
            (levels.high, levels.clips_high) if self.unit > 0 else (levels.low, levels.clips_low)
        )
        # A little under the level, so that rounding to float32 leaves no clipped sample below it.
        level = brightest / self.unit
        self.clip_level = level - 1e-6 * max(abs(level), 1) if clips else None

    def trusted(self, recorded: Image, missing: Mask | None) -> Mask:
        """The samples that are neither missing nor clipped."""
        unclipped = recorded < (math.inf if self.clip_level is None else self.clip_level)
        return unclipped if missing is None else unclipped & ~missing

    def survey(self) -> Survey:
        setup, sample = self.recording.setup, self.sample
        observed = periodogram.periodogram(
            [self._as_light(part) for part in sample.parts], self.psf
        )
        spectrum, misfit = fit_spectrum(observed, self.psf)
        variance = mean_variance(self.measured_noise, sample)
        steepness = self._steepness()
        misfit = misfit.reshape(-1, 1, 1) * steepness * setup.noise.is_estimated
        if setup.noise.is_estimated:
            extra = np.maximum(misfit, _LEAST_SIGMA**2 - variance)
            self.noise, variance = self.noise.plus(extra), variance + extra
        return Survey(
            settings=setup.settings,
            shape=self.recording.shape,
            psf=self.psf,
            response=self.response,
            noise=self.noise,
            sigma=np.sqrt(variance).astype(np.float32),
            misfit=(misfit / (variance + 1e-30)).astype(np.float32),
            light_sigma=np.sqrt(variance / steepness).astype(np.float32),
            spectrum=spectrum,
            samples=[self._sample_tile(part) for part in sample.parts],
            clip_level=self.clip_level,
            unit=abs(self.unit) * self.recording.unit,
            light_unit=self.light_unit * (self.recording.unit if self.response.is_linear else 1),
            prototype=self._prototype(),
        )

    def tile(self, cut: Cut, slack: int = 0) -> Tile:
        shape = self.recording.shape
        if all(
            0 <= part.start < part.stop <= n for part, n in zip(cut.window, shape[1:], strict=True)
        ):
            recorded, missing = self.recording.read(cut.window, self.unit)
        else:
            recorded = wrapped(self._with_nans, shape, cut.window)
            missing = np.isnan(recorded) if np.isnan(recorded).any() else None
        return self._tile(cut.window, filled(recorded, missing), missing, cut.edges, slack)

    def _with_nans(self, window: Window) -> Image:
        recorded, missing = self.recording.read(window, self.unit)
        return recorded if missing is None else np.where(missing, np.nan, recorded)

    def _sample_tile(self, part: Part) -> Tile:
        is_whole = part.window == whole(self.recording.shape)
        boundary = str(self.recording.setup.settings.boundary) if is_whole else "unknown"
        edges = ((boundary, boundary),) * 2
        return self._tile(part.window, self._rising(part), part.missing, edges, 0)

    def _tile(
        self, window: Window, recorded: Image, missing: Mask | None, edges: Edges, slack: int
    ) -> Tile:
        shape, recording = size_of(window), self.recording
        with self._lock:
            if (shape, edges, slack) not in self._blurs:
                self._blurs[shape, edges, slack] = Blur(self.psf, shape, edges, slack=slack)
        model = ForwardModel(self._blurs[shape, edges, slack], self.response, self.noise)
        pictures = {
            name: self.as_working_light(
                wrapped(partial(recording.read_sharp, other), recording.shape, window)
            )
            for name in recording.setup.pictures
            if name not in _NOT_TILED and (other := recording.companion(name))
        }
        return Tile(recorded, missing, model, (window[0].start, window[1].start), pictures)

    def as_working_light(self, light: Image) -> Image:
        return filled(light / self.light_unit, ~np.isfinite(light)).astype(np.float32)

    def _prototype(self) -> Image | None:
        picture = self.recording.setup.pictures.get("prototype")
        if picture is None:
            return None
        [middle] = spread_windows(whole(picture.pixels.shape[:2]), 1024, 1)
        return self.as_working_light(self.recording.read_sharp(picture, middle))

    def _rising(self, part: Part) -> Image:
        return part.recorded if self._sign > 0 else -part.recorded

    def _as_light(self, part: Part) -> periodogram.Part:
        recorded = self._rising(part)
        light, variance = self.response.inverse(recorded), self.noise.variance(recorded)
        if not self.response.is_linear:
            variance = variance / self.response.slope(light) ** 2
        spoilt = None if part.unusable is None else part.unusable.any(0)
        return periodogram.Part(light, variance, spoilt)

    def _steepness(self) -> Image:
        """The harmonic mean of s′², which turns a variance of light into a recorded one."""
        if self.response.is_linear:
            return np.ones((self.recording.shape[0], 1, 1))
        thinned = np.concatenate([self._rising(part)[:, ::2, ::2] for part in self.sample.parts], 1)
        slope = self.response.slope(self.response.inverse(thinned)).astype(np.float64)
        return np.asarray(1 / np.mean(slope**-2, (1, 2), keepdims=True))


def _working_units(curve: Response, sample: Sample) -> tuple[Response, float, float]:
    """The response in working units, and the recorded value and the light that become 1."""
    if curve.is_linear:
        return curve, sample.unit, sample.unit
    low, high = sample.levels.low, sample.levels.high
    floor, ceiling = curve.usable(low, high)
    ends = curve.inverse(np.array([low, high], np.float64))
    light_unit = float(np.abs(ends.clip(floor, ceiling)).max()) or 1.0
    unit = math.copysign(sample.unit, curve.slope(np.array([light_unit]))[0])
    return (
        Scaled(curve, light_unit, unit, floor / light_unit, ceiling / light_unit),
        unit,
        light_unit,
    )
