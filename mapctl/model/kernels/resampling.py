"""Move a measured PSF from its own pixels to the image's."""

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError
from mapctl.model.kernels.acquisition import Voxel
from mapctl.model.psf import trimmed

_SAME_SIZE = 0.01  # files round their pixel sizes, and resampling by less would only smooth
_MOST_SAMPLES = 1 << 26


def resampled(kernel: Image, own: Voxel, wanted: Voxel) -> Image:
    """A kernel of (Y, X) or (Z, Y, X) on voxels of the `wanted` size, with its sum and centre.

    An axis stays as it is unless both sizes are known. If all do, the kernel itself is returned.
    """
    result = kernel
    for axis in range(-kernel.ndim, 0):
        before, after = own[axis], wanted[axis]
        if before and after and abs(after / before - 1) > _SAME_SIZE:
            if result.size * before / after > _MOST_SAMPLES:
                raise ImageError(
                    f"the PSF's pixels are {before:g} µm and the image's {after:g} µm, which are "
                    "too far apart. Check both files, or give --voxel."
                )
            result = _along(result, axis, after / before)
    if result is kernel:
        return kernel
    result = result.clip(0)
    return np.asarray(result * (kernel.sum() / result.sum()))


def halved(kernels: Image) -> Image:
    """The kernels that blur every second row and column of a picture, as one colour of a mosaic.

    They are sampled, not binned, because the pixels are no larger. A half-band filter first takes
    out what the coarser grid cannot hold, and leaves the width and the centroid as they are.
    """
    from scipy.ndimage import convolve1d

    taps = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16
    for axis in (-2, -1):
        length = kernels.shape[axis]
        reach = 2 * ((length // 2 + 3) // 2)
        margins = [(0, 0)] * kernels.ndim
        margins[axis] = (reach - length // 2, reach - (length - 1) // 2)
        smooth = convolve1d(np.pad(kernels, margins), taps, axis, mode="constant")
        kernels = smooth.take(range(0, 2 * reach + 1, 2), axis)
    kernels = kernels.clip(0)
    return trimmed(kernels / kernels.sum((-2, -1), keepdims=True))


def _along(kernel: Image, axis: int, step: float) -> Image:
    """Each new pixel, `step` old ones wide, gets the light that falls on it.

    That is a difference of the running sum of the light, through which a spline is drawn.
    """
    from scipy.interpolate import make_interp_spline

    lines = np.moveaxis(kernel, axis, 0)
    centre, margin = len(lines) // 2, 3
    padded = np.pad(lines, [(margin + 1, margin)] + [(0, 0)] * (kernel.ndim - 1))
    old_edges = np.arange(len(padded)) - margin - centre - 0.5
    reach = int(np.ceil((centre + 0.5) / step - 0.5))
    new_edges = ((np.arange(-reach, reach + 2) - 0.5) * step).clip(old_edges[0], old_edges[-1])
    running = make_interp_spline(old_edges, padded.cumsum(0), k=5)(new_edges)
    return np.asarray(np.moveaxis(np.diff(running, axis=0), 0, axis))
