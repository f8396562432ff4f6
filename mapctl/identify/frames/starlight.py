"""The PSFs of frames of stars.

Noise hides the wings of a star, and whatever is cut off them is left as a halo. So they are
continued by Moffat's profile, fitted to the core. Nor can pixels hold a true point that lies
between them: it would ring. So the PSF takes a star down to a narrow Gaussian, and no further
(Magain, Courbin and Sohy, 1998).
"""

import math

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.identify.psf.stars import fit_stars
from mapctl.identify.psf.views import GreyPatch
from mapctl.inputs.frames.exposure import Model, View
from mapctl.inputs.frames.psfs import full_width
from mapctl.model import fourier
from mapctl.model.holes import grown
from mapctl.model.local import smoothed
from mapctl.model.psf import trimmed

_NOISIEST = 0.3  # of a kernel's norm
_NARROWEST = 1.2  # pixels wide. A narrower star shows no profile.
_WINGS = 4  # full widths at half maximum, out to which they are continued
_MEASURED = (0.01, 0.05)  # of the peak: between these, the measured values take over from the fit
_FAINT = 0.04  # of the transfer function
_BETAS = (2.0, 4.8)  # of Moffat's profile. The air alone gives the last, and scattering less.
_POINT = 0.5  # pixels: the deviation of the narrowest Gaussian whose place pixels can show
_MOST_OF_A_STAR = 0.45  # of a star's own deviation


def star_kernel(view: View, model: Model) -> Image | None:
    """From the stars in a grey view, unless they are too few or too faint."""
    patch = GreyPatch(view.values[0], ~view.saturated, math.sqrt(model.variance))
    stars = fit_stars([patch])
    return with_wings(stars.candidate.kernel) if stars and stars.noise < _NOISIEST else None


def with_wings(kernel: Image) -> Image:
    """A (rows, columns) kernel, in which Moffat's profile takes over from what is faint."""
    width = full_width(kernel[None] / kernel.sum())
    if width < _NARROWEST:
        return kernel
    reach = max(math.ceil(_WINGS * width), *(length // 2 for length in kernel.shape))
    kernel = np.pad(kernel, [(reach - length // 2,) * 2 for length in kernel.shape]) / kernel.max()
    fitted, soft = _moffat(kernel, width), smoothed(kernel)
    level = np.where(soft > _MEASURED[1], soft, fitted)  # a trail has no such profile
    trust = np.interp(np.log(level), np.log(_MEASURED), (0, 1))
    # At frequencies where the profile has next to nothing, what was measured is only noise.
    gain = fourier.power(fourier.forward(fitted / fitted.sum(), kernel.shape))
    rest = fourier.forward(trust * (kernel - fitted), kernel.shape) * gain / (gain + _FAINT**2)
    kernel = (fitted + fourier.inverse(rest, kernel.shape)).clip(0)
    kernel *= np.hypot(*np.indices(kernel.shape) - reach) < _WINGS * width
    return trimmed(kernel / kernel.sum())


def down_to_points(kernel: Image) -> Image:
    """To first order, a blur of variance σ² adds σ²/2 times the Laplacian."""
    sigma = min(_POINT, _MOST_OF_A_STAR * full_width(kernel) / 2.355)
    gain, shape = 1 + sigma**2 / 2 * fourier.roughness(kernel.shape[1:]), kernel.shape[1:]
    kernel = fourier.inverse(fourier.forward(kernel, shape) * gain, shape).clip(0)
    return np.asarray(kernel / kernel.sum((1, 2), keepdims=True))


def _moffat(kernel: Image, width: float) -> Image:
    """The elliptical profile that fits a square kernel's core."""
    from scipy.optimize import least_squares

    places, soft = np.indices(kernel.shape) - len(kernel) // 2, smoothed(kernel)
    core = grown(soft > _MEASURED[0], 1) & (kernel > 0)  # the rest was cut off, and not measured

    def profile(values: Array, at: Array) -> Image:
        peak, down, across, tall, wide, slant, beta = values
        y, x = at[0] - down, at[1] - across
        square = (y / tall + slant * x) ** 2 + (x / wide) ** 2
        return np.asarray(peak * (1 + square * (2 ** (1 / beta) - 1)) ** -beta)

    def misfit(values: Array) -> Array:
        return np.asarray((profile(values, places[:, core]) - kernel[core]) / (soft[core] + 0.1))

    low = 0.1, -width, -width, 0.2, 0.2, -1, _BETAS[0]
    high = 10, width, width, 4 * width, 4 * width, 1, _BETAS[1]
    start = 1, 0, 0, width / 2, width / 2, 0, 3
    return profile(least_squares(misfit, start, bounds=(low, high), ftol=1e-4).x, places)
