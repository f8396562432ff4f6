"""Whether a picture's finest detail could have come through a kernel.

With a shallow focus most of a picture is blurred, and the blur of the background is found. But the
subject is sharp, and undoing that blur would ruin it.
"""

from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.blind.pyramid import Readings
from mapctl.estimate.psf.views import GreyPatch, best_tiles
from mapctl.estimate.psf.whittle import Spectrum
from mapctl.model.psf import extent

_SIDE = 128  # of a tile. A smaller one finds a smaller subject, and shows less of the spectrum.
_TILES = 3
_CLEARLY = 50  # a log likelihood ratio. With less, a shake that varies over the frame is refused.


def has_sharp_part(readings: Readings, kernel: Image) -> bool:
    """Whether some part fits no blur clearly better than this kernel, under every response."""
    pyramids = readings.stored, readings.decoded
    return all(_least_lead(pyramid.parts, kernel) < -_CLEARLY for pyramid in pyramids)


def _least_lead(views: Sequence[GreyPatch], kernel: Image) -> float:
    """The least log likelihood ratio over no blur, among the tiles with the finest detail."""
    leads = []
    for tile in best_tiles(views, max(_SIDE, 3 * extent(kernel)), _TILES, _fine_detail):
        spectrum = Spectrum([tile])
        leads.append(spectrum.fit_kernel(np.ones((1, 1))).cost - spectrum.fit_kernel(kernel).cost)
    return min(leads)


def _fine_detail(light: Image, usable: Mask, cell: int) -> Image:
    """For each cell, the power of the Laplacian."""
    from scipy import ndimage

    rows, columns = (length // cell for length in light.shape)
    power = np.square(ndimage.laplace(light)) * usable
    return np.asarray(
        power[: rows * cell, : columns * cell].reshape(rows, cell, -1, cell).sum((1, 3))
    )
