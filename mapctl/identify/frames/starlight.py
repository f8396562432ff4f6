"""The PSF of a coadd of stars, from the shape that they have in it.

Noise hides the wings of a star, and whatever is cut off them is left as a halo. So they are
continued by Moffat's profile, fitted to the core. Nor can pixels hold a true point that lies
between them: it would ring. So the PSF takes a star down to a narrow Gaussian, and no further
(Magain, Courbin and Sohy, 1998).
"""

import math

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.inputs.frames.psfs import full_width
from mapctl.model import fourier
from mapctl.model.psf import trimmed

_WINGS = 5  # full widths at half maximum, out to which they are continued
_MEASURED = (0.003, 0.03)  # of the peak: between these, the measured values take over from the fit
_BETAS = (2.0, 10.0)  # of Moffat's profile. The air alone gives 4.8, and scattering lowers it.
_POINT = 0.5  # pixels: the deviation of the narrowest Gaussian whose place pixels can show
_MOST_OF_A_STAR = 0.45  # of a star's own deviation


def star_psf(kernel: Image) -> Image:
    """From the (rows, columns) shape of a star."""
    width = full_width(kernel[None] / kernel.sum())
    reach = max(math.ceil(_WINGS * width), *(length // 2 for length in kernel.shape))
    kernel = np.pad(kernel, [(reach - length // 2,) * 2 for length in kernel.shape]) / kernel.max()
    fitted = _moffat(kernel, width)
    trust = np.interp(np.log(fitted), np.log(_MEASURED), (0, 1))
    kernel = trust * kernel + (1 - trust) * fitted
    kernel *= np.hypot(*np.indices(kernel.shape) - reach) < _WINGS * width
    sigma = min(_POINT, _MOST_OF_A_STAR * width / 2.355)
    # To first order, a blur of variance σ² adds σ²/2 times the Laplacian.
    gain = 1 + sigma**2 / 2 * fourier.roughness(kernel.shape)
    kernel = fourier.inverse(fourier.forward(kernel, kernel.shape) * gain, kernel.shape)
    kernel *= kernel > 1e-7
    return trimmed(kernel / kernel.sum())


def _moffat(kernel: Image, width: float) -> Image:
    """The elliptical profile that fits a square kernel's core, on an unknown pedestal."""
    from scipy.optimize import least_squares

    places, core = np.indices(kernel.shape) - len(kernel) // 2, kernel > _MEASURED[0]

    def profile(values: Array) -> Image:
        peak, down, across, tall, wide, slant, beta, _ = values
        y, x = places[0] - down, places[1] - across
        square = (y / tall + slant * x) ** 2 + (x / wide) ** 2
        return np.asarray(peak * (1 + square * (2 ** (1 / beta) - 1)) ** -beta)

    def misfit(values: Array) -> Array:
        return np.asarray(((profile(values) - values[-1] - kernel) / (kernel + 0.05))[core])

    low = 0.1, -width, -width, 0.2, 0.2, -1, _BETAS[0], 0
    high = 10, width, width, 4 * width, 4 * width, 1, _BETAS[1], _MEASURED[0]
    start = 1, 0, 0, width / 2, width / 2, 0, 4, _MEASURED[0] / 10
    return profile(least_squares(misfit, start, bounds=(low, high), x_scale="jac").x)
