"""Resolve every `auto` for one picture, and put its tiles into working units."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mapctl.arrays import Image, Mask, Window
from mapctl.engine.noise import mean_variance, noise_of
from mapctl.engine.recording import Recording
from mapctl.engine.sample import Part, Sample, spread_windows
from mapctl.engine.tiles import Cut, size_of, whole, wrapped
from mapctl.engine.units import working_units
from mapctl.estimate import periodogram
from mapctl.estimate.outliers import hot_pixels, specks
from mapctl.estimate.spectrum import fit_spectrum
from mapctl.methods.problem import Survey, Tile
from mapctl.model.blur import Blur, Edges
from mapctl.model.forward import ForwardModel
from mapctl.model.holes import either, filled, grown, shrunk

_LEAST_SIGMA = 4e-4  # of the span: no PSF is known well enough to trust an image further
_PEAKY = 3  # how many times the picture's usual range its peaks rise, in a star field
_NOT_TILED = ("mask", "prototype")


class Surveyed:
    """A recording in working units, with the noise and the spectrum that it shows."""

    def __init__(
        self, recording: Recording, sample: Sample, psf: Image, *, drop_outliers: bool = False
    ) -> None:
        self.recording, self.sample, self.psf = recording, sample, psf
        self.response, self.unit, self.light_unit = working_units(recording, sample)
        self.user_unit = self.unit * recording.unit  # a working value of 1. It has a sign.
        self.measured_noise = noise_of(recording, sample)  # before any change of sign
        self.measured_sigma = math.sqrt(mean_variance(self.measured_noise, sample).mean()) or 1e-3
        # `noise` comes to include the model's error, and `plain_noise` does not.
        self.noise = self.plain_noise = self.measured_noise.in_units_of(math.copysign(1, self.unit))
        levels = sample.levels
        self._lowest, highest = sorted((levels.low / self.unit, levels.high / self.unit))
        clips = levels.clips_high if self.unit > 0 else levels.clips_low
        # A little under the level, so that rounding to float32 leaves no clipped sample below it.
        self.clip_level = highest - 1e-6 * max(abs(highest), 1) if clips else None
        self.misfit_sigma = 0.0  # of the model's error, once `survey` has measured it
        self._drop_outliers = drop_outliers
        self._blurs: dict[tuple[object, ...], Blur] = {}
        self._lock = threading.Lock()

    def survey(self) -> Survey:
        setup, cleaned = self.recording.setup, [self._cleaned(part) for part in self.sample.parts]
        parts = [part for part, _ in cleaned]
        observed = periodogram.periodogram([self._as_light(part) for part in parts], self.psf)
        spectrum, misfit = fit_spectrum(observed, self.psf)
        variance = mean_variance(self.measured_noise, self.sample)
        steepness = self._steepness(parts)
        misfit = misfit.reshape(-1, 1, 1) * steepness
        self.misfit_sigma = math.sqrt(misfit.mean())
        misfit *= setup.noise.is_estimated
        if setup.noise.is_estimated:
            extra = np.maximum(misfit, _LEAST_SIGMA**2 - variance)
            self.noise, variance = self.plain_noise.plus(extra), variance + extra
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
            samples=[self._sample_tile(part, outliers) for part, outliers in cleaned],
            least_light=float(self.response.inverse(np.array([self._lowest]))[0]),
            peak=self.sample.levels.peak / self.unit,
            is_peaky=self._is_peaky,
            clip_level=self.clip_level,
            unit=abs(self.user_unit),
            light_unit=self.light_unit * (self.recording.unit if self.response.is_linear else 1),
            prototype=self._prototype(),
        )

    def tile(self, cut: Cut, slack: int = 0) -> tuple[Tile, Mask | None]:
        """A tile, and which of its missing samples were found to be outliers."""
        shape = self.recording.shape
        rows, columns = cut.window
        if min(rows.start, columns.start, shape[1] - rows.stop, shape[2] - columns.stop) >= 0:
            recorded, known = self.recording.read(cut.window, self.unit)
        else:
            recorded = wrapped(self._with_nans, shape, cut.window)
            known = np.isnan(recorded) if np.isnan(recorded).any() else None
        recorded, outliers = self._without_outliers(filled(recorded, known))
        return self._tile(cut.window, recorded, either(known, outliers), cut.edges, slack), outliers

    def untrusted(self, recorded: Image, missing: Mask | None, rim: int = 0) -> Mask | None:
        """The samples that are missing, or clipped, or within `rim` pixels of a clipped one."""
        if self.clip_level is None or not (clipped := recorded >= self.clip_level).any():
            return missing
        return either(missing, grown(clipped, rim))

    def as_working_light(self, light: Image) -> Image:
        return filled(light / self.light_unit, ~np.isfinite(light)).astype(np.float32)

    @cached_property
    def _is_peaky(self) -> bool:
        if not self.response.is_linear:
            return False
        values = np.sort(
            np.concatenate([p.recorded[:, ::5, ::5].ravel() for p in self.sample.parts])
        )
        low, middle, high = (values[int(share * len(values))] for share in (0.02, 0.5, 0.97))
        return bool(
            self.sample.levels.peak / self.unit - middle
            > _PEAKY * max(high - low, 4 * self.measured_sigma)
        )

    def _without_outliers(self, recorded: Image) -> tuple[Image, Mask | None]:
        if not self._drop_outliers:
            return recorded, None
        found = hot_pixels(recorded, self.psf, self.noise)
        recorded = filled(recorded, found)
        if not self._is_peaky:  # a star sharper than the stated PSF would pass for a speck
            lamps = self._spoilt(recorded, None)
            dust = specks(recorded, self.psf, self.response, self.noise, lamps)
            recorded, found = filled(recorded, dust), either(found, dust)
        return recorded, found

    def _spoilt(self, recorded: Image, missing: Mask | None) -> Mask | None:
        """Lamps and holes: areas, and not scattered pixels, that are clipped or missing."""
        untrusted = self.untrusted(recorded, missing)
        if untrusted is None:
            return None
        spoilt = shrunk(np.asarray(untrusted.any(0, keepdims=True)))
        return spoilt if spoilt.any() else None

    def _cleaned(self, part: Part) -> tuple[Part, Mask | None]:
        """A part of the sample in working units, and the outliers that were filled in."""
        rising = part.recorded if self.unit > 0 else -part.recorded
        recorded, outliers = self._without_outliers(rising)
        return replace(part, recorded=recorded), outliers

    def _with_nans(self, window: Window) -> Image:
        recorded, missing = self.recording.read(window, self.unit)
        return recorded if missing is None else np.where(missing, np.nan, recorded)

    def _sample_tile(self, part: Part, outliers: Mask | None) -> Tile:
        is_whole = part.window == whole(self.recording.shape)
        boundary = str(self.recording.setup.settings.boundary) if is_whole else "unknown"
        missing = either(part.missing, outliers)
        return self._tile(part.window, part.recorded, missing, ((boundary, boundary),) * 2, 0)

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

    def _prototype(self) -> Image | None:
        picture = self.recording.setup.pictures.get("prototype")
        if picture is None:
            return None
        [middle] = spread_windows(whole(picture.pixels.shape[:2]), 1024, 1)
        return self.as_working_light(self.recording.read_sharp(picture, middle))

    def _as_light(self, part: Part) -> periodogram.Part:
        light = self.response.inverse(part.recorded)
        variance = self.plain_noise.variance(part.recorded)
        if not self.response.is_linear:
            variance = variance / self.response.slope(light) ** 2
        spoilt = self._spoilt(part.recorded, part.missing)
        return periodogram.Part(light, variance, None if spoilt is None else spoilt[0])

    def _steepness(self, parts: Sequence[Part]) -> Image:
        """The harmonic mean of s′², which turns a variance of light into a recorded one."""
        if self.response.is_linear:
            return np.ones((self.recording.shape[0], 1, 1))
        thinned = np.concatenate([part.recorded[:, ::2, ::2] for part in parts], 1)
        slope = self.response.slope(self.response.inverse(thinned)).astype(np.float64)
        return np.asarray(1 / np.mean(slope**-2, (1, 2), keepdims=True))
