"""From a value of `--noise` to the noise of one picture."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError
from mapctl.identify.border import with_border
from mapctl.identify.levels import Levels, measure_levels
from mapctl.identify.noise.blocks import (
    Blocks,
    is_skewed,
    measure_blocks,
    plainest_blocks,
    white_variance,
)
from mapctl.identify.noise.camera import fit_camera
from mapctl.identify.noise.law import Law, fit_noise
from mapctl.identify.noise.spectrum import measure_spectrum
from mapctl.identify.sampling import take_patches
from mapctl.identify.units import working_units
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.methods.interface import Estimates
from mapctl.model.noise import Noise, NoiseRequest
from mapctl.model.patch import Patch
from mapctl.model.spectra import FREQUENCIES, NoiseSpectrum
from mapctl.model.units import Units
from mapctl.model.windows import region_window, size_of

_FEWEST_BLOCKS = 16  # fewer give too unsteady a measure, and inpainted pixels too low a one


def stated_law(request: NoiseRequest, recording: Recording, levels: Levels, unit: float) -> Law:
    """What `--noise` says, for recorded values over `unit`."""
    stored = recording.unit * unit

    def scaled(value: float | None, power: float = 1) -> float | None:
        return None if value is None else (value / stored) ** power

    if request.kind == "poisson":
        return Law(scaled(request.read, 2), scaled(request.gain), 1, scaled(request.offset))
    if request.kind == "grain":
        if request.k is None:
            return Law(0, None, None if request.p is None else 2 * request.p, 0)
        p = 0.5 if request.p is None else request.p
        return Law(0, (request.k * unit ** (p - 1)) ** 2, 2 * p, 0)
    if request.kind == "white":
        sigma = request.sigma * (_full_scale(recording, levels) if request.of_full_scale else 1)
        return Law(scaled(sigma, 2), 0, 1, 0)
    # A scanner's own noise grows with the film's density.
    return Law(offset=0) if recording.scan else Law(None, 0, 1, 0)


def camera_law(recording: Recording, levels: Levels, unit: float) -> Law:
    """For a stack, whose many planes show the camera's offset too."""
    request = recording.setup.noise
    return (
        Law(exponent=1) if request.kind == "auto" else stated_law(request, recording, levels, unit)
    )


def _full_scale(recording: Recording, levels: Levels) -> float:
    """Floats have none, so it is 1 if they seem to run to about 1, and else their largest."""
    peak = max(abs(levels.low), abs(levels.high))
    if recording.picture.samples.is_integer or recording.scan or 0.1 <= peak <= 2:
        return recording.unit
    return peak


def noise_of(recording: Recording, levels: Levels, patches: Sequence[Patch], span: float) -> Noise:
    """The noise for recorded values over `span`, with what was left out estimated."""
    if recording.picture.camera:
        return recording.picture.camera.in_units_of(span)
    if recording.picture.is_volume:
        planes = [patch.channel(0) for patch in patches]
        return fit_camera(planes, camera_law(recording, levels, span))
    law = stated_law(recording.setup.noise, recording, levels, span)
    channels = recording.shape[0]
    averaged = recording.picture.scale**2
    law = replace(
        law, floor=law.floor and law.floor / averaged, gain=law.gain and law.gain / averaged
    )
    if law.floor is not None and law.gain is not None and law.exponent is not None:
        return law.noise(channels)
    blocks = [_blocks(patches, channel) for channel in range(channels)]
    if law.gain == 0:
        return Noise.white(np.sqrt([white_variance(channel) for channel in blocks]))
    return fit_noise(blocks, law)


def _blocks(patches: Sequence[Patch], channel: int) -> Blocks:
    """If too few blocks are whole, missing pixels count as they were filled in."""
    blocks = plainest_blocks([patch.channel(channel) for patch in patches])
    if len(blocks.mean) < _FEWEST_BLOCKS:
        blocks = measure_blocks([Patch(patch.values[channel]) for patch in patches])
    return blocks


def spectrum_of(
    recording: Recording, patches: Sequence[Patch], noise: Noise, span: float, *, is_plain: bool
) -> NoiseSpectrum:
    """Noise whose level was stated is white. So is a stack's, and that among stars, which
    pass for grain."""
    white = NoiseSpectrum.white(recording.shape[0])
    if not recording.setup.noise.is_estimated or recording.picture.is_volume:
        return white
    is_rounded = recording.picture.samples.is_integer and not recording.scan
    rounding = is_rounded / 12 / (recording.unit * span * recording.picture.scale) ** 2
    found = measure_spectrum(patches, noise, rounding, is_plain=is_plain)
    return white if found.is_white or is_skewed([p.channel(0) for p in patches]) else found


