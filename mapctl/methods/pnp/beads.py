"""Leave each part of a layer of points only as sharp as the data show it to be.

Richardson-Lucy's steps gather a galaxy's light into beads, and give a star small companions. Both
fit the noise: spread over a few pixels, their blurred image would differ by less than it. So light
is spread, scale by scale, wherever that is so. None is gained or lost.
"""

import numpy as np

from mapctl.arrays import Image
from mapctl.model.local import highest_within, smoothed

_SCALES = 3
# In deviations of the noise: the change to the blurred image from which light begins to stay where
# it is, and from which all of it does. Higher limits leave fewer beads, and softer faint stars.
_SHOWN = 2.0, 4.0


def without_beads(points: Image, psf: Image, variance: Image) -> Image:
    """`variance` is that of the recorded value over each pixel of the scene."""
    kept, sigma, margin = np.zeros_like(points), np.sqrt(variance), 2**_SCALES
    blurred = np.pad(psf.reshape(-1, *psf.shape[-2:]), ((0, 0), (margin, margin), (margin, margin)))
    peak = 1.0  # of a unit of light, as far as it has been spread
    for gap in (1 << scale for scale in range(_SCALES)):
        wider = smoothed(blurred, first_gap=gap)
        change = np.sqrt(np.square(blurred - wider).sum((1, 2), keepdims=True), dtype=np.float32)
        flux = (points - smoothed(points, first_gap=gap)) / (0.75 * peak)
        shown = highest_within(flux * change / sigma, 2 * gap + 1)
        staying = points * ((shown - _SHOWN[0]) / (_SHOWN[1] - _SHOWN[0])).clip(0, 1)
        kept += staying
        points, blurred, peak = smoothed(points - staying, first_gap=gap), wider, peak / 4
    return np.asarray(kept + points)
