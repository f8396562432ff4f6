"""Hot pixels and dust. They came after the blur, so they are sharper than the PSF allows."""

import math

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.model import fourier
from mapctl.model.blur import ALIGNMENT, Blur
from mapctl.model.holes import filled, grown
from mapctl.model.local import highest_within, of_neighbours, smoothed
from mapctl.model.noise import Noise
from mapctl.model.psf import extent
from mapctl.model.response import Response

_DEVIATIONS = 5.5
_FAINTEST = 0.02  # of the span: anything fainter is left alone, however low the noise
_SAFETY = 2.5  # a point may fall between pixels, and a real PSF be sharper than the stated one
_SHARPEST = 3  # a PSF whose peak stands out by more makes a point look like a hot pixel
_VALLEY = 0.003  # the |H|² below which a scene puts next to nothing in the image
_PASSES = 4
_WIDEST = 40  # a longer mark is part of the picture: a caption, a border, something in focus


def hot_pixels(recorded: Image, psf: Image, noise: Noise) -> Mask | None:
    """Single pixels that stand further above or below all eight neighbours than a point could."""
    point = np.pad(psf, ((0, 0), (2, 2), (2, 2)))
    highest, lowest = _extremes(point)
    bright = point > 0.3 * point.max((1, 2), keepdims=True)
    prominence = float(((point - highest) / (highest - lowest + 1e-9))[bright].max())
    if prominence > _SHARPEST or min(recorded.shape[1:]) < 3:
        return None
    highest, lowest = _extremes(recorded)
    allowed = (highest - lowest) * (_SAFETY * max(prominence, 0.3))
    allowed += np.maximum(_DEVIATIONS * np.sqrt(noise.variance(highest)), _FAINTEST)
    found = (recorded - highest > allowed) | (lowest - recorded > allowed)
    return found if found.any() else None


def _extremes(image: Image) -> tuple[Image, Image]:
    return of_neighbours(image, np.maximum), of_neighbours(image, np.minimum)


def specks(
    recorded: Image, psf: Image, response: Response, noise: Noise, lamps: Mask | None
) -> Mask | None:
    """Small marks that an error in the image explains about as well as any point in the scene.

    With C = |H|² + ρ, the matched filters for the two are C⁻¹g and HᵀC⁻¹g. Nothing is looked
    for beside clipped `lamps`, whose edges are sharp too.
    """
    width = extent(psf)
    blur = Blur(psf, recorded.shape[1:], slack=2 * width + 2 * ALIGNMENT)
    valleys = _VALLEY / (blur.gain + _VALLEY)
    if valleys.mean() < 0.2 or min(recorded.shape[1:]) < 2 * width:
        return None
    light = response.inverse(recorded)
    variance = noise.variance(recorded if noise.is_white else smoothed(recorded))
    least = np.maximum(_DEVIATIONS * np.sqrt(variance * np.mean(valleys**2)), _FAINTEST)
    least = least * _border_doubt(recorded.shape[1:], width)
    if not response.is_linear:
        least /= response.slope(highest_within(light, 5))
    if lamps is not None:
        least = np.where(highest_within(lamps, 2 * width + 1), np.inf, least)

    def size_of(spectrum: Array) -> Image:
        return np.abs(blur.crop(fourier.inverse(spectrum, blur.canvas_shape)))

    found = np.zeros(recorded.shape, bool)
    for _ in range(_PASSES):
        spectrum = fourier.forward(_seamless(blur, light), blur.canvas_shape) * valleys
        as_error = size_of(spectrum)
        suspect = (as_error > least) & ~found
        if suspect.any():
            suspect &= as_error > 3 * smoothed(as_error, 4)
            # The filter rings far from a true mark. There the picture itself shows nothing.
            suspect &= np.abs(light - smoothed(light, 2)) > 0.7 * as_error
        if suspect.any():
            suspect &= as_error > 0.5 * highest_within(as_error, 9)
            as_point = size_of(spectrum * blur.conjugate)
            suspect &= as_error > _par(blur, valleys) * highest_within(as_point, width)
        if not suspect.any():
            break
        found |= grown(suspect, 2)
        light = filled(light, found)
    if np.count_nonzero(found) > _WIDEST:
        found = _small(found)
    return found if found.any() else None


def _border_doubt(shape: tuple[int, ...], width: int) -> Image:
    """Near a border the filters see a guess, so a mark must be plainer there."""
    down, across = (np.minimum(np.arange(n), np.arange(n)[::-1]).astype(np.float32) for n in shape)
    return np.asarray(1 + 2 * np.maximum(1 - np.minimum(down[:, None], across) / width, 0) ** 2)


def _seamless(blur: Blur, light: Image) -> Image:
    """The picture less its mean, on the canvas, fading out so that opposite borders meet."""
    canvas = blur.extend(light - light.mean())
    for axis, frame in zip((1, 2), blur.frame_slices, strict=True):
        length = canvas.shape[axis]
        ramp = np.interp(np.arange(length), [0, frame.start, frame.stop, length], [0, 1, 1, 0])
        canvas *= np.expand_dims(np.sin(np.pi / 2 * ramp, dtype=np.float32) ** 2, 2 - axis)
    return canvas


def _par(blur: Blur, valleys: Image) -> float:
    """The ratio of the two filters' outputs that marks an error: well above a true point's."""
    equal = math.sqrt(valleys.mean() / np.mean(valleys * blur.gain))
    of_point = np.abs(fourier.inverse(valleys * blur.transfer, blur.canvas_shape)).max()
    return max(0.6 * equal, 1.4 * float(of_point / np.mean(valleys * blur.gain)))


def _small(marks: Mask) -> Mask:
    from scipy.ndimage import find_objects, label

    for plane in marks:
        labels, _ = label(plane)
        widths = [max(part.stop - part.start for part in box) for box in find_objects(labels)]
        plane &= np.array([0, *widths])[labels] <= _WIDEST
    return marks
