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
from mapctl.model.operators.operator import Operator

# In deviations of the noise: the change to the blurred image from which light begins to stay where
# it is, and from which all of it does. Higher limits leave fewer beads, and softer faint stars.
_SHOWN = 2.0, 4.0
_PROMINENCE = 0.75  # of a point over its mean with its neighbours


def without_beads(points: Image, blur: Operator, variance: Image) -> Image:
    """`variance` is that of the recorded value over each pixel of the scene."""
    # A Gaussian's variance is 1/(4πΣh²), and n passes of smoothing have (4ⁿ − 1)/6.
    widest = 1 / (4 * math.pi * blur.energy)
    scales = int(math.log(6 * widest + 1, 4))
    kept, sigma = np.zeros_like(points), np.sqrt(variance)
    for scale in range(scales):
        gap, change = 2**scale, blur.band_norm(scale, scale + 1)
        flux = (points - smoothed(points, first_gap=gap)) * (gap**2 / _PROMINENCE)
        shown = highest_within(flux * change / sigma, 4 * gap - 1)
        shares = ((shown - _SHOWN[0]) / (_SHOWN[1] - _SHOWN[0])).clip(0, 1)
        staying = points * smoothed(shares, scale + 1)
        kept += staying
        points = smoothed(points - staying, first_gap=gap)
    return np.asarray(kept + points)
