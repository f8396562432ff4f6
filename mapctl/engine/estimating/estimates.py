"""Resolve every `auto` of one image: its units, its noise, its spectrum and the model's error."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mapctl.arrays import Image
from mapctl.engine.estimating.levels import Levels, measure_levels
from mapctl.engine.estimating.noise import mean_variance, noise_of
from mapctl.engine.estimating.patches import take_patches
from mapctl.engine.estimating.units import working_units
from mapctl.engine.reading import as_working_light, tile_of
from mapctl.engine.recording import Recording
from mapctl.engine.windows import spread_windows, whole
from mapctl.estimate.periodogram import periodogram
from mapctl.estimate.pixels import PixelRule
from mapctl.estimate.spectrum import fit_spectrum
from mapctl.methods.problem import Estimates
from mapctl.model.convolution import Convolution
from mapctl.model.forward import ForwardModel
from mapctl.model.holes import either
from mapctl.model.patch import Patch
from mapctl.model.response import Response
from mapctl.model.units import Units

_LEAST_SIGMA = 4e-4  # of the span: no PSF is known well enough to trust an image further
_PEAKY = 3  # how many times the picture's usual range its peaks rise, in a star field


def estimate(recording: Recording, psf: Image, *, drop_outliers: bool = False) -> Estimates:
    setup, area = recording.setup, whole(recording.shape)
    levels = measure_levels(recording, area)
    patches, span = take_patches(recording, area, levels, max(psf.shape[1:]))
    units = working_units(recording, levels, patches, span)
    response, measured = units.response, noise_of(recording, levels, patches, span)
    variance = mean_variance(measured, [patch.values for patch in patches])
    measured, measured_sigma = measured.in_units_of(units.sign), math.sqrt(variance.mean()) or 1e-3
    peak = levels.peak / units.recorded
    is_peaky = response.is_linear and _is_peaky(patches, peak, measured_sigma)
    rule = PixelRule(psf, response, measured, _clip_level(levels, units), drop_outliers, is_peaky)
    cleaned = [rule.without_outliers(patch.values * units.sign) for patch in patches]
    patches = [replace(p, values=values) for p, (values, _) in zip(patches, cleaned, strict=True)]

    lights, variances = zip(*(_as_light(patch, rule) for patch in patches), strict=True)
    spectrum, misfit = fit_spectrum(periodogram(lights, variances, psf), psf)
    steepness = _steepness(patches, response)
    misfit = misfit.reshape(-1, 1, 1) * steepness
    noise, misfit_sigma = measured, math.sqrt(misfit.mean())
    misfit *= setup.noise.is_estimated
    if setup.noise.is_estimated:
        extra = np.maximum(misfit, _LEAST_SIGMA**2 - variance)
        noise, variance = measured.plus(extra), variance + extra

    convolution, samples = Convolution(psf), []
    for patch, (_, outliers) in zip(patches, cleaned, strict=True):
        boundary = str(setup.settings.boundary) if patch.window == area else "unknown"
        model = ForwardModel(convolution.on(patch.values.shape[1:], boundary), response, noise)
        patch = replace(patch, missing=either(patch.missing, outliers))
        samples.append(tile_of(recording, units, patch, model))
    lowest = min(levels.low / units.recorded, levels.high / units.recorded)
    return Estimates(
        settings=setup.settings,
        shape=recording.shape,
        convolution=convolution,
        units=units,
        pixel_rule=replace(rule, noise=noise),
        noise=noise,
        sigma=np.sqrt(variance).astype(np.float32),
        misfit=(misfit / (variance + 1e-30)).astype(np.float32),
        light_sigma=np.sqrt(variance / steepness).astype(np.float32),
        measured_noise=measured,
        measured_sigma=measured_sigma,
        misfit_sigma=misfit_sigma,
        spectrum=spectrum,
        samples=samples,
        least_light=float(response.inverse(np.array([lowest]))[0]),
        peak=peak,
        is_peaky=is_peaky,
        is_constant=levels.low == levels.high,
        clipped=float(np.mean([0 if p.clipped is None else p.clipped.mean() for p in patches])),
        prototype=_prototype(recording, units),
    )


def _clip_level(levels: Levels, units: Units) -> float | None:
    if not (levels.clips_high if units.sign > 0 else levels.clips_low):
        return None
    highest = max(levels.low / units.recorded, levels.high / units.recorded)
    # A little under the level, so that rounding to float32 leaves no clipped sample below it.
    return highest - 1e-6 * max(abs(highest), 1)


def _is_peaky(patches: Sequence[Patch], peak: float, sigma: float) -> bool:
    values = np.sort(np.concatenate([patch.values[:, ::5, ::5].ravel() for patch in patches]))
    low, middle, high = (values[int(share * len(values))] for share in (0.02, 0.5, 0.97))
    return bool(peak - middle > _PEAKY * max(high - low, 4 * sigma))


def _as_light(patch: Patch, rule: PixelRule) -> tuple[Patch, Image]:
    """s⁻¹(g), and the variance of its noise."""
    light, variance = rule.response.inverse(patch.values), rule.noise.variance(patch.values)
    if not rule.response.is_linear:
        variance = variance / rule.response.slope(light) ** 2
    return Patch(light, rule.gaps(patch.values, patch.missing)), variance


def _steepness(patches: Sequence[Patch], response: Response) -> Image:
    """The harmonic mean of s′², which turns a variance of light into a recorded one."""
    if response.is_linear:
        return np.ones((len(patches[0].values), 1, 1))
    thinned = np.concatenate([patch.values[:, ::2, ::2] for patch in patches], 1)
    slope = response.slope(response.inverse(thinned)).astype(np.float64)
    return np.asarray(1 / np.mean(slope**-2, (1, 2), keepdims=True))


def _prototype(recording: Recording, units: Units) -> Image | None:
    picture = recording.setup.pictures.get("prototype")
    if picture is None:
        return None
    [middle] = spread_windows(whole(picture.pixels.shape[:2]), 1024, 1)
    return as_working_light(recording.read_sharp(picture, middle), units)
