"""Leave each part of a layer of points only as sharp as the data show it to be.

Richardson-Lucy's steps gather a galaxy's light into beads, and give a star small companions. Both
fit the noise: spread over a few pixels, their blurred image would differ by less than it. So light
is spread, scale by scale, wherever that is so, but never as widely as the PSF had spread it. None
is gained or lost.
"""

import math

import numpy as np

from mapctl.arrays import Image
from mapctl.model.local import highest_within, smoothed

# In deviations of the noise: the change to the blurred image from which light begins to stay where
# it is, and from which all of it does. Higher limits leave fewer beads, and softer faint stars.
_SHOWN = 2.0, 4.0
_PROMINENCE = 0.75  # of a point over its mean with its neighbours


def without_beads(points: Image, psf: Image, variance: Image) -> Image:
    """`variance` is that of the recorded value over each pixel of the scene."""
    kernels = psf.reshape(-1, *psf.shape[-2:])
    # A Gaussian's variance is 1/(4πΣh²), and n passes of smoothing have (4ⁿ − 1)/6.
    widest = 1 / (4 * math.pi * np.square(kernels).sum((1, 2)).max())
    scales = int(math.log(6 * widest + 1, 4))
    kept, sigma = np.zeros_like(points), np.sqrt(variance)
    blurred = np.pad(kernels, ((0, 0), *[(2**scales,) * 2] * 2))
    for scale in range(scales):
        gap = 2**scale
        wider = smoothed(blurred, first_gap=gap)
        change = np.sqrt(np.square(blurred - wider).sum((1, 2), keepdims=True), dtype=np.float32)
        flux = (points - smoothed(points, first_gap=gap)) * (gap**2 / _PROMINENCE)
        shown = highest_within(flux * change / sigma, 4 * gap - 1)
        shares = ((shown - _SHOWN[0]) / (_SHOWN[1] - _SHOWN[0])).clip(0, 1)
        staying = points * smoothed(shares, scale + 1)
        kept += staying
        points, blurred = smoothed(points - staying, first_gap=gap), wider
    return np.asarray(kept + points)
