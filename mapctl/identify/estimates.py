"""Resolve every `auto` of one image: its units, its noise, its spectrum and the model's error."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.identify.levels import Levels, measure_levels
from mapctl.identify.local import local_edge_factor, local_grain, local_spectrum
from mapctl.identify.noise.blocks import (
    SMOOTHED,
    coherence,
    is_skewed,
    measure_blocks,
    steepness_of_noise,
    sure_variance,
)
from mapctl.identify.noise.floor import with_hidden_error
from mapctl.identify.noise.survey import mean_variance, noise_of, shortfall, spectrum_of
from mapctl.identify.noise.variance import stated_variance
from mapctl.identify.sampling import busiest_box, take_patches
from mapctl.identify.spectrum import prototype_spectrum
from mapctl.identify.units import working_units
from mapctl.inputs.problem import Frame
from mapctl.inputs.reading import as_working_light, tile_of
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Tile
from mapctl.model import fourier
from mapctl.model.forward import ForwardModel
from mapctl.model.noise import Noise
from mapctl.model.operators.convolution import Convolution
from mapctl.model.patch import Patch
from mapctl.model.pixel_rule import PixelRule
from mapctl.model.responses.response import Response
from mapctl.model.spectra import GRID, NoiseSpectrum
from mapctl.model.units import Units
from mapctl.model.windows import region_window, spread_windows, whole, widened

# Of the span, in a picture and in a stack. No PSF is known well enough to trust them further.
_LEAST_SIGMA = {2: 4e-4, 3: 1e-3}
_LEAST_REGION = 96  # pixels each way. Less shows too little noise, and more too much of the rest.
_MOST_AT_EDGES = 0.06  # of the span. No camera leaves more noise: that is a scene that is sharp.
_VALLEY = 0.01  # the |H|² at which a restoring filter amplifies the most
# Peaks that rise so many times the picture's usual range are restored as points. Less would treat
# more ordinary highlights so.
_PEAKY = 3
_UNDERSAMPLED = 1 / 3  # of √Σh². From there on, a star in a pixel's middle passes for a hot pixel.
_UNSEEN = 0.006  # of the span. To remove less noise from a sharp picture costs more than it gains.
_HIDDEN_NOISE = 0.7  # grey levels. An 8-bit picture with less fine noise has been a JPEG.


def estimate(frame: Frame, *, drop_outliers: bool = True) -> Estimates:
    """Outliers are kept if `--keep-outliers` says so, or without `drop_outliers`."""
    recording, convolution = frame.recording, frame.operator
    setup, area, has_depth = recording.setup, whole(recording.shape), convolution.has_depth
    drop_outliers &= not setup.settings.keep_outliers
    levels = measure_levels(recording, area)
    # The rest of the image may be blurred in another way than its --region.
    region = region_window(recording.shape, setup.settings.region)
    sampled = widened(region, max(_LEAST_REGION, 3 * max(convolution.support)), area)
    patches, span = take_patches(recording, sampled, levels, max(convolution.support))
    units = working_units(recording, levels, patches, span)
    response, measured = units.response, noise_of(recording, levels, patches, span)
    black = None
    if has_depth and levels.clips_low:
        from mapctl.identify.noise.stacks import with_clipped_black

        is_stated = setup.noise.offset is not None
        measured, black = with_clipped_black(measured, patches, is_offset_stated=is_stated)
    noise_spectrum, edge_factor = _grain(frame, patches, measured, span)
    measured, stated = stated_variance(recording, patches, measured, span)
    variance = mean_variance(measured, [patch.values for patch in patches])
    measured_sigma = math.sqrt(np.mean(variance * noise_spectrum.mean())) or 1e-3
    measured = measured.in_units_of(units.sign)
    # The methods take the noise as white, so they get the white noise that would do as much harm.
    colour, at_edges = noise_spectrum.mean(), 1.0
    if not noise_spectrum.is_white:
        # A mild PSF amplifies the finest frequencies, where there is least. The grain still shows.
        colour = np.maximum(noise_spectrum.mean(_harm(convolution)), colour)
        most = max(_MOST_AT_EDGES**2 / float(np.mean(variance * colour) + 1e-30), 1)
        at_edges = min(edge_factor, most)
        colour = colour * at_edges
    noise, variance = measured.times(colour), variance * colour

    finest = math.sqrt(measured.floor.mean()) * abs(units.user) * recording.picture.scale
    peak = levels.peak / units.recorded
    lowest = min(levels.low / units.recorded, levels.high / units.recorded)
    least_light = float(response.inverse(np.array([lowest]))[0])
    is_peaky = response.is_linear and _is_peaky(patches, peak, measured_sigma)
    drop_outliers &= not (is_peaky and convolution.norm > _UNDERSAMPLED)
    # A star that is sharper than the stated PSF would pass for a speck of dust.
    drop_dust = drop_outliers and not is_peaky and not (setup.method.is_hurried or has_depth)
    drop_dust &= convolution.is_invariant  # it shows at the PSF's zeros, which a field moves
    too_low = shortfall(recording, patches, measured_sigma)
    clip_level = _clip_level(levels, units, measured)
    rule = PixelRule(
        convolution,
        response,
        noise.times(max(too_low, 1) ** 2),
        clip_level,
        least_light,
        drop_outliers,
        drop_dust,
    )
    samples, haze = [], None
    if has_depth:
        from mapctl.identify.haze import estimate_haze

        haze = estimate_haze(frame, units.recorded, noise)
    parts = [busiest_box(recording, sampled, span)] if has_depth else patches
    for patch in parts:
        boundary = str(setup.settings.boundary) if patch.window == area else "unknown"
        origin = [part.start for part in patch.window]
        blur = convolution.on(patch.values.shape[1:], boundary, 0, origin)
        model = ForwardModel(blur, response, noise)
        rising = replace(patch, values=patch.values * units.sign)
        samples.append(tile_of(recording, units, rule, rising, model, haze))

    spectrum, misfit = None, np.zeros(1)
    if not has_depth or setup.method.is_linear:
        lights, variances = zip(*(_as_light(tile, rule) for tile in samples), strict=True)
        spectrum, misfit = local_spectrum(lights, variances, [p.window for p in parts], convolution)
    steepness = _steepness(samples, response)
    misfit = misfit.reshape(-1, 1, 1) * steepness
    misfit_sigma = math.sqrt(misfit.mean())
    if not (has_depth or is_peaky):
        misfit = with_hidden_error(misfit, variance, samples, frame, units)
    misfit *= setup.noise.is_estimated
    if setup.noise.is_estimated or has_depth:
        extra = np.maximum(misfit, _LEAST_SIGMA[len(area)] ** 2 - variance)
        noise, variance = noise.plus(extra), variance + extra

    is_coloured = setup.method.falls_back and not has_depth
    return Estimates(
        settings=setup.settings,
        shape=recording.shape,
        convolution=convolution,
        units=units,
        pixel_rule=replace(rule, noise=noise) if setup.noise.is_estimated else rule,
        noise=noise,
        sigma=np.sqrt(variance).astype(np.float32),
        misfit=(misfit / (variance + 1e-30)).astype(np.float32),
        light_sigma=np.sqrt(variance / steepness).astype(np.float32),
        measured_noise=measured,
        noise_spectrum=noise_spectrum,
        edge_noise=at_edges,
        coherence=coherence([t.recorded for t in samples]) if is_coloured else 1,
        is_too_clean=recording.unit == 255 and measured.is_white and finest < _HIDDEN_NOISE,
        measured_sigma=measured_sigma,
        noise_shortfall=too_low,
        misfit_sigma=misfit_sigma,
        fitted_spectrum=spectrum,
        samples=[replace(t, model=replace(t.model, noise=noise)) for t in samples],
        least_light=least_light,
        peak=peak,
        is_peaky=is_peaky,
        is_starry=is_peaky and is_skewed([patch.channel(0) for patch in patches]),
        is_constant=levels.low == levels.high,
        needs_nothing=_needs_nothing(frame, patches),
        prototype=_prototype(recording, units),
        haze=haze,
        black=black,
        is_transmitted=has_depth and recording.picture.acquisition.is_transmitted,
        stated_variance=stated and replace(stated, usual=measured),
    )


def _grain(
    frame: Frame, patches: Sequence[Patch], noise: Noise, span: float
) -> tuple[NoiseSpectrum, float]:
    """The noise's spectrum in the plainest blocks, as the PSF's zeros correct it, and its factor at
    edges. That is 1 for noise that is taken as white without a look at the zeros."""
    recording, convolution = frame.recording, frame.operator
    spectrum = spectrum_of(recording, patches, noise, span, is_plain=False)
    if spectrum.is_white:
        setup, middle = recording.setup, patches[len(patches) // 2].channel(0)
        if convolution.has_depth or setup.method.is_hurried or not setup.noise.is_estimated:
            return spectrum, 1.0
        if steepness_of_noise(measure_blocks([middle])) < SMOOTHED or is_skewed([middle]):
            return spectrum, 1.0
    at_edges = local_edge_factor(patches, convolution)
    return local_grain(spectrum, patches, noise, convolution, at_edges), at_edges


def _needs_nothing(frame: Frame, patches: Sequence[Patch]) -> bool:
    """With no blur, only white noise can be told from the scene's own texture."""
    setup = frame.recording.setup
    if not (setup.is_psf_estimated and frame.operator.every_kernel.size == 1):
        return False
    blocks = measure_blocks([patch.channel(len(patch.values) // 2) for patch in patches])
    return setup.noise.is_estimated and sure_variance(blocks) < _UNSEEN**2


def _harm(convolution: Convolution) -> Image:
    """How much a restoring filter amplifies noise, at the frequencies of `GRID`."""
    gain = fourier.power(convolution.transfer_at(*map(np.ravel, GRID)))
    return np.asarray(gain / (gain + _VALLEY) ** 2)


def _clip_level(levels: Levels, units: Units, noise: Noise) -> float | None:
    if not (levels.clips_high if units.sign > 0 else levels.clips_low):
        return None
    highest = max(levels.low / units.recorded, levels.high / units.recorded)
    if noise.exponent == 1 and noise.sign > 0 and not noise.is_white:
        sigma = math.sqrt(noise.variance(np.full((1, 1, 1), highest)).mean())
        if highest - noise.offset < 4 * sigma:  # of few counts, many share the highest by chance
            return None
    # A little under the level, so that rounding to float32 leaves no clipped sample below it.
    return highest - 1e-6 * max(abs(highest), 1)


def _is_peaky(patches: Sequence[Patch], peak: float, sigma: float) -> bool:
    values = np.sort(np.concatenate([patch.values[:, ::5, ::5].ravel() for patch in patches]))
    low, middle, high = (values[int(share * len(values))] for share in (0.02, 0.5, 0.97))
    return bool(peak - middle > _PEAKY * max(high - low, 4 * sigma))


def _as_light(tile: Tile, rule: PixelRule) -> tuple[Patch, Image]:
    """s⁻¹(g), and the variance of its noise."""
    light, variance = rule.response.inverse(tile.recorded), rule.noise.variance(tile.recorded)
    if not rule.response.is_linear:
        variance = variance / rule.response.slope(light) ** 2
    holes = tile.missing
    if holes is not None and tile.outliers is not None:
        holes = holes & ~tile.outliers
    return Patch(light, rule.gaps(tile.recorded, holes)), variance


def _steepness(samples: Sequence[Tile], response: Response) -> Image:
    """The harmonic mean of s′², which turns a variance of light into a recorded one."""
    if response.is_linear:
        return np.ones((len(samples[0].recorded), 1, 1))
    thinned = np.concatenate([tile.recorded[:, ::2, ::2] for tile in samples], 1)
    slope = response.slope(response.inverse(thinned)).astype(np.float64)
    return np.asarray(1 / np.mean(slope**-2, (1, 2), keepdims=True))


def _prototype(recording: Recording, units: Units) -> Array | None:
    picture = recording.setup.pictures.get("prototype")
    if picture is None:
        return None
    [middle] = spread_windows(whole(picture.pixels.shape[:2]), 1024, 1)
    light = as_working_light(recording.read_sharp(picture, middle), units)
    light = light if len(light) == recording.shape[0] else light.mean(0, keepdims=True)
    return prototype_spectrum(light, str(recording.setup.settings.prototype))