def shortfall(recording: Recording, patches: Sequence[Patch], stated_sigma: float) -> float:
    """How many times a stated deviation the noise measures. 1 if none was stated."""
    if recording.setup.noise.is_estimated:
        return 1.0
    variances = [white_variance(_blocks(patches, i)) for i in range(recording.shape[0])]
    return math.sqrt(np.mean(variances)) / stated_sigma


def mean_variance(noise: Noise, recorded: Sequence[Image]) -> Image:
    """Over these parts of an image, shaped (channels, 1, 1)."""
    if noise.is_white:
        return noise.floor
    means = [noise.variance(values).mean((1, 2), keepdims=True) for values in recorded]
    return np.asarray(np.mean(means, axis=0, dtype=np.float64))


def describe_noise(
    noise: Noise,
    spectrum: NoiseSpectrum,
    recorded: Sequence[Image],
    recording: Recording,
    span: float,
) -> dict[str, Any]:
    """`sigma` in the file's units, the same by channel, and a value for `--noise`."""
    stored, kind = recording.unit * span, recording.setup.noise.kind
    scale = recording.picture.scale
    noise = noise.times(scale**2)  # as it would be at full size
    finest = float(np.sqrt(mean_variance(noise, recorded).mean())) * stored
    noise = noise.times(spectrum.mean())
    sigmas = np.sqrt(mean_variance(noise, recorded)).ravel() * stored
    sigma = float(np.sqrt(np.mean(sigmas**2)))
    floor, gain = float(noise.floor.mean()), float(noise.gain.mean())
    if kind == "auto" and recording.picture.is_volume and gain:
        kind = "poisson"
    parameters = {}
    if kind == "poisson":
        parameters = {"gain": gain * stored, "read": math.sqrt(floor) * stored}
        parameters["offset"] = noise.offset * stored
    elif kind == "grain":
        p = noise.exponent / 2
        parameters = {"k": math.sqrt(gain) * span ** (1 - p), "p": p}
    pairs = ",".join(f"{key}={value:.6g}" for key, value in parameters.items())
    return {
        "sigma": sigma,
        "channels": sigmas.tolist(),
        "kind": kind if parameters else "white",
        "parameters": parameters,
        "noise": f"{kind}:{pairs}" if parameters else f"{sigma:.6g}",
        "spectrum": [
            {"frequency": round(float(cycles) / scale, 3), "sigma": finest * math.sqrt(power)}
            for cycles, power in zip(FREQUENCIES, spectrum.gains.mean(0), strict=True)
        ][::-1],
    }


def estimate_noise(picture: Picture, setup: Setup) -> dict[str, Any]:
    """The noise of a picture, or of its `--region`. See `describe_noise`."""
    recording = Recording(picture, setup)
    recording = with_border(recording) if picture.is_volume else recording
    area = region_window(recording.shape, setup.settings.region)
    if math.prod(size_of(area)) < 16:
        raise ImageError("noise cannot be measured in fewer than 16 pixels. Give a larger area.")
    levels = measure_levels(recording, area)
    patches, span = take_patches(recording, area, levels)
    noise, recorded = noise_of(recording, levels, patches, span), [p.values for p in patches]
    units = working_units(recording, levels, patches, span)
    is_plain = setup.settings.region is not None
    spectrum = spectrum_of(recording, patches, noise, span, is_plain=is_plain)
    return describe_noise(noise, spectrum, recorded, recording, span) | {
        "response": recording.response_name,
        "sigma_intensity": _sigma_as_light(noise.times(spectrum.mean()), recorded, units),
    }


def _sigma_as_light(noise: Noise, recorded: Sequence[Image], units: Units) -> float:
    """The root mean square of the noise in s⁻¹(g), in the units of `--scene intensity`."""
    variances = []
    for values in recorded:
        slope = units.response.slope(units.response.inverse(values * units.sign))
        variances.append(np.mean(noise.variance(values) / slope**2))
    return math.sqrt(np.mean(variances)) * units.user_light


def describe_measured_noise(estimates: Estimates, recording: Recording) -> dict[str, Any]:
    recorded = [tile.recorded for tile in estimates.samples]
    span = abs(estimates.units.recorded)
    return describe_noise(
        estimates.measured_noise, estimates.noise_spectrum, recorded, recording, span
    )
